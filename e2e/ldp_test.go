package e2e

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// These tests check signalling, which needs no MPLS in the kernel. Router n has
// the ID and loopback 10.0.0.n, and the address 10.1.k.n on link k, port ethk.
// The router with the higher number connects.

// ldpSelvedge runs LDP with the given keys. Routes lead from a prefix to a gateway.
func ldpSelvedge(id int, links []int, routes map[string]string, keys string) string {
	text := fmt.Sprintf("router-id: 10.0.0.%d\ninterfaces:\n  lo: {addresses: [10.0.0.%[1]d/32]}\n", id)
	for _, k := range links {
		text += fmt.Sprintf("  eth%d: {addresses: [10.1.%[1]d.%d/24]}\n", k, id)
	}
	text += "static-routes:\n"
	for prefix, gateway := range routes {
		text += fmt.Sprintf("  %s: {next-hops: [%s]}\n", prefix, gateway)
	}
	return text + "ldp: {" + keys + "}\n"
}

// ldpFRR takes lines for "mpls ldp" and for its address family.
func ldpFRR(id int, links []int, routes map[string]string, general string, family ...string) lab.Spec {
	text := fmt.Sprintf("interface lo\n ip address 10.0.0.%d/32\n", id)
	for _, k := range links {
		text += fmt.Sprintf("interface eth%d\n ip address 10.1.%[1]d.%d/24\n", k, id)
	}
	text += "exit\n"
	for prefix, gateway := range routes {
		text += fmt.Sprintf("ip route %s %s\n", prefix, gateway)
	}
	return lab.FRR(text+fmt.Sprintf(`mpls ldp
 router-id 10.0.0.%d
 discovery hello interval 1
 discovery targeted-hello interval 1
 %s
 address-family ipv4
  discovery transport-address 10.0.0.%[1]d
  %[3]s
 exit-address-family
exit
`, id, general, strings.Join(family, "\n  ")),
		// FRR joins the group on every link with one socket.
		"echo 100 > /proc/sys/net/ipv4/igmp_max_memberships")
}

// ldpDetour is a plain router between router 5, on link 1, and router 9, on link 2.
func ldpDetour() lab.Spec {
	return lab.Host("ip address add 10.1.1.7/24 dev eth1", "ip address add 10.1.2.7/24 dev eth2",
		"ip route add 10.0.0.5 via 10.1.1.5", "ip route add 10.0.0.9 via 10.1.2.9", "echo 1 > /proc/sys/net/ipv4/ip_forward")
}

func ldpID(id int) string { return fmt.Sprint("10.0.0.", id) }

// ldpTowards has the routes to neighbors, each given with the link to it.
func ldpTowards(links map[int]int) map[string]string {
	routes := map[string]string{}
	for id, k := range links {
		routes[ldpID(id)+"/32"] = fmt.Sprintf("10.1.%d.%d", k, id)
	}
	return routes
}

func ldpOn(k int) string { return fmt.Sprintf("interface eth%d\n  exit", k) }

func ldpSession(r *lab.Node, id int, more lab.Row) lab.Condition {
	row := lab.Row{"router-id": ldpID(id), "state": "Operational", "malformed": "0"}
	maps.Copy(row, more)
	return r.HasRow("ldp neighbors", row)
}

func ldpFRRSession(frr *lab.Node, id int) lab.Condition {
	return frr.Vty("show mpls ldp neighbor").Has(ldpID(id), "OPERATIONAL")
}

