package bgpvpn

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

var (
	siteTask      = nsm.Task{Stage: nsm.SiteRoutes, VRF: "acme"}
	transportTask = nsm.Task{Stage: nsm.Transport}
)

func noted(present string) func(*rig) {
	return func(r *rig) { r.bus.Restart.Notes.Set(presentNote, present) }
}

// expectRestart takes what the task waits for, which is nothing once it is finished.
func (r *rig) expectRestart(phase speaker.Phase, waitsFor string) {
	r.Helper()
	r.wait(0)
	got, _ := r.speaker().desired.Phase.Get(struct{}{})
	if pending, _ := r.bus.Restart.Pending.Get(restartTask); got != phase || pending != waitsFor {
		r.Fatalf("phase %d, waiting for %q; want %d, %q", got, pending, phase, waitsFor)
	}
}

func (r *rig) expectRestarted(want bool) {
	r.Helper()
	if got := r.speaker().restarted; got != want {
		r.Fatalf("the speaker's R and F bits are %t", got)
	}
}

func (r *rig) crashSpeaker() {
	r.speaker().fail <- errors.New("killed")
	r.wait(time.Second)
}

func TestRestartAnnouncesAndFinishesWhenAllIsBack(t *testing.T) {
	steps := []func(*rig){
		func(r *rig) { r.static("acme", site); r.bus.Restart.Finish(siteTask) },
		func(r *rig) { r.tunnel(pe2, 10); r.bus.Restart.Finish(transportTask) },
		func(r *rig) { r.report(greet(pe2, canRestart), announceFor(far, pe2), endOfRIB(pe2)) },
	}
	for last, waitsFor := range []string{"the sites' routes and the label paths", "the sites' routes and the label paths", "the routes of 10.0.0.2"} {
		simulateFrom(t, func(r *rig) {
			noted("10.0.0.2")(r) // PE 3 was down
			r.bus.Restart.Begin(siteTask, "")
			r.bus.Restart.Begin(transportTask, "")
		}, twoNeighbors+acme, func(r *rig) {
			r.expectRestarted(true)
			steps[(last+1)%3](r)
			steps[(last+2)%3](r)
			r.wait(time.Minute)
			r.expectRestart(speaker.Deferring, waitsFor)
			steps[last](r)
			r.expectRestart(speaker.Announcing, "")
			r.expect(r.imported(), "acme"+viaPE2)
			r.expect(r.advertised(), "1:1 192.168.1.0/24 24000 [9:1]")
		})
	}
}

func TestRestartWaitsOnlyForNeighborsThatCanAnswer(t *testing.T) {
	const waiting = "the routes of 10.0.0.2"
	for name, body := range map[string]func(*rig){
		"restarting too": func(r *rig) {
			r.report(greet(pe2, hasRestarted))
			r.wait(quietTime - 1)
			r.expectRestart(speaker.Deferring, waiting)
			r.wait(1)
			r.expectRestart(speaker.Announcing, waiting)
			r.report(endOfRIB(pe2))
			r.expectRestart(speaker.Announcing, "")
		},
		"no capability": func(r *rig) {
			r.report(greet(pe2, speaker.Restart{}))
			for range 3 {
				r.wait(quietTime - 1)
				r.expectRestart(speaker.Announcing, waiting)
				r.report(announceFor(far, pe2))
			}
			r.wait(quietTime)
			r.expectRestart(speaker.Announcing, "")
		},
		"no route": func(r *rig) {
			r.report(trouble(pe2, speaker.Unreachable, "refused"))
			r.expectRestart(speaker.Deferring, waiting)
			r.report(trouble(pe2, speaker.Unrouted, "no route"))
			r.expectRestart(speaker.Announcing, "")
		},
		"silent": func(r *rig) {
			r.report(greet(pe2, canRestart))
			r.wait(50*time.Second - 1)
			r.expectRestart(speaker.Deferring, waiting)
			r.wait(1)
			r.expectRestart(speaker.Overdue, "")
		},
		"BGP removed": func(r *rig) {
			r.apply("router-id: 10.0.0.1")
			r.expectRestart(speaker.Announcing, "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			// Without a note every neighbor is awaited.
			simulateFrom(t, func(*rig) {}, "bgp: {as: 65000, graceful-restart: {deferral-time: 50s}, neighbors: {10.0.0.2: {}}}", func(r *rig) {
				r.expectRestart(speaker.Deferring, waiting)
				body(r)
			})
		})
	}
}

func TestTaskIsHeldWithoutGracefulRestartToo(t *testing.T) {
	simulateFrom(t, noted("10.0.0.2 ???"), "bgp: {as: 65000, graceful-restart: {enabled: false}, neighbors: {10.0.0.2: {}}}", func(r *rig) {
		r.expectRestarted(false)
		if n, _ := r.speaker().desired.Neighbors.Get(pe2); n.RestartTime != 0 {
			r.Errorf("the capability is offered: %+v", n)
		}
		r.report(session(pe2, speaker.Established))
		r.expectRestart(speaker.Announcing, "the routes of 10.0.0.2")
		r.wait(quietTime)
		r.expectRestart(speaker.Announcing, "")
	})
}

