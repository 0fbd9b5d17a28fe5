package bgpvpn

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
)

func (r *rig) sessions() (lines []string) {
	for _, row := range must(r.module.Neighbors(r.Context())) {
		lines = append(lines, fmt.Sprintf("%s %s received %d drops %d: %s", row.Address, row.State, row.Received, row.Drops, row.Reason))
	}
	return lines
}

func trouble(with netip.Addr, kind speaker.TroubleKind, text string) speaker.Report {
	return speaker.Report{Neighbor: with, Trouble: &speaker.Trouble{Kind: kind, Text: text}}
}

const onlyPE2 = "bgp: {as: 65000, neighbors: {10.0.0.2: {}}}\n"

func TestEveryKnobReachesTheSpeaker(t *testing.T) {
	simulate(t, twoNeighbors, func(r *rig) {
		desired := &r.speaker().desired.Neighbors
		written := changes(r, desired)
		want := speaker.Neighbor{Source: ownID, Families: speaker.IPv4, HoldTime: 90 * time.Second, RestartTime: 120 * time.Second}
		keys := "remote-as: 65000"
		for key, change := range map[string]func(){
			"source-address: 10.1.0.1":     func() { want.Source = netip.MustParseAddr("10.1.0.1") },
			"password: secret":             func() { want.Password = "secret" },
			"hold-time: 9s":                func() { want.HoldTime = 9 * time.Second },
			"passive: true":                func() { want.Passive = true },
			"route-reflector-client: true": func() { want.Client = true },
			"shutdown: true":               func() { want.Shutdown = true },
		} {
			change()
			keys += ", " + key
			r.apply("bgp: {as: 65000, neighbors: {10.0.0.2: {}, 10.0.0.3: {" + keys + "}}}")
			if got, _ := desired.Get(pe3); got != want {
				r.Errorf("%s: got %+v", keys, got)
			}
			r.expect(written(), "10.0.0.3")
		}
		r.apply(onlyPE2)
		r.expect(written(), "10.0.0.3")
		r.expect(r.sessions(), "10.0.0.2 Idle received 0 drops 0: connecting")
	})
}

func TestSessionThatIsDownSaysWhy(t *testing.T) {
	simulate(t, "bgp: {as: 65000, neighbors: {10.0.0.2: {passive: true}, 10.0.0.3: {shutdown: true}}}", func(r *rig) {
		expect := func(want string) {
			r.Helper()
			r.expect(r.sessions(), "10.0.0.2 "+want, "10.0.0.3 Idle received 0 drops 0: shut down in the configuration")
		}
		r.report(session(pe2, speaker.Active))
		expect("Active received 0 drops 0: passive: waiting for the neighbor to connect")
		r.report(trouble(pe2, speaker.Ended, "wrong AS"))
		expect("Active received 0 drops 0: wrong AS")
		r.report(speaker.Report{Neighbor: pe2, Session: &speaker.Session{State: speaker.Established, Lacks: speaker.IPv4}})
		expect("Established received 0 drops 0: the neighbor does not offer VPNv4; activate that family there")
		time.Sleep(time.Minute)
		r.report(session(pe2, speaker.Established), announce(pe2, "2:1", 100), trouble(pe2, speaker.Malformed, "bad"))
		expect("Established received 1 drops 0: ")
		if row := must(r.module.Neighbors(r.Context()))[0]; row.Uptime.Std() != time.Minute || row.Malformed != 1 || row.RouterID != pe2 {
			r.Errorf("got %+v", row)
		}
		r.report(trouble(pe2, speaker.Ended, "silent"), withdraw(pe2, "2:1"), session(pe2, speaker.Idle), trouble(pe2, speaker.Unreachable, "no route"))
		expect("Idle received 0 drops 1: no route")
		r.expect([]string{must(r.module.Neighbors(r.Context()))[0].LastError}, "silent")
		r.report(trouble(pe2, speaker.Ended, "both called at once"))
		row := must(r.module.Neighbors(r.Context()))[0]
		r.expect([]string{row.LastDrop + ", " + row.LastError}, "silent, both called at once")
	})
}

// Without graceful restart the neighbors' routes go from every VRF; this router's own are not disturbed.
func TestSpeakerFailureTakesItsRoutesAlong(t *testing.T) {
	simulate(t, "bgp: {as: 65000, graceful-restart: {enabled: false}, neighbors: {10.0.0.2: {}}}\n"+vrfs("a 1:1 9:1 9:1", "b 1:2 9:1 -"), func(r *rig) {
		r.tunnel(pe2, 10)
		r.static("a", site)
		const local = "b 192.168.1.0/24 vrf a"
		labels := changes(r, &r.bus.LabelRoutes)
		for drops := 1; drops <= 2; drops++ {
			r.report(session(pe2, speaker.Established), announce(pe2, "2:1", 100, "9:1"))
			r.expect(r.imported(), local, "a"+viaPE2, "b"+viaPE2)

			r.speaker().fail <- errors.New("the BGP speaker ended: panic")
			synctest.Wait()
			r.expect(r.imported(), local)
			r.expect(r.sessions(), fmt.Sprintf("10.0.0.2 Idle received 0 drops %d: the BGP speaker ended: panic", drops))

			time.Sleep(time.Second)
			if r.speaker().ended || r.speaker().desired.Neighbors.Len() != 1 {
				r.Fatal("no new speaker has the neighbor")
			}
			r.expect(r.advertised(), "1:1 192.168.1.0/24 "+r.label("a").String()+" [9:1]")
			r.expect(labels())
		}
	})
}

func TestNewIdentityNeedsANewSpeaker(t *testing.T) {
	simulate(t, onlyPE2+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		for _, next := range []struct {
			text string
			want speaker.Identity
		}{
			{"router-id: 10.0.0.3\n" + onlyPE2, speaker.Identity{AS: 65000, RouterID: pe3}},
			{"router-id: 10.0.0.3\nbgp: {as: 4200000000, neighbors: {10.0.0.2: {}}}\n", speaker.Identity{AS: 4200000000, RouterID: pe3}},
		} {
			r.report(session(pe2, speaker.Established), announce(pe2, "2:1", 100, "9:1"))
			old := r.speaker()
			r.apply(next.text + acme)
			old.report([]speaker.Report{announce(pe2, "2:2", 100, "9:1")})
			synctest.Wait()
			r.expect(r.imported())
			if got := r.speaker().identity; got != next.want {
				r.Errorf("got %+v", got)
			}
		}
	})
}
