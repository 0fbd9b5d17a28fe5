package ospf

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// chain makes a - b - c, converged.
func (n *network) chain() (a, b, c *router, ab, bc *segment) {
	a, b, c = n.router(), n.router(), n.router()
	ab, bc = n.link(0, p2p, a, b), n.link(0, p2p, b, c)
	n.run(settle)
	return a, b, c, ab, bc
}

// instances lists the copies of its router-LSA that a router has sent on the segment.
func (s *segment) instances(r *router) (lsas []wire.Aged, times []time.Time) {
	for _, f := range s.sent(r, wire.TypeUpdate) {
		for _, l := range f.Body.(wire.Update).LSAs {
			if key := l.LSA.Key(); key.Type == wire.LSRouter && key.Router == r.id() {
				lsas, times = append(lsas, l), append(times, f.at)
			}
		}
	}
	return lsas, times
}

func emptyRouterLSA(r *router, sequence wire.Sequence, age wire.Age) wire.LSA {
	key := wire.Key{Type: wire.LSRouter, ID: r.id(), Router: r.id()}
	return wire.V2.NewLSA(wire.LSAHeader{Key: key, Sequence: sequence, Age: age, Options: wire.OptionE}, wire.RouterLSA{})
}

func TestUpdateIsRepeatedUntilAcknowledged(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		ab.at(a).keys += "retransmit-interval: 3s, transmit-delay: 20s"
		n.run(settle)
		before := a.on(ab).Retransmits
		ab.filter(func(f frame) bool { return f.Body.Type() == wire.TypeAck })
		a.setLoopback(a.loopback(), "192.0.2.1/32")
		n.run(10 * time.Second)
		c.wantRoute("192.0.2.1/32", "intra-area 20", via(bc, b))
		equal(n.t, "retransmissions", a.on(ab).Retransmits-before, 3)
		equal(n.t, "age after two links", c.routerLSA(a).Age-a.routerLSA(a).Age >= 20, true)
		ab.filter(nil)
		n.run(settle)
		equal(n.t, "retransmissions", a.on(ab).Retransmits-before, 4)
		n.wantSynchronised(a, b, c)
	})
}

func TestLSAsAreRefreshedWithoutACalculation(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		ab.forget()
		runs := c.instance().SPFRuns
		n.run(3 * time.Hour)
		lsas, _ := ab.instances(a)
		equal(n.t, "refreshes in three hours", len(lsas), 6)
		equal(n.t, "calculations", c.instance().SPFRuns, runs)
		c.wantRoute(a.loopback(), "intra-area 20", via(bc, b))
		n.wantSynchronised(a, b, c)
	})
}

func TestOrphanedLSAAgesOut(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, _, _ := n.chain()
		a.crash()
		n.run(58 * time.Minute)
		if age := c.routerLSA(a).Age; age < 3530 || age >= 3600 {
			n.t.Errorf("age %d after 59 minutes", age)
		}
		n.run(2 * time.Minute)
		c.wantNoLSA(a, "router", a.id().String())
		n.wantSynchronised(b, c)
	})
}

// RFC 2328 §13.4: it outbids the LSAs that it still wants, and flushes the rest.
func TestRestartedRouterTakesOverItsLSAs(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		a.keys = "redistribute: {static: {}}"
		a.addStatic("192.0.2.0/24", "198.51.100.0/24")
		n.run(2 * time.Hour)
		before := c.routerLSA(a).Sequence
		a.crash()
		a.deleteStatic("192.0.2.0/24")
		ab.at(a).keys += "cost: 3"
		a.start()
		n.run(settle)
		if after := c.routerLSA(a).Sequence; after <= before {
			n.t.Errorf("sequence %s after %s", after, before)
		}
		c.wantNoLSA(a, "external", "192.0.2.0/24")
		c.wantRoute("198.51.100.0/24", "external-2 20/20", via(bc, b))
		n.wantSynchronised(a, b, c)
	})
}

// A neighbour may keep a flushed LSA for minutes, and refuses lower numbers
// meanwhile. Here the flush is purged before back-off lets the router answer it.
func TestFlushOfOwnLSAIsOutbid(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		a.keys = "backoff: {lsa-hold: 5s}"
		a.setLoopback(a.loopback(), "192.0.2.1/32")
		n.run(time.Second)
		ab.forge(a, b, emptyRouterLSA(a, 0x100, wire.MaxAge))
		n.run(settle)
		equal(n.t, "sequence", b.routerLSA(a).Sequence, "0x00000101")
	})
}

// RFC 2328 §12.1.6.
func TestSequenceNumberWraps(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		ab.forge(a, b, emptyRouterLSA(a, wire.MaxSequence-1, 0))
		n.run(settle)
		equal(n.t, "sequence", c.routerLSA(a).Sequence, "0x7fffffff")
		ab.forget()
		a.setLoopback(a.loopback(), "192.0.2.1/32")
		n.run(settle)
		lsas, _ := ab.instances(a)
		equal(n.t, "age of the first instance sent", lsas[0].Age, wire.MaxAge)
		equal(n.t, "sequence", c.routerLSA(a).Sequence, "0x80000001")
		c.wantRoute("192.0.2.1/32", "intra-area 20", via(bc, b))
		n.wantSynchronised(a, b, c)
	})
}

