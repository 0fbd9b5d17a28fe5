package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// plainRouter joins two hosts, and has a static route to a prefix behind each.
func plainRouter(routes ...string) string {
	return `router-id: 10.0.0.1
interfaces: {west: {addresses: [10.1.1.1/24]}, east: {addresses: [10.1.2.1/24]}}
static-routes:
  172.16.1.0/24: {next-hops: [10.1.1.2]}
  172.16.2.0/24: {next-hops: [10.1.2.2]}
` + strings.Join(routes, "\n")
}

func plainNetwork(config string) lab.Topology {
	return lab.Topology{
		Nodes: lab.Nodes{
			"a": customerHost("10.1.1.2", "10.1.1.1", "ip address add 172.16.1.1/32 dev lo"),
			"r": lab.Selvedge(config),
			"b": customerHost("10.1.2.2", "10.1.2.1", "ip address add 172.16.2.1/32 dev lo"),
		},
		Links: []lab.Link{lab.Wire("a:eth0", "r:west"), lab.Wire("r:east", "b:eth0")},
	}
}

func TestWrongFileLeavesTheRouterAsItWas(t *testing.T) {
	t.Parallel()
	lab.Run(t, plainNetwork(plainRouter()), func(net *lab.Network) {
		r, ping := net.Node("r"), net.Node("a").Pings("-I172.16.1.1", "172.16.2.1")
		lab.Wait(t, ping)
		const good, bad = "  172.16.2.1/32: {discard: true}", "  172.16.3.0/24: {distance: 256}"
		r.Reload(t, plainRouter(good, bad))
		const complaint = "selvedge.yaml:7: static-routes.172.16.3.0/24.distance: 256 is out of range; use 1 to 255"
		lab.Wait(t, r.Show("status").Has(complaint), r.Log().Has(complaint))
		lab.Check(t, ping, r.LacksRow("routes", lab.Row{"prefix": "172.16.2.1/32"}))

		r.Reload(t, plainRouter(good))
		lab.Wait(t, r.Sh("ip route").Has("blackhole 172.16.2.1"), r.Show("status").Lacks("refused"))
		lab.Check(t, fails("a discarded ping is answered", ping))
	})
}

func TestReconcilerMendsItsOwnAndTouchesNoOthers(t *testing.T) {
	t.Parallel()
	const count = 5000
	var many []string
	for i := range count {
		many = append(many, fmt.Sprintf("  100.64.%d.%d/32: {next-hops: [10.1.2.2]}", i/256, i%256))
	}
	lab.Run(t, plainNetwork(plainRouter(many...)), func(net *lab.Network) {
		r, ping := net.Node("r"), net.Node("a").Pings("-I172.16.1.1", "172.16.2.1")
		ours := func(n int) lab.Condition {
			return r.Sh("ip route show proto 203 | wc -l").Matches(fmt.Sprintf(`^%d\n`, n))
		}
		lab.Wait(t, ours(count+2), ping)
		lab.Check(t, r.Sh("ip nexthop | wc -l").Matches(`^4\n`)) // a path and a group for each side
		r.Run(t, "ip route add 198.51.100.0/24 via 10.1.1.2", "ip address add 10.1.3.1/24 dev west", "ip nexthop add id 5 via 10.1.1.2 dev west")
		others := r.Sh("ip route; ip nexthop; ip address").Matches(`(?s)198\.51\.100\.0/24.*id 5 .*10\.1\.3\.1/24`)

		// The daemon is frozen while more news arrives than its socket can hold.
		r.Signal(t, syscall.SIGSTOP)
		r.Run(t, `ip route show proto 203 | awk '{print "route del", $1}' | ip -batch -`, "ip address del 10.1.2.1/24 dev east")
		r.Signal(t, syscall.SIGCONT)
		lab.Wait(t, ours(count+2), ping)

		// Linux deletes a link's routes without a word. The operator's choice stands.
		r.Run(t, "ip link set east down")
		lab.Wait(t, ours(1), r.HasRow("routes", lab.Row{"prefix": "172.16.2.0/24", "reason": "~ip link set dev east up"}))
		r.Run(t, "ip link set east up")
		lab.Wait(t, ours(count+2), ping)

		// After a crash the routes go on forwarding, and those no longer wanted are swept.
		r.Kill()
		lab.Check(t, ping)
		r.Rewrite(t, plainRouter())
		r.Start(t)
		lab.Check(t, ping)
		lab.Wait(t, ours(2))
		lab.Check(t, ping, r.Sh("ip nexthop show proto 203 | wc -l").Matches(`^4\n`))

		r.Stop(t)
		lab.Check(t, ours(0), r.Sh("ip nexthop").Lacks("proto 203"), others)
	})
}

