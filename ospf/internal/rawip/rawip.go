// Package rawip carries OSPF packets over Linux raw sockets.
package rawip

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/ospf/internal/ipsec"
)

// A Binding says where a socket sends and listens.
type Binding struct {
	// Device and Index name a link, or for a routed socket a VRF device.
	Device string
	Index  int
	Local  netip.Addr
	// Groups are joined on the link. Without any the socket is a routed one: it
	// hears only what is sent to Local, and its packets may cross routers.
	Groups []netip.Addr
	// IPsec protects a socket whose Local is IPv6.
	IPsec *ipsec.Config
}

// A Datagram is a packet that arrived.
type Datagram struct {
	Src, Dst netip.Addr
	// Index is the link that it came in by. In a VRF that is the customer's
	// port, or the VRF device if a label delivered it.
	Index   int
	Payload []byte
	// Overruns counts the packets that the socket had dropped for want of room when this one came.
	Overruns uint32
}

// A Conn is a socket. Its methods may be called from different goroutines.
type Conn interface {
	// Read waits for a datagram, which the caller may keep. After Close it
	// returns os.ErrClosed.
	Read() (Datagram, error)
	// Write never waits: it fails if the packet cannot be queued.
	Write(payload []byte, to netip.Addr) error
	// Rekey changes the keys of a socket that was opened with IPsec.
	Rekey(*ipsec.Config) error
	Close() error
}

const (
	protocolOSPF        = 89
	internetworkControl = 0xc0 // RFC 2328 §A.1
	// bufferSize takes a burst of some thousand packets.
	bufferSize = 4 << 20
)

type socket struct {
	file   *os.File
	raw    syscall.RawConn
	source []byte       // the control message that sets the source address
	guard  *ipsec.Guard // nil without IPsec
}

// Open returns a socket in the calling thread's network namespace.
func Open(b Binding) (Conn, error) {
	s, family := &socket{}, unix.AF_INET6
	if b.Local.Is4() {
		s.source, family = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: b.Local.As4()}), unix.AF_INET
	} else {
		s.source = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: b.Local.As16(), Ifindex: uint32(b.Index)})
	}
	fd, err := unix.Socket(family, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocolOSPF)
	if err != nil {
		return nil, fmt.Errorf("opening a raw socket, which needs CAP_NET_RAW: %w", err)
	}
	if err := configure(fd, b); err != nil {
		unix.Close(fd)
		return nil, err
	}
	s.file = os.NewFile(uintptr(fd), b.Device)
	if s.raw, err = s.file.SyscallConn(); err == nil {
		err = s.protect(b)
	}
	if err != nil {
		s.file.Close()
		return nil, err
	}
	drain(fd)
	return s, nil
}

func configure(fd int, b Binding) error {
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, b.Index); err != nil {
		return fmt.Errorf("binding to %s: %w", b.Device, err)
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1); err != nil {
		return fmt.Errorf("asking for the count of drops: %w", err)
	}
	// Going past the system's limit takes a privilege that a container may lack.
	for forced, limited := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, bufferSize) == nil {
			continue
		}
		if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, limited, bufferSize); err != nil {
			return fmt.Errorf("sizing the socket's buffers: %w", err)
		}
	}
	if b.Local.Is6() {
		return configure6(fd, b)
	}
	return configure4(fd, b)
}

func setOptions(fd, level int, options map[int]int) error {
	for option, value := range options {
		if err := unix.SetsockoptInt(fd, level, option, value); err != nil {
			return fmt.Errorf("setting IP option %d: %w", option, err)
		}
	}
	return nil
}

func configure4(fd int, b Binding) error {
	ttl := 1
	if len(b.Groups) == 0 {
		ttl = 255
		if err := unix.Bind(fd, &unix.SockaddrInet4{Addr: b.Local.As4()}); err != nil {
			return fmt.Errorf("binding to %s: %w", b.Local, err)
		}
	}
	if err := setOptions(fd, unix.IPPROTO_IP, map[int]int{
		unix.IP_TTL:            ttl,
		unix.IP_MULTICAST_TTL:  1,
		unix.IP_MULTICAST_LOOP: 0,
		unix.IP_TOS:            internetworkControl,
		unix.IP_PKTINFO:        1,
		unix.IP_MTU_DISCOVER:   unix.IP_PMTUDISC_DONT, // one LSA may be larger than the MTU
	}); err != nil {
		return err
	}
	for _, group := range b.Groups {
		join := &unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(b.Index)}
		if err := unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, join); err != nil {
			return fmt.Errorf("joining %s on %s: %w", group, b.Device, err)
		}
	}
	return nil
}

// drain discards what the socket heard from any link before it was bound and protected.
func drain(fd int) {
	for range bufferSize / ipv4.HeaderLen {
		if _, _, err := unix.Recvfrom(fd, nil, 0); err != nil {
			return
		}
	}
}

// Sockets mostly wait, so they borrow a buffer only while they read.
type buffer struct {
	packet  [1 << 16]byte
	control [96]byte
}

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func (s *socket) Read() (d Datagram, err error) {
	if s.raw.Read(func(fd uintptr) bool {
		b := buffers.Get().(*buffer)
		defer buffers.Put(b)
		var n, controlLen int
		var from unix.Sockaddr
		if n, controlLen, _, from, err = unix.Recvmsg(int(fd), b.packet[:], b.control[:], 0); err == nil {
			d, err = parse(from, b.packet[:n], b.control[:controlLen])
		}
		return err != unix.EAGAIN //nolint:errorlint // The system call's own value.
	}) != nil {
		return Datagram{}, os.ErrClosed
	}
	return d, err
}

// parse trusts the IP header, which the kernel has checked.
func parse(from unix.Sockaddr, packet, control []byte) (Datagram, error) {
	var d Datagram
	if from, is6 := from.(*unix.SockaddrInet6); is6 {
		d.Src = netip.AddrFrom16(from.Addr)
	} else {
		d.Src, d.Dst = netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))
		packet = packet[4*(packet[0]&0x0f):]
	}
	d.Payload = append([]byte(nil), packet...)
	for len(control) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			return Datagram{}, err
		}
		switch control = rest; {
		case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO:
			d.Index = int(binary.NativeEndian.Uint32(data))
		case header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_PKTINFO:
			d.Dst, d.Index = arrival6(data)
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SO_RXQ_OVFL:
			d.Overruns = binary.NativeEndian.Uint32(data)
		}
	}
	return d, nil
}

func (s *socket) Write(payload []byte, to netip.Addr) (err error) {
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: to.As16()}
	if to.Is4() {
		address = &unix.SockaddrInet4{Addr: to.As4()}
	}
	if s.guard != nil {
		if err := s.guard.Reach(to); err != nil {
			return err
		}
	}
	if closed := s.raw.Control(func(fd uintptr) {
		err = unix.Sendmsg(int(fd), payload, s.source, address, 0)
	}); closed != nil {
		return closed
	}
	return err
}
