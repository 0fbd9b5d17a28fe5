package ldp

import "github.com/selvedge-pe/selvedge/ldp/internal/wire"

// changeCapabilities follows the peer's (RFC 5561 §7). Ours never change.
func (s *session) changeCapabilities(id uint32, message wire.Capability) {
	s.knowsTypedWildcard = message.TypedWildcard.Of(s.knowsTypedWildcard)
	s.knowsEndOfLIB = message.UnrecognizedNotification.Of(s.knowsEndOfLIB)
	if message.Unsupported != "" {
		s.declineCapabilities(id, message.Type(), message.Unsupported)
	}
	s.conclude()
}

// declineCapabilities returns those that are unknown and lack the U bit (RFC 5561 §8).
func (s *session) declineCapabilities(id uint32, kind wire.MessageType, tlvs string) {
	complaint := wire.Notification{Status: wire.UnsupportedCapability, AboutID: id, AboutType: kind}
	if mappingOverhead+len(tlvs) <= s.maxPDU {
		complaint.Returned = tlvs
	}
	s.send(complaint)
}

func (s *session) capabilities() (names []string) {
	if s.knowsCapabilities {
		names = append(names, "dynamic")
	}
	if s.knowsTypedWildcard {
		names = append(names, "typed-wildcard")
	}
	if s.knowsEndOfLIB {
		names = append(names, "unrecognized-notification")
	}
	return names
}