// The kernel may or may not have VRFs and MPLS. Either way the daemon must say what is so.
func TestVRFIsUpOrNamesTheMissingModule(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"ce": customerHost("192.168.1.2", "192.168.1.1"),
			"pe": lab.Selvedge(`{router-id: 10.0.0.1, bgp: {as: 1}, vrfs: {acme: {rd: 1:1, interfaces: {ce0: {addresses: [192.168.1.1/24]}}}}}`),
		},
		Links: []lab.Link{lab.Wire("ce:eth0", "pe:ce0")},
	}, func(net *lab.Network) {
		ce, pe := net.Node("ce"), net.Node("pe")
		switch status := onlyRow(t, pe, "status", nil); {
		case status["kernel-vrf"] == "false":
			lab.Wait(t, pe.HasRow("vrfs", lab.Row{"state": "down", "reason": "this kernel lacks the module vrf"}))
			lab.Check(t, pe.Sh("ip link show ce0").Lacks(",UP"), fails("a customer is in the global table", ce.Pings("192.168.1.1")))
		case status["kernel-mpls"] == "false":
			lab.Wait(t, pe.HasRow("vrfs", lab.Row{"state": "down", "reason": "~mpls_router"}))
		default:
			lab.Wait(t, pe.HasRow("vrfs", lab.Row{"state": "up"}), ce.Pings("192.168.1.1"))
		}
	})
}

func TestAPIOnTheSocket(t *testing.T) {
	t.Parallel()
	config := plainRouter("bgp: {as: 1, neighbors: {10.1.1.2: {password: hunter2}}}", "vrfs: {acme: {rd: 1:1, static-routes: {10.9.0.0/16: {discard: true}}}}")
	lab.Run(t, plainNetwork(config), func(net *lab.Network) {
		r := net.Node("r")
		lab.Wait(t, r.HasRow("routes", lab.Row{"vrf": "acme"}), r.HasRow("routes", lab.Row{"vrf": ""}))
		for _, c := range []struct {
			request     string
			status      int
			has, hasNot string
		}{
			{"GET config", 200, `"password":"<redacted>"`, "hunter2"},
			{"GET vrfs/acme", 200, `{"rd":"1:1","static-routes":`, "router-id"},
			{"GET vrfs/ACME", 404, `there is no VRF \"ACME\"`, "1:1"},
			{"GET state/routes?vrf=acme", 200, "10.9.0.0/16", "172.16.1.0/24"},
			{"GET state/routes?vrf=global", 200, "172.16.1.0/24", "10.9.0.0/16"},
			{"GET state/routes?vrf=nobody", 404, "there is no VRF", "prefix"},
			{"GET state/routes?vfr=acme", 422, "vfr", "prefix"},
			{"GET state/ldp/neighbors", 200, "[]", "null"},
			{"GET state/bgp/neighbors", 200, `"md5":true`, "hunter2"},
			{"GET state/nothing", 404, `"status":404`, "prefix"},
			{"POST vrfs/acme", 405, "does not take that method", "1:1"},
		} {
			status, kind, body := call(t, r, c.request)
			if status != c.status || !strings.Contains(body, c.has) || strings.Contains(body, c.hasNot) || (status != 200) != (kind == "application/problem+json") {
				t.Errorf("%s: %d %s %s", c.request, status, kind, body)
			}
		}
		lab.Check(t, r.Show("routes --vrf acme --json").Has(`"prefix": "10.9.0.0/16"`), r.Show("ospf neighbors").Has("none"), r.Log().Lacks("hunter2"))
		if out, err := r.Show("routes --vrf nobody").Text(); err == nil || out != "there is no VRF \"nobody\"\n" {
			t.Errorf("an unknown VRF: %q, %v", out, err)
		}
		if info, err := os.Stat(r.Socket()); err != nil || info.Mode().Perm() != 0o660 {
			t.Errorf("the socket: %v, %v", info, err)
		}

		// A second daemon is turned away, and harms nothing of the first's.
		for _, flags := range [][]string{{r.Socket(), "other-state"}, {r.Socket() + "2", "state"}, {r.Socket() + "2", "other-state"}} {
			out, err := r.Exec(lab.Binary(), "run", "--config", filepath.Join(r.Dir, "selvedge.yaml"),
				"--socket", flags[0], "--state-dir", filepath.Join(r.Dir, flags[1])).Text()
			if err == nil || !strings.Contains(out, "another daemon") {
				t.Errorf("a second daemon with %q: %s", flags, out)
			}
		}
		lab.Wait(t, r.State("status").Succeeds(), net.Node("a").Pings("-I172.16.1.1", "172.16.2.1"))
	})
}

func call(t *testing.T, n *lab.Node, line string) (status int, contentType, body string) {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, "http://localhost/api/v1/"+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := n.Client().Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, response.Header.Get("Content-Type"), string(text)
}
