package e2e

import (
	"fmt"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// We border three areas, and change what crosses the borders while they run.
//
//	core ─0─ r ─1─ branch
//	         r ─2─ stub
func TestOSPFRangesFiltersAndDefaultsWithFRR(t *testing.T) {
	t.Parallel()
	config := func(statics, instance, area1, area2 string) string {
		return `
router-id: 10.0.0.1
interfaces:
  eth0: {addresses: [10.1.0.1/30]}
  eth1: {addresses: [10.1.1.1/30]}
  eth2: {addresses: [10.1.2.1/30]}
static-routes: {100.64.1.0/24: {discard: true}, 100.64.2.0/24: {discard: true}, 100.65.1.0/24: {discard: true}, ` + statics + `}
policies:
  few: {default: accept, terms: [{match: {prefixes: [172.19.0.0/16 le 32, 10.0.0.2/32]}, action: reject}]}
  not-branch: {default: accept, terms: [{match: {prefixes: [10.0.0.3/32]}, action: reject}]}
ospf:
  core: {` + instance + `
    redistribute: {static: {}},
    default-originate: {metric: 5, metric-type: 1},
    areas: {
      0: {interfaces: {eth0: {` + ospfWire + `}}},
      1: {` + area1 + ` interfaces: {eth1: {` + ospfWire + `}}},
      2: {` + area2 + ` type: stub, interfaces: {eth2: {` + ospfWire + `}}}}}`
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":    lab.Selvedge(config("", "", "", "")),
			"core": lab.FRR(frrOSPFRouter("10.0.0.2", 0) + frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire)),
			"branch": lab.FRR(frrOSPFRouter("10.0.0.3", 1)+frrOSPFPort("eth0", "10.1.1.2/30", 1, frrOSPFWire),
				"for a in 16.1.1 16.2.1 17.0.1 18.0.1 19.0.1; do ip address add 172.$a/32 dev lo; done"),
			"stub": lab.FRR(frrOSPFRouter("10.0.0.4", 2, "area 2 stub") + frrOSPFPort("eth0", "10.1.2.2/30", 2, frrOSPFWire)),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "core:eth0"), lab.Wire("r:eth1", "branch:eth0"), lab.Wire("r:eth2", "stub:eth0")},
		Capture: []string{"core:eth0"},
	}, func(net *lab.Network) {
		r, core, branch, stub := net.Node("r"), net.Node("core"), net.Node("branch"), net.Node("stub")
		plain := []lab.Condition{
			frrHasRoute(core, "100.64.1.0/24", "E2", "10/20"), frrHasRoute(core, "100.65.1.0/24", "E2", "10/20"),
			frrHasRoute(branch, "10.0.0.2/32", "IA", "20"), frrHasRoute(stub, "10.0.0.2/32", "IA", "20"),
			frrLacksRoute(core, "0.0.0.0/0"), frrLacksRoute(core, "172.16.0.0/16"),
			r.Sh("ip route show 10.0.0.3").Has("eth1"), r.Sh("ip route show").Lacks("blackhole 172.16.0.0/16"),
		}
		within := []string{"172.16.1.1/32", "172.17.0.1/32", "172.18.0.1/32", "172.19.0.1/32"}
		for _, prefix := range within {
			plain = append(plain, frrHasRoute(core, prefix, "IA", "20"))
		}
		lab.Wait(t, plain...)

		r.Reload(t, config("0.0.0.0/0: {discard: true}",
			"import-policy: not-branch, external-summaries: {100.64.0.0/16: {tag: 4}, 100.65.0.0/16: {not-advertise: true}},",
			`import-policy: few, export-policy: few,
        ranges: {172.16.0.0/16: {}, 172.17.0.0/16: {not-advertise: true}, 172.18.0.0/16: {substitute: 192.0.2.0/24, cost: 3}},`,
			"no-summary: true,"))
		for _, prefix := range append(within, "172.17.0.0/16", "100.64.1.0/24", "100.65.") {
			lab.Wait(t, frrLacksRoute(core, prefix))
		}
		lab.Wait(t,
			frrHasRoute(core, "172.16.0.0/16", "IA", "20"),
			frrHasRoute(core, "192.0.2.0/24", "IA", "13"),
			core.Vty("show ip ospf route").Has("E2", "100.64.0.0/16", "[10/20]", "tag: 4"),
			frrHasRoute(core, "0.0.0.0/0", "E1", "15"),
			frrLacksRoute(branch, "10.0.0.2/32"),
			frrLacksRoute(stub, "10.0.0.2/32"),
			frrHasRoute(stub, "0.0.0.0/0", "IA", "11"),
			r.Sh("ip route show 172.16.0.0/16").Has("blackhole"),
			r.Show("ospf ranges").Has("172.18.0.0/16", "192.0.2.0/24"),
			// The instance's import policy keeps a route out of the kernel, not out of other areas.
			r.Sh("ip route show").Lacks("10.0.0.3"), frrHasRoute(core, "10.0.0.3/32", "IA", "20"),
			core.Pings("-I", "10.0.0.2", "172.16.2.1"),
			stub.Pings("-I", "10.0.0.4", "172.16.1.1"),
		)

		r.Reload(t, config("", "", "", ""))
		lab.Wait(t, plain...)
		lab.Check(t, r.HasRow("ospf interfaces", lab.Row{"interface": "eth0", "adjacency-drops": "0"}))
	})
}

