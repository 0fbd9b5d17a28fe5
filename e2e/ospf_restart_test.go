package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

var frrGraceful = []string{"capability opaque", "graceful-restart grace-period 120", "graceful-restart helper enable"}

// frrSettled holds once FRR has nothing more to flood, so that it would help.
func frrSettled(n *lab.Node) lab.Condition {
	return n.Vty("show ip ospf neighbor").Matches(`Full/\S+ .* 0 +0 +0\s*$`)
}

// We border two areas and are the DR of a LAN. FRR helps us through a crash and a
// planned restart. Then we are drained.
//
//	west ─0─ r ─1─ east
func TestOSPFRestartsGracefullyWithFRR(t *testing.T) {
	t.Parallel()
	const timers = "hello-interval: 1s, dead-interval: 20s"
	config := func(keys string) string {
		return `
router-id: 10.0.0.1
interfaces:
  eth0: {addresses: [10.1.0.1/30]}
  eth1: {addresses: [10.1.1.1/24]}
static-routes: {192.0.2.0/24: {discard: true}}
ospf:
  core:
    redistribute: {static: {}}
    ` + keys + `
    areas:
      0: {interfaces: {eth0: {network: point-to-point, ` + timers + `, authentication: {md5-keys: {1: sesame}}}}}
      1: {interfaces: {eth1: {` + timers + `}}}`
	}
	const patient = " ip ospf dead-interval 20\n"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(config("")),
			"west": lab.FRR(frrOSPFRouter("10.0.0.2", 0, frrGraceful...) +
				frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire, "authentication message-digest", "message-digest-key 1 md5 sesame") + patient),
			"east": lab.FRR(frrOSPFRouter("10.0.0.3", 1, frrGraceful...) + frrOSPFPort("eth0", "10.1.1.3/24", 1, "priority 0") + patient),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "west:eth0"), lab.Wire("r:eth1", "east:eth0")},
		Capture: []string{"west:eth0", "east:eth0"},
	}, func(net *lab.Network) {
		r, west, east := net.Node("r"), net.Node("west"), net.Node("east")
		settled := []lab.Condition{
			west.Pings("-I", "10.0.0.2", "10.0.0.3"), kernelCount(west, "192.0.2.0/24", "ospf", 1), kernelCount(east, "192.0.2.0/24", "ospf", 1),
			ospfFull(r, "10.0.0.2"), ospfFull(r, "10.0.0.3"), frrSettled(west), frrSettled(east),
		}
		lab.Wait(t, settled...)
		ours := watchRoutes(t, r)
		westNews, _ := streaming(t, west, "ip", "-4", "monitor", "route")
		eastNews, _ := streaming(t, east, "ip", "-4", "monitor", "route")
		helper := func(n *lab.Node) lab.Query { return n.Vty("show ip ospf graceful-restart helper detail") }

		for _, restart := range []func(){
			func() { r.Kill(); lab.Check(t, settled[0]); r.Start(t) },
			func() { operate(r, "restart").Must(t) },
		} {
			restart()
			lab.Wait(t, r.HasRow("ospf instances", lab.Row{"graceful-restart": "completed"}), restartIsOver(r))
			for _, n := range []*lab.Node{west, east} {
				lab.Wait(t, helper(n).Has("Last Helper exit Reason", "Successful"), helper(n).Lacks("Neighbour 1"))
			}
			lab.Wait(t, settled...)
			lab.Check(t, ours, westNews.Lacks("Deleted"), eastNews.Lacks("Deleted"), r.HasRow("ospf interfaces", lab.Row{"state": "DR"}))
		}
		lab.Check(t,
			west.Log().Lacks("bad sequence"),
			net.Captured("east:eth0").Tshark("ospf.v2.grace && ip.src == 10.1.1.1", "ospf.v2.grace.period", "ospf.v2.grace.reason", "ospf.v2.grace.ip").
				Matches(`(?s)^120\t0\t10\.1\.1\.1\n.*120\t1\t10\.1\.1\.1`),
		)

		r.Reload(t, config("overload: {}"))
		lab.Wait(t,
			west.Vty("show ip ospf route").Has("10.0.0.3/32", fmt.Sprintf("[%d]", 10+65535)),
			west.Vty("show ip ospf route").Has("192.0.2.0/24", fmt.Sprintf("[10/%d]", 20+65535)),
			settled[0],
		)

		// A real stop does show in the helpers' kernels.
		r.Stop(t)
		lab.Wait(t, westNews.Has("Deleted", "192.0.2.0/24"), eastNews.Has("Deleted", "192.0.2.0/24"))
	})
}

