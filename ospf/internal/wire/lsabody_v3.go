package wire

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
)

// PrefixOptions qualify one prefix (RFC 5340 §A.4.1.1).
type PrefixOptions uint8

const (
	// PrefixNU keeps a prefix out of unicast routing.
	PrefixNU PrefixOptions = 0x01
	// PrefixLA marks an address of the advertising router.
	PrefixLA PrefixOptions = 0x02

	prefixP  PrefixOptions = 0x08
	prefixDN PrefixOptions = 0x10
)

// A Prefix is how OSPFv3 names a network (RFC 5340 §A.4.1). In V3IPv4, one that is
// too long for IPv4 reads as IPv6.
type Prefix struct {
	netip.Prefix
	Options PrefixOptions
	// Metric counts in an intra-area-prefix-LSA. An external has its referenced LS type here.
	Metric uint16
}

const (
	addressLen   = 16
	maxPrefixLen = 4 + addressLen
	linkLen3     = 16
	prefixesLen  = 12 // before the prefixes of an intra-area-prefix-LSA
	linkLSALen   = 24 // and of a link-LSA

	// MaxPrefixes is how many prefixes are sure to fit one LSA. As many links do.
	MaxPrefixes = (maxBodyLen3 - linkLSALen) / maxPrefixLen
	// maxBodyLen3 leaves room for a trailer or for IPsec.
	maxBodyLen3 = MaxLSALen - LSAHeaderLen - 128
)

func addressWords(bits int) int { return (bits + 31) / 32 }

func (p Prefix) appendTo(b []byte) []byte {
	b = be.AppendUint16(append(b, byte(p.Bits()), byte(p.Options)), p.Metric)
	return append(b, p.Addr().AsSlice()[:4*addressWords(p.Bits())]...)
}

// decodePrefix returns what follows the prefix too.
func (p Protocol) decodePrefix(b []byte) (Prefix, []byte, error) {
	if len(b) < 4 || len(b) < 4+4*addressWords(int(b[0])) {
		return Prefix{}, nil, errors.New("a prefix is cut short")
	}
	bits, end := int(b[0]), 4+4*addressWords(int(b[0]))
	if bits > 8*addressLen {
		return Prefix{}, nil, fmt.Errorf("a prefix is %d bits long", bits)
	}
	if bits > 32 {
		p = V3
	}
	return Prefix{netip.PrefixFrom(p.decodeAddress(b[4:end]), bits).Masked(), PrefixOptions(b[1]), be.Uint16(b[2:])}, b[end:], nil
}

func (p Protocol) decodePrefixes(b []byte, count uint32) (prefixes []Prefix, err error) {
	for range count {
		var prefix Prefix
		if prefix, b, err = p.decodePrefix(b); err != nil {
			return nil, err
		}
		prefixes = append(prefixes, prefix)
	}
	if len(b) > 0 {
		return nil, fmt.Errorf("%d bytes follow its %d prefixes", len(b), count)
	}
	return prefixes, nil
}

func appendPrefixes(b []byte, prefixes []Prefix) []byte {
	for _, p := range prefixes {
		b = p.appendTo(b)
	}
	return b
}

// An IPv4 address takes the first 32 bits of a field for IPv6 (RFC 5838 §2.5, §2.6).
func appendAddress(b []byte, addr netip.Addr) []byte {
	var field [addressLen]byte
	copy(field[:], addr.AsSlice())
	return append(b, field[:]...)
}

func (p Protocol) decodeAddress(b []byte) netip.Addr {
	var field [addressLen]byte
	if copy(field[:], b); p == V3IPv4 {
		return netip.AddrFrom4([4]byte(field[:]))
	}
	return netip.AddrFrom16(field)
}

// appendTo3 follows RFC 5340 §A.4.3.
func (r RouterLSA) appendTo3(b []byte) []byte {
	b = appendOptions(b, uint8(r.Flags), 0)
	for _, l := range r.Links {
		b = appendIDs(be.AppendUint16(append(b, byte(l.Type), 0), l.Cost), l.Data, l.Peer, l.ID)
	}
	return b
}

func decodeRouter3(b []byte) (RouterLSA, error) {
	links, err := records(b, 4, linkLen3, func(b []byte) RouterLink {
		return RouterLink{Type: LinkType(b[0]), Cost: be.Uint16(b[2:]), Data: decodeID(b[4:]), Peer: decodeID(b[8:]), ID: decodeID(b[12:])}
	})
	if err != nil {
		return RouterLSA{}, err
	}
	return RouterLSA{Flags: RouterFlags(b[0]), Links: links}, nil
}

