package ldp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A fec is a prefix that this router has a route to, or owns.
type fec struct {
	prefix netip.Prefix
	// The route's; no hops if it has none.
	hops      []nsm.NextHop
	metric    uint32
	connected bool

	// label is kept while the route leads elsewhere, so that a path which breaks
	// and mends has the same one. It is zero until it is first needed.
	label      mpls.Label
	advertised wire.Optional[mpls.Label]
	// path is where labelled packets go, as on the bus.
	path []nsm.NextHop
	// stranded is when the path lost its last hop that is not a backup.
	stranded time.Time
}

func (f *fec) owner() string { return "ldp " + f.prefix.String() }

func (e *engine) fec(prefix netip.Prefix) *fec {
	f := e.fecs[prefix]
	if f == nil {
		f = &fec{prefix: prefix}
		e.fecs[prefix] = f
	}
	return f
}

func (e *engine) isEgress(f *fec) bool { return f.connected || e.loopbacks[f.prefix] }

func (e *engine) decideAll() {
	for _, f := range e.fecs {
		e.decide(f)
	}
}

// decide works out a FEC's path and label, and tells whom it concerns.
func (e *engine) decide(f *fec) {
	if e.halfLearned() {
		return
	}
	var path []nsm.NextHop
	var label wire.Optional[mpls.Label]
	switch {
	case e.isEgress(f) && e.config.ExplicitNull:
		label = wire.Some(mpls.ExplicitNull)
	case e.isEgress(f):
		label = wire.Some(mpls.ImplicitNull)
	default:
		// RFC 5036 §2.6.1.2: no label of ours before the next hop has given one.
		if path = e.withBackups(f, e.labelledHops(f)); len(path) > 0 && e.acquireLabel(f) {
			label = wire.Some(f.label)
		}
	}
	e.publish(f, path)
	e.bind(f, label)
	switch {
	case e.isEgress(f):
		e.releaseLabel(f)
	case len(f.hops) == 0:
		for s := range e.peers() {
			s.denyRequest(f.prefix, wire.NoRoute)
		}
		e.releaseLabel(f)
		delete(e.fecs, f.prefix)
	}
}

func (e *engine) bind(f *fec, label wire.Optional[mpls.Label]) {
	old := f.advertised
	if old == label {
		return
	}
	if f.advertised = label; label.Present {
		e.bus.Bindings.Set(f.prefix, label.Value)
	} else {
		e.bus.Bindings.Delete(f.prefix)
	}
	for s := range e.peers() {
		if old.Present {
			s.send(labelMessage(wire.TypeLabelWithdraw, f.prefix, old.Value))
		}
		if label.Present {
			s.advertise(f)
		}
	}
}

func (e *engine) labelledHops(f *fec) (path []nsm.NextHop) {
	for _, hop := range f.hops {
		if labels, ok := e.labelsOver(f.prefix, hop); ok {
			hop.Labels, hop.Repair = labels, netip.Addr{}
			path = append(path, hop)
		}
	}
	return path
}

func (e *engine) labelsOver(prefix netip.Prefix, hop nsm.NextHop) (mpls.Stack, bool) {
	if hop.Repair.IsValid() {
		return e.repairLabels(prefix, hop)
	}
	label, ok := usableLabel(e.neighborBehind(hop), prefix)
	return mpls.NewStack(label), ok
}

// usableLabel takes nil for a router that is not a neighbor.
func usableLabel(n *neighbor, prefix netip.Prefix) (mpls.Label, bool) {
	if n == nil {
		return 0, false
	}
	label, ok := n.label(prefix)
	return label, ok && usable(label)
}

// usable leaves out the reserved labels that mean nothing for an IPv4 prefix.
func usable(label mpls.Label) bool {
	return label >= mpls.FirstUnreserved || label == mpls.ImplicitNull || label == mpls.ExplicitNull
}

// neighborBehind finds a next hop's router among those adjacent on its link,
// by the addresses that they have advertised (RFC 5036 §2.7) or speak from.
func (e *engine) neighborBehind(hop nsm.NextHop) (found *neighbor) {
	c := e.channels[channelKey{link: hop.Interface}]
	if c == nil {
		return nil
	}
	for _, a := range c.adjacencies {
		if a.source == hop.Gateway {
			return a.neighbor
		}
		if a.neighbor.hasAddress(hop.Gateway) {
			found = a.neighbor
		}
	}
	return found
}

func (n *neighbor) isNextHop(hop nsm.NextHop) bool {
	return !hop.Backup && n.e.neighborBehind(hop) == n
}

// whyNoPath explains a FEC that is not ours and has no label to advertise.
func (e *engine) whyNoPath(f *fec) (reason string) {
	if e.halfLearned() {
		return "this router is restarting, and waits for its routes"
	}
	if len(f.path) > 0 {
		return nsm.ErrNoLabels.Error()
	}
	for _, hop := range f.hops {
		if !hop.Backup {
			reason = cmp.Or(reason, e.whyNotLabelled(f.prefix, hop))
		}
	}
	return reason
}

func (e *engine) whyNotLabelled(prefix netip.Prefix, hop nsm.NextHop) string {
	n := e.neighborBehind(hop)
	switch {
	case e.channels[channelKey{link: hop.Interface}] == nil:
		return fmt.Sprintf("the route leaves by %s, which is not under ldp.interfaces", hop.Interface)
	case n == nil:
		return fmt.Sprintf("the next hop (%s) is not an LDP neighbor on that link", hop)
	case !n.hasLabels():
		return fmt.Sprintf("the session with %s, the next hop, is down", n.id)
	}
	if label, ok := n.label(prefix); ok {
		return fmt.Sprintf("%s, the next hop, gave the reserved label %d", n.id, uint32(label))
	}
	if n.operational() && n.session.overflowed {
		return fmt.Sprintf("%s, the next hop, gives more labels than are kept; raise ldp.max-labels and clear the session", n.id)
	}
	return fmt.Sprintf("%s, the next hop, has given no label", n.id)
}

func (e *engine) acquireLabel(f *fec) bool {
	if f.label == 0 {
		f.label, _ = e.bus.Labels.Acquire(f.owner()) // The bindings table reports the lack.
	}
	return f.label != 0
}

func (e *engine) releaseLabel(f *fec) {
	if f.label != 0 {
		e.bus.LabelRoutes.Delete(f.label)
		f.label = 0
	}
	e.bus.Labels.Release(f.owner()) // An earlier engine may have acquired it.
}

// publish offers the path to packets under our label and, if it leads to one
// router, to those who need a tunnel there.
func (e *engine) publish(f *fec, path []nsm.NextHop) {
	f.path = path
	if f.label != 0 {
		if old, _ := e.bus.LabelRoutes.Get(f.label); len(path) == 0 {
			e.bus.LabelRoutes.Delete(f.label)
		} else if !slices.Equal(old.NextHops, path) {
			e.bus.LabelRoutes.Set(f.label, nsm.LabelRoute{Owner: f.owner(), NextHops: path})
		}
	}
	switch {
	case !f.prefix.IsSingleIP():
	case len(path) == 0:
		e.bus.Tunnels.Delete(nsm.LDP, f.prefix.Addr())
	default:
		e.bus.Tunnels.Set(nsm.Tunnel{Endpoint: f.prefix.Addr(), Protocol: nsm.LDP, Metric: f.metric, NextHops: path})
	}
}
