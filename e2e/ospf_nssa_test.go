package e2e

import (
	"fmt"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// We and BIRD border NSSA 1, in which FRR has externals. FRR borders NSSA 2, in
// which we have.
//
//	asbr ─1─┬─ r ────┬─0─ core ─2─ inner
//	        └─ bird ─┘
func TestOSPFNSSAWithFRRAndBIRD(t *testing.T) {
	t.Parallel()
	config := func(area string) string {
		return `
router-id: 10.0.0.1
interfaces:
  eth0: {addresses: [10.1.0.1/30]}
  eth1: {addresses: [10.1.1.1/30]}
static-routes: {192.0.2.0/24: {discard: true}}
ospf:
  core:
    redistribute: {static: {metric: 4}}
    areas:
      0: {interfaces: {eth0: {` + ospfWire + `}}}
      1: {type: nssa, default-cost: 3, interfaces: {eth1: {` + ospfWire + `}}, ` + area + `}`
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(config("")),
			"inner": lab.Selvedge(`
router-id: 10.0.0.5
interfaces:
  lo: {addresses: [10.0.0.5/32]}
  eth0: {addresses: [10.1.4.2/30]}
  lan: {addresses: [203.0.113.1/24]}
static-routes: {198.51.100.0/24: {next-hops: [10.1.4.1]}}
ospf:
  core:
    redistribute: {connected: {metric: 6, metric-type: 1, tag: 77}}
    areas: {2: {type: nssa, interfaces: {lo: {}, eth0: {` + ospfWire + `}}}}`),
			"host": lab.Host(),
			"core": lab.FRR(frrOSPFRouter("10.0.0.2", 0, "area 2 nssa") + frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire) +
				frrOSPFPort("eth1", "10.1.2.2/30", 0, frrOSPFWire) + frrOSPFPort("eth2", "10.1.4.1/30", 2, frrOSPFWire)),
			"asbr": lab.FRR(frrOSPFRouter("10.0.0.3", 1, "area 1 nssa", "redistribute kernel metric 30")+
				frrOSPFPort("eth0", "10.1.1.2/30", 1, frrOSPFWire)+frrOSPFPort("eth1", "10.1.3.2/30", 1, frrOSPFWire),
				"ip route add blackhole 198.51.100.0/24", "ip route add local 198.51.100.1 dev lo table local",
				"ip route add blackhole 172.16.1.0/24", "ip route add blackhole 172.16.2.0/24", "ip route add blackhole 172.17.1.0/24"),
			"bird": birdRouter("10.0.0.4", `protocol ospf {
	area 0 { interface "eth0" { cost 50; `+birdWire+` }; };
	area 1 { nssa; summary yes; translator stability 1; interface "eth1" { cost 50; `+birdWire+` }; };
}`, "10.1.2.1/30", "10.1.3.1/30"),
		},
		Links: []lab.Link{
			lab.Wire("r:eth0", "core:eth0"), lab.Wire("r:eth1", "asbr:eth0"), lab.Wire("bird:eth0", "core:eth1"), lab.Wire("bird:eth1", "asbr:eth1"),
			lab.Wire("core:eth2", "inner:eth0"), lab.Wire("inner:lan", "host:eth0"),
		},
		Capture: []string{"asbr:eth0", "core:eth0", "core:eth2"},
	}, func(net *lab.Network) {
		r, core, asbr, bird := net.Node("r"), net.Node("core"), net.Node("asbr"), net.Node("bird")
		translator := func(state string) lab.Condition {
			return r.HasRow("ospf areas", lab.Row{"area": "0.0.0.1", "translator": state})
		}
		translation := func(router string) lab.Row {
			return lab.Row{"type": "external", "prefix": "198.51.100.0/24", "advertising-router": router}
		}
		across := asbr.Pings("-I", "198.51.100.1", "203.0.113.1")

		// BIRD has the higher ID.
		lab.Wait(t,
			r.HasRow("ospf database", translation("10.0.0.4")),
			r.HasRow("ospf routes", lab.Row{"prefix": "198.51.100.0/24", "type": "nssa-2", "type-2-cost": "30"}),
			r.LacksRow("ospf areas", lab.Row{"translator": "elected"}),
			frrHasRoute(asbr, "0.0.0.0/0", "E2", "10/3"),
			frrHasRoute(asbr, "192.0.2.0/24", "E2", "10/4"),
			frrHasRoute(asbr, "10.0.0.2/32", "IA", "20"),
			r.HasRow("ospf database", lab.Row{
				"type": "external", "prefix": "203.0.113.0/24", "advertising-router": "10.0.0.2", "forwarding-address": "10.0.0.5", "tag": "77",
			}),
			frrHasRoute(core, "203.0.113.0/24", "E1", "16"),
			// FRR 8.4 gives its translation a metric of its own.
			r.HasRow("ospf routes", lab.Row{"prefix": "203.0.113.0/24", "type": "external-1"}),
			across,
		)
		lab.Check(t, frrLacksRoute(asbr, "203.0.113.0/24"))

		const ranges = "ranges: {172.16.0.0/16: {tag: 9}, 172.17.0.0/16: {not-advertise: true}}"
		r.Reload(t, config("nssa: {translator: always, "+ranges+"}"))
		lab.Wait(t,
			translator("enabled"),
			bird.Birdc("show ospf lsadb self").Lacks("198.51.100."),
			frrExternalFrom(core, "198.51.100.0", "10.0.0.1"),
			frrHasRoute(core, "172.16.0.0/16", "E2", "10/31"),
			core.Vty("show ip ospf route").Has("172.16.0.0/16", "tag: 9"),
			frrLacksRoute(core, "172.16.1.0/24"),
			frrLacksRoute(core, "172.17."),
			r.Sh("ip route show 172.16.0.0/16").Has("blackhole"),
			across,
		)

		r.Reload(t, config("no-summary: true, nssa: {stability-interval: 1s, no-redistribution: true}"))
		lab.Wait(t,
			translator("disabled"),
			r.LacksRow("ospf database", translation("10.0.0.1")),
			r.HasRow("ospf database", translation("10.0.0.4")),
			frrHasRoute(asbr, "0.0.0.0/0", "IA", "13"),
			frrHasRoute(asbr, "10.0.0.2/32", "IA", "60"), // BIRD's summary is the only one left.
			frrLacksRoute(asbr, "192.0.2.0/24"),
		)

		bird.Stop(t)
		lab.Wait(t, translator("elected"), frrExternalFrom(core, "198.51.100.0", "10.0.0.1"), frrLacksRoute(asbr, "10.0.0.2/32"), across)
	})
}

