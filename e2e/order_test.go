package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// An orderDesk runs orders on PE 1, which reaches the others' loopbacks through the core.
type orderDesk struct {
	t       *testing.T
	pe1     *lab.Node
	routers string
}

// orderable is a PE that serves HTTPS on its loopback.
func orderable(p provider) lab.Spec {
	return lab.Selvedge(p.yaml()).Listen(fmt.Sprintf("10.0.0.%d:8443", p.id))
}

func openDesk(t *testing.T, pes ...*lab.Node) orderDesk {
	t.Helper()
	desk := orderDesk{t, pes[0], "routers:\n"}
	for i, pe := range pes {
		desk.routers += fmt.Sprintf("  %s: {url: 'https://10.0.0.%d:8443', token-file: %s, ca: %s}\n", pe.Name, i+1, pe.Token(t, "orders", "provisioner"), pe.Certificate())
		lab.Wait(t, desk.pe1.Pings(fmt.Sprint("10.0.0.", i+1)))
	}
	return desk
}

// run runs "selvedge order" once, and checks its outcome and what it prints.
func (d orderDesk) run(command, vpn string, succeeds bool, wants ...string) {
	d.t.Helper()
	file := filepath.Join(d.pe1.Dir, "order.yaml")
	if err := os.WriteFile(file, []byte("name: acme\nlabels: {order: SO-1}\n"+d.routers+vpn), 0o600); err != nil {
		d.t.Fatal(err)
	}
	out, err := d.pe1.Exec(lab.Binary(), append(strings.Fields("order "+command), file)...).Text()
	if (err == nil) != succeeds {
		d.t.Fatalf("order %s: %v\n%s", command, err, out)
	}
	for _, want := range wants {
		if !strings.Contains(out, want) {
			d.t.Fatalf("order %s does not say %q:\n%s", command, want, out)
		}
	}
}

func onSocket(pe *lab.Node, path string, flags ...string) lab.Query {
	return pe.Exec("curl", append([]string{"-sS", "--fail-with-body", "--unix-socket", pe.Socket(), "http://localhost/api/v1" + path}, flags...)...)
}

// pe1 is linked to both others, and each has a station.
//
//	b ── pe2 ── pe1 ── pe3 ── c
//	             └─ a
func orderNetwork(mpls bool, a, b, c lab.Spec) lab.Topology {
	return lab.Topology{
		MPLS: mpls,
		Nodes: lab.Nodes{
			"a": a, "b": b, "c": c,
			"pe1": orderable(provider{id: 1, core: map[string]string{"core2": "10.1.2.1/30", "core3": "10.1.3.1/30"}}),
			"pe2": orderable(provider{id: 2, core: map[string]string{"core1": "10.1.2.2/30"}}),
			"pe3": orderable(provider{id: 3, core: map[string]string{"core1": "10.1.3.2/30"}}),
		},
		Links: []lab.Link{
			lab.Wire("a:eth0", "pe1:ac0"), lab.Wire("b:eth0", "pe2:ac0"), lab.Wire("c:eth0", "pe3:ac0"),
			lab.Wire("pe1:core2", "pe2:core1"), lab.Wire("pe1:core3", "pe3:core1"),
		},
	}
}

func lineTo(sites string) string {
	return "l2vpn: {pw-id: 7, sites: {a: {router: pe1, port: ac0}, " + sites + "}}"
}

