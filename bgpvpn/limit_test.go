package bgpvpn

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
)

func limited(keys string) string {
	return "bgp: {as: 65000, neighbors: {10.0.0.2: {" + keys + "}, 10.0.0.3: {}}}\n" + acme
}

func (r *rig) expectHeldDown(want bool, overflows int) {
	r.Helper()
	r.wait(0)
	if n, _ := r.speaker().desired.Neighbors.Get(pe2); n.Shutdown != want || n.Overflowed != want || n.Overflows != overflows {
		r.Fatalf("got %+v", n)
	}
}

func TestNeighborThatExceedsItsLimitIsHeldDown(t *testing.T) {
	const reason = "it sent more than max-routes, 10; raise the limit or clear the neighbor"
	for name, release := range map[string]func(*rig){
		"cleared": func(r *rig) {
			r.expect([]string{fmt.Sprint(must(r.module.ClearNeighbors(r.Context(), pe2)))}, "1")
		},
		"raised": func(r *rig) { r.apply(limited("max-routes: 11")) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, limited("max-routes: 10, max-routes-warning: 50"), func(r *rig) {
				routes := dualHomed(100)
				warnings := func() []string { return r.logged("route limit near") }
				r.report(greet(pe2, canRestart), greet(pe3, canRestart))
				r.report(routes[:8]...)
				r.expect(warnings())
				r.report(routes[:20]...)
				r.expect(warnings(), "neighbor=10.0.0.2 routes=5 max-routes=10")
				r.expectHeldDown(false, 0)

				r.report(routes...)
				r.expectHeldDown(true, 1)
				r.expect(r.sessions(), "10.0.0.2 Established received 11 drops 0: "+reason, "10.0.0.3 Established received 100 drops 0: ")
				r.lose(pe2, 1) // it hangs up before the Cease
				r.apply(limited("max-routes: 10, hold-time: 9s"))
				r.expect(r.sessions(), "10.0.0.2 Idle received 0 drops 1: "+reason, "10.0.0.3 Established received 100 drops 0: ")
				r.expectHeldDown(true, 1)
				release(r)
				r.expectHeldDown(false, 1)
			})
		})
	}
}

func TestLimitCountsNoStaleRouteAndAppliesAtOnce(t *testing.T) {
	simulate(t, limited("max-routes: 2"), func(r *rig) {
		r.learnTwo()
		r.lose(pe2, 1)
		r.report(greet(pe2, hasRestarted), announceFor(site, pe2), announceFor(netip.MustParsePrefix("11.0.0.0/8"), pe2), endOfRIB(pe2))
		sessions := changes(r, &r.speaker().desired.Neighbors)
		r.apply(limited("max-routes: 3"))
		r.expect(sessions())
		r.expectHeldDown(false, 0)
		r.apply(limited("max-routes: 1"))
		r.expectHeldDown(true, 1)
	})
}

func TestSpeakerWaitsForABusyEngine(t *testing.T) {
	simulate(t, onlyPE2, func(r *rig) {
		busy, passed := make(chan struct{}), make(chan struct{}, 2)
		r.module.engine.Load().loop.Post(func() { <-busy })
		r.wait(0)
		go func() {
			for range cap(passed) {
				r.speaker().report([]speaker.Report{announceFor(far, pe2)})
				passed <- struct{}{}
			}
		}()
		r.wait(0)
		early := len(passed)
		close(busy)
		if r.wait(0); early != 0 || len(passed) != 2 {
			r.Errorf("%d batches were taken early, and %d in all", early, len(passed))
		}
	})
}
