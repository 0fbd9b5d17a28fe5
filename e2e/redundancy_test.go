package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// A fullMesh is PEs of which each has a link to every other, as they must on a
// kernel that switches no labels. PE n's link to PE m is called toM.
type fullMesh int

func (size fullMesh) config(n int, services string) string {
	core := map[string]string{}
	for m := 1; m <= int(size); m++ {
		if m != n {
			core[fmt.Sprintf("to%d", m)] = fmt.Sprintf("10.%d.%d.%d/24", min(n, m), max(n, m), n)
		}
	}
	return provider{id: n, core: core}.yaml() + services
}

// topology gives PE n the services, and the port ac0 to the host hN.
func (size fullMesh) topology(services func(n int) string, host func(n int) lab.Spec) lab.Topology {
	topology := lab.Topology{Nodes: lab.Nodes{}}
	for n := 1; n <= int(size); n++ {
		pe := fmt.Sprintf("pe%d", n)
		topology.Nodes[pe], topology.Nodes[fmt.Sprintf("h%d", n)] = lab.Selvedge(size.config(n, services(n))), host(n)
		topology.Links = append(topology.Links, lab.Wire(pe+":ac0", fmt.Sprintf("h%d:eth0", n)))
		for m := 1; m < n; m++ {
			topology.Links = append(topology.Links, lab.Wire(fmt.Sprintf("%s:to%d", pe, m), fmt.Sprintf("pe%d:to%d", m, n)))
		}
	}
	return topology
}

// leg is one of a dual-homed CE's two ports, which share their addresses.
func leg(n int) lab.Spec {
	return lab.Host(fmt.Sprintf("ip link set eth0 address 02:00:00:00:00:0%[1]d; ip address add 192.168.0.%[1]d/24 dev eth0", n))
}

// onlyBetween waits until frames pass between two hosts, and checks that none
// passes to or from the idle ones.
func onlyBetween(t *testing.T, net *lab.Network, near, far string, idle ...string) {
	t.Helper()
	a, b := net.Node(near), net.Node(far)
	lab.Wait(t, a.Streams("192.168.0.1", b, "192.168.0.2", 1<<16))
	const broadcast = "ffffffffffff 020000000009 88b5"
	var checks []lab.Condition
	for _, n := range []*lab.Node{a, b} {
		checks = append(checks, n.Capture(t, "eth0").NeverSaw("a frame from an idle port", carrying("from an idle port")))
	}
	for _, name := range idle {
		checks = append(checks, net.Node(name).Capture(t, "eth0").NeverSaw("a frame from an active port", carrying("from an active port")))
		send(t, net.Node(name), "eth0", rawFrame(broadcast, "from an idle port", 60))
	}
	send(t, a, "eth0", rawFrame(broadcast, "from an active port", 60))
	send(t, b, "eth0", rawFrame(broadcast, "from an active port", 60))
	lab.Check(t, append([]lab.Condition{a.Pings("192.168.0.2")}, checks...)...)
}

func wireIs(pe *lab.Node, peer int, state string) lab.Condition {
	return pe.HasRow("pseudowires", lab.Row{"peer": fmt.Sprintf("10.0.0.%d", peer), "state": state})
}

// A failure takes something from PE n that its wire to PE 1 needs, and returns the mend.
type failure func(t *testing.T, net *lab.Network, n int, config string) (mend func())

var failures = map[string]failure{
	"Circuit": func(t *testing.T, net *lab.Network, n int, _ string) func() {
		host := net.Node(fmt.Sprintf("h%d", n))
		host.Run(t, "ip link set eth0 down")
		return func() { host.Run(t, "ip link set eth0 up") }
	},
	"PE": func(t *testing.T, net *lab.Network, n int, _ string) func() {
		pe := net.Node(fmt.Sprintf("pe%d", n))
		pe.Stop(t) // One that is killed goes on forwarding.
		return func() { pe.Start(t) }
	},
	// Its connections stay open, so only the hold time tells.
	"SilentPE": func(t *testing.T, net *lab.Network, n int, _ string) func() {
		pe := net.Node(fmt.Sprintf("pe%d", n))
		pe.Signal(t, syscall.SIGSTOP)
		return func() { pe.Signal(t, syscall.SIGCONT) }
	},
	// LDP leaves the link, while OSPF and the targeted session stay.
	"LabelPath": func(t *testing.T, net *lab.Network, n int, config string) func() {
		pe := net.Node(fmt.Sprintf("pe%d", n))
		pe.Reload(t, strings.NewReplacer("to1: {}, ", "", ", to1: {}", "").Replace(config))
		return func() { pe.Reload(t, config) }
	},
}

