package ospf

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// RFC 5340 §4.4.3.9 and §4.8.2. Only the router with the lowest ID has a prefix on the LAN.
func TestDRAnnouncesThePrefixesOfItsNeighborsAndNextHopsAreLinkLocal(t *testing.T) {
	simulateOn(t, wire.V3, func(n *network) {
		owner, backup, dr, far := n.router(), n.router(), n.router(), n.router()
		backup.unnumbered6, dr.unnumbered6, far.unnumbered6 = true, true, true
		lan, link := n.link(0, "", owner, backup, dr), n.link(0, p2p, backup, far)
		n.run(settle)
		equal(n.t, "announced for", far.lsa(dr, "intra-area-prefix", lan.prefix()).Subject, "network 10.0.0.3:11")
		far.wantRoute(lan.prefix(), "intra-area 20", via(link, backup))
		far.wantNoRoute(link.prefix())
		backup.wantRoute(lan.prefix(), "intra-area 10", "dev e1")
		dr.wantRoute(lan.prefix(), "intra-area 10", "dev e1")
		equal(n.t, "next hop", fmt.Sprint(owner.selected(far.loopback()).NextHops), "[via fe80::a01:102 dev e1]")
		far.wantNoLSA(owner, "link", lan.prefix())

		lan.at(owner).readdress("10.1.1.1/25")
		n.run(settle)
		far.wantNoRoute(lan.prefix())
		far.wantRoute("10.1.1.0/25", "intra-area 20", via(link, backup))
		equal(n.t, "drops", owner.on(lan).Drops, 0)
		owner.stop()
		n.run(settle)
		far.wantNoRoute("10.1.1.0/25")
	})
}

func TestBothVersionsAndFamiliesShareALink(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, link := pair(n, "")
		for _, r := range n.routers {
			const areas = "areas: {0: {interfaces: {lo: {}, e1: {}}}}"
			r.others = map[InstanceKey]Config{
				{Name: "v3"}:      n.parse("{version: 3, "+areas+"}", false),
				{Name: "v3-ipv4"}: n.parse("{version: 3, address-family: ipv4, distance: {all: 100}, "+areas+"}", false),
			}
		}
		n.run(settle)
		for _, row := range rowsOf(a, a.module.Interfaces) {
			if row.Interface == link.name() {
				equal(n.t, row.Instance, fmt.Sprint(row.Full, row.Malformed+row.Rejected), "1 0")
			}
		}
		v4, v6 := a.selected(b.loopback()), a.selected(in6(hostRoute(b.id().Addr())).String())
		equal(n.t, "IPv4", fmt.Sprint(v4.Source.Instance, v4.NextHops), "v3-ipv4[via 10.1.1.2 dev e1]")
		equal(n.t, "IPv6", fmt.Sprint(v6.Source.Instance, v6.NextHops), "v3[via fe80::a01:102 dev e1]")
	})
}

// RFC 5838 §2.4.
func TestOnlyIPv4NeedsANeighborThatKnowsOfFamilies(t *testing.T) {
	simulateV3(t, func(n *network) {
		a, b, link := pair(n, p2p)
		b.stop()
		n.run(time.Second)
		link.say(a, b, wire.Hello{Interface: 1, HelloInterval: 10, DeadInterval: 40, Options: wire.OptionE | wire.OptionR | wire.OptionV6})
		n.run(time.Second)
		if n.Protocol == wire.V3 {
			a.wantNeighbor(b, "Init")
		} else {
			a.wantNeighbor(b, "")
			contains(n.t, "reason", a.on(link).Reason, "does not know of address families")
		}
	})
}

func TestNewVersionOrFamilyMakesAnotherRouter(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, link := pair(n, p2p)
		n.run(settle)
		n.Protocol, a.applied, b.applied = wire.V3, "", ""
		n.run(settle)
		a.wantRoute(b.loopback(), "intra-area 10", via(link, b))
		_, stale := a.table.RIB.Selected.Get(hostRoute(b.id().Addr()))
		equal(n.t, "IPv4 route", stale, false)
	})
}

