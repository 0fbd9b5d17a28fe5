package e2e

import (
	"fmt"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

func shamEdge(n, cost int) string {
	return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, peers: []int{3 - n}, vrfs: []string{ospfSite{
		name: "acme", rd: fmt.Sprintf("65000:%d", n), target: "65000:1", circuit: "ce0", address: fmt.Sprintf("192.168.%d.1", n),
		ospf: fmt.Sprintf("sham-endpoint: 172.31.0.%d", n),
		area: fmt.Sprintf("sham-links: {172.31.0.%d: {cost: %d, hello-interval: 1s, dead-interval: 20s}}", 3-n, cost),
	}.yaml()}}.yaml()
}

// Two sites have a slow link of their own beside the VPN:
//
//	ce1 ── pe1 ── p ── pe2 ── ce2
//	 └──── backdoor, cost 100 ──┘
func TestShamLinkBeatsBackdoor(t *testing.T) {
	t.Parallel()
	customer := func(n int) lab.Spec {
		return lab.FRR(frrCustomer(fmt.Sprintf("172.16.%d.1", n),
			frrLink("eth0", fmt.Sprintf("192.168.%d.2/24", n), 10), frrLink("back", fmt.Sprintf("192.168.9.%d/24", n), 100)))
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"ce1": customer(1), "pe1": lab.Selvedge(shamEdge(1, 5)), "pe2": lab.Selvedge(shamEdge(2, 5)), "ce2": customer(2),
			"p": lab.FRR(provider{id: 9, core: map[string]string{"eth1": "10.1.1.2/30", "eth2": "10.1.2.2/30"}}.frr()),
		},
		Links: []lab.Link{
			lab.Wire("ce1:eth0", "pe1:ce0"), lab.Wire("pe2:ce0", "ce2:eth0"), lab.Wire("ce1:back", "ce2:back"),
			lab.Wire("pe1:core0", "p:eth1").MTU(coreMTU), lab.Wire("p:eth2", "pe2:core0").MTU(coreMTU),
		},
		Capture: []string{"p:eth1"},
	}, func(net *lab.Network) {
		ce1, pe1, p, pe2, ce2 := net.Node("ce1"), net.Node("pe1"), net.Node("p"), net.Node("pe2"), net.Node("ce2")
		// takes waits until both CEs use a port, and sees a ping pass there and not on the other.
		takes := func(port, other string) {
			t.Helper()
			ping := ce1.Pings("-I172.16.1.1", "172.16.2.1")
			lab.Wait(t, ce1.Sh("ip route get 172.16.2.1").Has("dev "+port), ce2.Sh("ip route get 172.16.1.1").Has("dev "+port), ping)
			used, unused := ce2.Capture(t, port), ce2.Capture(t, other)
			lab.Check(t, ping, used.Saw("a ping", echoUnder(0)), unused.NeverSaw("a ping", echoUnder(0)))
		}

		shamUp := []lab.Condition{
			pe1.HasRow("ospf sham-links", lab.Row{"state": "up"}),
			pe1.HasRow("routes", lab.Row{"prefix": "172.16.2.1/32", "via-sham-link": "true", "installed": "true", "next-hops": "~tunnel 10.0.0.2 label"}),
			pe2.HasRow("routes", lab.Row{"prefix": "172.16.1.1/32", "via-sham-link": "true", "installed": "true"}),
			ce1.Vty("show ip ospf route").Matches(`N {4}172\.16\.2\.1/32 +\[25\]`), // intra-area: 10 + 5 + 10
		}
		lab.Wait(t, shamUp...)
		takes("eth0", "back")
		lab.Check(t,
			ce1.Streams("172.16.1.1", ce2, "172.16.2.1", 1<<20),
			net.Captured("p:eth1").Tshark("mpls && ospf.msg == 4", "ip.src", "ip.dst").Has("172.31.0.1", "172.31.0.2"),
			ce1.Vty("show ip ospf route").Lacks("172.31.0."),
			pe1.HasRow("bgp routes", lab.Row{"prefix": "172.31.0.1/32", "status": "exported"}),
			pe1.LacksRow("bgp routes", lab.Row{"prefix": "172.16.2.1/32", "status": "exported"}))

		// A genuine sham-link packet is played back from the customer's port.
		lab.Check(t, pe1.HasRow("ospf sham-links", lab.Row{"rejected": "0"}))
		send(t, ce1, "eth0", frame(t, pe1.MAC(t, "ce0"), 0, "172.31.0.2", "172.31.0.1", layers.IPProtocolOSPF, shamPacket(t, net.Captured("p:eth1"))))
		lab.Wait(t, pe1.HasRow("ospf sham-links", lab.Row{"rejected": "1", "state": "up"}))

		p.Run(t, "ip link set eth2 down")
		lab.Wait(t, pe1.HasRow("ospf sham-links", lab.Row{"state": "down", "reason": "~no BGP route to 172.31.0.2"}))
		takes("back", "eth0")
		p.Run(t, "ip link set eth2 up")
		lab.Wait(t, shamUp...)
		takes("eth0", "back")

		pe1.Reload(t, shamEdge(1, 200))
		pe2.Reload(t, shamEdge(2, 200))
		takes("back", "eth0")
		lab.Check(t, pe1.HasRow("ospf sham-links", lab.Row{"state": "up", "cost": "200"}))
	})
}

// shamPacket returns the first OSPF packet that the far PE sent on the sham link.
func shamPacket(t *testing.T, core *lab.Capture) (packet []byte) {
	t.Helper()
	lab.Check(t, core.Saw("a sham-link packet", func(p gopacket.Packet) bool {
		ip, ok := p.Layer(layers.LayerTypeIPv4).(*layers.IPv4)
		if ok = ok && ip.Protocol == layers.IPProtocolOSPF && ip.SrcIP.String() == "172.31.0.2"; ok {
			packet = ip.Payload
		}
		return ok
	}))
	return packet
}

