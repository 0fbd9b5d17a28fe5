package ldp

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// whyNoFEC explains a prefix that only a neighbor speaks of.
func (e *engine) whyNoFEC(prefix netip.Prefix) string {
	switch {
	case e.config.InterArea == nil:
		return "there is no route to exactly this prefix"
	case !e.mayBeCovered(prefix):
		return "there is no route to exactly this prefix, and ldp.inter-area.policy rejects it"
	}
	return "there is no route to exactly this prefix, and nothing asks for its label"
}

// whyNoPath explains a FEC that is not ours and has no path, or no label.
func (e *engine) whyNoPath(f *fec) (reason string) {
	switch {
	case e.halfLearned():
		return "this router is restarting, and waits for its routes"
	case !e.labelsFor(f.prefix):
		return "it is not a host route, and ldp.host-routes-only is set"
	case len(f.path) > 0:
		return nsm.ErrNoLabels.Error()
	case len(f.hops) == 0:
		return "no route through a neighbor covers this prefix"
	case e.damped(f):
		return "its path keeps looping, and rests for ldp.request-retry"
	}
	for _, hop := range f.hops {
		if !hop.Backup {
			reason = cmp.Or(reason, e.whyNotLabelled(f.prefix, hop))
		}
	}
	return reason
}

func (e *engine) whyNotLabelled(prefix netip.Prefix, hop nsm.NextHop) string {
	_, listed := e.config.Interfaces[hop.Interface]
	switch n := e.neighborBehind(hop); {
	case !listed:
		return fmt.Sprintf("the route leaves by %s, which is not under ldp.interfaces", hop.Interface)
	case hop.Gateway.IsValid() && !e.config.runs(hop.Interface, familyOf(hop.Gateway)):
		return fmt.Sprintf("the route leaves by %s, whose address-families lack %s", hop.Interface, familyOf(hop.Gateway).key())
	case n == nil:
		return fmt.Sprintf("the next hop (%s) is not an LDP neighbor on that link", hop)
	case !n.hasLabels():
		return fmt.Sprintf("the session with %s, the next hop, is down", n.id)
	default:
		return fmt.Sprintf("%s, the next hop, %s", n.id, cmp.Or(n.whyUnusable(prefix), "has given no label"))
	}
}

// whyUnusable says, as a predicate, what keeps us from having a usable label of
// the neighbor's. It is empty if the neighbor has simply given none.
func (n *neighbor) whyUnusable(prefix netip.Prefix) string {
	b, held := n.binding(prefix)
	switch s := n.session; {
	case !n.imports(prefix):
		return "is rejected for this prefix by ldp.import-policy"
	case held && !usable(b.label, prefix):
		return fmt.Sprintf("gave the reserved label %d", uint32(b.label))
	case held && n.e.whyLooped(b.trace) != "":
		return n.e.whyLooped(b.trace)
	case held || !n.operational():
		return ""
	case !s.families[familyOf(prefix.Addr())]:
		return fmt.Sprintf("does not run LDP for %s", familyOf(prefix.Addr()))
	case s.asks[prefix] != nil:
		return cmp.Or(s.asks[prefix].failure, "has yet to answer our request for a label")
	case s.exhausted:
		return "has run out of label resources"
	case s.overflowed:
		return "gives more labels than are kept; raise ldp.max-labels and clear the session"
	}
	return ""
}
