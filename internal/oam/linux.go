package oam

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// linux has two sockets that only send, and last as long as the process.
type linux struct{ packets, raw func() (int, error) }

// Linux is the network of the caller's namespace.
func Linux() Network {
	sender := func(family, kind, protocol int) func() (int, error) {
		var mu sync.Mutex
		fd := -1
		return func() (_ int, err error) {
			mu.Lock()
			defer mu.Unlock()
			if fd < 0 {
				fd, err = unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
			}
			return fd, err
		}
	}
	return linux{sender(unix.AF_PACKET, unix.SOCK_DGRAM, 0), sender(unix.AF_INET, unix.SOCK_RAW, unix.IPPROTO_RAW)}
}

func networkOrder(protocol uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))
}

func (l linux) Transmit(link int, to net.HardwareAddr, labelled bool, packet []byte) error {
	fd, err := l.packets()
	if err != nil {
		return err
	}
	address := &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_IP), Ifindex: link}
	if address.Halen = uint8(copy(address.Addr[:], to)); labelled {
		address.Protocol = networkOrder(unix.ETH_P_MPLS_UC)
	}
	return unix.Sendto(fd, packet, 0, address)
}

func (l linux) Route(to netip.Addr, packet []byte) error {
	fd, err := l.raw()
	if err != nil {
		return err
	}
	return unix.Sendto(fd, packet, 0, &unix.SockaddrInet4{Addr: to.As4()})
}

func (linux) Neighbor(ctx context.Context, link int, gateway netip.Addr) (net.HardwareAddr, error) {
	const usable = netlink.NUD_REACHABLE | netlink.NUD_STALE | netlink.NUD_DELAY | netlink.NUD_PROBE | netlink.NUD_PERMANENT | netlink.NUD_NOARP
	for asked := false; ; asked = true {
		entries, err := netlink.NeighList(link, nl.GetIPFamily(gateway.AsSlice()))
		for _, entry := range entries {
			if entry.State&usable != 0 && entry.IP.Equal(gateway.AsSlice()) {
				return entry.HardwareAddr, nil
			}
		}
		if err == nil && !asked {
			err = netlink.NeighSet(&netlink.Neigh{LinkIndex: link, IP: gateway.AsSlice(), Flags: netlink.NTF_USE})
		}
		if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
			return nil, fmt.Errorf("cannot look up the next hop %s: %w", gateway, err)
		}
		if !pause(ctx, 10*time.Millisecond) {
			return nil, fmt.Errorf("the next hop %s does not answer ARP", gateway)
		}
	}
}

func (linux) Switching(link string, label mpls.Label) ([]rtnl.Path, bool, error) {
	// A kernel without MPLS lacks the file.
	input, err := os.ReadFile("/proc/sys/net/mpls/conf/" + link + "/input")
	if errors.Is(err, os.ErrNotExist) || strings.TrimSpace(string(input)) == "0" {
		return nil, false, nil
	} else if err != nil {
		return nil, false, err
	}
	return rtnl.LivePaths(label)
}

func (linux) Source(vrf string, to netip.Addr) (netip.Addr, error) {
	routes, err := netlink.RouteGetWithOptions(to.AsSlice(), &netlink.RouteGetOptions{VrfName: vrf})
	if err != nil || len(routes) == 0 {
		return netip.Addr{}, err
	}
	source, _ := netip.AddrFromSlice(routes[0].Src)
	return source.Unmap(), nil
}

type inbox struct{ net.PacketConn }

func (i inbox) Receive(payload []byte, deadline time.Time) (length int, from netip.Addr, err error) {
	if err := i.SetReadDeadline(deadline); err != nil {
		return 0, from, err
	}
	length, sender, err := i.ReadFrom(payload)
	switch sender := sender.(type) {
	case *net.UDPAddr:
		from = sender.AddrPort().Addr()
	case *net.IPAddr:
		from, _ = netip.AddrFromSlice(sender.IP)
	}
	return length, from.Unmap(), err
}

func (linux) UDP(local netip.Addr) (Inbox, uint16, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: local.AsSlice()})
	if err != nil {
		return nil, 0, err
	}
	return inbox{conn}, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port(), nil
}

type icmpSocket struct {
	inbox
	setTTL func(int) error
}

func (linux) ICMP(vrf string, local netip.Addr, dontFragment bool) (ICMPSocket, error) {
	// Both families have the same values for this option.
	discovery := unix.IP_PMTUDISC_DONT
	if dontFragment {
		discovery = unix.IP_PMTUDISC_DO
	}
	network, level, option, prepare := "ip4:icmp", unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, prepareICMP
	if local.Is6() {
		network, level, option, prepare = "ip6:ipv6-icmp", unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, prepareICMPv6
	}
	// The device comes first, as it says in which table the address is.
	listener := net.ListenConfig{Control: func(_, _ string, conn syscall.RawConn) error {
		return control(conn, func(fd int) (err error) {
			if vrf != nsm.Global {
				err = unix.BindToDevice(fd, vrf)
			}
			return errors.Join(err, unix.SetsockoptInt(fd, level, option, discovery))
		})
	}}
	conn, err := listener.ListenPacket(context.Background(), network, local.String())
	if err != nil {
		return nil, err
	}
	setTTL, err := prepare(conn)
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return icmpSocket{inbox{conn}, setTTL}, nil
}

// prepareICMP has a socket take only the answers to echo requests.
func prepareICMP(conn net.PacketConn) (setTTL func(int) error, err error) {
	var answers ipv4.ICMPFilter
	answers.SetAll(true)
	for _, kind := range []ipv4.ICMPType{ipv4.ICMPTypeEchoReply, ipv4.ICMPTypeDestinationUnreachable, ipv4.ICMPTypeTimeExceeded} {
		answers.Accept(kind)
	}
	options := ipv4.NewPacketConn(conn)
	return options.SetTTL, options.SetICMPFilter(&answers)
}

func prepareICMPv6(conn net.PacketConn) (setHopLimit func(int) error, err error) {
	var answers ipv6.ICMPFilter
	answers.SetAll(true)
	for _, kind := range []ipv6.ICMPType{ipv6.ICMPTypeEchoReply, ipv6.ICMPTypeDestinationUnreachable, ipv6.ICMPTypeTimeExceeded, ipv6.ICMPTypePacketTooBig} {
		answers.Accept(kind)
	}
	options := ipv6.NewPacketConn(conn)
	return options.SetHopLimit, options.SetICMPFilter(&answers)
}

func (s icmpSocket) Send(message []byte, to netip.Addr, ttl uint8) error {
	if err := s.setTTL(int(ttl)); err != nil {
		return err
	}
	_, err := s.WriteTo(message, &net.IPAddr{IP: to.AsSlice()})
	return err
}

func control(conn syscall.RawConn, use func(fd int) error) (err error) {
	closed := conn.Control(func(fd uintptr) { err = use(int(fd)) })
	return errors.Join(closed, err)
}
