package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Router N has the ID 10.0.0.N and the loopback 2001:db8::N.

// frrOSPF6Router goes before the ports. FRR obeys each line as it reads it.
func frrOSPF6Router(n, area int, lines ...string) string {
	return fmt.Sprintf("router ospf6\n ospf6 router-id 10.0.0.%d\n %s\nexit\ninterface lo\n ipv6 address 2001:db8::%[1]d/128\n ipv6 ospf6 passive\n ipv6 ospf6 cost 1\n ipv6 ospf6 area %[3]d\n",
		n, strings.Join(lines, "\n "), area)
}

// frrOSPF6Port configures an interface. Each option follows "ipv6 ospf6".
func frrOSPF6Port(name string, area int, options ...string) string {
	text := "interface " + name + "\n"
	for _, option := range append(append([]string{"cost 10", "hello-interval 1", "dead-interval 10"}, options...), fmt.Sprint("area ", area)) {
		text += " ipv6 ospf6 " + option + "\n"
	}
	return text
}

func birdOSPF6(n int, protocols string, setup ...string) lab.Spec {
	return lab.BIRD(fmt.Sprintf(`router id 10.0.0.%d;
protocol device {}
protocol kernel { ipv4 { export all; }; }
protocol kernel { ipv6 { export all; }; }
%s`, n, protocols), append(setup, fmt.Sprintf("ip address add 2001:db8::%d/128 dev lo; ip address add 10.0.0.%[1]d/32 dev lo", n))...)
}

const birdOSPF6Timers = "hello 1; dead 10; wait 2; cost 10;"

func pings6(from *lab.Node, source, target int) lab.Condition {
	return from.Pings(fmt.Sprint("-I2001:db8::", source), fmt.Sprint("2001:db8::", target))
}

// We are the DR of a LAN on which only FRR has a prefix, and border an NSSA.
// Then FRR becomes the DR.
//
//	frr, bird ─0─ r ─1─ nssa
func TestOSPFv3AreasWithFRRAndBIRD(t *testing.T) {
	t.Parallel()
	config := func(priority int) string {
		return fmt.Sprintf(`
router-id: 10.0.0.1
interfaces: {lo: {addresses: ["2001:db8::1/128"]}, lan: {}, east: {}}
static-routes: {"2001:db8:e1::/48": {discard: true, tag: 7}}
ospf:
  core:
    version: 3
    redistribute: {static: {metric-type: 1}}
    router-information: area
    areas:
      0: {networks: {"2001:db8::/32": {}}, interfaces: {lan: {priority: %d, %s}}}
      1:
        type: nssa
        ranges: {"2001:db8:40::/44": {}}
        interfaces: {east: {%s}}`, priority, ospfTimers, ospfWire)
	}
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r":   lab.Selvedge(config(9)),
			"frr": lab.FRR(frrOSPF6Router(2, 0)+frrOSPF6Port("eth0", 0, "priority 0"), "ip address add 2001:db8:a::2/64 dev eth0"),
			"bird": birdOSPF6(3, `protocol static { ipv6; route 2001:db8:e3::/48 blackhole; }
protocol ospf v3 { ipv6 { export where source = RTS_STATIC; }; area 0 {
  interface "eth0" { priority 0; `+birdOSPF6Timers+` }; stubnet 2001:db8::3/128; }; }`),
			"nssa": lab.FRR(frrOSPF6Router(4, 1, "area 1 nssa", "redistribute kernel")+frrOSPF6Port("eth0", 1, frrOSPFWire),
				"ip address add 2001:db8:41::1/64 dev eth0"),
		},
		Links:   []lab.Link{lab.LAN("r:lan", "frr:eth0", "bird:eth0"), lab.Wire("r:east", "nssa:eth0")},
		Capture: []string{"frr:eth0", "nssa:eth0"},
	}, func(net *lab.Network) {
		r, frr, bird, nssa := net.Node("r"), net.Node("frr"), net.Node("bird"), net.Node("nssa")
		// FRR gives a type 7 LSA its forwarding address only if the area is up by then.
		lab.Wait(t, ospfFull(r, "10.0.0.4"))
		nssa.Run(t, "ip route add blackhole 2001:db8:e4::/48")
		theirs := frr.Vty("show ipv6 ospf6 route")
		converged := []lab.Condition{
			ospfRoute(r, "2001:db8:a::/64", "intra-area", 10), ospfRoute(r, "2001:db8:e3::/48", "external-2", 10),
			r.HasRow("ospf routes", lab.Row{"prefix": "2001:db8:e4::/48", "type": "nssa-2"}),
			theirs.Has("IE 2001:db8:40::/44"), theirs.Has("E1 2001:db8:e1::/48"), theirs.Has("E2 2001:db8:e4::/48"), theirs.Lacks("2001:db8:41::/64"),
			bird.Birdc("show route 2001:db8:e1::/48").Has("E1 (150/30) [7]"), bird.Birdc("show route 2001:db8:a::/64").Has("dev eth0"),
			nssa.Sh("ip -6 route").Has("default"), nssa.Sh("ip -6 route").Has("2001:db8:e1::/48"),
			pings6(frr, 2, 4), pings6(bird, 3, 4), pings6(bird, 3, 2),
		}
		lab.Wait(t, converged...)
		lab.Wait(t, bird.Birdc("show ospf lsadb").Matches(`a00c +0\.0\.0\.0 +10\.0\.0\.1 `), nssa.Vty("show ipv6 ospf6 route").Lacks("2001:db8:e3::/48"))
		// RFC 5340 §A.1: one hop, from the link-local address.
		lab.Check(t, net.Captured("nssa:eth0").Tshark("ospf.srcrouter == 10.0.0.1", "ipv6.src", "ipv6.dst", "ipv6.hlim").Matches(`^(fe80:\S+\tff02::5\t1\s*)+$`))

		frr.Configure(t, "interface eth0", " ipv6 ospf6 priority 1")
		r.Reload(t, config(0))
		lab.Wait(t, r.HasRow("ospf interfaces", lab.Row{"interface": "lan", "state": "DR Other", "dr": "10.0.0.2"}),
			r.LacksRow("ospf database", lab.Row{"type": "network", "advertising-router": "10.0.0.1", "reason": ""}))
		lab.Wait(t, converged...)
		lab.Check(t, r.HasRow("ospf interfaces", lab.Row{"interface": "lan", "malformed": "0"}))
	})
}