func TestOrderedLineCarriesMovesAndGoes(t *testing.T) {
	t.Parallel()
	lab.Run(t, orderNetwork(false, station(1), station(2), station(3)), func(net *lab.Network) {
		a, pe1, pe2, pe3 := net.Node("a"), net.Node("pe1"), net.Node("pe2"), net.Node("pe3")
		desk, toB, toC := openDesk(t, pe1, pe2, pe3), a.Pings("192.168.0.2"), a.Pings("192.168.0.3")
		line := lineTo("b: {router: pe2, port: ac0}")
		desk.run("apply --dry-run", line, true, "pe2: would change pseudowires/acme", "10.0.0.1", "pe3: no change")
		lab.Check(t, pe1.LacksRow("services", nil))
		desk.run("apply --wait 60s", line, true, "pe1: confirmed revision", "in place, and up")
		lab.Check(t, toB, pe2.HasRow("services", lab.Row{"name": "acme", "labels": "~SO-1"}), onSocket(pe2, "/revisions?pending=true").Lacks("acme"))
		desk.run("apply", line, true, "pe1: no change", "pe2: no change")

		// A change that does not come up is taken back, and the line works as before.
		desk.run("apply --wait 1s", lineTo("b: {router: pe3, port: absent0}"), false, "pe3: pseudowire acme is down", "pe2: reverted revision")
		lab.Wait(t, toB, pe3.LacksRow("services", nil))

		desk.run("apply --wait 60s", lineTo("b: {router: pe2, port: ac0}, c: {router: pe3, port: ac0, backup-for: b}"), true, "pe2: no change")
		net.Node("b").Run(t, "ip link set eth0 down")
		lab.Wait(t, toC)

		// The pseudowire gives way to a VPLS on the same ports, and pe2 has no site left.
		desk.run("apply --wait 60s", lineTo("c: {router: pe3, port: ac0}, d: {router: pe3, port: spare0}"), true)
		lab.Wait(t, toC)
		lab.Check(t, pe1.HasRow("services", lab.Row{"kind": "vpls"}), pe1.LacksRow("services", lab.Row{"kind": "pseudowires"}), pe2.LacksRow("services", nil))

		desk.run("delete", line, true, "is removed")
		lab.Wait(t, pe1.LacksRow("services", nil), pe3.LacksRow("services", nil), fails("a deleted order forwards", toC))
	})
}

func TestOrderThatCannotFinishLeavesNoTrace(t *testing.T) {
	t.Parallel()
	lab.Run(t, orderNetwork(false, station(1), station(2), station(3)), func(net *lab.Network) {
		pe1, pe2, pe3 := net.Node("pe1"), net.Node("pe2"), net.Node("pe3")
		desk, line := openDesk(t, pe1, pe2, pe3), lineTo("b: {router: pe2, port: ac0}")
		onSocket(pe2, "/pseudowires/acme", "-XPUT", "--json", `{"interface": "ac1", "peers": [{"address": "10.0.0.9", "pw-id": 1}]}`).Must(t)
		traces := func() (all string) {
			for _, pe := range []*lab.Node{pe1, pe2} {
				all += onSocket(pe, "/config").Must(t) + onSocket(pe, "/revisions").Must(t) + pe.Sh("tc filter show dev ac0 ingress").Must(t)
			}
			return all
		}
		before := traces()
		desk.run("apply", line, false, "pe2: it has a pseudowire acme that is not this order's")
		desk.run("delete", line, true, "pe2: no change")
		desk.run("apply", lineTo("c: {router: pe3, port: core1}"), false, "pe3: pseudowires/acme.interface: ")
		pe3.Kill()
		desk.run("apply", lineTo("c: {router: pe3, port: ac0}"), false, "pe3: nothing listens at https://10.0.0.3:8443")
		if after := traces(); after != before {
			t.Errorf("before:\n%s\nafter:\n%s", before, after)
		}
	})
}

// A service that somebody has deleted on trial comes back by itself, so the order is not gone.
func TestOrderWaitsForAnothersPendingDeletion(t *testing.T) {
	t.Parallel()
	nodes := lab.Nodes{"pe1": lab.Selvedge("{router-id: 10.0.0.1, ldp: {}}"), "pe2": lab.Selvedge("{router-id: 10.0.0.2, ldp: {}}")}
	lab.Run(t, lab.Topology{Nodes: nodes}, func(net *lab.Network) {
		pe1, pe2 := net.Node("pe1"), net.Node("pe2")
		desk := orderDesk{t, pe1, fmt.Sprintf("routers: {pe1: {socket: %s}, pe2: {socket: %s}}\n", pe1.Socket(), pe2.Socket())}
		line := lineTo("b: {router: pe2, port: ac0}")
		desk.run("apply", line, true)
		lab.Check(t, says(pe2, "selvedge delete pseudowires/acme --confirm 10m", 0, "revision 3"))
		desk.run("delete", line, false, "pe2: somebody else's revision 3 is pending")
		lab.Check(t, pe1.HasRow("services", lab.Row{"name": "acme"}), says(pe2, "selvedge revert 3", 0),
			// This one only has a name like a spoke's.
			says(pe2, "echo {} | selvedge apply - vrfs/acme-x && selvedge delete vrfs/acme-x --confirm 10m", 0))
		desk.run("delete", line, true, "is removed")
		lab.Check(t, pe1.LacksRow("services", nil), pe2.LacksRow("services", nil))
	})
}

