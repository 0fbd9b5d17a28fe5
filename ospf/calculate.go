package ospf

import (
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (in *instance) scheduleSPF() {
	if !in.spfTimer.Running() {
		in.spfTimer.Reset(in.Backoff.spf().Delay(in.spfStreak, time.Since(in.spfLast)))
	}
}

// calculate builds the routing table (RFC 2328 §16) and acts on what changed.
func (in *instance) calculate() {
	if in.withholdsRoutes() {
		return
	}
	in.spfStreak = in.Backoff.spf().Ran(in.spfStreak, time.Since(in.spfLast))
	in.spfRuns++
	started := time.Now()

	table, exits := make(routeTable, len(in.routes)), map[wire.AreaID]borders{}
	for _, a := range in.areas {
		exits[a.id] = a.intraAreaRoutes(table)
		if !in.abr || a.id == wire.Backbone {
			a.interAreaRoutes(table, exits[a.id])
		}
	}
	for _, a := range in.areas {
		if a.id != wire.Backbone && exits[a.id].virtual {
			a.transitRoutes(table, exits[a.id], exits[wire.Backbone])
		}
	}
	// RFC 2328 §16.4, step 3. Of equal paths, that in the highest area comes last.
	asbrs := map[wire.ID]route{}
	for _, a := range in.areas {
		for id, r := range exits[a.id].asbrs {
			old, known := asbrs[id]
			order := trueFirst(r.withinOrdinaryArea(), old.withinOrdinaryArea())
			if !known || order < 0 || order == 0 && r.cost <= old.cost {
				asbrs[id] = r
			}
		}
	}
	in.externalRoutes(table, asbrs)
	for prefix := range in.hidden {
		delete(table, prefix)
	}
	in.adopt(table)
	in.advertiseASBRs(asbrs)
	in.reviewWithheld()
	in.spfLast = time.Now()
	took := in.spfLast.Sub(started)
	in.spfTime += took
	in.debugSPF(took)
}

// adopt makes a table the instance's. New routes go first, so that traffic has
// somewhere to go when the old ones leave.
func (in *instance) adopt(table routeTable) {
	old := in.routes
	in.routes = table
	for prefix, r := range table {
		if before, known := old[prefix]; in.reoffer || !known || !before.equal(r) {
			in.debugRoute("route set", prefix, r)
			in.offer(prefix, r)
			in.advertise(prefix)
		}
	}
	in.reoffer = false
	for prefix, r := range old {
		if _, kept := table[prefix]; !kept {
			in.debugRoute("route removed", prefix, r)
			in.rib.Delete(prefix)
			in.advertise(prefix)
		}
	}
}

// summarised reports the route that each usable summary of the area gives, to a
// network or to a boundary router.
func (a *area) summarised(b borders, network func(netip.Prefix, route), asbr func(wire.ID, route)) {
	for key, l := range a.db.lsas {
		if key.Type != wire.LSSummary && key.Type != wire.LSASBR || l.flushed || a.in.fromVPN(l.LSA) != "" {
			continue
		}
		r, reachable := b.abrs[key.Router]
		summary, _ := l.Summary()
		if !reachable || summary.Metric == wire.Infinity {
			continue
		}
		r = r.plus(uint64(summary.Metric))
		r.kind = interArea
		if key.Type == wire.LSASBR {
			if key.ID != a.in.id && !a.stub {
				asbr(key.ID, r)
			}
		} else if prefix, ok := summary.Mask.Prefix(key.ID); ok {
			network(prefix, r)
		}
	}
}

// interAreaRoutes follows RFC 2328 §16.2. It adds to b the boundary routers of other areas.
func (a *area) interAreaRoutes(table routeTable, b borders) {
	a.summarised(b, table.consider, func(id wire.ID, r route) { keepBest(b.asbrs, id, r) })
}

// transitRoutes follows RFC 2328 §16.3. The ends of a virtual link may forward
// through this router, which must not send their packets back along the backbone.
func (a *area) transitRoutes(table routeTable, b, backbone borders) {
	a.summarised(b, shortening(table), shortening(backbone.asbrs))
}

func shortening[K comparable](routes map[K]route) func(K, route) {
	return func(key K, through route) {
		if r, known := routes[key]; known {
			routes[key] = r.shorten(through)
		}
	}
}

// externalRoutes follows RFC 2328 §16.4, with RFC1583Compatibility off.
func (in *instance) externalRoutes(table routeTable, asbrs map[wire.ID]route) {
	for key, l := range in.external.lsas {
		via, reachable := asbrs[key.Router]
		if !reachable || key.Type != wire.LSExternal || l.flushed || in.fromVPN(l.LSA) != "" {
			continue
		}
		external, _ := l.External()
		prefix, ok := external.Mask.Prefix(key.ID)
		if external.Forward.IsValid() {
			via, reachable = in.forwardingRoute(table, external.Forward)
		}
		if !ok || !reachable || external.Metric == wire.Infinity {
			continue
		}
		r := route{kind: external1, hops: via.hops, guard: via.guard, cost: via.cost, tag: external.Tag, nearby: via.withinOrdinaryArea()}
		if external.Type2 {
			r.kind, r.type2Cost = external2, external.Metric
		} else {
			r = r.plus(uint64(external.Metric))
		}
		table.consider(prefix, r)
	}
}

// forwardingRoute finds the way to an external's forwarding address.
func (in *instance) forwardingRoute(table routeTable, addr netip.Addr) (route, bool) {
	r, found := table.lookup(addr)
	if !found || !r.attached {
		return r, found
	}
	r.hops = slices.Clone(r.hops)
	for i := range r.hops {
		r.hops[i].Gateway = addr
	}
	return r, !in.hasAddress(addr)
}
