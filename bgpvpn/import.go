package bgpvpn

import (
	"slices"
	"unique"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// Paths are held as they were received. A VRF looks at them through its policies
// each time that it decides, so a change of policy asks nothing of any neighbor.

const rejectedByImport = "the VRF's import policy rejects it"

// viewImports returns imported paths as the VRF's settings leave them.
func (v *vrf) viewImports(paths []*path) []*path {
	allowed := v.options().AllowOwnAS
	if v.ImportPolicy.IsZero() && allowed == 0 {
		return paths
	}
	seen := make([]*path, len(paths))
	for i, p := range paths {
		a := p.attributes()
		if a.Loops > 0 && a.Loops <= allowed {
			a.Fault = ""
		}
		if a.Fault == "" && !v.ImportPolicy.IsZero() {
			route := p.describe()
			route.Type = policy.TypeOf(vpn.DecodeOSPF(a.Communities.List()))
			route.RouteTargets = slices.Collect(a.Communities.Targets())
			if changed, accepted := v.ImportPolicy.Apply(route); accepted {
				obey(&a, changed)
			} else {
				a.Fault = rejectedByImport
			}
		}
		seen[i] = p.with(a)
	}
	return seen
}

// describe is a path in a policy's terms.
func (p *path) describe() policy.Route {
	a := p.attributes()
	route := policy.Route{
		Prefix: p.Prefix, Communities: a.Standards, ASPath: a.ASPath.Numbers(),
		Metric: a.MED, NoMetric: !a.HasMED, LocalPreference: a.LocalPref,
	}
	if p.neighbor != nil {
		route.Neighbor, route.NextHops = p.neighbor.address, []nsm.NextHop{{Gateway: a.NextHop}}
	}
	return route
}

// obey takes over what a policy may have changed, but for the AS path and the route targets.
func obey(a *speaker.Attributes, route policy.Route) {
	a.Standards, a.LocalPref, a.Distance = route.Communities, route.LocalPreference, route.Distance
	if a.MED, a.HasMED = 0, !route.NoMetric; a.HasMED {
		a.MED = route.Metric
	}
}

// with returns a copy that has other attributes, and is in no table.
func (p *path) with(a speaker.Attributes) *path {
	changed := *p
	changed.shared = unique.Make(a)
	return &changed
}
