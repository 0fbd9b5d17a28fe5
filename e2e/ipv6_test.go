package e2e

import (
	"encoding/binary"
	"fmt"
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
			"ip -6 route flush dev west; ip -6 route flush dev east", "ip -6 route del 2001:db8:2::/48",
			"ip -6 route flush table local", "ip nexthop flush", "ip -6 address flush dev west",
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

// siteWithIPv6 is a CE of PE n, with 2001:db8:N00::1 behind it.
func siteWithIPv6(n int) lab.Spec {
	return lab.Host(fmt.Sprintf(`ip address add 2001:db8:%[1]d::2/64 dev eth0; ip address add fe80::2/64 dev eth0
				ip address add 2001:db8:%[1]d00::1/128 dev lo; ip route add default via 2001:db8:%[1]d::1`, n))
}

// dualStackEdge is PE 1 or 2, with two customers that have the same addresses.
func dualStackEdge(n int) provider {
	site := func(name string, id int, route string) string {
		return fmt.Sprintf(`  %[1]s: {import-targets: ["65000:%[2]d"], export-targets: ["65000:%[2]d"],
    interfaces: {to-%[1]s: {addresses: [2001:db8:%[3]d::1/64]}}, static-routes: {2001:db8:%[3]d00::/48: {%[4]s}, 2001:db8:%[3]d%[2]d::/48: {discard: true}}}`, name, id, n, route)
	}
	return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, peers: []int{3 - n}, ipv6: true, vrfs: []string{
		site("acme", 1, fmt.Sprintf("next-hops: [2001:db8:%d::2]", n)), site("globex", 2, "next-hops: [fe80::2], interface: to-globex"),
	}}
}

// The core has only IPv4, and pe1 is managed by IPv6.
//
//	acme1, globex1 ── pe1 ── p ── pe2 ── acme2, globex2
//	                office
func TestStaticIPv6Customers(t *testing.T) {
	t.Parallel()
	topology := lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe1":    lab.Selvedge(dualStackEdge(1).yaml(), "ip link set mgmt up; ip address add 2001:db8:f::1/64 dev mgmt nodad"),
			"p":      lab.Selvedge(provider{id: 9, core: map[string]string{"west": "10.1.1.2/30", "east": "10.1.2.2/30"}}.yaml()),
			"pe2":    lab.Selvedge(dualStackEdge(2).yaml(), "for c in /proc/sys/net/ipv6/conf/*; do echo 1 >$c/disable_ipv6; done"),
			"office": lab.Host("ip address add 2001:db8:f::2/64 dev eth0"),
		},
		Links: []lab.Link{lab.Wire("pe1:core0", "p:west"), lab.Wire("p:east", "pe2:core0"), lab.Wire("pe1:mgmt", "office:eth0")},
	}
	for n := 1; n <= 2; n++ {
		for _, name := range []string{"acme", "globex"} {
			topology.Nodes[fmt.Sprint(name, n)] = siteWithIPv6(n)
			topology.Links = append(topology.Links, lab.Wire(fmt.Sprint(name, n, ":eth0"), fmt.Sprint("pe", n, ":to-", name)))
		}
	}
	lab.Run(t, topology, func(net *lab.Network) {
		const near, far = "2001:db8:100::1", "2001:db8:200::1"
		pe1, pe2, acme1 := net.Node("pe1"), net.Node("pe2"), net.Node("acme1")
		for _, name := range []string{"acme", "globex"} {
			lab.Wait(t, net.Node(name+"1").Pings("-Mdo", "-s1452", "-I"+near, far))
			// Only this customer's far site listens.
			lab.Check(t, net.Node(name+"1").Streams(near, net.Node(name+"2"), far, 1<<20))
		}
		routes := pe1.Sh("ip -6 -oneline route show vrf acme")
		lab.Check(t, routes.Has("2001:db8:21::/48", "::ffff:10.1.1.2"), routes.Lacks("2001:db8:22::/48"),
			// Only the sender makes fragments: these fit the core, and not the far circuit.
			says(pe1, "selvedge ping --vrf acme -c1 --size 2000 2001:db8:2::1"+patiently, 0, "1 of 1"),
			says(pe1, "selvedge ping --vrf acme -c1 --size 2000 "+far+patiently, 1, "too big: its next link takes 1500 bytes"),
			says(pe1, "selvedge traceroute --vrf globex -W5s "+far, 0, "the target answers"),
			says(pe1, "selvedge explain vrf acme "+far, 0, "2001:db8:200::/48: every link holds"),
			says(pe2, "selvedge doctor", 0, "Nothing to mend"))

		// A customer reaches nothing of the provider's, and its advertisements give the PE nothing.
		office := net.Node("office").Capture(t, "eth0")
		send(t, acme1, "eth0", advertisement(t, "fe80::bad", "2001:db8:bad::"))
		for _, address := range []string{"2001:db8:f::1", "2001:db8:f::2"} {
			lab.Check(t, acme1.Sh("ping -n -c1 -W2 -p696e747275646572 "+address+" || true").Has("Destination unreachable"))
		}
		lab.Check(t, pe1.Pings("2001:db8:f::2"), office.NeverSaw("a customer's packet", carrying("intruder")),
			pe1.Sh("ip -6 address; ip -6 route show table all").Lacks(":bad"))

		// Without room for labels a customer's full packet is lost unanswered, so the operator is told.
		narrow := dualStackEdge(1)
		narrow.mtu = 1500
		pe1.Reload(t, narrow.yaml())
		lab.Wait(t, says(pe1, "selvedge ping --vrf globex -c1 --size 1500 --dont-fragment "+far, 1, "exceed the MTU"),
			says(pe1, "selvedge doctor", 1, "mtu core0 fault"), acme1.Pings("-Mdo", "-s1444", far))
		// One that fits the core, and not the far circuit, is answered.
		pe2.Run(t, "ip link set to-globex mtu 1300")
		lab.Wait(t, net.Node("globex1").Sh("ping -n -c1 -W2 -Mdo -s1300 "+far+" 2>&1 || true").Matches(`mtu[:= ]+1300`))

		narrow.ipv6 = false
		pe1.Reload(t, narrow.yaml())
		lab.Wait(t, routes.Lacks("2001:db8:200::/48"),
			says(pe1, "selvedge explain vrf acme "+far, 1, "is broken at bgp-session 10.0.0.2", "vpnv6"),
			says(pe2, "selvedge explain vrf acme "+near, 1, "is broken at bgp-session 10.0.0.1", "vpnv6"))
	})
}
