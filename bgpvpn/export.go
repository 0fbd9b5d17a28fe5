package bgpvpn

import (
	"math"
	"net/netip"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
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
	protocol := route.Source.Protocol
	return route.Prefix.Addr().Is4() && !route.ViaSham() &&
		(protocol == nsm.Connected || protocol == nsm.Static || protocol == nsm.OSPF)
}

// export follows the VRF's selected route to a prefix, which is zero if it has none.
func (e *engine) export(v *vrf, prefix netip.Prefix, route nsm.Route) {
	v.followSham(prefix, route.ShamEnd)
	nlri := speaker.NLRI{RD: *v.RD, Prefix: prefix}
	if !exportable(route) {
		e.withdraw(v, nlri)
		return
	}
	if e.restart != nil && e.restart.lacksRoutes && route.Distance > nsm.DistanceIBGP {
		v.floating[prefix] = struct{}{}
		e.withdraw(v, nlri)
		return
	}
	attributes := v.attributesOf(route)
	p := newPath(nlri, v.label, attributes)
	p.local = v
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

// attributesOf leaves the next hop unset. The speaker fills in its router ID,
// so a new one changes no path here.
func (v *vrf) attributesOf(route nsm.Route) speaker.Attributes {
	var communities []vpn.Community
	for _, target := range v.ExportTargets {
		communities = append(communities, vpn.Community(target))
	}
	attributes := speaker.Attributes{
		Communities: speaker.Pack(append(communities, route.OSPF.Communities()...)),
		LocalPref:   speaker.DefaultLocalPref,
		Origin:      speaker.OriginIncomplete,
	}
	if route.OSPF.Type != 0 {
		// RFC 4577 §4.2.6: the MED is the OSPF distance plus 1.
		attributes.MED, attributes.HasMED = min(route.Metric, math.MaxUint32-1)+1, true
	}
	return attributes
}
