package bgpvpn

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	ceA, ceB, ce6 = "172.16.0.2", "172.16.0.3", "2001:db8::2"
	siteAS        = 64512

	siteViaA = "acme 192.168.1.0/24 20 [via 172.16.0.2 dev ce0]"
	aIsUp    = "acme 172.16.0.2 Established"
)

// withCEs is acme with the keys of its bgp section.
func withCEs(keys string) string { return twoNeighbors + acme + "    bgp: {" + keys + "}\n" }

// withCE is acme with one CE, which has some more keys.
func withCE(keys string) string {
	return withCEs("neighbors: {172.16.0.2: {remote-as: 64512, " + keys + "}}")
}

// twoCustomers have CEs with the same address. Acme's has some more keys.
func twoCustomers(keys string) string {
	return withCE(keys) + strings.TrimPrefix(vrfs("globex 1:2 9:2 9:2"), "vrfs:\n") + "    bgp: {neighbors: {172.16.0.2: {remote-as: 64512}}}\n"
}

// simulateSites has acme's circuit up, and a tunnel to PE 2.
func simulateSites(t *testing.T, configuration string, body func(*rig)) {
	t.Helper()
	simulate(t, configuration, func(r *rig) {
		r.circuit("acme", 0, true)
		r.tunnel(pe2, 10)
		body(r)
	})
}

// join brings up a session with acme's first CE, which announces its site.
func (r *rig) join(capabilities ...string) *fakeCE {
	r.Helper()
	ce := r.connect(0, ceA, siteAS, capabilities...)
	ce.announce(site.String(), "")
	return ce
}

func (r *rig) firstCE() CERow { return must(r.module.CEs(r.Context()))[0] }

func TestCEIsDialledUntilItAnswersUnlessPassive(t *testing.T) {
	simulate(t, withCE(""), func(r *rig) {
		r.expect(r.ces(), "acme 172.16.0.2 Idle: 172.16.0.2 is on the network of none of the VRF's circuits that are up")
		r.circuit("acme", 0, false)
		r.expect(r.ces(), "acme 172.16.0.2 Idle: ce0 is down: no carrier")
		r.circuit("acme", 0, true)
		r.wait(time.Minute)
		r.expect(r.ces(), "acme 172.16.0.2 Active: the connection is refused: BGP is not running there")
		if calls := r.network.called(); calls < 10 || calls > 21 {
			t.Errorf("%d calls in a minute", calls)
		}
		ce := r.answer(ceA, siteAS)
		r.expect(r.ces(), "acme 172.16.0.2 OpenSent: the connection is refused: BGP is not running there")
		ce.greet(0)
		ce.send(bgppeer.Keepalive, "")
		r.expect(r.ces(), aIsUp)
		r.expect([]string{fmt.Sprint(ce.open.MyAS, ce.open.HoldTime, ce.open.ID)}, "65000 90 10.0.0.1")

		r.apply(withCE("passive: true"))
		r.expect(ce.fate(), "open")
		ce.hangUp()
		before := r.network.called()
		if r.wait(time.Minute); r.network.called() != before {
			t.Error("a passive router dials")
		}
		r.join()
		r.expect(r.selected(), siteViaA)
	})
}

func TestFailureToListenIsTheReasonUntilItPasses(t *testing.T) {
	simulate(t, withCE("passive: true"), func(r *rig) {
		r.network.failListening(errors.New("address in use"))
		r.circuit("acme", 0, true)
		r.expect(r.ces(), "acme 172.16.0.2 Active: cannot listen for it: address in use")
		r.network.failListening(nil)
		r.wait(2 * laterPause)
		r.join()
		r.expect(r.ces(), aIsUp)
	})
}