// This test runs alone: every FRR in the lab reads one file to learn that it is restarting.
func TestOSPFHelpsARestartWithFRR(t *testing.T) {
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces: {eth0: {addresses: [10.1.0.1/30]}}
ospf: {core: {areas: {0: {interfaces: {eth0: {network: point-to-point, hello-interval: 1s, dead-interval: 4s}}}}}}`),
			// FRR obeys each line as it reads it. The port joins its area last, so that no hello has other
			// timers and `capability opaque` resets no adjacency.
			"frr": lab.FRR("interface eth0\n ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 4\n"+
				frrOSPFRouter("10.0.0.2", 0, frrGraceful...)+"interface eth0\n ip ospf area 0\n", "ip address add 10.1.0.2/30 dev eth0"),
		},
		Links: []lab.Link{lab.Wire("r:eth0", "frr:eth0")},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		neighbor := func(row lab.Row) lab.Condition { return r.HasRow("ospf neighbors", row) }
		// Our router-LSA follows the adjacency after lsa-hold, and a change to it ends the help.
		lab.Wait(t, frr.Vty("show ip ospf database router 10.0.0.1").Has("Neighboring Router ID: 10.0.0.2"), r.Pings("10.0.0.2"), ospfFull(r, "10.0.0.2"))
		untouched := watchRoutes(t, r)
		frr.Vty("graceful-restart prepare ip ospf").Must(t)
		lab.Wait(t, neighbor(lab.Row{"graceful-restart": "helping"}))
		frr.Kill()
		lab.Wait(t, neighbor(lab.Row{"graceful-restart": "helping", "dead-seconds": "0"}))
		lab.Holds(t, 2*time.Second, r.Pings("10.0.0.2"))
		frr.Start(t)
		lab.Wait(t, neighbor(lab.Row{"graceful-restart": "completed", "state": "Full", "unacknowledged": "0"}))
		lab.Check(t, untouched, r.Pings("10.0.0.2"), r.HasRow("ospf interfaces", lab.Row{"adjacency-drops": "0"}))
	})
}

// FRR's BFD and ours find a failure that the carrier hides, long before the dead interval.
func TestOSPFFollowsBFDWithFRR(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces: {eth0: {addresses: [10.1.0.1/30]}}
ospf: {core: {areas: {0: {interfaces: {eth0: {
  network: point-to-point, hello-interval: 1s, dead-interval: 3600s, bfd: {` + roomyBFD + `}, remain-down-on-failure: true}}}}}}`),
			"frr": lab.FRR("bfd\n profile roomy\n  detect-multiplier 15\n exit\nexit\n" + frrOSPFRouter("10.0.0.2", 0) +
				frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire, "bfd", "bfd profile roomy") + " ip ospf dead-interval 3600\n"),
		},
		Links: []lab.Link{lab.Wire("r:eth0", "frr:eth0")},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		up := []lab.Condition{r.HasRow("ospf neighbors", lab.Row{"state": "Full", "bfd": "up"}), r.Pings("10.0.0.2")}
		lab.Wait(t, up...)
		frr.Run(t, "ip route add default via 192.0.2.1 dev eth0 onlink table 9", "ip rule add ipproto udp dport 3784 lookup 9")
		lab.Wait(t, r.Show("ospf neighbors").Has("waiting for BFD"), r.Sh("ip route").Lacks("10.0.0.2"), r.HasRow("ospf interfaces", lab.Row{"bfd-failures": "1"}))
		frr.Run(t, "ip rule del lookup 9")
		lab.Wait(t, up...)
	})
}
