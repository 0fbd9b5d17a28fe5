package ospf

import (
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

var (
	sessionUp   = nsm.BFDState{Up: true}
	sessionDown = nsm.BFDState{Reason: "nothing was heard"}
)

func (r *router) sessionKey(s *segment, peer *router) nsm.BFDKey {
	return nsm.BFDKey{VRF: r.vrf, Interface: s.name(), Peer: s.net.source(s.at(peer).address())}
}

// report plays the BFD module.
func (r *router) report(s *segment, peer *router, state nsm.BFDState, failed bool) {
	r.bus.BFD.Report(r.sessionKey(s, peer), state, failed)
	r.net.run(100 * time.Millisecond)
}

func TestOnlyAFailureOfBFDDropsTheNeighbor(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		for _, interval := range []time.Duration{50 * time.Millisecond, time.Second} {
			ab.at(a).keys = p2p + "bfd: {interval: " + interval.String() + "}"
			n.run(settle)
			wishes, _ := a.bus.BFD.Wishes.Get(a.sessionKey(ab, b))
			equal(n.t, "wishes", len(wishes), 1)
			equal(n.t, "interval", wishes[0].Config.Interval.Std(), interval)
		}
		for want, state := range map[string]nsm.BFDState{"down": sessionDown, "up": sessionUp, "admin-down": {AdminDown: true}} {
			a.report(ab, b, state, false)
			equal(n.t, "session", a.neighbor(b).BFD, want)
		}
		equal(n.t, "drops", a.on(ab).Drops, 0)

		ab.filter(everything)
		a.report(ab, b, sessionDown, true)
		a.wantNoRoute(b.loopback())
		equal(n.t, "failures", a.on(ab).BFDFailures, 1)
		equal(n.t, "sessions just after", a.bus.BFD.Wishes.Len(), 1)
		n.run(settle)
		equal(n.t, "sessions later", a.bus.BFD.Wishes.Len(), 0)
		ab.filter(nil)
		n.run(settle)
		n.wantFull(a, b)
		a.stop()
		equal(n.t, "sessions after a stop", a.bus.BFD.Wishes.Len(), 0)
	})
}

func TestRemainDownOnFailure(t *testing.T) {
	for _, kind := range []string{p2p, ""} {
		simulateAll(t, func(n *network) {
			a, b := n.router(), n.router()
			link := n.link(0, kind, a, b)
			link.at(a).keys += "bfd: {}, remain-down-on-failure: true"
			for _, allows := range []nsm.BFDState{sessionUp, {AdminDown: true}} {
				n.run(2 * settle)
				a.wantNeighbor(b, "2-Way")
				contains(n.t, "reason", a.neighbor(b).Reason, "waiting for BFD")
				a.report(link, b, allows, false)
				n.run(10 * time.Second)
				n.wantFull(a, b)
				a.report(link, b, sessionDown, true)
			}
			n.run(settle)
			link.at(a).keys = kind
			n.run(settle)
			n.wantFull(a, b)
		})
	}
}

// RFC 5882 §4.3.
func TestBFDEndsHelpOnlyIfItIsIndependent(t *testing.T) {
	for _, independent := range []bool{false, true} {
		simulateAll(t, func(n *network) {
			a, b, c, ab, _ := n.chain()
			ab.at(a).keys += "bfd: {}"
			n.run(settle)
			b.announce()
			b.kill()
			a.report(ab, b, nsm.BFDState{Independent: independent}, true)
			equal(n.t, "route withdrawn", a.routes()[c.loopback()] == "", independent)
			equal(n.t, "help ended", a.instance().Helping == 0, independent)
		})
	}
}

func TestBFDEndsOurOwnRestart(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		circuit.at(pe).keys += "bfd: {}"
		n.run(settle)
		pe.kill()
		pe.revive(bgpTask)
		n.run(time.Second)
		circuit.filter(everything)
		pe.report(circuit, ce, sessionDown, true)
		pe.wantRestart("abandoned")
		pe.wantNoRoute(ce.loopback())
	})
}

// The session is between link-local addresses, but forwarding knows the neighbour by its IPv4 one.
func TestFailureOfBFDSilencesTheIPv4NextHopOfOSPFv3(t *testing.T) {
	simulateOn(t, wire.V3IPv4, func(n *network) {
		a, b, link := pair(n, p2p+"bfd: {}")
		fail := func() {
			n.run(settle)
			a.report(link, b, sessionUp, false)
			link.filter(everything)
			a.report(link, b, sessionDown, true)
			link.filter(nil)
		}
		wantSilent := func(when string, want bool) {
			n.t.Helper()
			_, silent := a.bus.BFD.Silent.Get(nsm.Adjacency{Interface: link.name(), Gateway: link.at(b).address()})
			equal(n.t, "silent "+when, silent, want)
		}
		fail()
		wantSilent("at once", true)
		a.report(link, b, sessionUp, false)
		wantSilent("once it is up again", false)
		fail()
		n.run(sessionLinger)
		wantSilent("later", false)

		own := nsm.BFDKey{Interface: link.name(), Peer: link.at(b).address()}
		a.bus.BFD.Wishes.Set(own, []nsm.BFDWish{{Client: "ldp"}})
		fail()
		wantSilent("while the address has a session of its own", false)
		a.bus.BFD.Wishes.Delete(own)
		fail()
		a.stop()
		wantSilent("after a stop", false)
	})
}
