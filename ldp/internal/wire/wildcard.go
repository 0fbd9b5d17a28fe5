package wire

// AllPrefixes is the typed wildcard for the prefixes of one family (RFC 5918 §6).
type AllPrefixes struct{ IPv6 bool }

func (w AllPrefixes) appendElement(b []byte) []byte {
	if w.IPv6 {
		return appendTypedWildcard(b, elementPrefix, familyIPv6)
	}
	return appendTypedWildcard(b, elementPrefix, familyIPv4)
}

func appendTypedWildcard(b []byte, kind byte, info uint16) []byte {
	return be.AppendUint16(append(b, elementTypedWildcard, kind, 2), info)
}

// cutTypedWildcard reads what follows the element's type (RFC 5918 §3).
func cutTypedWildcard(b []byte) (kind byte, info []byte, ok bool) {
	if len(b) < 2 || len(b) < 2+int(b[1]) {
		return 0, nil, false
	}
	return b[0], b[2 : 2+int(b[1])], true
}

func decodeAllPrefixes(b []byte) (AllPrefixes, *Fault) {
	switch kind, info, ok := cutTypedWildcard(b); {
	case ok && kind != elementPrefix:
		return AllPrefixes{}, faultf(UnknownFEC, "a typed wildcard for element type %#02x", kind)
	case !ok || len(info) != 2:
		return AllPrefixes{}, faultf(MalformedTLVValue, "a typed wildcard without an address family")
	default:
		_, fault := addressSize(be.Uint16(info))
		return AllPrefixes{be.Uint16(info) == familyIPv6}, fault
	}
}

// An EndOfLIB says that the sender has advertised all its labels of one kind
// (RFC 5919 §4): for the prefixes of a family, or for pseudowires.
type EndOfLIB struct {
	// PWType is zero for prefixes.
	PWType uint16
	IPv6   bool
}

// PWAny stands for every PW type in a typed wildcard.
const PWAny uint16 = 0x7fff

// Type implements Message.
func (EndOfLIB) Type() MessageType { return TypeNotification }

// decodeEndOfLIB knows only some typed wildcards.
func decodeEndOfLIB(fec []byte) (m EndOfLIB, known bool) {
	if len(fec) == 0 || fec[0] != elementTypedWildcard {
		return m, false
	}
	switch kind, info, _ := cutTypedWildcard(fec[1:]); {
	case kind == elementPrefix:
		all, fault := decodeAllPrefixes(fec[1:])
		return EndOfLIB{IPv6: all.IPv6}, fault == nil || len(info) == 0
	case kind == elementPWid && len(info) == 0:
		return EndOfLIB{PWType: PWAny}, true
	case kind == elementPWid && len(info) == 2:
		m.PWType = be.Uint16(info) & PWAny
		return m, m.PWType != 0
	}
	return m, false
}

func (m EndOfLIB) appendTLVs(b []byte) []byte {
	return appendTLV(Notification{Status: StatusEndOfLIB}.appendTLVs(b), tlvFEC, func(b []byte) []byte {
		if m.PWType != 0 {
			return appendTypedWildcard(b, elementPWid, m.PWType)
		}
		return AllPrefixes{m.IPv6}.appendElement(b)
	})
}
