package e2e

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const (
	downBit = `Options: 0x[89a-f][0-9a-f] `
	// RFC 4577 §4.2.5.2: 0xD0000000 plus AS 65000.
	routeTag = "External Route Tag: 3489725928"
	bulk     = 8 << 20
)

var customers = []string{"acme", "globex", "initech"}

// edge is PE 1 or 2 of TestThreeCustomers. Acme has a port and one OSPF domain;
// globex has a VLAN and a domain for each site; initech has another VLAN on the
// same port, and the NULL domain. Each uses another format of RD and target.
func edge(n int) provider {
	address := fmt.Sprintf("192.168.%d.1", n)
	return provider{id: n, core: map[string]string{"core0": fmt.Sprintf("10.1.%d.1/30", n)}, peers: []int{3 - n}, vrfs: []string{
		ospfSite{
			name: "acme", rd: fmt.Sprintf("65000:%d", n), target: "65000:1", circuit: "ce0", address: address,
			ospf: `domain-ids: ["0005:000000010200"]`,
		}.yaml(),
		ospfSite{
			name: "globex", rd: fmt.Sprintf("10.0.0.%d:2", n), target: "10.0.0.1:2", circuit: "ce1.100", address: address,
			vlan: "parent: ce1, vlan: 100", ospf: fmt.Sprintf(`domain-ids: ["0005:00000002020%d"]`, n),
		}.yaml(),
		ospfSite{
			name: "initech", rd: fmt.Sprintf("4200000000:%d", n), target: "4200000000:3", circuit: "ce1.200", address: address,
			vlan: "parent: ce1, vlan: 200",
		}.yaml(),
	}}
}

// Three customers use the very same addresses at two sites each:
//
//	172.16.1.1 acme1, globex1, initech1 ── pe1 ── p ── pe2 ── acme2, globex2, initech2 172.16.2.1
func TestThreeCustomers(t *testing.T) {
	t.Parallel()
	topology := lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe1": lab.Selvedge(edge(1).yaml()),
			"p":   lab.FRR(provider{id: 9, core: map[string]string{"eth1": "10.1.1.2/30", "eth2": "10.1.2.2/30"}}.frr()),
			"pe2": lab.Selvedge(edge(2).yaml()),
		},
		Links: []lab.Link{
			lab.Wire("pe1:core0", "p:eth1").MTU(coreMTU), lab.Wire("p:eth2", "pe2:core0").MTU(coreMTU),
			lab.Wire("acme1:eth0", "pe1:ce0"), lab.LAN("globex1:trunk", "initech1:trunk", "pe1:ce1"),
			lab.Wire("acme2:eth0", "pe2:ce0"), lab.LAN("globex2:trunk", "initech2:trunk", "pe2:ce1"),
		},
	}
	for site := 1; site <= 2; site++ {
		for i, name := range customers {
			var setup []string
			if i > 0 {
				setup = []string{fmt.Sprintf("ip link add eth0 up link trunk type vlan id %d00", i)}
			}
			config := frrCustomer(fmt.Sprintf("172.16.%d.1", site), frrLink("eth0", fmt.Sprintf("192.168.%d.2/24", site), 10))
			// One prefix that no other customer has.
			config += fmt.Sprintf("ip route 172.2%d.%d.0/24 blackhole\n", i, site)
			topology.Nodes[name+strconv.Itoa(site)] = lab.FRR(config, setup...)
		}
	}
	lab.Run(t, topology, func(net *lab.Network) {
		for _, name := range customers {
			lab.Wait(t, crosses(net, name))
		}
		for _, step := range []struct {
			name string
			run  func(*testing.T, *lab.Network)
		}{
			{"EachReachesOnlyItsOwnFarSite", eachReachesOnlyItsOwnFarSite},
			{"DomainDecidesTheLSAType", domainDecidesTheLSAType},
			{"ProviderIsOutOfReach", providerIsOutOfReach},
			{"LabelsFromACustomerAreDropped", labelsFromACustomerAreDropped},
			{"RoutesFollowTheLabelPath", routesFollowTheLabelPath},
			{"RemovingOneDisturbsNoOther", removingOneDisturbsNoOther},
			{"RouteLimitRefusesOnlyTheExcess", routeLimitRefusesOnlyTheExcess},
			{"CrashAmongNeighborsThatCannotHelp", crashAmongNeighborsThatCannotHelp},
			{"NarrowCoreReportsItsMTU", narrowCoreReportsItsMTU},
		} {
			if !t.Run(step.name, func(t *testing.T) { step.run(t, net) }) {
				return
			}
		}
	})
}

