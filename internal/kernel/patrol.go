package kernel

import (
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
)

const (
	patrolPeriod = time.Minute
	// patrolStride is how many routes are compared in one turn of the loop.
	patrolStride = 4096
)

// A patrol looks for drift that no notification has told of. An audit would find it
// too, but holds up the loop while it reads every route, and with the loop a switch
// to a backup. A patrol has the routes read aside, and calls for an audit only if they differ.
type patrol struct {
	tables map[uint32]*table
	// written has the routes that have been worked on since it began, of which the reading proves nothing.
	written set[placeOfRoute]
}

type placeOfRoute struct {
	table  uint32
	prefix netip.Prefix
}

// note takes a route that is about to be written. The patrol may be nil.
func (p *patrol) note(entry *route, table uint32) {
	if p != nil {
		p.written.add(placeOfRoute{table, entry.prefix})
		entry.seenBy = p
	}
}

func (r *Reconciler) goOnPatrol() {
	if r.legacy != nil { // What is inherited would look like drift.
		r.audit()
		return
	}
	p := r.beginPatrol()
	r.helpers.Go(func() {
		routes, connected, err := rtnl.Routes()
		for part := range slices.Chunk(routes, patrolStride) {
			r.loop.Send(func() { r.compareRoutes(p, part) })
		}
		r.loop.Send(func() { r.endPatrol(p, connected, err) })
	})
}

// beginPatrol mends all but the IP routes, which takes little time.
func (r *Reconciler) beginPatrol() *patrol {
	r.patrolTimer.Reset(patrolPeriod)
	if !r.troubled {
		r.retryDelay = firstRetry
	}
	p := &patrol{tables: map[uint32]*table{}, written: set[placeOfRoute]{}}
	r.patrol = p
	r.reconcileLinks(true)
	if nexthops, labels := r.readNexthops(), r.readLabels(); len(nexthops)+len(labels) > 0 {
		r.suspect()
	}
	r.flush()
	for vrf, t := range r.tables {
		p.tables[r.tableID(vrf)] = t
	}
	return p
}

func (r *Reconciler) compareRoutes(p *patrol, found []rtnl.Route) {
	if r.patrol != p {
		return
	}
	for _, route := range found {
		if t := p.tables[route.Table]; t != nil && t.routes[route.Prefix] != nil && t.routes[route.Prefix].installed == route {
			t.routes[route.Prefix].seenBy = p
		} else if !p.written.has(placeOfRoute{route.Table, route.Prefix}) {
			r.suspect()
			return
		}
	}
}

func (r *Reconciler) endPatrol(p *patrol, connected map[rtnl.Connected]bool, err error) {
	if r.patrol != p {
		return
	}
	r.patrol, *p = nil, patrol{} // The routes keep it alive.
	if err != nil || len(r.missingConnected(connected).requests) > 0 {
		r.suspect()
		return
	}
	for _, t := range r.tables {
		for _, entry := range t.routes {
			if entry.installed.Table != 0 && entry.seenBy != p {
				r.suspect()
				return
			}
		}
	}
}

// suspect ends the patrol, and leaves the rest to an audit.
func (r *Reconciler) suspect() {
	r.patrol = nil
	r.auditTimer.Within(0)
}
