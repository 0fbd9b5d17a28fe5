package kernel

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// firstNexthopID keeps clear of the IDs that the kernel and other programs choose.
const firstNexthopID = 1_000_000

// A group is the kernel nexthop that the routes with one set of next hops share.
type group struct {
	key  hopSet
	hops []nsm.NextHop
	// id is zero until the group is needed or adopted.
	id     uint32
	routes set[*route]
	// paths are what the hops resolved to, and members are those that the kernel
	// has in the group: none if it lacks the group.
	paths   []*path
	members []rtnl.Member
	// standby is set if the last path is one. The group is resilient from then on.
	standby, resilient bool
	fault              string

	// needed is set once a route that is not inherited has wanted the group.
	// Until then, forebears has the groups that its routes have in the kernel.
	needed    bool
	forebears set[uint32]
}

// A path is a kernel nexthop that groups have as a member.
type path struct {
	rtnl.Path
	id        uint32
	users     int
	installed bool
	fault     string
}

// A hopSet is a comparable form of next hops, cheap for the usual single one.
type hopSet struct {
	first nsm.NextHop
	rest  string
	// vrf is where the links of direct hops must be. Tables share all other hops.
	vrf string
	// ipv6 is the family of the routes, as IPv6 ones need nexthops of their own.
	ipv6 bool
}

func (r *Reconciler) groupFor(vrf string, ipv6 bool, hops []nsm.NextHop) *group {
	key := hopSet{ipv6: ipv6}
	for i, hop := range hops {
		if hop.Kind == nsm.Direct {
			key.vrf = vrf
		}
		if i == 0 {
			key.first = hop
		} else {
			key.rest += hop.String() + "\n"
		}
	}
	g := r.groups[key]
	if g == nil {
		g = &group{key: key, hops: hops, routes: set[*route]{}}
		r.groups[key] = g
		r.dirtyGroups.add(g)
	}
	return g
}

func (r *Reconciler) newNexthopID() uint32 {
	for {
		r.lastNexthopID = max(r.lastNexthopID+1, firstNexthopID)
		if _, taken := r.takenNexthopIDs[r.lastNexthopID]; !taken {
			r.takenNexthopIDs.add(r.lastNexthopID)
			return r.lastNexthopID
		}
	}
}

func (r *Reconciler) tunnelsChanged(batch nsm.Batch[netip.Addr, nsm.Tunnel]) {
	changed := set[netip.Addr]{}
	for _, change := range batch.Changes {
		changed.add(change.Key)
	}
	for _, g := range r.groups {
		for _, hop := range g.hops {
			if _, ok := changed[hop.Gateway]; ok && hop.Kind == nsm.Tunnelled {
				r.dirtyGroups.add(g)
			}
		}
	}
	r.flushTimer.Within(0)
}

// leftovers are to be dropped once nothing in the kernel uses them.
type leftovers struct {
	paths  []*path
	groups []uint32
}

// writeGroups gives the dirty groups their present paths.
func (r *Reconciler) writeGroups(dirty set[*group]) (former leftovers) {
	missing, outgoing := set[*path]{}, map[*group]uint32{}
	for g := range dirty {
		former.paths = append(former.paths, g.paths...)
		g.paths = nil
		if len(g.routes) == 0 {
			r.groupUsers.note(g, nil)
			continue
		}
		w := r.resolve(g.key.vrf, g.key.ipv6, g.hops)
		g.fault, g.standby = w.reason, len(w.standby) > 0
		r.groupUsers.note(g, w.links)
		if g.id == 0 && !r.adoptGroup(g, w) && !g.needed {
			g.fault = inheritedFault
			continue
		}
		// Linux cannot make a group resilient, so its routes move to a new one.
		if g.id == 0 || g.standby && !g.resilient {
			if g.id != 0 {
				former.groups = append(former.groups, g.id)
			}
			if len(g.members) > 0 {
				outgoing[g] = g.id
			}
			g.id, g.resilient, g.members, g.forebears = r.newNexthopID(), g.standby, nil, nil
		}
		for _, way := range w.all() {
			p := r.usePath(way)
			if g.paths = append(g.paths, p); !p.installed {
				missing.add(p)
			}
		}
	}

	var changes batch
	for p := range missing {
		changes.add(rtnl.SetPath(p.id, p.Path), func(err error) { p.installed, p.fault = err == nil, refusal(err) })
	}
	r.commit(&changes)
	// The routes move one at a time, and must not use a failed path until their turn.
	for g, id := range outgoing {
		if members := active(g.usable()); len(members) > 0 {
			changes.add(rtnl.ChangeGroup(id, false, members), nil)
		}
	}
	for g := range dirty {
		if len(g.routes) > 0 && g.id != 0 {
			r.writeMembers(g, &changes)
		}
	}
	if len(changes.requests) > 0 {
		withoutRouteEchoes(func() { r.commit(&changes) })
	}
	return former
}

