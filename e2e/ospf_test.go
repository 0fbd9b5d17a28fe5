package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// The dead interval is long enough for a loaded machine. No test waits for it
// to end, except as the wait before an election.
const (
	ospfTimers = "hello-interval: 1s, dead-interval: 10s"
	ospfWire   = "network: point-to-point, " + ospfTimers
)

// frrOSPFPort configures an interface. Each option follows "ip ospf".
func frrOSPFPort(name, address string, area int, options ...string) string {
	text := fmt.Sprintf("interface %s\n ip address %s\n", name, address)
	for _, option := range append(options, fmt.Sprint("area ", area), "cost 10", "hello-interval 1", "dead-interval 10") {
		text += " ip ospf " + option + "\n"
	}
	return text
}

// frrOSPFRouter has its ID on its loopback, in an area. It goes before the ports,
// as FRR keeps the router ID of its first adjacency.
func frrOSPFRouter(id string, area int, lines ...string) string {
	return fmt.Sprintf("interface lo\n ip address %s/32\n ip ospf area %d\nrouter ospf\n ospf router-id %[1]s\n %[3]s\n",
		id, area, strings.Join(lines, "\n "))
}

const frrOSPFWire = "network point-to-point"

func ospfFull(n *lab.Node, routerID string) lab.Condition {
	return n.HasRow("ospf neighbors", lab.Row{"router-id": routerID, "state": "Full", "unacknowledged": "0"})
}

func ospfRoute(n *lab.Node, prefix, kind string, cost int) lab.Condition {
	return n.HasRow("ospf routes", lab.Row{"prefix": prefix, "type": kind, "cost": fmt.Sprint(cost)})
}

// kernelCount holds when so many lines of "ip route show" match a pattern.
func kernelCount(n *lab.Node, selector, pattern string, count int) lab.Condition {
	return n.Sh(fmt.Sprintf("ip route show %s | awk '/%s/ {n++} END {print n+0}'", selector, pattern)).Matches(fmt.Sprintf(`^%d\s*$`, count))
}