// Router 98 is behind the neighbour, and router 99 behind that. 98 describes its links in two LSAs.
func TestForeignRoutersAreReadByTheirFragmentsAndOptions(t *testing.T) {
	const all = wire.OptionV6 | wire.OptionR | wire.OptionE
	for options, want := range map[wire.Options]string{all: "true true", all &^ wire.OptionR: "true false", all &^ wire.OptionV6: "false false"} {
		simulateOn(t, wire.V3, func(n *network) {
			a, b, link := pair(n, p2p)
			n.run(settle)
			issue := func(kind wire.LSType, router, id wire.ID, options wire.Options, body wire.LSABody) {
				h := wire.LSAHeader{Key: wire.Key{Type: kind, ID: id, Router: router}, Sequence: wire.InitialSequence, Options: options}
				link.forge(a, b, n.NewLSA(h, body))
			}
			linked := func(from, id, to wire.ID, options wire.Options) {
				issue(wire.LSRouter, from, id, options, wire.RouterLSA{Links: []wire.RouterLink{{Type: wire.LinkPointToPoint, ID: to, Cost: 1}}})
			}
			linked(b.id(), 5, 98, 0)
			linked(98, 7, b.id(), options)
			linked(98, 8, 99, all)
			linked(99, 0, 98, all)
			for _, router := range []wire.ID{98, 99} {
				issue(wire.LSPrefixes, router, 3, 0, wire.PrefixesLSA{Of: wire.Key{Type: wire.LSRouter, Router: router}, Prefixes: []wire.Prefix{
					{Prefix: n.prefix(fmt.Sprintf("192.0.%d.0/24", router))},
					{Prefix: n.prefix("198.51.100.0/24"), Options: wire.PrefixNU},
					{Prefix: netip.MustParsePrefix("fe80::/64")},
				}})
			}
			// A router speaks only for itself.
			issue(wire.LSPrefixes, 99, 4, 0, wire.PrefixesLSA{Of: wire.Key{Type: wire.LSRouter, Router: b.id()}, Prefixes: []wire.Prefix{{Prefix: n.prefix(outside)}}})
			n.run(time.Second)
			routes := a.routes()
			equal(n.t, "reached", fmt.Sprint(routes["192.0.98.0/24"] != "", routes["192.0.99.0/24"] != ""), want)
			for _, prefix := range []string{"198.51.100.0/24", "fe80::/64", outside} {
				a.wantNoRoute(prefix)
			}
		})
	}
}

// RFC 5340 §4.5.2.
func TestUnknownLSAsAreFloodedByTheirScopeBits(t *testing.T) {
	for code, reach := range map[uint16]int{0x8030: 1, 0xa030: 2, 0xc030: 3, 0x4030: 1, 0xe030: 0} {
		simulateOn(t, wire.V3, func(n *network) {
			origin, a, b, ab, _ := n.chain()
			other, stub := n.router(), n.router()
			n.link(1, p2p, b, other)
			n.link(2, p2p, b, stub)
			other.home, stub.home, b.areaKeys[2], stub.areaKeys[2] = 1, 2, "type: stub", "type: stub"
			n.run(settle)
			check := n.undisturbed(a, b)
			h := wire.LSAHeader{Key: wire.Key{Type: wire.LSType3(code), ID: 1, Router: 99}, Sequence: wire.InitialSequence}
			ab.forge(a, origin, n.NewLSA(h, wire.UnknownLSA{1, 2, 3, 4}))
			n.run(settle)
			for distance, r := range []*router{a, b, other, stub} {
				row := rowOf(r, r.module.Database, func(l LSARow) bool { return l.Type == fmt.Sprintf("type-%#04x", code) })
				equal(n.t, fmt.Sprintf("%#04x at %s", code, r), row.Type != "", distance < reach)
			}
			check()
		})
	}
}

// Counters outlive the LSAs, and a neighbour has tens of thousands of types to choose from.
func TestUnknownLSAsShareTheirCounters(t *testing.T) {
	simulateOn(t, wire.V3, func(n *network) {
		a, b, link := pair(n, p2p)
		n.run(settle)
		before := len(rowsOf(a, a.module.Statistics))
		for code := range uint16(100) {
			h := wire.LSAHeader{Key: wire.Key{Type: wire.LSType3(0xa100 + code), Router: b.id()}, Sequence: wire.InitialSequence}
			link.forge(a, b, n.NewLSA(h, wire.UnknownLSA{1, 2, 3, 4}))
		}
		n.run(time.Second)
		equal(n.t, "new counters", len(rowsOf(a, a.module.Statistics))-before, 1)
		equal(n.t, "received", a.statistic("", "lsas-received-unknown"), 100)
	})
}

