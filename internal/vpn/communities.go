package vpn

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Standard is a community of RFC 1997.
type Standard uint32

// The well-known communities.
const (
	NoExport          Standard = 0xFFFFFF01
	NoAdvertise       Standard = 0xFFFFFF02
	NoExportSubconfed Standard = 0xFFFFFF03
)

var wellKnown = map[Standard]string{NoExport: "no-export", NoAdvertise: "no-advertise", NoExportSubconfed: "no-export-subconfed"}

func (c Standard) String() string {
	if name, ok := wellKnown[c]; ok {
		return name
	}
	return fmt.Sprintf("%d:%d", uint16(c>>16), uint16(c))
}

// MarshalText implements encoding.TextMarshaler.
func (c Standard) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Standard) UnmarshalText(text []byte) error {
	for value, name := range wellKnown {
		if name == string(text) {
			*c = value
			return nil
		}
	}
	left, right, _ := strings.Cut(string(text), ":")
	as, badAS := strconv.ParseUint(left, 10, 16)
	number, badNumber := strconv.ParseUint(right, 10, 16)
	if badAS != nil || badNumber != nil {
		return fmt.Errorf("%q is not a community; write two numbers up to 65535, such as 65000:100, or no-export, no-advertise or no-export-subconfed", text)
	}
	*c = Standard(as<<16 | number)
	return nil
}

// Standards is a set of communities that can be compared and shared. The zero value is empty.
type Standards struct{ sorted string }

// StandardsOf makes a set.
func StandardsOf(communities ...Standard) Standards {
	var packed []byte
	for _, c := range slices.Compact(slices.Sorted(slices.Values(communities))) {
		packed = binary.BigEndian.AppendUint32(packed, uint32(c))
	}
	return Standards{string(packed)}
}

// List returns the members in order.
func (s Standards) List() (list []Standard) {
	for rest := s.sorted; rest != ""; rest = rest[4:] {
		list = append(list, firstStandard(rest))
	}
	return list
}

// Has reports whether c is a member.
func (s Standards) Has(c Standard) bool {
	for rest := s.sorted; rest != ""; rest = rest[4:] {
		if firstStandard(rest) == c {
			return true
		}
	}
	return false
}

func firstStandard(packed string) Standard {
	return Standard(binary.BigEndian.Uint32([]byte(packed[:4])))
}

// MarshalBinary returns the value of a COMMUNITIES attribute.
func (s Standards) MarshalBinary() ([]byte, error) { return []byte(s.sorted), nil }

// UnmarshalBinary reads the value of a COMMUNITIES attribute.
func (s *Standards) UnmarshalBinary(packed []byte) error {
	if len(packed)%4 != 0 {
		return fmt.Errorf("%d bytes are not a whole number of communities", len(packed))
	}
	var list []Standard
	for c := range slices.Chunk(packed, 4) {
		list = append(list, Standard(binary.BigEndian.Uint32(c)))
	}
	*s = StandardsOf(list...)
	return nil
}

// Len is the number of members.
func (s Standards) Len() int { return len(s.sorted) / 4 }
