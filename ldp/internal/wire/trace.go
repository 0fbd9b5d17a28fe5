package wire

import (
	"net/netip"
	"strings"
)

// A Trace is the hop count and path vector of a mapping or a request (RFC 5036
// §3.4.4, §3.4.5). It is comparable, and its zero value has neither.
type Trace struct {
	// Vector is LSR IDs, of four bytes each.
	Vector  string
	Counted bool
	// Hops is zero if the count is unknown.
	Hops uint8
}

const lsrIDSize = 4

// Length is the number of routers in the vector.
func (t Trace) Length() int { return len(t.Vector) / lsrIDSize }

// Routers lists the vector.
func (t Trace) Routers() (ids []netip.Addr) {
	for rest := t.Vector; rest != ""; rest = rest[lsrIDSize:] {
		ids = append(ids, netip.AddrFrom4([lsrIDSize]byte([]byte(rest[:lsrIDSize]))))
	}
	return ids
}

// Through adds a router to the vector.
func (t Trace) Through(id netip.Addr) Trace {
	t.Vector += string(id.AsSlice())
	return t
}

// Cut keeps at most so many routers of the vector, and no memory of the rest.
func (t Trace) Cut(routers int) Trace {
	if t.Length() > routers {
		t.Vector = strings.Clone(t.Vector[:routers*lsrIDSize])
	}
	return t
}

func decodeTrace(found tlvs) (Trace, *Fault) {
	t := Trace{Vector: string(found[tlvPathVector])}
	if len(t.Vector)%lsrIDSize != 0 {
		return t, faultf(MalformedTLVValue, "a path vector ends within an LSR ID")
	}
	if count := found[tlvHopCount]; count != nil {
		t.Counted, t.Hops = true, count[0]
	}
	return t, nil
}

func (t Trace) appendTLVs(b []byte) []byte {
	if t.Counted {
		b = appendTLV(b, tlvHopCount, func(b []byte) []byte { return append(b, t.Hops) })
	}
	return appendText(b, tlvPathVector, t.Vector)
}
