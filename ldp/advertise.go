package ldp

import (
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A labelRequest is the peer's, and yet to be answered.
type labelRequest struct {
	id      uint32
	element wire.FEC
	trace   wire.Trace
}

func (s *session) exports(prefix netip.Prefix) bool {
	return s.families[familyOf(prefix.Addr())] && s.e.config.ExportPolicy.Accepts(policy.Route{Prefix: prefix, Neighbor: s.id})
}

func (s *session) tellAll() {
	for _, f := range s.e.fecs {
		s.tell(f)
	}
}

// tell sends the peer whatever it should know of our label for a FEC, and does
// not. A mapping answers its request, if there is one (RFC 5036 §3.5.8.1).
func (s *session) tell(f *fec) {
	old, given := s.given[f.prefix]
	request, requested := s.requests[f.prefix]
	exported, now := s.exports(f.prefix), binding{f.advertised.Value, f.trace}
	if given && (!exported || !f.advertised.Present || old.label != now.label) {
		s.send(labelMessage(wire.TypeLabelWithdraw, f.prefix, old.label))
		delete(s.given, f.prefix)
		given = false
	}
	switch {
	case !exported:
		s.denyRequest(f.prefix, wire.NoRoute)
	case !f.advertised.Present:
	case requested, given && old != now, !given && !s.onDemand:
		mapping := labelMessage(wire.TypeLabelMapping, f.prefix, now.label)
		if mapping.Trace = s.fit(now.trace); requested {
			mapping.FECs[0], mapping.RequestID = request.element, wire.Some(request.id)
		}
		s.send(mapping)
		s.given[f.prefix] = now
		s.forgetRequest(f.prefix)
	}
}

func (s *session) takeRequest(prefix netip.Prefix, request labelRequest) {
	s.requests[prefix] = request
	switch {
	case s.e.whyLooped(request.trace) != "": // §2.8.1
		s.denyRequest(prefix, wire.LoopDetected)
	case len(s.requests) > maxRequests:
		s.overflow("requests")
		s.denyRequest(prefix, wire.NoLabelResources)
		s.starved = true
	default:
		s.answerRequest(prefix)
	}
}

// answerRequest leaves a request waiting if there is no label for it yet.
func (s *session) answerRequest(prefix netip.Prefix) {
	e := s.e
	if e.halfLearned() {
		return
	}
	if e.mayBeCovered(prefix) {
		e.follow(e.fec(prefix))
	}
	switch f := e.fecs[prefix]; {
	case f == nil:
		s.denyRequest(prefix, wire.NoRoute)
	case slices.ContainsFunc(f.hops, s.isNextHop): // §A.1.1, LRq.3
		s.denyRequest(prefix, wire.LoopDetected)
	default:
		s.tell(f)
	}
}

// answerAll obeys a request with a typed wildcard (RFC 5918 §4, RFC 5919 §5.3).
func (s *session) answerAll(id uint32, of family) {
	for prefix, f := range s.e.fecs {
		if familyOf(prefix.Addr()) != of || !f.advertised.Present || !s.exports(prefix) {
			continue
		}
		s.requests[prefix] = labelRequest{id: id, element: wire.Prefix{Prefix: prefix}}
		s.tell(f)
	}
	if s.sentPrefixEnd && s.knowsEndOfLIB {
		s.send(wire.EndOfLIB{IPv6: of == ipv6})
	}
}

// denyRequest answers the request for a prefix, and reports whether there was one.
func (s *session) denyRequest(prefix netip.Prefix, status wire.Status) bool {
	request, requested := s.requests[prefix]
	if requested {
		s.send(wire.Notification{Status: status, AboutID: request.id, AboutType: wire.TypeLabelRequest})
		s.forgetRequest(prefix)
	}
	return requested
}

func (e *engine) denyRequests(prefix netip.Prefix, status wire.Status) (some bool) {
	for s := range e.peers() {
		some = s.denyRequest(prefix, status) || some
	}
	return some
}

func (s *session) forgetRequest(prefix netip.Prefix) {
	if delete(s.requests, prefix); s.starved && len(s.requests) <= maxRequests/2 {
		s.starved = false
		s.send(wire.Notification{Status: wire.LabelResourcesAvailable})
	}
}
