package ospf

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// externalOptions are those of the LSAs that flood the whole AS.
const externalOptions = wire.OptionE | wire.OptionDC

// advertise brings the summaries and externals for some prefixes up to date, and
// those of the ranges that they are in.
func (in *instance) advertise(prefixes []netip.Prefix) {
	changed := map[*aggregate]bool{}
	for _, prefix := range prefixes {
		in.reviewExport(prefix)
	}
	prefixes = append(prefixes, in.admitWaiting()...)
	for _, prefix := range prefixes {
		in.classify(changed, prefix)
	}
	for g := range changed {
		g.sum()
		prefixes = append(prefixes, g.name)
	}
	for _, prefix := range prefixes {
		for _, a := range in.areas {
			if metric, wanted := a.summary(prefix); wanted {
				a.summaries.set(prefix, a.options()|in.downBit(), wire.SummaryLSA{Mask: wire.MaskOf(prefix), Prefix: wire.Prefix{Prefix: prefix}, Metric: metric})
			} else {
				a.summaries.unset(prefix)
			}
		}
		in.advertiseExternal(prefix)
		in.reviewDiscard(prefix)
	}
}

// classify keeps the ranges' account of a prefix.
func (in *instance) classify(changed map[*aggregate]bool, prefix netip.Prefix) {
	x, exported := in.exports.routes[prefix]
	in.summaries.note(changed, prefix, x.external, exported && !x.summary)
	for _, a := range in.areas {
		if len(a.ranges.byPrefix) > 0 {
			r, leaves := in.summarisable(prefix)
			a.ranges.note(changed, prefix, external{metric: r.cost}, leaves && r.kind == intraArea && r.area == a.id)
		}
		e, translatable := a.translatable(prefix)
		if translatable && !e.type2 {
			e.metric = in.routes[prefix].cost
		}
		a.translator.ranges.note(changed, prefix, e, translatable)
	}
}

// summarisable returns the route to a prefix if it may leave its area.
func (in *instance) summarisable(prefix netip.Prefix) (route, bool) {
	r, routed := in.routes[prefix]
	if !in.abr || !routed || !r.internal() || r.cost >= wire.Infinity || in.hidden[prefix] {
		return r, false
	}
	from := in.area(r.area) // It may have gone since the calculation.
	return r, from != nil && from.config.ExportPolicy.Accepts(policy.Route{Prefix: prefix, Metric: r.cost})
}

// summary returns the metric with which a prefix is announced into the area (RFC 2328 §12.4.3).
func (a *area) summary(prefix netip.Prefix) (metric uint32, wanted bool) {
	in, c := a.in, a.config
	if in.abr && prefix == in.proto.DefaultRoute() {
		switch c.defaultRoute() {
		case defaultBySummary:
			return in.drained(valueOr(c.DefaultCost, 1)), true
		case defaultByNSSA:
			return 0, false
		}
	}
	if c.NoSummary {
		return 0, false
	}
	metric = wire.Infinity
	// The backbone's networks enter a transit area one by one.
	condenses := func(from *area) bool { return from != a && (from.id != wire.Backbone || !a.transit) }
	for _, from := range in.areas {
		if g := from.ranges.byName[prefix]; g.announced() && condenses(from) {
			metric = min(metric, g.total.metric)
		}
	}
	if r, leaves := in.summarisable(prefix); leaves && r.mayEnter(a) {
		if from := in.area(r.area); r.kind != intraArea || !condenses(from) || from.ranges.covering(prefix) == nil {
			metric = min(metric, r.cost)
		}
	} else if x := in.exports.routes[prefix]; x.summary && metric == wire.Infinity {
		metric = in.drained(x.metric)
	}
	return metric, metric < wire.Infinity && c.ImportPolicy.Accepts(policy.Route{Prefix: prefix, Metric: metric})
}

// mayEnter is the split horizon of RFC 2328 §12.4.3. Of routes from summaries,
// only the backbone's are passed on (RFC 3509 §2.2).
func (r route) mayEnter(a *area) bool {
	return r.area != a.id && (r.shortcut != a.id || a.id == wire.Backbone) && (r.kind == intraArea || r.area == wire.Backbone)
}

// ownExternal is what the router itself redistributes for a prefix, after its summaries.
func (in *instance) ownExternal(prefix netip.Prefix) (external, bool) {
	x, wanted := in.exports.routes[prefix]
	e, wanted := x.external, wanted && !x.summary
	if g := in.summaries.covering(prefix); g != nil {
		e, wanted = g.total, g.prefix == prefix && g.announced()
		e.tag = cmp.Or(e.tag, in.tag)
	}
	e.metric = in.drained(e.metric)
	return e, wanted
}

func (in *instance) advertiseExternal(prefix netip.Prefix) {
	own, owned := in.ownExternal(prefix)
	e, wanted, carried := own, owned, false
	for _, a := range in.areas {
		if carried = carried || !a.stub; !a.nssa {
			continue
		}
		a.advertiseExternal(prefix, own, owned)
		if t, translated := a.translation(prefix); translated && (!wanted || t.compare(e) < 0) {
			e, wanted = t, true
		}
	}
	delete(in.excess.withheld, prefix)
	if wanted && in.overflowing() && prefix != in.proto.DefaultRoute() { // RFC 1765 §2.3.2
		in.excess.withheld[prefix], wanted = true, false
	}
	if wanted && carried {
		in.externals.set(prefix, externalOptions|in.downBit(), e.body(prefix))
	} else {
		in.externals.unset(prefix)
	}
}

// advertiseAll reconsiders every prefix, after a change to the rules.
func (in *instance) advertiseAll() {
	prefixes := map[netip.Prefix]bool{in.proto.DefaultRoute(): true}
	note := func(more iter.Seq[netip.Prefix]) {
		for prefix := range more {
			prefixes[prefix] = true
		}
	}
	note(maps.Keys(in.routes))
	note(maps.Keys(in.discards))
	note(maps.Keys(in.exports.routes))
	note(maps.Keys(in.exports.waiting))
	note(maps.Keys(in.externals.adverts))
	for _, a := range in.areas {
		note(maps.Keys(a.summaries.adverts))
		note(maps.Keys(a.externals.adverts))
		for _, ranges := range []aggregates{a.ranges, a.translator.ranges} {
			for _, g := range ranges.byPrefix {
				note(maps.Keys(g.members))
			}
		}
	}
	if in.redistributes() {
		note(maps.Keys(in.table.RIB.Selected.Snapshot()))
	}
	in.advertise(slices.Collect(maps.Keys(prefixes)))
}

// advertiseASBRs originates the type 4 summaries (RFC 2328 §12.4.3).
func (in *instance) advertiseASBRs() {
	for _, a := range in.areas {
		wanted := statements{}
		for id, r := range in.paths.asbrs {
			if in.abr && !a.stub && r.mayEnter(a) && r.cost < wire.Infinity {
				options := a.options()
				if in.v3() {
					options = in.paths.options[id] // RFC 5340 §4.4.3.5
				}
				wanted[id] = statement{options, wire.SummaryLSA{Router: id, Metric: r.cost}}
			}
		}
		a.asbrs.replace(a.db, wire.LSASBR, wanted)
	}
}