// The far CE is on PEs 2 and 3.
func TestPrimaryAndSecondary(t *testing.T) {
	t.Parallel()
	const mesh = fullMesh(3)
	pair := func(more string) string {
		return "pseudowires: {w: {interface: ac0, peers: [{address: 10.0.0.2, pw-id: 1}, {address: 10.0.0.3, pw-id: 1, role: secondary}], " + more + "}}"
	}
	const single = "pseudowires: {w: {interface: ac0, peers: [{address: 10.0.0.1, pw-id: 1}]}}"
	lab.Run(t, mesh.topology(
		func(n int) string { return map[bool]string{true: pair(""), false: single}[n == 1] },
		func(n int) lab.Spec { return leg(min(n, 2)) },
	), func(net *lab.Network) {
		pe1 := net.Node("pe1")
		switchover := pe1.Exec(lab.Binary(), "switchover", "pseudowire", "w", "--socket", pe1.Socket())
		on := func(active, standby int) {
			t.Helper()
			lab.Wait(t, wireIs(pe1, active, "up"), wireIs(pe1, standby, "standby"),
				wireIs(net.Node(fmt.Sprintf("pe%d", active)), 1, "up"), wireIs(net.Node(fmt.Sprintf("pe%d", standby)), 1, "standby"))
			onlyBetween(t, net, "h1", fmt.Sprintf("h%d", active), fmt.Sprintf("h%d", standby))
		}
		on(2, 3)
		for name, fail := range failures {
			t.Log(name)
			mend := fail(t, net, 2, mesh.config(2, single))
			lab.Wait(t, wireIs(pe1, 2, "down"), wireIs(net.Node("pe3"), 1, "up"))
			onlyBetween(t, net, "h1", "h3")
			if out, err := switchover.Text(); err == nil || !strings.Contains(out, "the wire to 10.0.0.2 is not ready") {
				t.Errorf("a switchover to a wire that is down: %q, %v", out, err)
			}
			mend()
			on(3, 2)
			switchover.Must(t)
			on(2, 3)
		}

		if status, _, body := call(t, pe1, "POST pseudowires/w/switchover"); status != 204 {
			t.Errorf("got %d %s", status, body)
		}
		on(3, 2)
		pe1.Reload(t, mesh.config(1, pair("revertive: true, revert-delay: 1s")))
		on(2, 3)
		if status, _, body := call(t, pe1, "POST pseudowires/w/switchover"); status != 409 || !strings.Contains(body, "revertive") {
			t.Errorf("got %d %s", status, body)
		}
		mend := failures["Circuit"](t, net, 2, "")
		lab.Wait(t, wireIs(pe1, 3, "up"))
		mend()
		on(2, 3)
	})
}

// One CE is on PEs 1 and 2, and the other on PEs 3 and 4.
func TestTwoPrimaries(t *testing.T) {
	t.Parallel()
	const mesh = fullMesh(4)
	services := func(n int, standby bool) string {
		first := 3 - 2*((n-1)/2)
		return fmt.Sprintf("pseudowires: {w: {interface: ac0, standby: %t, peers: [{address: 10.0.0.%d, pw-id: 1}, {address: 10.0.0.%d, pw-id: 1}]}}", standby, first, first+1)
	}
	lab.Run(t, mesh.topology(func(n int) string { return services(n, n%2 == 0) }, func(n int) lab.Spec { return leg((n + 1) / 2) }), func(net *lab.Network) {
		pe := func(n int) *lab.Node { return net.Node(fmt.Sprintf("pe%d", n)) }
		set := func(n int, standby bool) { pe(n).Reload(t, mesh.config(n, services(n, standby))) }
		on := func(near, far int) {
			t.Helper()
			lab.Wait(t, wireIs(pe(near), far, "up"), wireIs(pe(far), near, "up"), wireIs(pe(near), 7-far, "standby"), wireIs(pe(far), 3-near, "standby"),
				pe(3-near).LacksRow("pseudowires", lab.Row{"state": "up"}), pe(7-far).LacksRow("pseudowires", lab.Row{"state": "up"}))
			onlyBetween(t, net, fmt.Sprintf("h%d", near), fmt.Sprintf("h%d", far), fmt.Sprintf("h%d", 3-near), fmt.Sprintf("h%d", 7-far))
		}
		on(1, 3)
		for name, fail := range failures {
			t.Log(name)
			mend := fail(t, net, 3, mesh.config(3, services(3, false)))
			lab.Wait(t, wireIs(pe(1), 3, "down"), pe(1).HasRow("pseudowires", lab.Row{"kind": "circuit", "state": "down"}))
			set(4, false)
			lab.Wait(t, wireIs(pe(1), 4, "up"), wireIs(pe(4), 1, "up"))
			onlyBetween(t, net, "h1", "h4", "h2")
			mend()
			set(4, true)
			on(1, 3)
		}
		set(1, true)
		set(2, false)
		on(2, 3)
		set(3, true)
		set(4, false)
		on(2, 4)
	})
}

