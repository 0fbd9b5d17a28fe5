package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// The helper has a path to FRR through r, and keeps it while r is dead. FRR has
// no graceful restart, and takes End-of-LIB but sends none. The higher helper connects, signed.
//
//	frr ─0─ r ─1─ helper
func TestLDPRestartBetweenAHelperAndFRR(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"frr": ldpFRR(1, []int{0}, map[string]string{"10.0.0.5/32": "10.1.0.5", "10.0.0.9/32": "10.1.0.5"}, "", ldpOn(0)),
			"r": lab.Selvedge(ldpSelvedge(5, []int{0, 1}, ldpTowards(map[int]int{1: 0, 9: 1}),
				"interfaces: {eth0: {}, eth1: {}}, sync-delay: 2s, neighbors: {10.0.0.9: {password: sesame}}")),
			"helper": lab.Selvedge(ldpSelvedge(9, []int{1}, map[string]string{"10.0.0.5/32": "10.1.1.5", "10.0.0.1/32": "10.1.1.5"},
				"interfaces: {eth1: {hello-hold-time: 6s}}, neighbors: {10.0.0.5: {password: sesame}}")),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "frr:eth0"), lab.Wire("r:eth1", "helper:eth1")},
		Capture: []string{"frr:eth0", "helper:eth1"},
	}, func(net *lab.Network) {
		frr, r, helper := net.Node("frr"), net.Node("r"), net.Node("helper")
		path := func(stale string) lab.Row {
			return lab.Row{"prefix": "10.0.0.1/32", "neighbor": "10.0.0.5", "in-use": "true", "stale": stale}
		}
		converged := []lab.Condition{
			ldpSession(r, 1, lab.Row{"graceful-restart": "false"}),
			ldpSession(helper, 5, lab.Row{"end-of-lib": "true", "graceful-restart": "true", "stale-labels": "0"}),
			ldpAgree(r, 5, frr, 1, "10.0.0.1/32", "10.0.0.9/32"), helper.HasRow("ldp bindings", path("false")),
			// FRR has taken our two in each session, for prefixes and pseudowires, without complaint.
			frr.Vty("show mpls ldp neighbor detail").Matches(`Notification Messages: 0/[24]\s`),
			r.HasRow("ldp discovery", lab.Row{"interface": "eth0", "sync": "converged"}),
		}
		lab.Wait(t, converged...)
		inits := net.Captured("helper:eth1").Tshark("ip.src == 10.0.0.5 && ldp.msg.tlv.ft_sess.flag_l == 1",
			"ldp.msg.tlv.ft_sess.reconn_to", "ldp.msg.tlv.ft_sess.recovery_time")
		lab.Check(t, inits.Matches(`^120000\t0\s*$`), frr.Vty("show mpls ldp neighbor capabilities").Matches(`(?s)Received:.*Unrecognized Notification`),
			net.Captured("frr:eth0").Tshark("ip.src == 10.0.0.5 && ldp.msg.tlv.status.data == 0x2f", "ldp.msg.tlv.status.data").Has("2f"))
		label := onlyRow(t, helper, "ldp bindings", path("false"))["remote-label"]

		r.Kill()
		lab.Wait(t, helper.HasRow("ldp discovery", lab.Row{"state": "stale", "sync": "converged"}), frr.Vty("show mpls ldp neighbor").Lacks("OPERATIONAL"))
		lab.Check(t, helper.Show("ldp neighbors").Has("10.0.0.5", "reconnecting"), helper.HasRow("ldp bindings", path("true")))
		r.Start(t)
		lab.Wait(t, append(converged, restartIsOver(r))...)
		lab.Check(t,
			inits.Matches(`\n120000\t[1-9]`), helper.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.1/32", "remote-label": label}),
			r.Log().Lacks("waited too long"), helper.Log().Has("restart helped"), helper.Log().Lacks("no longer converged"),
			// It would have taken its own label back, had its path been broken for a moment.
			net.Captured("helper:eth1").Tshark("ldp.msg.type == 0x402").Matches(`^$`),
		)

		r.Stop(t)
		lab.Wait(t, helper.LacksRow("ldp bindings", lab.Row{"neighbor": "10.0.0.5"}), helper.Log().Has("no longer converged"))
	})
}

