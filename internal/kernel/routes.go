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
	// inherited has the previous run's routes, which are left as they are. It is
	// nil once the table's restart is over.
	inherited map[netip.Prefix]rtnl.Route
	// foreign has others' routes, as offered to the RIB.
	foreign map[netip.Prefix]nsm.Route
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
	seenBy    *patrol
}

func (entry *route) held() bool {
	_, inherited := entry.table.inherited[entry.prefix]
	return inherited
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
			if id := r.tableID(t.VRF); r.legacy != nil {
				t.inherited = r.legacy.routes[id]
				delete(r.legacy.routes, id)
			}
			for name := range r.linker.byVRF[change.Key] {
				if l, known := r.links[name]; known && l.Device.VRF == change.Key {
					r.publishLink(l)
				}
			}
		}
	}
	r.foreignChanged(0)
	// The routes of a table must be gone before those of its successor come.
	r.flush()
}

func (r *Reconciler) dropTable(t *table) {
	t.unwatch()
	delete(r.backlogged, t)
	r.sweep(strays{routes: r.release(t)})
	for _, route := range t.routes {
		r.want(route, false, nil)
	}
	delete(r.tables, t.VRF)
}

func (r *Reconciler) routesChanged(t *table, batch nsm.Batch[netip.Prefix, nsm.Route]) {
	if delete(r.backlogged, t); len(batch.Changes) == nsm.MaxBatch {
		r.backlogged.add(t)
	}
	hadIPv6 := r.linker.ipv6
	for _, change := range batch.Changes {
		source := change.Value.Source.Protocol
		wanted := !change.Deleted && source != nsm.Connected && source != nsm.Kernel // Those come from the kernel.
		entry := t.routes[change.Key]
		if entry == nil {
			entry = &route{table: t, prefix: change.Key, installed: t.inherited[change.Key]}
			t.routes[change.Key] = entry
		}
		ipv6 := change.Key.Addr().Is6()
		if wanted && ipv6 {
			r.useIPv6()
		}
		var g *group
		if hops := change.Value.NextHops; wanted && (len(hops) == 0 || hops[0].Kind != nsm.Discard) {
			g = r.groupFor(t.VRF, ipv6, hops)
		}
		r.want(entry, wanted, g)
	}
	if r.linker.ipv6 != hadIPv6 { // The links must be ready for the first route.
		r.reconcileLinks(false)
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
		r.noteUse(g, entry)
	}
	entry.wanted, entry.group = wanted, g
	r.dirtyRoutes.add(entry)
}

// noteUse has a group that is not yet in the kernel written or adopted.
func (r *Reconciler) noteUse(g *group, entry *route) {
	if g.id != 0 {
		return
	}
	if r.legacy != nil && entry.installed.Nexthop != 0 {
		if g.forebears == nil {
			g.forebears = set[uint32]{}
		}
		g.forebears.add(entry.installed.Nexthop)
	}
	g.needed = g.needed || !entry.held()
	r.dirtyGroups.add(g)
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

func (r *Reconciler) whyNoTable(vrf string) string {
	return fmt.Sprintf("VRF %s is down: %s", vrf, r.links[vrf].State.Reason)
}

// targetIn is what the kernel should have for a route in the table with a number,
// which is zero if there is none. Where its next hops are at fault, it says why.
func (entry *route) targetIn(table uint32) (target rtnl.Route, reason string) {
	target = rtnl.Route{Table: table, Prefix: entry.prefix}
	switch {
	case !entry.wanted || table == 0:
		return rtnl.Route{}, ""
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
		table := r.tableID(entry.table.VRF)
		r.patrol.note(entry, table)
		target, _ := entry.targetIn(table)
		if !entry.wanted {
			delete(entry.table.routes, entry.prefix) // If the deletion fails, an audit finds a stray.
		}
		if target == entry.installed || entry.held() {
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
	r.commit(r.missingConnected(connected))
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