// RFC 3101 §2.3: an LSA that is to be translated needs a forwarding address.
func TestRouterWithinAnNSSANeedsAGlobalAddressToRedistribute(t *testing.T) {
	simulateOn(t, wire.V3, func(n *network) {
		border, inner := n.router(), n.router()
		inner.unnumbered6 = true
		inner.setLoopback()
		n.link(1, p2p, border, inner)
		inner.home, inner.keys = 1, "redistribute: {static: {}}"
		border.areaKeys[1], inner.areaKeys[1] = "type: nssa", "type: nssa"
		inner.addStatic(outside)
		n.run(settle)
		border.wantNoRoute(outside)
		contains(n.t, "reason", inner.instance().Reason, "no IPv6 address in NSSA 0.0.0.1")
		inner.setLoopback(inner.loopback())
		n.run(settle)
		border.wantRoute(outside, "nssa-2 20/10", via(n.segments[1], inner))
		equal(n.t, "reason", inner.instance().Reason, "")
	})
}

func TestRouterInformationOfOSPFv3KeepsToItsScope(t *testing.T) {
	for scope, reach := range map[string]int{"link": 1, "area": 2, "as": 3} {
		simulateOn(t, wire.V3, func(n *network) {
			a, _, c, _, _ := n.chain()
			d := n.router()
			n.link(1, p2p, c, d)
			a.keys, d.home = "router-information: "+scope, 1
			n.run(settle)
			for distance, r := range n.routers {
				equal(n.t, fmt.Sprint(scope, " at ", r), len(r.lsa(a, "router-information", "0.0.0.0").Capabilities) == 4, distance <= reach)
			}
		})
	}
}

func TestLinkLSAIsSuppressedLive(t *testing.T) {
	simulateOn(t, wire.V3, func(n *network) {
		a, b, link := pair(n, p2p)
		n.run(settle)
		equal(n.t, "address", b.lsa(a, "link", link.prefix()).Address, "10.1.1.1")
		link.at(a).keys += "link-lsa-suppression: true"
		n.run(settle)
		b.wantNoLSA(a, "link", link.prefix())
		b.wantRoute(a.loopback(), "intra-area 10", via(link, a))
	})
}

// RFC 5187 §3.1. The two prefixes would take the same ID, so it matters which comes first.
func TestPrefixesKeepTheirIDsAcrossARestart(t *testing.T) {
	first, second := collidingPrefixes()
	simulateOn(t, wire.V3, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "redistribute: {static: {}}"
		a.addStatic(first)
		n.run(settle)
		a.addStatic(second)
		n.run(settle)
		b.wantRoute(first, "external-2 20/10", via(link, a))
		b.wantRoute(second, "external-2 20/10", via(link, a))
		check := n.undisturbed(b)
		a.kill()
		a.deleteStatic(first)
		a.revive()
		n.run(time.Millisecond)
		a.addStatic(first)
		n.run(settle)
		a.wantRestart("completed")
		check()
	})
}

func collidingPrefixes() (first, second string) {
	seen := map[wire.ID]netip.Prefix{}
	for k := wire.ID(0); ; k++ {
		prefix := hostRoute((11<<24 + k*257).Addr())
		name, _ := in6(prefix).MarshalBinary()
		if other, found := seen[digest(name)]; found {
			return other.String(), prefix.String()
		}
		seen[digest(name)] = prefix
	}
}

func TestTopologyOfOSPFv3NamesNetworksByTheirDR(t *testing.T) {
	simulateOn(t, wire.V3, func(n *network) {
		a, _, _ := pair(n, "")
		n.run(settle)
		rows, err := a.module.Topology(n.t.Context())
		equal(n.t, "error", err, nil)
		var links []string
		for _, row := range rows {
			if links = append(links, row.From+">"+row.To+row.Reason); row.ToKind == linkstate.NetworkEnd {
				equal(n.t, "network", row.Network, n.prefix("10.1.1.0/24"))
			}
		}
		equal(n.t, "links", fmt.Sprint(links), "[10.0.0.1>10.0.0.2:11 10.0.0.1>2001:db8::a00:1 10.0.0.2>10.0.0.2:11 "+
			"10.0.0.2>2001:db8::a00:2 10.0.0.2:11>10.0.0.2 10.0.0.2:11>10.0.0.1]")
	})
}

