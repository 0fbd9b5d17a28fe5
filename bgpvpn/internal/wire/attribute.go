package wire

import (
	"math"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// The types of path attribute.
const (
	attrOrigin          = 1
	attrASPath          = 2
	attrNextHop         = 3
	attrMED             = 4
	attrLocalPref       = 5
	attrAtomicAggregate = 6
	attrAggregator      = 7
	attrCommunities     = 8
	attrReach           = 14
	attrUnreach         = 15
	attrExtended        = 16
	attrAS4Path         = 17
	attrAS4Aggregator   = 18
	attrLarge           = 32
)

const (
	flagOptional   = 0x80
	flagTransitive = 0x40
	flagLong       = 0x10
)

// kinds has the attributes that are read: their names and flags, and whether a
// malformed one is only discarded (RFC 7606 §7, RFC 6793 §6).
var kinds = map[byte]struct {
	name        string
	flags       byte
	dispensable bool
}{
	attrOrigin:          {"ORIGIN", flagTransitive, false},
	attrASPath:          {"AS_PATH", flagTransitive, false},
	attrNextHop:         {"NEXT_HOP", flagTransitive, false},
	attrMED:             {"MULTI_EXIT_DISC", flagOptional, false},
	attrAtomicAggregate: {"ATOMIC_AGGREGATE", flagTransitive, true},
	attrAggregator:      {"AGGREGATOR", flagOptional | flagTransitive, true},
	attrCommunities:     {"COMMUNITIES", flagOptional | flagTransitive, false},
	attrReach:           {"MP_REACH_NLRI", flagOptional, false},
	attrUnreach:         {"MP_UNREACH_NLRI", flagOptional, false},
	attrExtended:        {"EXTENDED_COMMUNITIES", flagOptional | flagTransitive, false},
	attrAS4Path:         {"AS4_PATH", flagOptional | flagTransitive, true},
	attrAS4Aggregator:   {"AS4_AGGREGATOR", flagOptional | flagTransitive, true},
	attrLarge:           {"LARGE_COMMUNITY", flagOptional | flagTransitive, false},
}

// Attributes are those that pass between a CE and its PE. Extended communities are
// not among them, in either direction: they steer the VPN. They are comparable.
type Attributes struct {
	ASPath      vpn.ASPath
	Communities vpn.Standards
	Carried     vpn.Carried
	MED         uint32
	HasMED      bool
	Origin      uint8
}

func appendAttribute(to []byte, kind byte, parts ...[]byte) []byte {
	value, flags := slices.Concat(parts...), kinds[kind].flags
	if len(value) > math.MaxUint8 {
		return append(be.AppendUint16(append(to, flags|flagLong, kind), uint16(len(value))), value...)
	}
	return append(append(to, flags, kind, byte(len(value))), value...)
}

// pack has a NEXT_HOP if one is given.
func (c Codec) pack(a Attributes, nextHop []byte) (packed []byte) {
	add := func(kind byte, present bool, value ...[]byte) {
		if present {
			packed = appendAttribute(packed, kind, value...)
		}
	}
	path, aggregator := []byte(a.ASPath), []byte(a.Carried.Aggregator)
	var widePath, wideAggregator bool
	if c.Narrow { // RFC 6793 §4.2.2
		path, widePath = narrowPath(a.ASPath), slices.ContainsFunc(a.ASPath.Numbers(), func(as uint32) bool { return as > math.MaxUint16 })
		if len(aggregator) > 0 {
			as := be.Uint32(aggregator)
			aggregator, wideAggregator = append(be.AppendUint16(nil, narrow(as)), aggregator[4:]...), as > math.MaxUint16
		}
	}
	communities, _ := a.Communities.MarshalBinary()
	add(attrOrigin, true, []byte{a.Origin})
	add(attrASPath, true, path)
	add(attrNextHop, nextHop != nil, nextHop)
	add(attrMED, a.HasMED, be.AppendUint32(nil, a.MED))
	add(attrAtomicAggregate, a.Carried.AtomicAggregate)
	add(attrAggregator, len(aggregator) > 0, aggregator)
	add(attrCommunities, len(communities) > 0, communities)
	add(attrAS4Path, widePath, []byte(a.ASPath))
	add(attrAS4Aggregator, wideAggregator, []byte(a.Carried.Aggregator))
	add(attrLarge, a.Carried.Large != "", []byte(a.Carried.Large))
	return packed
}

func narrowPath(path vpn.ASPath) (packed []byte) {
	for s := range path.Segments() {
		kind := byte(vpn.SegmentSequence)
		if s.Set {
			kind = vpn.SegmentSet
		}
		packed = append(packed, kind, byte(len(s.Numbers)))
		for _, as := range s.Numbers {
			packed = be.AppendUint16(packed, narrow(as))
		}
	}
	return packed
}

// readPath refuses a confederation's segments (RFC 5065 §5) and AS 0 (RFC 7607 §2).
func readPath(value []byte, narrow bool) (_ vpn.ASPath, ok bool) {
	width := 4
	if narrow {
		width = 2
	}
	var segments []vpn.Segment
	for len(value) > 0 {
		if len(value) < 2 || value[0] != vpn.SegmentSet && value[0] != vpn.SegmentSequence || value[1] == 0 || len(value) < 2+width*int(value[1]) {
			return "", false
		}
		s, end := vpn.Segment{Set: value[0] == vpn.SegmentSet}, 2+width*int(value[1])
		for number := range slices.Chunk(value[2:end], width) {
			s.Numbers = append(s.Numbers, be.Uint32(append(make([]byte, 4-width, 4), number...)))
		}
		if slices.Contains(s.Numbers, 0) {
			return "", false
		}
		segments, value = append(segments, s), value[end:]
	}
	return vpn.ASPathOf(segments...), true
}

// widen puts the numbers of an AS4_PATH in place of the end of an AS path (RFC 6793 §4.2.3).
func widen(path, wide vpn.ASPath) vpn.ASPath {
	lead := path.Length() - wide.Length()
	if lead < 0 {
		return path
	}
	var segments []vpn.Segment
	for s := range path.Segments() {
		if lead == 0 {
			break
		}
		if s.Set {
			lead--
		} else {
			s.Numbers = s.Numbers[:min(lead, len(s.Numbers))]
			lead -= len(s.Numbers)
		}
		segments = append(segments, s)
	}
	return vpn.ASPathOf(slices.AppendSeq(segments, wide.Segments())...)
}
