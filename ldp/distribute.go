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

// sendAddresses leaves out those of a family that the session is not for.
func (s *session) sendAddresses(addresses iter.Seq[netip.Addr], withdraw bool) {
	for _, f := range families {
		if s.families[f] {
			s.sendAddressesOf(f, addresses, withdraw)
		}
	}
}

func (s *session) sendAddressesOf(f family, addresses iter.Seq[netip.Addr], withdraw bool) {
	sorted := slices.DeleteFunc(slices.SortedFunc(addresses, netip.Addr.Compare), func(a netip.Addr) bool { return familyOf(a) != f })
	for list := range slices.Chunk(sorted, [...]int{ipv4: wire.MaxAddresses, ipv6: wire.MaxAddresses6}[f]) {
		s.send(wire.Addresses{Withdraw: withdraw, List: list})
	}
}

var errNoIPv6 = &wire.Fault{Status: wire.UnsupportedAddressFamily, Detail: "IPv6 is not configured"}

// RFC 5036 §3.5.5.1, §3.5.6.1.
func (s *session) learnAddresses(message wire.Addresses) *wire.Fault {
	for _, address := range message.List {
		switch {
		case message.Withdraw:
			delete(s.addresses, address)
		case !s.e.config.speaks(familyOf(address)):
			return errNoIPv6
		case address.Is4In6(): // RFC 7552 §7.1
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

func element(prefix netip.Prefix) []wire.FEC { return []wire.FEC{wire.Prefix{Prefix: prefix}} }

func labelMessage(kind wire.MessageType, prefix netip.Prefix, label mpls.Label) wire.LabelMessage {
	return wire.LabelMessage{Kind: kind, FECs: element(prefix), Label: wire.Some(label)}
}

func prefixOf(element wire.FEC) (netip.Prefix, bool) {
	if host, ok := element.(wire.Host); ok {
		return hostPrefix(host.Addr), true
	}
	prefix, ok := element.(wire.Prefix)
	return prefix.Prefix, ok
}

func (s *session) labelMessage(id uint32, message wire.LabelMessage) *wire.Fault {
	// The end of IPv6 here is followed by withdrawals and releases.
	ending := message.Kind == wire.TypeLabelWithdraw || message.Kind == wire.TypeLabelRelease
	if !ending && !s.e.config.speaks(ipv6) && slices.ContainsFunc(message.FECs, func(element wire.FEC) bool {
		prefix, _ := prefixOf(element)
		return prefix.Addr().Is6() || element == wire.AllPrefixes{IPv6: true}
	}) {
		return errNoIPv6 // §3.4.1.1
	}
	for _, element := range message.FECs {
		switch element := element.(type) {
		case wire.Prefix, wire.Host:
			s.prefixMessage(id, element, message)
		case wire.AllPrefixes:
			if of := familyIf(element.IPv6); message.Kind == wire.TypeLabelRequest {
				s.answerAll(id, of)
			} else {
				s.wildcardMessage(id, message, of)
			}
		case wire.Wildcard:
			if s.wildcardMessage(id, message, families[:]...); message.Kind == wire.TypeLabelWithdraw {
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
	s.reconsiderWithdrawn()
	return nil
}

// wildcardMessage applies a withdrawal or a release to each prefix of some families.
func (s *session) wildcardMessage(id uint32, message wire.LabelMessage, of ...family) {
	prefixes := slices.Collect(maps.Keys(s.given))
	if message.Kind == wire.TypeLabelWithdraw {
		if prefixes = slices.Collect(maps.Keys(s.labels)); s.help != nil {
			prefixes = slices.AppendSeq(prefixes, maps.Keys(s.help.labels))
		}
	}
	for _, prefix := range prefixes {
		if slices.Contains(of, familyOf(prefix.Addr())) {
			s.prefixMessage(id, wire.Prefix{Prefix: prefix}, message)
		}
	}
}

func (s *session) prefixMessage(id uint32, element wire.FEC, message wire.LabelMessage) {
	prefix, _ := prefixOf(element)
	switch message.Kind {
	case wire.TypeLabelMapping:
		if !fitForLabels(prefix) {
			return
		}
		if !s.hasRoomFor(prefix) {
			s.turnDown(id, element, message)
			return
		}
		if old, held := s.labels[prefix]; held && old.label != message.Label.Value { // §A.1.2, LMp.10a
			s.send(labelMessage(wire.TypeLabelRelease, prefix, old.label))
		}
		s.labels[prefix], s.lastMapping = binding{message.Label.Value, s.e.kept(message.Trace)}, time.Now()
		s.refresh(prefix)
		s.forgetAsk(prefix)
	case wire.TypeLabelWithdraw:
		if b, _ := s.binding(prefix); message.Label.Matches(b.label) {
			s.forgetLabel(prefix)
		}
		// If it has crossed a request of ours, our release would cancel the answer to that.
		if a := s.asks[prefix]; a != nil && a.pending() {
			s.forgetAsk(prefix)
		}
		if s.e.selective[s] { // A new request must not overtake the release.
			s.withdrawn = append(s.withdrawn, prefix)
			return
		}
	case wire.TypeLabelRelease:
		// An unsolicited label stays the peer's to use: one that it has found to loop must reach it again.
		if s.onDemand && message.Label.Matches(s.given[prefix].label) {
			delete(s.given, prefix)
		}
	case wire.TypeLabelRequest: // §3.5.8.1
		s.takeRequest(prefix, labelRequest{id, element, s.e.kept(message.Trace)})
	case wire.TypeLabelAbort: // §3.5.9.1
		if request, pending := s.requests[prefix]; pending && request.id == message.RequestID.Value {
			s.send(wire.Notification{Status: wire.LabelRequestAborted, AboutID: id, AboutType: message.Kind, RequestID: message.RequestID})
			s.forgetRequest(prefix)
		}
	}
	s.heardOf(prefix)
}

func (s *session) heardOf(prefix netip.Prefix) {
	s.e.reconsider(prefix)
	s.releaseStray(prefix)
	if prefix.IsSingleIP() && s.e.repairs[prefix.Addr()] != nil { // Other FECs' backups have this label on top.
		s.e.review.Within(0)
	}
}

func (s *session) reconsiderWithdrawn() {
	for _, prefix := range s.withdrawn {
		s.heardOf(prefix)
	}
	s.withdrawn = nil
}
