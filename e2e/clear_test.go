package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// operate runs a command of the CLI against a node.
func operate(n *lab.Node, line string) lab.Query {
	return n.Exec(lab.Binary(), append(strings.Fields(line), "--socket", n.Socket())...)
}

// declines holds when a command fails with a complaint.
func declines(n *lab.Node, line, complaint string) lab.Condition {
	return func() error {
		if out, err := operate(n, line).Text(); err == nil || !strings.Contains(out, complaint) {
			return fmt.Errorf("%s: got %q (failed: %t), want a failure with %q", line, out, err != nil, complaint)
		}
		return nil
	}
}

// betweenFRRs has router 1 run OSPF, LDP and BGP with FRR as routers 2 and 3. Its
// link to router n is 10.1.n.0/24, and each of its secrets has "sesame" in it.
func betweenFRRs() lab.Topology {
	const pe = `
router-id: 10.0.0.1
interfaces: {lo: {addresses: [10.0.0.1/32]}, eth2: {addresses: [10.1.2.1/24]}, eth3: {addresses: [10.1.3.1/24]}}
ospf: {core: {areas: {0: {interfaces: {lo: {passive: true},
  eth2: {` + ospfWire + `, authentication: {password: sesame}},
  eth3: {` + ospfWire + `, authentication: {md5-keys: {1: sesame5}}}}}}}}
ldp: {interfaces: {eth2: {}, eth3: {}}, neighbors: {10.0.0.2: {password: sesameldp}}}
bgp: {as: 65000, neighbors: {10.0.0.2: {password: sesamebgp}, 10.0.0.3: {}}}
vrfs:
  acme: {rd: 65000:1, import-targets: [65000:100], export-targets: [65000:100], static-routes: {192.168.1.0/24: {discard: true}}}
`
	frr := func(n int, ldp, bgp string, ospf ...string) lab.Spec {
		return lab.FRR(frrOSPFRouter(ldpID(n), 0) +
			frrOSPFPort("eth0", fmt.Sprintf("10.1.%d.%[1]d/24", n), 0, append(ospf, frrOSPFWire)...) + fmt.Sprintf(`exit
mpls ldp
 router-id 10.0.0.%d
 discovery hello interval 1
 %s
 address-family ipv4
  discovery transport-address 10.0.0.%[1]d
  interface eth0
  exit
 exit-address-family
exit
route-map target permit 1
 set extcommunity rt 65000:100
 set ipv4 vpn next-hop 10.0.0.%[1]d
router bgp 65000
 bgp router-id 10.0.0.%[1]d
 no bgp default ipv4-unicast
 no bgp network import-check
 neighbor 10.0.0.1 remote-as 65000
 neighbor 10.0.0.1 update-source 10.0.0.%[1]d
 neighbor 10.0.0.1 timers connect 1
 %[3]s
 address-family ipv4 vpn
  neighbor 10.0.0.1 activate
  network 192.168.%[1]d.0/24 rd 65000:%[1]d label 100%[1]d route-map target
`, n, ldp, bgp))
	}
	return lab.Topology{
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(pe),
			"f2": frr(2, "neighbor 10.0.0.1 password sesameldp", "neighbor 10.0.0.1 password sesamebgp", "authentication", "authentication-key sesame"),
			"f3": frr(3, "", "", "authentication message-digest", "message-digest-key 1 md5 sesame5"),
		},
		Links:   []lab.Link{lab.Wire("pe:eth2", "f2:eth0"), lab.Wire("pe:eth3", "f3:eth0")},
		Capture: []string{"f2:eth0"},
	}
}

func allSessionsUp(t *testing.T, net *lab.Network) {
	t.Helper()
	for pe, n := net.Node("pe"), 2; n <= 3; n++ {
		frr := net.Node(fmt.Sprint("f", n))
		lab.Wait(t, ospfFull(pe, ldpID(n)), ldpSession(pe, n, nil), bgpUp(pe, n),
			frr.Vty("show ip ospf neighbor").Has("10.0.0.1", "Full"), ldpFRRSession(frr, 1),
			frr.Vty("show bgp ipv4 vpn").Has("192.168.1.0/24"))
	}
}