// We and FRR are joined both in the backbone and in area 1. Area 2 has only a network of ours.
func TestOSPFBorderVariantsWithFRR(t *testing.T) {
	t.Parallel()
	config := func(instance, loopback, area1 string, backboneCost, areaCost int) string {
		return fmt.Sprintf(`
router-id: 10.0.0.1
interfaces:
  lo: {addresses: [10.0.0.1/32]}
  eth0: {addresses: [10.1.0.1/30]}
  eth1: {addresses: [10.1.1.1/30]}
  lan: {addresses: [10.1.2.1/24]}
ospf:
  core: {%s
    areas: {
      0: {interfaces: {lo: {%s}, eth0: {`+ospfWire+`, cost: %d}}},
      1: {%s interfaces: {eth1: {`+ospfWire+`, cost: %d}}},
      2: {interfaces: {lan: {passive: true}}}}}`, instance, loopback, backboneCost, area1, areaCost)
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":    lab.Selvedge(config("", "", "", 10, 100)),
			"host": lab.Host(),
			"frr": lab.FRR(frrOSPFRouter("10.0.0.2", 0, "redistribute kernel", "ospf abr-type shortcut", "area 1 shortcut enable")+
				frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire)+" ip ospf cost 100\n"+frrOSPFPort("eth1", "10.1.1.2/30", 1, frrOSPFWire),
				"ip route add blackhole 192.0.2.0/24"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "frr:eth0"), lab.Wire("r:eth1", "frr:eth1"), lab.Wire("r:lan", "host:eth0")},
		Capture: []string{"frr:eth1"},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		leaves := func(prefix, port string) lab.Condition { return r.Sh("ip route show "+prefix).Has(prefix, port) }
		lab.Wait(t, leaves("10.0.0.2", "eth0"), leaves("192.0.2.0/24", "eth1"), frrHasRoute(frr, "10.0.0.1/32", "", "100"))

		r.Reload(t, config("rfc1583-compatibility: true,", "", "", 10, 100))
		lab.Wait(t, leaves("192.0.2.0/24", "eth0"))

		r.Reload(t, config("abr-type: shortcut,", "", "shortcut: enable,", 100, 10))
		lab.Wait(t, ospfRoute(r, "10.0.0.2/32", "intra-area", 10), leaves("10.0.0.2", "eth1"), frrHasRoute(frr, "10.0.0.1/32", "", "10"))

		// Without the backbone, a standard border router has no way to it.
		frr.Run(t, "ip link set eth0 down")
		frr.Configure(t, "router ospf", "no area 1 shortcut enable", "ospf abr-type standard")
		border := frr.Vty("show ip ospf database router 10.0.0.1")
		r.Reload(t, config("", "shutdown: true", "", 10, 10))
		lab.Wait(t,
			r.HasRow("ospf instances", lab.Row{"abr-type": "standard", "full-neighbors": "1"}),
			r.HasRow("ospf database", lab.Row{"area": "0.0.0.1", "type": "summary", "prefix": "10.0.0.2/32", "advertising-router": "10.0.0.2"}),
			r.Sh("ip route show").Lacks("10.0.0.2"),
		)
		summary := lab.Row{"type": "summary", "prefix": "10.1.2.0/24"}
		r.Reload(t, config("abr-type: ibm,", "shutdown: true", "", 10, 10))
		lab.Wait(t, ospfRoute(r, "10.0.0.2/32", "inter-area", 10), r.HasRow("ospf database", summary), r.Pings("10.0.0.2"))
		r.Reload(t, config("abr-type: cisco,", "shutdown: true", "", 10, 10))
		lab.Wait(t, r.LacksRow("ospf database", summary), border.Matches(`Flags: 0x0\b`), ospfRoute(r, "10.0.0.2/32", "inter-area", 10), r.Pings("10.0.0.2"))
	})
}

