package ospf

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// kill ends the router as the end of its process would: nothing is sent, and its notes stay.
func (r *router) kill() {
	notes := r.bus.Restart.Notes.Snapshot()
	for _, s := range r.net.segments { // Sham and virtual links reach beyond its own.
		s.filter(func(f frame) bool { return f.Router == r.id() })
	}
	r.stop()
	for key, value := range notes {
		r.bus.Restart.Notes.Set(key, value)
	}
	for _, s := range r.net.segments {
		s.filter(nil)
		s.forget()
	}
}

// revive starts the router over its inherited forwarding, with other modules' tasks.
func (r *router) revive(others ...nsm.Task) {
	r.bus.Restart.Open()
	r.create()
	r.apply()
	for _, task := range others {
		r.bus.Restart.Begin(task, "the test")
	}
	r.bus.Restart.Seal()
	r.launch()
}

func (r *router) announce() { r.module.AnnounceRestart(context.Background()) }

func (r *router) passed(stage nsm.Stage) bool { return r.bus.Restart.Passed(stage) }

// undisturbed returns a check that no router has since seen a change of topology.
func (n *network) undisturbed(routers ...*router) (check func()) {
	runs := func() (all []uint64) {
		for _, r := range routers {
			all = append(all, r.instance().SPFRuns)
		}
		return all
	}
	before := runs()
	return func() {
		n.t.Helper()
		equal(n.t, "route calculations of the others", fmt.Sprint(runs()), fmt.Sprint(before))
	}
}

func (r *router) wantRestart(outcome string) {
	r.net.t.Helper()
	contains(r.net.t, fmt.Sprint(r, ": restart"), r.instance().GracefulRestart, outcome)
}

// b borders two areas and redistributes. A planned restart outlasts the dead interval.
func TestRestartChangesNoRoute(t *testing.T) {
	for name, downtime := range map[string]time.Duration{"crash": 3 * time.Second, "planned": 90 * time.Second} {
		t.Run(name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				a, b, c := n.router(), n.router(), n.router()
				ab := n.link(0, withMD5, a, b)
				n.link(1, p2p, b, c)
				c.home = 1
				b.redistributeMany(300)
				n.run(settle)
				for range 2 {
					check, routes := n.undisturbed(a, c), b.routes()
					if name == "planned" {
						b.announce()
						equal(n.t, "helping", a.neighbor(b).GracefulRestart, "helping")
					}
					b.kill()
					n.run(downtime)
					b.revive()
					equal(n.t, "passed at the start", b.passed(nsm.CoreRoutes), false)
					n.run(time.Second)
					equal(n.t, "passed", b.passed(nsm.CoreRoutes), true)
					equal(n.t, "routes", maps.Equal(b.routes(), routes), true)
					n.run(10 * time.Second)
					b.wantRestart("completed")
					equal(n.t, "help", a.neighbor(b).GracefulRestart, "completed")
					equal(n.t, "drops", a.on(ab).Drops, 0)
					a.wantNoLSA(b, "opaque-link", "3.0.0.0")
					check()
				}
				n.run(2 * time.Hour)
				equal(n.t, "LSAs after they were due for refreshing", a.lsa(b, "summary", c.loopback()).Metric, 10)
			})
		})
	}
}

// RFC 3623 §5. The first grace-LSA is lost.
func TestGraceGoesBeforeAnyHello(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		lan := n.link(0, "", a, b)
		n.run(settle)
		check := n.undisturbed(a)
		b.kill()
		count := 0
		lan.filter(func(frame) bool { count++; return count == 1 })
		b.revive()
		n.run(settle)
		first := lan.frames[0]
		l := first.Body.(wire.Update).LSAs[0].LSA
		grace, _ := l.Grace()
		equal(n.t, "first packet", fmt.Sprint(first.to, l.Key(), grace), "224.0.0.5 opaque-link LSA 3.0.0.0 of 10.0.0.2 {120 unknown 10.1.1.2}")
		check()
	})
}

