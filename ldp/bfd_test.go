package ldp

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func (r *router) report(key nsm.BFDKey, state nsm.BFDState, failed bool) {
	r.bus.BFD.Report(key, state, failed)
	synctest.Wait()
}

func (n *network) watched() (r *router, p *peer, key nsm.BFDKey) {
	r, p, _ = n.helping(higher, "")
	r.links[p.link] = "bfd: {}"
	n.run(0)
	return r, p, nsm.BFDKey{Interface: "e0", Peer: p.at(p.link)}
}

// RFC 5882 §3.2, §4.2.
func TestOnlyABFDFailureDropsTheAdjacency(t *testing.T) {
	simulate(t, func(n *network) {
		r, p, key := n.watched()
		r.links[p.link] = "bfd: {interval: 50ms}"
		n.run(settle)
		wishes, _ := r.bus.BFD.Wishes.Get(key)
		same(n.t, "wishes", wishes, []nsm.BFDWish{{Client: "ldp", Config: nsm.BFDConfig{Interval: config.Duration(50 * time.Millisecond), Multiplier: 3}}})
		r.report(key, nsm.BFDState{Up: true}, false)
		equal(n.t, "row", r.on(p.link).BFD, "up")
		r.report(key, nsm.BFDState{AdminDown: true, Reason: "it is switched off"}, false)
		equal(n.t, "row", r.on(p.link).BFD, "down: it is switched off")
		r.wantUndisturbed(p.node)

		r.report(key, nsm.BFDState{Reason: "no packet"}, true)
		p.wantEnd(wire.Shutdown)
		r.wantPath(far)
		contains(n.t, n.logged(), "BFD has found the path to 10.1.0.9 down")
		equal(n.t, "sessions", r.bus.BFD.Wishes.Len(), 0)
		p.open()
		equal(n.t, "sessions", r.bus.BFD.Wishes.Len(), 1)
		r.links[p.link] = ""
		n.run(0)
		equal(n.t, "sessions", r.bus.BFD.Wishes.Len(), 0)
	})
}

// RFC 5882 §4.3.
func TestBFDFailureEndsARestartUnlessItSharesItsFate(t *testing.T) {
	for _, independent := range []bool{false, true} {
		simulate(t, func(n *network) {
			r, p, key := n.watched()
			r.report(key, nsm.BFDState{Up: true, Independent: independent}, false)
			p.crash()
			n.run(settle)
			r.report(key, nsm.BFDState{Reason: "no packet"}, true)
			equal(n.t, "paths are gone", r.bus.LabelRoutes.Len() == 0, independent)
		})
	}
}

func TestMultiHopBFDWatchesOnlyTheConfiguredPeers(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.router(5)
		r.keys = "targeted: {peers: [10.0.0.9], accept: true, bfd: {}}"
		p, other := r.peer(higher, nil), r.peer(8, nil)
		p.restart = graceful
		r.offer(p.wire(7), nsm.WireOffer{Label: 100})
		p.open()
		other.open()
		p.send(theirs.mapping(0))
		equal(n.t, "sessions", r.bus.BFD.Wishes.Len(), 1)
		r.report(nsm.BFDKey{Local: r.id(), Peer: p.id()}, nsm.BFDState{Reason: "no packet"}, true)
		r.wantReason(p.wire(7), "no targeted LDP adjacency")
		r.wantUndisturbed(other.node)
	})
}
