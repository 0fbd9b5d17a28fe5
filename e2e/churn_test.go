package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// vpnEdge is PE 1 or 2 of two that are linked directly and peer in BGP.
func vpnEdge(n int) string {
	return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.1.%d/30", n)}, peers: []int{3 - n}}.yaml()
}

// vrfOrder, lineOrder and lanOrder are services for PE n on a VLAN of a port.
func vrfOrder(n int, port string, vlan int) string {
	return fmt.Sprintf(`{rd: "65000:%[1]d%04[3]d", import-targets: ["65000:%[3]d"], export-targets: ["65000:%[3]d"],
    interfaces: {%[2]s.%[3]d: {parent: %[2]s, vlan: %[3]d, addresses: [192.168.%[1]d.1/24]}},
    static-routes: {172.16.%[1]d.0/24: {next-hops: [192.168.%[1]d.2]}}}`, n, port, vlan)
}

func lineOrder(n int, port string, vlan int) string {
	return fmt.Sprintf("{interface: %s, vlan: %d, peers: [{address: 10.0.0.%d, pw-id: %[2]d}]}", port, vlan, 3-n)
}

func lanOrder(n int, port string, vlan int) string {
	return fmt.Sprintf("{pw-id: %[2]d, circuits: [{interface: %[1]s, vlan: %[2]d}], mesh: [10.0.0.%[3]d]}", port, vlan, 3-n)
}

// orderBoth puts a service on both PEs, and sees it up.
func orderBoth(t *testing.T, net *lab.Network, path string, body func(n int) string) {
	t.Helper()
	order(t, net.Node("pe2"), "PUT "+path, body(2))
	orderUp(t, net.Node("pe1"), path, body(1))
}

func orderUp(t *testing.T, pe *lab.Node, path, body string) {
	t.Helper()
	if outcome := order(t, pe, "PUT "+path+"?wait=60s", body); outcome.State != "up" {
		t.Fatalf("%s is %s: %s", path, outcome.State, outcome.Reason)
	}
}

func deleteBoth(t *testing.T, net *lab.Network, path string) {
	t.Helper()
	for _, pe := range []string{"pe1", "pe2"} {
		order(t, net.Node(pe), "DELETE "+path+"?wait=60s", "")
	}
}

// keepPinging pings until the test ends. The function that it returns waits for
// further answers, and fails the test if any before them is missing.
func keepPinging(t *testing.T, from *lab.Node, address string) (lostNothing func()) {
	t.Helper()
	record, err := os.Create(filepath.Join(from.Dir, "ping-"+address))
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	ping := from.Command(ctx, "ping", "-n", "-i0.1", "-w700", address)
	ping.Stdout = record
	if err := ping.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { stop(); _ = ping.Wait(); record.Close() }) // It ends only by being killed.
	answer := regexp.MustCompile(`bytes from .* icmp_seq=(\d+) `)
	answered := func() (numbers []int) {
		text, _ := os.ReadFile(record.Name()) // An unreadable record has no answers.
		for _, match := range answer.FindAllStringSubmatch(string(text), -1) {
			number, _ := strconv.Atoi(match[1])
			numbers = append(numbers, number)
		}
		slices.Sort(numbers)
		return numbers
	}
	awaitMore := func() {
		t.Helper()
		before := len(answered())
		lab.Wait(t, func() error {
			if len(answered()) < before+10 {
				return fmt.Errorf("%s has stopped answering", address)
			}
			return nil
		})
	}
	awaitMore()
	return func() {
		t.Helper()
		awaitMore()
		numbers := answered()
		for i, number := range numbers {
			if number != i+1 {
				t.Fatalf("%s: answer %d is to request %d", address, i+1, number)
			}
		}
		t.Logf("%s answered all of %d pings", address, len(numbers))
	}
}

// standing is what shows that an adjacency, a session or a label has changed.
func standing(t *testing.T, net *lab.Network) (lines []string) {
	t.Helper()
	for _, pe := range []string{"pe1", "pe2"} {
		for table, fields := range map[string][]string{
			"ospf neighbors": {"router-id", "state", "state-changes"},
			"ldp neighbors":  {"state", "drops"},
			"bgp neighbors":  {"state", "drops"},
			"labels":         {"label", "owner"},
			"pseudowires":    {"name", "end", "state"},
		} {
			rows, err := net.Node(pe).Rows(table, nil)
			if err != nil || len(rows) == 0 {
				t.Fatalf("%s: %s has %d rows (%v)", pe, table, len(rows), err)
			}
			for _, row := range rows {
				line := fmt.Sprint(pe, " ", table, " ", row["in-label"], " ", row["out-label"])
				for _, field := range fields {
					if _, ok := row[field]; !ok {
						t.Fatalf("%s has no %s", table, field)
					}
					line += " " + row[field]
				}
				lines = append(lines, line)
			}
		}
	}
	slices.Sort(lines)
	return lines
}

