package e2e

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// We border two areas and are the DR of a LAN. FRR helps us through a crash and a
// planned restart, and then we help FRR. The test runs alone: every FRR in the lab
// reads one file to learn that it is restarting.
//
//	west ─0─ r ─1─ east
func TestOSPFv3RestartsGracefullyBothWaysWithFRR(t *testing.T) {
	const timers = "hello-interval: 1s, dead-interval: 20s"
	graceful := []string{"graceful-restart grace-period 120", "graceful-restart helper enable"}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces: {eth0: {}, eth1: {addresses: ["2001:db8:1::1/64"]}}
static-routes: {"2001:db8:e::/48": {discard: true}}
ospf:
  core:
    version: 3
    redistribute: {static: {}}
    areas:
      0: {interfaces: {eth0: {network: point-to-point, ` + timers + `}}}
      1: {interfaces: {eth1: {hello-interval: 1s, dead-interval: 10s}}}`),
			"west": lab.FRR(frrOSPF6Router(2, 0, graceful...) + frrOSPF6Port("eth0", 0, frrOSPFWire, "dead-interval 20")),
			"east": lab.FRR(frrOSPF6Router(3, 1, graceful...) + frrOSPF6Port("eth0", 1, "priority 0")),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "west:eth0"), lab.Wire("r:eth1", "east:eth0")},
		Capture: []string{"west:eth0", "east:eth0"},
	}, func(net *lab.Network) {
		r, west, east := net.Node("r"), net.Node("west"), net.Node("east")
		settled := []lab.Condition{pings6(west, 2, 3)}
		for _, n := range []*lab.Node{west, east} {
			settled = append(settled, n.Sh("ip -6 route").Has("2001:db8:e::/48"), n.Sh("ip -6 route").Has("2001:db8:1::/64"),
				n.Vty("show ipv6 ospf6 neighbor detail").Matches(`(?s)State Full.*Retrans-List: 0 LSAs`))
		}
		settled = append(settled, ospfFull(r, "10.0.0.2"), ospfFull(r, "10.0.0.3"))
		lab.Wait(t, settled...)
		var news []lab.Query
		for _, n := range []*lab.Node{r, west, east} {
			changes, _ := streaming(t, n, "ip", "-6", "monitor", "route")
			news = append(news, changes)
		}

		for _, restart := range []func(){
			func() { r.Kill(); lab.Check(t, settled[0]); r.Start(t) },
			func() { operate(r, "restart").Must(t) },
		} {
			restart()
			lab.Wait(t, r.HasRow("ospf instances", lab.Row{"graceful-restart": "completed"}), restartIsOver(r))
			for _, n := range []*lab.Node{west, east} {
				helper := n.Vty("show ipv6 ospf6 graceful-restart helper detail")
				lab.Wait(t, helper.Has("Last Helper exit Reason", "Successful"), helper.Lacks("Neighbour 1"))
			}
			lab.Wait(t, settled...)
			lab.Check(t, news[0].Lacks("Deleted"), news[1].Lacks("Deleted"), news[2].Lacks("Deleted"))
		}

		west.Vty("graceful-restart prepare ipv6 ospf").Must(t)
		lab.Wait(t, r.HasRow("ospf neighbors", lab.Row{"graceful-restart": "helping"}))
		west.Kill()
		west.Start(t)
		lab.Wait(t, r.HasRow("ospf neighbors", lab.Row{"graceful-restart": "completed", "state": "Full"}))
		lab.Wait(t, settled...)

		// A real stop does show in the helpers' kernels.
		r.Stop(t)
		lab.Wait(t, news[2].Has("Deleted", "2001:db8:e::/48"))
	})
}