// ldpAgree holds when each of two routers has exactly the labels that the other
// says it gives, and these cover the prefixes.
func ldpAgree(r *lab.Node, id int, frr *lab.Node, frrID int, prefixes ...string) lab.Condition {
	type frrTable struct {
		Bindings []struct{ Prefix, NeighborID, LocalLabel, RemoteLabel string }
	}
	spelling := strings.NewReplacer("imp-null", "implicit-null", "exp-null", "explicit-null", "-", "")
	return func() error {
		rows, err := r.Rows("ldp bindings", nil)
		if err != nil {
			return err
		}
		table, err := lab.Decode[frrTable](frr.Vty("show mpls ldp binding json"))
		if err != nil {
			return err
		}
		ours, theirs := map[string]string{}, map[string]string{}
		note := func(view map[string]string, giver, prefix, label string) {
			if label != "" {
				view[giver+" "+prefix] = label
			}
		}
		for _, row := range rows {
			note(ours, r.Name, row["prefix"], row["local-label"])
			if row["neighbor"] == ldpID(frrID) {
				note(ours, frr.Name, row["prefix"], row["remote-label"])
			}
		}
		for _, b := range table.Bindings {
			note(theirs, frr.Name, b.Prefix, spelling.Replace(b.LocalLabel))
			if b.NeighborID == ldpID(id) {
				note(theirs, r.Name, b.Prefix, spelling.Replace(b.RemoteLabel))
			}
		}
		for _, prefix := range prefixes {
			if ours[r.Name+" "+prefix] == "" || ours[frr.Name+" "+prefix] == "" {
				return fmt.Errorf("%s lacks a label for %s: %v", r.Name, prefix, ours)
			}
		}
		if !maps.Equal(ours, theirs) {
			return fmt.Errorf("%s has the labels %v, and %s has %v", r.Name, ours, frr.Name, theirs)
		}
		return nil
	}
}

// We connect to low, and high connects to us.
//
//	low ─0─ r ─1─ high
func TestLDPBindingsAgreeWithFRRInBothRoles(t *testing.T) {
	t.Parallel()
	config := func(keys string) string {
		return ldpSelvedge(5, []int{0, 1}, ldpTowards(map[int]int{1: 0, 9: 1}), "interfaces: {eth0: {}, eth1: {}}, "+keys)
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"low":  ldpFRR(1, []int{0}, map[string]string{"10.0.0.5/32": "10.1.0.5", "10.0.0.9/32": "10.1.0.5"}, "", ldpOn(0)),
			"r":    lab.Selvedge(config("")),
			"high": ldpFRR(9, []int{1}, map[string]string{"10.0.0.5/32": "10.1.1.5", "10.0.0.1/32": "10.1.1.5"}, "", ldpOn(1)),
		},
		Links: []lab.Link{lab.Wire("r:eth0", "low:eth0"), lab.Wire("r:eth1", "high:eth1")},
		// high withdraws implicit null by a wildcard, which tshark cannot decode.
		Capture: []string{"low:eth0"},
	}, func(net *lab.Network) {
		low, r, high := net.Node("low"), net.Node("r"), net.Node("high")
		loopbacks := []string{"10.0.0.1/32", "10.0.0.5/32", "10.0.0.9/32"}
		converged := []lab.Condition{
			ldpSession(r, 1, lab.Row{"active": "true", "drops": "0"}), ldpSession(r, 9, lab.Row{"active": "false", "drops": "0"}),
			ldpAgree(r, 5, low, 1, loopbacks...), ldpAgree(r, 5, high, 9, loopbacks...),
		}
		const bindings = "show mpls ldp binding"
		lab.Wait(t, converged...)
		lab.Wait(t,
			// FRR uses a label only if it has our addresses.
			low.Vty(bindings).Has("10.0.0.5/32", "imp-null", "yes"),
			high.Vty(bindings).Has("10.0.0.1/32", "10.0.0.5", "yes"),
			r.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.9/32", "neighbor": "10.0.0.9", "remote-label": "implicit-null", "in-use": "true"}),
			r.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.9/32", "neighbor": "10.0.0.1", "in-use": "false"}),
			r.Show("ldp discovery").Has("eth0", "up", "10.1.0.1", "15s"),
			net.Captured("low:eth0").Tshark("udp.port == 646 && ip.src == 10.1.0.5", "ip.dst", "ip.ttl", "ip.dsfield").Matches(`^(224\.0\.0\.2\t1\t0xc0\s*)+$`),
		)

		r.Reload(t, config("explicit-null: true"))
		high.Configure(t, "mpls ldp", "address-family ipv4", "label local advertise explicit-null")
		lab.Wait(t,
			low.Vty(bindings).Has("10.0.0.5/32", "exp-null", "yes"),
			r.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.9/32", "remote-label": "explicit-null", "in-use": "true"}),
		)
		lab.Wait(t, converged...)

		// A new process gives the labels of the old one.
		before, err := r.Rows("ldp bindings", lab.Row{"prefix": "10.0.0.9/32"})
		if err != nil {
			t.Fatal(err)
		}
		r.Stop(t)
		lab.Wait(t, low.Vty("show mpls ldp neighbor").Lacks("OPERATIONAL"),
			net.Captured("low:eth0").Tshark("ip.src == 10.0.0.5 && ldp.msg.tlv.status.data == 10", "ldp.msg.tlv.status.ebit").Matches(`^(1|True)`))
		r.Start(t)
		lab.Wait(t, converged...)
		lab.Check(t, r.HasRow("ldp bindings", lab.Row{"prefix": "10.0.0.9/32", "local-label": before[0]["local-label"]}))

		// Ordered control: our route stays, but the path is gone.
		high.Configure(t, "no mpls ldp")
		lab.Wait(t,
			r.Show("ldp bindings").Has("10.0.0.9/32", "the next hop"),
			low.Vty(bindings).Lacks("10.0.0.9/32", "10.0.0.5"),
			ldpAgree(r, 5, low, 1, loopbacks[:2]...),
		)
	})
}

