package bgpvpn

import (
	"cmp"
	"net/netip"
	"slices"
	"unique"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// install brings the VRF's RIB up to date with its paths to a prefix.
func (v *vrf) install(prefix netip.Prefix) {
	if undecided := v.e.undecided; undecided != nil {
		if undecided[v] == nil {
			undecided[v] = map[netip.Prefix]struct{}{}
		}
		undecided[v][prefix] = struct{}{}
		return
	}
	imported := v.installImported(prefix)
	if paths, learned := v.learned[prefix]; learned {
		v.installLearned(prefix, paths, imported)
	}
}

// reinstall follows a change in the way that the VRF decides.
func (v *vrf) reinstall() {
	for prefix := range v.candidates {
		v.install(prefix)
	}
	for prefix := range v.learned {
		v.install(prefix)
	}
}

// installImported returns the best path from the VPN, or nil.
func (v *vrf) installImported(prefix netip.Prefix) *path {
	if len(v.candidates[prefix]) == 0 {
		delete(v.candidates, prefix)
	}
	noteRivals(v.candidates[prefix])
	paths := v.viewImports(v.candidates[prefix])
	best := v.decide(prefix, paths, nil)
	v.debugDecision(prefix, paths, best)
	delete(v.unusable, prefix)
	delete(v.rejected, prefix)
	switch {
	case best != nil:
		v.rib.Set(best.route(v.nextHops(best, paths), v.options().VPNDistance))
		return best
	case slices.ContainsFunc(paths, func(p *path) bool { return p.attributes().Fault != rejectedByImport }):
		v.unusable[prefix] = struct{}{}
	case len(paths) > 0:
		v.rejected[prefix] = struct{}{}
	}
	v.rib.Delete(prefix)
	return nil
}

func (v *vrf) installLearned(prefix netip.Prefix, paths []*path, imported *path) {
	if len(paths) == 0 {
		delete(v.learned, prefix)
	}
	paths = viewLearned(paths)
	best := contest(paths, rules, nil)
	if _, yields := outranked(best, imported); best == nil || yields {
		v.ceRIB.Delete(prefix)
		return
	}
	v.ceRIB.Set(best.route(v.nextHops(best, paths), v.options().CEDistance))
}

func (v *vrf) nextHops(best *path, paths []*path) []nsm.NextHop {
	equals := v.equals(best, paths)
	if len(equals) == 0 {
		return best.forwarding(v.backup(best, paths))
	}
	hops := slices.Clone(best.forwarding(nil))
	for _, p := range equals {
		hops = append(hops, p.forwarding(nil)...)
	}
	slices.SortFunc(hops, nsm.NextHop.Compare)
	return hops
}

// route is what a best path offers to a RIB.
func (p *path) route(hops []nsm.NextHop, distance uint8) nsm.Route {
	a := p.attributes()
	kept := vpn.BGP{ASPath: a.ASPath, Carried: a.Carried, Site: a.Communities.Site(), LocalPref: a.LocalPref, Origin: a.Origin}
	if p.fromCE() {
		kept.CE = p.neighbor.address
	}
	return nsm.Route{
		Prefix:      p.Prefix,
		NextHops:    hops,
		Distance:    cmp.Or(a.Distance, distance),
		Metric:      a.MED,
		NoMetric:    !a.HasMED,
		Communities: a.Standards,
		BGP:         unique.Make(kept),
		OSPF:        vpn.DecodeOSPF(a.Communities.List()),
	}
}