func crosses(net *lab.Network, customer string, more ...string) lab.Condition {
	return net.Node(customer + "1").Pings(append(more, "-I172.16.1.1", "172.16.2.1")...)
}

func eachReachesOnlyItsOwnFarSite(t *testing.T, net *lab.Network) {
	ingress, egress := net.Node("p").Capture(t, "eth1"), net.Node("p").Capture(t, "eth2")
	lab.Check(t, crosses(net, "acme"),
		ingress.Saw("a ping under a transport and a VPN label", echoUnder(2)),
		egress.Saw("a ping under only its VPN label", echoUnder(1)),
		ingress.NeverSaw("a bare ping", echoUnder(0)))

	for i, name := range customers {
		near, far := net.Node(name+"1"), net.Node(name+"2")
		lab.Wait(t, near.Vty("show ip ospf route").Has(fmt.Sprintf("172.2%d.2.0/24", i)))
		lab.Check(t, crosses(net, name, "-Mdo", "-s1472"), net.Node("pe1").HasRow("vrfs", lab.Row{"vrf": name, "state": "up"}),
			// Only the far CE of this customer listens.
			near.Streams("172.16.1.1", far, "172.16.2.1", bulk), far.Streams("172.16.2.1", near, "172.16.1.1", bulk))
	}
	for i, name := range customers {
		other := fmt.Sprintf("172.2%d.", (i+1)%len(customers))
		lab.Check(t, net.Node(name+"1").Vty("show ip ospf route").Lacks(other), net.Node("pe1").Sh("ip route show vrf "+name).Lacks(other))
	}
}

func domainDecidesTheLSAType(t *testing.T, net *lab.Network) {
	for _, name := range []string{"acme1", "initech1"} {
		ce := net.Node(name)
		lab.Check(t,
			// The far PE's cost of 10, plus 1 in the MED, plus this CE's 10.
			ce.Vty("show ip ospf route").Has("N IA", "172.16.2.1/32", "[21]"),
			ce.Vty("show ip ospf database summary 172.16.2.1").Matches(downBit))
	}
	globex, acme := net.Node("globex1"), net.Node("acme1")
	otherDomain, external := globex.Vty("show ip ospf database external 172.16.2.1"), acme.Vty("show ip ospf database external 172.20.2.0")
	lab.Check(t,
		globex.Vty("show ip ospf route").Has("N E2", "172.16.2.1/32"), otherDomain.Matches(downBit), otherDomain.Has(routeTag),
		acme.Vty("show ip ospf route").Has("N E1", "172.20.2.0/24", "[28]"), external.Matches(downBit), external.Has(routeTag))
}

func providerIsOutOfReach(t *testing.T, network *lab.Network) {
	ce, pe, p := network.Node("acme1"), network.Node("pe1"), network.Node("p")
	ce.Run(t, "ip route add 10.0.0.0/8 via 192.168.1.1")
	core := p.Capture(t, "eth1")
	lab.Check(t, ce.Pings("192.168.1.1"), p.Pings("10.0.0.1"))
	for _, address := range []string{"10.0.0.1", "10.1.1.1", "10.0.0.9"} {
		lab.Check(t, fails("a customer reaches "+address, ce.Pings(address)))
	}
	for _, port := range []string{"179", "646"} {
		lab.Check(t, connects(p, "10.0.0.1:"+port))
		if err := connects(ce, "192.168.1.1:"+port)(); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("a customer's connection to port %s: %v; want it refused", port, err)
		}
	}

	// Neither on its circuit nor untagged on a trunk can it have a packet routed into the core.
	for from, ports := range map[string][2]string{"acme1": {"eth0", "ce0"}, "globex1": {"trunk", "ce1"}} {
		send(t, network.Node(from), ports[0], frame(t, pe.MAC(t, ports[1]), 0, "192.168.1.2", "10.0.0.9", layers.IPProtocolNoNextHeader, []byte("intruder")))
	}
	lab.Check(t, crosses(network, "acme"), crosses(network, "globex")) // These follow them through the PE.
	lab.Check(t, core.NeverSaw("a customer's packet", carrying("intruder")))
}

