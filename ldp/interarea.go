package ldp

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// follow gives a FEC the route that it has now.
func (e *engine) follow(f *fec) {
	r, exact := e.routes[f.prefix]
	if !exact && len(f.hops) > 0 && !e.covered[f] && e.mayBeCovered(f.prefix) {
		for s := range e.selective {
			s.recall(f.prefix)
		}
	}
	delete(e.covered, f)
	switch {
	case !e.config.speaks(familyOf(f.prefix.Addr())):
		r = route{}
	case !exact && !e.loopbacks[f.prefix] && e.mayBeCovered(f.prefix) && e.inDemand(f):
		e.covered[f] = true
		if cover := e.longestMatch(f.prefix); !cover.connected {
			r = cover
		}
	}
	if !slices.Equal(f.hops, r.hops) {
		e.rerouted(f.hops, r.hops)
	}
	f.route = r
}

// mayBeCovered reports whether a prefix may use a shorter route (RFC 5283 §5).
func (e *engine) mayBeCovered(prefix netip.Prefix) bool {
	settings := e.config.InterArea
	return settings != nil && fitForLabels(prefix) && settings.Policy.Accepts(policy.Route{Prefix: prefix})
}

func (e *engine) longestMatch(prefix netip.Prefix) route {
	for bits := prefix.Bits(); bits >= 0; bits-- {
		if r, ok := e.routes[netip.PrefixFrom(prefix.Addr(), bits).Masked()]; ok {
			return r
		}
	}
	return route{}
}

// inDemand reports whether anything speaks of a FEC that no route names. A label
// that we asked for does not, or it would keep itself for ever.
func (e *engine) inDemand(f *fec) bool {
	if left := time.Until(f.pinned); left > 0 {
		e.expiry.Within(left)
		return true
	}
	if e.requested[f.prefix] || f.prefix.IsSingleIP() && e.targets[f.prefix.Addr()] != nil || e.restart != nil && e.hadLabel(f) {
		return true
	}
	for _, n := range e.neighbors {
		_, held := n.binding(f.prefix)
		if s := n.session; n.operational() && s.wants(f.prefix) || held && (!n.operational() || !s.onDemand) {
			return true
		}
	}
	return false
}

// wants reports whether the peer has asked for our label, and not given it back.
func (s *session) wants(prefix netip.Prefix) bool {
	_, requested := s.requests[prefix]
	_, given := s.given[prefix]
	return requested || given && s.onDemand
}

// pinGiven keeps what a lost session had asked for, until the neighbor can ask again.
func (s *session) pinGiven(wait time.Duration) {
	for f := range s.e.covered {
		if s.wants(f.prefix) {
			f.pinned = time.Now().Add(wait)
		}
	}
}

// surveyCovered finds the FECs that a new configuration, or a restart, may bring.
func (e *engine) surveyCovered() {
	e.requested = map[netip.Prefix]bool{}
	e.bus.Tunnels.LongestMatch.Store(e.config.InterArea != nil)
	if e.config.InterArea == nil {
		return
	}
	for _, prefix := range e.config.InterArea.Requests {
		e.requested[prefix] = true
		e.fec(prefix)
	}
	for address := range e.targets {
		e.fec(hostPrefix(address))
	}
	for s := range e.peers() {
		for prefix := range s.labels {
			e.fec(prefix)
		}
	}
	if e.restart == nil {
		return
	}
	// Our End-of-LIB must wait for these, although nobody has spoken of them yet.
	for owner := range e.bus.Labels.Held.Snapshot() {
		if prefix, err := netip.ParsePrefix(strings.TrimPrefix(owner, ownerPrefix)); err == nil {
			e.fec(prefix)
		}
	}
}

// decideCovered looks again at the FECs under some routes that have changed.
func (e *engine) decideCovered(changed map[netip.Prefix]bool) {
	lengths := map[int]bool{}
	for prefix := range changed {
		lengths[prefix.Bits()] = true
	}
	var affected []*fec
	for bits := range lengths {
		for f := range e.covered {
			if bits < f.prefix.Bits() && changed[netip.PrefixFrom(f.prefix.Addr(), bits).Masked()] {
				affected = append(affected, f)
			}
		}
	}
	for _, f := range affected {
		e.reconsider(f.prefix)
	}
}

// passOnDenial refuses upstream what every next hop has refused us: a covering
// route does not say that the prefix exists.
func (e *engine) passOnDenial(f *fec) {
	if f.advertised.Present {
		return
	}
	status := wire.NoRoute
	for _, hop := range f.hops {
		if hop.Backup {
			continue
		}
		n := e.neighborBehind(hop)
		if n == nil || !n.operational() || n.session.asks[f.prefix] == nil || n.session.asks[f.prefix].pending() {
			return
		}
		if n.session.asks[f.prefix].status == wire.LoopDetected {
			status = wire.LoopDetected
		}
	}
	if e.denyRequests(f.prefix, status) {
		e.expiry.Within(0) // They may have been all the demand for it.
	}
}
