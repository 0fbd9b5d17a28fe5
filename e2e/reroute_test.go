package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// cable is a switch between its ports a and b, which can fail with or without the carrier.
func cable() lab.Spec {
	return lab.Host("ip link add wire up type bridge", fmt.Sprintf("for port in a b; do ip link set dev $port mtu %d master wire up; done", coreMTU))
}

// The link between pe1 and p fails, while no router may run SPF. PE 1 has a
// loop-free neighbor in b; p has none, and tunnels the answers to a.
//
//	ce1, h1 ── pe1 ─╳─ p ── pe2 ── ce2, h2
//	            └── b ── a ──┘
func TestBackupsCarryTrafficBeforeAnySPF(t *testing.T) {
	t.Parallel()
	ring := []struct {
		name string
		id   int
	}{{"pe1", 1}, {"p", 9}, {"pe2", 2}, {"a", 7}, {"b", 8}}
	topology := lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"ce1": customerHost("192.168.1.2", "192.168.1.1"), "ce2": customerHost("192.168.2.2", "192.168.2.1"),
			"h1": silentHost(1), "h2": silentHost(2), "cable": cable(),
		},
		Links: []lab.Link{
			lab.Wire("pe1:next", "cable:a"), lab.Wire("cable:b", "p:back"),
			lab.Wire("ce1:eth0", "pe1:ce0"), lab.Wire("ce2:eth0", "pe2:ce0"), lab.Wire("h1:eth0", "pe1:ac0"), lab.Wire("h2:eth0", "pe2:ac0"),
		},
	}
	for i, r := range ring {
		const bfd = "bfd: {interval: 500ms, multiplier: 6}"
		config := provider{
			id: r.id, core: map[string]string{"next": fmt.Sprintf("10.1.%d.1/30", i), "back": fmt.Sprintf("10.1.%d.2/30", (i+4)%5)},
			ospf: "fast-reroute: {remote: {}}", ldp: "targeted: {accept: true}",
			links: map[string]map[string]string{"pe1": {"next": bfd}, "p": {"back": bfd}}[r.name],
		}
		var wire string
		if r.id <= 2 {
			config.peers, config.vrfs = []int{3 - r.id}, []string{fmt.Sprintf(`  acme: {rd: "65000:%d", import-targets: ["65000:1"],
    export-targets: ["65000:1"], interfaces: {ce0: {addresses: [192.168.%[1]d.1/24]}}}`, r.id)}
			wire = fmt.Sprintf("pseudowires: {w: {interface: ac0, peers: [{address: 10.0.0.%d, pw-id: 1}]}}", 3-r.id)
		}
		topology.Nodes[r.name] = lab.Selvedge(config.yaml() + wire)
		if i > 0 {
			topology.Links = append(topology.Links, lab.Wire(r.name+":next", ring[(i+1)%5].name+":back"))
		}
	}
	lab.Run(t, topology, func(net *lab.Network) {
		pe1, p, line := net.Node("pe1"), net.Node("p"), net.Node("cable")
		vpn, wire, ip := net.Node("ce1").Pings("192.168.2.2"), net.Node("h1").Pings("192.168.0.2"), pe1.Pings("-I10.0.0.1", "10.0.0.2")
		backoff := func(value string) {
			for _, r := range ring {
				order(t, net.Node(r.name), "PATCH config", "{ospf: {core: {backoff: "+value+"}}}")
			}
		}
		var flows strings.Builder
		for port := range 200 {
			fmt.Fprintf(&flows, "route get 10.0.0.2 ipproto udp sport %d dport 9\nroute get 192.168.2.2 from 192.168.1.2 iif ce0 ipproto udp sport %[1]d dport 9\n", 1000+port)
		}
		ready := func() {
			t.Helper()
			backoff("null")
			lab.Wait(t,
				pe1.HasRow("bfd", lab.Row{"state": "Up"}), p.HasRow("bfd", lab.Row{"state": "Up"}),
				pe1.HasRow("ospf routes", lab.Row{"prefix": "10.0.0.2/32", "protection": "node", "cost": "20"}),
				pe1.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.2", "next-hops": "~dev next label"}),
				pe1.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.2", "next-hops": "~(backup)"}),
				p.HasRow("ospf routes", lab.Row{"prefix": "10.0.0.1/32", "protection": "remote", "next-hops": "~through 10.0.0.7"}),
				p.HasRow("labels", lab.Row{"owner": "ldp 10.0.0.1/32", "next-hops": `~"via 10.1.0.1 dev back",`, "installed": "true"}),
				net.Node("pe2").HasRow("tunnels", lab.Row{"endpoint": "10.0.0.1", "metric": "20", "next-hops": "~dev back label"}),
				pe1.HasRow("ospf protection", lab.Row{"interface": "next", "coverage": "100"}), vpn, wire, ip)
			// A backup gets no flow while the primary is sound.
			chosen := pe1.Sh("ip -batch - <<END\n" + flows.String() + "END")
			lab.Check(t, chosen.Lacks("dev back"), chosen.Has("192.168.2.2", "dev next"))
			backoff("{spf-delay: 600s}")
		}
		// The routes still lead over the broken link.
		noSPF := []lab.Condition{
			pe1.HasRow("ospf routes", lab.Row{"prefix": "10.0.0.2/32", "cost": "20"}),
			net.Node("pe2").HasRow("ospf routes", lab.Row{"prefix": "10.0.0.1/32", "cost": "20"}),
		}

		t.Log("the link falls silent")
		ready()
		line.Run(t, "ip link set dev a nomaster")
		lab.Wait(t, vpn, wire, ip)
		lab.Check(t, noSPF...)
		line.Run(t, "ip link set dev a master wire")

		t.Log("the link loses its carrier, and at first PE 1's daemon does not run")
		ready()
		wireEvents := func() int { return strings.Count(pe1.Log().Must(t), "wire inactive") }
		before := wireEvents()
		pe1.Signal(t, syscall.SIGSTOP)
		line.Run(t, "ip link set dev a down; ip link set dev b down")
		lab.Wait(t, vpn, ip)
		pe1.Signal(t, syscall.SIGCONT)
		lab.Wait(t, wire)
		if lab.Check(t, noSPF...); wireEvents() != before {
			t.Error("the wire went down")
		}

		t.Log("the new paths take over")
		backoff("null")
		lab.Wait(t, pe1.HasRow("ospf routes", lab.Row{"prefix": "10.0.0.2/32", "cost": "30"}),
			net.Node("pe2").HasRow("tunnels", lab.Row{"endpoint": "10.0.0.1", "metric": "30"}), vpn, wire, ip)
	})
}