// FRR's own counters show which of its sessions were reset.
func TestClearResetsOnlyTheNamedSession(t *testing.T) {
	t.Parallel()
	lab.Run(t, betweenFRRs(), func(net *lab.Network) {
		pe, f2, f3 := net.Node("pe"), net.Node("f2"), net.Node("f3")
		allSessionsUp(t, net)
		lab.Check(t,
			declines(pe, "clear ospf neighbors", "either --all or a filter"),
			declines(pe, "clear bgp neighbors --all --neighbor 10.0.0.2", "either --all or a filter"),
			declines(pe, "clear ldp neighbors --neighbor=", "--neighbor is empty"),
			declines(pe, "clear ldp neighbors --neighbor router2", "neighbor"),
			declines(pe, "clear ldp neighbors --neighbor 10.0.0.9", "no LDP neighbor matches"),
			declines(pe, "clear bgp neighbors --neighbor 10.0.0.9", "no established BGP session matches"),
			declines(pe, "clear ospf neighbors --vrf acme", "no OSPF neighbor matches"),
			declines(pe, "clear ospf neighbors --instance other", "no OSPF neighbor matches"),
			declines(pe, "clear ospf counters --vrf nobody", `there is no VRF "nobody"`),
			declines(pe, "clear mac-addresses lan", `there is no VPLS "lan"`))
		for request, want := range map[string]int{
			"POST clear/bgp/neighbors": 422, "POST clear/ospf/neighbors?neighbor=": 422, "POST clear/ldp/neighbors?all=false": 422,
			"POST clear/ldp/neighbors?all=true&neighbor=10.0.0.2": 422, "POST clear/ldp/counters?neighbor=10.0.0.9": 404,
		} {
			if status, _, body := call(t, pe, request); status != want {
				t.Errorf("%s: %d %s", request, status, body)
			}
		}

		// Of what FRR says, these change when a session is reset, and only then.
		marks := map[string]func(*lab.Node) string{
			"ospf": func(frr *lab.Node) string {
				return found(t, frr.Vty("show ip ospf neighbor detail"), `\d+ state changes`)
			},
			"ldp": func(frr *lab.Node) string {
				return found(t, frr.Vty("show mpls ldp neighbor detail"), `TCP connection: .*`)
			},
			"bgp": func(frr *lab.Node) string {
				return found(t, frr.Vty("show bgp neighbors 10.0.0.1"), `Connections established \d+`)
			},
		}
		step := func(protocol, neighbor string, wait lab.Condition) {
			t.Helper()
			before := map[string][2]string{}
			for name, mark := range marks {
				before[name] = [2]string{mark(f2), mark(f3)}
			}
			lab.Check(t, operate(pe, "clear "+protocol+" neighbors --neighbor "+neighbor).Has("cleared 1"))
			lab.Wait(t, wait)
			allSessionsUp(t, net)
			for name, mark := range marks {
				if at2, at3 := mark(f2) != before[name][0], mark(f3) != before[name][1]; at2 != (name == protocol) || at3 {
					t.Errorf("after clearing %s, %s was reset at router 2: %t, at router 3: %t", protocol, name, at2, at3)
				}
			}
		}
		step("bgp", "10.0.0.2", bgpUp(pe, 2, "drops", "1", "last-drop", "cleared by the operator"))
		const administrativeReset = "bgp.notify.minor_error_cease == 4"
		lab.Wait(t, net.Captured("f2:eth0").Tshark(administrativeReset, "ip.src").Has("10.0.0.1"))
		step("ldp", "10.0.0.2", ldpSession(pe, 2, lab.Row{"drops": "1"}))
		step("ospf", "10.1.2.2", pe.HasRow("ospf interfaces", lab.Row{"interface": "eth2", "adjacency-drops": "1"}))

		lab.Check(t, operate(pe, "clear ospf counters --vrf global --instance core").Has("cleared 3"), operate(pe, "clear ldp counters --all").Has("cleared 4"),
			pe.LacksRow("ospf interfaces", lab.Row{"adjacency-drops": "1"}), ldpSession(pe, 2, lab.Row{"drops": "0"}),
			operate(pe, "clear bgp neighbors --all").Has("cleared 2"))
		lab.Wait(t, bgpUp(pe, 2, "drops", "2"), bgpUp(pe, 3, "drops", "1"))
	})
}

