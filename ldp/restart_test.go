package ldp

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

var (
	prefixEnd = wire.EndOfLIB{}
	wireEnd   = wire.EndOfLIB{PWType: wire.PWAny}
)

// Router 2 connects to 1, and 3 connects to it.
func TestCrashDisturbsNoNeighbor(t *testing.T) {
	passwords := func(others ...int) (keys string) {
		for _, other := range others {
			keys += fmt.Sprintf("10.0.0.%d: {password: sesame}, ", other)
		}
		return "neighbors: {" + keys + "}"
	}
	for name, c := range map[string]struct {
		crash    func(*router)
		downtime time.Duration
		signed   bool
	}{
		"at once":              {(*router).crash, 0, false},
		"past the hold time":   {(*router).crash, 100 * time.Second, false},
		"half open":            {(*router).crashUnnoticed, 3 * time.Second, false},
		"half open and silent": {(*router).crashUnnoticed, 100 * time.Second, false},
		"with passwords":       {(*router).crash, 3 * time.Second, true},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.chain(4)
				if c.signed {
					r[0].keys, r[1].keys, r[2].keys = passwords(2), passwords(1, 3), passwords(2)
				}
				n.run(settle)
				before := r[1].bus.LabelRoutes.Snapshot()
				steady := n.steady(r[0], r[2], r[3])
				c.crash(r[1])
				n.run(c.downtime)
				r[1].recover()
				n.run(time.Second)
				r[0].wantUp(r[1].node)
				r[2].wantUp(r[1].node)
				n.run(30 * time.Second)
				equal(n.t, "step", r[0].neighbor(r[1].node).Restart, "recovering")
				equal(n.t, "awaited", r[1].awaited(), waitingForRoutes)
				equal(n.t, "its own sync", r[1].sync(n.segments[0]), "")

				r[1].regainRoutes()
				equal(n.t, "awaited", r[1].awaited(), "")
				same(n.t, "label routes", []any{r[1].bus.LabelRoutes.Snapshot()}, []any{before})
				equal(n.t, "step", r[0].neighbor(r[1].node).Restart+r[2].neighbor(r[1].node).Restart, "")
				equal(n.t, "its own sync", r[1].sync(n.segments[0]), "")
				n.run(reconnectTime + recoveryTime)
				steady()
			})
		})
	}
}

// A ring of six, of which some neighbors restart together and get their routes
// back in either order.
func TestNeighborsRestartTogether(t *testing.T) {
	for _, order := range [][]int{{1, 2}, {2, 1}, {1, 2, 3}, {3, 1, 2}, {0, 1, 2, 3, 4, 5}} {
		t.Run(fmt.Sprint(order), func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.chain(6)
				n.link(r[5], r[0])
				n.routeAll()
				n.run(settle)
				steady := n.steady(slices.DeleteFunc(slices.Clone(r), func(r *router) bool { return slices.Contains(order, int(r.number)-1) })...)
				for _, i := range order {
					r[i].crash()
				}
				for _, i := range order {
					r[i].recover()
				}
				for _, i := range order {
					n.run(8 * time.Second)
					r[i].regainRoutes()
				}
				n.run(time.Second)
				whole, _ := n.wantExactPaths()
				equal(n.t, "paths", whole, 30)
				n.run(recoveryTime)
				steady()
			})
		})
	}
}

// Each waits for a label that the other will never give.
func TestNeighborsThatHaveEachLostAPathDoNotWaitForEachOther(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(4)
		n.run(settle)
		r[1].crash()
		r[2].crash()
		n.segments[0].carrier(false)
		n.segments[2].carrier(false)
		for _, each := range r[1:3] {
			each.recover()
			each.regainRoutes()
		}
		n.run(quietTime + time.Second)
		equal(n.t, "awaited", r[1].awaited()+r[2].awaited(), "")
	})
}

