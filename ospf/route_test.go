package ospf

import (
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func TestEqualCostPathsAreAllUsed(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, d := n.router(), n.router(), n.router(), n.router()
		first, second, lan := n.link(0, p2p, a, b), n.link(0, p2p, a, b), n.link(0, "", a, b, c)
		n.link(0, p2p+"cost: 11", a, b)
		n.link(0, p2p, b, d)
		n.link(0, p2p, c, d)
		n.run(settle)
		a.wantRoute(d.loopback(), "intra-area 20", via(first, b), via(second, b), via(lan, b), via(lan, c))
		first.carrier(false)
		n.run(100 * time.Millisecond)
		a.wantRoute(d.loopback(), "intra-area 20", via(second, b), via(lan, b), via(lan, c))
	})
}

func TestPassiveInterfaceIsAnnouncedAndSilent(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		ab, lan := n.link(0, p2p, a, b), n.link(0, "", b, c)
		lan.at(b).keys = "passive: true, cost: 4"
		lan.at(b).readdress("10.1.2.2/24", "192.0.2.1/25")
		n.run(settle)
		a.wantRoute(lan.prefix(), "intra-area 14", via(ab, b))
		a.wantRoute("192.0.2.0/25", "intra-area 14", via(ab, b))
		equal(n.t, "counters", b.on(lan).Counters, Counters{})
		c.wantNeighbor(b, "")
	})
}

// Label paths lead to a /32, so that is what a loopback is, whatever its mask.
func TestLoopbackIsAHostRoute(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p, a, b)
		b.setLoopback("10.0.0.2/24")
		n.run(settle)
		a.wantRoute("10.0.0.2/32", "intra-area 10", via(link, b))
		a.wantNoRoute("10.0.0.0/24")
		b.wantRoute("10.0.0.2/32", "intra-area 0", "dev lo") // for LDP to bind a label to
	})
}

// a -1- b -0- c -2- d, where the numbers are areas.
func (n *network) threeAreas() (a, b, c, d *router) {
	a, b, c, d = n.router(), n.router(), n.router(), n.router()
	a.home, d.home = 1, 2
	n.link(1, p2p+"cost: 1", a, b)
	n.link(0, p2p+"cost: 2", b, c)
	n.link(2, p2p+"cost: 4", c, d)
	d.keys = "redistribute: {static: {metric: 100, metric-type: 1}}"
	d.addStatic("192.0.2.0/24")
	return a, b, c, d
}

func TestRoutesCrossAreas(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, d := n.threeAreas()
		n.run(settle)
		a.wantRoute(d.loopback(), "inter-area 7", via(n.segments[1], b))
		a.wantRoute("192.0.2.0/24", "external-1 107", via(n.segments[1], b))
		equal(n.t, "cost to the ASBR", a.lsa(b, "asbr-summary", d.id().String()).Metric, 6)
		equal(n.t, "DN outside a VRF", a.lsa(b, "summary", d.loopback()).DN, false)
		equal(n.t, "roles", [4]bool{a.instance().ABR, b.instance().ABR, c.instance().ASBR, d.instance().ASBR}, [4]bool{false, true, false, true})
		a.wantNoLSA(d, "router", d.id().String())
		a.wantNoLSA(b, "summary", a.loopback())
		c.wantNoLSA(b, "summary", d.loopback())

		n.segments[3].carrier(false)
		n.run(settle)
		a.wantNoRoute(d.loopback())
		a.wantNoRoute("192.0.2.0/24")
		a.wantNoLSA(b, "summary", d.loopback())
		a.wantNoLSA(b, "asbr-summary", d.id().String())
		equal(n.t, "ABR with one area left", c.instance().ABR, false)
	})
}

func TestStubAreaGetsADefaultInPlaceOfExternals(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, d := n.threeAreas()
		n.run(settle)
		a.areaKeys[1], b.areaKeys[1] = "type: stub", "type: stub, default-cost: 30"
		n.run(settle)
		link := n.segments[1]
		a.wantRoute("0.0.0.0/0", "inter-area 31", via(link, b))
		a.wantRoute(d.loopback(), "inter-area 7", via(link, b))
		a.wantNoRoute("192.0.2.0/24")
		a.wantNoLSA(b, "asbr-summary", d.id().String())
		a.wantNoLSA(d, "external", "192.0.2.0/24")
		d.wantNoRoute("0.0.0.0/0")

		link.forge(b, a, prefixLSA(a, "198.51.100.0/24", 0, wire.ExternalLSA{}))
		n.run(time.Second)
		b.wantNoLSA(a, "external", "198.51.100.0/24")
		contains(n.t, "reason", b.on(link).Reason, "area 0.0.0.1 has no place for the external LSA")
	})
}