// RFC 6565 §4.5: the DN bit alone prevents loops, so an external with OSPFv2's tag is the customer's.
func TestPEOfOSPFv3MarksWithDNAndNoTag(t *testing.T) {
	simulateV3(t, func(n *network) {
		pe, ce, _ := n.site(0)
		const remote, marked = "198.51.100.0/24", "203.0.113.0/24"
		pe.importRoute(remote, nsm.Route{Metric: 5})
		ce.keys = fmt.Sprintf("redistribute: {static: {tag: %d}}", automaticTag|providerAS)
		ce.addStatic(outside)
		n.run(settle)
		n.segments[1].forge(pe, ce, prefixLSA(ce, marked, wire.OptionDN, wire.ExternalLSA{}))
		n.run(time.Second)
		down := ce.lsa(pe, "external", remote)
		equal(n.t, "marks", fmt.Sprint(down.DN, down.Tag), "true 0")
		equal(n.t, "tagged route", pe.selected(outside).Source.Protocol, nsm.OSPF)
		pe.wantNoRoute(marked)
		contains(n.t, "reason", pe.lsa(ce, "external", marked).Reason, "DN bit")
	})
}

func TestWhatAVersionLacksIsRefused(t *testing.T) {
	const v3, v4, area = "version: 3, ", "version: 3, address-family: ipv4, ", "areas: {0: {}}, "
	const key = `key: "0123456789abcdef0123456789abcdef", algorithm: hmac-md5`
	on := func(keys string) string { return "areas: {0: {interfaces: {e0: {" + keys + "}}}}" }
	for text, want := range map[string]string{
		area + "version: 4":                                                        "version",
		area + "address-family: ipv6":                                              "add version: 3",
		on("link-lsa-suppression: true"):                                           "only OSPFv3 has link-LSAs",
		on("authentication: {ipsec: {spi: 256, " + key + "}}"):                     "only OSPFv3 is protected by IPsec",
		v3 + area + "rfc1583-compatibility: true":                                  "no such thing",
		v3 + area + "opaque: false":                                                "no such thing",
		v3 + area + "route-tag: 1":                                                 "no such thing",
		v3 + area + "abr-type: shortcut, vrf-lite: true":                           "no shortcuts",
		v3 + area + "fast-reroute: {remote: {}}":                                   "carry only IPv4",
		v3 + area + "fast-reroute: {exclude-prefixes: [10.0.0.0/8]}":               "holds no IPv6 route",
		v4 + area + `fast-reroute: {exclude-prefixes: ["::/0"]}`:                   "holds no IPv4 route",
		v3 + area + "key-chains: {c: {keys: {1: {secret: s, algorithm: md5}}}}":    "has no MD5",
		v3 + area + "sham-endpoint: 172.31.0.1":                                    "not an IPv6 address",
		v3 + area + `sham-endpoint: "fe80::1"`:                                     "link-local",
		v3 + "areas: {1: {ranges: {10.0.0.0/8: {}}}}":                              "not an IPv6 unicast prefix",
		v4 + `areas: {1: {ranges: {"2001:db8::/32": {}}}}`:                         "not an IPv4 unicast prefix",
		v4 + "areas: {1: {virtual-links: {10.0.0.2: {}}}}":                         "need IPv6 routes",
		v3 + on("instance-id: 32"):                                                 "use 0 to 31",
		v4 + on("instance-id: 63"):                                                 "use 64 to 95",
		v3 + on("hello-interval: 20000s"):                                          "at most 65535s",
		v3 + on("mtu: 1279"):                                                       "at least 1280",
		v3 + on("link-lsa-suppression: true"):                                      "designated router needs",
		v4 + on(p2p+"link-lsa-suppression: true"):                                  "IPv4 next hop",
		v3 + on("network: non-broadcast, neighbors: {10.1.1.2: {}}"):               "not a link-local IPv6 address",
		v3 + on("authentication: {password: sesame}"):                              "neither passwords nor MD5",
		v3 + on("authentication: {ipsec: {spi: 256, key: abc}}"):                   "write 64 hex digits",
		v3 + on("authentication: {key-chain: c, ipsec: {spi: 256, "+key+"}}"):      "keep one kind",
		v3 + on("authentication: {none: true, ipsec: {spi: 256, "+key+"}}") + ", ": "keep one or the other",
	} {
		_, err := parse("{"+text+"}", true, providerAS)
		contains(t, text, fmt.Sprint(err), want)
	}
	_, err := parse("{"+v3+area+"key-chains: {c: {keys: {65535: {secret: s}}}}}", true, 4200000000)
	equal(t, "a long key ID, and a 4-byte AS without a tag", err, nil)
}