// The PEs have no sessions with each other: FRR, the P router, reflects.
//
//	     ┌── pe1 ──┐
//	dual ┤         p ── pe3 ── far
//	     └── pe2 ──┘
func TestDualHomedSiteBehindAReflector(t *testing.T) {
	t.Parallel()
	topology := lab.Topology{MPLS: true, Nodes: lab.Nodes{
		"dual": lab.FRR(frrCustomer("172.16.1.1", frrLink("eth1", "192.168.1.2/24", 10), frrLink("eth2", "192.168.2.2/24", 10)) +
			"ip route 172.20.1.0/24 blackhole\ninterface lo\n ip address 172.16.1.9/32\n"),
		"far": lab.FRR(frrCustomer("172.16.3.1", frrLink("eth3", "192.168.3.2/24", 10)) +
			"ip route 172.20.3.0/24 blackhole\ninterface lo\n ip address 172.16.3.9/32\n"),
		"p": lab.FRR(provider{id: 9, core: map[string]string{"eth1": "10.1.1.2/30", "eth2": "10.1.2.2/30", "eth3": "10.1.3.2/30"}}.frr() + `
router bgp 65000
 bgp router-id 10.0.0.9
 no bgp default ipv4-unicast
 neighbor pes peer-group
 neighbor pes remote-as 65000
 neighbor pes update-source 10.0.0.9
 bgp listen range 10.0.0.0/24 peer-group pes
 address-family ipv4 vpn
  neighbor pes activate
  neighbor pes route-reflector-client
 exit-address-family`),
	}}
	for n, site := range map[int]string{1: "dual", 2: "dual", 3: "far"} {
		pe := fmt.Sprintf("pe%d", n)
		topology.Nodes[pe] = lab.Selvedge(provider{
			id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, peers: []int{9},
			vrfs: []string{ospfSite{
				name: "acme", rd: fmt.Sprintf("65000:%d", n), target: "65000:1", circuit: "ce0", address: fmt.Sprintf("192.168.%d.1", n),
				ospf: fmt.Sprintf("sham-endpoint: 172.31.0.%d", n), // without a link, as if to some other PE
			}.yaml()},
		}.yaml())
		topology.Links = append(topology.Links,
			lab.Wire(pe+":core0", fmt.Sprintf("p:eth%d", n)).MTU(coreMTU), lab.Wire(pe+":ce0", fmt.Sprintf("%s:eth%d", site, n)))
	}
	lab.Run(t, topology, func(net *lab.Network) {
		dual, far, pe1, pe2, pe3 := net.Node("dual"), net.Node("far"), net.Node("pe1"), net.Node("pe2"), net.Node("pe3")
		ping := far.Pings("-Mdo", "-s1472", "-I172.16.3.1", "172.16.1.1")
		for _, prefix := range []string{"172.16.1.9/32", "172.20.1.0/24"} {
			lab.Wait(t,
				pe3.HasRow("bgp routes", lab.Row{"prefix": prefix, "next-hop": "10.0.0.1", "from": "10.0.0.9"}),
				pe3.HasRow("bgp routes", lab.Row{"prefix": prefix, "next-hop": "10.0.0.2", "from": "10.0.0.9"}),
				far.Vty("show ip ospf route").Has(prefix))
		}
		// Each PE hears the other's LSAs through the site, and does not send them back into BGP.
		for pe, other := range map[*lab.Node]string{pe1: "192.168.2.1", pe2: "192.168.1.1"} {
			for _, prefix := range []string{"172.16.3.9/32", "172.20.3.0/24"} {
				lab.Wait(t, pe.HasRow("ospf database", lab.Row{"prefix": prefix, "advertising-router": other, "reason": "~DN bit"}),
					pe.HasRow("routes", lab.Row{"prefix": prefix, "protocol": "bgp", "selected": "true"}))
				lab.Check(t, pe.LacksRow("bgp routes", lab.Row{"prefix": prefix, "status": "exported"}))
			}
		}
		lab.Wait(t, ping)
		lab.Wait(t, pe3.HasRow("routes", lab.Row{"prefix": "172.31.0.1/32", "installed": "true"}))
		lab.Check(t, far.Streams("172.16.3.1", dual, "172.16.1.1", 1<<20), pe3.LacksRow("ospf database", lab.Row{"prefix": "~172.31.0."}))

		for site, ce := range map[int]*lab.Node{1: dual, 3: far} {
			ce.Configure(t, fmt.Sprintf("no ip route 172.20.%d.0/24 blackhole", site), "interface lo", fmt.Sprintf("no ip address 172.16.%d.9/32", site))
		}
		var gone []lab.Condition
		for _, prefix := range []string{"172.16.1.9/32", "172.20.1.0/24", "172.16.3.9/32", "172.20.3.0/24"} {
			for _, pe := range []*lab.Node{pe1, pe2, pe3} {
				gone = append(gone, pe.LacksRow("routes", lab.Row{"prefix": prefix}), pe.LacksRow("bgp routes", lab.Row{"prefix": prefix}))
			}
			gone = append(gone, dual.Vty("show ip ospf route").Lacks(prefix), far.Vty("show ip ospf route").Lacks(prefix))
		}
		lab.Wait(t, gone...)
		lab.Check(t, gone...)

		// Either PE will do.
		for _, port := range []string{"eth1", "eth2"} {
			dual.Run(t, "ip link set eth1 up", "ip link set "+port+" down")
			lab.Wait(t, ping)
		}
	})
}
