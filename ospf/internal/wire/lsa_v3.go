package wire

// An OSPFv3 type that has a twin in OSPFv2 goes by the twin's number, so that the
// engine need not tell them apart. Any other is its own number plus onlyV3.
const (
	onlyV3 LSType = 1 << 16

	LSLink     = onlyV3 | 0x0008
	LSPrefixes = onlyV3 | 0x2009 // an intra-area-prefix-LSA
	LSGrace    = onlyV3 | 0x000b

	// The router information LSAs of RFC 7770 §2.2.
	LSInformationLink = onlyV3 | 0x800c
	LSInformationArea = onlyV3 | 0xa00c
	LSInformationAS   = onlyV3 | 0xc00c

	unknownBit = 0x8000 // U: flood it by its scope even if it is not understood
	scopeShift = 13
)

// LSType3 returns the type that OSPFv3 gives a code.
func LSType3(code uint16) LSType {
	switch code {
	case 0x2001, 0x2002, 0x2003, 0x2004, 0x4005, 0x2007:
		return LSType(code & 0xff)
	}
	return onlyV3 | LSType(code)
}

func (t LSType) code3() uint16 {
	if t&onlyV3 != 0 {
		return uint16(t)
	}
	return uint16(t.Scope())<<scopeShift | uint16(t)
}

// A Scope says how far an LSA is flooded.
type Scope uint8

// The scopes, as RFC 5340 §A.4.2.1 numbers them.
const (
	ScopeLink Scope = iota
	ScopeArea
	ScopeAS
	ScopeNone // the LSA is refused
)

// Scope follows RFC 5250 §3 and RFC 5340 §4.5.2.
func (t LSType) Scope() Scope {
	switch coded := Scope(uint16(t) &^ unknownBit >> scopeShift); {
	case t >= LSRouter && t <= LSASBR, t == LSNSSA, t == LSOpaqueArea, t == LSPrefixes:
		return ScopeArea
	case t == LSExternal, t == LSOpaqueAS:
		return ScopeAS
	case t == LSOpaqueLink:
		return ScopeLink
	case t&onlyV3 == 0, coded == ScopeNone:
		return ScopeNone
	case t&unknownBit == 0:
		return ScopeLink
	default:
		return coded
	}
}

// Routed reports whether routes are calculated from LSAs of the type.
func (t LSType) Routed() bool { return t <= LSNSSA || t == LSLink || t == LSPrefixes }

func decodeKey3(b []byte) Key {
	return Key{Type: LSType3(be.Uint16(b[2:])), ID: decodeID(b[4:]), Router: decodeID(b[8:])}
}

func decodeLSAHeader3(b []byte) LSAHeader {
	h := decodeLSAHeader(b)
	h.Key, h.Options = decodeKey3(b), 0
	return h
}

func (h LSAHeader) appendTo3(b []byte) []byte {
	start := len(b)
	b = h.appendTo(b)
	be.PutUint16(b[start+2:], h.Type.code3())
	return b
}

// OSPFv3 keeps an LSA's options in its body. Header and NewLSA move them, so that
// the engine finds them where OSPFv2 has them. A summary or external has only the
// DN and P bits, among the options of its prefix.
const prefixOptionsOffset = 5

func optionsIn3(t LSType, body []byte) (o Options) {
	switch {
	case t.hasOptions3() && len(body) >= 4:
		return decodeOptions(body)
	case t.OfPrefix() && len(body) > prefixOptionsOffset:
		bits := PrefixOptions(body[prefixOptionsOffset])
		if bits&prefixDN != 0 {
			o |= OptionDN
		}
		if bits&prefixP != 0 {
			o |= OptionP
		}
	}
	return o
}

func setOptions3(t LSType, body []byte, o Options) {
	switch {
	case t.hasOptions3() && len(body) >= 4:
		appendOptions(body[:0], body[0], o)
	case t.OfPrefix() && len(body) > prefixOptionsOffset:
		if o&OptionDN != 0 {
			body[prefixOptionsOffset] |= byte(prefixDN)
		}
		if o&OptionP != 0 && t == LSNSSA {
			body[prefixOptionsOffset] |= byte(prefixP)
		}
	}
}

// HasOptions reports whether the LSA says what its router is capable of.
func (l LSA) HasOptions() bool { return l.Protocol == V2 || l.Key().Type.hasOptions3() }

func (t LSType) hasOptions3() bool {
	return t == LSRouter || t == LSNetwork || t == LSASBR || t == LSLink
}

// OfPrefix reports whether an LSA of the type is a summary or external of one prefix.
func (t LSType) OfPrefix() bool { return t == LSSummary || t == LSExternal || t == LSNSSA }

func appendLSA3(b []byte, h LSAHeader, body LSABody) []byte {
	b = h.appendTo3(b)
	if different, ok := body.(interface{ appendTo3([]byte) []byte }); ok {
		b = different.appendTo3(b)
	} else {
		b = body.appendTo(b)
	}
	setOptions3(h.Type, b[LSAHeaderLen:], h.Options)
	return b
}