// No link runs LDP. We ask low, which only answers, and answer high.
func TestLDPTargetedBothWaysWithFRR(t *testing.T) {
	t.Parallel()
	config := func(accept bool) string {
		return ldpSelvedge(5, []int{0, 1}, ldpTowards(map[int]int{1: 0, 9: 1}),
			fmt.Sprintf("targeted: {peers: [10.0.0.1], accept: %t, hello-interval: 1s}", accept))
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"low":  ldpFRR(1, []int{0}, ldpTowards(map[int]int{5: 0}), "", "discovery targeted-hello accept"),
			"r":    lab.Selvedge(config(false)),
			"high": ldpFRR(9, []int{1}, ldpTowards(map[int]int{5: 1}), "", "neighbor 10.0.0.5 targeted"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "low:eth0"), lab.Wire("r:eth1", "high:eth1")},
		Capture: []string{"high:eth1"},
	}, func(net *lab.Network) {
		low, r, high := net.Node("low"), net.Node("r"), net.Node("high")
		lab.Wait(t,
			ldpSession(r, 1, lab.Row{"adjacencies": `["targeted 10.0.0.1"]`}),
			ldpAgree(r, 5, low, 1, "10.0.0.5/32"),
			r.LacksRow("ldp discovery", lab.Row{"rejected": "0"}),
			r.LacksRow("ldp neighbors", lab.Row{"router-id": "10.0.0.9"}),
		)
		r.Reload(t, config(true))
		lab.Wait(t,
			ldpSession(r, 9, lab.Row{"adjacencies": `["targeted 10.0.0.9"]`}),
			ldpAgree(r, 5, high, 9, "10.0.0.5/32"),
			ldpSession(r, 1, lab.Row{"drops": "0"}),
		)
	})
}

// Our key for frr is missing, then wrong, then right. We have one for bare, which
// has none. The listener's kernel counts each kind of segment that it drops.
func TestLDPWithTCPMD5AgainstFRR(t *testing.T) {
	t.Parallel()
	for role, id := range map[string]int{"active": 1, "passive": 8} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			config := func(keys string) string {
				return ldpSelvedge(5, []int{0}, ldpTowards(map[int]int{id: 0, id + 1: 0}), fmt.Sprintf(
					"interfaces: {eth0: {}}, hello-interval: 1s, neighbors: {%s: {%s}, %s: {password: sesame}}", ldpID(id), keys, ldpID(id+1)))
			}
			lab.Run(t, lab.Topology{
				Nodes: lab.Nodes{
					"r":    lab.Selvedge(config("")),
					"frr":  ldpFRR(id, []int{0}, ldpTowards(map[int]int{5: 0}), "neighbor 10.0.0.5 password sesame", ldpOn(0)),
					"bare": ldpFRR(id+1, []int{0}, ldpTowards(map[int]int{5: 0}), "", ldpOn(0)),
				},
				Links:   []lab.Link{lab.LAN("r:eth0", "frr:eth0", "bare:eth0")},
				Capture: []string{"frr:eth0"},
			}, func(net *lab.Network) {
				r, frr, bare := net.Node("r"), net.Node("frr"), net.Node("bare")
				dropped := func(n *lab.Node, kind string) lab.Condition {
					return n.Exec("nstat", "-asz", "TcpExtTCPMD5"+kind).Matches(kind + `\s+[1-9]`)
				}
				missing, wrong := []lab.Condition{dropped(r, "Unexpected"), dropped(r, "NotFound")}, dropped(r, "Failure")
				if role == "active" {
					missing, wrong = []lab.Condition{dropped(frr, "NotFound"), dropped(bare, "Unexpected")}, dropped(frr, "Failure")
				}
				lab.Wait(t, missing...)
				r.Reload(t, config("password: barley"))
				lab.Wait(t, wrong)
				lab.Check(t, r.Log().Lacks("session up"))

				r.Reload(t, config("password: sesame"))
				lab.Wait(t, ldpSession(r, id, lab.Row{"md5": "true"}), ldpAgree(r, 5, frr, id, "10.0.0.5/32", ldpID(id)+"/32"))
				lab.Check(t,
					net.Captured("frr:eth0").Tshark("ldp && tcp && ip.src == 10.0.0.5", "tcp.options.md5.digest").Matches(`^([0-9a-f:]{32,}\n?)+$`),
					r.Log().Lacks("session up", ldpID(id+1)),
					r.Log().Lacks("sesame"), r.State("ldp neighbors").Lacks("sesame"),
				)
			})
		})
	}
}

