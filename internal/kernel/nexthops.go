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
	key    hopSet
	hops   []nsm.NextHop
	id     uint32
	routes set[*route]
	// paths are what the hops resolved to, and members are the IDs of those
	// that the kernel has in the group: none if it lacks the group.
	paths   []*path
	members []uint32
	fault   string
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
}

func (r *Reconciler) groupFor(vrf string, hops []nsm.NextHop) *group {
	var key hopSet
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
		g = &group{key: key, hops: hops, id: r.newNexthopID(), routes: set[*route]{}}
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

// writeGroups gives the dirty groups their present paths. It returns the paths
// that they had, to be dropped once nothing in the kernel uses them.
func (r *Reconciler) writeGroups(dirty set[*group]) (former []*path) {
	missing := set[*path]{}
	for g := range dirty {
		former = append(former, g.paths...)
		g.paths = nil
		if len(g.routes) == 0 {
			continue
		}
		var resolved []rtnl.Path
		resolved, g.fault = r.resolve(g.key.vrf, g.hops)
		for _, way := range resolved {
			p := r.paths[way]
			if p == nil {
				p = &path{Path: way, id: r.newNexthopID()}
				r.paths[way] = p
			}
			p.users++
			g.paths = append(g.paths, p)
			if !p.installed {
				missing.add(p)
			}
		}
	}

	var changes batch
	for p := range missing {
		changes.add(rtnl.SetPath(p.id, p.Path), func(err error) { p.installed, p.fault = err == nil, refusal(err) })
	}
	r.commit(&changes)
	for g := range dirty {
		if len(g.routes) > 0 {
			r.writeMembers(g, &changes)
		}
	}
	r.commit(&changes)
	return former
}

func (r *Reconciler) writeMembers(g *group, changes *batch) {
	var members []uint32
	for _, p := range g.paths {
		if p.installed {
			members = append(members, p.id)
		}
		g.fault = cmp.Or(g.fault, p.fault)
	}
	var request rtnl.Request
	switch {
	case slices.Equal(members, g.members):
		return
	case len(members) == 0:
		request = rtnl.DeleteNexthop(g.id)
	case len(g.members) == 0:
		request = rtnl.AddGroup(g.id, members)
	default:
		request = rtnl.ChangeGroup(g.id, members)
	}
	changes.add(request, func(err error) {
		if err == nil {
			r.setMembers(g, members)
		} else {
			g.fault = refusal(err)
		}
	})
}

// setMembers records what the kernel has. A group's routes come and go with it.
func (r *Reconciler) setMembers(g *group, members []uint32) {
	if (len(members) == 0) != (len(g.members) == 0) {
		for route := range g.routes {
			if route.installed.Nexthop == g.id {
				route.installed = rtnl.Route{}
			}
			r.dirtyRoutes.add(route)
		}
	}
	g.members = members
}

// dropUnused removes the groups without routes, and the paths without groups.
func (r *Reconciler) dropUnused(groups set[*group], former []*path) {
	var changes batch
	drop := func(id uint32) {
		changes.add(rtnl.DeleteNexthop(id), nil)
		delete(r.takenNexthopIDs, id)
	}
	for g := range groups {
		if len(g.routes) == 0 {
			delete(r.groups, g.key)
			drop(g.id)
		}
	}
	for _, p := range former {
		if p.users--; p.users == 0 {
			delete(r.paths, p.Path)
			drop(p.id)
		}
	}
	r.commit(&changes)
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
		r.setMembers(g, claim(g.id).Members)
		r.dirtyGroups.add(g)
	}
	return strays
}