// RFC 3623 §2, item 3, and §3.
func TestRolesOnALANSurviveARestart(t *testing.T) {
	simulateAll(t, func(n *network) {
		routers := []*router{n.router(), n.router(), n.router(), n.router()}
		lan := n.link(0, "", routers...)
		n.run(settle)
		lan.at(routers[0]).keys = "priority: 200" // It would win a new election.
		n.run(settle)
		for _, r := range routers {
			others := slices.DeleteFunc(slices.Clone(routers), func(o *router) bool { return o == r })
			check, role, routes := n.undisturbed(others...), r.on(lan).State, r.routes()
			r.kill()
			n.run(3 * time.Second)
			r.revive()
			n.run(2 * time.Second)
			r.wantRestart("completed")
			equal(n.t, "routes", maps.Equal(r.routes(), routes), true)
			n.run(settle)
			equal(n.t, "role", r.on(lan).State, role)
			check()
		}
	})
}

func TestRestartWithoutHelpHoldsItsStageUntilItHasItsRoutes(t *testing.T) {
	for _, c := range []struct{ own, helper, outcome, refusal string }{
		{"", "policy: never", "abandoned", "the helper policy is never"},
		{"", "policy: planned", "abandoned", "its reason was unknown"},
		{"", "deny: [10.0.0.2]", "abandoned", "deny list"},
		{"", "max-period: 119s", "abandoned", "it asked for 2m0s"},
		{"enabled: false", "", "graceful restart is off", ""},
		{"planned-only: true", "", "it was not planned", ""},
	} {
		t.Run(c.own+c.helper, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				a, b, far, ab, _ := n.chain()
				a.keys = "graceful-restart: {helper: {" + c.helper + "}}, backoff: {lsa-hold: 5s}"
				b.keys = "graceful-restart: {" + c.own + "}"
				n.run(settle)
				b.kill()
				b.revive()
				n.run(4 * time.Second)
				equal(n.t, "passed before the neighbour links back", b.passed(nsm.CoreRoutes), false)
				for range 100 {
					if n.run(50 * time.Millisecond); b.passed(nsm.CoreRoutes) {
						break
					}
				}
				b.wantRoute(a.loopback(), "intra-area 10", via(ab, a))
				n.run(settle)
				b.wantRestart(c.outcome)
				contains(n.t, "refusal", a.neighbor(b).GracefulRestart, c.refusal)
				a.wantRoute(far.loopback(), "intra-area 20", via(ab, b))
				n.wantSynchronised(a, b, far)
			})
		})
	}
}

func TestRestartDoesNotWaitForWhatIsGone(t *testing.T) {
	for name, c := range map[string]struct {
		before, during func(c *router, bc *segment)
		wait           time.Duration
	}{
		"silent since long": {before: func(c *router, _ *segment) { c.stop() }},
		"link down":         {during: func(_ *router, bc *segment) { bc.carrier(false) }, wait: time.Second},
		"silent":            {during: func(c *router, _ *segment) { c.crash() }, wait: 40 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				a, b, far, _, bc := n.chain()
				if c.before != nil {
					c.before(far, bc)
					n.run(settle)
				}
				b.kill()
				if c.during != nil {
					c.during(far, bc)
				}
				b.revive()
				n.run(c.wait - 100*time.Millisecond)
				equal(n.t, "passed early", b.passed(nsm.CoreRoutes), false)
				n.run(time.Second)
				equal(n.t, "passed", b.passed(nsm.CoreRoutes), true)
				a.wantNoRoute(far.loopback())
			})
		})
	}
}

func TestLoneOrRemovedInstanceHoldsNoStage(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce, _ := n.site(0)
		n.run(settle)
		ce.crash()
		pe.kill()
		pe.revive()
		n.run(time.Second)
		waitsFor, _ := pe.bus.Restart.Pending.Get(pe.key().routesTask())
		equal(n.t, "waits for", waitsFor, "a neighbor on e1")
		pe.module.Apply(pe.id().Addr(), providerAS, map[string]map[string]Config{pe.vrf: nil})
		n.run(time.Millisecond)
		equal(n.t, "tasks once removed", pe.bus.Restart.Pending.Len(), 0)

		pe.applied = ""
		n.run(settle)
		pe.kill()
		pe.revive()
		n.run(300 * time.Millisecond)
		equal(n.t, "tasks when nothing is expected", pe.bus.Restart.Pending.Len(), 0)
	})
}