// FRR's area 2 and BIRD's area 3 reach each other only through their virtual links to us.
// BIRD finds the far end's address only on a network with a DR.
//
//	r ─1─ middle ─1─ frr (2)
//	      middle ─1─ bird (3)
func TestOSPFVirtualLinksWithFRRAndBIRD(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces:
  lo: {addresses: [10.0.0.1/32]}
  eth0: {addresses: [10.1.0.1/30]}
ospf:
  core:
    areas:
      0: {interfaces: {lo: {}}}
      1:
        interfaces: {eth0: {` + ospfTimers + `}}
        virtual-links:
          10.0.0.3: {` + ospfTimers + `, authentication: {md5-keys: {1: sesame}}}
          10.0.0.4: {` + ospfTimers + `}`),
			"middle": lab.FRR(frrOSPFRouter("10.0.0.2", 1) + frrOSPFPort("eth0", "10.1.0.2/30", 1, "priority 0") +
				frrOSPFPort("eth1", "10.1.1.1/30", 1, frrOSPFWire) + frrOSPFPort("eth2", "10.1.2.1/30", 1, frrOSPFWire)),
			"frr": lab.FRR(frrOSPFRouter("10.0.0.3", 2, "ospf abr-type standard",
				"area 1 virtual-link 10.0.0.1 hello-interval 1 dead-interval 10",
				"area 1 virtual-link 10.0.0.1 authentication message-digest message-digest-key 1 md5 sesame") +
				frrOSPFPort("eth0", "10.1.1.2/30", 1, frrOSPFWire)),
			"bird": birdRouter("10.0.0.4", `protocol ospf {
	area 1 { interface "eth0" { `+birdWire+` }; virtual link 10.0.0.1 { `+birdTimers+` }; };
	area 3 { interface "lo" { stub; }; };
}`, "10.1.2.2/30"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "middle:eth0"), lab.Wire("middle:eth1", "frr:eth0"), lab.Wire("middle:eth2", "bird:eth0")},
		Capture: []string{"middle:eth0"},
	}, func(net *lab.Network) {
		r, middle, frr, bird := net.Node("r"), net.Node("middle"), net.Node("frr"), net.Node("bird")
		lab.Wait(t,
			r.HasRow("ospf virtual-links", lab.Row{"neighbor": "10.0.0.3", "state": "up", "cost": "20", "remote": "10.1.1.2", "authentication": "MD5"}),
			r.HasRow("ospf virtual-links", lab.Row{"neighbor": "10.0.0.4", "state": "up", "cost": "20", "remote": "10.1.2.2"}),
			ospfRoute(r, "10.0.0.3/32", "inter-area", 20),
			ospfRoute(r, "10.0.0.4/32", "inter-area", 20),
			frrHasRoute(frr, "10.0.0.1/32", "", "20"),
			birdHasRoute(bird, "10.0.0.1/32", "I (150/20)"),
			frr.Pings("-I", "10.0.0.3", "10.0.0.1"),
			bird.Pings("-I", "10.0.0.4", "10.0.0.3"),
		)
		// Neither agrees to a demand circuit.
		lab.Check(t, r.LacksRow("ospf neighbors", lab.Row{"hellos-suppressed": "true"}))

		middle.Run(t, "ip link set eth2 down")
		lab.Wait(t, r.Show("ospf virtual-links").Has("down", "no path in area 0.0.0.1 leads to 10.0.0.4"), frrLacksRoute(frr, "10.0.0.4/32"))
	})
}
