package wire

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
)

// LSType is the type of an LSA, in either version.
type LSType uint32

// The LS types of RFC 2328, type 7 of RFC 3101, and the opaque ones of RFC 5250.
const (
	LSRouter   LSType = 1
	LSNetwork  LSType = 2
	LSSummary  LSType = 3
	LSASBR     LSType = 4
	LSExternal LSType = 5
	LSNSSA     LSType = 7

	LSOpaqueLink LSType = 9
	LSOpaqueArea LSType = 10
	LSOpaqueAS   LSType = 11
)

var lsTypeNames = map[LSType]string{
	LSRouter: "router", LSNetwork: "network", LSSummary: "summary",
	LSASBR: "asbr-summary", LSExternal: "external", LSNSSA: "nssa",
	LSOpaqueLink: "opaque-link", LSOpaqueArea: "opaque-area", LSOpaqueAS: "opaque-as",
	LSLink: "link", LSPrefixes: "intra-area-prefix", LSGrace: "grace",
	LSInformationLink: "router-information", LSInformationArea: "router-information", LSInformationAS: "router-information",
}

// Known reports whether t has a name.
func (t LSType) Known() bool { return lsTypeNames[t] != "" }

// Opaque reports whether t is one of the types of RFC 5250.
func (t LSType) Opaque() bool { return t >= LSOpaqueLink && t <= LSOpaqueAS }

func (t LSType) String() string {
	if name, known := lsTypeNames[t]; known {
		return name
	}
	if t&onlyV3 != 0 {
		return fmt.Sprintf("type-0x%04x", t.code3())
	}
	return fmt.Sprintf("type-%d", uint16(t))
}

// Age is the age of an LSA in seconds.
type Age uint16

// The architectural ages of RFC 2328 appendix B.
const (
	MaxAge     Age = 3600
	MaxAgeDiff Age = 900
)

// DoNotAge is the bit of an age that stands still in a database (RFC 1793 §2.2).
const DoNotAge Age = 0x8000

// Seconds returns the age without the DoNotAge bit of RFC 1793, and at most MaxAge.
func (a Age) Seconds() Age { return min(a&^DoNotAge, MaxAge) }

// Sequence orders the instances of an LSA (RFC 2328 §12.1.6).
type Sequence int32

// The ends of the sequence space.
const (
	InitialSequence Sequence = math.MinInt32 + 1
	MaxSequence     Sequence = math.MaxInt32
)

func (s Sequence) String() string { return fmt.Sprintf("0x%08x", uint32(s)) }

// A Key identifies an LSA within its flooding scope.
type Key struct {
	Type   LSType
	ID     ID
	Router ID
}

func (k Key) String() string { return fmt.Sprintf("%v LSA %v of %v", k.Type, k.ID, k.Router) }

// Compare orders keys by type, link-state ID and router.
func (k Key) Compare(o Key) int {
	return cmp.Or(cmp.Compare(k.Type, o.Type), cmp.Compare(k.ID, o.ID), cmp.Compare(k.Router, o.Router))
}

// An LSAHeader identifies one instance of an LSA (RFC 2328 §A.4.1).
type LSAHeader struct {
	Key
	Sequence Sequence
	Age      Age
	Checksum uint16
	Length   uint16
	Options  Options
}

// Recency is positive if h is a more recent instance than o, negative if it
// is less recent, and zero if both are the same instance (RFC 2328 §13.1).
func (h LSAHeader) Recency(o LSAHeader) int {
	if c := cmp.Or(cmp.Compare(h.Sequence, o.Sequence), cmp.Compare(h.Checksum, o.Checksum)); c != 0 {
		return c
	}
	a, b := h.Age.Seconds(), o.Age.Seconds()
	switch {
	case a == MaxAge || b == MaxAge:
		return cmp.Compare(a, b)
	case max(a, b)-min(a, b) > MaxAgeDiff:
		return cmp.Compare(b, a)
	}
	return 0
}

