package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// networkControl is DSCP CS6, the class of routing protocols.
const networkControl = 0xc0

// Kernel is the real network.
type Kernel struct{}

func commonOptions(fd int, local netip.Addr) error {
	level, class := unix.IPPROTO_IP, unix.IP_TOS
	if local.Is6() {
		level, class = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.SetsockoptInt(fd, level, class, networkControl),
	)
}

// sessionOptions satisfy a peer's GTSM, whether or not we check its packets.
func sessionOptions(fd int, local netip.Addr) error {
	level, ttl := unix.IPPROTO_IP, unix.IP_TTL
	if local.Is6() {
		level, ttl = unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS
	}
	return errors.Join(commonOptions(fd, local), unix.SetsockoptInt(fd, level, ttl, MaxTTL))
}

func freeBind(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1) }

func withSocket(conn syscall.Conn, use func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return control(raw, use)
}

func control(raw syscall.RawConn, use func(fd int) error) error {
	var result error
	err := raw.Control(func(fd uintptr) { result = use(int(fd)) })
	return errors.Join(err, result)
}

// setKey applies RFC 2385 to what a socket exchanges with an address. An empty
// key deletes the one that is there.
func setKey(fd int, remote netip.Addr, key string) error {
	return setPrefixKey(fd, netip.PrefixFrom(remote, remote.BitLen()), key)
}

func setPrefixKey(fd int, remote netip.Prefix, key string) error {
	signature := unix.TCPMD5Sig{Flags: unix.TCP_MD5SIG_FLAG_PREFIX, Prefixlen: uint8(remote.Bits()), Keylen: uint16(len(key))}
	family, offset := uint16(unix.AF_INET), 2 // after the port
	if remote.Addr().Is6() {
		family, offset = unix.AF_INET6, 6 // and the flow label
	}
	signature.Addr.Family = family
	copy(signature.Addr.Data[offset:], remote.Addr().AsSlice())
	copy(signature.Key[:], key)
	if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG_EXT, &signature); err != nil {
		return fmt.Errorf("the kernel refuses the TCP MD5 key: %w", err)
	}
	return nil
}

// Dial implements Network.
func (Kernel) Dial(ctx context.Context, local, remote netip.Addr, key string) (Stream, error) {
	dialer := net.Dialer{
		LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0)),
		KeepAlive: -1,
		Control: func(_, _ string, raw syscall.RawConn) error {
			return control(raw, func(fd int) error {
				if key == "" {
					return sessionOptions(fd, local)
				}
				return errors.Join(sessionOptions(fd, local), setKey(fd, remote, key))
			})
		},
	}
	conn, err := dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(remote, wire.Port).String())
	if err != nil {
		return nil, err
	}
	return connection{conn.(*net.TCPConn), remote}, nil
}

type connection struct {
	*net.TCPConn
	remote netip.Addr
}

func (c connection) SetMinTTL(ttl uint8) error {
	level, option := unix.IPPROTO_IP, unix.IP_MINTTL
	if c.remote.Is6() {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_MINHOPCOUNT
	}
	return withSocket(c, func(fd int) error { return unix.SetsockoptInt(fd, level, option, int(ttl)) })
}

// Listen implements Network.
func (Kernel) Listen(local netip.Addr) (Listener, error) {
	settings := net.ListenConfig{KeepAlive: -1, Control: func(_, _ string, raw syscall.RawConn) error {
		return control(raw, func(fd int) error { return errors.Join(sessionOptions(fd, local), freeBind(fd)) })
	}}
	socket, err := settings.Listen(context.Background(), "tcp", netip.AddrPortFrom(local, wire.Port).String())
	if err != nil {
		return nil, err
	}
	return &listener{socket: socket.(*net.TCPListener), keys: map[netip.Addr]string{}}, nil
}

type listener struct {
	socket *net.TCPListener

	mu   sync.Mutex
	keys map[netip.Addr]string
}

func (l *listener) Close() error { return l.socket.Close() }

func (l *listener) SetKey(remote netip.Addr, key string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.keys[remote] == key {
		return nil
	}
	if err := withSocket(l.socket, func(fd int) error { return setKey(fd, remote, key) }); err != nil {
		return err
	}
	if l.keys[remote] = key; key == "" {
		delete(l.keys, remote)
	}
	return nil
}

func (l *listener) Accept() (Arrival, error) {
	conn, err := l.socket.AcceptTCP()
	if err != nil {
		return Arrival{}, err
	}
	from := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	arrival := Arrival{Stream: connection{conn, from}, From: from}
	l.mu.Lock()
	arrival.Key = l.keys[arrival.From]
	l.mu.Unlock()
	if arrival.Key == "" {
		return arrival, nil
	}
	switch err := withSocket(conn, func(fd int) error { return confirmKey(fd, arrival.From, arrival.Key) }); {
	case errors.Is(err, unix.ENOENT):
		arrival.Key = ""
	case err != nil:
		return Arrival{}, errors.Join(err, conn.Close())
	}
	return arrival, nil
}

// confirmKey fails with ENOENT on a connection that was made before the listener
// had a key, and so may hold unsigned data. Linux tells whether a socket has a
// key only by deleting it; one for a wider prefix takes its place first.
func confirmKey(fd int, remote netip.Addr, key string) error {
	if err := setPrefixKey(fd, netip.PrefixFrom(remote, remote.BitLen()-1).Masked(), key); err != nil {
		return err
	}
	return setKey(fd, remote, "")
}
