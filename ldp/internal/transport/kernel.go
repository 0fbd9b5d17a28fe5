package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// networkControl is DSCP CS6, the class of routing protocols.
const networkControl = 0xc0

// Kernel is the real network.
type Kernel struct{}

func commonOptions(fd int) error {
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, networkControl),
	)
}

func freeBind(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1) }

// LinkHellos implements Network. Each link has a socket of its own, because
// Linux lets one socket join only 20 groups.
func (Kernel) LinkHellos(index int, local netip.Addr) (Hellos, error) {
	return openUDP(AllRouters, local, func(fd int) error {
		group := &unix.IPMreqn{Multiaddr: AllRouters.As4(), Address: local.As4(), Ifindex: int32(index)}
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index),
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
			unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, group),
			unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, group),
		)
	})
}

// TargetedHellos implements Network.
func (Kernel) TargetedHellos(local netip.Addr) (Hellos, error) {
	return openUDP(local, local, freeBind)
}

// openUDP does without package net's listeners, which would bind the wildcard
// address in place of a group's, and so hear unicast too.
func openUDP(address, source netip.Addr, options func(fd int) error) (Hellos, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "ldp")
	defer file.Close()
	if err := errors.Join(commonOptions(fd), options(fd)); err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrInet4{Addr: address.As4(), Port: wire.Port}); err != nil {
		return nil, err
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return &udp{conn.(*net.UDPConn), unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: source.As4()})}, nil
}

type udp struct {
	*net.UDPConn
	// source goes with each packet. Binding is not enough: while a machine has no
	// address at all, Linux takes any for a broadcast one, and never sends from it.
	source []byte
}

// Send never waits: a full queue on one link must not stop the protocol.
func (u *udp) Send(pdu []byte, to netip.Addr) error {
	return withSocket(u, func(fd int) error {
		return unix.Sendmsg(fd, pdu, u.source, &unix.SockaddrInet4{Addr: to.As4(), Port: wire.Port}, unix.MSG_DONTWAIT)
	})
}

func (u *udp) Receive(buffer []byte) (int, netip.Addr, error) {
	size, from, err := u.ReadFromUDPAddrPort(buffer)
	return size, from.Addr().Unmap(), err
}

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
	signature.Addr.Family = unix.AF_INET
	copy(signature.Addr.Data[2:], remote.Addr().AsSlice()) // after the port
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
					return commonOptions(fd)
				}
				return errors.Join(commonOptions(fd), setKey(fd, remote, key))
			})
		},
	}
	return dialer.DialContext(ctx, "tcp4", netip.AddrPortFrom(remote, wire.Port).String())
}

// Listen implements Network.
func (Kernel) Listen(local netip.Addr) (Listener, error) {
	settings := net.ListenConfig{KeepAlive: -1, Control: func(_, _ string, raw syscall.RawConn) error {
		return control(raw, func(fd int) error { return errors.Join(commonOptions(fd), freeBind(fd)) })
	}}
	socket, err := settings.Listen(context.Background(), "tcp4", netip.AddrPortFrom(local, wire.Port).String())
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
	arrival := Arrival{Stream: conn, From: conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()}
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