// PEs 1 to 3 are a mesh, and access switch 4 has an uplink to PEs 1 and 2.
func TestVPLSWithADualHomedSpokeDoesNotLoop(t *testing.T) {
	t.Parallel()
	lab.Run(t, fullMesh(4).topology(func(n int) string {
		return "vpls: {lan: {pw-id: 7, circuits: [{interface: ac0}], " + []string{
			"mesh: [10.0.0.2, 10.0.0.3], spokes: [{address: 10.0.0.4}]",
			"mesh: [10.0.0.1, 10.0.0.3], spokes: [{address: 10.0.0.4}]",
			"mesh: [10.0.0.1, 10.0.0.2]",
			"uplink: {peers: [{address: 10.0.0.1}, {address: 10.0.0.2, role: secondary}]}",
		}[n-1] + "}}"
	}, func(n int) lab.Spec {
		// Without IPv6 and with long-lived neighbors, a host sends only when it is told to.
		return lab.Host("echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6", "echo 3600 >/proc/sys/net/ipv4/neigh/eth0/delay_first_probe_time",
			fmt.Sprintf("ip link set eth0 address 02:00:00:00:00:0%[1]d; ip address add 192.168.0.%[1]d/24 dev eth0", n))
	}), func(net *lab.Network) {
		h3, h4, pe3, pe4 := net.Node("h3"), net.Node("h4"), net.Node("pe3"), net.Node("pe4")
		behind := func(peer string) lab.Row { return lab.Row{"mac": "02:00:00:00:00:04", "end": peer + ":7"} }
		floodsOnce := func(round string) {
			t.Helper()
			for _, pe := range []string{"pe1", "pe2", "pe3", "pe4"} {
				lab.Wait(t, net.Node(pe).LacksRow("vpls", lab.Row{"state": "down"}))
			}
			for from := 1; from <= 4; from++ {
				for to := 1; to <= 4; to++ {
					if sender := net.Node(fmt.Sprintf("h%d", from)); from != to {
						lab.Wait(t, sender.Pings(fmt.Sprintf("192.168.0.%d", to)))
						arrivesOnce(t, sender, net.Node(fmt.Sprintf("h%d", to)).Capture(t, "eth0"),
							fmt.Sprintf("ffffffffffff 02000000000%d 88b5", from), fmt.Sprintf("%s %d to %d", round, from, to), 100)
					}
				}
			}
		}
		lab.Wait(t, pe4.HasRow("vpls", lab.Row{"peer": "10.0.0.1", "state": "up"}), pe3.HasRow("vpls", lab.Row{"kind": "mesh", "state": "up"}))
		floodsOnce("first")
		bystander := net.Node("h2").Capture(t, "eth0")
		lab.Check(t, h3.Pings("-p", "6c6561726e6564", "192.168.0.4"), bystander.NeverSaw("a frame to a learned address", carrying("learned")),
			pe3.HasRow("mac-addresses", behind("10.0.0.1")), net.Node("h1").Streams("192.168.0.1", h4, "192.168.0.4", bulk))

		// The silent host is found again only because its address is withdrawn.
		pe4.Exec(lab.Binary(), "switchover", "vpls", "lan", "--socket", pe4.Socket()).Must(t)
		lab.Wait(t, pe3.LacksRow("mac-addresses", behind("10.0.0.1")), h3.Pings("192.168.0.4"), pe3.HasRow("mac-addresses", behind("10.0.0.2")))
		floodsOnce("second")

		net.Node("pe2").Stop(t)
		lab.Wait(t, h3.Pings("192.168.0.4"), pe3.HasRow("mac-addresses", behind("10.0.0.1")))
	})
}

// PE 2 switches between a segment with the control word and one without.
func TestSwitchedPseudowire(t *testing.T) {
	t.Parallel()
	lab.Run(t, fullMesh(3).topology(func(n int) string {
		return "pseudowires: {w: {" + []string{
			"interface: ac0, type: tagged, peers: [{address: 10.0.0.2, pw-id: 1}]",
			"segments: [{address: 10.0.0.1, pw-id: 1}, {address: 10.0.0.3, pw-id: 2}]",
			"interface: ac0, type: tagged, control-word: false, peers: [{address: 10.0.0.2, pw-id: 2}]",
		}[n-1] + "}}"
	}, func(n int) lab.Spec { return station(min(n, 2)) }), func(net *lab.Network) {
		pe1, h3 := net.Node("pe1"), net.Node("h3")
		ordinaryTraffic(t, net.Node("h1"), h3)
		lab.Check(t, net.Node("pe2").LacksRow("pseudowires", lab.Row{"out-packets": "0"}))
		h3.Run(t, "ip link set eth0 down")
		lab.Wait(t, pe1.HasRow("pseudowires", lab.Row{"state": "down", "reason": "10.0.0.2 signals circuit receive fault, circuit transmit fault"}))
		h3.Run(t, "ip link set eth0 up")
		lab.Wait(t, h3.Pings("192.168.0.1"))
	})
}
