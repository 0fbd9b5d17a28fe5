package ospf

import (
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// BGP waits for the site routes of every VRF, so one site's fault would delay all the others.
func TestFaultySiteDoesNotHoldARestart(t *testing.T) {
	for name, c := range map[string]struct {
		before, during func(pe, ce *router, circuit *segment)
	}{
		"stuck in ExStart": {before: func(_, ce *router, circuit *segment) {
			circuit.at(ce).device.MTU = 9000
			circuit.at(ce).publish()
		}},
		"no address": {before: func(pe, _ *router, circuit *segment) {
			circuit.at(pe).readdress()
			circuit.ends = nil
		}},
		"over the LSA limit": {during: func(pe, ce *router, _ *segment) {
			pe.keys, ce.keys = "lsa-limit: {max: 1}", "redistribute: {static: {}}"
			ce.addStatic(farPrefix)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				pe, ce, circuit := n.site(0)
				if c.before != nil {
					c.before(pe, ce, circuit)
				}
				n.run(settle)
				pe.kill()
				if c.during != nil {
					c.during(pe, ce, circuit)
				}
				pe.revive()
				n.run(2 * time.Second)
				waitsFor, _ := pe.bus.Restart.Pending.Get(pe.key().routesTask())
				equal(n.t, "waits for", waitsFor, "")
			})
		})
	}
}

// The recovery ends while the announcement of the next restart waits for c.
func TestAnnouncementOutlastsTheEndOfARecovery(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, _, bc := n.chain()
		b.keys = "redistribute: {static: {}}"
		n.run(settle)
		check, statics := n.undisturbed(a, c), nsm.Task{Stage: nsm.CoreRoutes, Instance: "static"}
		b.kill()
		b.revive(statics)
		n.run(12 * time.Second)
		bc.filter(func(f frame) bool { return f.Body.Type() == wire.TypeAck })
		time.AfterFunc(100*time.Millisecond, func() { b.bus.Restart.Finish(statics) })
		b.announce()
		b.wantRestart("completed")
		equal(n.t, "help", a.neighbor(b).GracefulRestart, "helping")
		bc.filter(nil)
		b.kill()
		b.revive()
		n.run(settle)
		b.wantRestart("completed")
		check()
	})
}
