package ospf

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (s *segment) wantElected(dr, bdr *router, among ...*router) {
	t := s.net.t
	t.Helper()
	names, network := fmt.Sprint(s.at(dr).address(), " ", s.at(bdr).address()), s.prefix()
	if s.net.Protocol != wire.V2 {
		names, network = fmt.Sprint(dr.id(), " ", bdr.id()), wire.ID(s.at(dr).device.Index).String()
	}
	for _, r := range among {
		row := r.on(s)
		equal(t, fmt.Sprint(r, ": DR and backup"), row.DR+" "+row.BDR, names)
		for _, other := range among {
			switch {
			case other == r:
			case r == dr || r == bdr || other == dr || other == bdr:
				r.wantNeighbor(other, "Full")
			default:
				r.wantNeighbor(other, "2-Way")
			}
		}
	}
	equal(t, "routers in the network-LSA", len(bdr.lsa(dr, "network", network).Links), len(among))
}

func TestElectionGoesByPriorityThenID(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, d := n.router(), n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b, c, d)
		lan.at(a).keys, lan.at(d).keys = "priority: 9", "priority: 0"
		n.run(39 * time.Second)
		equal(n.t, "state before the wait ends", a.on(lan).State, "Waiting")
		n.run(settle)
		lan.wantElected(a, c, a, b, c, d)
		n.wantSynchronised(a, b, c, d)
		// Traffic between two others does not pass the DR.
		b.wantRoute(d.loopback(), "intra-area 10", via(lan, d))
		b.wantRoute(lan.prefix(), "intra-area 10", "dev e1")
	})
}

func TestNewcomerNeitherWaitsNorPreempts(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b)
		n.run(settle)
		lan.join(c, 0, "priority: 255")
		n.run(2 * time.Second)
		lan.wantElected(b, a, a, b, c)
	})
}

func TestBackupSucceedsTheDR(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, d := n.router(), n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b, c, d)
		n.run(settle)
		lan.wantElected(d, c, a, b, c, d)
		d.crash()
		n.run(settle)
		lan.wantElected(c, b, a, b, c)
		a.wantRoute(b.loopback(), "intra-area 10", via(lan, b))
		a.wantNoRoute(d.loopback())

		// Back again, it finds its old network-LSA and flushes it.
		d.start()
		n.run(settle)
		lan.wantElected(c, b, a, b, c, d)
		a.wantNoLSA(d, "network", lan.prefix())
	})
}

func TestDRResignsAtPriorityZero(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b, c)
		n.run(settle)
		lan.at(c).keys = "priority: 0"
		n.run(10 * time.Second)
		lan.wantElected(b, a, a, b, c)
		a.wantNoLSA(c, "network", lan.prefix())
	})
}

func TestHealedLANKeepsOneDR(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b, c)
		lan.filter(everything)
		n.run(settle)
		equal(n.t, "state alone", a.on(lan).State, "DR")
		a.wantNoLSA(a, "network", lan.prefix())
		lan.filter(nil)
		n.run(settle)
		bdr := b
		if a.on(lan).State == "Backup" { // it goes by whose hello came first
			bdr = a
		}
		lan.wantElected(c, bdr, a, b, c)
		n.wantSynchronised(a, b, c)
	})
}

func TestLANWithoutACandidateFormsNoAdjacency(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		lan := n.link(0, "priority: 0", a, b)
		n.run(settle)
		a.wantNeighbor(b, "2-Way")
		contains(n.t, "reason", a.neighbor(b).Reason, "no designated router")
		equal(n.t, "DR", a.on(lan).DR, "")
		a.wantNoRoute(b.loopback())
	})
}

// RFC 2328 §13.3: an update crosses a LAN twice, to the DR and from it.
func TestOnlyTheDRFloodsOnALAN(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, backup, dr := n.router(), n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b, backup, dr)
		n.run(2 * settle)
		lan.forget()
		a.setLoopback(a.loopback(), "192.0.2.1/32")
		n.run(settle)
		for r, want := range map[*router]string{a: "[224.0.0.6]", b: "[]", backup: "[]", dr: "[224.0.0.5]"} {
			var destinations []string
			for _, f := range lan.sent(r, wire.TypeUpdate) {
				destinations = append(destinations, f.to.String())
			}
			equal(n.t, fmt.Sprint(r, ": updates"), fmt.Sprint(destinations), want)
		}
		n.wantSynchronised(a, b, backup, dr)
		b.wantRoute("192.0.2.1/32", "intra-area 10", via(lan, a))
	})
}

// RFC 2328 §13.4: a network-LSA is this router's by its address, whatever the router ID.
func TestDRWithANewIDFlushesItsOldNetworkLSA(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		lan := n.link(0, "", a, b)
		lan.at(a).keys = "priority: 0"
		n.run(settle)
		b.crash()
		b.keys = "router-id: 10.0.0.99"
		b.start()
		n.run(2 * settle)
		a.wantNoLSA(b, "network", lan.prefix())
		a.wantRoute(b.loopback(), "intra-area 10", via(lan, b))
	})
}
