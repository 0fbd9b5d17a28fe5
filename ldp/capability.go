package ldp

import "github.com/selvedge-pe/selvedge/ldp/internal/wire"

// changeCapabilities follows the peer's (RFC 5561 §7). Ours never change.
func (s *session) changeCapabilities(id uint32, message wire.Capability) {
	s.knowsTypedWildcard = message.TypedWildcard.Of(s.knowsTypedWildcard)
	s.knowsEndOfLIB = message.UnrecognizedNotification.Of(s.knowsEndOfLIB)
	if message.Unsupported != "" { // §8
		complaint := wire.Notification{Status: wire.UnsupportedCapability, AboutID: id, AboutType: wire.TypeCapability}
		if mappingOverhead+len(message.Unsupported) <= s.maxPDU {
			complaint.Returned = message.Unsupported
		}
		s.send(complaint)
	}
	s.conclude()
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
