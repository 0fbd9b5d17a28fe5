package e2e

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

// These tests need neither VRF nor MPLS of the kernel. Router N is 10.0.0.N on
// one LAN, so no route has a label path, and the tests follow the signalling.

// bgpPE is Selvedge as router n, with a VRF that exports 192.168.n.0/24.
func bgpPE(n int, neighbors ...string) string {
	return fmt.Sprintf(`
router-id: 10.0.0.%d
interfaces:
  eth0: {addresses: [10.0.0.%[1]d/24]}
bgp:
  as: 65000
  neighbors:
    %s
vrfs:
  acme:
    rd: 65000:%[1]d
    import-targets: [65000:100]
    export-targets: [65000:100]
    static-routes:
      192.168.%[1]d.0/24: {discard: true}
`, n, strings.Join(neighbors, "\n    "))
}

// bgpFRR is FRR as router n, with a session to router 1 and a route to
// 192.168.n.0/24 under label 100n. The lines go into its VPNv4 family.
func bgpFRR(n int, rd, target string, lines ...string) lab.Spec {
	return lab.FRR(bgpFRRConfig(n, rd, target, lines...), fmt.Sprintf("ip address add 10.0.0.%d/24 dev eth0", n))
}

func bgpFRRConfig(n int, rd, target string, lines ...string) string {
	return fmt.Sprintf(`
route-map target permit 1
 set extcommunity rt %[3]s
 set metric 7
 set ipv4 vpn next-hop 10.0.0.%[1]d
router bgp 65000
 bgp router-id 10.0.0.%[1]d
 no bgp default ipv4-unicast
 no bgp network import-check
 neighbor 10.0.0.1 remote-as 65000
 neighbor 10.0.0.1 timers connect 1
 address-family ipv4 vpn
  neighbor 10.0.0.1 activate
  network 192.168.%[1]d.0/24 rd %[2]s label 100%[1]d route-map target
  %[4]s
`, n, rd, target, strings.Join(lines, "\n  "))
}

func bgpSession(n *lab.Node, with int, fields ...string) lab.Condition {
	row := lab.Row{"address": fmt.Sprint("10.0.0.", with)}
	for i := 0; i < len(fields); i += 2 {
		row[fields[i]] = fields[i+1]
	}
	return n.HasRow("bgp neighbors", row)
}

// bgpUp holds when a session is established and has brought one route.
func bgpUp(n *lab.Node, with int, fields ...string) lab.Condition {
	return bgpSession(n, with, append(fields, "state", "Established", "received", "1")...)
}

// bgpSpeaker is the ID of the latest process to hold the node's sessions.
func bgpSpeaker(t *testing.T, n *lab.Node) int {
	t.Helper()
	lab.Wait(t, n.Log().Has("speaker started"))
	starts := regexp.MustCompile(`speaker started.* pid=(\d+)`).FindAllStringSubmatch(n.Log().Must(t), -1)
	pid, err := strconv.Atoi(starts[len(starts)-1][1])
	if err != nil {
		t.Fatal(err)
	}
	return pid
}

func bgpSignal(t *testing.T, signal syscall.Signal, pids ...int) {
	t.Helper()
	for _, pid := range pids {
		if err := syscall.Kill(pid, signal); err != nil {
			t.Fatal(err)
		}
	}
}