func connects(from *lab.Node, address string) lab.Condition {
	return func() error {
		return from.Do(func() error {
			conn, err := net.DialTimeout("tcp", address, lab.Patience())
			if err != nil {
				return err
			}
			return conn.Close()
		})
	}
}

// One frame, under globex's label, is sent from acme's port, from the trunk and
// last from the core. Only the last arrives.
func labelsFromACustomerAreDropped(t *testing.T, net *lab.Network) {
	pe := net.Node("pe1")
	label, err := strconv.Atoi(onlyRow(t, pe, "labels", lab.Row{"owner": "vrf globex"})["label"])
	if err != nil {
		t.Fatal(err)
	}
	victim := net.Node("globex1").Capture(t, "eth0")
	for _, way := range [][4]string{{"acme1", "eth0", "ce0", "forged"}, {"initech1", "eth0", "ce1", "forged"}, {"initech1", "trunk", "ce1", "forged"}, {"p", "eth1", "core0", "genuine"}} {
		send(t, net.Node(way[0]), way[1], frame(t, pe.MAC(t, way[2]), uint32(label), "172.16.2.1", "172.16.1.1", layers.IPProtocolNoNextHeader, []byte(way[3])))
	}
	lab.Wait(t, victim.Saw("the frame from the core", carrying("genuine")))
	lab.Check(t, victim.NeverSaw("a frame from another customer", carrying("forged")))
}

// LDP is turned off on the far core link, while OSPF and BGP stay up.
func routesFollowTheLabelPath(t *testing.T, net *lab.Network) {
	pe1, p, ce := net.Node("pe1"), net.Node("p"), net.Node("acme1")
	p.Configure(t, "mpls ldp", "address-family ipv4", "no interface eth2")
	lab.Wait(t,
		pe1.HasRow("bgp routes", lab.Row{"vrf": "acme", "prefix": "172.16.2.1/32", "reason": "~no label path to 10.0.0.2"}),
		pe1.Sh("ip route show vrf acme").Lacks("172.16.2.1"),
		ce.Vty("show ip ospf route").Lacks("172.16.2.1"),
		net.Node("acme2").Vty("show ip ospf route").Lacks("172.16.1.1"),
		pe1.HasRow("vrfs", lab.Row{"vrf": "acme", "state": "down", "reason": "~label path"}))
	p.Configure(t, "mpls ldp", "address-family ipv4", "interface eth2")
	for _, name := range customers {
		lab.Wait(t, crosses(net, name))
	}
	lab.Check(t, pe1.HasRow("bgp neighbors", lab.Row{"state": "Established", "drops": "0"}))
}