func TestKilledOrderIsFinishedByTheNextRun(t *testing.T) {
	t.Parallel()
	lab.Run(t, orderNetwork(false, station(1), station(2), station(3)), func(net *lab.Network) {
		b, pe1, pe2, pe3 := net.Node("b"), net.Node("pe1"), net.Node("pe2"), net.Node("pe3")
		desk, line := openDesk(t, pe1, pe2, pe3), lineTo("b: {router: pe2, port: ac0}")
		pending := func(pe *lab.Node) lab.Query { return onSocket(pe, "/revisions?pending=true") }
		// With a circuit down, a run stays between its commits and its confirmations.
		b.Run(t, "ip link set eth0 down")
		killDuring := func(vpn string, far *lab.Node) {
			desk.run("apply --dry-run", vpn, true)
			run := pe1.Command(t.Context(), lab.Binary(), "order", "apply", "--wait", "5m", filepath.Join(pe1.Dir, "order.yaml"))
			if err := run.Start(); err != nil {
				t.Fatal(err)
			}
			lab.Wait(t, pending(pe1).Has("selvedge order acme"), pending(far).Has("selvedge order acme"))
			if err := run.Process.Kill(); err != nil || run.Wait() == nil {
				t.Fatalf("the run was not killed: %v", err)
			}
		}
		killDuring(lineTo("b: {router: pe3, port: absent0}"), pe3)
		desk.run("delete", line, true, "pe1: reverted revision", "pe3: reverted revision")
		lab.Check(t, pe3.LacksRow("services", nil))

		killDuring(line, pe2)
		b.Run(t, "ip link set eth0 up")
		desk.run("apply --wait 60s", line, true, "pe1: confirmed revision 4", "pe2: confirmed revision 2")
		lab.Check(t, pending(pe1).Lacks("acme"), pending(pe2).Lacks("acme"))
		lab.Wait(t, b.Pings("192.168.0.1"))
	})
}

// Site a speaks OSPF. Site b has a static route and shares its PE, and c is on a VLAN of the other.
//
//	a, b ── pe1 ── pe2 ── c
func TestOrderedL3VPNCarriesInBothShapes(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"a":   lab.FRR(frrCustomer("172.16.1.1", frrLink("eth0", "192.168.1.2/24", 10))),
			"b":   customerHost("192.168.2.2", "192.168.2.1", "ip address add 172.16.2.1/32 dev lo"),
			"c":   lab.Host("ip link add v up link eth0 type vlan id 9; ip address add 192.168.3.2/24 dev v; ip route add default via 192.168.3.1"),
			"pe1": orderable(provider{id: 1, core: map[string]string{"core0": "10.1.1.1/30"}, peers: []int{2}}),
			"pe2": orderable(provider{id: 2, core: map[string]string{"core0": "10.1.1.2/30"}, peers: []int{1}}),
		},
		Links: []lab.Link{lab.Wire("a:eth0", "pe1:ce0"), lab.Wire("b:eth0", "pe1:ce1"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:trunk", "c:eth0")},
	}, func(net *lab.Network) {
		a, b, desk := net.Node("a"), net.Node("b"), openDesk(t, net.Node("pe1"), net.Node("pe2"))
		const vpn = `l3vpn:
  route-target: "65000:1"
  %s
  sites:
    a: {router: pe1, port: ce0, address: 192.168.1.1/24, ospf: {network: point-to-point, hello-interval: 1s, dead-interval: 20s}}
    b: {router: pe1, port: ce1, address: 192.168.2.1/24, static-routes: {172.16.2.1/32: 192.168.2.2}}
    c: {router: pe2, port: trunk, vlan: 9, address: 192.168.3.1/24, hub: %v}`
		aToB, aToC, bToC := a.Pings("-I172.16.1.1", "172.16.2.1"), a.Pings("-I172.16.1.1", "192.168.3.2"), b.Pings("-I172.16.2.1", "192.168.3.2")
		desk.run("apply --wait 2m", fmt.Sprintf(vpn, "", false), true)
		lab.Wait(t, aToB, aToC, bToC)

		desk.run("apply --wait 2m", fmt.Sprintf(vpn, "topology: hub-and-spoke\n  spoke-target: \"65000:2\"", true), true)
		lab.Wait(t, desk.pe1.Sh("ip link show ce1").Has("master acme-b"), aToC, bToC)
		lab.Check(t, fails("a spoke reaches another", b.Pings("192.168.1.2")))
	})
}
