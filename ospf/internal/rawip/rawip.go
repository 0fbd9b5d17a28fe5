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
	source []byte // the control message that sets the source address
}

// Open returns a socket in the calling thread's network namespace.
func Open(b Binding) (Conn, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocolOSPF)
	if err != nil {
		return nil, fmt.Errorf("opening a raw socket, which needs CAP_NET_RAW: %w", err)
	}
	if err := configure(fd, b); err != nil {
		unix.Close(fd)
		return nil, err
	}
	s := &socket{file: os.NewFile(uintptr(fd), b.Device), source: unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: b.Local.As4()})}
	if s.raw, err = s.file.SyscallConn(); err != nil {
		s.file.Close()
		return nil, err
	}
	return s, nil
}

func configure(fd int, b Binding) error {
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, b.Index); err != nil {
		return fmt.Errorf("binding to %s: %w", b.Device, err)
	}
	ttl := 1
	if len(b.Groups) == 0 {
		ttl = 255
		if err := unix.Bind(fd, &unix.SockaddrInet4{Addr: b.Local.As4()}); err != nil {
			return fmt.Errorf("binding to %s: %w", b.Local, err)
		}
	}
	for option, value := range map[int]int{
		unix.IP_TTL:            ttl,
		unix.IP_MULTICAST_TTL:  1,
		unix.IP_MULTICAST_LOOP: 0,
		unix.IP_TOS:            internetworkControl,
		unix.IP_PKTINFO:        1,
		unix.IP_MTU_DISCOVER:   unix.IP_PMTUDISC_DONT, // one LSA may be larger than the MTU
	} {
		if err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, option, value); err != nil {
			return fmt.Errorf("setting IP option %d: %w", option, err)
		}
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
	for _, group := range b.Groups {
		join := &unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(b.Index)}
		if err := unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, join); err != nil {
			return fmt.Errorf("joining %s on %s: %w", group, b.Device, err)
		}
	}
	drain(fd)
	return nil
}

// drain discards what the socket heard from any link before it was bound.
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
	control [64]byte
}

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func (s *socket) Read() (d Datagram, err error) {
	if s.raw.Read(func(fd uintptr) bool {
		b := buffers.Get().(*buffer)
		defer buffers.Put(b)
		var n, controlLen int
		if n, controlLen, _, _, err = unix.Recvmsg(int(fd), b.packet[:], b.control[:], 0); err == nil {
			d, err = parse(b.packet[:n], b.control[:controlLen])
		}
		return err != unix.EAGAIN //nolint:errorlint // The system call's own value.
	}) != nil {
		return Datagram{}, os.ErrClosed
	}
	return d, err
}

// parse trusts the IP header, which the kernel has checked.
func parse(packet, control []byte) (Datagram, error) {
	d := Datagram{
		Src:     netip.AddrFrom4([4]byte(packet[12:])),
		Dst:     netip.AddrFrom4([4]byte(packet[16:])),
		Payload: append([]byte(nil), packet[4*(packet[0]&0x0f):]...),
	}
	for len(control) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			return Datagram{}, err
		}
		switch control = rest; {
		case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO:
			d.Index = int(binary.NativeEndian.Uint32(data))
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SO_RXQ_OVFL:
			d.Overruns = binary.NativeEndian.Uint32(data)
		}
	}
	return d, nil
}

func (s *socket) Write(payload []byte, to netip.Addr) (err error) {
	if closed := s.raw.Control(func(fd uintptr) {
		err = unix.Sendmsg(int(fd), payload, s.source, &unix.SockaddrInet4{Addr: to.As4()}, 0)
	}); closed != nil {
		return closed
	}
	return err
}

func (s *socket) Close() error { return s.file.Close() }