// restarted crashes a router that has a label for far from down, and gives up one.
func (n *network) restarted(tasks ...nsm.Task) (up *peer, r *router, down *peer, label mpls.Label) {
	up, r, down = n.transit()
	down.send(mapping(far, 100))
	n.run(settle)
	label = r.label(far)
	r.crash()
	up.lively, down.lively = false, false
	up.knowsEndOfLIB = true
	r.recover(tasks...)
	return up, r, down, label
}

func TestRestarterSaysNothingHalfLearned(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down, label := n.restarted(wireTask)
		n.run(5 * time.Second)
		said := up.open()
		equal(n.t, "restart", said[0].(wire.Initialization).Restart, wire.Restart{Present: true, Reconnect: reconnectTime, Recovery: recoveryTime - 5*time.Second})
		equal(n.t, "a proposal and addresses", len(said), 2)
		up.send(prefixEnd)
		asked, unknown := up.send(request(far)), up.send(request(prefix("10.9.9.9/32")))
		r.route(far, up.over(up.link))
		n.run(time.Second)
		r.route(far)
		up.want()
		contains(n.t, r.binding(r.loopback()).Reason, "this router is restarting")

		r.regainRoutes()
		up.want(mapping(r.loopback(), mpls.ImplicitNull), wire.Notification{Status: wire.NoRoute, AboutID: unknown, AboutType: wire.TypeLabelRequest})
		contains(n.t, r.awaited(), "the LDP session with "+down.id().String())
		down.open()
		n.run(quietTime - time.Second)
		up.want()
		down.send(mapping(far, 100))
		n.run(restartPace)
		answer := mapping(far, label)
		answer.RequestID = wire.Some(asked)
		up.want(answer, prefixEnd)

		// It knows of neither graceful restart nor End-of-LIB.
		n.run(quietTime - 2*restartPace)
		contains(n.t, r.awaited(), "the labels of "+down.id().String())
		n.run(restartPace)
		equal(n.t, "awaited", r.awaited(), "")
		equal(n.t, "sync", r.sync(down.link), "")
		down.want(mapping(far, label))
		up.want()
		r.bus.Restart.Finish(wireTask)
		up.want(wireEnd)
	})
}

func TestRestartWaitsOnlyAsLongAsItMust(t *testing.T) {
	for name, c := range map[string]struct {
		act  func(r *router, down *peer)
		wait time.Duration
	}{
		"a link that is down":   {func(_ *router, p *peer) { p.link.carrier(false) }, 0},
		"a link without LDP":    {func(r *router, p *peer) { delete(r.links, p.link) }, 0},
		"End-of-LIB":            {func(_ *router, p *peer) { p.open(); p.send(prefixEnd) }, 0},
		"no hello":              {func(_ *router, p *peer) { p.silent = true }, defaultLinkHold},
		"no session":            {func(*router, *peer) {}, recoveryTime / 2},
		"not one label":         {func(_ *router, p *peer) { p.open() }, longQuietTime},
		"a lacking End-of-LIB":  {func(_ *router, p *peer) { p.knowsEndOfLIB = true; p.open(); p.send(mapping(farther, 100)) }, quietTime},
		"a peer's own recovery": {func(_ *router, p *peer) { p.restart = recovering; p.open() }, recoveryTime / 2},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				up, r, down, _ := n.restarted()
				c.act(r, down)
				up.open()
				up.send(prefixEnd)
				if r.regainRoutes(); c.wait > 0 {
					n.run(c.wait - time.Millisecond)
					contains(n.t, r.awaited(), down.id().String())
					up.want(mapping(r.loopback(), mpls.ImplicitNull))
					n.run(time.Millisecond)
				}
				equal(n.t, "awaited", r.awaited(), "")
				got := up.heard().messages
				same(n.t, "last words", got[len(got)-2:], []wire.Message{prefixEnd, wireEnd})
			})
		})
	}
}