// FRR only answers targeted hellos. When the link goes, the session crosses a router.
//
//	r ───0─── frr
//	└1─ via ─2┘
func TestLDPSessionProtectionWithFRR(t *testing.T) {
	t.Parallel()
	config := func(gateway, protection string) string {
		return ldpSelvedge(5, []int{0, 1}, map[string]string{"10.0.0.9/32": gateway},
			"interfaces: {eth0: {hello-interval: 1s}}, keepalive-time: 9s, sync-delay: 2s, targeted: {hello-interval: 1s}, session-protection: {"+protection+"}")
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":   lab.Selvedge(config("10.1.0.9", "")),
			"frr": ldpFRR(9, []int{0, 2}, ldpTowards(map[int]int{5: 0}), "", ldpOn(0), "discovery targeted-hello accept"),
			"via": ldpDetour(),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "frr:eth0"), lab.Wire("r:eth1", "via:eth1"), lab.Wire("via:eth2", "frr:eth2")},
		Capture: []string{"frr:eth2"},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		frr.Configure(t, "ip route 10.0.0.5/32 10.1.2.7 200")
		session := func(protection string) lab.Condition {
			return ldpSession(r, 9, lab.Row{"protection": protection, "drops": "0"})
		}
		ready := []lab.Condition{
			session("ready"), r.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.9/32", "in-use": "true"}),
			r.HasRow("ldp discovery", lab.Row{"interface": "eth0", "sync": "converged"}), frr.Vty("show mpls ldp discovery").Has("10.0.0.5", "Targeted"),
		}
		lab.Wait(t, ready...)

		frr.Run(t, "ip link set eth0 down")
		r.Reload(t, config("10.1.1.7", ""))
		lab.Wait(t, session("protecting"))
		lab.Holds(t, 11*time.Second, session("protecting"), ldpFRRSession(frr, 5), r.Show("ldp bindings").Has("10.0.0.9/32", "implicit-null"))
		frr.Run(t, "ip link set eth0 up")
		r.Reload(t, config("10.1.0.9", ""))
		lab.Wait(t, ready...)

		frr.Run(t, "ip link set eth0 down")
		r.Reload(t, config("10.1.1.7", "duration: 2s"))
		lab.Wait(t, r.Log().Has("adjacency down", "session-protection.duration"), frr.Vty("show mpls ldp neighbor").Lacks("OPERATIONAL"))
	})
}

// The hold times outlast the test, so only BFD can end the adjacencies.
func TestLDPFollowsBFDWithFRR(t *testing.T) {
	t.Parallel()
	const timers = "  receive-interval 200\n  transmit-interval 200\n  detect-multiplier 15\n exit\n"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(ldpSelvedge(5, []int{0}, ldpTowards(map[int]int{9: 0}), fmt.Sprintf(
				"interfaces: {eth0: {hello-hold-time: 1h, bfd: {%s}}}, targeted: {peers: [10.0.0.9], hello-hold-time: 1h, hello-interval: 1s, bfd: {%[1]s}}", roomyBFD))),
			"frr": ldpFRR(9, []int{0}, ldpTowards(map[int]int{5: 0}),
				"discovery hello holdtime 3600\n discovery targeted-hello holdtime 3600\nexit\n"+
					"bfd\n peer 10.1.0.5 interface eth0\n"+timers+" peer 10.0.0.5 multihop local-address 10.0.0.9\n"+timers+"exit\nmpls ldp",
				ldpOn(0), "neighbor 10.0.0.5 targeted"),
		},
		Links: []lab.Link{lab.Wire("r:eth0", "frr:eth0")},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		link := func(bfd string) lab.Row { return lab.Row{"interface": "eth0", "hold-time": "3600s", "bfd": bfd} }
		up := []lab.Condition{
			ldpSession(r, 9, lab.Row{"drops": "0"}), r.HasRow("ldp discovery", link("up")),
			r.HasRow("ldp discovery", lab.Row{"target": "10.0.0.9", "hold-time": "3600s", "bfd": "up"}),
		}
		lab.Wait(t, up...)
		frr.Configure(t, "bfd", "peer 10.1.0.5 interface eth0", "shutdown")
		lab.Wait(t, r.LacksRow("ldp discovery", link("up")))
		frr.Configure(t, "bfd", "peer 10.1.0.5 interface eth0", "no shutdown")
		lab.Wait(t, up...)
		lab.Check(t, r.Log().Lacks("adjacency down"))

		thaw := frr.Freeze(t) // A child of ldpd sends the hellos.
		lab.Wait(t, r.Log().Has("BFD has found the path to 10.1.0.9 down"), r.Log().Has("BFD has found the path to 10.0.0.9 down"), r.LacksRow("ldp neighbors", nil))
		thaw()
		lab.Wait(t, ldpSession(r, 9, nil), r.HasRow("ldp discovery", link("up")))
	})
}