// RFC 2328 §13, step 8.
func TestOlderInstanceIsAnsweredWithTheNewer(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		old := emptyRouterLSA(a, wire.InitialSequence, 0)
		a.setLoopback(a.loopback(), "192.0.2.1/32")
		n.run(settle)
		ab.forget()
		ab.forge(a, b, old)
		ab.forge(a, b, old)
		n.run(settle)
		lsas, _ := ab.instances(a)
		equal(n.t, "answers to two in one second", len(lsas), 1)
		equal(n.t, "acknowledgments", len(ab.sent(a, wire.TypeAck)), 0)
	})
}

func TestInstanceThatFollowsTooCloselyIsHeldNotLost(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		l := prefixLSA(b, "192.0.2.0/24", 0, wire.ExternalLSA{})
		ab.forge(a, b, l)
		ab.forge(a, b, l.WithSequence(5))
		n.run(defaultArrival.Std() / 2)
		equal(n.t, "sequence", a.lsa(b, "external", "192.0.2.0/24").Sequence, "0x80000001")
		n.run(defaultArrival.Std())
		equal(n.t, "sequence", a.lsa(b, "external", "192.0.2.0/24").Sequence, "0x00000005")
	})
}

// flap changes the router's loopback every 10 ms.
func (r *router) flap(period time.Duration) {
	for i := range int(period / (10 * time.Millisecond)) {
		r.setLoopback(r.loopback(), fmt.Sprintf("192.0.%d.%d/32", i/256, i%256))
		time.Sleep(10 * time.Millisecond)
	}
}

func TestLSABackoff(t *testing.T) {
	simulate(t, func(n *network) {
		a, _, _, ab, _ := n.chain()
		a.keys = "backoff: {lsa-hold: 500ms, lsa-max: 3s}"
		n.run(settle)
		for range 2 { // quiet brings the first gap back
			ab.forget()
			start := time.Now()
			a.flap(7 * time.Second)
			n.run(settle)
			_, times := ab.instances(a)
			var after []time.Duration
			for _, at := range times {
				after = append(after, at.Sub(start))
			}
			equal(n.t, "instances", fmt.Sprint(after), "[0s 500ms 1.5s 3.5s 6.5s 9.5s]")
		}
	})
}

func TestSPFBackoff(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, _, _, _, _ := n.chain()
		a.keys = "backoff: {spf-delay: 105ms, spf-hold: 1s, spf-max: 4s}"
		n.run(settle)
		start, runs := time.Now(), a.instance().SPFRuns
		var after []time.Duration
		for time.Since(start) < 12*time.Second {
			a.flap(20 * time.Millisecond)
			if now := a.instance().SPFRuns; now != runs {
				runs, after = now, append(after, time.Since(start))
			}
		}
		want := []time.Duration{120 * time.Millisecond, 1120 * time.Millisecond, 3120 * time.Millisecond, 7120 * time.Millisecond, 11120 * time.Millisecond}
		if !slices.Equal(after, want) {
			n.t.Errorf("calculations seen after %v, want %v", after, want)
		}
	})
}

func TestBurstOfExternalsIsFloodedAndFlushed(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, _ := n.chain()
		before := a.on(ab).Retransmits
		a.redistributeMany(5000)
		n.run(2 * time.Second)
		equal(n.t, "routes", c.instance().Routes, 5005)
		a.statics().Clear()
		n.run(settle)
		equal(n.t, "routes", c.instance().Routes, 5)
		equal(n.t, "LSAs", c.instance().LSAs, 3)
		equal(n.t, "retransmissions", a.on(ab).Retransmits, before)
		n.wantSynchronised(a, b, c)
	})
}

func TestLostBurstIsSentAgain(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, _ := n.chain()
		ab.filter(everything)
		a.redistributeMany(3000)
		n.run(time.Second)
		ab.filter(nil)
		n.run(5 * time.Second)
		equal(n.t, "routes", c.instance().Routes, 3005)
		n.wantSynchronised(a, b, c)
	})
}

// Other routers drop an instance that comes within a second of the last.
func TestHastyInstanceIsRepeatedEarly(t *testing.T) {
	simulate(t, func(n *network) {
		a, _, _, ab, _ := n.chain()
		ab.forget()
		ab.filter(everything)
		a.flap(20 * time.Millisecond)
		n.run(2 * time.Second)
		_, times := ab.instances(a)
		if len(times) != 3 || times[2].Sub(times[1]) <= time.Second {
			n.t.Errorf("sent at %v; want two instances, and the second again after more than a second", times)
		}
	})
}

// RFC 2328 §14: a neighbour in the exchange may yet ask for it.
func TestFlushedLSAOutlastsAnExchange(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, _, _ := n.chain()
		a.redistributeMany(1)
		slow := n.link(0, p2p, b, n.router())
		slow.filter(func(f frame) bool { return f.Body.Type() == wire.TypeRequest })
		n.run(settle)
		a.statics().Clear()
		n.run(settle)
		equal(n.t, "reason", b.lsa(a, "external", "101.0.0.0/24").Reason, "it is being flushed")
		slow.filter(nil)
		n.run(settle)
		b.wantNoLSA(a, "external", "101.0.0.0/24")
	})
}
