package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// downtime is how long a killed daemon stays away.
const downtime = 3 * time.Second

func restartIsOver(n *lab.Node) lab.Condition { return n.LacksRow("restart", nil) }

// watchRoutes returns a condition: that none of the node's routes, label routes
// and nexthops has been written since the call.
func watchRoutes(t *testing.T, n *lab.Node) lab.Condition {
	t.Helper()
	news, _ := streaming(t, n, "ip", "monitor", "route", "nexthop")
	marks := 0
	caughtUp := func() {
		marks++
		mark := fmt.Sprintf("203.0.113.%d", marks)
		lab.Wait(t, func() error {
			n.Run(t, fmt.Sprintf("ip route add blackhole %s; ip route del %[1]s", mark))
			return news.Has("Deleted", mark+" ")()
		})
	}
	caughtUp()
	return func() error {
		caughtUp()
		return news.Lacks("proto 203")()
	}
}

// Acme has OSPF sites and a sham link. Globex has an OSPF site that hears of the
// other by BGP. The hosts share a pseudowire. BFD watches the core. Initech, which
// is not drawn, has static IPv6 routes on both PEs.
//
//	acme1 ───┐                ┌─── acme2
//	globex1 ─ pe1 ── p ── pe2 ─ globex2
//	h1 ──────┘                └─── h2
func TestRestartsLoseNoPacket(t *testing.T) {
	t.Parallel()
	const bfd = "bfd: {interval: 1s, multiplier: 4}"
	// A guest can take many seconds to start a daemon.
	patient := strings.NewReplacer("dead-interval: 20s", "dead-interval: 60s", "dead-interval 20", "dead-interval 60").Replace
	edge := func(n int) lab.Spec {
		acme := ospfSite{
			name: "acme", rd: fmt.Sprintf("65000:%d", n), target: "65000:1", circuit: "ce0", address: fmt.Sprintf("192.168.%d.1", n),
			ospf: fmt.Sprintf("sham-endpoint: 172.31.0.%d", n),
			area: fmt.Sprintf("sham-links: {172.31.0.%d: {hello-interval: 1s, dead-interval: 20s}}", 3-n),
		}
		globex := ospfSite{name: "globex", rd: fmt.Sprintf("65000:1%d", n), target: "65000:2", circuit: "ce1", address: fmt.Sprintf("192.168.1%d.1", n)}
		initech := fmt.Sprintf(`  initech: {import-targets: ["65000:3"], export-targets: ["65000:3"], interfaces: {ce2: {addresses: [2001:db8:%d::1/64]}},
    static-routes: {2001:db8:%[1]d00::/48: {next-hops: [2001:db8:%[1]d::2]}}}`, n)
		return lab.Selvedge(patient(provider{
			id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, peers: []int{3 - n},
			ospf: "ldp-sync: {}", links: map[string]string{"core0": bfd}, vrfs: []string{acme.yaml(), globex.yaml(), initech}, ipv6: true,
		}.yaml()) + fmt.Sprintf("pseudowires: {w: {interface: ac0, peers: [{address: 10.0.0.%d, pw-id: 1}]}}", 3-n))
	}
	site := func(n int) lab.Spec {
		return lab.FRR(patient(frrCustomer(fmt.Sprintf("172.16.%d.1", n), frrLink("eth0", fmt.Sprintf("192.168.%d.2/24", n), 10))) +
			" capability opaque\n graceful-restart helper enable\n")
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe1": edge(1), "pe2": edge(2), "acme1": site(1), "acme2": site(2), "globex1": site(11),
			"globex2": customerHost("192.168.12.2", "192.168.12.1"), "h1": silentHost(1), "h2": silentHost(2),
			"initech1": siteWithIPv6(1), "initech2": siteWithIPv6(2),
			"p": lab.Selvedge(patient(provider{
				id: 9, core: map[string]string{"west": "10.1.1.2/30", "east": "10.1.2.2/30"},
				ospf: "ldp-sync: {}", links: map[string]string{"west": bfd, "east": bfd},
			}.yaml())),
		},
		Links: []lab.Link{
			lab.Wire("acme1:eth0", "pe1:ce0"), lab.Wire("globex1:eth0", "pe1:ce1"), lab.Wire("h1:eth0", "pe1:ac0"),
			lab.Wire("pe1:core0", "p:west"), lab.Wire("p:east", "pe2:core0"),
			lab.Wire("acme2:eth0", "pe2:ce0"), lab.Wire("globex2:eth0", "pe2:ce1"), lab.Wire("h2:eth0", "pe2:ac0"),
			lab.Wire("initech1:eth0", "pe1:ce2"), lab.Wire("initech2:eth0", "pe2:ce2"),
		},
	}, func(net *lab.Network) {
		pe1, p, pe2 := net.Node("pe1"), net.Node("p"), net.Node("pe2")
		settled := []lab.Condition{
			pe1.HasRow("routes", lab.Row{"prefix": "172.16.2.1/32", "via-sham-link": "true", "installed": "true"}),
			pe2.HasRow("routes", lab.Row{"prefix": "172.16.1.1/32", "via-sham-link": "true", "installed": "true"}),
			pe2.HasRow("routes", lab.Row{"prefix": "172.16.11.1/32", "installed": "true"}),
			pe2.HasRow("routes", lab.Row{"prefix": "2001:db8:100::/48", "installed": "true"}),
			pe1.HasRow("routes", lab.Row{"prefix": "10.1.2.0/30", "metric": "20", "installed": "true"}),
			pe2.HasRow("routes", lab.Row{"prefix": "10.1.1.0/30", "metric": "20", "installed": "true"}),
		}
		for _, n := range []*lab.Node{pe1, p, pe2} {
			settled = append(settled, restartIsOver(n), n.HasRow("bfd", lab.Row{"state": "Up"}), n.LacksRow("bfd", lab.Row{"state": "Down"}),
				n.LacksRow("labels", lab.Row{"installed": "false"}))
		}
		lab.Wait(t, settled...)
		var flows []func()
		for from, to := range map[string]string{"acme1": "172.16.2.1", "globex2": "172.16.11.1", "h1": "192.168.0.2", "initech1": "2001:db8:200::1"} {
			lab.Wait(t, net.Node(from).Pings(to))
			flows = append(flows, keepPinging(t, net.Node(from), to))
		}
		untouched := []lab.Condition{watchRoutes(t, pe1), watchRoutes(t, p), watchRoutes(t, pe2)}
		verify := func() {
			t.Helper()
			lab.Wait(t, settled...)
			for _, lostNothing := range flows {
				lostNothing()
			}
			lab.Check(t, untouched...)
		}
		for _, n := range []*lab.Node{pe1, p} {
			t.Log("kill -9", n.Name)
			n.Kill()
			time.Sleep(downtime)
			n.Start(t)
			lab.Wait(t, n.Log().Has("the restart is over"))
			verify()
		}
		t.Log("selvedge restart")
		lab.Check(t, operate(pe2, "restart").Has("restarted"), pe2.Log().Has("the restart is over"))
		verify()
	})
}

