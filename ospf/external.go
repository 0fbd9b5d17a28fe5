package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An external is what a type 5 or type 7 LSA says of a prefix.
type external struct {
	forward     netip.Addr
	metric, tag uint32
	type2       bool
}

func (e external) body(prefix netip.Prefix) wire.ExternalLSA {
	return wire.ExternalLSA{Mask: wire.MaskOf(prefix), Prefix: wire.Prefix{Prefix: prefix}, Type2: e.type2, Metric: e.metric, Forward: e.forward, Tag: e.tag}
}

// compare is negative if e is preferred.
func (e external) compare(o external) int {
	return cmp.Or(trueFirst(!e.type2, !o.type2), cmp.Compare(e.metric, o.metric))
}

// addExternal gives a prefix that has no route yet its external one, if there is
// any (RFC 2328 §16.4, RFC 3101 §2.5).
func (in *instance) addExternal(table routeTable, prefix netip.Prefix) {
	if _, routed := table[prefix]; routed || in.hidden[prefix] {
		return
	}
	for _, l := range in.external.byPrefix[prefix] {
		if via, reachable := in.paths.asbrs[l.Key().Router]; reachable {
			in.considerExternal(table, l, via, wire.Backbone)
		}
	}
	for _, a := range in.areas {
		if !a.nssa {
			continue
		}
		for _, l := range a.db.byPrefix[prefix] {
			via, reachable := in.paths.exits[a.id].asbrs[l.Key().Router]
			// Border routers would pass packets to and fro by each other's defaults.
			barred := prefix.Bits() == 0 && in.abr && (!l.propagates() || a.config.NoSummary)
			if reachable && !barred && l.Key().Type == wire.LSNSSA {
				in.considerExternal(table, l, via, a.id)
			}
		}
	}
}

// considerExternal takes the way to the LSA's router, and the NSSA of a type 7 LSA.
func (in *instance) considerExternal(table routeTable, l *lsa, via route, nssa wire.AreaID) {
	prefix, e, _ := l.destination()
	if e.metric == wire.Infinity || in.fromVPN(l.LSA) != "" {
		return
	}
	if e.forward.IsValid() {
		var found bool
		via, found = in.forwardingRoute(table, e.forward)
		if !found || nssa != 0 && (via.kind != intraArea || via.area != nssa) || nssa == 0 && in.area(via.area).nssa {
			return
		}
	}
	r := route{kind: external1, hops: via.hops, guard: via.guard, cost: via.cost, tag: e.tag, nearby: in.nearby(via), lsa: l, nssa: nssa}
	if e.type2 {
		r.kind, r.type2Cost = external2, e.metric
	} else {
		r = r.plus(uint64(e.metric))
	}
	keepBest(table, prefix, r)
}

// outranks chooses the LSA that stands for equal externals (RFC 3101 §2.5, step 6e).
func (l *lsa) outranks(o *lsa) bool {
	a, b := l.Key(), o.Key()
	return cmp.Or(trueFirst(l.propagates(), o.propagates()), cmp.Compare(a.Type, b.Type), cmp.Compare(b.Router, a.Router), cmp.Compare(a.ID, b.ID)) < 0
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