// RFC 2328 §16.2: a border router heeds only the backbone's summaries, and any
// path within an area beats them.
func TestBorderRouterPrefersItsAreaThenTheBackbone(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, inside, far := n.router(), n.router(), n.router(), n.router()
		inside.home = 1
		backbone := n.link(0, p2p+"cost: 50", a, b)
		long := n.link(1, p2p+"cost: 500", a, inside)
		n.link(1, p2p+"cost: 1", b, inside)
		n.link(0, p2p+"cost: 1", b, far)
		n.run(settle)
		a.wantRoute(inside.loopback(), "intra-area 500", via(long, inside))
		backbone.carrier(false)
		n.run(settle)
		equal(n.t, "the summary in area 1", a.lsa(b, "summary", far.loopback()).Metric, 1)
		a.wantNoRoute(far.loopback())
	})
}

// RFC 2328 §16.4.
func TestExternalPreference(t *testing.T) {
	const prefix = "192.0.2.0/24"
	for _, c := range []struct {
		name, near, far, want string
		hops                  []int
	}{
		{"type 2 goes by its metric", "metric: 21", "metric: 20", "external-2 20/30", []int{2}},
		{"and then by distance", "metric: 20", "metric: 20", "external-2 20/10", []int{1}},
		{"type 1 beats type 2", "metric: 1", "metric: 900, metric-type: 1", "external-1 930", []int{2}},
		{"type 1 goes by the sum", "metric: 25, metric-type: 1", "metric: 5, metric-type: 1", "external-1 35", []int{1, 2}},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				a, near, far := n.router(), n.router(), n.router()
				n.link(0, p2p, a, near)
				n.link(0, p2p+"cost: 30", a, far)
				near.keys, far.keys = "redistribute: {static: {"+c.near+"}}", "redistribute: {static: {"+c.far+"}}"
				near.addStatic(prefix)
				far.addStatic(prefix)
				n.run(settle)
				var hops []string
				for _, k := range c.hops {
					hops = append(hops, via(n.segments[k], n.routers[k]))
				}
				a.wantRoute(prefix, c.want, hops...)
			})
		})
	}
}

// RFC 2328 §16.4.1.
func TestExternalLeavesByTheOrdinaryAreaFirst(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, inBackbone, inArea := n.router(), n.router(), n.router()
		inArea.home = 1
		n.link(0, p2p+"cost: 1", a, inBackbone)
		link := n.link(1, p2p+"cost: 90", a, inArea)
		for _, r := range []*router{inBackbone, inArea} {
			r.keys = "redistribute: {static: {}}"
			r.addStatic("0.0.0.0/0")
		}
		n.run(settle)
		a.wantRoute("0.0.0.0/0", "external-2 20/90", via(link, inArea))
	})
}

func TestForeignExternals(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, _ := n.chain()
		b.keys = "redistribute: {static: {}}"
		n.run(settle)
		forwarded := func(prefix, to string) wire.LSA {
			return prefixLSA(b, prefix, 0, wire.ExternalLSA{Metric: 5, Forward: netip.MustParseAddr(to)})
		}
		ab.forge(a, b,
			forwarded("192.0.1.0/24", "10.1.1.77"),
			forwarded("192.0.2.0/24", c.id().String()),
			forwarded("192.0.3.0/24", "203.0.113.1"), // unreachable
			forwarded("192.0.4.0/24", "192.0.1.1"),   // reachable only by an external
			forwarded("192.0.5.0/24", "10.1.1.1"),    // this router
			prefixLSA(b, "192.0.6.0/24", 0, wire.ExternalLSA{Metric: wire.Infinity}),
			prefixLSA(c, "192.0.7.0/24", 0, wire.ExternalLSA{}), // not from a boundary router
			prefixLSA(b, "192.0.8.0/24", 0, wire.SummaryLSA{}),  // not from a border router
			prefixLSA(b, "127.0.0.0/8", 0, wire.ExternalLSA{}),
			prefixLSA(b, "224.0.0.0/24", 0, wire.ExternalLSA{}),
		)
		n.run(settle)
		a.wantRoute("192.0.1.0/24", "external-1 15", "via 10.1.1.77 dev e1")
		a.wantRoute("192.0.2.0/24", "external-1 25", via(ab, b))
		equal(n.t, "LSAs", a.instance().LSAs, 3+10)
		equal(n.t, "routes", a.instance().Routes, 5+2)
	})
}

func TestOnlyWhatIsAskedForIsRedistributed(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, _, ab, bc := n.chain()
		b.addStatic("192.0.2.0/24")
		b.addConnected("198.51.100.0/24", "other")
		b.addConnected("2001:db8::/64", "other")
		b.addConnected(bc.prefix(), bc.name())
		b.keys = "redistribute: {connected: {metric: 3}}"
		n.run(settle)
		a.wantRoute("198.51.100.0/24", "external-2 3/10", via(ab, b))
		equal(n.t, "LSAs", a.instance().LSAs, 3+1)
		b.keys = ""
		n.run(settle)
		equal(n.t, "LSAs", a.instance().LSAs, 3)
	})
}

