package ospf

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A pathKind is a path type of RFC 2328 §11, the most preferred first.
type pathKind uint8

const (
	intraArea pathKind = iota
	interArea
	external1
	external2
)

func (k pathKind) String() string {
	return [...]string{"intra-area", "inter-area", "external-1", "external-2"}[k]
}

// A route is the set of best paths to a network or router.
type route struct {
	hops      []nsm.NextHop // shared: never changed in place
	guard     *guard        // of a route with one hop, if backups are computed
	lsa       *lsa          // that an external came from
	nssa      wire.AreaID   // the area of that, if it is of type 7
	cost      uint32
	type2Cost uint32
	tag       uint32
	area      wire.AreaID // zero for an external
	shortcut  wire.AreaID // the transit area that a backbone route leaves by, or zero
	kind      pathKind
	attached  bool
	transit   bool // it came from a network-LSA
	// nearby is set on an external that leaves by an intra-area path outside
	// the backbone, which RFC 2328 §16.4.1 prefers.
	nearby bool
}

func (r route) plus(cost uint64) route {
	r.cost = uint32(min(uint64(r.cost)+cost, math.MaxUint32))
	return r
}

func (r route) typeName() string {
	if r.nssa != 0 {
		return strings.Replace(r.kind.String(), "external", "nssa", 1)
	}
	return r.kind.String()
}

func (r route) internal() bool { return r.kind <= interArea }

func (r route) withinOrdinaryArea() bool { return r.kind == intraArea && r.area != wire.Backbone }

// equal compares all that is offered to the RIB or advertised.
func (r route) equal(o route) bool {
	return r.compare(o) == 0 && r.area == o.area && r.shortcut == o.shortcut && r.transit == o.transit &&
		r.tag == o.tag && r.nssa == o.nssa && (r.nssa == 0 || r.lsa.SameContent(o.lsa.LSA)) &&
		slices.Equal(r.hops, o.hops) && slices.Equal(r.guard.offered(), o.guard.offered())
}

// compare is negative if r is the better route.
func (r route) compare(o route) int {
	return cmp.Or(
		cmp.Compare(r.kind, o.kind),
		trueFirst(r.attached, o.attached),
		cmp.Compare(r.type2Cost, o.type2Cost),
		trueFirst(r.nearby, o.nearby),
		cmp.Compare(r.cost, o.cost),
	)
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// merge returns the better of two routes or, within one area, both together.
func (r route) merge(o route) route {
	switch order := r.compare(o); {
	case order > 0:
		return o
	case order == 0 && r.area == o.area:
		r.hops = tidyHops(slices.Concat(r.hops, o.hops))
		if r.guard = r.guard.better(o.guard); len(r.hops) > 1 {
			r.guard = nil
		}
		r.transit, r.tag = r.transit || o.transit, max(r.tag, o.tag)
		if r.lsa != nil && o.lsa.outranks(r.lsa) {
			r.lsa, r.nssa = o.lsa, o.nssa
		}
	}
	return r
}

// shorten is step 5 of RFC 2328 §16.3: a backbone route takes the hops of one
// through a transit area that costs no more, and keeps its own area and kind.
func (r route) shorten(through route) route {
	if r.area != wire.Backbone || r.attached || through.cost > r.cost {
		return r
	}
	if through.cost == r.cost {
		through.hops = tidyHops(slices.Concat(r.hops, through.hops))
	}
	r.hops, r.guard, r.cost, r.shortcut = through.hops, nil, through.cost, through.area
	return r
}

// tidyHops sorts hops, and drops repeats and those past the limit. A route
// cannot forward both ways, so real hops displace sham links.
func tidyHops(hops []nsm.NextHop) []nsm.NextHop {
	slices.SortFunc(hops, nsm.NextHop.Compare)
	if len(hops) > 1 && hops[0].Kind != nsm.Sham {
		hops = slices.DeleteFunc(hops, func(h nsm.NextHop) bool { return h.Kind == nsm.Sham })
	}
	hops = slices.Compact(hops)
	return hops[:min(len(hops), linkstate.MaxHops)]
}

type routeTable map[netip.Prefix]route

// Nothing in these is routed, whoever advertises it.
var martians = []netip.Prefix{
	netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("224.0.0.0/4"),
	netip.MustParsePrefix("::/127"), netip.MustParsePrefix("::ffff:0:0/96"), netip.MustParsePrefix("fe80::/10"), netip.MustParsePrefix("ff00::/8"),
}

// routable is false of another family's prefix too (RFC 5838 §2.3).
func routable(p wire.Protocol, prefix netip.Prefix) bool {
	return prefix.IsValid() && prefix.Addr().Is6() == (p == wire.V3) && !slices.ContainsFunc(martians, func(m netip.Prefix) bool {
		return prefix.Bits() >= m.Bits() && m.Contains(prefix.Addr())
	})
}

func (s *settings) routable(prefix netip.Prefix) bool { return routable(s.proto, prefix) }

func keepBest[K comparable](routes map[K]route, key K, r route) {
	if old, known := routes[key]; known {
		r = old.merge(r)
	}
	routes[key] = r
}

// lookup returns the longest intra-area or inter-area route that covers addr.
func (t routeTable) lookup(addr netip.Addr) (route, bool) {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if r, known := t[netip.PrefixFrom(addr, bits).Masked()]; known && r.internal() {
			return r, true
		}
	}
	return route{}, false
}