// Every format of RD and target passes both ways, then a target changes and routes go.
func TestBGPExchangesVPNRoutesWithFRR(t *testing.T) {
	t.Parallel()
	config := bgpPE(1, "10.0.0.2: {}", "10.0.0.3: {}", "10.0.0.4: {}") + `
  globex:
    rd: 10.0.0.1:65535
    import-targets: [10.0.0.9:200]
    export-targets: [10.0.0.9:200]
    static-routes:
      192.168.1.0/24: {discard: true}
  initech:
    rd: 4200000000:1
    import-targets: [4200000000:300]
    export-targets: [4200000000:300]
    static-routes:
      0.0.0.0/0: {discard: true}
`
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(config),
			"a":  bgpFRR(2, "65000:4294967295", "65000:100"),
			"b":  bgpFRR(3, "10.0.0.3:7", "10.0.0.9:200"),
			"c":  bgpFRR(4, "4200000000:4", "4200000000:300"),
		},
		Links:   []lab.Link{lab.LAN("pe:eth0", "a:eth0", "b:eth0", "c:eth0")},
		Capture: []string{"a:eth0"},
	}, func(net *lab.Network) {
		pe, a := net.Node("pe"), net.Node("a")
		for i, c := range []struct{ vrf, ourRD, ourPrefix, theirRD, target string }{
			{"acme", "65000:1", "192.168.1.0/24", "65000:4294967295", "65000:100"},
			{"globex", "10.0.0.1:65535", "192.168.1.0/24", "10.0.0.3:7", "10.0.0.9:200"},
			{"initech", "4200000000:1", "0.0.0.0/0", "4200000000:4", "4200000000:300"},
		} {
			far := fmt.Sprint("10.0.0.", i+2)
			lab.Wait(t, pe.HasRow("bgp routes", lab.Row{
				"vrf": c.vrf, "rd": c.theirRD, "prefix": fmt.Sprintf("192.168.%d.0/24", i+2), "label": fmt.Sprint(1002 + i), "med": "7",
				"next-hop": far, "status": "unused", "reason": "~no label path to " + far,
			}))
			rows, err := pe.Rows("bgp vrfs", lab.Row{"vrf": c.vrf, "unusable": "1"})
			if err != nil || len(rows) != 1 {
				t.Fatalf("%s: %v, %v", c.vrf, rows, err)
			}
			ours := a.Vty("show bgp ipv4 vpn rd " + c.ourRD + " " + c.ourPrefix)
			lab.Wait(t, ours.Matches(`10.0.0.1 .*from 10.0.0.1`), ours.Has("RT:"+c.target), ours.Has("Remote label: "+rows[0]["label"]))
		}
		// None is a client, so none hears of another.
		lab.Check(t, a.Vty("show bgp ipv4 vpn").Lacks("192.168.3.0"))

		pe.Reload(t, strings.Replace(bgpPE(1, "10.0.0.2: {}", "10.0.0.3: {}"), "export-targets: [65000:100]", "export-targets: [65000:101]", 1))
		lab.Wait(t,
			a.Vty("show bgp ipv4 vpn rd 65000:1 192.168.1.0/24").Has("RT:65000:101"),
			a.Vty("show bgp ipv4 vpn").Lacks("10.0.0.1:65535"),
			pe.HasRow("bgp routes", lab.Row{"prefix": "192.168.3.0/24", "vrf": "", "reason": "~no VRF imports"}),
			pe.LacksRow("bgp routes", lab.Row{"prefix": "192.168.4.0/24"}),
		)
		a.Configure(t, "router bgp 65000", "address-family ipv4 vpn", "no network 192.168.2.0/24 rd 65000:4294967295 label 1002")
		lab.Wait(t, bgpSession(pe, 2, "state", "Established", "received", "0", "drops", "0", "malformed", "0"))

		pe.Stop(t)
		lab.Wait(t, a.Vty("show bgp neighbors 10.0.0.1").Has("Notification received", "Cease"))
	})
}

// Router 1 reflects for the FRR clients 2 and 3, and is itself a client of the
// FRR reflector 4, whose other client is the Selvedge 5.
func TestBGPReflectsWithFRR(t *testing.T) {
	t.Parallel()
	const client = ": {route-reflector-client: true}"
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(bgpPE(1, "10.0.0.2"+client, "10.0.0.3"+client, "10.0.0.4: {}")),
			"a":  bgpFRR(2, "65000:2", "65000:200"),
			"b":  bgpFRR(3, "65000:3", "65000:200"),
			"rr": bgpFRR(4, "65000:4", "65000:200", "neighbor 10.0.0.1 route-reflector-client", "exit-address-family",
				"neighbor 10.0.0.5 remote-as 65000", "address-family ipv4 vpn", "neighbor 10.0.0.5 activate", "neighbor 10.0.0.5 route-reflector-client"),
			"far": lab.Selvedge(bgpPE(5, "10.0.0.4: {}")),
		},
		Links:   []lab.Link{lab.LAN("pe:eth0", "a:eth0", "b:eth0", "rr:eth0", "far:eth0")},
		Capture: []string{"pe:eth0"},
	}, func(net *lab.Network) {
		pe, far, b := net.Node("pe"), net.Node("far"), net.Node("b")
		// No VRF of the reflector imports this route.
		reflected := b.Vty("show bgp ipv4 vpn rd 65000:2 192.168.2.0/24")
		lab.Wait(t,
			reflected.Matches(`10.0.0.2 .*from 10.0.0.1`),
			reflected.Has("Originator: 10.0.0.2", "Cluster list: 10.0.0.1"),
			reflected.Has("RT:65000:200"), reflected.Has("Remote label: 1002"), reflected.Has("metric 7"),
			b.Vty("show bgp ipv4 vpn rd 65000:5 192.168.5.0/24").Has("Originator: 10.0.0.5", "Cluster list: 10.0.0.1 10.0.0.4"),
			pe.HasRow("bgp routes", lab.Row{"vrf": "acme", "rd": "65000:5", "from": "10.0.0.4", "next-hop": "10.0.0.5"}),
			far.HasRow("bgp routes", lab.Row{"vrf": "acme", "rd": "65000:1", "from": "10.0.0.4", "next-hop": "10.0.0.1"}),
			far.HasRow("bgp routes", lab.Row{"rd": "65000:2", "next-hop": "10.0.0.2", "label": "1002"}),
		)
		net.Node("a").Kill() // it has not said that it can restart
		lab.Wait(t, b.Vty("show bgp ipv4 vpn").Lacks("192.168.2.0"), far.LacksRow("bgp routes", lab.Row{"rd": "65000:2"}))
	})
}

