package oam

import (
	"context"
	"io"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/bpf"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// A Network is the sockets, and what is asked of the kernel. Links are named by index.
type Network interface {
	// Tap copies the packets that come in on a link and pass a filter.
	Tap(link int, filter []bpf.Instruction) (Tap, error)
	// Neighbor finds a gateway's link-layer address, and waits for it until ctx ends.
	Neighbor(ctx context.Context, link int, gateway netip.Addr) (net.HardwareAddr, error)
	// Transmit sends a packet that starts with labels, or else with its IP header.
	Transmit(link int, to net.HardwareAddr, labelled bool, packet []byte) error
	// Route sends a whole IP packet by the global table.
	Route(to netip.Addr, packet []byte) error
	// Switching returns the live paths of a label that comes in on the named link,
	// and whether the kernel would know that label at all.
	Switching(link string, label mpls.Label) (paths []rtnl.Path, known bool, err error)
	// Source is the address that the kernel would send from. It fails without a route.
	Source(vrf string, to netip.Addr) (netip.Addr, error)
	// UDP listens on a free port, in the global table.
	UDP(local netip.Addr) (Inbox, uint16, error)
	// ICMP opens a socket in a VRF, or in the global table.
	ICMP(vrf string, local netip.Addr, dontFragment bool) (ICMPSocket, error)
}

// A Tap is a link's packet socket. Closing it ends a Read.
type Tap interface {
	io.Closer
	Filter([]bpf.Instruction) error
	Read(packet []byte) (length int, labelled bool, err error)
	// Overflow counts the packets that found its buffer full since the last call.
	Overflow() uint64
}

// An Inbox takes replies. Closing it ends a Receive.
type Inbox interface {
	io.Closer
	// Receive fails with os.ErrDeadlineExceeded if nothing comes in time.
	Receive(payload []byte, deadline time.Time) (length int, from netip.Addr, err error)
}

// An ICMPSocket sends and receives ICMP messages.
type ICMPSocket interface {
	Inbox
	Send(message []byte, to netip.Addr, ttl uint8) error
}
