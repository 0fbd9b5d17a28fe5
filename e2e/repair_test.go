package e2e

import (
	"errors"
	"fmt"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

func staticEdge(n int, more ...string) string {
	return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.1.%d/30", n)}, peers: []int{3 - n}, ipv6: true, vrfs: append(more, fmt.Sprintf(`  acme:
    rd: "65000:%[1]d"
    import-targets: ["65000:1"]
    export-targets: ["65000:1"]
    interfaces: {ce0.7: {parent: ce0, vlan: 7, addresses: [192.168.%[1]d.1/24, 2001:db8:%[1]d::1/64]}}
    static-routes: {172.16.%[1]d.0/24: {next-hops: [192.168.%[1]d.2]}}`, n))}.yaml()
}

// The PEs start without a single port. Then each thing that the path needs is
// taken away in turn, and the path returns by itself or with its port.
//
//	ce1 ── pe1 ── pe2 ── ce2
func TestVPNRecoversFromEveryLoss(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{MPLS: true, Nodes: lab.Nodes{
		"ce1": lab.Host("ip address add 172.16.1.1/32 dev lo"), "pe1": lab.Selvedge(staticEdge(1)),
		"ce2": lab.Host("ip address add 172.16.2.1/32 dev lo"), "pe2": lab.Selvedge(staticEdge(2)),
	}}, func(net *lab.Network) {
		ce1, pe1, pe2 := net.Node("ce1"), net.Node("pe1"), net.Node("pe2")
		ping4, ping6, far := ce1.Pings("-I172.16.1.1", "172.16.2.1"), ce1.Pings("2001:db8:2::2"), lab.Row{"vrf": "acme", "prefix": "172.16.1.0/24"}
		ping := func() error { return errors.Join(ping4(), ping6()) }
		plug := func(n int) {
			ce := fmt.Sprintf("ce%d", n)
			net.Connect(t, lab.Wire(ce+":port", fmt.Sprintf("pe%d:ce0", n)))
			net.Node(ce).Run(t, "ip link add eth0 up link port type vlan id 7",
				fmt.Sprintf("ip address add 192.168.%[1]d.2/24 dev eth0; ip route add default via 192.168.%[1]d.1", n),
				fmt.Sprintf("ip address add 2001:db8:%[1]d::2/64 dev eth0; ip route add default via 2001:db8:%[1]d::1", n))
		}
		lab.Wait(t,
			pe1.HasRow("interfaces", lab.Row{"interface": "core0", "state": "down", "reason": "~no such interface"}),
			pe1.HasRow("vrfs", lab.Row{"state": "down", "reason": "~ce0.7: the kernel has no interface ce0"}),
			pe1.HasRow("routes", lab.Row{"prefix": "172.16.1.0/24", "installed": "false", "reason": "~192.168.1.2"}))
		net.Connect(t, lab.Wire("pe1:core0", "pe2:core0"))
		plug(1)
		plug(2)
		lab.Wait(t, ping)

		ce1.Run(t, "ip link set port down")
		lab.Wait(t, pe2.LacksRow("routes", far), pe1.HasRow("interfaces", lab.Row{"interface": "ce0.7", "reason": "no carrier"}))
		ce1.Run(t, "ip link del port")
		plug(1)
		lab.Wait(t, ping)

		pe1.Run(t, "ip link del core0")
		lab.Wait(t, pe2.LacksRow("routes", far))
		net.Connect(t, lab.Wire("pe1:core0", "pe2:core0"))
		lab.Wait(t, ping)

		label := onlyRow(t, pe1, "labels", lab.Row{"owner": "vrf acme"})["label"]
		for _, damage := range []string{
			"ip -M route del " + label,
			"ip route del 172.16.2.0/24 vrf acme",
			"ip route replace blackhole 172.16.2.0/24 vrf acme metric 32",
			"ip -6 route del 2001:db8:2::/64 vrf acme", // A flush fails on an IPv6 route that has a nexthop object.
			"ip -6 route del 2001:db8:1::/64 vrf acme; ip -6 neighbour flush all",
			"ip nexthop flush",
			"ip address flush dev ce0.7",
			"ip link set ce0.7 nomaster",
			"ip link del ce0.7",
			"ip link set acme down; ip link set acme up",
			"ip link del acme",
			"ip link set core0 down; ip link set core0 up",
			"echo 0 >/proc/sys/net/mpls/conf/core0/input",
			"echo 0 >/proc/sys/net/ipv4/ip_forward",
			"echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter",
			"echo 16 >/proc/sys/net/mpls/platform_labels",
		} {
			t.Log(damage)
			pe1.Run(t, damage)
			lab.Wait(t, ping)
		}
		for _, rule := range []string{"ip -4 rule", "ip -6 rule"} {
			pe1.Run(t, rule+" del pref 1001", rule+" add pref 0 table local")
			lab.Wait(t, pe1.Sh(rule).Matches(`^1000:.*l3mdev.*\n1001:.*unreachable.*\n1002:.*local`))
		}
		lab.Check(t, pe1.Sh("ip -6 route show table all type local").Has("local ff02::4/126 dev acme"))

		// Acme keeps its label across a stop and a crash, whatever VRF comes beside it.
		other := `  aaa: {rd: "65000:9", export-targets: ["65000:9"]}`
		pe1.Stop(t)
		lab.Check(t, pe1.Sh("ip -M route; ip nexthop; ip route show table all").Lacks("proto 203"), pe1.Sh("ip link show ce0.7").Has("master acme"))
		pe1.Start(t)
		pe1.Reload(t, staticEdge(1, other))
		lab.Wait(t, ping, pe1.HasRow("labels", lab.Row{"owner": "vrf aaa"}))
		pe1.Kill()
		pe1.Start(t)
		lab.Wait(t, pe1.HasRow("routes", lab.Row{"prefix": "172.16.2.0/24", "installed": "true"}), ping)
		lab.Check(t, pe1.HasRow("labels", lab.Row{"owner": "vrf acme", "label": label}))
	})
}
