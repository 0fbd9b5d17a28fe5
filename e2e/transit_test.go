package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Selvedge is one PE and both P routers, and FRR is the far PE. The near PE
// asks for explicit null, and has two equal links:
//
//	near ── pe1 ══ p1 ── p2 ── frr ── far
func TestFRRAsFarPEAcrossSelvedgeCore(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"near": customerHost("192.168.1.2", "192.168.1.1", "ip address add 172.16.1.1/32 dev lo"),
			"pe1": lab.Selvedge(provider{
				id: 1, core: map[string]string{"a": "10.1.1.1/30", "b": "10.1.2.1/30"}, peers: []int{2},
				ldp: "explicit-null: true\n  keepalive-time: 9s",
				vrfs: []string{`  acme:
    {rd: "65000:1", import-targets: ["65000:1"], export-targets: ["65000:1"],
     interfaces: {ce0: {addresses: [192.168.1.1/24]}}, static-routes: {172.16.1.0/24: {next-hops: [192.168.1.2]}}}`},
			}.yaml()),
			"p1": lab.Selvedge(provider{id: 11, core: map[string]string{"a": "10.1.1.2/30", "b": "10.1.2.2/30", "east": "10.1.3.1/30"}}.yaml()),
			"p2": lab.Selvedge(provider{id: 12, core: map[string]string{"west": "10.1.3.2/30", "east": "10.1.4.1/30"}}.yaml()),
			"frr": lab.FRR(provider{id: 2, core: map[string]string{"core0": "10.1.4.2/30"}}.frr()+`
router bgp 65000
 bgp router-id 10.0.0.2
 no bgp default ipv4-unicast
 neighbor 10.0.0.1 remote-as 65000
 neighbor 10.0.0.1 update-source 10.0.0.2
 address-family ipv4 vpn
  neighbor 10.0.0.1 activate
 exit-address-family
router bgp 65000 vrf acme
 address-family ipv4 unicast
  redistribute connected
  label vpn export auto
  rd vpn export 65000:2
  rt vpn both 65000:1
  import vpn
  export vpn
 exit-address-family`,
				"ip link add acme up type vrf table 10", "ip link set ce0 master acme", "ip address add 192.168.2.1/24 dev ce0"),
			"far": customerHost("192.168.2.2", "192.168.2.1"),
		},
		Links: []lab.Link{
			lab.Wire("near:eth0", "pe1:ce0"), lab.Wire("pe1:a", "p1:a"), lab.Wire("pe1:b", "p1:b"), lab.Wire("p1:east", "p2:west"),
			lab.Wire("p2:east", "frr:core0").MTU(coreMTU), lab.Wire("frr:ce0", "far:eth0"),
		},
	}, func(net *lab.Network) {
		near, pe1, p1, p2, far := net.Node("near"), net.Node("pe1"), net.Node("p1"), net.Node("p2"), net.Node("far")
		ping := near.Pings("-Mdo", "-s1472", "-I172.16.1.1", "192.168.2.2")
		lab.Wait(t, ping,
			pe1.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.2", "next-hops": "~dev a"}),
			pe1.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.2", "next-hops": "~dev b"}),
			p1.Sh("ip -M route").Matches(`nexthop as to 0 via inet 10.1.1.1 dev a\s+nexthop as to 0 via inet 10.1.2.1 dev b`))

		// Flows to and from many addresses use both links, in both directions.
		a, b, swapped, popped := pe1.Capture(t, "a"), pe1.Capture(t, "b"), p2.Capture(t, "west"), p2.Capture(t, "east")
		near.Run(t, "for i in $(seq 10 49); do ip address add 172.16.1.$i/32 dev lo; ping -nq -c1 -W5 -I172.16.1.$i 192.168.2.2; done")
		for _, link := range []*lab.Capture{a, b} {
			lab.Check(t,
				link.Saw("a request under two labels", func(p gopacket.Packet) bool { return echoUnder(2)(p) && outerLabel(p) != 0 }),
				link.Saw("an answer under explicit null", func(p gopacket.Packet) bool { return echoUnder(2)(p) && outerLabel(p) == 0 }))
		}
		lab.Check(t, swapped.NeverSaw("a ping without its transport label", echoUnder(1)), popped.Saw("a ping under one label", echoUnder(1)),
			near.Streams("172.16.1.1", far, "192.168.2.2", bulk), far.Streams("192.168.2.2", near, "172.16.1.1", bulk))

		// Sessions outlast their keepalive time under explicit null, and the loss of either link.
		for _, link := range []string{"a", "b"} {
			p1.Run(t, "ip link set dev a up")
			lab.Wait(t, pe1.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.2", "next-hops": "~dev a"}), p1.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.1", "next-hops": "~dev a"}))
			p1.Run(t, "ip link set dev "+link+" down")
			lab.Wait(t, pe1.LacksRow("tunnels", lab.Row{"next-hops": "~dev " + link}), ping)
		}
		lab.Holds(t, 10*time.Second, pe1.HasRow("ldp neighbors", lab.Row{"state": "Operational", "drops": "0"}),
			pe1.HasRow("bgp neighbors", lab.Row{"state": "Established", "drops": "0"}))
	})
}

