package vpn

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
)

// An ASPath is the value of an AS_PATH attribute with 4-byte numbers (RFC 6793 §3),
// which can be compared and shared. Make one with [ASPathOf].
type ASPath string

// A Segment is a stretch of an AS path.
type Segment struct {
	// Set means that the numbers are in no order, as after aggregation.
	Set     bool
	Numbers []uint32
}

// RFC 4271 §4.3: the types of segment.
const (
	SegmentSet      = 1
	SegmentSequence = 2
)

// ASPathOf packs segments of any length.
func ASPathOf(segments ...Segment) ASPath {
	var packed []byte
	for _, s := range segments {
		kind := byte(SegmentSequence)
		if s.Set {
			kind = SegmentSet
		}
		for numbers := range slices.Chunk(s.Numbers, math.MaxUint8) {
			packed = append(packed, kind, byte(len(numbers)))
			for _, as := range numbers {
				packed = binary.BigEndian.AppendUint32(packed, as)
			}
		}
	}
	return ASPath(packed)
}

// Segments yields copies of the segments, none of which is empty.
func (p ASPath) Segments() iter.Seq[Segment] {
	return func(yield func(Segment) bool) {
		for rest := []byte(p); len(rest) > 0; {
			s := Segment{Set: rest[0] == SegmentSet, Numbers: make([]uint32, rest[1])}
			for i := range s.Numbers {
				s.Numbers[i] = binary.BigEndian.Uint32(rest[2+4*i:])
			}
			if rest = rest[2+4*len(s.Numbers):]; !yield(s) {
				return
			}
		}
	}
}

// Numbers lists every AS, the nearest first.
func (p ASPath) Numbers() (all []uint32) {
	for s := range p.Segments() {
		all = append(all, s.Numbers...)
	}
	return all
}

// Length counts a set as one (RFC 4271 §9.1.2.2).
func (p ASPath) Length() (length int) {
	for s := range p.Segments() {
		if length++; !s.Set {
			length += len(s.Numbers) - 1
		}
	}
	return length
}

// Neighbor is the AS that the route was learned from, or zero if the path starts with none.
func (p ASPath) Neighbor() uint32 {
	if p == "" || p[0] != SegmentSequence {
		return 0
	}
	return binary.BigEndian.Uint32([]byte(p[2:6]))
}

// Count says how often an AS is in the path.
func (p ASPath) Count(as uint32) (count int) {
	for _, number := range p.Numbers() {
		if number == as {
			count++
		}
	}
	return count
}

// Prepend puts an AS at the head so many times (RFC 4271 §5.1.2).
func (p ASPath) Prepend(as uint32, times int) ASPath {
	if times == 0 {
		return p
	}
	head, segments := slices.Repeat([]uint32{as}, times), slices.Collect(p.Segments())
	if p.Neighbor() != 0 {
		head, segments = append(head, segments[0].Numbers...), segments[1:]
	}
	return ASPathOf(slices.Insert(segments, 0, Segment{Numbers: head})...)
}

// Replace puts one AS wherever another is.
func (p ASPath) Replace(old, as uint32) ASPath {
	segments := slices.Collect(p.Segments())
	for _, s := range segments {
		for i, number := range s.Numbers {
			if number == old {
				s.Numbers[i] = as
			}
		}
	}
	return ASPathOf(segments...)
}

// String has the sets in braces: 65001 {65002 65003}.
func (p ASPath) String() string {
	var words []string
	for s := range p.Segments() {
		text := strings.Trim(fmt.Sprint(s.Numbers), "[]")
		if s.Set {
			text = "{" + text + "}"
		}
		words = append(words, text)
	}
	return strings.Join(words, " ")
}