func TestAnnouncementIsBoundedAndWithdrawn(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		bc.filter(func(f frame) bool { return f.Body.Type() == wire.TypeAck })
		lost := 0
		ab.filter(func(frame) bool { lost++; return lost == 1 })
		started := time.Now()
		b.announce()
		equal(n.t, "wait", time.Since(started).Round(time.Second), 3*time.Second)
		equal(n.t, "helpers", a.instance().Helping+c.instance().Helping, 2)
		bc.filter(nil)
		check := n.undisturbed(a, c)
		n.run(3 * time.Minute)
		a.wantNoLSA(b, "opaque-link", "3.0.0.0")
		check()

		b.announce()
		b.stop()
		n.run(time.Second)
		a.wantNoRoute(c.loopback())
		equal(n.t, "helpers after a stop", a.instance().Helping, 0)
	})
}

var bgpTask = nsm.Task{Stage: nsm.VPNRoutes}

// BGP takes longer than the dead interval. The sham link's packets get through
// all along, or only once BGP is back.
func TestPERestartWaitsForBGP(t *testing.T) {
	for name, bgpTime := range map[string]time.Duration{"sham link early": 70 * time.Second, "sham link late": 10 * time.Second} {
		t.Run(name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				s := n.shamSites()
				imports := func() {
					s.pe1.importRoute(farPrefix, nsm.Route{Metric: 7})
					s.pe1.importRoute("198.51.100.0/24", nsm.Route{Metric: 7, OSPF: s.pe1.selected(s.ce1.loopback()).OSPF})
				}
				imports()
				n.run(settle)
				check, routes := n.undisturbed(s.ce1, s.ce2, s.pe2), s.pe1.routes()
				s.backbone.hold(true)
				s.pe1.kill()
				s.pe1.bgp().Clear()
				n.core.filter(func(frame) bool { return name == "sham link late" })
				n.run(3 * time.Second)
				s.pe1.revive(bgpTask)
				n.run(time.Second)
				equal(n.t, "site routes", s.pe1.passed(nsm.SiteRoutes), true)
				equal(n.t, "routes", fmt.Sprint(s.pe1.routes()), fmt.Sprint(routes))
				equal(n.t, "route that BGP could export", s.pe1.selected(s.ce2.loopback()).Prefix, netip.Prefix{})
				n.run(bgpTime)
				equal(n.t, "sites before BGP", s.pe1.passed(nsm.Sites), false)

				n.core.filter(nil)
				imports()
				s.backbone.hold(false)
				s.pe1.bus.Restart.Finish(bgpTask)
				n.run(11 * time.Second)
				equal(n.t, "sites", s.pe1.passed(nsm.Sites), true)
				s.pe1.wantRestart("completed")
				n.run(settle)
				check()
				n.wantSynchronised(n.routers...)
			})
		})
	}
}

func TestPEKeepsItsVPNRoutesEvenWithoutHelp(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		ce.keys = "graceful-restart: {helper: {policy: never}}"
		pe.importRoute(farPrefix, nsm.Route{Metric: 7})
		pe.importRoute("198.51.100.0/24", nsm.Route{Metric: 7})
		n.run(settle)
		pe.kill()
		pe.bgp().Clear()
		pe.revive(bgpTask)
		n.run(5 * time.Minute)
		ce.wantRoute(farPrefix, "external-2 7/10", via(circuit, pe))
		pe.importRoute(farPrefix, nsm.Route{Metric: 8})
		pe.bus.Restart.Finish(bgpTask)
		n.run(4 * time.Second)
		ce.wantRoute(farPrefix, "external-2 8/10", via(circuit, pe))
		ce.wantNoRoute("198.51.100.0/24")
	})
}

func TestCoreKeepsItsExternalsForOtherSources(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, _, _ := n.chain()
		b.keys = "redistribute: {static: {}}"
		b.addStatic(farPrefix)
		n.run(settle)
		check, statics := n.undisturbed(a), nsm.Task{Stage: nsm.CoreRoutes, Instance: "static"}
		b.kill()
		b.deleteStatic(farPrefix)
		b.revive(statics)
		n.run(20 * time.Second)
		b.bus.Restart.Finish(statics)
		n.run(time.Second)
		b.addStatic(farPrefix)
		n.run(settle)
		check()
	})
}

func TestPanicIsAGracefulRestart(t *testing.T) {
	simulateAll(t, func(n *network) {
		s := n.shamSites()
		check := n.undisturbed(s.ce1, s.ce2, s.pe2)
		n.panics = 1
		s.pe1.onLoop(func() { panic("on purpose") })
		n.run(settle)
		s.pe1.wantRestart("completed")
		equal(n.t, "stale", s.pe1.selected(s.ce1.loopback()).Stale, false)
		check()
	})
}
