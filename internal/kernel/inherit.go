package kernel

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const inheritedFault = "what the previous run left forwards in its place until the restart ends"

// A legacy is what the previous run left, for as long as the router restarts.
// What the bus wants meanwhile may be half-learned, so it only fills gaps. A group
// or label route that turns out as it was is adopted, and from then on follows changes.
type legacy struct {
	// ids has all the nexthops. None is deleted, as unknown routes may use it.
	ids    set[uint32]
	paths  map[rtnl.Path]uint32
	groups map[uint32]rtnl.Nexthop // those not adopted
	// routes has those of the tables that are not yet known. A table takes its own.
	routes map[uint32]map[netip.Prefix]rtnl.Route
	labels map[mpls.Label][]rtnl.Path
}

// inherit opens the restart if the kernel has any forwarding state of ours.
func (r *Reconciler) inherit() error {
	nexthops, err := rtnl.Nexthops()
	if err != nil {
		return err
	}
	routes, _, err := rtnl.Routes()
	if err != nil {
		return err
	}
	var labels []rtnl.LabelRoute
	if r.bus.Platform.NoMPLS == "" {
		if labels, err = rtnl.LabelRoutes(); err != nil {
			return err
		}
	}
	if len(routes)+len(labels) == 0 {
		return nil
	}
	l := &legacy{ids: set[uint32]{}, routes: map[uint32]map[netip.Prefix]rtnl.Route{}, labels: map[mpls.Label][]rtnl.Path{}}
	for _, nexthop := range nexthops {
		if nexthop.Ours {
			l.ids.add(nexthop.ID)
		}
	}
	for _, route := range routes {
		if l.routes[route.Table] == nil {
			l.routes[route.Table] = map[netip.Prefix]rtnl.Route{}
		}
		l.routes[route.Table][route.Prefix] = route
		r.linker.ipv6 = r.linker.ipv6 || route.Prefix.Addr().Is6()
	}
	for _, route := range labels {
		l.labels[route.Label] = route.Paths
	}
	r.legacy = l
	r.bus.Restart.Open()
	r.log.Info("forwarding goes on as the previous run left it", "routes", len(routes), "labels", len(labels))
	return nil
}

// holds reports whether a nexthop must not be deleted. The legacy may be nil.
func (l *legacy) holds(id uint32) bool { return l != nil && l.ids.has(id) }

// review forgets what the kernel no longer has, so that something can take its place.
func (r *Reconciler) review(found strays) {
	l := r.legacy
	l.paths, l.groups = map[rtnl.Path]uint32{}, map[uint32]rtnl.Nexthop{}
	for id, nexthop := range found.nexthops {
		switch {
		case !l.ids.has(id):
		case len(nexthop.Members) > 0:
			l.groups[id] = nexthop
		default:
			l.paths[nexthop.Path] = id
		}
	}
	present := set[rtnl.Route]{}
	present.addAll(slices.Values(found.routes))
	for _, t := range r.tables {
		for prefix, route := range t.inherited {
			switch entry := t.routes[prefix]; {
			case entry == nil && !present.has(route):
				delete(t.inherited, prefix)
			case entry != nil && entry.installed != route:
				delete(t.inherited, prefix)
				r.want(entry, entry.wanted, entry.group)
			}
		}
	}
	left := set[mpls.Label]{}
	left.addAll(slices.Values(found.labels))
	maps.DeleteFunc(l.labels, func(label mpls.Label, _ []rtnl.Path) bool {
		entry := r.labels[label]
		return !left.has(label) && (entry == nil || len(entry.installed) == 0)
	})
}

// adoptGroup gives a group the ID of one that its routes had, if that has the same
// paths. Only a group that is needed now does without the same standby.
func (r *Reconciler) adoptGroup(g *group, w way) bool {
	if r.legacy == nil || len(w.paths) == 0 {
		return false
	}
	var members []rtnl.Member
	for i, path := range w.all() {
		id := r.legacy.paths[path]
		if p := r.paths[path]; p != nil {
			id = p.id
		}
		members = append(members, rtnl.Member{ID: id, Standby: i == len(w.paths)})
	}
	for id := range g.forebears {
		old, free := r.legacy.groups[id]
		if free && (sameMembers(old.Members, members) || g.needed && sameMembers(active(old.Members), active(members))) {
			delete(r.legacy.groups, id)
			g.id, g.resilient, g.forebears = id, old.Resilient, nil
			r.setMembers(g, old.Members)
			return true
		}
	}
	return false
}

func active(members []rtnl.Member) []rtnl.Member {
	return slices.DeleteFunc(slices.Clone(members), func(m rtnl.Member) bool { return m.Standby })
}

// advance gives up each part of the legacy whose stages have passed.
func (r *Reconciler) advance() {
	if r.legacy == nil {
		return
	}
	// What has passed is judged first, so that its outcome is among what is caught up with.
	restart := &r.bus.Restart
	vpn := []nsm.Stage{nsm.CoreRoutes, nsm.Transport, nsm.SiteRoutes, nsm.VPNRoutes, nsm.Sites}
	over, labels := restart.Passed(vpn...), restart.Passed(nsm.CoreRoutes, nsm.Transport)
	r.bus.Tables.CatchUp(r.loop)
	var unwanted strays
	for _, t := range r.tables {
		if t.inherited != nil && (t.VRF == nsm.Global && restart.Passed(nsm.CoreRoutes) || restart.PassedIn(t.VRF, vpn...)) {
			t.RIB.Selected.CatchUp(r.loop)
			unwanted.routes = append(unwanted.routes, r.release(t)...)
		}
	}
	if labels && r.legacy.labels != nil {
		r.bus.LabelRoutes.CatchUp(r.loop)
		for label := range r.legacy.labels {
			if r.labels[label] == nil {
				unwanted.labels = append(unwanted.labels, label)
			}
		}
		r.legacy.labels = nil
		r.touchLabels()
	}
	r.bus.Tunnels.Selected.CatchUp(r.loop)
	r.flush()
	r.sweep(unwanted)
	if over {
		r.legacy = nil
		r.audit()
	}
}

// release ends the hold on a table, and returns the inherited routes that nothing wants.
func (r *Reconciler) release(t *table) (unwanted []rtnl.Route) {
	inherited := t.inherited
	t.inherited = nil
	for prefix, route := range inherited {
		if entry := t.routes[prefix]; entry != nil {
			r.want(entry, entry.wanted, entry.group)
		} else {
			unwanted = append(unwanted, route)
		}
	}
	return unwanted
}
