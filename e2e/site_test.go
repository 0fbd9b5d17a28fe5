package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// The site is on two PEs, and only one has a sham link. The other learns the far
// site through it, and exports its externals too, from nearer than the far PE.
// The far site is a LAN in area 0 with two CEs, and a host behind an external's
// forwarding address.
//
//	     ┌── pe1 ┄┄ sham ┄┄┐        ┌── far1
//	dual ┤    │            pe3 ─────┼── far2
//	     └── pe2 ──────────┘        └── host
func TestSiteWithOneShamLinkReachesALAN(t *testing.T) {
	t.Parallel()
	edge := func(n int, core map[string]string, peers ...int) lab.Spec {
		site := ospfSite{name: "acme", rd: fmt.Sprintf("65000:%d", n), target: "65000:1", circuit: "ce0", address: fmt.Sprintf("192.168.%d.1", n)}
		if n != 2 {
			site.ospf = fmt.Sprintf("sham-endpoint: 172.31.0.%d", n)
			site.area = fmt.Sprintf("sham-links: {172.31.0.%d: {hello-interval: 1s, dead-interval: 20s}}", 4-n)
		}
		config := site.yaml()
		if n == 3 {
			config = strings.Replace(config, "network: point-to-point", "priority: 9", 1)
		}
		return lab.Selvedge(provider{id: n, core: core, peers: peers, vrfs: []string{config}}.yaml())
	}
	onLAN := func(n int, more string) lab.Spec {
		link := strings.Replace(frrLink("eth0", fmt.Sprintf("192.168.3.1%d/24", n), 10), "network point-to-point", "priority 0", 1)
		return lab.FRR(frrCustomer(fmt.Sprintf("172.16.3.%d", n), link) + more)
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"dual": lab.FRR(frrCustomer("172.16.1.1", frrLink("eth1", "192.168.1.2/24", 10), frrLink("eth2", "192.168.2.2/24", 10))),
			"pe1":  edge(1, map[string]string{"east": "10.1.2.1/30"}, 2, 3),
			"pe2":  edge(2, map[string]string{"west": "10.1.2.2/30", "east": "10.1.3.1/30"}, 1, 3),
			"pe3":  edge(3, map[string]string{"west": "10.1.3.2/30"}, 1, 2),
			"far1": onLAN(1, " redistribute static metric-type 2\nexit\nip route 172.20.3.0/24 192.168.3.77\n"),
			"far2": onLAN(2, ""),
			"host": customerHost("192.168.3.77", "192.168.3.1", "ip address add 172.20.3.1/32 dev lo"),
		},
		Links: []lab.Link{
			lab.Wire("dual:eth1", "pe1:ce0"), lab.Wire("dual:eth2", "pe2:ce0"), lab.Wire("pe1:east", "pe2:west"), lab.Wire("pe2:east", "pe3:west"),
			lab.LAN("pe3:ce0", "far1:eth0", "far2:eth0", "host:eth0"),
		},
	}, func(net *lab.Network) {
		dual, pe1, pe3 := net.Node("dual"), net.Node("pe1"), net.Node("pe3")
		lab.Wait(t,
			pe3.HasRow("ospf interfaces", lab.Row{"interface": "ce0", "state": "DR", "neighbors": "2"}),
			pe1.HasRow("bgp routes", lab.Row{"prefix": "172.20.3.0/24", "next-hop": "10.0.0.2", "reason": "~far end of the sham link"}),
			pe1.HasRow("routes", lab.Row{"prefix": "172.20.3.0/24", "via-sham-link": "true", "installed": "true", "next-hops": "~tunnel 10.0.0.3"}),
			pe3.HasRow("routes", lab.Row{"prefix": "172.20.3.0/24", "installed": "true", "next-hops": "~via 192.168.3.77"}))
		for _, address := range []string{"172.16.3.1", "172.16.3.2", "172.20.3.1"} {
			lab.Wait(t, dual.Pings("-I172.16.1.1", address))
		}
	})
}