// One link carries both families, each with a trailer, and BFD watches it.
func TestOSPFv3FamiliesTrailerAndBFDWithBIRD(t *testing.T) {
	t.Parallel()
	config := func(secret string) string {
		instance := fmt.Sprintf(`version: 3, key-chains: {c: {keys: {7: {secret: %s, algorithm: hmac-sha-512}}}},
    areas: {0: {interfaces: {lo: {}, eth0: {%s, bfd: {%s}, authentication: {key-chain: c}}}}}`, secret, ospfWire, roomyBFD)
		return fmt.Sprintf(`
router-id: 10.0.0.1
interfaces: {lo: {addresses: [10.0.0.1/32, "2001:db8::1/128"]}, eth0: {addresses: [10.1.0.1/30]}}
ospf:
  six: {%s}
  four: {address-family: ipv4, %[1]s}`, instance)
	}
	const port = `interface "eth0" { type ptp; bfd; ` + birdOSPF6Timers + `
  authentication cryptographic; password "sesame" { id 7; algorithm hmac sha512; }; };`
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(config("sesame")),
			"bird": birdOSPF6(2, `protocol bfd { interface "*" { interval 300 ms; multiplier 15; }; }
protocol ospf v3 six { ipv6; area 0 { stubnet 2001:db8::2/128; `+port+` }; }
protocol ospf v3 four { ipv4; area 0 { stubnet 10.0.0.2/32; `+port+` }; }`, "ip address add 10.1.0.2/30 dev eth0"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "bird:eth0")},
		Capture: []string{"bird:eth0"},
	}, func(net *lab.Network) {
		r, bird := net.Node("r"), net.Node("bird")
		converged := []lab.Condition{pings6(r, 1, 2), r.Pings("-I10.0.0.1", "10.0.0.2")}
		for _, name := range []string{"six", "four"} {
			converged = append(converged, r.HasRow("ospf neighbors", lab.Row{"instance": name, "state": "Full", "bfd": "up"}),
				r.HasRow("ospf interfaces", lab.Row{"instance": name, "interface": "eth0", "auth-failures": "0", "rejected": "0"}))
		}
		lab.Wait(t, converged...)
		lab.Check(t, r.Sh("ip route show 10.0.0.2").Has("via 10.1.0.2"), bird.Sh("ip route show 10.0.0.1").Has("via 10.1.0.1"))

		// BIRD remembers our sequence numbers.
		r.Kill()
		r.Start(t)
		lab.Wait(t, restartIsOver(r))
		lab.Wait(t, converged...)
		lab.Check(t, bird.Log().Lacks("Authentication failed"))

		// A debug switch takes the neighbor in any spelling.
		neighbor := strings.ToUpper(bird.LinkLocal(t, "eth0"))
		lab.Check(t, says(r, "selvedge debug on ospf --interface eth0 --message 'received hello' --neighbor "+neighbor, 0),
			declines(r, "debug on ospf --neighbor fe80:1", "neighbor"), declines(r, "debug on bgp --interface eth0", "name no interface"))
		lab.Wait(t, r.Log().Has("DEBUG", "received hello", "instance=six"))
		lab.Check(t, r.Log().Lacks("sent hello"))

		r.Reload(t, config("wrong"))
		lab.Wait(t, r.HasRow("ospf interfaces", lab.Row{"instance": "six", "reason": "~does not match HMAC-SHA-512 key 7"}), bird.Log().Has("Authentication failed"))
	})
}

