package bgpvpn

import (
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
)

var (
	farther = netip.MustParsePrefix("192.168.3.0/24")

	canRestart   = speaker.Restart{Capable: true, Time: time.Minute}
	hasRestarted = speaker.Restart{Capable: true, Time: time.Minute, Restarted: true, Forwarding: speaker.IPv4}
)

const fartherViaPE2 = " 192.168.3.0/24 tunnel 10.0.0.2 label 100"

func greet(from netip.Addr, offer speaker.Restart) speaker.Report {
	report := session(from, speaker.Established)
	report.Session.Restart = offer
	return report
}

func announceFor(prefix netip.Prefix, from netip.Addr) speaker.Report {
	report := announce(from, fmt.Sprint(from.As4()[3], ":1"), 100, "9:1")
	report.Update.NLRI.Prefix = prefix
	return report
}

func endOfRIB(from netip.Addr) speaker.Report {
	return speaker.Report{Neighbor: from, EndOfRIB: speaker.IPv4}
}

func (r *rig) lose(neighbor netip.Addr, loss uint64) {
	r.report(speaker.Report{Neighbor: neighbor, Loss: loss}, session(neighbor, speaker.Idle))
}

func (r *rig) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) stale() (prefixes []string) {
	r.Helper()
	for _, row := range must(r.module.Routes(r.Context())) {
		if row.Stale {
			prefixes = append(prefixes, row.Prefix.String())
		}
	}
	counted := 0
	for _, row := range must(r.module.Neighbors(r.Context())) {
		counted += row.Stale
	}
	if counted != len(prefixes) {
		r.Errorf("the neighbors count %d stale routes, and the routes are %v", counted, prefixes)
	}
	return prefixes
}

func (r *rig) expectFlushed(neighbor netip.Addr, want uint64) {
	r.Helper()
	if got, _ := r.speaker().desired.Flushes.Get(neighbor); got.Loss != want {
		r.Errorf("losses up to %d are no longer reflected, want %d", got, want)
	}
}

// learnTwo brings PE 2 up, with two routes.
func (r *rig) learnTwo() {
	r.tunnel(pe2, 10)
	r.report(greet(pe2, canRestart), announceFor(far, pe2), announceFor(farther, pe2), endOfRIB(pe2))
}

func TestRestartingNeighborDisturbsOnlyWhatItNoLongerHas(t *testing.T) {
	simulate(t, onlyPE2+acme, func(r *rig) {
		r.learnTwo()
		written := changes(r, &r.bus.Table("acme").RIB.Selected)
		r.lose(pe2, 1)
		r.wait(time.Minute - time.Second)
		r.expect(r.stale(), far.String(), farther.String())
		if verdict := must(r.module.Verdicts(r.Context(), "acme"))[0]; verdict.Reason != "" {
			r.Errorf("a VRF that forwards is down: %s", verdict.Reason)
		}

		r.report(greet(pe2, hasRestarted), announceFor(far, pe2))
		r.wait(time.Minute) // the restart time is over, and no longer counts
		r.expect(r.stale(), farther.String())
		r.expect(written())
		r.expectFlushed(pe2, 0)

		r.report(endOfRIB(pe2))
		r.wait(time.Hour)
		r.expect(r.imported(), "acme"+viaPE2)
		r.expect(written(), farther.String())
		r.expect(r.stale())
		r.expectFlushed(pe2, 1)
	})
}

// Each ending is given a moment less than it needs, and then the rest.
func TestStaleRoutesLeaveTheVRFsWhenHelpEnds(t *testing.T) {
	after := func(d time.Duration) func(*rig) { return func(r *rig) { r.wait(d) } }
	returns := func(offer speaker.Restart) func(*rig) { return func(r *rig) { r.report(greet(pe2, offer)) } }
	applies := func(bgp string) func(*rig) { return func(r *rig) { r.apply("bgp: {as: 65000, " + bgp + "}\n" + acme) } }
	for name, steps := range map[string][]func(*rig){
		"restart time":   {after(time.Minute - 1), after(1)},
		"stale time":     {returns(hasRestarted), after(100*time.Second - 1), after(1)},
		"no F bit":       {returns(speaker.Restart{Capable: true, Time: time.Minute, Restarted: true})},
		"neither bit":    {returns(canRestart)},
		"no capability":  {returns(speaker.Restart{})},
		"second restart": {returns(hasRestarted), func(r *rig) { r.lose(pe2, 2) }},
		"second session closed": {returns(hasRestarted), func(r *rig) {
			r.report(speaker.Report{Neighbor: pe2, Closed: true}, session(pe2, speaker.Idle))
		}},
		"cleared":      {func(r *rig) { must(r.module.ClearNeighbors(r.Context(), pe2)) }},
		"shut down":    {applies("neighbors: {10.0.0.2: {shutdown: true}}")},
		"removed":      {applies("neighbors: {10.0.0.3: {}}")},
		"switched off": {applies("graceful-restart: {enabled: false}, neighbors: {10.0.0.2: {}}")},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, "bgp: {as: 65000, graceful-restart: {stale-time: 100s}, neighbors: {10.0.0.2: {}}}\n"+acme, func(r *rig) {
				r.learnTwo()
				r.lose(pe2, 1)
				for _, step := range steps {
					r.expect(r.imported(), "acme"+viaPE2, "acme"+fartherViaPE2)
					step(r)
				}
				r.expect(r.imported())
				r.expect(r.stale())
				r.expectFlushed(pe2, 1)
			})
		})
	}
}

// RFC 4724 §4.2: its old labels may now be those of other VRFs.
func TestNeighborThatWasAwayNeedsTheFBitAfterASpeakerCrashToo(t *testing.T) {
	simulate(t, onlyPE2+acme, func(r *rig) {
		r.learnTwo()
		r.lose(pe2, 1)
		r.crashSpeaker()
		r.expect(r.stale(), far.String(), farther.String())
		r.report(greet(pe2, canRestart))
		r.expect(r.imported())
	})
}
