package e2e

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// advertisement is a frame in which a router offers itself as the default, and a /64 to make addresses from.
func advertisement(t *testing.T, router, prefix string) []byte {
	t.Helper()
	const onLinkAndAutonomous, lifetime = 0xc0, 3600
	lifetimes := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, lifetime), lifetime)
	offer := slices.Concat([]byte{64, onLinkAndAutonomous}, lifetimes, make([]byte, 4), netip.MustParseAddr(prefix).AsSlice())
	ip := &layers.IPv6{Version: 6, HopLimit: 255, NextHeader: layers.IPProtocolICMPv6, SrcIP: net.ParseIP(router), DstIP: net.IPv6linklocalallnodes}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeRouterAdvertisement, 0)}
	if err := icmp.SetNetworkLayerForChecksum(ip); err != nil {
		t.Fatal(err)
	}
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}, DstMAC: net.HardwareAddr{0x33, 0x33, 0, 0, 0, 1}, EthernetType: layers.EthernetTypeIPv6},
		ip, icmp, &layers.ICMPv6RouterAdvertisement{RouterLifetime: lifetime, Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptPrefixInfo, Data: offer}}},
	); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

// The machine is managed by IPv6 alone, with an address and a default route from an advertisement.
//
//	office ── pe ── west, east
func TestIPv6RouterKeepsItsManagementPort(t *testing.T) {
	t.Parallel()
	const plain = "router-id: 10.0.0.1\n"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(plain, "ip link set mgmt up"), "office": lab.Host(),
			"west": lab.Host("ip address add 2001:db8:1::2/64 dev eth0", "ip address add 2001:db8:1::3/64 dev eth0", "ip route add default via 2001:db8:1::1"),
			"east": lab.Host("ip address add fe80::2/64 dev eth0", "ip address add 2001:db8:2::2/128 dev lo", "ip route add default via fe80::1 dev eth0"),
		},
		Links: []lab.Link{lab.Wire("pe:mgmt", "office:eth0"), lab.Wire("pe:west", "west:eth0"), lab.Wire("pe:east", "east:eth0")},
	}, func(net *lab.Network) {
		pe, office, west := net.Node("pe"), net.Node("office"), net.Node("west")
		routes := pe.Sh("ip -6 route")
		pe.LinkLocal(t, "mgmt")
		send(t, office, "eth0", advertisement(t, "fe80::a", "2001:db8:a::"))
		lab.Wait(t, routes.Has("default via fe80::a"))
		lab.Check(t, pe.Sh("cat /proc/sys/net/ipv6/conf/all/forwarding").Has("0"))

		pe.Reload(t, plain+`interfaces: {west: {addresses: [2001:db8:1::1/64, 2001:db8:1::3/64]}, east: {addresses: [fe80::1/64]}}
static-routes: {2001:db8:2::/48: {next-hops: [fe80::2], interface: east}}`)
		crosses := west.Pings("-I2001:db8:1::2", "2001:db8:2::2")
		lab.Wait(t, crosses, pe.HasRow("interfaces", lab.Row{"interface": "west", "state": "up", "duplicate-addresses": "~2001:db8:1::3"}),
			pe.HasRow("ports", lab.Row{"port": "mgmt", "reason": "~in use with the address 2001:db8:a:"}))
		lab.Check(t, routes.Has("default via fe80::a"), says(pe, "selvedge traceroute 2001:db8:2::2", 0, "the target answers at hop 1"))
		send(t, office, "eth0", advertisement(t, "fe80::b", "2001:db8:b::"))
		lab.Wait(t, routes.Has("default via fe80::b"))

		for _, damage := range []string{
			"ip -6 route flush dev west; ip -6 route flush dev east", "ip -6 route flush table local", "ip nexthop flush", "ip -6 address flush dev west",
			"echo 0 >/proc/sys/net/ipv6/conf/all/forwarding", "echo 1 >/proc/sys/net/ipv6/conf/east/disable_ipv6",
		} {
			t.Log(damage)
			pe.Run(t, damage, "ip -6 neighbour flush all")
			lab.Wait(t, crosses)
		}
		pe.Stop(t)
		lab.Check(t, pe.Sh("ip -6 route show table all; ip nexthop").Lacks("proto 203"), routes.Has("default via fe80::a"))
	})
}