func outerLabel(p gopacket.Packet) uint32 { return p.Layer(layers.LayerTypeMPLS).(*layers.MPLS).Label }

// Spokes import only the hub's default route, so all that they send each other
// passes the hub's own router, which could filter it. One spoke is on the
// hub's PE, where routes pass between VRFs without BGP sessions.
//
//	spoke1 ── pe1 ── pe2 ── spoke2, spoke3
//	          ║ to-hub, from-hub
//	         hub
func TestHubAndSpoke(t *testing.T) {
	t.Parallel()
	spoke := func(n int) string {
		return fmt.Sprintf(`  spoke%[1]d: {rd: "65000:%[1]d", import-targets: ["65000:100"], export-targets: ["65000:200"],
    interfaces: {ce%[1]d: {addresses: [192.168.%[1]d.1/24]}}}`, n)
	}
	topology := lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe1": lab.Selvedge(provider{id: 1, core: map[string]string{"core0": "10.1.1.1/30"}, peers: []int{2}, vrfs: []string{spoke(1), `
  to-hub: {rd: "65000:8", export-targets: ["65000:100"], interfaces: {ce8: {addresses: [192.168.8.1/24]}},
    static-routes: {0.0.0.0/0: {next-hops: [192.168.8.2]}}}
  from-hub: {rd: "65000:9", import-targets: ["65000:200"], interfaces: {ce9: {addresses: [192.168.9.1/24]}}}`}}.yaml()),
			"pe2": lab.Selvedge(provider{id: 2, core: map[string]string{"core0": "10.1.1.2/30"}, peers: []int{1}, vrfs: []string{spoke(2), spoke(3)}}.yaml()),
			"hub": customerHost("192.168.9.2", "192.168.9.1", "ip address add 192.168.8.2/24 dev in"),
		},
		Links: []lab.Link{lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe1:ce8", "hub:in"), lab.Wire("pe1:ce9", "hub:eth0")},
	}
	for n, pe := range map[int]string{1: "pe1", 2: "pe2", 3: "pe2"} {
		topology.Nodes[fmt.Sprintf("spoke%d", n)] = customerHost(fmt.Sprintf("192.168.%d.2", n), fmt.Sprintf("192.168.%d.1", n))
		topology.Links = append(topology.Links, lab.Wire(fmt.Sprintf("spoke%d:eth0", n), fmt.Sprintf("%s:ce%d", pe, n)))
	}
	lab.Run(t, topology, func(net *lab.Network) {
		spoke1, spoke2, spoke3, hub := net.Node("spoke1"), net.Node("spoke2"), net.Node("spoke3"), net.Node("hub")
		lab.Wait(t, spoke1.Pings("192.168.9.2"), spoke2.Pings("192.168.9.2"), spoke3.Pings("192.168.9.2"))
		lab.Check(t, fails("a spoke reaches another on its PE without the hub", spoke2.Pings("192.168.3.2")),
			fails("a spoke reaches another across the core without the hub", spoke2.Pings("192.168.1.2")))
		hub.Run(t, "echo 1 >/proc/sys/net/ipv4/ip_forward")
		lab.Check(t, spoke2.Pings("192.168.3.2"), spoke1.Pings("-Mdo", "-s1472", "192.168.2.2"), spoke1.Streams("192.168.1.2", spoke3, "192.168.3.2", 1<<20))
		for _, name := range []string{"spoke1", "to-hub", "from-hub"} {
			lab.Check(t, net.Node("pe1").HasRow("vrfs", lab.Row{"vrf": name, "state": "up"}))
		}
	})
}
