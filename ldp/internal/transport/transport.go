// Package transport is LDP's sockets, behind an interface that tests replace
// with a network in memory.
package transport

import (
	"context"
	"io"
	"net/netip"
	"time"
)

// AllRouters is where link hellos go (RFC 5036 §2.4.1).
var AllRouters = netip.AddrFrom4([4]byte{224, 0, 0, 2})

// AllRouters6 is the same for IPv6 (RFC 7552 §5.1).
var AllRouters6 = netip.IPv6LinkLocalAllRouters()

// MaxTTL is that of every packet of a session, and of IPv6 link hellos (RFC 5082).
const MaxTTL = 255

// A Network opens sockets in the global table. The local addresses of targeted
// hellos and of the listener need not exist yet, and decide the IP version.
type Network interface {
	// LinkHellos drops the IPv6 packets that have crossed a router.
	LinkHellos(index int, local netip.Addr) (Hellos, error)
	TargetedHellos(local netip.Addr) (Hellos, error)
	Listen(local netip.Addr) (Listener, error)
	// Dial signs the connection with TCP MD5, unless the key is empty.
	Dial(ctx context.Context, local, remote netip.Addr, key string) (Stream, error)
}

// Hellos carries datagrams. Close ends a call of Receive. Like a Listener, it
// must be comparable.
type Hellos interface {
	Send(pdu []byte, to netip.Addr) error
	Receive(buffer []byte) (size int, from netip.Addr, err error)
	io.Closer
}

// A Stream is a TCP connection.
type Stream interface {
	io.ReadWriteCloser
	SetWriteDeadline(time.Time) error
	// SetMinTTL has the packets that arrive with a lower one dropped.
	SetMinTTL(ttl uint8) error
}

// An Arrival is a connection that another router made.
type Arrival struct {
	Stream
	From netip.Addr
	// Key is what it is signed with.
	Key string
}

// A Listener accepts connections. Close ends a call of Accept.
type Listener interface {
	Accept() (Arrival, error)
	// SetKey demands a TCP MD5 key of an address; an empty key lifts the demand.
	SetKey(remote netip.Addr, key string) error
	io.Closer
}
