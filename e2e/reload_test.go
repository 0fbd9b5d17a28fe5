package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// routesWrittenDuring returns every route that a node's kernel is given while
// change runs, however briefly, a line each.
func routesWrittenDuring(t *testing.T, n *lab.Node, change func()) string {
	t.Helper()
	record, err := os.Create(filepath.Join(n.Dir, "monitor"))
	if err != nil {
		t.Fatal(err)
	}
	defer record.Close()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	monitor := n.Command(ctx, "ip", "-4", "-oneline", "monitor", "route")
	monitor.Stdout = record
	if err := monitor.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { stop(); _ = monitor.Wait() }() // It ends only by being killed.
	heard := func(mark string) lab.Condition {
		return n.Sh(fmt.Sprintf("ip route add blackhole %[1]s table 9; ip route del %[1]s table 9; cat %s", mark, record.Name())).Has(mark)
	}
	lab.Wait(t, heard("203.0.113.1"))
	change()
	lab.Wait(t, heard("203.0.113.2"))
	return n.Sh("grep -v ^Deleted " + record.Name()).Must(t)
}

// A customer's port and VLAN are moved about, and after each reload packets pass
// where the file says.
//
//	ce ── pe ── other
func TestReloadsMoveACircuit(t *testing.T) {
	t.Parallel()
	const (
		port   = "ce0: {addresses: [192.168.1.1/24]}"
		static = "static-routes: {172.16.1.0/24: {next-hops: [192.168.1.2]}}"
		other  = "ce1: {addresses: [192.168.2.1/24]}"
	)
	vrfs := func(format string, args ...any) string {
		return "router-id: 10.0.0.1\nvrfs: {" + fmt.Sprintf(format, args...) + "}\n"
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"ce": customerHost("192.168.1.2", "192.168.1.1",
				"ip link add v7 up link eth0 type vlan id 7; ip address add 192.168.7.2/24 dev v7",
				"ip link add v8 up link eth0 type vlan id 8; ip address add 192.168.8.2/24 dev v8"),
			"pe":    lab.Selvedge(vrfs("acme: {interfaces: {%s}, %s}, globex: {interfaces: {%s}}", port, static, other)),
			"other": customerHost("192.168.2.2", "192.168.2.1"),
		},
		Links: []lab.Link{lab.Wire("ce:eth0", "pe:ce0"), lab.Wire("pe:ce1", "other:eth0")},
	}, func(net *lab.Network) {
		ce, pe := net.Node("ce"), net.Node("pe")
		reload := func(t *testing.T, config, link, vrf string, passes lab.Condition) {
			t.Helper()
			pe.Reload(t, config)
			lab.Wait(t, pe.HasRow("interfaces", lab.Row{"interface": link, "vrf": vrf, "state": "up"}), passes)
		}
		toOther := ce.Pings("192.168.2.2")
		lab.Wait(t, pe.Sh("ip route show vrf acme").Has("172.16.1.0/24"), ce.Pings("192.168.1.1"))
		lab.Check(t, fails("acme reaches globex", toOther))

		t.Run("ToAnotherVRF", func(t *testing.T) {
			written := routesWrittenDuring(t, pe, func() {
				reload(t, vrfs("acme: {%s}, globex: {interfaces: {%s, %s}}", static, port, other), "ce0", "globex", toOther)
			})
			if !strings.Contains(written, "192.168.1.0/24 dev ce0 table") {
				t.Errorf("the move was not recorded:\n%s", written)
			}
			if regexp.MustCompile(`192\.168\.1\.0/24 dev ce0 proto`).MatchString(written) {
				t.Errorf("the circuit was up in the global table on its way:\n%s", written)
			}
			if strings.Contains(written, "172.16.1.0/24") {
				t.Errorf("acme was given a route over what is now globex's circuit:\n%s", written)
			}
		})
		t.Run("ToARenamedVRF", func(t *testing.T) {
			reload(t, vrfs("initech: {interfaces: {%s, %s}}", port, other), "ce0", "initech", toOther)
			lab.Wait(t, pe.Sh("ip link").Lacks("globex"), pe.Sh("ip link").Lacks("acme"))
		})
		t.Run("ToTheProviderAndBack", func(t *testing.T) {
			input := pe.Sh("cat /proc/sys/net/mpls/conf/ce0/input")
			reload(t, vrfs("initech: {interfaces: {%s}}", other)+"interfaces: {"+port+"}", "ce0", "", ce.Pings("192.168.1.1"))
			lab.Check(t, input.Has("1"), fails("the provider reaches initech", toOther))
			reload(t, vrfs("initech: {interfaces: {%s, %s}}", port, other), "ce0", "initech", toOther)
			lab.Check(t, input.Has("0"), pe.Sh("ip route").Lacks("192.168."))
		})
		t.Run("ItsNetworkIsFlushed", func(t *testing.T) {
			pe.Run(t, "ip route flush vrf initech")
			lab.Wait(t, toOther)
		})
		t.Run("ItsPortIsRenamed", func(t *testing.T) {
			pe.Run(t, "ip link set ce0 down; ip link set ce0 name spare")
			lab.Wait(t, pe.HasRow("interfaces", lab.Row{"interface": "ce0", "reason": "~no such interface"}), pe.Sh("ip address show spare").Lacks("192.168."))
			pe.Run(t, "ip link set spare name ce0")
			lab.Wait(t, toOther)
		})
		t.Run("ToAVLANAndAnother", func(t *testing.T) {
			const vlan = "initech: {interfaces: {site: {parent: ce0, vlan: %[1]d, mtu: %d, addresses: [192.168.%[1]d.1/24]}}}"
			reload(t, vrfs(vlan, 7, 1400), "site", "initech", ce.Pings("192.168.7.1"))
			reload(t, vrfs(vlan, 8, 1600), "site", "initech", ce.Pings("192.168.8.1"))
			lab.Check(t, pe.Sh("ip link show site").Has("mtu 1600"),
				fails("the old VLAN answers", ce.Pings("192.168.7.1")), fails("the trunk answers", ce.Pings("192.168.1.1")))
		})
		t.Run("WithItsVLANToARenamedVRF", func(t *testing.T) {
			const both = "%s: {interfaces: {ce0: {}, site: {parent: ce0, vlan: 8, addresses: [192.168.8.1/24]}}}"
			reload(t, vrfs(both, "initech"), "ce0", "initech", ce.Pings("192.168.8.1"))
			written := routesWrittenDuring(t, pe, func() { reload(t, vrfs(both, "acme"), "site", "acme", ce.Pings("192.168.8.1")) })
			if !strings.Contains(written, "192.168.8.0/24 dev site table") || strings.Contains(written, "192.168.8.0/24 dev site proto") {
				t.Errorf("want the VLAN up in its VRF, and never in the global table:\n%s", written)
			}
		})
	})
}

