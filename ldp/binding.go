package ldp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A route is what counts of one in the global table.
type route struct {
	hops      []nsm.NextHop // none unless they are direct
	metric    uint32
	connected bool
}

// A binding is a label as it is advertised.
type binding struct {
	label mpls.Label
	trace wire.Trace
}

// A fec is a prefix that this router has a route to, or owns.
type fec struct {
	prefix netip.Prefix
	// route is its own or, between areas, the longest that covers it.
	route
	// pinned keeps one without a route of its own for a neighbor that is restarting.
	pinned time.Time

	// label is kept while the route leads elsewhere, so that a path which breaks
	// and mends has the same one. It is zero until it is first needed.
	label      mpls.Label
	advertised wire.Optional[mpls.Label]
	trace      wire.Trace
	loops      loopCount
	// path is where labelled packets go, as on the bus.
	path []nsm.NextHop
	// stranded is when the path lost its last hop that is not a backup.
	stranded time.Time
}

const ownerPrefix = "ldp "

func (f *fec) owner() string { return ownerPrefix + f.prefix.String() }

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

// reconsider decides a prefix, if it is or may become a FEC.
func (e *engine) reconsider(prefix netip.Prefix) {
	if e.fecs[prefix] != nil || e.mayBeCovered(prefix) {
		e.decide(e.fec(prefix))
	}
}

// decide works out a FEC's path and label, and tells whom it concerns.
func (e *engine) decide(f *fec) {
	e.follow(f)
	if e.halfLearned() {
		return
	}
	for s := range e.selective {
		s.solicit(f)
	}
	var path, exits []nsm.NextHop
	var label wire.Optional[mpls.Label]
	switch {
	case !e.labelsFor(f.prefix):
	case e.isEgress(f):
		label = wire.Some(e.null(f.prefix))
	default:
		path = e.withBackups(f, e.labelledHops(f))
		// RFC 5036 §2.6.1, and RFC 5283 §5: between areas, control is always ordered.
		atOnce := e.config.Control == independent && len(f.hops) > 0 && !e.covered[f]
		if atOnce && len(path) == 0 {
			exits = e.exits(f)
		}
		if (atOnce || len(path) > 0) && e.acquireLabel(f) {
			label = wire.Some(f.label)
		}
	}
	e.publish(f, path, exits)
	e.bind(f, label, e.traceOf(f))
	if e.covered[f] {
		e.passOnDenial(f)
	}
	switch {
	case !e.labelsFor(f.prefix), len(f.hops) == 0 && !e.isEgress(f):
		e.denyRequests(f.prefix, wire.NoRoute)
		e.releaseLabel(f)
	case e.isEgress(f):
		e.releaseLabel(f)
	}
	if len(f.hops) == 0 && !e.isEgress(f) && !e.covered[f] {
		delete(e.fecs, f.prefix)
	}
}

func (e *engine) labelsFor(prefix netip.Prefix) bool {
	return !e.config.HostRoutesOnly || prefix.IsSingleIP()
}

func (e *engine) null(prefix netip.Prefix) mpls.Label {
	if e.config.ExplicitNull {
		return familyOf(prefix.Addr()).explicitNull()
	}
	return mpls.ImplicitNull
}

// exits are the next hops that leave the LDP network. Anywhere else, taking our
// label off would hand the one below to a router that did not assign it
// (RFC 3031 §3.22).
func (e *engine) exits(f *fec) []nsm.NextHop {
	return slices.DeleteFunc(slices.Clone(f.hops), func(hop nsm.NextHop) bool {
		_, inside := e.config.Interfaces[hop.Interface]
		return inside || hop.Backup || !hop.Gateway.IsValid()
	})
}

func (e *engine) bind(f *fec, label wire.Optional[mpls.Label], trace wire.Trace) {
	switch {
	case f.advertised == label && (f.trace == trace || !label.Present):
		return
	case f.advertised == label:
	case label.Present:
		e.bus.Bindings.Set(f.prefix, label.Value)
	default:
		e.bus.Bindings.Delete(f.prefix)
	}
	f.advertised, f.trace = label, trace
	for s := range e.peers() {
		s.tell(f)
	}
}

func (e *engine) labelledHops(f *fec) (path []nsm.NextHop) {
	if e.damped(f) {
		return nil
	}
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
	b, ok := n.binding(prefix)
	return b.label, ok && usable(b.label, prefix) && n.imports(prefix) && n.e.whyLooped(b.trace) == ""
}

// usable leaves out the reserved labels that mean nothing for a prefix.
func usable(label mpls.Label, prefix netip.Prefix) bool {
	return label >= mpls.FirstUnreserved || label == mpls.ImplicitNull || label == familyOf(prefix.Addr()).explicitNull()
}

// giver is the neighbor whose label for a FEC a next hop needs, or nil.
func (e *engine) giver(hop nsm.NextHop) *neighbor {
	if hop.Repair.IsValid() {
		return e.repairRouter(hop.Repair)
	}
	return e.neighborBehind(hop)
}

func (n *neighbor) isNextHop(hop nsm.NextHop) bool {
	return !hop.Backup && n.e.neighborBehind(hop) == n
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
// router, to those who need a tunnel there. Exits serve only the former.
func (e *engine) publish(f *fec, path, exits []nsm.NextHop) {
	hops := exits
	if f.path = path; len(path) > 0 {
		hops = path
	}
	if f.label != 0 {
		if old, _ := e.bus.LabelRoutes.Get(f.label); len(hops) == 0 {
			e.bus.LabelRoutes.Delete(f.label)
		} else if !slices.Equal(old.NextHops, hops) {
			e.bus.LabelRoutes.Set(f.label, nsm.LabelRoute{Owner: f.owner(), NextHops: hops})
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