// routerLSAOf makes a router-LSA that is newer than any its router has issued: its number is zero.
func routerLSAOf(id wire.ID, flags wire.RouterFlags, links ...wire.RouterLink) wire.LSA {
	h := wire.LSAHeader{Key: wire.Key{Type: wire.LSRouter, ID: id, Router: id}, Options: wire.OptionE}
	return wire.V2.NewLSA(h, wire.RouterLSA{Flags: flags, Links: links})
}

func hostLink(id wire.ID) wire.RouterLink {
	return wire.RouterLink{Type: wire.LinkStub, ID: id, Data: 0xffffffff}
}

func isUpdate(f frame) bool { return f.Body.Type() == wire.TypeUpdate }

// A neighbour's LSAs describe a LAN of many routers, which all lead to one more
// router and all announce one host. Without a bound on next hops, memory would
// grow with the square of the LSAs.
func TestNextHopsAreBounded(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		lan := n.link(0, "", a, b)
		n.run(settle)
		lan.filter(isUpdate) // b must not hear what is said in its name
		const beyond, shared = wire.ID(12 << 24), wire.ID(13 << 24)
		dr := wire.IDOf(lan.at(b).address())
		members := wire.NetworkLSA{Mask: 0xffffff00, Routers: []wire.ID{a.id(), b.id()}}
		back := []wire.RouterLink{hostLink(beyond)}
		var lowest []string
		for i := range wire.ID(200) {
			id, address := 11<<24+i, dr+1+i
			members.Routers = append(members.Routers, id)
			back = append(back, wire.RouterLink{Type: wire.LinkPointToPoint, ID: id, Cost: 1})
			lan.forge(a, b, routerLSAOf(id, 0, hostLink(shared),
				wire.RouterLink{Type: wire.LinkTransit, ID: dr, Data: address, Cost: 1},
				wire.RouterLink{Type: wire.LinkPointToPoint, ID: beyond, Cost: 1}))
			if i < 64 {
				lowest = append(lowest, "via "+address.String()+" dev e1")
			}
		}
		lan.forge(a, b, routerLSAOf(beyond, 0, back...),
			wire.V2.NewLSA(wire.LSAHeader{Key: wire.Key{Type: wire.LSNetwork, ID: dr, Router: b.id()}}, members))
		n.run(time.Second)
		a.wantRoute("12.0.0.0/32", "intra-area 11", lowest...)
		a.wantRoute("13.0.0.0/32", "intra-area 10", lowest...)
	})
}

// RFC 2328 §16.3. Two other routers have a virtual link across area 1, and it
// passes through r. What r sent along the backbone, near would send back.
//
//	near ═0,1═ r ─1─ far
func TestVirtualLinkOfOthersDoesNotLoop(t *testing.T) {
	simulate(t, func(n *network) {
		near, r, far := n.router(), n.router(), n.router()
		backbone, back, onward := n.link(0, p2p, near, r), n.link(1, p2p, near, r), n.link(1, p2p, r, far)
		asbr := n.router()
		n.link(0, p2p, far, asbr)
		asbr.keys = "redistribute: {static: {}}"
		asbr.addStatic(farPrefix)
		n.run(settle)
		for _, s := range []*segment{backbone, back, onward} {
			s.filter(isUpdate)
		}
		to := func(kind wire.LinkType, other *router, cost uint16) wire.RouterLink {
			return wire.RouterLink{Type: kind, ID: other.id(), Cost: cost}
		}
		backbone.forge(r, near,
			routerLSAOf(near.id(), wire.FlagABR, hostLink(near.id()), to(wire.LinkPointToPoint, r, 10), to(wire.LinkVirtual, far, 20)),
			routerLSAOf(far.id(), wire.FlagABR, hostLink(far.id()), to(wire.LinkPointToPoint, asbr, 10), to(wire.LinkVirtual, near, 20)),
			routerLSAOf(asbr.id(), wire.FlagASBR, to(wire.LinkPointToPoint, far, 10)))
		n.run(settle)
		r.wantRoute(far.loopback(), "intra-area 30", via(backbone, near)) // area 1 does not yet say that it is a transit area

		onward.forge(r, far, routerLSAOf(far.id(), wire.FlagABR|wire.FlagVirtual, to(wire.LinkPointToPoint, r, 10)))
		n.run(settle)
		r.wantRoute(far.loopback(), "intra-area 10", via(onward, far))
		r.wantRoute(farPrefix, "external-2 20/20", via(onward, far))
		r.wantRoute(near.loopback(), "intra-area 10", via(backbone, near), via(back, near))
		// §12.4.3: a route is not announced into the area that it leaves by.
		equal(n.t, "its own summary is flushed", r.lsa(r, "summary", far.loopback()).Age, 3600)
	})
}