// Two equal links, one with MD5 and one with a password, and on each side more
// externals than a packet holds. Then a link fails, and we crash and leave.
func TestOSPFPointToPointWithFRR(t *testing.T) {
	t.Parallel()
	const externals = 250
	var ours, theirs string
	for i := range externals {
		ours += fmt.Sprintf("  100.64.%d.0/24: {discard: true}\n", i)
		theirs += fmt.Sprintf("ip route add blackhole 100.65.%d.0/24\n", i)
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces:
  lo: {addresses: [10.0.0.1/32]}
  eth0: {addresses: [10.1.0.1/30]}
  eth1: {addresses: [10.1.1.1/30]}
ospf:
  core:
    redistribute: {static: {}}
    areas:
      0:
        interfaces:
          lo: {}
          eth0: {` + ospfWire + `, authentication: {md5-keys: {7: sixteen-byte-key}}}
          eth1: {` + ospfWire + `, authentication: {password: sesame}}
static-routes:
` + ours),
			"frr": lab.FRR(
				frrOSPFRouter("10.0.0.2", 0, "redistribute kernel")+frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire, "authentication message-digest", "message-digest-key 7 md5 sixteen-byte-key")+
					frrOSPFPort("eth1", "10.1.1.2/30", 0, frrOSPFWire, "authentication", "authentication-key sesame"),
				theirs),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "frr:eth0"), lab.Wire("r:eth1", "frr:eth1")},
		Capture: []string{"frr:eth0"},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		ping := r.Pings("-I", "10.0.0.1", "10.0.0.2")
		converged := []lab.Condition{
			r.HasRow("ospf instances", lab.Row{"full-neighbors": "2"}),
			kernelCount(r, "10.0.0.2", "nexthop via", 2),
			// FRR 8.4 does not put a hop back in the kernel after its link has flapped.
			frr.Vty("show ip route 10.0.0.1").Matches(`(?s)via eth0.*via eth1`),
			kernelCount(r, "root 100.65.0.0/16", "^100", externals),
			kernelCount(frr, "root 100.64.0.0/16", "^100", externals),
			ping,
			r.HasRow("ospf interfaces", lab.Row{"interface": "eth0", "authentication": "MD5", "auth-failures": "0", "malformed": "0"}),
		}
		lab.Wait(t, converged...)
		lab.Check(t,
			r.Show("ospf neighbors").Has("10.0.0.2", "eth1", "Full"),
			// RFC 2328 §A.1: one hop, at the precedence of internetwork control.
			net.Captured("frr:eth0").Tshark("ospf && ip.src == 10.1.0.1", "ip.dst", "ip.ttl", "ip.dsfield").Matches(`^(224\.0\.0\.5\t1\t0xc0\s*)+$`),
		)

		frr.Run(t, "ip link set eth1 down")
		lab.Wait(t,
			r.HasRow("ospf routes", lab.Row{"prefix": "10.0.0.2/32", "next-hops": `["via 10.1.0.2 dev eth0"]`}),
			r.Sh("ip route show 10.0.0.2").Lacks("eth1"),
			ping,
		)
		frr.Run(t, "ip link set eth1 up")
		lab.Wait(t, converged...)

		// FRR still remembers our MD5 sequence number, and has our old LSAs.
		r.Kill()
		r.Start(t)
		lab.Wait(t, converged...)
		lab.Check(t, frr.Log().Lacks("bad sequence"))

		r.Stop(t)
		lab.Wait(t, frr.Vty("show ip ospf neighbor").Lacks("Full"), kernelCount(frr, "root 100.64.0.0/16", "^100", 0))
	})
}

// FRR and BIRD cannot be elected at first, so they learn of each other only
// through us. Then FRR becomes backup, and takes over when we resign.
func TestOSPFOnALANWithFRRAndBIRD(t *testing.T) {
	t.Parallel()
	for name, auth := range map[string]struct {
		ours, bird string
		frr        []string
	}{
		"MD5": {
			"md5-keys: {1: sesame}", `authentication cryptographic; password "sesame" { id 1; algorithm keyed md5; };`,
			[]string{"authentication message-digest", "message-digest-key 1 md5 sesame"},
		},
		"password": {
			"password: sesame", `authentication simple; password "sesame";`,
			[]string{"authentication", "authentication-key sesame"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := func(priority int) string {
				return fmt.Sprintf(`
router-id: 10.0.0.9
interfaces:
  lo: {addresses: [10.0.0.9/32]}
  eth0: {addresses: [10.1.0.9/24]}
ospf:
  core:
    areas:
      0:
        interfaces:
          lo: {}
          eth0: {%s, priority: %d, authentication: {%s}}`, ospfTimers, priority, auth.ours)
			}
			lab.Run(t, lab.Topology{
				Nodes: lab.Nodes{
					"r":   lab.Selvedge(config(1)),
					"frr": lab.FRR(frrOSPFRouter("10.0.0.2", 0) + frrOSPFPort("eth0", "10.1.0.2/24", 0, append(auth.frr, "priority 0")...)),
					"bird": lab.BIRD(`
router id 10.0.0.3;
protocol device {}
protocol kernel { ipv4 { export all; }; }
protocol ospf { area 0 {
	interface "lo" { stub; };
	interface "eth0" { hello 1; dead 10; priority 0; `+auth.bird+` };
}; }`, "ip address add 10.1.0.3/24 dev eth0", "ip address add 10.0.0.3/32 dev lo"),
				},
				Links:   []lab.Link{lab.LAN("r:eth0", "frr:eth0", "bird:eth0")},
				Capture: []string{"frr:eth0"},
			}, func(net *lab.Network) {
				r, frr, bird := net.Node("r"), net.Node("frr"), net.Node("bird")
				pings := []lab.Condition{
					r.Pings("-I", "10.0.0.9", "10.0.0.2"), r.Pings("-I", "10.0.0.9", "10.0.0.3"), frr.Pings("-I", "10.0.0.2", "10.0.0.3"),
				}
				lab.Wait(t,
					ospfFull(r, "10.0.0.2"),
					ospfFull(r, "10.0.0.3"),
					frr.Vty("show ip ospf neighbor").Has("10.0.0.9", "Full/DR "),
					bird.Birdc("show ospf neighbors").Has("10.0.0.9", "Full/DR"),
				)
				lab.Wait(t, pings...)

				frr.Configure(t, "interface eth0", "ip ospf priority 5")
				lab.Wait(t, r.HasRow("ospf interfaces", lab.Row{"state": "DR", "bdr": "10.1.0.2"}))
				r.Reload(t, config(0))
				lab.Wait(t,
					r.HasRow("ospf interfaces", lab.Row{"state": "DR Other", "dr": "10.1.0.2", "auth-failures": "0", "malformed": "0"}),
					r.HasRow("ospf neighbors", lab.Row{"router-id": "10.0.0.3", "state": "2-Way"}),
					r.HasRow("ospf database", lab.Row{"type": "network", "advertising-router": "10.0.0.2", "links": "~10.0.0.3"}),
					r.LacksRow("ospf database", lab.Row{"type": "network", "advertising-router": "10.0.0.9"}),
					ospfRoute(r, "10.0.0.3/32", "intra-area", 10),
				)
				lab.Wait(t, pings...)
			})
		})
	}
}

// We join the backbone, area 1 and the stub area 2. FRR is the border of area 3.
//
//	far -3- core -0- r -1- branch
//	                 r -2- stub
func TestOSPFAreasAndExternalsWithFRR(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces:
  eth0: {addresses: [10.1.0.1/30]}
  eth1: {addresses: [10.1.1.1/30]}
  eth2: {addresses: [10.1.2.1/30]}
static-routes:
  192.0.2.0/24: {discard: true}
  192.0.2.0/25: {discard: true}
ospf:
  core:
    redistribute: {static: {metric: 7, metric-type: 1}}
    areas:
      0: {interfaces: {eth0: {` + ospfWire + `}}}
      1: {interfaces: {eth1: {` + ospfWire + `}}}
      2: {type: stub, default-cost: 5, interfaces: {eth2: {` + ospfWire + `}}}`),
			"core": lab.FRR(frrOSPFRouter("10.0.0.2", 0) + frrOSPFPort("eth0", "10.1.0.2/30", 0, frrOSPFWire) + frrOSPFPort("eth1", "10.1.3.1/30", 3, frrOSPFWire)),
			"branch": lab.FRR(frrOSPFRouter("10.0.0.3", 1, "redistribute connected metric 30")+frrOSPFPort("eth0", "10.1.1.2/30", 1, frrOSPFWire),
				"ip link add name lan type bridge", "ip link add name port master lan up type veth peer name host",
				"ip link set host up", "ip link set lan up", "ip address add 198.51.100.1/24 dev lan"),
			"stub": lab.FRR(frrOSPFRouter("10.0.0.4", 2, "area 2 stub") + frrOSPFPort("eth0", "10.1.2.2/30", 2, frrOSPFWire)),
			"far": lab.FRR(frrOSPFRouter("10.0.0.5", 3, "redistribute kernel metric 4 metric-type 1")+frrOSPFPort("eth0", "10.1.3.2/30", 3, frrOSPFWire),
				"ip route add blackhole 203.0.113.0/24"),
		},
		Links: []lab.Link{
			lab.Wire("r:eth0", "core:eth0"), lab.Wire("r:eth1", "branch:eth0"), lab.Wire("r:eth2", "stub:eth0"), lab.Wire("core:eth1", "far:eth0"),
		},
		Capture: []string{"core:eth0"},
	}, func(net *lab.Network) {
		r, branch, stub, far := net.Node("r"), net.Node("branch"), net.Node("stub"), net.Node("far")
		const routes = "show ip ospf route"
		lab.Wait(t,
			ospfRoute(r, "10.0.0.5/32", "inter-area", 20),
			ospfRoute(r, "203.0.113.0/24", "external-1", 24),
			r.HasRow("ospf routes", lab.Row{"prefix": "198.51.100.0/24", "type": "external-2", "type-2-cost": "30"}),
			far.Vty(routes).Has("IA", "10.0.0.3/32", "[30]"),
			far.Vty(routes).Has("E2", "198.51.100.0/24", "[30/30]"),
			far.Vty(routes).Has("E1", "192.0.2.0/24", "[27]"),
			far.Vty(routes).Has("E1", "192.0.2.0/25", "[27]"),
			branch.Vty(routes).Has("E1", "203.0.113.0/24", "[34]"),
			stub.Vty(routes).Has("IA", "0.0.0.0/0", "[15]"),
			stub.Vty(routes).Has("IA", "10.0.0.5/32", "[30]"),
			stub.Vty("show ip ospf database").Lacks("198.51.100.0"),
			far.Pings("-I", "10.0.0.5", "198.51.100.1"),
			stub.Pings("-I", "10.0.0.4", "198.51.100.1"),
		)
		branch.Run(t, "ip link set eth0 down")
		lab.Wait(t, far.Vty(routes).Lacks("10.0.0.3"), far.Vty(routes).Lacks("198.51.100.0"), stub.Vty(routes).Lacks("10.0.0.3"))
	})
}

