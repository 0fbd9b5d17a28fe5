package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// discardDistance lets any real route to a range's prefix win.
const discardDistance = 254

// An aggregate is a configured range, with the routes that are in it now.
type aggregate struct {
	AggregateConfig
	prefix  netip.Prefix
	name    netip.Prefix // what it is announced as
	members map[netip.Prefix]external
	total   external
}

// aggregates are the ranges of one kind: an area's, an NSSA's, or the externals'.
type aggregates struct{ byPrefix, byName map[netip.Prefix]*aggregate }

func newAggregates() aggregates {
	return aggregates{map[netip.Prefix]*aggregate{}, map[netip.Prefix]*aggregate{}}
}

func (s aggregates) add(prefix, name netip.Prefix, c AggregateConfig, tag uint32) {
	g := &aggregate{c, prefix, name, map[netip.Prefix]external{}, external{tag: tag}}
	s.byPrefix[prefix], s.byName[name] = g, g
}

func areaAggregates(ranges map[netip.Prefix]RangeConfig) aggregates {
	s := newAggregates()
	for prefix, c := range ranges {
		s.add(prefix, cmp.Or(c.Substitute, prefix), c.AggregateConfig, 0)
	}
	return s
}

func externalAggregates(ranges map[netip.Prefix]ExternalRangeConfig) aggregates {
	s := newAggregates()
	for prefix, c := range ranges {
		s.add(prefix, prefix, c.AggregateConfig, c.Tag)
	}
	return s
}

// covering returns the most specific range that holds a prefix, or nil. A default
// route is in none but one that is the default itself.
func (s aggregates) covering(prefix netip.Prefix) *aggregate {
	for bits := prefix.Bits(); bits >= 0 && len(s.byPrefix) > 0; bits-- {
		if g := s.byPrefix[netip.PrefixFrom(prefix.Addr(), bits).Masked()]; g != nil {
			return g
		}
	}
	return nil
}

// note enters a prefix in its range or takes it out, and adds a range that this changes to a set.
func (s aggregates) note(changed map[*aggregate]bool, prefix netip.Prefix, e external, member bool) {
	g := s.covering(prefix)
	if g == nil {
		return
	}
	switch old, was := g.members[prefix]; {
	case member && (!was || old != e):
		g.members[prefix], changed[g] = e, true
	case was && !member:
		delete(g.members, prefix)
		changed[g] = true
	}
}

// sum gives the range the metric of its worst member (RFC 2328 §12.4.3, RFC 3101 §3.2).
func (g *aggregate) sum() {
	g.total.metric, g.total.type2 = 0, false
	for _, e := range g.members {
		if e.compare(g.total) > 0 {
			g.total.metric, g.total.type2 = min(e.metric, wire.Infinity-1), e.type2
		}
	}
	if g.Cost != nil {
		g.total.metric = *g.Cost
	}
}

// announced may be asked of nil.
func (g *aggregate) announced() bool { return g != nil && len(g.members) > 0 && !g.NotAdvertise }

func (g *aggregate) discards() bool {
	if !g.announced() || g.NoDiscard {
		return false
	}
	_, routed := g.members[g.name]
	return !routed
}

// noteActiveRanges finds the ranges whose summaries from other routers must be ignored.
func (a *area) noteActiveRanges(p paths) {
	if len(a.ranges.byPrefix) == 0 {
		return
	}
	for prefix, r := range p.intra {
		if g := a.ranges.covering(prefix); g != nil && r.area == a.id {
			p.ranges[g.name] = true
		}
	}
}

// reviewDiscard installs or removes the route that keeps packets for the unused
// parts of a range from following a default route back (RFC 2328 §11.1).
func (in *instance) reviewDiscard(prefix netip.Prefix) {
	wanted := in.summaries.byName[prefix].discards() || slices.ContainsFunc(in.areas, func(a *area) bool {
		return a.ranges.byName[prefix].discards() || a.translator.ranges.byName[prefix].discards()
	})
	if wanted == in.discards[prefix] {
		return
	}
	if in.discards[prefix] = true; !wanted {
		delete(in.discards, prefix)
	}
	in.offer(prefix)
}
