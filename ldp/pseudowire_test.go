package ldp

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func (n *node) wire(id uint32) nsm.WireKey { return nsm.WireKey{Peer: n.id(), ID: id} }

func (r *router) offer(key nsm.WireKey, offer nsm.WireOffer) {
	r.bus.Wires.Offers.Set(key, offer)
	synctest.Wait()
}

func (r *router) retract(key nsm.WireKey) {
	r.bus.Wires.Offers.Delete(key)
	synctest.Wait()
}

// atOnce has the engine see all that change does in one batch.
func (r *router) atOnce(change func(offers *nsm.Topic[nsm.WireKey, nsm.WireOffer])) {
	r.module.engine.Load().loop.Post(func() { change(&r.bus.Wires.Offers) })
	synctest.Wait()
}

func (r *router) signal(key nsm.WireKey) nsm.WireSignal {
	r.net.t.Helper()
	synctest.Wait()
	signal, ok := r.bus.Wires.Signals.Get(key)
	if !ok {
		r.net.t.Errorf("%s has no signal for %s", r, key)
	}
	return signal
}

func (r *router) wantSignal(key nsm.WireKey, want nsm.WireSignal) {
	r.net.t.Helper()
	equal(r.net.t, fmt.Sprintf("%s: signal of %s", r, key), r.signal(key), want)
}

func (r *router) wantReason(key nsm.WireKey, part string) {
	r.net.t.Helper()
	contains(r.net.t, r.signal(key).Reason, part)
}

// edges is two routers with a third between them.
func (n *network) edges() (a, b *router) {
	r := n.chain(3)
	n.run(0)
	return r[0], r[2]
}

func TestOffersKeepASessionUntilTheLastGoes(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.edges()
		a.offer(b.wire(7), nsm.WireOffer{Label: 100, MTU: 1500, ControlWord: true, FlowLabel: true})
		a.offer(b.wire(8), nsm.WireOffer{Label: 101})
		a.wantReason(b.wire(7), "no targeted LDP adjacency with 10.0.0.3: no hello is heard")
		b.offer(a.wire(7), nsm.WireOffer{Label: 200, MTU: 9000, Tagged: true, ControlWord: true, FlowLabel: true, Status: nsm.Standby})
		want := nsm.WireSignal{Label: 100, MTU: 1500, ControlWord: true, SendFlowLabel: true, ReceiveFlowLabel: true, HasStatus: true}
		b.wantSignal(a.wire(7), want)
		want.Label, want.MTU, want.Tagged, want.Status = 200, 9000, true, nsm.Standby
		a.wantSignal(b.wire(7), want)
		a.wantReason(b.wire(8), "10.0.0.3 has given no label for PW ID 8")
		equal(n.t, "signals", b.bus.Wires.Signals.Len(), 1)

		a.keys = "explicit-null: true"
		n.run(settle)
		a.retract(b.wire(7))
		b.wantReason(a.wire(7), "10.0.0.1 has withdrawn its label")
		a.wantUndisturbed(b.node)
		a.retract(b.wire(8))
		a.wantStranger(b.node)
		equal(n.t, "channel", a.target(b.node), DiscoveryRow{})
		equal(n.t, "signals", a.bus.Wires.Signals.Len(), 0)
		b.wantReason(a.wire(7), "the LDP session with 10.0.0.1 is down: the neighbor sent Shutdown")

		a.offer(b.wire(7), nsm.WireOffer{Label: 102})
		b.wantSignal(a.wire(7), nsm.WireSignal{Label: 102, HasStatus: true})
	})
}

func TestConfiguredTargetOutlastsItsWires(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.edges()
		a.keys = "targeted: {peers: [10.0.0.3]}"
		a.offer(b.wire(7), nsm.WireOffer{Label: 100})
		b.offer(a.wire(7), nsm.WireOffer{Label: 200})
		n.run(0)
		a.retract(b.wire(7))
		n.run(settle)
		a.wantUndisturbed(b.node)
		b.wantReason(a.wire(7), "withdrawn")
	})
}

func TestSignalsFollowLDPOffAndOn(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(1), n.router(2)
		a.offer(b.wire(7), nsm.WireOffer{Label: 100})
		a.offer(a.wire(7), nsm.WireOffer{Label: 101})
		b.offer(a.wire(7), nsm.WireOffer{Label: 200})
		for range 2 {
			a.wantReason(b.wire(7), "LDP is off")
			a.off = false
			n.run(settle)
			a.wantSignal(b.wire(7), nsm.WireSignal{Label: 200, HasStatus: true})
			a.wantReason(a.wire(7), "this router's own transport address")
			a.off = true
			n.run(settle)
		}
		a.retract(b.wire(7))
		equal(n.t, "signals", a.bus.Wires.Signals.Len(), 1)
	})
}

func TestWiresSurviveAnEngineRestart(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.edges()
		for _, flushes := range []uint64{0, 1} {
			a.offer(b.wire(7), nsm.WireOffer{Label: 100, Flushes: flushes})
			b.offer(a.wire(7), nsm.WireOffer{Label: 200, Flushes: flushes})
		}
		a.offer(b.wire(8), nsm.WireOffer{Label: 101})
		n.panics++
		a.module.engine.Load().loop.Post(func() { panic("a bug") })
		a.wantSignal(b.wire(7), nsm.WireSignal{Reason: "LDP is stopping", Flushes: 1})
		a.retract(b.wire(8))
		time.Sleep(settle)
		a.wantSignal(b.wire(7), nsm.WireSignal{Label: 200, HasStatus: true, Flushes: 1})
		b.wantSignal(a.wire(7), nsm.WireSignal{Label: 100, HasStatus: true, Flushes: 1})
		equal(n.t, "signals", a.bus.Wires.Signals.Len(), 1)
	})
}

// No time passes here, so nothing may wait for a timer.
func TestThousandsOfWiresChangeAtOnce(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.edges()
		for id := range uint32(4000) {
			a.bus.Wires.Offers.Set(b.wire(id+1), nsm.WireOffer{Label: mpls.Label(100 + id)})
			b.bus.Wires.Offers.Set(a.wire(id+1), nsm.WireOffer{Label: mpls.Label(100 + id)})
		}
		synctest.Wait()
		changes := 0
		defer b.bus.Wires.Signals.Watch(b.module.engine.Load().loop, func(batch nsm.Batch[nsm.WireKey, nsm.WireSignal]) {
			changes += len(batch.Changes)
		})()
		synctest.Wait()
		for id := range uint32(1000) {
			a.bus.Wires.Offers.Set(b.wire(id+1), nsm.WireOffer{Label: mpls.Label(100 + id), Status: nsm.CircuitReceiveFault})
		}
		for id := range uint32(4000) {
			want := nsm.WireSignal{Label: mpls.Label(100 + id), HasStatus: true}
			if id < 1000 {
				want.Status = nsm.CircuitReceiveFault
			}
			b.wantSignal(a.wire(id+1), want)
		}
		equal(n.t, "signals written", changes, 4000+1000)
	})
}