// A targeted adjacency keeps the session, whose packets then cross a router.
// FRR would drop those if it had agreed on GTSM with us (RFC 6720).
//
//	r ───0─── frr
//	└1─ via ─2┘
func TestLDPSessionOutlivesItsDirectLink(t *testing.T) {
	t.Parallel()
	config := func(gateway string) string {
		return ldpSelvedge(5, []int{0, 1}, map[string]string{"10.0.0.9/32": gateway},
			"interfaces: {eth0: {}}, targeted: {peers: [10.0.0.9], hello-interval: 1s}, keepalive-time: 9s")
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":   lab.Selvedge(config("10.1.0.9")),
			"frr": ldpFRR(9, []int{0, 2}, ldpTowards(map[int]int{5: 0}), "", ldpOn(0), "neighbor 10.0.0.5 targeted"),
			"via": ldpDetour(),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "frr:eth0"), lab.Wire("r:eth1", "via:eth1"), lab.Wire("via:eth2", "frr:eth2")},
		Capture: []string{"frr:eth2"},
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		frr.Configure(t, "ip route 10.0.0.5/32 10.1.2.7 200")
		lab.Wait(t, ldpSession(r, 9, lab.Row{"adjacencies": `["eth0","targeted 10.0.0.9"]`}), ldpAgree(r, 5, frr, 9, "10.0.0.9/32"),
			frr.Vty("show mpls ldp discovery").Has("10.0.0.5", "Targeted"))

		frr.Run(t, "ip link set eth0 down")
		r.Reload(t, config("10.1.1.7"))
		kept := ldpSession(r, 9, lab.Row{"adjacencies": `["targeted 10.0.0.9"]`, "drops": "0", "keepalive-time": "9s"})
		lab.Wait(t, kept, r.Show("ldp bindings").Has("10.0.0.9/32", "implicit-null", "eth1, which is not under ldp.interfaces"))
		lab.Holds(t, 11*time.Second, kept, ldpFRRSession(frr, 5))
	})
}

// Linux lets one socket join 20 groups. Only FRR's side has that limit raised.
func TestLDPOnFiftyLinksWithFRR(t *testing.T) {
	t.Parallel()
	const count = 50
	var numbers []int
	var links []lab.Link
	var ours, theirs []string
	for k := range count {
		name := fmt.Sprint("eth", k)
		numbers, links = append(numbers, k), append(links, lab.Wire("r:"+name, "frr:"+name))
		ours, theirs = append(ours, name+": {}"), append(theirs, ldpOn(k))
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":   lab.Selvedge(ldpSelvedge(5, numbers, ldpTowards(map[int]int{1: count - 1}), "interfaces: {"+strings.Join(ours, ", ")+"}")),
			"frr": ldpFRR(1, numbers, ldpTowards(map[int]int{5: count - 1}), "", theirs...),
		},
		Links: links,
	}, func(net *lab.Network) {
		r, frr := net.Node("r"), net.Node("frr")
		lab.Wait(t,
			ldpSession(r, 1, nil),
			r.LacksRow("ldp discovery", lab.Row{"state": "down"}),
			frr.Vty("show mpls ldp discovery").Matches(fmt.Sprintf(`(?s)(10\.0\.0\.5 +Link.*){%d}`, count)),
			ldpAgree(r, 5, frr, 1, "10.0.0.1/32", "10.0.0.5/32", "10.1.0.0/24", "10.1.49.0/24"),
		)
	})
}