func TestRestartOutlivesAPanicAndASecondCrashButNotLDP(t *testing.T) {
	simulate(t, func(n *network) {
		_, r, down, _ := n.restarted()
		n.run(time.Second)
		r.crash()
		r.recover()
		n.panics++
		r.module.engine.Load().loop.Post(func() { panic("a bug") })
		n.run(time.Second)
		r.regainRoutes()
		contains(n.t, r.awaited(), "the LDP session with")
		note, _ := r.bus.Restart.Notes.Get("ldp link " + down.link.name())
		equal(n.t, "note", note, "converged "+down.id().String())
		r.off = true
		n.run(0)
		equal(n.t, "awaited", r.awaited(), "")
	})
}

func TestRestartWithGracefulRestartOffStillHoldsTheKernel(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		r[1].keys = "graceful-restart: {enabled: false}"
		n.run(settle)
		r[1].crash()
		r[0].wantPath(r[2].loopback())
		r[1].recover()
		equal(n.t, "awaited", r[1].awaited(), waitingForRoutes)
		r[1].regainRoutes()
		n.run(retryDelay)
		n.wantExactPaths()
	})
}

func TestDamagedNotesArePassedOver(t *testing.T) {
	same(t, "peers", parseLinkNote("10.0.0 \x00 later-word 10.0.0.2").peers, []netip.Addr{ip("10.0.0.2")})
	simulate(t, func(n *network) {
		r := n.chain(2)[0]
		r.crash()
		r.bus.Restart.Notes.Set("ldp link gone", "converged 10.0.0.7")
		r.bus.Restart.Notes.Set("ldp link e0", "\xff")
		r.bus.Restart.Notes.Set("ospf", "not ours")
		r.recover()
		r.regainRoutes()
		equal(n.t, "awaited", r.awaited(), "")
		n.run(settle)
		same(n.t, "notes", []any{r.bus.Restart.Notes.Snapshot()}, []any{map[string]string{"ldp link e0": "converged 10.0.0.2", "ospf": "not ours"}})
	})
}

// The restarter prefers the control word, and its peer does not. The offers come
// long after the session, which a link brings too.
func TestPseudowiresOutlastACrash(t *testing.T) {
	for _, count := range []byte{2, 3} {
		simulate(t, func(n *network) {
			r := n.chain(count)
			a, b := r[0], r[count-1]
			n.run(0)
			for id := range uint32(2) {
				a.offer(b.wire(7+id), nsm.WireOffer{Label: mpls.Label(100 + id), ControlWord: true})
				b.offer(a.wire(7+id), nsm.WireOffer{Label: mpls.Label(200 + id)})
			}
			n.run(settle)
			steady := n.steady(b)
			a.crash()
			n.run(settle)
			a.recover(wireTask)
			a.regainRoutes()
			n.run(50 * time.Second)
			a.offer(b.wire(7), nsm.WireOffer{Withheld: true})
			n.run(time.Second)
			a.wantSignal(b.wire(7), nsm.WireSignal{Label: 200, HasStatus: true})
			steady()

			a.offer(b.wire(7), nsm.WireOffer{Label: 100, ControlWord: true})
			b.wantSignal(a.wire(8), nsm.WireSignal{Label: 101, HasStatus: true})
			a.bus.Restart.Finish(wireTask)
			b.wantReason(a.wire(8), "has given no label")
			b.wantSignal(a.wire(7), nsm.WireSignal{Label: 100, HasStatus: true})
			equal(n.t, "step", b.neighbor(a.node).Restart, "")
		})
	}
}

func TestEndOfLIBForWiresWaitsForTheTargetedHello(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.knowsEndOfLIB = true
		r.offer(p.wire(7), nsm.WireOffer{Label: 100})
		said := p.open()
		equal(n.t, "last word", said[len(said)-1], wire.Message(prefixEnd))
		targeted := r.peer(higher+1, nil)
		targeted.packer.Sender, targeted.hello.Transport = p.packer.Sender, p.id()
		targeted.socket.(*socket).local = p.id()
		n.run(0)
		p.want(ours.mapping(0), wireEnd)
	})
}
