package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Each layer under a wire is broken at the far PE, and the near one must name it.
//
//	a ── pe1 ── pe2 ── b
func TestExplainNamesWhatBreaksAWire(t *testing.T) {
	t.Parallel()
	const services = `pseudowires:
  line: {interface: ac0, peers: [{address: PEER, pw-id: 100}]}
  pair: {interface: ac1, vlan: 1, peers: [{address: PEER, pw-id: 101}, {address: 10.0.0.9, pw-id: 101, role: secondary}]}
vpls:
  lan: {pw-id: 200, circuits: [{interface: ac1, vlan: 2}], mesh: [PEER]}`
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"a": station(1), "pe1": lab.Selvedge(facing(1, services)), "pe2": lab.Selvedge(facing(2, services)), "b": station(2)},
		Links: []lab.Link{
			lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ac0", "b:eth0"),
			lab.Wire("a:eth1", "pe1:ac1"), lab.Wire("pe2:ac1", "b:eth1"),
		},
	}, func(net *lab.Network) {
		a, pe1, pe2, b := net.Node("a"), net.Node("pe1"), net.Node("pe2"), net.Node("b")
		const explain = "selvedge explain pseudowire line"
		holds, ping := says(pe1, explain, 0, "every link holds", "data-plane 10.0.0.2:100 ok"), a.Pings("192.168.0.2")
		lab.Wait(t, holds, ping,
			says(pe1, "selvedge explain vpls lan", 0, "every link holds", "signalling 10.0.0.2:200 ok"),
			says(pe1, "selvedge explain pseudowire pair", 0, "does without a broken link at route 10.0.0.9:101", "primary wire is the chosen one"))
		lab.Check(t, says(pe1, "selvedge explain pseudowire nothing", 2, `there is no pseudowire "nothing"`))

		a.Run(t, "ip link set eth0 down")
		lab.Wait(t, says(pe1, explain, 1, "is broken at circuit ac0", "signalling 10.0.0.2:100 ok", "data-plane 10.0.0.2:100 not-reached"))
		a.Run(t, "ip link set eth0 up")
		b.Run(t, "ip link set eth0 down")
		lab.Wait(t, says(pe1, explain, 1, "is broken at signalling", "the far circuit is down"),
			says(pe1, explain+" --json", 1, `"state": "broken"`, `"link": "signalling"`))
		b.Run(t, "ip link set eth0 up")

		for _, c := range []struct{ old, wrong, link, cause string }{
			{"ac0, peers", "ac0, mtu: 1400, peers", "signalling", "MTU mismatch: local 1500, 10.0.0.2 signals 1400"},
			{"ac0, peers", "ac0, type: tagged, peers", "signalling", "type mismatch"},
			{"pw-id: 100", "pw-id: 99", "signalling", "10.0.0.2 has withdrawn its label"},
			{"interfaces: {core0: {}}", "interfaces: {core0: {}}\n  neighbors: {10.0.0.1: {password: other}}", "label-path", "the LDP session with 10.0.0.2, the next hop, is down"},
			{"lo: {passive: true}, ", "", "route", "every OSPF adjacency here is Full"},
			{"hello-interval: 1s", "hello-interval: 2s", "route", "hello interval mismatch: local 1s, received 2s"},
		} {
			lab.Wait(t, holds, ping)
			pe2.Reload(t, strings.Replace(facing(2, services), c.old, c.wrong, 1))
			if strings.Contains(c.old, "hello") { // Spare the wait for the dead interval.
				pe2.Run(t, "ip link set core0 down")
				lab.Wait(t, says(pe1, explain, 1, "OSPF is down on core0"))
				pe2.Run(t, "ip link set core0 up")
			}
			lab.Wait(t, says(pe1, explain, 1, "is broken at "+c.link, c.cause), fails("a broken wire forwards", ping))
			pe2.Reload(t, facing(2, services))
		}
	})
}

// The far site has a LAN, and a static route behind that.
//
//	a ── pe1 ── pe2 ── b
func TestExplainNamesWhatBreaksAVPN(t *testing.T) {
	t.Parallel()
	edge := func(n int) string {
		return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.1.%d/30", n)}, peers: []int{3 - n}, vrfs: []string{fmt.Sprintf(`  acme:
    rd: "65000:%[1]d"
    import-targets: ["65000:100"]
    export-targets: ["65000:100"]
    interfaces: {ce0: {addresses: [192.168.%[1]d.1/24]}}
    static-routes: {172.16.%[1]d.0/24: {next-hops: [192.168.%[1]d.2]}}`, n)}}.yaml()
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"a": customerHost("192.168.1.2", "192.168.1.1"), "pe1": lab.Selvedge(edge(1)), "pe2": lab.Selvedge(edge(2)),
			"b": customerHost("192.168.2.2", "192.168.2.1", "ip address add 172.16.2.7/32 dev lo"),
		},
		Links: []lab.Link{lab.Wire("a:eth0", "pe1:ce0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ce0", "b:eth0")},
	}, func(net *lab.Network) {
		a, pe1, pe2, b := net.Node("a"), net.Node("pe1"), net.Node("pe2"), net.Node("b")
		const whole, explain = "selvedge explain vrf acme", "selvedge explain vrf acme 172.16.2.7"
		ping := a.Pings("172.16.2.7")
		lab.Wait(t, ping, says(pe1, whole, 0, "every link holds"))
		lab.Check(t,
			says(pe1, explain, 0, "vrfs/acme 172.16.2.0/24: every link holds", "label-path 10.0.0.2 ok"),
			says(pe2, explain, 0, "every link holds", "exported under RD 65000:2"),
			says(pe1, whole+" 172.16.9.0/24", 1, "no site here and no BGP neighbor offers this route"),
			says(pe1, whole+" 172.16.2.7/24", 2, "host bits"),
			says(pe1, "selvedge doctor", 0, "Nothing to mend", "module vrf ok", "module mpls_router ok", "ce0 of VRF acme needs 1508"))

		pe1.Run(t, "ip route add 172.16.2.0/25 vrf acme via 192.168.1.2 proto static")
		lab.Check(t, says(pe1, explain, 1, "is broken at kernel", "172.16.2.0/25 that somebody else added"), fails("a diverted ping is answered", ping))
		pe1.Run(t, "ip route del 172.16.2.0/25 vrf acme")

		b.Run(t, "ip link set eth0 down")
		lab.Wait(t, says(pe2, explain, 1, "172.16.2.0/24 is broken at circuit ce0", "export 172.16.2.0/24 not-reached"))
		b.Run(t, "ip link set eth0 up", "ip route replace default via 192.168.2.1")

		pe2.Reload(t, strings.Replace(edge(2), `export-targets: ["65000:100"]`, `export-targets: ["65000:101"]`, 1))
		lab.Wait(t, says(pe1, explain, 1, "is broken at import", "with targets 65000:101; but the VRF imports 65000:100"),
			says(pe1, whole, 1, "routes that no VRF imports carry 65000:101"), fails("a route that is not imported forwards", ping))
		pe2.Reload(t, edge(2))
		lab.Wait(t, ping)

		pe1.Reload(t, strings.Replace(edge(1), "interfaces: {core0: {}}", "interfaces: {}", 1))
		lab.Wait(t, says(pe1, explain, 1, "is broken at label-path 10.0.0.2", "add core0 under ldp.interfaces"), fails("a route without a label path forwards", ping))

		pe2.Reload(t, strings.Replace(edge(2), "10.0.0.1: {}", "10.0.0.1: {shutdown: true}", 1))
		lab.Wait(t, says(pe1, explain, 1, "is broken at bgp-session 10.0.0.2"))
	})
}