func routeLimitRefusesOnlyTheExcess(t *testing.T, net *lab.Network) {
	pe, far := net.Node("pe1"), net.Node("acme2").Vty("show ip ospf route")
	present, _ := strconv.Atoi(onlyRow(t, pe, "vrfs", lab.Row{"vrf": "acme"})["routes"]) // Zero is refused below.
	order(t, pe, "PATCH vrfs/acme", fmt.Sprintf("{route-limit: {max: %d}}", present))
	net.Node("acme1").Configure(t, "ip route 172.30.0.0/24 blackhole")
	lab.Wait(t, pe.HasRow("routes", lab.Row{"prefix": "172.30.0.0/24", "installed": "false", "reason": "~route limit"}))
	lab.Check(t, pe.HasRow("vrfs", lab.Row{"vrf": "acme", "state": "up", "refused-routes": "1", "warning": "~is reached"}),
		pe.HasRow("events", lab.Row{"type": "limit", "vrf": "acme", "severity": "error"}), measures(pe, `refused_routes{vrf="acme"} 1`),
		pe.Sh("ip route show vrf acme").Lacks("172.30."), pe.LacksRow("bgp routes", lab.Row{"prefix": "172.30.0.0/24"}), crosses(net, "acme"))
	order(t, pe, "PATCH vrfs/acme", "{route-limit: null}")
	lab.Wait(t, far.Has("172.30.0.0/24"))
}

// FRR has no graceful restart in LDP, and these do not help in OSPF.
func crashAmongNeighborsThatCannotHelp(t *testing.T, net *lab.Network) {
	pe := net.Node("pe1")
	pe.Kill()
	lab.Wait(t, net.Node("p").Vty("show mpls ldp neighbor").Lacks("10.0.0.1", "OPERATIONAL"))
	pe.Start(t)
	lab.Wait(t, pe.Log().Has("the restart is over"))
	for _, name := range customers {
		lab.Wait(t, crosses(net, name), pe.HasRow("vrfs", lab.Row{"vrf": name, "state": "up"}))
	}
}

func removingOneDisturbsNoOther(t *testing.T, net *lab.Network) {
	pe := net.Node("pe1")
	history := func() []string {
		return []string{
			onlyRow(t, pe, "ospf neighbors", lab.Row{"vrf": "globex"})["state-changes"],
			onlyRow(t, pe, "ospf neighbors", lab.Row{"vrf": ""})["state-changes"],
			onlyRow(t, pe, "ldp neighbors", nil)["drops"],
			onlyRow(t, pe, "bgp neighbors", nil)["drops"],
			onlyRow(t, pe, "labels", lab.Row{"owner": "vrf globex"})["label"],
			pe.Sh("ip -o link show ce1.100 | cut -d: -f1; cat /sys/class/net/ce1.100/carrier_changes").Must(t),
		}
	}
	before, without := history(), edge(1)
	without.vrfs = without.vrfs[:2]
	pe.Reload(t, without.yaml())
	lab.Wait(t, pe.Sh("ip link").Lacks("initech"), pe.Sh("ip link").Lacks("ce1.200"),
		net.Node("initech2").Vty("show ip ospf route").Lacks("172.16.1.1"))
	lab.Check(t, crosses(net, "globex"))
	pe.Reload(t, edge(1).yaml())
	lab.Wait(t, crosses(net, "initech"))
	if after := history(); !slices.Equal(before, after) {
		t.Errorf("globex and the core were disturbed: %q became %q", before, after)
	}
}

// Without room for labels, a full packet is fragmented or answered, never lost in silence.
func narrowCoreReportsItsMTU(t *testing.T, net *lab.Network) {
	pe, ce, narrow := net.Node("pe1"), net.Node("acme1"), edge(1)
	narrow.mtu = 1500
	pe.Reload(t, narrow.yaml())
	lab.Wait(t, pe.HasRow("interfaces", lab.Row{"interface": "core0", "mtu": "1500"}))
	// The full answer is lost at the P router, whose end of the link is still wide.
	far := net.Node("acme2").Capture(t, "eth0")
	ce.Run(t, "ping -n -c1 -W1 -Mdont -s1472 -p7461696c -I172.16.1.1 172.16.2.1 || true")
	lab.Wait(t, far.Saw("a fragment", carrying("tailtail")))
	lab.Wait(t, ce.Sh("ping -n -c1 -W2 -Mdo -s1472 -I172.16.1.1 172.16.2.1 2>&1 || true").Matches(`mtu ?= ?1492`))
	lab.Check(t, ce.Streams("172.16.1.1", net.Node("acme2"), "172.16.2.1", bulk))
}