// The cheap link crosses a switch that can drop LDP's hellos and nothing else.
//
//	         ┌─ switch ─┐
//	a ── pe1 ┤          ├ pe2 ── b
//	         └── dear ──┘
func TestLinkWithoutLDPCarriesNoVPNTraffic(t *testing.T) {
	t.Parallel()
	config := func(n int, ospf string) string {
		return provider{
			id: n, core: map[string]string{"cheap": fmt.Sprintf("10.1.1.%d/30", n), "dear": fmt.Sprintf("10.1.2.%d/30", n)},
			ospf: ospf, links: map[string]string{"cheap": "cost: 10", "dear": "cost: 100"}, ldp: "hello-hold-time: 6s",
		}.yaml() + fmt.Sprintf("pseudowires: {line: {interface: ac0, peers: [{address: 10.0.0.%d, pw-id: 1}]}}", 3-n)
	}
	onBoth := func(command string) string {
		return strings.ReplaceAll(command, "PORT", "west") + ";" + strings.ReplaceAll(command, "PORT", "east")
	}
	dropHellos := onBoth("tc filter add dev PORT ingress protocol ip u32 match ip protocol 17 0xff match ip dst 224.0.0.2 action mirred egress redirect dev lo")
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"a": station(1), "pe1": lab.Selvedge(config(1, "")), "pe2": lab.Selvedge(config(2, "")), "b": station(2),
			"switch": lab.Host("ip link add br0 up type bridge", onBoth("ip link set PORT master br0; tc qdisc add dev PORT clsact"), dropHellos),
		},
		Links: []lab.Link{
			lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("pe2:ac0", "b:eth0"), lab.Wire("pe1:dear", "pe2:dear"),
			lab.Wire("pe1:cheap", "switch:west").MTU(coreMTU), lab.Wire("switch:east", "pe2:cheap").MTU(coreMTU),
		},
	}, func(net *lab.Network) {
		a, pe1, pe2, box := net.Node("a"), net.Node("pe1"), net.Node("pe2"), net.Node("switch")
		routedBy := func(link string) []lab.Condition {
			return []lab.Condition{pe1.Sh("ip route get 10.0.0.2").Has(link), pe2.Sh("ip route get 10.0.0.1").Has(link)}
		}
		labelled := func(p gopacket.Packet) bool { return p.Layer(layers.LayerTypeMPLS) != nil }
		carriedBy := func(link string) {
			t.Helper()
			lab.Wait(t, append(routedBy(link), pe1.Show("ldp bindings").Lacks("next hop"), pe2.Show("ldp bindings").Lacks("next hop"), a.Pings("192.168.0.2"))...)
			cheap := box.Capture(t, "west")
			lab.Check(t, a.Sh("ping -n -c20 -i0.01 -W5 192.168.0.2").Has(" 20 received"))
			if link == "cheap" {
				lab.Check(t, cheap.Saw("a customer's frame", labelled))
			} else {
				lab.Check(t, cheap.NeverSaw("a customer's frame", labelled))
			}
		}

		// Without ldp-sync the IGP leads the wire into the break.
		lab.Wait(t, append(routedBy("cheap"), pe1.HasRow("ldp neighbors", lab.Row{"state": "Operational"}), pe1.Show("pseudowires").Has("no label path"))...)
		lab.Check(t, fails("the wire forwards", a.Pings("192.168.0.2")))
		pe1.Reload(t, config(1, "ldp-sync: {}"))
		pe2.Reload(t, config(2, "ldp-sync: {}"))
		carriedBy("dear")
		lab.Check(t, pe1.HasRow("ospf interfaces", lab.Row{"interface": "cheap", "ldp-sync": "waiting"}))

		box.Run(t, onBoth("tc filter del dev PORT ingress"))
		carriedBy("cheap")
		box.Run(t, dropHellos)
		carriedBy("dear")

		// It is still the last resort for plain IP.
		pe1.Run(t, "ip link del dear")
		lab.Wait(t, append(routedBy("cheap"), pe1.Pings("10.0.0.2"))...)
	})
}