// Each pair of keys meets once, and both ends dial throughout.
func TestBGPNeedsTheSameMD5KeyAsFRR(t *testing.T) {
	t.Parallel()
	const key = "exit-address-family\n neighbor 10.0.0.1 password right"
	withKeys := func(keys ...string) string {
		var neighbors []string
		for i, key := range keys {
			if key != "" {
				key = "password: " + key
			}
			neighbors = append(neighbors, fmt.Sprintf("10.0.0.%d: {%s}", i+2, key))
		}
		return bgpPE(1, neighbors...)
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe":      lab.Selvedge(withKeys("right", "wrong", "wrong", "right")),
			"steady":  bgpFRR(2, "65000:2", "65000:100", key),
			"keyed":   bgpFRR(3, "65000:3", "65000:100", key),
			"keyed2":  bgpFRR(4, "65000:4", "65000:100", key),
			"keyless": bgpFRR(5, "65000:5", "65000:100", "exit-address-family\n neighbor 10.0.0.1 shutdown"),
		},
		Links:   []lab.Link{lab.LAN("pe:eth0", "steady:eth0", "keyed:eth0", "keyed2:eth0", "keyless:eth0")},
		Capture: []string{"pe:eth0"},
	}, func(net *lab.Network) {
		pe, wire := net.Node("pe"), net.Captured("pe:eth0")
		refused := func(n int) lab.Condition {
			return bgpSession(pe, n, "state", "Active", "received", "0", "reason", "~the passwords agree")
		}
		// Either router listens for a moment before it has its keys, and would
		// answer an unsigned call. So none is made until all the keys are there.
		lab.Wait(t, bgpUp(pe, 2, "md5", "true"), refused(3), refused(4), refused(5))
		pe.Reload(t, withKeys("right", "wrong", "", "right"))
		net.Node("keyless").Configure(t, "router bgp 65000", "no neighbor 10.0.0.1 shutdown")
		lab.Wait(t, bgpSession(pe, 4, "md5", "false"), refused(4), wire.Tshark("tcp.flags == 0x002 && !(tcp.option_kind == 19)", "ip.dst").Has("10.0.0.4"))
		dialled, answered := wire.Tshark("tcp.flags == 0x002", "ip.src"), wire.Tshark("tcp.flags == 0x012", "ip.src", "ip.dst")
		for _, address := range []string{"10.0.0.3", "10.0.0.4", "10.0.0.5"} {
			lab.Wait(t, dialled.Has(address), answered.Lacks(address))
		}
		lab.Check(t,
			wire.Tshark("bgp && tcp.option_kind == 19", "ip.src").Has("10.0.0.1"),
			wire.Tshark("bgp && !(tcp.option_kind == 19)", "ip.src").Lacks("10.0.0."),
		)

		// A key is corrected, one added and one removed; then all three go back.
		pe.Reload(t, withKeys("right", "right", "right", ""))
		lab.Wait(t, bgpUp(pe, 3, "md5", "true"), bgpUp(pe, 4, "md5", "true"), bgpUp(pe, 5, "md5", "false"))
		pe.Reload(t, withKeys("right", "wrong", "", "right"))
		lab.Wait(t, refused(3), refused(4), refused(5), bgpUp(pe, 2, "drops", "0"))
		lab.Check(t, pe.Log().Lacks("right"), pe.State("bgp neighbors").Lacks("right"))
	})
}