// appendTo3 follows RFC 5340 §A.4.5, or without a prefix §A.4.6.
func (s SummaryLSA) appendTo3(b []byte) []byte {
	if s.Prefix.IsValid() {
		return s.Prefix.appendTo(be.AppendUint32(b, s.Metric&Infinity))
	}
	return appendIDs(b, 0, ID(s.Metric&Infinity), s.Router)
}

func (p Protocol) decodeSummary3(t LSType, b []byte) (SummaryLSA, error) {
	if t == LSASBR && len(b) == 12 {
		return SummaryLSA{Metric: be.Uint32(b[4:]) & Infinity, Router: decodeID(b[8:])}, nil
	}
	if t == LSASBR || len(b) < 4 {
		return SummaryLSA{}, fmt.Errorf("a body of %d bytes does not name a destination", len(b))
	}
	prefixes, err := p.decodePrefixes(b[4:], 1)
	if err != nil {
		return SummaryLSA{}, err
	}
	return SummaryLSA{Metric: be.Uint32(b) & Infinity, Prefix: prefixes[0]}, nil
}

// The T, F and E bits of an external.
const (
	hasTag byte = 1 << iota
	hasForward
	hasType2
)

// appendTo3 follows RFC 5340 §A.4.7.
func (e ExternalLSA) appendTo3(b []byte) []byte {
	flags := len(b)
	e.Prefix.Metric = 0
	b = e.Prefix.appendTo(be.AppendUint32(b, e.Metric&Infinity))
	if e.Type2 {
		b[flags] |= hasType2
	}
	if e.Forward.IsValid() {
		b = appendAddress(b, e.Forward)
		b[flags] |= hasForward
	}
	if e.Tag != 0 {
		b = be.AppendUint32(b, e.Tag)
		b[flags] |= hasTag
	}
	return b
}

func (p Protocol) decodeExternal3(b []byte) (ExternalLSA, error) {
	prefix, rest, err := p.decodePrefix(b[min(4, len(b)):])
	if err != nil {
		return ExternalLSA{}, err
	}
	field := func(present bool, size int) (value []byte) {
		if present && len(rest) < size {
			err = errors.New("a field that it announces is missing")
		} else if present {
			value, rest = rest[:size], rest[size:]
		}
		return value
	}
	e := ExternalLSA{Prefix: prefix, Type2: b[0]&hasType2 != 0, Metric: be.Uint32(b) & Infinity}
	if forward := p.decodeAddress(field(b[0]&hasForward != 0, addressLen)); !forward.IsUnspecified() {
		e.Forward = forward
	}
	if tag := field(b[0]&hasTag != 0, 4); tag != nil {
		e.Tag = be.Uint32(tag)
	}
	if field(prefix.Metric != 0, 4); len(rest) > 0 {
		err = cmp.Or(err, fmt.Errorf("%d bytes follow its last field", len(rest)))
	}
	return e, err
}

// LinkLSA is the body of a link-LSA (RFC 5340 §A.4.9).
type LinkLSA struct {
	Priority uint8
	Address  netip.Addr
	Prefixes []Prefix
}

func (l LinkLSA) appendTo(b []byte) []byte {
	b = appendAddress(appendOptions(b, l.Priority, 0), l.Address)
	return appendPrefixes(be.AppendUint32(b, uint32(len(l.Prefixes))), l.Prefixes)
}

// Link parses l as a link-LSA.
func (l LSA) Link() (LinkLSA, error) {
	b := l.body()
	if len(b) < linkLSALen {
		return LinkLSA{}, errors.New("no prefix count")
	}
	prefixes, err := l.Protocol.decodePrefixes(b[linkLSALen:], be.Uint32(b[4+addressLen:]))
	return LinkLSA{Priority: b[0], Address: l.Protocol.decodeAddress(b[4:]), Prefixes: prefixes}, err
}

// PrefixesLSA is the body of an intra-area-prefix-LSA (RFC 5340 §A.4.10).
type PrefixesLSA struct {
	// Of is the router-LSA or network-LSA whose prefixes these are.
	Of       Key
	Prefixes []Prefix
}

func (p PrefixesLSA) appendTo(b []byte) []byte {
	b = be.AppendUint16(be.AppendUint16(b, uint16(len(p.Prefixes))), p.Of.Type.code3())
	return appendPrefixes(appendIDs(b, p.Of.ID, p.Of.Router), p.Prefixes)
}

// Prefixes parses l as an intra-area-prefix-LSA.
func (l LSA) Prefixes() (PrefixesLSA, error) {
	b := l.body()
	if len(b) < prefixesLen {
		return PrefixesLSA{}, errors.New("no referenced LSA")
	}
	prefixes, err := l.Protocol.decodePrefixes(b[prefixesLen:], uint32(be.Uint16(b)))
	return PrefixesLSA{Of: decodeKey3(b), Prefixes: prefixes}, err
}
