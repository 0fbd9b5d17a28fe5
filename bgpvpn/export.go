package bgpvpn

import (
	"math"
	"net/netip"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// startExporting has the VRF's selected routes exported from now on, unless
// they are already or cannot be.
func (e *engine) startExporting(v *vrf) {
	if v.unwatch != nil || v.noLabel != nil || len(v.ExportTargets) == 0 {
		return
	}
	v.unwatch = v.table.RIB.Selected.Watch(e.loop, func(batch nsm.Batch[netip.Prefix, nsm.Route]) {
		for _, change := range batch.Changes {
			e.export(v, change.Key, change.Value)
		}
	})
	// The watch comes too late for a change of configuration, and is silent about
	// routes that went since the last one ended.
	routes := v.table.RIB.Selected.Snapshot()
	for prefix := range v.shamEnds {
		v.followSham(prefix, routes[prefix].ShamEnd)
	}
	clear(v.withheld)
	for nlri := range v.exports {
		if _, ok := routes[nlri.Prefix]; !ok {
			e.withdraw(v, nlri)
		}
	}
	for prefix, route := range routes {
		e.export(v, prefix, route)
	}
}

func (e *engine) stopExporting(v *vrf) {
	v.stopWatching()
	clear(v.withheld)
	for prefix := range v.shamEnds {
		v.followSham(prefix, netip.Addr{})
	}
	for nlri := range v.exports {
		e.withdraw(v, nlri)
	}
}

// exportable leaves out what came from the VPN. RFC 4577 §4.2.7.4: that is also
// true of a route over a sham link.
func exportable(route nsm.Route) bool {
	return route.Prefix.IsValid() && route.Source != nsm.VPNSource && !route.ViaSham() && !isRangeDiscard(route)
}

// isRangeDiscard is true of the route with which OSPF ends the loops that one of its ranges could cause.
func isRangeDiscard(route nsm.Route) bool {
	return route.Source.Protocol == nsm.OSPF && len(route.NextHops) > 0 && route.NextHops[0].Kind == nsm.Discard
}

// export follows the VRF's selected route to a prefix, which is zero if it has none.
func (e *engine) export(v *vrf, prefix netip.Prefix, route nsm.Route) {
	v.followSham(prefix, route.ShamEnd)
	nlri := speaker.NLRI{RD: *v.RD, Prefix: prefix}
	delete(v.withheld, prefix)
	if !exportable(route) {
		e.withdraw(v, nlri)
		return
	}
	if e.recovering() && route.Distance > v.options().VPNDistance {
		v.floating[prefix] = struct{}{}
		e.withdraw(v, nlri)
		return
	}
	p := newPath(nlri, v.label, v.attributesOf(route))
	p.local = v
	if p.attributes().Fault != "" {
		v.withheld[prefix] = p
		e.withdraw(v, nlri)
		return
	}
	if old := v.exports[nlri]; old != nil && old.shared == p.shared {
		return
	}
	e.replace(v.exports, nlri, p)
	e.desired.Routes.Set(nlri, speaker.Route{Label: v.label, Attributes: p.shared})
}

// exportFloating looks again at the routes that may have won only because BGP's were not back.
func (e *engine) exportFloating(v *vrf) {
	for prefix := range v.floating {
		if route, _ := v.table.RIB.Selected.Get(prefix); v.unwatch != nil {
			e.export(v, prefix, route)
		}
	}
	clear(v.floating)
}

func (e *engine) withdraw(v *vrf, nlri speaker.NLRI) {
	if v.exports[nlri] != nil {
		e.replace(v.exports, nlri, nil)
		e.desired.Routes.Delete(nlri)
	}
}

// baseAttributes are those of a VRF's route wherever it is sent, but for extended communities.
func baseAttributes(route nsm.Route) speaker.Attributes {
	a := speaker.Attributes{LocalPref: speaker.DefaultLocalPref, Origin: speaker.OriginIncomplete, Standards: route.Communities}
	if kept, ok := route.Attributes(); ok {
		a.LocalPref, a.Origin, a.Carried, a.MED, a.HasMED = kept.LocalPref, kept.Origin, kept.Carried, route.Metric, !route.NoMetric
		a.SetASPath(kept.ASPath)
	} else if route.OSPF.Type != 0 {
		// RFC 4577 §4.2.6: the MED is the OSPF distance plus 1.
		a.MED, a.HasMED = min(route.Metric, math.MaxUint32-1)+1, true
	}
	return a
}

// describeOutgoing is a route in the terms of a policy that decides how it is sent.
func describeOutgoing(route nsm.Route, a speaker.Attributes) policy.Route {
	described := policy.RouteOf(route)
	described.Metric, described.NoMetric, described.LocalPreference = a.MED, !a.HasMED, a.LocalPref
	described.ASPath, described.Distance = a.ASPath.Numbers(), 0
	return described
}

// attributesOf has a Fault if the route is to stay out of the VPN. It leaves the next hop
// unset: the speaker fills in its router ID, so a new one changes no path here.
func (v *vrf) attributesOf(route nsm.Route) speaker.Attributes {
	a, targets := baseAttributes(route), v.ExportTargets
	if route.Communities.Has(vpn.NoAdvertise) {
		a.Fault = "it has the community no-advertise"
	} else if !v.ExportPolicy.IsZero() {
		if changed, accepted := v.ExportPolicy.Apply(describeOutgoing(route, a)); !accepted {
			a.Fault = "the VRF's export policy rejects it"
		} else if obey(&a, changed); len(changed.RouteTargets) > 0 {
			targets = changed.RouteTargets
		}
	}
	var communities []vpn.Community
	for _, target := range targets {
		communities = append(communities, vpn.Community(target))
	}
	if kept, _ := route.Attributes(); !kept.Site.IsZero() {
		communities = append(communities, vpn.Community(kept.Site))
	}
	if a.Communities = speaker.Pack(append(communities, route.OSPF.Communities()...)); a.Size() > speaker.MaxSize {
		a.Fault = tooLarge
	}
	return a
}

const tooLarge = "its AS path and communities do not fit in an UPDATE"
