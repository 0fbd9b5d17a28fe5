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
	in.spfStreak = in.Backoff.spf().Ran(in.spfStreak, time.Since(in.spfLast))
	in.spfRuns++

	table, asbrs := make(routeTable, len(in.routes)), map[wire.ID]route{}
	for _, a := range in.areas {
		b := a.intraAreaRoutes(table)
		if !in.abr || a.id == wire.Backbone {
			a.interAreaRoutes(table, b)
		}
		// RFC 2328 §16.4, step 3. Of equal paths, that in the highest area comes last.
		for id, r := range b.asbrs {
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
	in.spfLast = time.Now()
}

// adopt makes a table the instance's. New routes go first, so that traffic has
// somewhere to go when the old ones leave.
func (in *instance) adopt(table routeTable) {
	old := in.routes
	in.routes = table
	for prefix, r := range table {
		if before, known := old[prefix]; in.reoffer || !known || !before.equal(r) {
			in.offer(prefix, r)
			in.advertise(prefix)
		}
	}
	in.reoffer = false
	for prefix := range old {
		if _, kept := table[prefix]; !kept {
			in.rib.Delete(prefix)
			in.advertise(prefix)
		}
	}
}

// interAreaRoutes follows RFC 2328 §16.2. It adds to b the boundary routers of other areas.
func (a *area) interAreaRoutes(table routeTable, b borders) {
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
				keepBest(b.asbrs, key.ID, r)
			}
		} else if prefix, ok := summary.Mask.Prefix(key.ID); ok {
			table.consider(prefix, r)
		}
	}
}

// externalRoutes follows RFC 2328 §16.4, with RFC1583Compatibility off.
func (in *instance) externalRoutes(table routeTable, asbrs map[wire.ID]route) {
	for key, l := range in.external.lsas {
		via, reachable := asbrs[key.Router]
		if !reachable || l.flushed || in.fromVPN(l.LSA) != "" {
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
		r := route{kind: external1, hops: via.hops, cost: via.cost, tag: external.Tag, nearby: via.withinOrdinaryArea()}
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
