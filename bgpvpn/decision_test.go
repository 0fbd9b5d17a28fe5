package bgpvpn

import (
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// The winner is better by one rule, equal by those before, and worse by all after.
func TestEachRuleOutranksThoseAfterIt(t *testing.T) {
	steps := []struct {
		reason string
		favour func(*speaker.Report)
	}{
		{"has a higher local preference", func(p *speaker.Report) { p.Update.Attributes.LocalPref++ }},
		{"has a shorter AS path", func(p *speaker.Report) { p.Update.Attributes.ASPathLength-- }},
		{"has a lower origin", func(p *speaker.Report) { p.Update.Attributes.Origin-- }},
		{"has a lower MED", func(p *speaker.Report) { p.Update.Attributes.MED, p.Update.Attributes.HasMED = 0, false }},
		{"has a lower IGP cost to its next hop", func(p *speaker.Report) { p.Update.Attributes.NextHop = pe2 }},
		{"has a lower router ID", func(p *speaker.Report) { p.Update.Attributes.Originator = pe2 }},
		{"passed fewer reflectors", func(p *speaker.Report) { p.Update.Attributes.Reflections-- }},
		{"is from a lower neighbor address", func(p *speaker.Report) { p.Neighbor = pe2 }},
		{"has a lower RD", func(p *speaker.Report) { p.Update.NLRI = nlriOf("3:1", far) }},
	}
	for i, step := range steps {
		t.Run(step.reason, func(t *testing.T) {
			simulate(t, twoNeighbors+acme, func(r *rig) {
				r.tunnel(pe2, 10)
				r.tunnel(pe3, 20)
				winner, loser := announce(pe3, "3:2", 100, "9:1"), announce(pe3, "3:2", 300, "9:1")
				for _, a := range []*speaker.Attributes{winner.Update.Attributes, loser.Update.Attributes} {
					a.ASPathLength, a.Origin, a.MED, a.HasMED, a.Reflections = 2, 2, 1, true, 2
				}
				step.favour(&winner)
				for _, later := range steps[i+1:] {
					later.favour(&loser)
				}
				for _, order := range [][]speaker.Report{{winner, loser}, {loser, winner}} {
					r.report(order...)
					r.expect(r.imported(), "acme 192.168.2.0/24 tunnel "+winner.Update.Attributes.NextHop.String()+" label 100")
					r.expect(r.reasons(),
						"acme "+winner.Update.NLRI.RD.String()+" best", "acme "+loser.Update.NLRI.RD.String()+" unused: another path "+step.reason)
					r.report(withdraw(winner.Neighbor, winner.Update.NLRI.RD.String()), withdraw(loser.Neighbor, loser.Update.NLRI.RD.String()))
				}
			})
		})
	}
}

func TestLocalVRFWinsAfterMED(t *testing.T) {
	simulate(t, twoNeighbors+vrfs("acme 1:1 9:1 -", "services 3:1 - 9:1"), func(r *rig) {
		r.tunnel(pe2, 0)
		r.offer("services", nsm.OSPF, nsm.Route{Prefix: far, Metric: 10, OSPF: vpn.OSPF{Type: vpn.InterArea}})
		withMED := func(med uint32) speaker.Report {
			remote := announce(pe2, "2:1", 100, "9:1")
			a := remote.Update.Attributes
			a.Origin, a.MED, a.HasMED = speaker.OriginIncomplete, med, true
			return remote
		}
		r.report(withMED(11))
		r.expect(r.reasons(), "services 3:1 exported", "acme 3:1 best", "acme 2:1 unused: another path is from a VRF of this router")
		r.report(withMED(10))
		r.expect(r.imported(), "acme"+viaPE2)
	})
}

// By MED c beats a; by RD a beats b and b beats c. Only b is right, in any order.
func TestMEDsCompareWithinOneNeighboringAS(t *testing.T) {
	var paths []speaker.Report
	for _, p := range []struct {
		rd      string
		as, med uint32
	}{{"2:1", 64512, 20}, {"2:2", 64513, 30}, {"2:3", 64512, 10}} {
		path := announce(pe2, p.rd, 100, "9:1")
		path.Update.Attributes.NeighborAS, path.Update.Attributes.MED = p.as, p.med
		paths = append(paths, path)
	}
	for range 2 {
		slices.Reverse(paths)
		for first := range paths {
			simulate(t, twoNeighbors+acme, func(r *rig) {
				r.tunnel(pe2, 10)
				r.report(slices.Concat(paths[first:], paths[:first])...)
				r.expect(r.reasons(), "acme 2:2 best", "acme 2:1 unused: another path has a lower MED", "acme 2:3 unused: another path has a lower RD")
			})
		}
	}
}

func TestBestPathFollowsTheIGP(t *testing.T) {
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.tunnel(pe3, 20)
		r.report(announce(pe2, "2:1", 100, "9:1"), announce(pe3, "3:1", 300, "9:1"))
		written := changes(r, &r.bus.Table("acme").RIB.Selected)
		r.tunnel(pe2, 15)
		r.expect(r.imported(), "acme"+viaPE2)
		r.expect(written())
		r.tunnel(pe2, 30)
		r.expect(r.imported(), "acme"+viaPE3)
		r.cutTunnel(pe3)
		r.expect(r.imported(), "acme"+viaPE2)
	})
}
