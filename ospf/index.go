package ospf

import (
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A prefixIndex finds the live summaries and externals of other routers by their
// destination, so that one prefix can be calculated alone.
type prefixIndex struct {
	byPrefix map[netip.Prefix][]*lsa
	// forwarded has the externals whose way depends on the route to an address.
	forwarded map[*lsa]netip.Addr
}

// destination reads a summary or an external. It fails for other LSAs, and for
// a prefix that cannot be routed.
func (l *lsa) destination() (prefix netip.Prefix, e external, ok bool) {
	switch l.Key().Type {
	case wire.LSSummary:
		body, _ := l.Summary()
		e.metric = body.Metric
	case wire.LSExternal, wire.LSNSSA:
		body, _ := l.External()
		e = external{metric: body.Metric, type2: body.Type2, tag: body.Tag, forward: body.Forward}
	default:
		return prefix, e, false
	}
	prefix, ok = l.Destination()
	return prefix, e, ok && routable(l.Protocol, prefix)
}

// propagates reports whether it is a type 7 LSA with the P bit.
func (l *lsa) propagates() bool {
	h := l.Header()
	return h.Type == wire.LSNSSA && h.Options&wire.OptionP != 0
}

func (db *database) index(l *lsa) {
	prefix, e, ok := l.destination()
	if !ok || l.flushed || l.Key().Router == db.in.id {
		return
	}
	if db.byPrefix == nil {
		db.prefixIndex = prefixIndex{map[netip.Prefix][]*lsa{}, map[*lsa]netip.Addr{}}
	}
	db.byPrefix[prefix] = append(db.byPrefix[prefix], l)
	if e.forward.IsValid() {
		db.forwarded[l] = e.forward
	}
}

func (db *database) unindex(l *lsa) {
	prefix, _, ok := l.destination()
	if !ok {
		return
	}
	delete(db.forwarded, l)
	if rest := slices.DeleteFunc(db.byPrefix[prefix], func(other *lsa) bool { return other == l }); len(rest) > 0 {
		db.byPrefix[prefix] = rest
	} else {
		delete(db.byPrefix, prefix)
	}
}