const others = 100

// otherService is one of those that come and go, as PE n has it.
func otherService(n, i int) (kind, name, body string) {
	kind, write := "pseudowires", lineOrder
	if i%5 < 2 {
		kind, write = "vrfs", vrfOrder
	} else if i%20 == 4 {
		kind, write = "vpls", lanOrder
	}
	return kind, fmt.Sprint("other", i), write(n, fmt.Sprint("ac", i%2), 100+i)
}

// farEnds is PE 2 with its ends of the Ethernet services that come and go on PE 1.
func farEnds() string {
	sections := map[string]string{}
	for i := range others {
		kind, name, body := otherService(2, i)
		sections[kind] += fmt.Sprintf("  %s: %s\n", name, body)
	}
	return vpnEdge(2) + "pseudowires:\n" + sections["pseudowires"] + "vpls:\n" + sections["vpls"]
}

// taggedCustomer is site n, with a routed VLAN 7 and an Ethernet VLAN 8 on eth0, and another, 9, on eth1.
func taggedCustomer(n int) lab.Spec {
	return lab.Host(strings.ReplaceAll(`
ip link add v7 up link eth0 type vlan id 7; ip address add 192.168.N.2/24 dev v7; ip route add default via 192.168.N.1
ip link add v8 up link eth0 type vlan id 8; ip address add 198.51.100.N/24 dev v8
ip link add v9 up link eth1 type vlan id 9; ip address add 203.0.113.N/24 dev v9`, "N", strconv.Itoa(n)))
}

// The trunk ac0 has one customer's L3VPN and another's pseudowire, and ac1 has only a
// pseudowire, so that it gets its first routed VLAN and loses its last again and again.
//
//	ce1 ══ pe1 ── pe2 ══ ce2
func TestCustomersLoseNothingWhileOthersComeAndGo(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		MPLS:  true,
		Nodes: lab.Nodes{"ce1": taggedCustomer(1), "pe1": lab.Selvedge(vpnEdge(1)), "pe2": lab.Selvedge(farEnds()), "ce2": taggedCustomer(2)},
		Links: []lab.Link{
			lab.Wire("ce1:eth0", "pe1:ac0"), lab.Wire("ce1:eth1", "pe1:ac1"), lab.Wire("pe1:core0", "pe2:core0"),
			lab.Wire("ce2:eth0", "pe2:ac0"), lab.Wire("ce2:eth1", "pe2:ac1"),
		},
	}, func(net *lab.Network) {
		ce1, pe1 := net.Node("ce1"), net.Node("pe1")
		lab.Wait(t, pe1.HasRow("bgp neighbors", lab.Row{"state": "Established"}))
		orderBoth(t, net, "vrfs/routed", func(n int) string { return vrfOrder(n, "ac0", 7) })
		orderBoth(t, net, "pseudowires/beside", func(n int) string { return lineOrder(n, "ac0", 8) })
		orderBoth(t, net, "pseudowires/alone", func(n int) string { return lineOrder(n, "ac1", 9) })
		var checks []func()
		for _, address := range []string{"192.168.2.2", "198.51.100.2", "203.0.113.2"} {
			lab.Wait(t, ce1.Pings(address))
			checks = append(checks, keepPinging(t, ce1, address))
		}
		before := standing(t, net)

		const atOnce = 4
		for i := range others + atOnce {
			if i < others {
				kind, name, body := otherService(1, i)
				orderUp(t, pe1, kind+"/"+name, body)
			}
			if i >= atOnce {
				kind, name, _ := otherService(1, i-atOnce)
				order(t, pe1, "DELETE "+kind+"/"+name, "")
			}
		}
		lab.Wait(t, servicesAre(pe1, nil, len(checks)), net.Node("pe2").LacksRow("pseudowires", lab.Row{"name": "~other", "remote-mtu": "1500"}))

		for _, lostNothing := range checks {
			lostNothing()
		}
		if diff := cmp.Diff(before, standing(t, net)); diff != "" {
			t.Errorf("-before +after:\n%s", diff)
		}
	})
}

// kernelDump prints all that a service could leave behind.
const kernelDump = `ip -d link; ip address; ip rule; ip -6 rule; ip route show table all | sort; ip nexthop; ip -M route; tc qdisc
for link in $(ls /proc/sys/net/mpls/conf); do tc filter show dev $link ingress; tc filter show dev $link egress; ethtool -k $link; done
grep -rs . /proc/sys/net/ipv4/conf /proc/sys/net/ipv6/conf /proc/sys/net/mpls | sort`

