package bgpvpn

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
)

const (
	dualStack   = "bgp: {as: 65000, neighbors: {10.0.0.2: {families: [vpnv4, vpnv6]}}}\n"
	constrained = "bgp: {as: 65000, neighbors: {10.0.0.2: {route-target-constraint: true}}}\n"
)

var far6 = netip.MustParsePrefix("2001:db8:200::/48")

func (r *rig) firstNeighbor() NeighborRow { return must(r.module.Neighbors(r.Context()))[0] }

func TestIPv6RouteThatNoSessionCarriesSaysSo(t *testing.T) {
	simulate(t, onlyPE2+acme, func(r *rig) {
		r.static("acme", far6)
		r.expect(r.reasons(), "acme 1:1 exported: no neighbor has vpnv6 among its families")
		r.apply(dualStack + acme)
		r.expect(r.reasons(), "acme 1:1 exported")
		report := session(pe2, speaker.Established)
		report.Session.Lacks = speaker.IPv6
		r.report(report)
		r.expect(append(r.firstNeighbor().Families, r.firstNeighbor().Reason), "vpnv4", "the neighbor does not offer VPNv6; activate that family there")
	})
}

func TestEachFamilysStaleRoutesWaitForItsOwnEndOfRIB(t *testing.T) {
	simulateSites(t, dualStack+acme, func(r *rig) {
		back := hasRestarted
		back.Forwarding = speaker.AllFamilies
		r.report(greet(pe2, canRestart), announceFor(far, pe2), announceFor(far6, pe2))
		r.lose(pe2, 1)
		r.report(greet(pe2, back), endOfRIB(pe2))
		r.expect(r.stale(), far6.String())
		r.report(speaker.Report{Neighbor: pe2, EndOfRIB: speaker.IPv6})
		r.expect(r.imported())

		r.report(announceFor(far, pe2), announceFor(far6, pe2))
		r.lose(pe2, 2)
		r.report(greet(pe2, hasRestarted)) // with the F bit for IPv4 alone
		r.expect(r.stale(), far.String())
	})
}

func TestMembershipsAreTheImportTargets(t *testing.T) {
	simulate(t, constrained+vrfs("a 1:1 9:1,9:2 9:7", "b 1:2 9:2 -"), func(r *rig) {
		wanted := &r.speaker().desired.Memberships
		r.expect([]string{fmt.Sprint(wanted.Snapshot())}, "map[9:1:{} 9:2:{}]")
		changed := changes(r, wanted)
		r.apply(constrained + vrfs("a 1:1 9:3 9:7", "b 1:2 9:1 -"))
		r.expect(changed(), "9:2", "9:3") // 9:1 has only moved
		r.expect([]string{fmt.Sprint(wanted.Snapshot())}, "map[9:1:{} 9:3:{}]")

		r.report(session(pe2, speaker.Established))
		r.expect([]string{r.firstNeighbor().Reason}, "the neighbor does not offer route target constraint, and so sends every route")
	})
}

// The reflector has forgotten what we want, so its first End-of-RIB follows no route.
func TestRestartKeepsRoutesUntilAConstrainedNeighborHasHadTheMemberships(t *testing.T) {
	simulateSites(t, constrained+acme, func(r *rig) {
		hello := greet(pe2, canRestart)
		hello.Session.Constrained = true
		r.report(hello, announceFor(far, pe2), announceFor(farther, pe2), endOfRIB(pe2))
		r.crashSpeaker()
		r.report(hello, endOfRIB(pe2))
		r.wait(quietTime + time.Second)
		if phase, _ := r.speaker().desired.Phase.Get(struct{}{}); phase != speaker.Announcing {
			t.Fatal("the memberships are still held back")
		}
		r.expect(r.imported(), "acme"+viaPE2, "acme"+fartherViaPE2)
		r.report(announceFor(far, pe2))
		r.wait(quietTime)
		r.expect(r.imported(), "acme"+viaPE2)
	})
}
