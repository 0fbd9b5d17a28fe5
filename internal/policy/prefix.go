package policy

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// A Range is the prefixes within one that have certain lengths.
type Range struct {
	prefix            netip.Prefix
	shortest, longest int
}

func (r Range) exact() bool { return r.longest == r.prefix.Bits() }

func (r Range) String() string {
	text := r.prefix.String()
	raised := r.shortest > r.prefix.Bits()
	if raised {
		text += " ge " + strconv.Itoa(r.shortest)
	}
	if raised && r.longest < r.prefix.Addr().BitLen() || !raised && !r.exact() {
		text += " le " + strconv.Itoa(r.longest)
	}
	return text
}

// MarshalText implements encoding.TextMarshaler.
func (r Range) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads PREFIX [ge LENGTH] [le LENGTH].
func (r *Range) UnmarshalText(text []byte) error {
	malformed := fmt.Errorf("%q is not a range of prefixes; write one such as 10.0.0.0/8, or 10.0.0.0/8 ge 16 le 24", text)
	words := strings.Fields(string(text))
	if len(words) == 0 {
		return malformed
	}
	prefix, err := netip.ParsePrefix(words[0])
	if err != nil {
		return malformed
	}
	if prefix != prefix.Masked() {
		return fmt.Errorf("%s has host bits set; write %s", prefix, prefix.Masked())
	}
	words = words[1:]
	bound := func(word string) (length int, given bool) {
		if len(words) < 2 || words[0] != word {
			return 0, false
		}
		n, err := strconv.ParseUint(words[1], 10, 8)
		if err == nil {
			words = words[2:]
		}
		return int(n), err == nil
	}
	parsed, most := Range{prefix, prefix.Bits(), prefix.Bits()}, prefix.Addr().BitLen()
	if length, given := bound("ge"); given {
		parsed.shortest, parsed.longest = length, most
	}
	if length, given := bound("le"); given {
		parsed.longest = length
	}
	if len(words) > 0 {
		return malformed
	}
	if !slices.IsSorted([]int{prefix.Bits(), parsed.shortest, parsed.longest, most}) {
		return fmt.Errorf("the lengths of %q are out of order; use %d <= ge <= le <= %d", text, prefix.Bits(), most)
	}
	*r = parsed
	return nil
}

// A prefixSet finds a prefix among many ranges with one look-up for each length
// that they have. Equal ranges make deeply equal sets.
type prefixSet struct {
	ranges  map[netip.Prefix][]Range
	lengths []int
}

func newPrefixSet(ranges []Range) *prefixSet {
	s := &prefixSet{ranges: map[netip.Prefix][]Range{}}
	for _, r := range ranges {
		s.ranges[r.prefix] = append(s.ranges[r.prefix], r)
		if at, known := slices.BinarySearch(s.lengths, r.prefix.Bits()); !known {
			s.lengths = slices.Insert(s.lengths, at, r.prefix.Bits())
		}
	}
	return s
}

func (s *prefixSet) contains(prefix netip.Prefix) bool {
	for _, length := range s.lengths {
		if length > prefix.Bits() {
			break
		}
		for _, r := range s.ranges[netip.PrefixFrom(prefix.Addr(), length).Masked()] {
			if r.shortest <= prefix.Bits() && prefix.Bits() <= r.longest {
				return true
			}
		}
	}
	return false
}