func TestRestartKeepsTheProcessAndStopCleansUp(t *testing.T) {
	t.Parallel()
	config := func(n int, more string) string { return vpnEdge(n) + "static-routes: {" + more + "}" }
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{"pe1": lab.Selvedge(config(1, "192.0.2.0/24: {next-hops: [10.1.1.2]}")), "pe2": lab.Selvedge(vpnEdge(2))},
		Links: []lab.Link{lab.Wire("pe1:core0", "pe2:core0")},
	}, func(net *lab.Network) {
		pe1, pe2 := net.Node("pe1"), net.Node("pe2")
		routes, up := pe1.Sh("ip route show proto 203"), pe1.HasRow("bgp neighbors", lab.Row{"state": "Established"})
		lab.Wait(t, up, routes.Has("192.0.2.0/24"), pe2.HasRow("ldp neighbors", lab.Row{"state": "Operational"}))
		untouched, theirs := watchRoutes(t, pe1), watchRoutes(t, pe2)
		first := onlyRow(t, pe1, "status", nil)["started"]
		lab.Check(t, operate(pe1, "restart").Has("restarted"), pe1.LacksRow("status", lab.Row{"started": first}), up, untouched, theirs)
		lab.Wait(t, pe1.Sh(fmt.Sprintf(`cat /proc/[0-9]*/stat 2>/dev/null | grep ") Z %d " || true`, pe1.PID())).Lacks("Z"))

		// While the neighbor is frozen the restart waits for it, says so, and sweeps nothing.
		pe1.Signal(t, syscall.SIGUSR2)
		pe1.AwaitExit(t)
		pe2.Signal(t, syscall.SIGSTOP)
		pe1.Rewrite(t, config(1, "198.51.100.0/24: {discard: true}"))
		pe1.Start(t)
		lab.Wait(t, routes.Has("198.51.100.0/24"))
		lab.Check(t, pe1.HasRow("restart", lab.Row{"stage": "core-routes", "instance": "core"}), routes.Has("192.0.2.0/24"), routes.Has("10.0.0.2"),
			declines(pe1, "restart", "the last restart is not over"))
		pe2.Signal(t, syscall.SIGCONT)
		lab.Wait(t, restartIsOver(pe1), routes.Lacks("192.0.2.0/24"), up)
		lab.Check(t, routes.Has("10.0.0.2"), theirs)

		operate(pe1, "stop").Must(t)
		if left := pe1.Sh("ip route show proto 203; ip nexthop").Must(t); strings.TrimSpace(left) != "" {
			t.Errorf("a stop has left:\n%s", left)
		}
		pe1.AwaitExit(t)
		lab.Wait(t, pe2.Sh("ip route").Lacks("10.0.0.1"))
	})
}
