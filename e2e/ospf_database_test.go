package e2e

import (
	"fmt"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Neither FRR nor BIRD knows DoNotAge, so our wish for it must cost them no route.
// Then the database is cleared, and overflows.
//
//	frr ── r ── bird
//	       r ── quiet
func TestOSPFDatabaseWithFRRAndBIRD(t *testing.T) {
	t.Parallel()
	config := func(keys string) string {
		return `
router-id: 10.0.0.1
interfaces:
  eth0: {addresses: [10.1.0.1/30]}
  eth1: {addresses: [10.1.1.1/30]}
  eth2: {addresses: [10.1.2.1/30]}
static-routes: {192.0.2.0/24: {discard: true}}
ospf:
  core:
    redistribute: {static: {}}
    default-originate: {always: true}
    flood-reduction: true
    max-exchanges: 1
    default-passive: true
    reference-bandwidth: 70000
    router-information: area
    ` + keys + `
    areas:
      0:
        interfaces:
          eth0: {` + ospfWire + `, active: true, demand-circuit: true}
          eth1: {` + ospfWire + `, active: true}
          eth2: {` + ospfTimers + `}`
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":     lab.Selvedge(config("")),
			"quiet": lab.Host(),
			"frr": lab.FRR(frrOSPFRouter("10.0.0.2", 0, "capability opaque", "router-info area", "redistribute kernel") +
				frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire)),
			"bird": birdRouter("10.0.0.3", `protocol ospf { area 0 { interface "lo" { stub; }; interface "eth0" { `+birdWire+` }; }; }`, "10.1.1.2/30"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "frr:eth0"), lab.Wire("r:eth1", "bird:eth0"), lab.Wire("r:eth2", "quiet:eth0")},
		Capture: []string{"frr:eth0", "bird:eth0"},
	}, func(net *lab.Network) {
		r, frr, bird := net.Node("r"), net.Node("frr"), net.Node("bird")
		passive := net.Node("quiet").Capture(t, "eth0")
		converged := []lab.Condition{
			frrHasRoute(frr, "192.0.2.0/24", "E2", "10/20"), frrHasRoute(frr, "0.0.0.0/0", "E2", "10/20"),
			birdHasRoute(bird, "192.0.2.0/24", "E2 (150/10/20)"),
			frrHasRoute(frr, "10.1.2.0/30", "", "17"), // A veth runs at 10 Gbit/s.
			frr.Pings("-I", "10.0.0.2", "10.0.0.3"),
			ospfFull(r, "10.0.0.2"), ospfFull(r, "10.0.0.3"),
		}
		lab.Wait(t, converged...)
		information := frr.Vty("show ip ospf database opaque-area adv-router 10.0.0.1")
		lab.Wait(t,
			information.Has("Router Capabilities: 0xe8000000"),
			r.HasRow("ospf database", lab.Row{"type": "opaque-area", "id": "4.0.0.0", "advertising-router": "10.0.0.2"}),
			bird.Birdc("show ospf lsadb").Has("4.0.0.0", "10.0.0.2"),
			r.HasRow("ospf areas", lab.Row{"do-not-age": "false"}),
			r.LacksRow("ospf neighbors", lab.Row{"hellos-suppressed": "true"}),
		)

		external := frr.Vty("show ip ospf database external 192.0.2.0")
		sequence := found(t, external, `LS Seq Number: \w+`)
		lab.Check(t, operate(r, "clear ospf own-lsas --all").Has("cleared 1"))
		lab.Wait(t, external.Lacks(sequence))
		lab.Wait(t, converged...)

		changes := found(t, frr.Vty("show ip ospf neighbor detail"), `\d+ state changes`)
		lab.Check(t, operate(r, "clear ospf database --all").Has("cleared 1"))
		lab.Wait(t, frr.Vty("show ip ospf neighbor detail").Lacks(" "+changes))
		lab.Wait(t, converged...)

		// RFC 1765: with FRR's two, there are three externals besides the default.
		r.Reload(t, config("external-overflow: {limit: 3, exit-interval: 1s}"))
		for n := range 2 {
			frr.Run(t, fmt.Sprintf("ip route add blackhole 100.64.%d.0/24", n))
		}
		lab.Wait(t, r.Show("ospf instances").Has("reached 3 externals"), frrLacksRoute(frr, "192.0.2.0/24"), frrHasRoute(frr, "0.0.0.0/0", "E2", "10/20"))
		frr.Run(t, "ip route del 100.64.0.0/24")
		lab.Wait(t, converged...)
		for _, port := range []string{"frr:eth0", "bird:eth0"} {
			lab.Check(t, net.Captured(port).Tshark("ospf.msg == 4 && ip.src in {10.1.0.1, 10.1.1.1}", "ospf.lsa.donotage").Matches(`^[0,\s]+$`))
		}
		lab.Check(t, passive.Tshark("ospf").Matches(`^\s*$`))
	})
}
