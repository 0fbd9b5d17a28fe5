package ospf

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An export is a route of another source as the instance announces it.
type export struct {
	external
	summary bool // it is a VPN route from the same domain
}

// exports has what the instance redistributes, and what waits for its export limit.
type exports struct {
	routes, waiting map[netip.Prefix]export
	warned, full    bool
}

func newExports() exports {
	return exports{routes: map[netip.Prefix]export{}, waiting: map[netip.Prefix]export{}}
}

func (in *instance) exportLimit() int {
	if in.ExportLimit == nil {
		return math.MaxInt
	}
	return int(in.ExportLimit.Max)
}

func (in *instance) reviewExport(prefix netip.Prefix) {
	s := &in.exports
	x, wanted := in.redistributed(prefix)
	delete(s.routes, prefix)
	delete(s.waiting, prefix)
	switch {
	case !wanted:
	case len(s.routes) < in.exportLimit() || prefix == in.proto.DefaultRoute():
		s.routes[prefix] = x
	default:
		s.waiting[prefix] = x
	}
}

// admitWaiting fills the room under the export limit, and returns the prefixes that got it.
func (in *instance) admitWaiting() (admitted []netip.Prefix) {
	s := &in.exports
	for prefix, x := range s.waiting {
		if len(s.routes) >= in.exportLimit() {
			break
		}
		delete(s.waiting, prefix)
		s.routes[prefix], admitted = x, append(admitted, prefix)
	}
	near := in.ExportLimit != nil && len(s.routes)*100 >= in.exportLimit()*int(in.ExportLimit.Warning)
	if full := len(s.waiting) > 0; full && !s.full {
		in.log.Error("export limit exceeded", "limit", in.exportLimit())
	} else if near && !s.warned {
		in.log.Warn("nearing the export limit", "routes", len(s.routes), "limit", in.exportLimit())
	}
	s.warned, s.full = near, len(s.waiting) > 0
	return admitted
}

func (in *instance) exportReason() string {
	if !in.exports.full {
		return ""
	}
	return fmt.Sprintf("%d routes are not announced, because export-limit is %d", len(in.exports.waiting), in.exportLimit())
}

// redistributed returns what stands for the route that the RIB has selected from another source.
func (in *instance) redistributed(prefix netip.Prefix) (export, bool) {
	if !in.redistributes() || !in.routable(prefix) || in.hidden[prefix] {
		return export{}, false
	}
	selected, routed := in.table.RIB.Selected.Get(prefix)
	source := selected.Source
	if source.Protocol == nsm.OSPF {
		routed = source.Instance != in.key.Name && !slices.Contains(selected.NextHops, nsm.NextHop{Kind: nsm.Discard})
	}
	if selected.ViaSham() {
		// RFC 4577 §4.2.8: a BGP route forwards it, and this instance has no other way to hear of it.
		source = nsm.VPNSource
	}
	if c := in.DefaultOriginate; c != nil && prefix == in.proto.DefaultRoute() && (routed || c.Always) {
		if !routed {
			selected = nsm.Route{} // Another router's default lends it no tag.
		}
		if x, accepted := in.exportAs(&c.ExternalConfig, selected); accepted {
			return x, true
		}
	}
	switch {
	case !routed || selected.OSPF.Type == vpn.ShamEndpoint: // RFC 4577 §4.2.7.1
	case in.pe && source == nsm.VPNSource:
		return in.exportVPN(selected)
	case source.Protocol == nsm.BGP:
		return in.exportAs(in.Redistribute.BGP, selected)
	case source.Protocol == nsm.Static:
		return in.exportAs(in.Redistribute.Static, selected)
	case source.Protocol == nsm.Kernel:
		return in.exportAs(in.Redistribute.Kernel, selected)
	case source.Protocol == nsm.OSPF:
		return in.exportSibling(selected)
	case source.Protocol == nsm.Connected && !slices.ContainsFunc(selected.NextHops, in.neverExternal):
		return in.exportAs(in.Redistribute.Connected, selected)
	}
	return export{}, false
}

func (in *instance) exportAs(c *ExternalConfig, r nsm.Route) (export, bool) {
	if c == nil {
		return export{}, false
	}
	return judge(c.Policy, r, external{metric: c.Metric, type2: c.MetricType == 2, tag: valueOr(c.Tag, cmp.Or(r.Tag, in.tag))})
}

// exportSibling takes a route of another instance.
func (in *instance) exportSibling(r nsm.Route) (export, bool) {
	c, from := in.Redistribute.OSPF, r.Source.Instance
	if c == nil || len(c.Instances) > 0 && !slices.Contains(c.Instances, from) || r.Tag&domainBit(in.TracePath) != 0 {
		return export{}, false
	}
	e := external{metric: valueOr(c.Metric, r.Metric), type2: !r.OSPF.Type.Internal() && !r.OSPF.Type1Metric, tag: valueOr(c.Tag, r.Tag)}
	if c.MetricType != 0 {
		e.type2 = c.MetricType == 2
	}
	x, accepted := judge(c.Policy, r, e)
	if in.TracePath != 0 {
		x.tag |= r.Tag | domainBit(in.siblings[from].TracePath)
	}
	return x, accepted
}

// distanceOf ranks a route that came out of a sibling's domain behind the sibling's
// own. Else two routers that join the same domains would each prefer the other's
// copy, withdraw their own, and start again.
func (in *instance) distanceOf(r route) uint8 {
	distance := in.Distance.of(r.kind)
	if in.TracePath == 0 || r.tag == 0 {
		return distance
	}
	for name, c := range in.siblings {
		if name != in.key.Name && r.tag&domainBit(c.TracePath) != 0 {
			theirs := max(c.Distance.of(intraArea), c.Distance.of(interArea), c.Distance.of(external2))
			distance = max(distance, min(theirs, math.MaxUint8-1)+1)
		}
	}
	return distance
}

// domainBit is a domain's mark in a tag, or zero without trace-path.
func domainBit(domain uint8) uint32 { return 1 << domain >> 1 }

// judge lets a policy refuse or change the external that a route would become.
func judge(p policy.Ref, r nsm.Route, e external) (export, bool) {
	accepted := true
	if !p.IsZero() {
		seen := policy.RouteOf(r)
		seen.Metric, seen.NoMetric, seen.Tag, seen.MetricType = e.metric, false, e.tag, 1
		if e.type2 {
			seen.MetricType = 2
		}
		seen, accepted = p.Apply(seen)
		e = external{metric: seen.Metric, tag: seen.Tag, type2: seen.MetricType == 2}
	}
	e.metric = min(e.metric, wire.Infinity-1)
	return export{external: e}, accepted
}

func valueOr[T any](given *T, otherwise T) T {
	if given != nil {
		return *given
	}
	return otherwise
}

// neverExternal reports whether a connected network is on the VRF device, or on
// one of the instance's interfaces, for which the router-LSA speaks.
func (in *instance) neverExternal(hop nsm.NextHop) bool {
	for i := range in.interfaces() {
		if i.name == hop.Interface {
			return true
		}
	}
	return hop.Interface == in.key.VRF
}
