package ldp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// An ask is our request for a label: on its way, or waiting to be made again.
type ask struct {
	id uint32
	// These are set once it has failed. The failure is a predicate of the peer.
	status  wire.Status
	failure string
	again   time.Time
}

func (a *ask) pending() bool { return a.failure == "" }

func (n *neighbor) imports(prefix netip.Prefix) bool {
	return n.e.config.ImportPolicy.Accepts(policy.Route{Prefix: prefix, Neighbor: n.id})
}

// links names those that the neighbor is heard on or, if it has none, the empty one.
func (n *neighbor) links() (names []string) {
	for a := range n.adjacencies {
		if a.channel.link != "" {
			names = append(names, a.channel.link)
		}
	}
	if names == nil {
		return []string{""}
	}
	return names
}

func (n *neighbor) onAllLinks(holds func(link string) bool) bool {
	return !slices.ContainsFunc(n.links(), func(link string) bool { return !holds(link) })
}

// reviewNeeds is for a change in the labels that other FECs need.
func (e *engine) reviewNeeds() {
	if len(e.selective) > 0 {
		e.review.Within(0)
	}
}

// followRetention has the session's retention match its links. The FECs are to be decided next.
func (s *session) followRetention() {
	before := s.conservative
	if s.conservative = s.onAllLinks(s.e.config.conservativeOn); before && !s.conservative {
		clear(s.used)
		s.askForAll()
	}
	if s.onDemand || s.conservative || s.discarded || s.e.config.LoopDetection != nil {
		s.e.selective[s] = true
	} else {
		delete(s.e.selective, s)
	}
	if s.conservative {
		for prefix := range s.labels {
			s.releaseStray(prefix)
		}
	}
}

// askForAll gets back what was released, if one request can (RFC 5918 §4).
func (s *session) askForAll() {
	for _, f := range families {
		if s.discarded && s.families[f] {
			s.askForFamily(f)
		}
	}
}

func (s *session) askForFamily(f family) {
	if s.knowsTypedWildcard && !s.onDemand && !s.exhausted {
		s.send(wire.LabelMessage{Kind: wire.TypeLabelRequest, FECs: f.wildcard(), Trace: s.e.requestTrace(netip.Prefix{})})
	}
}

// recall asks once for a label that may have been released while its prefix had a
// route. Under a summary, only a label says that the prefix exists.
func (s *session) recall(prefix netip.Prefix) {
	if _, held := s.labels[prefix]; !held && s.discarded && !s.onDemand && !s.exhausted && s.families[familyOf(prefix.Addr())] {
		s.request(prefix)
	}
}

func (s *session) request(prefix netip.Prefix) (id uint32) {
	return s.send(wire.LabelMessage{Kind: wire.TypeLabelRequest, FECs: element(prefix), Trace: s.fit(s.e.requestTrace(prefix))})
}

// needs reports whether a path or a backup would use the neighbor's label for a FEC.
func (n *neighbor) needs(f *fec) bool {
	e := n.e
	if e.isEgress(f) || !e.labelsFor(f.prefix) || !n.imports(f.prefix) {
		return false
	}
	if r := e.repairs[f.prefix.Addr()]; r != nil && f.prefix.IsSingleIP() && len(f.hops) > 0 {
		for hop := range r.hops {
			if e.neighborBehind(hop) == n {
				return true
			}
		}
	}
	return slices.ContainsFunc(f.hops, func(hop nsm.NextHop) bool { return e.giver(hop) == n })
}