func TestWrongCEIsRefusedWithItsReason(t *testing.T) {
	simulateSites(t, withCE("passive: true"), func(r *rig) {
		r.expect(r.call(0, ceB, siteAS).fate(), "closed")

		r.expect(r.connect(0, ceA, 64999).fate(), "2/2")
		r.expectCEError("its AS is 64999, and remote-as is 64512")

		ce := r.call(0, ceA, siteAS)
		ce.send(bgppeer.Open, "04 fc00 0000 01010101 08 02 06"+offerIPv6)
		r.expect(ce.fate(), "2/7")
		r.expectCEError("it does not offer IPv4 unicast")

		ce = r.call(0, ceA, siteAS)
		ce.greet(0)
		ce.announce(site.String(), "")
		r.expect(ce.fate(), "5/0")
		r.expect(r.selected())
	})
}

func (r *rig) expectCEError(part string) {
	r.Helper()
	if got := r.firstCE().LastError; !strings.Contains(got, part) {
		r.Fatalf("the last error is %q, and lacks %q", got, part)
	}
}

func TestSilentCELosesItsRoutesAtTheLowerHoldTime(t *testing.T) {
	simulateSites(t, withCE("hold-time: 30s"), func(r *rig) {
		ce := r.call(0, ceA, siteAS)
		ce.greet(9, canStay)
		ce.send(bgppeer.Keepalive, "")
		ce.announce(site.String(), "")
		r.wait(9*time.Second - 1)
		r.expect(r.selected(), siteViaA)
		if ce.alive.Load() != 3 {
			t.Errorf("%d keepalives, want one at once and one every 3 s", ce.alive.Load())
		}
		r.wait(1)
		r.expect(ce.fate(), "4/0")
		r.expect(r.selected())
		r.expectCEError("silent for the hold time")
	})
}

// RFC 4271 §6.8: the connection that the higher router ID made stays.
func TestCollisionWithACELeavesOneConnection(t *testing.T) {
	for id, want := range map[string]string{"10.0.0.1": "6/7 open", "200.0.0.1": "open 6/7"} {
		simulateSites(t, "router-id: "+id+"\n"+withCE(""), func(r *rig) {
			ours, theirs := r.answer(ceA, siteAS), r.call(0, ceA, siteAS)
			ours.greet(0)
			theirs.greet(0)
			r.expect([]string{ours.fate()[0] + " " + theirs.fate()[0]}, want)
			ours.send(bgppeer.Keepalive, "")
			theirs.send(bgppeer.Keepalive, "")
			r.expect(r.connect(0, ceA, siteAS).fate(), "6/7")
			r.expect(append(r.ces(), r.firstCE().LastError), aIsUp, "")
		})
	}
}

func TestOnlyAChangeOfItsTermsResetsACE(t *testing.T) {
	for _, c := range []struct{ next, fate string }{
		{withCE("as-override: true, allow-own-as: 1, site-of-origin: '1:1', default-originate: true, max-routes: 5, bfd: {}"), "open"},
		{strings.Replace(withCE(""), "rd: 1:1", "rd: 1:7", 1), "open"},
		{withCE("hold-time: 30s"), "6/6"},
		{withCE("password: new"), "6/6"},
		{strings.Replace(withCE(""), "64512", "64513", 1), "6/6"},
		{strings.Replace(withCE(""), "65000", "65001", 1), "6/6"},
		{withCE("shutdown: true"), "6/2"},
		{withCEs(""), "6/3"},
		{twoNeighbors, "6/3"},
	} {
		simulateSites(t, withCE(""), func(r *rig) {
			ce := r.join(canStay)
			r.apply(c.next)
			if fate, kept := ce.fate()[0], len(r.selected()) > 0; fate != c.fate || kept != (fate == "open") {
				t.Errorf("%s\nthe session is %s, want %s; its route is kept: %t", c.next, fate, c.fate, kept)
			}
		})
	}
}

