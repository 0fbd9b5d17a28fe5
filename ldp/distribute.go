package ldp

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// peers yields the operational sessions.
func (e *engine) peers() iter.Seq[*session] {
	return func(yield func(*session) bool) {
		for _, n := range e.neighbors {
			if n.operational() && !yield(n.session) {
				return
			}
		}
	}
}

func (s *session) sendAddresses(addresses iter.Seq[netip.Addr], withdraw bool) {
	for list := range slices.Chunk(slices.SortedFunc(addresses, netip.Addr.Compare), wire.MaxAddresses) {
		s.send(wire.Addresses{Withdraw: withdraw, List: list})
	}
}

var errNotIPv4 = &wire.Fault{Status: wire.UnsupportedAddressFamily, Detail: "only IPv4 is supported"}

// RFC 5036 §3.5.5.1, §3.5.6.1.
func (s *session) learnAddresses(message wire.Addresses) *wire.Fault {
	for _, address := range message.List {
		switch {
		case !address.Is4():
			return errNotIPv4
		case message.Withdraw:
			delete(s.addresses, address)
		case len(s.addresses) >= maxAddresses && !s.addresses[address]:
			s.overflow("addresses")
			continue
		default:
			s.addresses[address] = true
		}
		if s.help != nil {
			delete(s.help.addresses, address)
		}
	}
	s.e.review.Within(0)
	return nil
}

func labelMessage(kind wire.MessageType, prefix netip.Prefix, label mpls.Label) wire.LabelMessage {
	return wire.LabelMessage{Kind: kind, FECs: []wire.FEC{wire.Prefix{Prefix: prefix}}, Label: wire.Some(label)}
}

// advertise sends our label for a FEC, which answers a request for it (§3.5.8.1).
func (s *session) advertise(f *fec) {
	mapping := labelMessage(wire.TypeLabelMapping, f.prefix, f.advertised.Value)
	if id, requested := s.requests[f.prefix]; requested {
		mapping.RequestID = wire.Some(id)
		delete(s.requests, f.prefix)
	}
	s.send(mapping)
}

func (s *session) labelMessage(id uint32, message wire.LabelMessage) *wire.Fault {
	if slices.ContainsFunc(message.FECs, func(element wire.FEC) bool {
		prefix, ok := element.(wire.Prefix)
		return ok && !prefix.Addr().Is4()
	}) {
		return errNotIPv4 // §3.4.1.1
	}
	for _, element := range message.FECs {
		switch element := element.(type) {
		case wire.Prefix:
			s.prefixMessage(id, element.Prefix, message)
		case wire.Wildcard:
			for prefix := range s.labels {
				s.prefixMessage(id, prefix, message)
			}
			if s.help != nil {
				for prefix := range s.help.labels {
					s.prefixMessage(id, prefix, message)
				}
			}
			if message.Kind == wire.TypeLabelWithdraw {
				s.staleWithdrawn(element, message)
				s.wiresWithdrawn(slices.Sorted(maps.Keys(s.wires)), message)
			}
		case wire.PWid:
			if fault := s.wireMessage(id, element, message); fault != nil {
				return fault
			}
		}
	}
	if message.Kind == wire.TypeLabelWithdraw { // §3.5.10.1
		if pw, ok := message.FECs[0].(wire.PWid); ok { // RFC 8077 §6: it is the only element.
			message.FECs[0] = pw.Bare()
		}
		s.send(wire.LabelMessage{Kind: wire.TypeLabelRelease, FECs: message.FECs, Label: message.Label})
	}
	return nil
}

func (s *session) prefixMessage(id uint32, prefix netip.Prefix, message wire.LabelMessage) {
	old, held := s.labels[prefix]
	switch message.Kind {
	case wire.TypeLabelMapping:
		if !s.hasRoomFor(prefix) {
			s.turnDown(id, wire.Prefix{Prefix: prefix}, message)
			return
		}
		if held && old != message.Label.Value { // §A.1.2, LMp.10a
			s.send(labelMessage(wire.TypeLabelRelease, prefix, old))
		}
		s.labels[prefix], s.lastMapping = message.Label.Value, time.Now()
		s.refresh(prefix)
	case wire.TypeLabelWithdraw:
		if label, _ := s.label(prefix); message.Label.Matches(label) {
			delete(s.labels, prefix)
			s.refresh(prefix)
		}
	case wire.TypeLabelRequest: // §3.5.8.1
		s.requests[prefix] = id
		s.answerRequest(prefix)
	case wire.TypeLabelAbort: // §3.5.9.1
		if request, pending := s.requests[prefix]; pending && request == message.RequestID.Value {
			delete(s.requests, prefix)
			s.send(wire.Notification{Status: wire.LabelRequestAborted, AboutID: id, AboutType: message.Kind, RequestID: message.RequestID})
		}
	}
	if f := s.e.fecs[prefix]; f != nil {
		s.e.decide(f)
	}
	if prefix.IsSingleIP() && s.e.repairs[prefix.Addr()] != nil { // Other FECs' backups have this label on top.
		s.e.review.Within(0)
	}
}

// answerRequest leaves a request waiting if there is no label for it yet.
func (s *session) answerRequest(prefix netip.Prefix) {
	switch f := s.e.fecs[prefix]; {
	case s.e.halfLearned():
		if len(s.requests) > maxRequests {
			s.overflow("requests")
			s.denyRequest(prefix, wire.NoLabelResources)
		}
	case f == nil:
		s.denyRequest(prefix, wire.NoRoute)
	case slices.ContainsFunc(f.hops, s.isNextHop): // §A.1.1, LRq.3
		s.denyRequest(prefix, wire.LoopDetected)
	case f.advertised.Present:
		s.advertise(f)
	}
}

// denyRequest answers the request for a prefix, if there is one.
func (s *session) denyRequest(prefix netip.Prefix, status wire.Status) {
	if id, requested := s.requests[prefix]; requested {
		delete(s.requests, prefix)
		s.send(wire.Notification{Status: status, AboutID: id, AboutType: wire.TypeLabelRequest})
	}
}