func (h LSAHeader) appendTo(b []byte) []byte {
	b = be.AppendUint16(b, uint16(h.Age))
	b = append(b, byte(h.Options), byte(h.Type))
	b = be.AppendUint32(appendIDs(b, h.ID, h.Router), uint32(h.Sequence))
	return be.AppendUint16(be.AppendUint16(b, h.Checksum), h.Length)
}

func decodeLSAHeader(b []byte) LSAHeader {
	return LSAHeader{
		Key:      LSA{Bytes: b}.Key(),
		Age:      Age(be.Uint16(b)),
		Options:  Options(b[2]),
		Sequence: Sequence(be.Uint32(b[12:])),
		Checksum: be.Uint16(b[lsaChecksumOffset:]),
		Length:   be.Uint16(b[18:]),
	}
}

// An LSA is a link-state advertisement, at least a header long. It is never
// changed once made, so it may be shared freely.
type LSA struct {
	Bytes    []byte
	Protocol Protocol
}

// Valid is false of the zero LSA.
func (l LSA) Valid() bool { return l.Bytes != nil }

// Clone returns a copy that does not refer to the packet that l came in.
func (l LSA) Clone() LSA { return LSA{bytes.Clone(l.Bytes), l.Protocol} }

func (l LSA) body() []byte { return l.Bytes[LSAHeaderLen:] }

// MaxLSALen is the size of the largest LSA that fits a signed update in one IPv4 datagram.
const MaxLSALen = math.MaxUint16 - 20 - HeaderLen - UpdateLen - MaxDigestLen

// NewLSA encodes an LSA, working out the header's length and checksum.
// The caller keeps the body within MaxLSALen.
func (p Protocol) NewLSA(h LSAHeader, body LSABody) LSA {
	var scratch [64]byte
	l := LSA{Protocol: p}
	if p == V2 {
		l.Bytes = bytes.Clone(body.appendTo(h.appendTo(scratch[:0])))
	} else {
		l.Bytes = bytes.Clone(appendLSA3(scratch[:0], h, body))
	}
	be.PutUint16(l.Bytes[18:], uint16(len(l.Bytes)))
	l.setChecksum()
	return l
}

// WithSequence returns another instance of l.
func (l LSA) WithSequence(s Sequence) LSA {
	l = l.Clone()
	be.PutUint32(l.Bytes[12:], uint32(s))
	l.setChecksum()
	return l
}

// Key returns the identity of l.
func (l LSA) Key() Key {
	key := decodeKey3(l.Bytes)
	if l.Protocol == V2 {
		key.Type = LSType(l.Bytes[3])
	}
	return key
}

// Header returns the header of l, with the age that it had when it was made or received.
func (l LSA) Header() LSAHeader {
	if l.Protocol == V2 {
		return decodeLSAHeader(l.Bytes)
	}
	h := decodeLSAHeader3(l.Bytes)
	h.Options = optionsIn3(h.Type, l.body())
	return h
}

// SameContent reports whether two instances say the same thing (RFC 2328 §13.2).
func (l LSA) SameContent(o LSA) bool {
	return l.Bytes[2] == o.Bytes[2] && bytes.Equal(l.body(), o.body())
}

// Check verifies the checksum and the form of a received LSA.
func (l LSA) Check() error {
	h := l.Header()
	switch {
	case !l.checksumHolds():
		return fmt.Errorf("%v: %w", h.Key, ErrChecksum)
	case h.Sequence < InitialSequence:
		return fmt.Errorf("%v: sequence number %v is reserved", h.Key, h.Sequence)
	case l.Protocol == V2 && h.Type == LSRouter && h.ID != h.Router:
		return fmt.Errorf("%v: link-state ID is not the advertising router", h.Key)
	}
	if _, err := l.Body(); err != nil {
		return fmt.Errorf("%v: %w", h.Key, err)
	}
	return nil
}