func TestMD5KeyIsOnTheListenerAndTheCallOfItsCEAlone(t *testing.T) {
	simulateSites(t, twoCustomers("password: sesame"), func(r *rig) {
		r.circuit("globex", 1, true)
		r.wait(0)
		r.expect(r.network.keys(), "listen 10 172.16.0.2 sesame", "dial 10 172.16.0.2 sesame")
		r.apply(twoCustomers("password: other"))
		r.wait(2 * laterPause)
		r.expect(r.network.keys(), "listen 10 172.16.0.2 other", "dial 10 172.16.0.2 other")
		r.apply(twoCustomers(""))
		r.wait(2 * laterPause)
		r.expect(r.network.keys())
	})
}

func TestCircuitThatFailsTakesTheSessionAlong(t *testing.T) {
	simulateSites(t, withCE(""), func(r *rig) {
		r.join(canStay)
		r.circuit("acme", 0, false)
		r.expect(append(r.selected(), r.advertised()...))
		r.expect([]string{must(r.module.Verdicts(r.Context(), "acme"))[0].Reason}, "no BGP session with a CE is up; 172.16.0.2: ce0 is down: no carrier")
		r.circuit("acme", 0, true)
		r.join()
		r.expect(r.selected(), siteViaA)
	})
}

func TestBFDFailureEndsOneCustomersSession(t *testing.T) {
	simulateSites(t, twoCustomers("bfd: {}"), func(r *rig) {
		r.circuit("globex", 1, true)
		ce, other := r.join(canStay), r.connect(1, ceA, siteAS)
		key := nsm.BFDKey{VRF: "acme", Interface: "ce0", Peer: ce.address}
		report := func(state nsm.BFDState, failed bool) {
			r.bus.BFD.Report(key, state, failed)
			r.wait(0)
		}
		report(nsm.BFDState{Up: true}, false)
		r.expect([]string{r.firstCE().BFD}, "up")
		report(nsm.BFDState{AdminDown: true}, false)
		r.expect(r.selected(), siteViaA)
		report(nsm.BFDState{Reason: "silence"}, true)
		r.expect(append(ce.fate(), other.fate()...), "6/4", "open")
		r.expect(r.selected())
		r.expectCEError("BFD has failed: silence")
		if r.apply(twoCustomers("")); len(r.bus.BFD.Wishes.Snapshot()) > 0 {
			t.Error("BFD is still asked for")
		}
	})
}

func TestCEOverItsLimitStaysDownUntilClearedOrRaised(t *testing.T) {
	simulateSites(t, twoCustomers("max-routes: 2"), func(r *rig) {
		r.circuit("globex", 1, true)
		other := r.connect(1, ceA, siteAS)
		overflow := func() *fakeCE {
			ce := r.join(canStay)
			ce.announce("10.1.0.0/16", "")
			r.expect(ce.fate(), "open")
			ce.announce("10.2.0.0/16", "")
			return ce
		}
		r.expect(overflow().fate(), "6/1")
		r.expect(r.logged("route limit near"), "vrf=acme neighbor=172.16.0.2 routes=2 max-routes=2")
		r.wait(time.Hour)
		r.expect(r.call(0, ceA, siteAS).fate(), "closed")
		r.expect(r.selected())
		r.expect(r.ces(), "acme 172.16.0.2 Idle: it sent more than max-routes, 2; raise the limit or clear the neighbor", "globex 172.16.0.2 Established")

		if count := must(r.module.ClearCEs(r.Context(), "acme", other.address)); count != 1 {
			t.Errorf("cleared %d", count)
		}
		r.expect(append(overflow().fate(), other.fate()...), "6/1", "open")
		r.apply(twoCustomers("max-routes: 3"))
		ce := overflow()
		r.expect(ce.fate(), "open")
		r.apply(twoCustomers("max-routes: 1"))
		r.expect(ce.fate(), "6/1")

		must(r.module.ClearCEs(r.Context(), "", netip.Addr{}))
		r.wait(0)
		r.expect(other.fate(), "6/4")
	})
}

func TestStopSaysGoodbyeToCEs(t *testing.T) {
	simulateSites(t, withCE(""), func(r *rig) {
		ce := r.join(canStay)
		r.stop()
		r.expect(ce.fate(), "6/2")
	})
}