func TestNoteFollowsTheSessions(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		expect := func(want string) {
			r.Helper()
			if got, ok := r.bus.Restart.Notes.Get("bgp established"); !ok || got != want {
				r.Errorf("got %q, want %q", got, want)
			}
		}
		expect("")
		r.learnTwo()
		r.report(greet(pe3, canRestart))
		expect("10.0.0.2 10.0.0.3")
		r.report(session(pe3, speaker.Idle))
		r.lose(pe2, 1)
		expect("10.0.0.2")
		r.wait(time.Minute)
		expect("")
	})
}

// BGP has a route to one of the two prefixes.
func TestFloatingRouteIsNotExportedWhileBGPsMayReturn(t *testing.T) {
	simulateFrom(t, func(r *rig) {
		noted("10.0.0.2")(r)
		r.offer("acme", nsm.Static, nsm.Route{Prefix: far, Distance: 250})
	}, onlyPE2+acme, func(r *rig) {
		r.offer("acme", nsm.Static, nsm.Route{Prefix: site, Distance: 250})
		r.tunnel(pe2, 10)
		r.expect(r.advertised())
		written := changes(r, &r.speaker().desired.Routes)
		r.report(greet(pe2, canRestart), announceFor(far, pe2), endOfRIB(pe2))
		r.expect(r.advertised(), "1:1 192.168.1.0/24 24000 [9:1]")
		r.expect(written(), "{1:1 192.168.1.0/24}")
	})
}

func TestSpeakerCrashDisturbsNoRoute(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.crashSpeaker()
		r.expectRestarted(false) // nobody had our routes

		r.static("acme", site)
		r.learnTwo()
		written, advertised := changes(r, &r.bus.Table("acme").RIB.Selected), changes(r, &r.speaker().desired.Routes)
		for range 2 {
			r.crashSpeaker()
			r.expectRestarted(true)
			r.expect(r.stale(), far.String(), farther.String())
		}
		// This is how FRR helps, soon after its own start.
		r.report(greet(pe2, speaker.Restart{Capable: true, Restarted: true}), announceFor(far, pe2))
		r.expectRestart(speaker.Deferring, "")
		r.expect(written())
		r.report(endOfRIB(pe2))
		r.expectRestart(speaker.Announcing, "")
		r.expect(written(), farther.String())
		r.expect(advertised())

		r.crashSpeaker()
		r.wait(2 * time.Minute)
		r.expectRestart(speaker.Overdue, "")
		r.expect(r.imported())

		r.stop()
		if cause := r.speaker().cause; !errors.Is(cause, context.Canceled) {
			r.Errorf("a real stop sends no Cease: %v", cause)
		}
	})
}

func TestReflectorWithoutVRFsRestartsAfterAPanicToo(t *testing.T) {
	simulate(t, onlyPE2, func(r *rig) {
		r.learnTwo()
		r.module.engine.Load().loop.Post(func() { panic("a bug") })
		r.wait(time.Second)
		r.expectRestarted(true)
	})
}

func TestEngineRestartsGracefullyAfterAPanic(t *testing.T) {
	simulate(t, onlyPE2+vrfs("acme 1:1 9:1 9:1", "gone 1:2 9:1 -"), func(r *rig) {
		r.static("acme", site)
		r.learnTwo()
		before, old, label := r.imported(), r.speaker(), r.label("acme").String()
		r.module.engine.Load().loop.Post(func() { panic("a bug") })
		r.wait(0)
		r.apply(onlyPE2 + acme)
		r.wait(time.Second)
		if !errors.Is(old.cause, speaker.ErrRestart) {
			r.Errorf("the speaker ended with %v", old.cause)
		}
		r.expectRestarted(true)
		r.expect(r.imported(), before...)
		r.expect(r.advertised(), "1:1 192.168.1.0/24 "+label+" [9:1]")

		r.report(greet(pe2, canRestart), announceFor(far, pe2), endOfRIB(pe2))
		r.expectRestart(speaker.Announcing, "")
		r.expect(r.imported(), "acme"+viaPE2)
		r.expect(r.labelRoutes(), label+" [vrf acme]")
	})
}

// The speaker reports a session's present state, so a short one may never be seen established.
func TestEndOfRIBDoesNotCountForTheNextSession(t *testing.T) {
	simulateFrom(t, noted("10.0.0.2 10.0.0.3"), twoNeighbors, func(r *rig) {
		r.report(endOfRIB(pe2), session(pe2, speaker.Idle))
		r.report(greet(pe2, canRestart), greet(pe3, canRestart), endOfRIB(pe3))
		r.expectRestart(speaker.Deferring, "the routes of 10.0.0.2")
	})
}