func (r *Reconciler) usePath(way rtnl.Path) *path {
	p := r.paths[way]
	if p == nil {
		if p = (&path{Path: way}); r.legacy != nil {
			p.id, p.installed = r.legacy.paths[way]
		}
		if p.id == 0 {
			p.id = r.newNexthopID()
		}
		r.paths[way] = p
	}
	p.users++
	return p
}

// usable is the group's paths that the kernel has.
func (g *group) usable() (members []rtnl.Member) {
	for i, p := range g.paths {
		if p.installed {
			members = append(members, rtnl.Member{ID: p.id, Standby: g.standby && i == len(g.paths)-1})
		}
	}
	return members
}

func (r *Reconciler) writeMembers(g *group, changes *batch) {
	members := g.usable()
	for _, p := range g.paths {
		g.fault = cmp.Or(g.fault, p.fault)
	}
	var request rtnl.Request
	switch {
	case sameMembers(members, g.members), len(members) == 0 && r.legacy.holds(g.id):
		return
	case len(members) == 0:
		request = rtnl.DeleteNexthop(g.id)
	case len(g.members) == 0:
		request = rtnl.AddGroup(g.id, g.resilient, members)
	default:
		request = rtnl.ChangeGroup(g.id, g.resilient, members)
	}
	changes.add(request, func(err error) {
		if err == nil {
			r.setMembers(g, members)
		} else {
			g.fault = refusal(err)
		}
	})
}

// sameMembers allows for a standby that is left alone, and so has all the traffic.
func sameMembers(a, b []rtnl.Member) bool {
	return slices.Equal(a, b) || len(a) == 1 && len(b) == 1 && a[0].ID == b[0].ID
}

// setMembers records what the kernel has. A group's routes come and go with it.
func (r *Reconciler) setMembers(g *group, members []rtnl.Member) {
	if (len(members) == 0) != (len(g.members) == 0) {
		for route := range g.routes {
			if len(members) == 0 && route.installed.Nexthop == g.id {
				route.installed = rtnl.Route{}
			}
			r.dirtyRoutes.add(route)
		}
	}
	g.members = members
}

// dropUnused removes the groups without routes, and the paths without groups.
func (r *Reconciler) dropUnused(groups set[*group], former leftovers) {
	var changes batch
	drop := func(id uint32) {
		if id != 0 && !r.legacy.holds(id) {
			changes.add(rtnl.DeleteNexthop(id), nil)
			delete(r.takenNexthopIDs, id)
		}
	}
	for g := range groups {
		if len(g.routes) > 0 {
			continue
		}
		delete(r.groups, g.key)
		if drop(g.id); r.legacy.holds(g.id) {
			r.legacy.groups[g.id] = rtnl.Nexthop{Members: g.members, Resilient: g.resilient}
		}
	}
	for _, id := range former.groups {
		drop(id)
	}
	for _, p := range former.paths {
		if p.users--; p.users > 0 {
			continue
		}
		delete(r.paths, p.Path)
		if drop(p.id); r.legacy.holds(p.id) && p.installed {
			r.legacy.paths[p.Path] = p.id
		}
	}
	r.commit(&changes)
}

// checkPaths learns which paths over a link Linux has deleted when it went down,
// however briefly. It then took them out of their groups too.
func (r *Reconciler) checkPaths(name string, index int) {
	groups := r.groupUsers.byLink[name]
	if len(groups) == 0 || index == 0 {
		return
	}
	ids, err := r.conn.NexthopsOver(index)
	if err != nil {
		r.failed(fmt.Errorf("cannot read the nexthops: %w", err))
		return
	}
	present := set[uint32]{}
	present.addAll(slices.Values(ids))
	for g := range groups {
		members := g.members
		for _, p := range g.paths {
			if p.Link == index && !present.has(p.id) {
				p.installed = false
				members = slices.DeleteFunc(slices.Clone(members), func(m rtnl.Member) bool { return m.ID == p.id })
			}
		}
		r.setMembers(g, members)
	}
}

// readNexthops learns which nexthops the kernel still has, and marks every
// group dirty. It returns those with our mark that we do not know.
func (r *Reconciler) readNexthops() (strays map[uint32]rtnl.Nexthop) {
	all, err := rtnl.Nexthops()
	if err != nil {
		r.failed(fmt.Errorf("cannot read the nexthops: %w", err))
		return nil
	}
	strays = map[uint32]rtnl.Nexthop{}
	clear(r.takenNexthopIDs)
	for _, nexthop := range all {
		r.takenNexthopIDs.add(nexthop.ID)
		if nexthop.Ours {
			strays[nexthop.ID] = nexthop
		}
	}
	claim := func(id uint32) rtnl.Nexthop {
		defer delete(strays, id)
		r.takenNexthopIDs.add(id)
		return strays[id]
	}
	for _, p := range r.paths {
		p.installed = claim(p.id).Path == p.Path
	}
	for _, g := range r.groups {
		if g.id != 0 {
			r.setMembers(g, claim(g.id).Members)
		}
		r.dirtyGroups.add(g)
	}
	return strays
}