// Our MTU is raised for labels, and FRR's is not. The two ends share no subnet.
func TestOSPFMTUMismatchWithFRR(t *testing.T) {
	t.Parallel()
	config := func(mend string) string {
		return `
router-id: 10.0.0.1
interfaces:
  eth0: {addresses: [10.0.0.1/32], mtu: 1600}
ospf:
  core:
    areas:
      0:
        interfaces:
          eth0: {` + ospfWire + mend + `}`
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":   lab.Selvedge(config("")),
			"frr": lab.FRR(frrOSPFRouter("10.0.0.2", 0) + frrOSPFPort("eth0", "10.0.0.2/32", 0, frrOSPFWire)),
		},
		Links: []lab.Link{lab.Wire("r:eth0", "frr:eth0")},
	}, func(net *lab.Network) {
		r := net.Node("r")
		lab.Wait(t, r.Show("ospf neighbors").Has("MTU mismatch: local 1600, 10.0.0.2 signals 1500"))
		r.Reload(t, config(", mtu: 1500"))
		lab.Wait(t, ospfFull(r, "10.0.0.2"), r.Pings("10.0.0.2"))
	})
}

// Linux lets one socket join 20 groups. Only FRR's side has that limit raised.
func TestOSPFOnFiftyLinksWithFRR(t *testing.T) {
	t.Parallel()
	const count = 50
	var links []lab.Link
	var addresses, interfaces, ports string
	for i := range count {
		name := fmt.Sprint("eth", i)
		links = append(links, lab.Wire("r:"+name, "frr:"+name))
		addresses += fmt.Sprintf("  %s: {addresses: [10.1.%d.1/30]}\n", name, i)
		interfaces += fmt.Sprintf("          %s: {%s}\n", name, ospfWire)
		ports += frrOSPFPort(name, fmt.Sprintf("10.1.%d.2/30", i), 0, frrOSPFWire)
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge("router-id: 10.0.0.1\ninterfaces:\n  lo: {addresses: [10.0.0.1/32]}\n" + addresses +
				"ospf:\n  core:\n    areas:\n      0:\n        interfaces:\n          lo: {}\n" + interfaces),
			"frr": lab.FRR(frrOSPFRouter("10.0.0.2", 0)+ports, "echo 100 > /proc/sys/net/ipv4/igmp_max_memberships"),
		},
		Links: links,
	}, func(net *lab.Network) {
		r := net.Node("r")
		lab.Wait(t,
			r.HasRow("ospf instances", lab.Row{"full-neighbors": fmt.Sprint(count)}),
			kernelCount(r, "10.0.0.2", "nexthop via", count),
			r.Pings("-I", "10.0.0.1", "10.0.0.2"),
		)
	})
}
