package router

import (
	"cmp"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
	"github.com/selvedge-pe/selvedge/vrf"
)

// Apply makes a valid change. Each module is told only of what differs for it,
// and acts in its own time; see [Router.Settle].
func (r *Router) Apply(change model.Parts) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before, h := r.base(), newHandout()
	for key, part := range r.bind(change) {
		h.compare(key, r.parts[key], part)
		if r.parts[key] = part; part == nil {
			delete(r.parts, key)
		}
	}
	base := r.base()
	if base.RouterID != before.RouterID || base.AS() != before.AS() {
		h.instances[nsm.Global] = base.OSPF
		for key, part := range r.parts {
			if v, ok := part.(*model.VRF); ok {
				h.instances[key.Name] = v.OSPF
			}
		}
	}
	if len(h.links.Tables)+len(h.links.Ports) > 0 {
		r.vrf.Apply(h.links)
	}
	for name, limit := range h.limits {
		r.bus.Table(name).RIB.Limit(limit, r.log.With("module", "rib", "vrf", name))
	}
	if len(h.instances) > 0 {
		r.OSPF.Apply(base.RouterID, base.AS(), h.instances)
	}
	if base.RouterID != before.RouterID || differ(base.LDP, before.LDP) {
		r.LDP.Apply(base.RouterID, base.LDP)
	}
	if base.RouterID != before.RouterID || differ(base.BGP, before.BGP) {
		r.BGP.Apply(base.RouterID, base.BGP)
	}
	r.BGP.ApplyVRFs(h.vpns)
	address := base.RouterID
	if base.LDP != nil && base.LDP.TransportAddress.IsValid() {
		address = base.LDP.TransportAddress
	}
	r.L2VPN.Apply(address, h.lines, h.lans)
	if _, changed := change[model.BaseKey]; changed {
		r.OAM.Apply(base.RouterID, address, base.OAM)
	}
	r.applied++
}

// bind fills in the policies of a change. If the router's own definitions
// change, it adds every VRF, since any may use them.
func (r *Router) bind(change model.Parts) model.Parts {
	base, bound := r.base(), model.Parts{}
	if next, changes := change[model.BaseKey].(*model.Base); changes {
		if differ(base.Definitions, next.Definitions) {
			maps.Copy(bound, r.parts)
		}
		base = next
	}
	maps.Copy(bound, change)
	for key, part := range bound {
		bound[key] = model.Bound(part, base)
	}
	return bound
}

func (r *Router) base() *model.Base { return orZero[model.Base](r.parts[model.BaseKey]) }

// A handout is a change in the modules' terms.
type handout struct {
	links     vrf.Change
	instances map[string]map[string]ospf.Config
	limits    map[string]nsm.RouteLimit
	vpns      map[string]bgpvpn.VRFConfig
	lines     map[string]*pseudowire.LineConfig
	lans      map[string]*pseudowire.VPLSConfig
}

func newHandout() handout {
	return handout{
		links:     vrf.Change{Tables: map[string]*vrf.Table{}, Ports: map[string]map[string]int{}},
		instances: map[string]map[string]ospf.Config{}, vpns: map[string]bgpvpn.VRFConfig{},
		limits: map[string]nsm.RouteLimit{},
		lines:  map[string]*pseudowire.LineConfig{}, lans: map[string]*pseudowire.VPLSConfig{},
	}
}

// compare notes how a part differs from the old one. Either may be nil.
func (h handout) compare(key model.Key, old, part model.Part) {
	switch key.Kind {
	case model.KindVRF:
		was, is := orZero[model.VRF](old), orZero[model.VRF](part)
		h.compareRouting(key.Name, was.Routing, is.Routing, old == nil)
		if part == nil {
			h.links.Tables[key.Name] = nil
		} else if differ(was.RouteLimit, is.RouteLimit) {
			h.limits[key.Name] = *cmp.Or(is.RouteLimit, &nsm.RouteLimit{})
		}
		if differ(was.VRFConfig, is.VRFConfig) {
			h.vpns[key.Name] = is.VRFConfig
		}
	case model.KindPseudowire:
		if is := &orZero[model.Pseudowire](part).LineConfig; part == nil {
			h.lines[key.Name], h.links.Ports[key.String()] = nil, nil
		} else if differ(&orZero[model.Pseudowire](old).LineConfig, is) {
			h.lines[key.Name], h.links.Ports[key.String()] = is, is.Ports()
		}
	case model.KindVPLS:
		if is := &orZero[model.VPLS](part).VPLSConfig; part == nil {
			h.lans[key.Name], h.links.Ports[key.String()] = nil, nil
		} else if differ(&orZero[model.VPLS](old).VPLSConfig, is) {
			h.lans[key.Name], h.links.Ports[key.String()] = is, is.Ports()
		}
	default:
		h.compareRouting(nsm.Global, orZero[model.Base](old).Routing, orZero[model.Base](part).Routing, old == nil)
	}
}

func (h handout) compareRouting(table string, was, is model.Routing, isNew bool) {
	if next := tableOf(is); isNew || differ(tableOf(was), next) {
		h.links.Tables[table] = next
	}
	if instances := is.Instances(); differ(was.Instances(), instances) {
		h.instances[table] = instances
	}
}

func tableOf(r model.Routing) *vrf.Table {
	table := &vrf.Table{Config: r.Config}
	for _, instance := range r.OSPF {
		if instance.ShamEndpoint.IsValid() {
			table.ShamEndpoints = append(table.ShamEndpoints, instance.ShamEndpoint)
		}
	}
	slices.SortFunc(table.ShamEndpoints, netip.Addr.Compare)
	return table
}

// orZero is a part as its own type, or an empty one for nil.
func orZero[T any](part model.Part) *T {
	if typed, ok := any(part).(*T); ok {
		return typed
	}
	return new(T)
}

func differ[T any](a, b T) bool { return !reflect.DeepEqual(a, b) }
