package bgpvpn

import (
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

func TestRestartingCEKeepsItsRoutesInTheVPN(t *testing.T) {
	const farViaA = "acme 192.168.2.0/24 20 [via 172.16.0.2 dev ce0]"
	for name, body := range map[string]func(*rig, *fakeCE){
		"it returns with one": func(r *rig, old *fakeCE) {
			old.hangUp()
			sent := changes(r, &r.speaker().desired.Routes)
			ce := r.join(hasStayed)
			r.expect(r.selected(), siteViaA, farViaA)
			ce.endOfRIB()
			r.expect(r.selected(), siteViaA)
			r.expect(sent(), "{1:1 192.168.2.0/24}")
		},
		"it returns before it is missed": func(r *rig, old *fakeCE) {
			r.wait(settled + 1)
			ce := r.join(hasStayed)
			r.expect(append(old.fate(), ce.fate()...), "closed", "open")
			r.expect(r.selected(), siteViaA, farViaA)
		},
		"it has stopped forwarding": func(r *rig, old *fakeCE) {
			old.hangUp()
			r.connect(0, ceA, siteAS, canStay)
			r.expect(r.selected())
		},
		"it stays away": func(r *rig, old *fakeCE) {
			old.hangUp()
			r.wait(time.Minute - 1)
			r.expect(r.selected(), siteViaA, farViaA)
			r.wait(1)
			r.expect(r.advertised())
		},
		"it says goodbye": func(r *rig, old *fakeCE) {
			old.send(bgppeer.Notification, "06 02 02 6869")
			r.expect(r.selected())
			r.expectCEError(`(administrative shutdown): "hi"`)
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulateSites(t, withCE(""), func(r *rig) {
				ce := r.join(canStay)
				ce.announce(far.String(), "")
				r.expect(ce.restartBits(), "2m0s R=false F=false")
				body(r, ce)
			})
		})
	}
}

func TestRestartAnnouncesNothingUntilTheCEsRoutesAreBack(t *testing.T) {
	simulateFrom(t, func(r *rig) {
		noted("10.0.0.2")(r)
		r.bus.Restart.Notes.Set(customerNote+"acme "+ceA, "established")
		r.bus.Restart.Notes.Set(customerNote+"gone "+ceA, "established")
		r.circuit("acme", 0, true)
		r.tunnel(pe2, 10)
	}, withCEs("neighbors: {172.16.0.2: {remote-as: 64512}, 172.16.0.3: {remote-as: 64512}}"), func(r *rig) {
		r.report(greet(pe2, canRestart), announceFor(far, pe2), endOfRIB(pe2))
		ce := r.join(canStay)
		r.expect(ce.restartBits(), "2m0s R=true F=true")
		r.wait(time.Minute)
		r.expectRestart(speaker.Deferring, "the routes of 172.16.0.2 in acme")
		if ce.ends.Load()+ce.updates.Load() > 0 {
			t.Error("the CE was sent something during the restart")
		}
		ce.endOfRIB()
		r.expectRestart(speaker.Announcing, "")
		r.expect(r.advertised(), "1:1 192.168.1.0/24 24000 [9:1]")
		r.expect(ce.has(), "192.168.2.0/24 {Origin: i} [65000]")
		if _, noted := r.bus.Restart.Notes.Get(customerNote + "gone " + ceA); noted || ce.ends.Load() != 1 {
			t.Errorf("a former customer is noted: %t; ends of RIB: %d", noted, ce.ends.Load())
		}
	})
}

func TestSpeakerCrashIsNoNewsToACE(t *testing.T) {
	simulateSites(t, withCE(""), func(r *rig) {
		r.learnTwo()
		ce := r.join()
		before := ce.updates.Load()
		r.crashSpeaker()
		r.expect(ce.has(), "192.168.2.0/24 {Origin: i} [65000]", "192.168.3.0/24 {Origin: i} [65000]")
		if ce.fate()[0] != "open" || ce.updates.Load() != before {
			t.Errorf("the session is %s, after %d more UPDATEs", ce.fate(), ce.updates.Load()-before)
		}
	})
}