// The machine is managed through a port that the file does not list, and that
// has a routing rule of its own.
//
//	admin ── pe ── ce
func TestReloadsSpareTheManagementPort(t *testing.T) {
	t.Parallel()
	const base = "router-id: 10.0.0.1\n"
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"admin": customerHost("192.0.2.1", "192.0.2.2"),
			"pe": lab.Selvedge(base,
				"ip link set mgmt up mtu 9000; ip address add 192.0.2.2/24 dev mgmt; ip route add default via 192.0.2.1",
				"ip route add default via 192.0.2.1 table 100"),
			"ce": customerHost("192.168.1.2", "192.168.1.1"),
		},
		Links: []lab.Link{lab.Wire("admin:eth0", "pe:mgmt"), lab.Wire("pe:ce0", "ce:eth0")},
	}, func(net *lab.Network) {
		admin, pe, ce := net.Node("admin"), net.Node("pe"), net.Node("ce")
		managed := []lab.Condition{admin.Pings("192.0.2.2"), pe.Sh("ip route").Has("default via 192.0.2.1")}
		lab.Wait(t, managed...)

		t.Run("ItsRuleStaysBehindOurs", func(t *testing.T) {
			pe.Run(t, "ip rule add pref 100 lookup 100")
			defer pe.Run(t, "ip rule del pref 100 lookup 100")
			pe.Reload(t, base+"vrfs: {acme: {interfaces: {ce0: {addresses: [192.168.1.1/24]}}}}")
			lab.Wait(t, pe.HasRow("vrfs", lab.Row{"state": "up"}))
			lab.Check(t, managed...)
			lab.Wait(t, ce.Pings("192.168.1.1"))
			lab.Check(t, pe.Sh("ip route get 198.51.100.1 from 192.168.1.2 iif ce0 2>&1 || true").Has("unreachable"))

			// Linux numbers this one so that it comes second.
			pe.Run(t, "ip rule add from 192.0.2.0/24 lookup 100")
			defer pe.Run(t, "ip rule del from 192.0.2.0/24 lookup 100")
			lab.Wait(t, pe.Sh("ip rule").Matches(`^.*l3mdev.*\n.*unreachable.*\n.*local.*\n.*from 192\.0\.2\.0/24.*\n100:`))
			lab.Check(t, managed...)
		})
		t.Run("ACoreVLANLeavesItsMTU", func(t *testing.T) {
			pe.Reload(t, base+"interfaces: {core0: {parent: mgmt, vlan: 5, mtu: 1600}}")
			lab.Wait(t, pe.HasRow("interfaces", lab.Row{"interface": "core0", "state": "up", "mtu": "1600"}))
			lab.Check(t, pe.Sh("ip link show mgmt").Has("mtu 9000"))
		})
		t.Run("ACoreVLANLetsNoLabelsInOnIt", func(t *testing.T) {
			lab.Check(t, pe.Sh("cat /proc/sys/net/mpls/conf/core0/input").Has("1"), pe.Sh("cat /proc/sys/net/mpls/conf/mgmt/input").Has("0"))
		})
		t.Run("ACustomersVLANDoesNotTakeIt", func(t *testing.T) {
			const site = "vrfs: {acme: {interfaces: {site: {parent: mgmt, vlan: 7}}}}\n"
			pe.Reload(t, base+site)
			lab.Wait(t, pe.HasRow("interfaces", lab.Row{"interface": "site"}), pe.HasRow("interfaces", lab.Row{"interface": "mgmt", "vrf": "selvedge-trunk"}))
			lab.Check(t, managed...)
			lab.Check(t, pe.HasRow("interfaces", lab.Row{"interface": "site", "state": "down", "reason": "~192.0.2.2/24"}), pe.Sh("ip link show site").Lacks(",UP"))

			pe.Reload(t, base+site+"interfaces: {mgmt: {}}")
			lab.Wait(t, pe.HasRow("interfaces", lab.Row{"interface": "site", "state": "up"}))
			pe.Reload(t, base)
			lab.Wait(t, pe.LacksRow("interfaces", lab.Row{"interface": "mgmt"}))
			lab.Check(t, managed...)
		})
	})
}

func TestNewAddressKeepsTheOperatorsRoutes(t *testing.T) {
	t.Parallel()
	lab.Run(t, plainNetwork(plainRouter()), func(net *lab.Network) {
		a, r := net.Node("a"), net.Node("r")
		lab.Wait(t, a.Pings("10.1.1.1"))
		r.Run(t, "ip route add default via 10.1.1.2")
		for _, address := range []string{"10.1.1.5/24", "10.1.1.5/25"} {
			r.Reload(t, strings.Replace(plainRouter(), "10.1.1.1/24", address, 1))
			lab.Wait(t, r.HasRow("interfaces", lab.Row{"interface": "west", "addresses": `["` + address + `"]`}), a.Pings("10.1.1.5"))
			lab.Check(t, r.Sh("ip route").Has("default via 10.1.1.2"))
		}
	})
}
