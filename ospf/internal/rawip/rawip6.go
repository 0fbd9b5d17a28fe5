package rawip

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/ospf/internal/ipsec"
)

// associations are those of the network namespace, which has one daemon.
var associations ipsec.Database

// configure6 leaves the checksum to the codec, since a packet with an
// authentication trailer has none.
func configure6(fd int, b Binding) error {
	hops := 1
	if len(b.Groups) == 0 {
		hops = 255
		if err := unix.Bind(fd, &unix.SockaddrInet6{Addr: b.Local.As16()}); err != nil {
			return fmt.Errorf("binding to %s: %w", b.Local, err)
		}
	}
	if err := setOptions(fd, unix.IPPROTO_IPV6, map[int]int{
		unix.IPV6_UNICAST_HOPS:   hops,
		unix.IPV6_MULTICAST_HOPS: 1,
		unix.IPV6_MULTICAST_LOOP: 0,
		unix.IPV6_MULTICAST_ALL:  0,
		unix.IPV6_TCLASS:         internetworkControl,
		unix.IPV6_RECVPKTINFO:    1,
	}); err != nil {
		return err
	}
	for _, group := range b.Groups {
		join := &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(b.Index)}
		if err := unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, join); err != nil {
			return fmt.Errorf("joining %s on %s: %w", group, b.Device, err)
		}
	}
	return nil
}

// arrival6 reads an in6_pktinfo. IPv6's raw sockets do not show the IP header.
func arrival6(info []byte) (dst netip.Addr, index int) {
	return netip.AddrFrom16([16]byte(info)), int(binary.NativeEndian.Uint32(info[16:]))
}

func (s *socket) protect(b Binding) (err error) {
	if b.IPsec != nil {
		s.guard, err = associations.Protect(s.raw, append(slices.Clone(b.Groups), b.Local), b.IPsec)
	}
	return err
}

func (s *socket) Rekey(c *ipsec.Config) error {
	if s.guard == nil {
		return errors.New("the socket was opened without IPsec")
	}
	return s.guard.Change(c)
}

func (s *socket) Close() (err error) {
	if err = s.file.Close(); s.guard != nil {
		err = cmp.Or(err, s.guard.Close())
	}
	return err
}
