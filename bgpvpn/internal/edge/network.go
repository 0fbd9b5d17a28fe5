// Package edge has the TCP connections to CEs: their sockets, and the goroutines that
// read and write them. It keeps the two timers that must not wait for the engine.
package edge

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/config"
)

// A Network makes sockets that are bound to one link, given by its index. That keeps
// them in its VRF, and apart from those of other customers with the same addresses.
// Addresses have no zone.
type Network interface {
	// Listen accepts connections of one family. From an address with a key, it takes only signed ones.
	Listen(link int, ipv6 bool, keys map[netip.Addr]config.Secret) (net.Listener, error)
	Dial(ctx context.Context, link int, local, remote netip.Addr, key config.Secret) (net.Conn, error)
}

// Kernel is the real Network.
type Kernel struct{}

// Listen has the keys in place before it listens.
func (Kernel) Listen(link int, ipv6 bool, keys map[netip.Addr]config.Secret) (net.Listener, error) {
	settings := net.ListenConfig{KeepAlive: -1, Control: prepare(link, ipv6, keys)}
	network := "tcp4"
	if ipv6 {
		network = "tcp6"
	}
	return settings.Listen(context.Background(), network, fmt.Sprint(":", wire.Port))
}

// Dial implements Network.
func (Kernel) Dial(ctx context.Context, link int, local, remote netip.Addr, key config.Secret) (net.Conn, error) {
	dialer := net.Dialer{
		LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0)), KeepAlive: -1,
		Control: prepare(link, remote.Is6(), map[netip.Addr]config.Secret{remote: key}),
	}
	return dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(remote, wire.Port).String())
}

func prepare(link int, ipv6 bool, keys map[netip.Addr]config.Secret) func(string, string, syscall.RawConn) error {
	// A CE that checks the TTL (RFC 5082) wants 255. The binding keeps the packets on the link.
	const ttl, internetworkControl = 255, 0xc0
	level, hops, class := unix.IPPROTO_IP, unix.IP_TTL, unix.IP_TOS
	if ipv6 {
		level, hops, class = unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_TCLASS
	}
	return func(_, _ string, raw syscall.RawConn) (err error) {
		controlErr := raw.Control(func(descriptor uintptr) {
			fd := int(descriptor)
			err = errors.Join(
				unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, link),
				// The speaker listens on the same port, bound to no link.
				unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1),
				unix.SetsockoptInt(fd, level, hops, ttl), unix.SetsockoptInt(fd, level, class, internetworkControl),
			)
			for address, key := range keys {
				if err == nil && key != "" {
					err = setKey(fd, address, key)
				}
			}
		})
		return errors.Join(controlErr, err)
	}
}

func setKey(fd int, address netip.Addr, key config.Secret) error {
	signature := unix.TCPMD5Sig{Keylen: uint16(len(key))}
	copy(signature.Key[:], key)
	if address.Is4() {
		signature.Addr.Family = unix.AF_INET
		copy(signature.Addr.Data[2:], address.AsSlice()) // after the port
	} else {
		signature.Addr.Family = unix.AF_INET6
		copy(signature.Addr.Data[6:], address.AsSlice()) // after the port and the flow label
	}
	if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &signature); err != nil {
		return fmt.Errorf("the kernel refuses the TCP MD5 key: %w", err)
	}
	return nil
}

// Remote is the address at the far end of a connection.
func Remote(conn net.Conn) netip.Addr {
	far, _ := conn.RemoteAddr().(*net.TCPAddr)
	return far.AddrPort().Addr().Unmap().WithZone("")
}