// PE 1 has a trunk, a port for a pseudowire and one for a VRF, and lists the port
// "listed" as its own. The port "live" is up before the daemon takes it.
//
//	ce ══ pe1 ── pe2 ── far
func TestDeletingEverythingLeavesTheKernelAsFound(t *testing.T) {
	t.Parallel()
	ports := []string{"trunk", "whole", "live", "listed"}
	links := []lab.Link{lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:trunk", "far:eth0")}
	for _, port := range ports {
		links = append(links, lab.Wire("pe1:"+port, "ce:"+port))
	}
	lab.Run(t, lab.Topology{
		MPLS: true, Links: links,
		Nodes: lab.Nodes{
			"ce": lab.Host(), "far": lab.Host(), "pe2": lab.Selvedge(vpnEdge(2)),
			"pe1": lab.Selvedge(strings.Replace(vpnEdge(1), "interfaces: {lo:", "interfaces: {listed: {}, lo:", 1),
				// Linux itself keeps a rule from its first VRF, and a qdisc from a link's first time up.
				"ip link add first type vrf table 9; ip link del first",
				"for conf in /proc/sys/net/ipv6/conf/*; do echo 0 >$conf/accept_dad; done",
				"for link in trunk whole; do ip link set $link up; ip link set $link down; done",
				"ip link set live up mtu 1400; echo 2 >/proc/sys/net/ipv4/conf/trunk/rp_filter"),
		},
	}, func(net *lab.Network) {
		pe1 := net.Node("pe1")
		core := []lab.Condition{pe1.HasRow("bgp neighbors", lab.Row{"state": "Established"}), pe1.HasRow("labels", lab.Row{"installed": "true"})}
		lab.Wait(t, core...)
		// Nexthops are numbered anew after a restart.
		nexthopIDs := regexp.MustCompile(`\b100\d{4}\b`)
		dump := func() (string, error) {
			text, err := pe1.Sh(kernelDump + fmt.Sprintf("\nls -l /proc/%d/fd | grep -c bpf || true", pe1.PID())).Text()
			return nexthopIDs.ReplaceAllString(text, "ID"), err
		}
		found, err := dump()
		if err != nil {
			t.Fatal(err, found)
		}
		asFound := func() error {
			now, err := dump()
			if diff := cmp.Diff(strings.Split(found, "\n"), strings.Split(now, "\n")); err == nil && diff != "" {
				return fmt.Errorf("-found +now:\n%s", diff)
			}
			return err
		}
		round := func(t *testing.T, between func()) {
			orderBoth(t, net, "vrfs/acme", func(n int) string { return vrfOrder(n, "trunk", 7) })
			orderBoth(t, net, "pseudowires/vlan", func(n int) string { return lineOrder(n, "trunk", 8) })
			orderBoth(t, net, "vpls/lan", func(n int) string { return lanOrder(n, "trunk", 9) })
			local := map[string]string{
				"vrfs/globex": `{interfaces: {live: {addresses: [192.168.5.1/24], mtu: 1700}, tagged: {parent: listed, vlan: 5, mtu: 1800}},
 ospf: {site: {areas: {0: {interfaces: {live: {}}}}}}, static-routes: {0.0.0.0/0: {discard: true}}}`,
				"pseudowires/whole":  "{interface: whole, mtu: 9000, peers: [{address: 10.0.0.2, pw-id: 1}]}",
				"pseudowires/listed": lineOrder(1, "listed", 6),
			}
			for path, body := range local {
				order(t, pe1, "PUT "+path, body)
			}
			taken := []lab.Condition{
				pe1.Sh("ip route show vrf acme").Has("172.16.2.0/24"), pe1.Sh("ip link show whole").Has("PROMISC", "mtu 9000"),
				pe1.Sh("ip link show listed").Has("PROMISC", "mtu 1800"), pe1.HasRow("services", lab.Row{"name": "lan", "state": "up"}),
				pe1.HasRow("services", lab.Row{"name": "globex", "state": "down", "reason": "~no OSPF neighbor is Full; live"}),
			}
			lab.Wait(t, taken...)
			between()
			lab.Wait(t, taken...)
			lab.Check(t, fails("the services have changed nothing", asFound))
			for path := range local {
				order(t, pe1, "DELETE "+path+"?wait=60s", "")
			}
			for _, path := range []string{"vrfs/acme", "pseudowires/vlan", "vpls/lan"} {
				deleteBoth(t, net, path)
			}
			// The answer to the last deletion comes after the work.
			lab.Check(t, pe1.Sh("ip link").Lacks("sl2-"), pe1.Sh("ip link").Lacks("selvedge-trunk"), pe1.Sh("ip link show live").Lacks(",UP"))
			pe1.Run(t, "ip link set live up")
			lab.Wait(t, asFound)
		}
		t.Run("InOneRun", func(t *testing.T) { round(t, func() {}) })
		t.Run("AcrossACrash", func(t *testing.T) {
			round(t, func() {
				pe1.Kill()
				pe1.Start(t)
				lab.Wait(t, core...)
			})
		})
	})
}
