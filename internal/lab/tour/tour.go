// Package tour is the network of the example configurations, and the steps by
// which the demo shows that it works.
package tour

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Diagram draws the network.
const Diagram = `
  172.16.1.1    10.0.0.1        10.0.0.9        10.0.0.2    172.16.2.1
     ce1 -------- pe1 ----------- p ------------- pe2 -------- ce2     L3VPN with OSPF
                 /                |                  \
     h1 --------'                 '-------------- pe3 -------- h2      redundant pseudowire
  192.168.0.1                                   10.0.0.3    192.168.0.2

  The PEs are Selvedge; ce1, p and ce2 are FRR. Host h2 has a port on pe2 and one on pe3.
`

const coreMTU = 1600

// Topology reads the routers' configurations from dir.
func Topology(dir string) (lab.Topology, error) {
	var problems error
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(dir, name))
		problems = errors.Join(problems, err)
		return string(text)
	}
	topology := lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"ce1": lab.FRR(read("ce1.conf")),
			"pe1": lab.Selvedge(read("pe1.yaml")),
			"p":   lab.FRR(read("p.conf")),
			"pe2": lab.Selvedge(read("pe2.yaml")),
			"ce2": lab.FRR(read("ce2.conf")),
			"pe3": lab.Selvedge(read("pe3.yaml")),
			"h1":  lab.Host("ip address add 192.168.0.1/24 dev eth0"),
			// A standby wire passes nothing, so the two ports can simply be bridged.
			"h2": lab.Host("ip link add both up address 02:00:00:00:00:02 type bridge", "ip link set eth2 master both", "ip link set eth3 master both",
				"ip address add 192.168.0.2/24 dev both"),
		},
		Links: []lab.Link{
			lab.Wire("ce1:eth0", "pe1:ce0"),
			lab.Wire("pe1:core0", "p:eth1").MTU(coreMTU),
			lab.Wire("p:eth2", "pe2:core0").MTU(coreMTU),
			lab.Wire("pe2:ce0", "ce2:eth0"),
			lab.Wire("p:eth3", "pe3:core0").MTU(coreMTU),
			lab.Wire("h1:eth0", "pe1:ac0"), lab.Wire("pe2:ac0", "h2:eth2"), lab.Wire("pe3:ac0", "h2:eth3"),
		},
	}
	return topology, problems
}

// A Step is a claim about the network.
type Step struct {
	Claim string
	// Actions are run once, first.
	Actions []lab.Query
	// Checks all hold once the claim is true.
	Checks []lab.Condition
	// Views then show it to the reader.
	Views []lab.Query
}

// Steps lists the claims in the order in which they come true.
func Steps(net *lab.Network) []Step {
	ce1, pe1, p, pe2, ce2 := net.Node("ce1"), net.Node("pe1"), net.Node("p"), net.Node("pe2"), net.Node("ce2")
	ping := ce1.Exec("ping", "-n", "-c3", "-i0.2", "-W5", "-Mdo", "-s1472", "-I172.16.1.1", "172.16.2.1")
	overWire := net.Node("h1").Exec("ping", "-n", "-c3", "-i0.2", "-W5", "-Mdo", "-s1472", "192.168.0.2")
	wire := func(peer, state string) lab.Condition {
		return pe1.HasRow("pseudowires", lab.Row{"peer": peer, "state": state})
	}
	return []Step{{
		Claim: "OSPF is Full in the core and with both customer sites",
		Checks: []lab.Condition{
			pe1.HasRow("ospf neighbors", lab.Row{"router-id": "10.0.0.9", "state": "Full"}),
			pe2.HasRow("ospf neighbors", lab.Row{"router-id": "10.0.0.9", "state": "Full"}),
			pe1.HasRow("ospf neighbors", lab.Row{"router-id": "172.16.1.1", "state": "Full"}),
			pe2.HasRow("ospf neighbors", lab.Row{"router-id": "172.16.2.1", "state": "Full"}),
		},
		Views: []lab.Query{pe1.Show("ospf neighbors")},
	}, {
		Claim: "LDP has built a label path each way between the PEs",
		Checks: []lab.Condition{
			pe1.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.2"}),
			pe2.HasRow("tunnels", lab.Row{"endpoint": "10.0.0.1"}),
			p.Exec("ip", "-M", "route").Has("10.1.1.1"),
			p.Exec("ip", "-M", "route").Has("10.1.2.1"),
		},
		Views: []lab.Query{pe1.Show("ldp neighbors"), pe1.Show("tunnels"), pe1.Show("labels"), p.Vty("show mpls table")},
	}, {
		Claim: "BGP carries each site's routes to the other PE, with a VPN label",
		Checks: []lab.Condition{
			pe1.HasRow("routes", lab.Row{"vrf": "acme", "prefix": "172.16.2.1/32", "protocol": "bgp"}),
			pe2.HasRow("routes", lab.Row{"vrf": "acme", "prefix": "172.16.1.1/32", "protocol": "bgp"}),
		},
		Views: []lab.Query{pe1.Show("bgp neighbors"), pe1.Show("routes --vrf acme")},
	}, {
		Claim: "Each CE sees the far site as inter-area (IA), with the DN bit (0x80 in Options)",
		Checks: []lab.Condition{
			ce1.Vty("show ip ospf route").Has("N IA", "172.16.2.1/32"),
			ce2.Vty("show ip ospf route").Has("N IA", "172.16.1.1/32"),
			ce1.Vty("show ip ospf database summary 172.16.2.1").Matches(downBit),
			ce2.Vty("show ip ospf database summary 172.16.1.1").Matches(downBit),
		},
		Views: []lab.Query{ce1.Vty("show ip ospf route"), ce1.Vty("show ip ospf database summary 172.16.2.1")},
	}, {
		Claim:  "Packets of 1500 bytes cross the core whole",
		Checks: []lab.Condition{ping.Has(" 3 received")},
		Views:  []lab.Query{ping},
	}, {
		Claim:  "A pseudowire carries Ethernet by its primary, while the secondary stands by",
		Checks: []lab.Condition{wire("10.0.0.2", "up"), wire("10.0.0.3", "standby"), overWire.Has(" 3 received, 0%")},
		Views:  []lab.Query{pe1.Show("pseudowires")},
	}, {
		Claim:   "When the far host's port to the primary fails, the secondary takes over",
		Actions: []lab.Query{net.Node("h2").Sh("ip link set eth2 down")},
		Checks:  []lab.Condition{wire("10.0.0.2", "down"), wire("10.0.0.3", "up"), overWire.Has(" 3 received, 0%")},
		Views:   []lab.Query{pe1.Show("pseudowires"), overWire},
	}}
}

const downBit = `Options: 0x[89a-f][0-9a-f] `