// Each site is an NSSA with an external of its own.
//
//	frr ── pe1 ── pe2 ── bird
func TestOSPFNSSABetweenPEAndCE(t *testing.T) {
	t.Parallel()
	pe := func(n int) lab.Spec {
		return lab.Selvedge(provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.0.%d/30", n)}, peers: []int{3 - n}, vrfs: []string{fmt.Sprintf(`
  acme:
    rd: "65000:%d"
    import-targets: ["65000:1"]
    export-targets: ["65000:1"]
    interfaces: {ce0: {addresses: [192.168.%[1]d.1/24]}}
    ospf: {site: {areas: {1: {type: nssa, nssa: {default-route: none}, interfaces: {ce0: %s}}}}}`, n, pointToPoint)}}.yaml())
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe1": pe(1), "pe2": pe(2),
			"frr": lab.FRR(frrOSPFRouter("172.16.1.1", 1, "area 1 nssa", "redistribute kernel metric 7 metric-type 1")+
				frrOSPFPort("eth0", "192.168.1.2/24", 1, frrOSPFWire)+" ip ospf dead-interval 20\n",
				"ip route add blackhole 198.51.100.0/24", "ip route add local 198.51.100.1 dev lo table local"),
			"bird": birdRouter("172.16.2.1", `protocol static { ipv4; route 203.0.113.0/24 blackhole { ospf_metric2 = 40; }; }
protocol ospf { ipv4 { export where source = RTS_STATIC; };
	area 1 { nssa; interface "lo" { stub; }; interface "eth0" { type ptp; hello 1; dead 20; }; };
}`, "192.168.2.2/24"),
		},
		Links: []lab.Link{lab.Wire("frr:eth0", "pe1:ce0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ce0", "bird:eth0")},
	}, func(net *lab.Network) {
		frr, bird := net.Node("frr"), net.Node("bird")
		bird.Run(t, "ip route add local 203.0.113.1 dev lo table local")
		down := frr.Vty("show ip ospf database nssa-external 203.0.113.0")
		lab.Wait(t,
			net.Node("pe1").HasRow("ospf routes", lab.Row{"vrf": "acme", "prefix": "198.51.100.0/24", "type": "nssa-1", "cost": "17"}),
			// The MED is the far PE's metric plus 1.
			birdHasRoute(bird, "198.51.100.0/24", "E1 (150/28)"),
			frrHasRoute(frr, "203.0.113.0/24", "E2", "10/41"),
			frrHasRoute(frr, "172.16.2.1/32", "IA", "21"),
			down.Matches(downBit), down.Has(routeTag),
			frr.Pings("-I", "198.51.100.1", "203.0.113.1"),
		)
	})
}
