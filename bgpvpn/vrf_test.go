package bgpvpn

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Customer "still" is never touched, while everything about the other changes.
func TestReconfigurationDisturbsOnlyWhatDiffers(t *testing.T) {
	const still = "still 1:9 9:1 9:9"
	simulate(t, twoNeighbors+vrfs(still), func(r *rig) {
		r.tunnel(pe2, 10)
		r.report(announce(pe2, "2:1", 100, "9:1"))
		r.static("still", site)
		r.static("acme", site)
		sent, sessions := changes(r, &r.speaker().desired.Routes), changes(r, &r.speaker().desired.Neighbors)
		labels := changes(r, &r.bus.LabelRoutes)
		stillRIB, acmeRIB := changes(r, &r.bus.Table("still").RIB.Selected), changes(r, &r.bus.Table("acme").RIB.Selected)

		const oldRD, newRD = "{1:1 192.168.1.0/24}", "{1:2 192.168.1.0/24}"
		for _, step := range []struct {
			what, vrf, advertised string
			imports               bool
			sent, labels, rib     []string
		}{
			{"added", "acme 1:1 9:1 9:5", "1:1 192.168.1.0/24 24001 [9:5]", true, []string{oldRD}, []string{"24001"}, []string{far.String()}},
			{"the same", "acme 1:1 9:1 9:5", "1:1 192.168.1.0/24 24001 [9:5]", true, nil, nil, nil},
			{"another import", "acme 1:1 9:2,9:1 9:5", "1:1 192.168.1.0/24 24001 [9:5]", true, nil, nil, nil},
			{"another export", "acme 1:1 9:2,9:1 9:6", "1:1 192.168.1.0/24 24001 [9:6]", true, []string{oldRD}, nil, nil},
			{"another RD", "acme 1:2 9:2,9:1 9:6", "1:2 192.168.1.0/24 24001 [9:6]", true, []string{oldRD, newRD}, nil, nil},
			{"an import less", "acme 1:2 9:2 9:6", "1:2 192.168.1.0/24 24001 [9:6]", false, nil, nil, []string{far.String()}},
			{"no exports", "acme 1:2 9:1 -", "", true, []string{newRD}, nil, []string{far.String()}},
			{"removed", "", "", false, nil, []string{"24001"}, []string{far.String()}},
		} {
			r.Log(step.what)
			lines, imported, advertised := []string{still}, []string{"still" + viaPE2}, []string{"1:9 192.168.1.0/24 24000 [9:9]"}
			if step.vrf != "" {
				lines = append(lines, step.vrf)
			}
			if step.imports {
				imported = append(imported, "acme"+viaPE2)
			}
			if step.advertised != "" {
				advertised = append(advertised, step.advertised)
			}
			r.apply(twoNeighbors + vrfs(lines...))
			r.expect(r.imported(), imported...)
			r.expect(r.advertised(), advertised...)
			r.expect(sent(), step.sent...)
			r.expect(labels(), step.labels...)
			r.expect(acmeRIB(), step.rib...)
			r.expect(stillRIB())
			r.expect(sessions())
		}
		if len(r.speakers) != 1 || r.label("acme") != 0 {
			r.Errorf("%d speakers, and the removed VRF holds label %d", len(r.speakers), r.label("acme"))
		}
	})
}

func TestTwoVRFsMaySwapTheirRDs(t *testing.T) {
	simulate(t, twoNeighbors+vrfs("a 1:1 - 9:1", "b 1:2 - 9:2"), func(r *rig) {
		r.static("a", site)
		r.static("b", site)
		r.apply(twoNeighbors + vrfs("a 1:2 - 9:1", "b 1:1 - 9:2"))
		r.expect(r.advertised(), "1:2 192.168.1.0/24 "+r.label("a").String()+" [9:1]", "1:1 192.168.1.0/24 "+r.label("b").String()+" [9:2]")
	})
}

// One commit swaps targets 9:1 and 9:3 between two customers, and moves a VPN
// from 9:2 to 9:4. Neither the old configuration nor the new one lets "heir" see
// the route, and both let "partner", so no moment between them may differ.
func TestNewTargetsTakeEffectTogether(t *testing.T) {
	simulate(t, noNeighbors+vrfs("a 1:1 - 9:1,9:2", "heir 1:2 9:3 -", "partner 1:3 9:2 -"), func(r *rig) {
		r.static("a", site)
		heir, partner := changes(r, &r.bus.Table("heir").RIB.Selected), changes(r, &r.bus.Table("partner").RIB.Selected)
		r.apply(noNeighbors + vrfs("a 1:1 - 9:3,9:4", "heir 1:2 9:1 -", "partner 1:3 9:4 -"))
		r.expect(r.imported(), "partner 192.168.1.0/24 vrf a")
		r.expect(heir())
		r.expect(partner())
	})
}

func TestTurningBGPOffClearsTheBusAndStoppingDoesNot(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.static("acme", site)
		r.report(announce(pe2, "2:1", 100, "9:1"))
		r.apply("router-id: 10.0.0.1")
		r.expect(r.imported())
		r.expect(r.advertised())
		r.expect(r.labelRoutes())
		if !r.speaker().ended {
			r.Error("the speaker runs on")
		}

		r.apply(twoNeighbors + acme)
		r.report(announce(pe2, "2:1", 100, "9:1"))
		r.stop()
		r.expect(r.imported(), "acme"+viaPE2)
		r.expect(r.labelRoutes(), "24001 [vrf acme]")
		if !r.speaker().ended {
			r.Error("the speaker outlives the module")
		}
	})
}

// A VRF that is removed and added again before the engine looks has a new table.
func TestVRFFollowsItsNewTable(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.static("acme", site)
		r.report(announce(pe2, "2:1", 100, "9:1"))
		r.bus.Tables.Set("acme", &nsm.Table{VRF: "acme"})
		r.apply(twoNeighbors + acme)
		r.expect(r.imported(), "acme"+viaPE2)
		r.expect(r.advertised())
	})
}