// Two customers' routers have the same address and router ID.
func TestClearLeavesAnotherCustomersNamesake(t *testing.T) {
	t.Parallel()
	side := func(n int, port string) string {
		return fmt.Sprintf("interfaces: {%s: {addresses: [192.168.0.%d/24]}}, ospf: {site: {areas: {0: {interfaces: {%[1]s: %[3]s}}}}}", port, n, pointToPoint)
	}
	ce := lab.Selvedge("{router-id: 10.9.9.9, " + side(2, "eth0") + "}")
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe": lab.Selvedge("{router-id: 10.0.0.1, bgp: {as: 65000}, vrfs: {acme: {" + side(1, "ac0") + "}, globex: {" + side(1, "ac1") + "}}}"), "a": ce, "g": ce,
		},
		Links: []lab.Link{lab.Wire("pe:ac0", "a:eth0"), lab.Wire("pe:ac1", "g:eth0")},
	}, func(net *lab.Network) {
		pe := net.Node("pe")
		full := func(n *lab.Node, port, drops string) lab.Condition {
			return n.HasRow("ospf interfaces", lab.Row{"interface": port, "full-neighbors": "1", "adjacency-drops": drops})
		}
		lab.Wait(t, full(pe, "ac0", "0"), full(pe, "ac1", "0"), full(net.Node("a"), "eth0", "0"), full(net.Node("g"), "eth0", "0"))
		lab.Check(t, declines(pe, "clear ospf neighbors --neighbor 10.9.9.9", "in both acme and globex"),
			operate(pe, "clear ospf neighbors --neighbor 10.9.9.9 --vrf acme").Has("cleared 1"))
		lab.Wait(t, full(pe, "ac0", "1"), full(net.Node("a"), "eth0", "1"))
		lab.Check(t, full(pe, "ac1", "0"), full(net.Node("g"), "eth0", "0"))
	})
}

// found is the part of a query's text that matches a pattern.
func found(t *testing.T, q lab.Query, pattern string) string {
	t.Helper()
	lab.Check(t, q.Matches(pattern))
	return regexp.MustCompile(pattern).FindString(q.Must(t))
}

func TestClearedVPLSForgetsAndLearnsAgain(t *testing.T) {
	t.Parallel()
	const lans = `{router-id: 10.0.0.1, vpls: {
  lan: {pw-id: 1, circuits: [{interface: ac1}, {interface: ac2}]}, other: {pw-id: 2, circuits: [{interface: ac3}, {interface: ac4}]}}}`
	topology := lab.Topology{Nodes: lab.Nodes{"pe": lab.Selvedge(lans)}}
	for n := 1; n <= 4; n++ {
		topology.Nodes[fmt.Sprint("h", n)] = silentHost(n)
		topology.Links = append(topology.Links, lab.Wire(fmt.Sprint("pe:ac", n), fmt.Sprintf("h%d:eth0", n)))
	}
	lab.Run(t, topology, func(net *lab.Network) {
		pe, learned := net.Node("pe"), lab.Row{"name": "lan"}
		lab.Wait(t, net.Node("h1").Pings("192.168.0.2"), net.Node("h3").Pings("192.168.0.4"), pe.HasRow("mac-addresses", learned))
		lab.Check(t, operate(pe, "clear mac-addresses lan").Has("cleared 2"),
			pe.LacksRow("mac-addresses", learned), pe.HasRow("mac-addresses", lab.Row{"name": "other"}),
			net.Node("h1").Pings("192.168.0.2"), pe.HasRow("mac-addresses", learned))
	})
}

// silentHost is 192.168.0.n, and sends only when it is told to.
func silentHost(n int) lab.Spec {
	return lab.Host("echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6; echo 3600 >/proc/sys/net/ipv4/neigh/eth0/delay_first_probe_time",
		fmt.Sprintf("ip address add 192.168.0.%d/24 dev eth0", n))
}
