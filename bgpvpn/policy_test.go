package bgpvpn

import (
	"fmt"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// withPolicy has some terms at one of acme's keys.
func withPolicy(key, terms string) string {
	return twoNeighbors + acme + "    " + key + ": p\npolicies: {p: {terms: [" + terms + "]}}\n"
}

func TestImportPolicyActsBeforeTheBestPathIsChosen(t *testing.T) {
	simulateSites(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe3, 10)
		r.report(announceFor(far, pe2), announceFor(farther, pe2), fromPE(pe3, far, func(a *speaker.Attributes) {
			a.Standards, a.Communities, a.MED, a.HasMED = vpn.StandardsOf(7), targets("9:1", "9:5"), 4, true
		}, 64600))
		for _, match := range []string{
			"neighbors: [10.0.0.3]", "next-hops: [10.0.0.3/32]", "communities: ['0:7']", "route-targets: ['9:5']", "origin-as: [64600]", "min-metric: 4",
		} {
			r.apply(withPolicy("import-policy", "{match: {"+match+"}, set: {local-preference: 200, distance: 90}}, {match: {prefixes: [192.168.2.0/24]}}"))
			r.expect(r.selected(), "acme 192.168.2.0/24 90 [tunnel 10.0.0.3 label 100 tunnel 10.0.0.2 label 100 (backup)]")
			r.expect(r.reasons(), "acme 3:1 best", "acme 2:1 unused: another path has a higher local preference", "acme 2:1 unused: "+rejectedByImport)
			row := must(r.module.VRFs(r.Context()))[0]
			r.expect([]string{fmt.Sprint(row.Imported, row.Rejected, row.Unusable)}, "1 1 0")
			r.apply(twoNeighbors + acme)
			r.expect(r.imported(), "acme"+viaPE2, "acme"+fartherViaPE2)
		}
	})
}

func TestExportPolicyFiltersAndRetargets(t *testing.T) {
	const globex = "  globex: {rd: '1:2', import-targets: ['9:2']}\n"
	configuration := func(terms string) string {
		return "policies: {p: {terms: [" + terms + "]}}\n" + twoNeighbors + acme + "    export-policy: p\n" + globex
	}
	simulate(t, twoNeighbors+acme+globex, func(r *rig) {
		r.offer("acme", nsm.Static, nsm.Route{Prefix: site, Distance: 1, Tag: 9})
		r.static("acme", far)
		r.apply(configuration("{match: {protocols: [static], tags: [9]}, set: {route-targets: ['9:2'], metric: 3, local-preference: 50, add-communities: ['1:1']}}"))
		r.expect(r.exported(), "192.168.1.0/24 [] 50 3 [1:1] 0002000900000002")
		r.expect(r.imported(), "globex 192.168.1.0/24 vrf acme")
		r.expect(r.reasons(), "acme 1:1 exported", "acme 1:1 withheld: the VRF's export policy rejects it", "globex 1:1 best")

		sent := changes(r, &r.speaker().desired.Routes)
		r.apply(configuration("{match: {tags: [9]}, set: {route-targets: ['9:2'], metric: 3, local-preference: 50, add-communities: ['1:1']}}, {}"))
		r.expect(sent(), "{1:1 192.168.2.0/24}")
		r.apply(twoNeighbors + acme + globex)
		r.expect(r.exported(), "192.168.1.0/24 [] 100 - [] "+acmeTarget, "192.168.2.0/24 [] 100 - [] "+acmeTarget)
		r.expect(r.imported())
	})
}