// solicit asks for the peer's label, or gives it back, as the FEC's route
// demands (RFC 5036 §2.6.2, §3.5.8.1, §3.5.9.1).
func (s *session) solicit(f *fec) {
	b, held := s.labels[f.prefix]
	a := s.asks[f.prefix]
	switch needed := s.needs(f); {
	case !needed:
		if a != nil && a.pending() {
			s.send(wire.LabelMessage{Kind: wire.TypeLabelAbort, FECs: element(f.prefix), RequestID: wire.Some(a.id)})
		}
		s.forgetAsk(f.prefix)
		if held && s.conservative && !s.spares(f) {
			s.release(f.prefix, wire.Notification{})
		}
	case held:
		if why := s.e.whyLooped(b.trace); why != "" { // §3.4.5.1.2
			s.release(f.prefix, wire.Notification{Status: wire.LoopDetected, AboutType: wire.TypeLabelMapping})
			s.askLater(f.prefix, wire.LoopDetected, why)
			f.loops.add()
		} else if s.conservative {
			s.used[f.prefix] = true
		}
	case !s.onDemand && !s.discarded, s.exhausted, !s.families[familyOf(f.prefix.Addr())]:
	case a == nil, !a.pending() && !time.Now().Before(a.again):
		id := s.request(f.prefix)
		s.asks[f.prefix], s.asked[id] = &ask{id: id}, f.prefix
	}
}

// spares reports whether conservative retention keeps a label that is not needed now.
func (s *session) spares(f *fec) bool {
	// Without it, nothing would tell us which prefix to ask for.
	onlySign := s.e.covered[f] && !s.onDemand
	// The session is protected so that its labels are there when the link returns.
	protected := s.used[f.prefix] && s.e.protections[s.address] != nil && len(f.hops) > 0
	return (onlySign || protected) && s.imports(f.prefix) && s.e.labelsFor(f.prefix)
}

// releaseStray gives back a label for what is no FEC here.
func (s *session) releaseStray(prefix netip.Prefix) {
	if _, held := s.labels[prefix]; held && s.conservative && s.e.fecs[prefix] == nil && !s.e.halfLearned() {
		s.release(prefix, wire.Notification{})
	}
}

func (s *session) release(prefix netip.Prefix, why wire.Notification) {
	message := labelMessage(wire.TypeLabelRelease, prefix, s.labels[prefix].label)
	message.Status = why
	s.send(message)
	s.forgetLabel(prefix)
	s.discarded = true
}

func (s *session) forgetLabel(prefix netip.Prefix) {
	delete(s.labels, prefix)
	delete(s.used, prefix)
	s.refresh(prefix)
}

func (s *session) forgetAsk(prefix netip.Prefix) {
	if a := s.asks[prefix]; a != nil {
		delete(s.asked, a.id)
		delete(s.asks, prefix)
	}
}

func (s *session) askLater(prefix netip.Prefix, status wire.Status, failure string) {
	wait := s.e.config.RequestRetry.Std()
	s.forgetAsk(prefix)
	s.asks[prefix] = &ask{status: status, failure: failure, again: time.Now().Add(wait)}
	s.askAgain.Within(wait)
}

func (s *session) retryAsks() {
	for prefix, a := range s.asks {
		switch left := time.Until(a.again); {
		case a.pending():
		case left > 0:
			s.askAgain.Within(left)
		default:
			s.e.reconsider(prefix)
		}
	}
}

// askAnswered takes an advisory notification, which may be about a request of ours.
func (s *session) askAnswered(n wire.Notification) {
	if n.Status == wire.LabelResourcesAvailable {
		s.exhausted = false
		s.e.review.Within(0)
		return
	}
	prefix, ours := s.asked[n.AboutID]
	if !ours {
		return
	}
	if n.Status == wire.NoLabelResources { // §3.5.8.1: no more requests until it says so.
		s.exhausted = true
		s.forgetAsk(prefix)
	} else {
		s.askLater(prefix, n.Status, "has answered our request for a label with "+n.Status.String())
	}
	s.refresh(prefix)
	s.e.reconsider(prefix)
}

// awaitsEarlierLabel reports whether a label from before our restart depends on an answer.
func (s *session) awaitsEarlierLabel() bool {
	for _, prefix := range s.asked {
		if f := s.e.fecs[prefix]; f != nil && s.e.hadLabel(f) {
			return true
		}
	}
	return false
}