// BIRD's area 2 reaches the backbone by a virtual link, across two kinds of network without broadcast.
//
//	r ─1─ middle ─1─ far ─2─
func TestOSPFv3VirtualLinkAndNonBroadcastWithBIRD(t *testing.T) {
	t.Parallel()
	lab.Run(t, lab.Topology{
		Nodes: lab.Nodes{
			"r": lab.Selvedge(`
router-id: 10.0.0.1
interfaces: {lo: {addresses: ["2001:db8::1/128"]}, eth0: {addresses: ["fe80::1/64"]}}
ospf: {core: {version: 3, areas: {
  0: {interfaces: {lo: {}}},
  1: {interfaces: {eth0: {network: non-broadcast, neighbors: {"fe80::2": {}}, poll-interval: 1s, ` + ospfTimers + `}}, virtual-links: {10.0.0.3: {` + ospfTimers + `}}}}}}`),
			"middle": lab.Selvedge(`
router-id: 10.0.0.2
interfaces: {lo: {addresses: ["2001:db8::2/128"]}, west: {addresses: ["fe80::2/64"]}, east: {addresses: ["fe80::2/64"]}}
ospf: {core: {version: 3, areas: {1: {interfaces: {lo: {},
  west: {network: non-broadcast, priority: 0, ` + ospfTimers + `},
  east: {network: point-to-multipoint-non-broadcast, neighbors: {"fe80::3": {}}, poll-interval: 1s, ` + ospfTimers + `}}}}}}`),
			"far": birdOSPF6(3, `protocol ospf v3 { ipv6;
  area 0 {};
  area 1 { virtual link 10.0.0.1 { hello 1; dead 10; };
    interface "eth0" { type ptmp; poll 1; neighbors { fe80::2; }; `+birdOSPF6Timers+` }; };
  area 2 { interface "site" { stub; }; }; }`,
				"ip address flush dev eth0; ip link set eth0 addrgenmode none; ip address add fe80::3/64 dev eth0",
				"ip link add site type veth peer peer; ip link set site up; ip link set peer up; ip address add 2001:db8:2::1/64 dev site"),
		},
		Links:   []lab.Link{lab.Wire("r:eth0", "middle:west"), lab.Wire("middle:east", "far:eth0")},
		Capture: []string{"far:eth0"},
	}, func(net *lab.Network) {
		r, far := net.Node("r"), net.Node("far")
		lab.Wait(t, r.HasRow("ospf virtual-links", lab.Row{"state": "up", "cost": "20", "local": "2001:db8::1", "remote": "2001:db8:2::1"}),
			far.Birdc("show ospf neighbors").Matches(`10\.0\.0\.1 .*Full.*vlink`),
			r.HasRow("ospf routes", lab.Row{"prefix": "2001:db8:2::/64", "type": "inter-area", "area": "0.0.0.0"}),
			r.Pings("-I2001:db8::1", "2001:db8:2::1"))
	})
}