// GoBGP resolves no collisions. The speakers of a full mesh are held until every
// one is due to dial, and then let go together.
func TestBGPConvergesWhenAllDialAtOnce(t *testing.T) {
	t.Parallel()
	const routers, longestPause = 4, 2 * time.Second
	mesh := func(n int, settings string) string {
		var neighbors []string
		for other := 1; other <= routers; other++ {
			if other != n {
				neighbors = append(neighbors, fmt.Sprintf("10.0.0.%d: {%s}", other, settings))
			}
		}
		return bgpPE(n, neighbors...)
	}
	nodes, ports := lab.Nodes{}, []string{}
	for n := 1; n <= routers; n++ {
		nodes[fmt.Sprint("pe", n)], ports = lab.Selvedge(mesh(n, "shutdown: true")), append(ports, fmt.Sprintf("pe%d:eth0", n))
	}
	lab.Run(t, lab.Topology{Nodes: nodes, Links: []lab.Link{lab.LAN(ports...)}}, func(net *lab.Network) {
		var speakers []int
		for _, pe := range net.Nodes() {
			speakers = append(speakers, bgpSpeaker(t, pe))
		}
		for i, pe := range net.Nodes() {
			pe.Reload(t, mesh(i+1, ""))
		}
		for _, pe := range net.Nodes() {
			lab.Wait(t, pe.LacksRow("bgp neighbors", lab.Row{"state": "Idle"}))
		}
		bgpSignal(t, syscall.SIGSTOP, speakers...)
		time.Sleep(longestPause)
		bgpSignal(t, syscall.SIGCONT, speakers...)
		for i, pe := range net.Nodes() {
			for other := 1; other <= routers; other++ {
				if other != i+1 {
					lab.Wait(t, bgpUp(pe, other, "drops", "0"))
				}
			}
		}
		// A collision costs one attempt. Routers that take turns at refusing each
		// other would need more.
		for _, pe := range net.Nodes() {
			// The sixth field is ActiveOpens.
			counters := pe.Sh(`awk '/^Tcp: [0-9]/ {print $6}' /proc/net/snmp`).Must(t)
			dials, err := strconv.Atoi(strings.TrimSpace(counters))
			t.Logf("%s dialled %d times", pe.Name, dials)
			if err != nil || dials > 3*(routers-1) {
				t.Errorf("%s: too many attempts (%v)", pe.Name, err)
			}
		}

		// The others lose their sessions just before the new speaker dials them.
		bgpSignal(t, syscall.SIGKILL, speakers[0])
		for other := 2; other <= routers; other++ {
			lab.Wait(t, bgpUp(net.Node("pe1"), other, "drops", "1"), bgpUp(net.Node(fmt.Sprint("pe", other)), 1, "drops", "1"))
		}
	})
}

// The speaker is killed, and its successor crashed by a neighbor. The daemon and
// its labels stay, and FRR gets its route back each time.
func TestBGPOutlivesItsSpeaker(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"pe":    lab.Selvedge(bgpPE(1, "10.0.0.2: {}", "10.0.0.3: {passive: true}")),
			"frr":   bgpFRR(2, "65000:2", "65000:100"),
			"rogue": lab.Host("ip address add 10.0.0.3/24 dev eth0"),
		},
		Links: []lab.Link{lab.LAN("pe:eth0", "frr:eth0", "rogue:eth0")},
	}, func(network *lab.Network) {
		pe, frr := network.Node("pe"), network.Node("frr")
		route := frr.Vty("show bgp ipv4 vpn rd 65000:1 192.168.1.0/24").Has("Remote label: 24000")
		lab.Wait(t, bgpUp(pe, 2), route)

		bgpSignal(t, syscall.SIGKILL, bgpSpeaker(t, pe))
		lab.Wait(t, bgpUp(pe, 2, "drops", "1", "last-drop", "the BGP speaker ended: signal: killed"), route, bgpSession(pe, 3, "state", "Active"))

		id := netip.MustParseAddr("10.0.0.3")
		rogue := scripted(t, network.Node("rogue"), "10.0.0.1", bgppeer.Greeting{AS: 65000, RouterID: id, HoldTime: 90})
		if err := rogue.Update(bgppeer.Basics(), bgppeer.Reach(id, "70 003e81 0000fde800000003 c0a803")); err != nil {
			t.Fatal(err)
		}
		lab.Wait(t, bgpUp(pe, 3))
		// The NLRI ends within its RD.
		if err := rogue.Update(bgppeer.Basics(), bgppeer.Reach(id, "70 003e81 00")); err != nil {
			t.Fatal(err)
		}
		lab.Wait(t,
			bgpSession(pe, 3, "stale", "1", "last-drop", "~the BGP speaker ended: panic"),
			pe.Log().Has("speaker crashed", "GetRouteDistinguisher"),
			bgpUp(pe, 2, "drops", "2"), route,
		)

		// Nor does the speaker outlive the daemon, to advertise what nobody keeps up.
		pe.Signal(t, syscall.SIGKILL)
		lab.Wait(t, frr.Vty("show bgp neighbors 10.0.0.1").Lacks("BGP state = Established"), pe.Sh("ss -Hltn").Lacks(":179"))
		pe.Kill() // tells the lab that this was meant
	})
}
