package kernel

import (
	"cmp"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A table follows the selected routes of one VRF.
type table struct {
	*nsm.Table
	routes  map[netip.Prefix]*route
	unwatch func()
}

// A route is one prefix of a table, for as long as the bus or the kernel has it.
type route struct {
	table  *table
	prefix netip.Prefix
	wanted bool
	// group is nil if the route discards.
	group     *group
	installed rtnl.Route
	fault     string
}

func (r *Reconciler) tablesChanged(batch nsm.Batch[string, *nsm.Table]) {
	for _, change := range batch.Changes {
		old := r.tables[change.Key]
		if old != nil && old.Table == change.Value {
			continue
		}
		if old != nil {
			r.dropTable(old)
		}
		if !change.Deleted {
			t := &table{Table: change.Value, routes: map[netip.Prefix]*route{}}
			t.unwatch = t.RIB.Selected.Watch(r.loop, func(batch nsm.Batch[netip.Prefix, nsm.Route]) { r.routesChanged(t, batch) })
			r.tables[change.Key] = t
		}
	}
	// The routes of a table must be gone before those of its successor come.
	r.flush()
	r.linksTimer.Within(0)
}

func (r *Reconciler) dropTable(t *table) {
	t.unwatch()
	for _, route := range t.routes {
		r.want(route, false, nil)
	}
	delete(r.tables, t.VRF)
}

func (r *Reconciler) routesChanged(t *table, batch nsm.Batch[netip.Prefix, nsm.Route]) {
	for _, change := range batch.Changes {
		// The kernel makes connected routes itself.
		wanted := !change.Deleted && change.Value.Source.Protocol != nsm.Connected
		entry := t.routes[change.Key]
		if entry == nil {
			entry = &route{table: t, prefix: change.Key}
			t.routes[change.Key] = entry
		}
		var g *group
		if hops := change.Value.NextHops; wanted && (len(hops) == 0 || hops[0].Kind != nsm.Discard) {
			g = r.groupFor(t.VRF, hops)
		}
		r.want(entry, wanted, g)
	}
	r.flushTimer.Within(0)
}

func (r *Reconciler) want(entry *route, wanted bool, g *group) {
	if old := entry.group; old != nil && old != g {
		if delete(old.routes, entry); len(old.routes) == 0 {
			r.dirtyGroups.add(old)
		}
	}
	if g != nil {
		g.routes.add(entry)
	}
	entry.wanted, entry.group = wanted, g
	r.dirtyRoutes.add(entry)
}

func (r *Reconciler) touchRoutes(t *table) {
	for _, entry := range t.routes {
		r.dirtyRoutes.add(entry)
	}
}

// tableID is the kernel's number for a VRF's table, or zero if it has none.
func (r *Reconciler) tableID(vrf string) uint32 {
	if vrf == nsm.Global {
		return unix.RT_TABLE_MAIN
	}
	return r.links[vrf].Table
}

// target is what the kernel should have for a route, or why it is to have nothing.
func (r *Reconciler) target(entry *route) (target rtnl.Route, reason string) {
	vrf := entry.table.VRF
	target = rtnl.Route{Table: r.tableID(vrf), Prefix: entry.prefix}
	switch {
	case !entry.wanted:
		return rtnl.Route{}, ""
	case target.Table == 0:
		return rtnl.Route{}, fmt.Sprintf("VRF %s is down: %s", vrf, r.links[vrf].State.Reason)
	case entry.group == nil:
		return target, ""
	case len(entry.group.members) == 0:
		return rtnl.Route{}, cmp.Or(entry.group.fault, pending)
	}
	target.Nexthop = entry.group.id
	return target, ""
}

func (r *Reconciler) writeRoutes(dirty set[*route]) {
	var changes batch
	for entry := range dirty {
		target, _ := r.target(entry)
		if !entry.wanted {
			delete(entry.table.routes, entry.prefix) // If the deletion fails, an audit finds a stray.
		}
		if target == entry.installed {
			continue
		}
		if entry.installed.Table != 0 && entry.installed.Table != target.Table {
			changes.add(rtnl.DeleteRoute(entry.installed), nil)
			entry.installed = rtnl.Route{}
		}
		if target.Table != 0 {
			changes.add(rtnl.SetRoute(target), func(err error) {
				if entry.fault = refusal(err); err == nil {
					entry.installed = target
				}
			})
		}
	}
	r.commit(&changes)
}

// readRoutes learns what the kernel has and marks every route dirty.
// It returns those with our mark that we do not know.
func (r *Reconciler) readRoutes() (strays []rtnl.Route) {
	all, connected, err := rtnl.Routes()
	if err != nil {
		r.failed(fmt.Errorf("cannot read the routes: %w", err))
		return nil
	}
	r.restoreConnected(connected)
	byID := map[uint32]*table{}
	for vrf, t := range r.tables {
		byID[r.tableID(vrf)] = t
		for _, entry := range t.routes {
			entry.installed = rtnl.Route{}
		}
		r.touchRoutes(t)
	}
	for _, found := range all {
		if t := byID[found.Table]; t != nil && t.routes[found.Prefix] != nil {
			t.routes[found.Prefix].installed = found
		} else {
			strays = append(strays, found)
		}
	}
	return strays
}
