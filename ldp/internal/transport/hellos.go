package transport

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// LinkHellos implements Network. Each link has a socket of its own, because
// Linux lets one socket join only 20 groups.
func (Kernel) LinkHellos(index int, local netip.Addr) (Hellos, error) {
	if local.Is6() {
		return openUDP(AllRouters6, local, index, func(fd int) error {
			group := &unix.IPv6Mreq{Multiaddr: AllRouters6.As16(), Interface: uint32(index)}
			return errors.Join(
				unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_LOOP, 0),
				unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, MaxTTL),
				unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1),
				unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, group),
			)
		})
	}
	return openUDP(AllRouters, local, index, func(fd int) error {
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
	return openUDP(local, local, 0, freeBind)
}

// sockaddr needs the index only for IPv6's addresses of link scope.
func sockaddr(address netip.Addr, index int) unix.Sockaddr {
	if address.Is6() {
		return &unix.SockaddrInet6{Addr: address.As16(), Port: wire.Port, ZoneId: uint32(index)}
	}
	return &unix.SockaddrInet4{Addr: address.As4(), Port: wire.Port}
}

// openUDP does without package net's listeners, which would bind the wildcard
// address in place of a group's, and so hear unicast too.
func openUDP(address, source netip.Addr, index int, options func(fd int) error) (Hellos, error) {
	domain, from := unix.AF_INET6, unix.PktInfo6(&unix.Inet6Pktinfo{Addr: source.As16(), Ifindex: uint32(index)})
	if address.Is4() {
		domain, from = unix.AF_INET, unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: source.As4()})
	}
	fd, err := unix.Socket(domain, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "ldp")
	defer file.Close()
	if err := errors.Join(commonOptions(fd, address), options(fd)); err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, sockaddr(address, index)); err != nil {
		return nil, err
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return &udp{conn.(*net.UDPConn), index, from}, nil
}

type udp struct {
	*net.UDPConn
	index int
	// source goes with each packet. Binding is not enough: while a machine has no
	// address at all, Linux takes any for a broadcast one, and never sends from it.
	source []byte
}

// Send never waits: a full queue on one link must not stop the protocol.
func (u *udp) Send(pdu []byte, to netip.Addr) error {
	return withSocket(u, func(fd int) error {
		return unix.Sendmsg(fd, pdu, u.source, sockaddr(to, u.index), unix.MSG_DONTWAIT)
	})
}

func (u *udp) Receive(buffer []byte) (int, netip.Addr, error) {
	ancillary := make([]byte, unix.CmsgSpace(4))
	for {
		size, used, _, from, err := u.ReadMsgUDPAddrPort(buffer, ancillary)
		if err != nil || !forwarded(ancillary[:used]) {
			return size, from.Addr().WithZone(""), err
		}
	}
}

// forwarded reads the hop limit, which only IPv6 link sockets ask for (RFC 7552 §5.1).
func forwarded(ancillary []byte) bool {
	if len(ancillary) == 0 {
		return false
	}
	_, limit, _, err := unix.ParseOneSocketControlMessage(ancillary)
	return err != nil || len(limit) < 4 || binary.NativeEndian.Uint32(limit) != MaxTTL
}
