package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const bgpClient = ": {route-reflector-client: true}"

// bgpRestarter is bgpFRR with the F bit. The knobs must come before its neighbor does.
func bgpRestarter(n int, lines ...string) lab.Spec {
	return lab.FRR(strings.Replace(bgpFRRConfig(n, fmt.Sprint("65000:", n), "65000:100", lines...), " no bgp default",
		" bgp graceful-restart\n bgp graceful-restart preserve-fw-state\n no bgp default", 1), fmt.Sprintf("ip address add 10.0.0.%d/24 dev eth0", n))
}

// Router 1 is a PE, and the reflector of the FRR routers 2 and 3. Its third neighbor does not exist.
func TestBGPRestartsGracefullyWithFRR(t *testing.T) {
	t.Parallel()
	// Without VRFs, only a global route in the kernel shows that forwarding was preserved.
	config := bgpPE(1, "10.0.0.2"+bgpClient, "10.0.0.3"+bgpClient, "10.0.0.4: {}") + "static-routes: {10.9.0.0/24: {next-hops: [10.0.0.2]}}\n"
	lab.Run(t, lab.Topology{
		Nodes:   lab.Nodes{"pe": lab.Selvedge(config), "a": bgpRestarter(2), "b": bgpFRR(3, "65000:3", "65000:100")},
		Links:   []lab.Link{lab.LAN("pe:eth0", "a:eth0", "b:eth0")},
		Capture: []string{"pe:eth0"},
	}, func(net *lab.Network) {
		pe, a, b := net.Node("pe"), net.Node("a"), net.Node("b")
		at := func(n *lab.Node, from int) lab.Query {
			return n.Vty(fmt.Sprintf("show bgp ipv4 vpn rd 65000:%d 192.168.%[1]d.0/24", from))
		}
		routes := []lab.Query{at(a, 1), at(a, 3), at(b, 1), at(b, 2)}
		var held, fresh []lab.Condition
		for _, route := range routes {
			held, fresh = append(held, route.Has("Remote label")), append(fresh, route.Lacks("stale"))
		}
		// whileHeld waits for conditions, and fails if a route is missing meanwhile.
		whileHeld := func(conditions ...lab.Condition) {
			t.Helper()
			for _, condition := range conditions {
				lab.Wait(t, func() error { lab.Check(t, held...); return condition() })
			}
		}
		recovered := func(drops int) {
			t.Helper()
			for _, n := range []*lab.Node{a, b} {
				whileHeld(n.Vty("show bgp neighbors 10.0.0.1").Has(fmt.Sprintf("Connections established %d; dropped %d", drops+1, drops)))
			}
			whileHeld(fresh...)
			whileHeld(bgpUp(pe, 2, "stale", "0", "graceful-restart", "restarter"), bgpUp(pe, 3, "stale", "0", "graceful-restart", "helper"))
		}
		lab.Wait(t, held...)
		recovered(0)
		opens := net.Captured("pe:eth0").Tshark("ip.src == 10.0.0.1 && bgp.type == 1", "bgp.cap.gr.timers.restart_flag", "bgp.cap.gr.flag.pfs")
		lab.Check(t, opens.Has("0"), opens.Lacks("1"))

		// FRR helps: the speaker is killed, the daemon restarts, and the daemon is killed.
		wire := pe.Capture(t, "eth0")
		bgpSignal(t, syscall.SIGKILL, bgpSpeaker(t, pe))
		recovered(1)
		replaced := bgpSpeaker(t, pe)
		pe.Exec(lab.Binary(), "restart", "--socket", pe.Socket()).Must(t)
		recovered(2)
		lab.Check(t, pe.Sh("ls /proc").Matches(fmt.Sprintf(`(?m)^%d$`, bgpSpeaker(t, pe))), fails("the old speaker is still there", pe.Sh(fmt.Sprint("cat /proc/", replaced, "/stat")).Succeeds()))
		pe.Kill()
		whileHeld(at(a, 1).Has("stale"), at(b, 2).Has("stale"))
		pe.Start(t)
		recovered(3)
		opens = wire.Tshark("ip.src == 10.0.0.1 && bgp.type == 1", "bgp.cap.gr.timers.restart_flag", "bgp.cap.gr.flag.pfs")
		lab.Check(t, opens.Has("1"), opens.Lacks("0"), pe.Log().Lacks("deferral time"))

		// We help FRR, and go on reflecting its route.
		held = []lab.Condition{at(b, 2).Has("Originator: 10.0.0.2", "Cluster list: 10.0.0.1"), pe.HasRow("bgp routes", lab.Row{"vrf": "acme", "rd": "65000:2"})}
		a.Kill()
		whileHeld(bgpSession(pe, 2, "restarting", "true", "stale", "1"), pe.HasRow("bgp routes", lab.Row{"rd": "65000:2", "stale": "true"}))
		a.Start(t)
		whileHeld(bgpUp(pe, 2, "stale", "0", "restarting", ""), at(a, 3).Has("Remote label"))
		lab.Check(t, pe.Log().Has("no longer keeping stale routes", "10.0.0.2", "sent all its routes", "dropped=0"),
			wire.Tshark("ip.src == 10.0.0.1 && ip.dst == 10.0.0.3 && bgp.update.path_attribute.mp_unreach_nlri && bgp.rd", "bgp.rd").Lacks("65000"))

		pe.Stop(t)
		lab.Wait(t, b.Vty("show bgp ipv4 vpn").Lacks("192.168.1.0"), b.Vty("show bgp ipv4 vpn").Lacks("192.168.2.0"))
	})
}
