package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	singleHopPort = 3784
	multiHopPort  = 4784
	// RFC 5881 §4: source ports.
	firstPort = 49152
	ports     = 16384

	networkControl  = 0xc0 // DSCP CS6
	priorityControl = 7    // TC_PRIO_CONTROL
)

// Kernel is the real network. One goroutine may use it.
type Kernel struct{ turn uint16 }

// NewKernel returns one that hands out source ports in turn, from a random one.
func NewKernel() *Kernel { return &Kernel{turn: rand.N[uint16](ports)} }

// A Pair is a Socket of the kernel's. The half that receives is bound to the device
// and connected to the peer's address, with any port. So the kernel gives each session
// a queue of its own, which nobody else's flood can fill, and keeps VRFs apart.
type Pair struct {
	in, out *os.File
	reader  syscall.RawConn
	writer  syscall.RawConn
	to      unix.Sockaddr
	port    uint16
	control [64]byte
}

// Open implements [Network].
func (k *Kernel) Open(path Path, port uint16) (Socket, error) {
	in, err := open(path, path.listen)
	if err != nil {
		return nil, err
	}
	out, err := open(path, func(fd int) error { return k.bindSource(fd, path, port) })
	if err != nil {
		unix.Close(in)
		return nil, err
	}
	return Adopt(path, in, out)
}

func open(path Path, prepare func(fd int) error) (int, error) {
	family, level, options := unix.AF_INET, unix.IPPROTO_IP, map[int]int{unix.IP_TTL: 255, unix.IP_RECVTTL: 1, unix.IP_TOS: networkControl}
	if path.Peer.Is6() {
		family, level = unix.AF_INET6, unix.IPPROTO_IPV6
		options = map[int]int{unix.IPV6_UNICAST_HOPS: 255, unix.IPV6_RECVHOPLIMIT: 1, unix.IPV6_TCLASS: networkControl, unix.IPV6_V6ONLY: 1}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("cannot open a socket: %w", err)
	}
	for option, value := range options {
		err = errors.Join(err, unix.SetsockoptInt(fd, level, option, value))
	}
	if err == nil && path.Device != 0 {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, path.Device)
	}
	if err != nil {
		err = fmt.Errorf("cannot set a socket up: %w", err)
	} else if err = prepare(fd); err == nil {
		return fd, nil
	}
	unix.Close(fd)
	return 0, err
}

func (p Path) service() uint16 {
	if p.MultiHop {
		return multiHopPort
	}
	return singleHopPort
}

// address takes an absent one for the wildcard.
func (p Path) address(addr netip.Addr, port uint16) unix.Sockaddr {
	if p.Peer.Is6() {
		return &unix.SockaddrInet6{Addr: addr.As16(), Port: int(port), ZoneId: uint32(p.Device)}
	}
	if !addr.Is4() {
		addr = netip.IPv4Unspecified()
	}
	return &unix.SockaddrInet4{Addr: addr.As4(), Port: int(port)}
}

func (p Path) listen(fd int) error {
	// Unlike SO_REUSEADDR, this shares the port only with the same user.
	err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
	if err == nil {
		err = unix.Bind(fd, p.address(p.Local, p.service()))
	}
	if errors.Is(err, unix.EADDRNOTAVAIL) {
		return fmt.Errorf("%s is not an address of this router", p.Local)
	} else if err != nil {
		return fmt.Errorf("cannot listen on UDP port %d: %w", p.service(), err)
	}
	if err := unix.Connect(fd, p.address(p.Peer, 0)); err != nil {
		return fmt.Errorf("cannot reach %s: %w", p.Peer, err)
	}
	// What came between the two calls may be anybody's.
	for {
		if _, err := unix.Read(fd, make([]byte, 1)); err != nil {
			return nil //nolint:nilerr // The queue is empty.
		}
	}
}

func (k *Kernel) bindSource(fd int, path Path, port uint16) (err error) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, priorityControl) // It works without.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 0)                 // Nothing is read here.
	for range ports {
		if port == 0 {
			k.turn++
			port = firstPort + k.turn%ports
		}
		if err = unix.Bind(fd, path.address(path.Local, port)); !errors.Is(err, unix.EADDRINUSE) {
			break
		}
		port = 0
	}
	if err != nil {
		return fmt.Errorf("cannot take a source port: %w", err)
	}
	return nil
}

// Adopt takes over the descriptors of a pair, such as another process's.
func Adopt(path Path, in, out int) (Socket, error) {
	p := &Pair{in: os.NewFile(uintptr(in), "bfd"), out: os.NewFile(uintptr(out), "bfd"), to: path.address(path.Peer, path.service())}
	name, err := unix.Getsockname(out)
	switch name := name.(type) {
	case *unix.SockaddrInet4:
		p.port = uint16(name.Port)
	case *unix.SockaddrInet6:
		p.port = uint16(name.Port)
	}
	var inErr, outErr error
	p.reader, inErr = p.in.SyscallConn()
	p.writer, outErr = p.out.SyscallConn()
	if err := errors.Join(err, inErr, outErr); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Descriptors are what [Adopt] takes. They last until Close.
func (p *Pair) Descriptors() (in, out int) {
	_ = p.reader.Control(func(fd uintptr) { in = int(fd) })
	_ = p.writer.Control(func(fd uintptr) { out = int(fd) })
	return in, out
}

// Port implements [Socket].
func (p *Pair) Port() uint16 { return p.port }

// Send implements [Socket].
func (p *Pair) Send(packet []byte) (err error) {
	if closed := p.writer.Control(func(fd uintptr) { err = unix.Sendto(int(fd), packet, 0, p.to) }); closed != nil {
		return closed
	}
	return err
}

// Receive implements [Socket].
func (p *Pair) Receive(buffer []byte) (size int, ttl uint8, ok bool) {
	_ = p.reader.Control(func(fd uintptr) {
		n, controlSize, _, _, err := unix.Recvmsg(int(fd), buffer, p.control[:], 0)
		if size, ok = n, err == nil; !ok || controlSize < unix.CmsgLen(4) {
			return
		}
		// The hop limit is the only control message that was asked for.
		ttl = uint8(binary.NativeEndian.Uint32(p.control[unix.CmsgLen(0):]))
	})
	return size, ttl, ok
}

// Wait implements [Socket].
func (p *Pair) Wait() bool {
	return p.reader.Read(func(fd uintptr) bool {
		_, _, err := unix.Recvfrom(int(fd), nil, unix.MSG_PEEK)
		return !errors.Is(err, unix.EAGAIN)
	}) == nil
}

// Close implements [Socket].
func (p *Pair) Close() {
	p.in.Close()
	p.out.Close()
}
