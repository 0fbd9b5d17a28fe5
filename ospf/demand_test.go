package ospf

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (s *segment) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.frames)
}

func TestDemandCircuitFallsSilentAndStillCarriesChanges(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p+"demand-circuit: true")
		c := n.router()
		n.link(0, p2p, b, c)
		n.run(time.Hour)
		link.forget()
		n.run(3 * time.Hour)
		equal(n.t, "packets", link.count(), 0)
		equal(n.t, "shown", a.neighbor(b).NoHellos && a.routerLSA(c).DoNotAge && !a.routerLSA(a).DoNotAge, true)
		c.setLoopback("192.0.2.1/32")
		n.run(time.Second)
		a.wantRoute("192.0.2.1/32", "intra-area 20", via(link, b))

		link.at(b).keys = p2p + "demand-circuit: false"
		n.run(settle)
		equal(n.t, "hellos once one end refuses", len(link.sent(a, wire.TypeHello)) >= 6, true)
		equal(n.t, "drops", a.on(link).Drops, 0)
		link.filter(everything)
		n.run(settle)
		a.wantNeighbor(b, "")
		n.run(55 * time.Minute)
		equal(n.t, "kept for MaxAge", a.routerLSA(c).DoNotAge, true)
		n.run(10 * time.Minute)
		a.wantNoLSA(c, "router", c.id().String())
	})
}

func TestShamLinkAsADemandCircuit(t *testing.T) {
	simulateAll(t, func(n *network) {
		s := n.shamSites()
		s.backdoor.carrier(false)
		s.pe1.shamTo(s.pe2, "demand-circuit: true")
		s.pe2.shamTo(s.pe1, "demand-circuit: true")
		n.run(time.Hour)
		n.core.forget()
		n.run(2 * time.Hour)
		equal(n.t, "packets", n.core.count(), 0)
		s.ce1.wantRoute(s.ce2.loopback(), "intra-area 21", via(s.circuit, s.pe1))
		s.backbone.setDown(true)
		n.run(time.Second)
		equal(n.t, "state", s.pe1.shamLink().State, "down")
	})
}

// RFC 1793 §2.5: one router without the DC bit, even in another area, ends it.
func TestFloodReductionYieldsToARouterThatDoesNotKnowIt(t *testing.T) {
	simulateAll(t, func(n *network) {
		inside, border, core := threeAreas(n)
		inside.keys, border.keys = "flood-reduction: true", "flood-reduction: true"
		link := n.segments[1]
		n.run(time.Hour)
		link.forget()
		n.run(2 * time.Hour)
		equal(n.t, "updates", len(link.sent(inside, wire.TypeUpdate)), 0)
		equal(n.t, "hellos", len(link.sent(inside, wire.TypeHello)), 720)

		old := wire.LSAHeader{Key: wire.Key{Type: wire.LSRouter, ID: 99, Router: 99}, Sequence: wire.InitialSequence, Options: wire.OptionE}
		n.segments[2].forge(border, core, n.NewLSA(old, wire.RouterLSA{}))
		n.run(settle)
		equal(n.t, "indication", inside.lsa(border, "asbr-summary", border.id().String()).Metric, wire.Infinity)
		equal(n.t, "DoNotAge", border.routerLSA(inside).DoNotAge, false)
		core.wantRoute("172.16.0.1/32", "inter-area 20", via(n.segments[2], border))
		n.run(2 * time.Hour) // The old router's LSA ages out.
		inside.wantNoLSA(border, "asbr-summary", border.id().String())
		equal(n.t, "DoNotAge again", border.routerLSA(inside).DoNotAge, true)
	})
}

// RFC 1793 §3.2.1.
func TestDemandCircuitIsConfiguredAtOneEndAndEndsThere(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		for _, keys := range []string{"demand-circuit: true", "", "demand-circuit: true", "demand-circuit: false"} {
			link.at(a).keys = p2p + keys
			n.run(time.Hour)
			link.forget()
			n.run(time.Hour)
			equal(n.t, keys+": silent", link.count() == 0, keys == "demand-circuit: true")
			equal(n.t, keys+": shown", b.on(link).Demand, keys == "demand-circuit: true")
			equal(n.t, keys+": no storm", link.count() < 800, true)
		}
		equal(n.t, "drops", a.on(link).Drops+b.on(link).Drops, 0)
	})
}

// RFC 1793 §3.4, §3.5.
func TestVirtualAndMultipointDemandLinksFallSilent(t *testing.T) {
	simulate(t, func(n *network) {
		_, near, _, far, _ := remoteArea(n, "")
		n.run(time.Hour)
		sent := near.virtualLink().Sent + far.virtualLink().Sent
		n.run(2 * time.Hour)
		equal(n.t, "packets", near.virtualLink().Sent+far.virtualLink().Sent, sent)
		equal(n.t, "state", far.virtualLink().State, "up")
	})
	simulate(t, func(n *network) {
		hub, cloud := hubAndSpokes(n, multipointUnicast+", demand-circuit: true")
		willing, other := n.routers[1], n.routers[2]
		cloud.at(other).keys = "network: " + multipointUnicast
		n.run(time.Hour)
		cloud.forget()
		n.run(10 * time.Minute)
		equal(n.t, "hellos", fmt.Sprint(len(cloud.sent(hub, wire.TypeHello)), len(cloud.sent(willing, wire.TypeHello))), "60 0")
		willing.wantRoute(other.loopback(), "intra-area 20", via(cloud, hub))
	})
}

// RFC 4136 §2: whether an LSA is flooded again is for its own router to say.
func TestFloodReductionPassesOnTheRefreshesOfOthers(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, _, bc := n.chain()
		bc.at(b).keys += "flood-reduction: true"
		n.run(time.Hour)
		own := c.routerLSA(b).Sequence
		n.run(2 * time.Hour)
		equal(n.t, "its own", c.routerLSA(b).Sequence, own)
		equal(n.t, "another's", fmt.Sprint(c.routerLSA(a).Sequence, c.routerLSA(a).DoNotAge), fmt.Sprint(a.routerLSA(a).Sequence, true))
	})
}

// RFC 1793 §2.5: a router that does not know DoNotAge takes it for MaxAge, and only
// its LSAs tell whether it does.
func TestNeighborGetsNoDoNotAgeBeforeItsRouterLSAIsKnown(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "flood-reduction: true, redistribute: {static: {}}"
		a.addStatic(outside)
		link.filter(func(f frame) bool { return f.Router == b.id() && f.Body.Type() == wire.TypeUpdate })
		n.run(settle)
		l := b.lsa(a, "external", outside)
		equal(n.t, "at first", fmt.Sprint(l.Metric, l.DoNotAge), "20 false")
		link.filter(nil)
		n.run(time.Hour)
		equal(n.t, "after a refresh", b.lsa(a, "external", outside).DoNotAge, true)
	})
}
