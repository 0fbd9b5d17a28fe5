package wire

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A NextHop has a link-local address only in IPv6 (RFC 2545 §3).
type NextHop struct{ Address, LinkLocal netip.Addr }

// An Update is what an UPDATE says of the session's family.
type Update struct {
	Withdrawn, Announced []netip.Prefix
	Attributes           Attributes
	NextHop              NextHop
	EndOfRIB             bool
	// Fault says why the routes that it announces must not be used, though they replace
	// those before them: RFC 7606's treat-as-withdraw. Discarded says what was left out.
	Fault, Discarded string
}

// An updateReader gathers an Update.
type updateReader struct {
	Codec
	Update
	seen [256]bool
	// reaches says that the routes came in MP_REACH_NLRI, which has their next hop too.
	reaches        bool
	plainNextHop   netip.Addr
	widePath       vpn.ASPath
	wideAggregator string
}

func (c Codec) readUpdate(body []byte) (Message, error) {
	withdrawn, rest, ok := cut(body, 2)
	attributes, announced, fits := cut(rest, 2)
	if !ok || !fits {
		return nil, Notification{updateError, 1, nil, "its lengths exceed the message"}
	}
	r := updateReader{Codec: c}
	if err := r.readAttributes(attributes); err != nil {
		return nil, err
	}
	if err := r.readPlainRoutes(withdrawn, announced); err != nil {
		return nil, err
	}
	if len(r.Announced) > 0 {
		r.complete()
	} else if r.Fault != "" && (r.IPv6 || len(announced) == 0) {
		// RFC 7606 §5.2: the routes may be in what could not be read.
		return nil, Notification{updateError, 1, nil, r.Fault}
	}
	// RFC 4724 §2.
	unreach := len(attributes) <= 7 && r.seen[attrUnreach] && r.Discarded == ""
	r.Update.EndOfRIB = len(withdrawn)+len(announced) == 0 && (len(attributes) == 0 && !c.IPv6 || unreach && len(r.Withdrawn) == 0)
	return r.Update, nil
}

// readPlainRoutes is for the two fields of IPv4 prefixes.
func (r *updateReader) readPlainRoutes(withdrawn, announced []byte) error {
	gone, goneOK := readPrefixes(withdrawn, 4)
	come, comeOK := readPrefixes(announced, 4)
	switch {
	case !goneOK || !comeOK: // RFC 7606 §5.3
		return Notification{updateError, 10, nil, "a prefix cannot be read"}
	case r.IPv6 && len(gone)+len(come) > 0:
		r.Discarded = "IPv4 routes, on a session for IPv6"
	case len(come) > 0 && r.reaches && r.NextHop.Address != r.plainNextHop:
		r.Fault = "it has two next hops"
		fallthrough
	default:
		r.Withdrawn, r.Announced = append(r.Withdrawn, gone...), append(r.Announced, come...)
	}
	return nil
}

func readPrefixes(data []byte, addressSize int) (prefixes []netip.Prefix, ok bool) {
	for len(data) > 0 {
		bits := int(data[0])
		end := 1 + (bits+7)/8
		if bits > 8*addressSize || end > len(data) {
			return nil, false
		}
		var raw [16]byte
		copy(raw[:], data[1:end])
		address, _ := netip.AddrFromSlice(raw[:addressSize])
		prefixes, data = append(prefixes, netip.PrefixFrom(address, bits).Masked()), data[end:]
	}
	return prefixes, true
}

// RFC 7606 §3 and §4.
func (r *updateReader) readAttributes(data []byte) error {
	for len(data) > 0 {
		flags, width := data[0], 1
		if flags&flagLong != 0 {
			width = 2
		}
		value, rest, ok := cut(data[min(2, len(data)):], width)
		if !ok {
			r.Fault = "an attribute runs past the end of the attributes"
			return nil
		}
		code, whole := data[1], data[:len(data)-len(rest)]
		kind, known := kinds[code]
		routes := code == attrReach || code == attrUnreach
		switch {
		case r.seen[code] && routes:
			return Notification{updateError, 1, nil, "it has " + kind.name + " twice"}
		case r.seen[code]:
			r.Discarded = fmt.Sprintf("a second attribute of type %d", code)
		case routes:
			if !r.readRoutes(code, value) {
				return Notification{updateError, 9, whole, kind.name + " cannot be read"}
			}
		case !known && flags&flagOptional == 0 && code != attrLocalPref:
			return Notification{updateError, 2, whole, fmt.Sprintf("attribute %d is not a well-known one", code)}
		case !known, flags&(flagOptional|flagTransitive) == kind.flags && r.take(code, value):
		case kind.dispensable:
			r.Discarded = "a malformed " + kind.name
		default:
			r.Fault = cmp.Or(r.Fault, "its "+kind.name+" is malformed")
		}
		r.seen[code], data = true, rest
	}
	return nil
}

// take reports whether an attribute is well formed.
func (r *updateReader) take(code byte, value []byte) (ok bool) {
	a, size := &r.Attributes, len(value)
	switch code {
	case attrOrigin:
		if ok = size == 1 && value[0] <= 2; ok {
			a.Origin = value[0]
		}
	case attrASPath:
		a.ASPath, ok = readPath(value, r.Narrow)
	case attrAS4Path:
		r.widePath, ok = readPath(value, false)
	case attrNextHop:
		if ok = size == 4; ok {
			r.plainNextHop = netip.AddrFrom4([4]byte(value))
		}
	case attrMED:
		if ok = size == 4; ok {
			a.MED, a.HasMED = be.Uint32(value), true
		}
	case attrAtomicAggregate:
		ok = size == 0
		a.Carried.AtomicAggregate = ok
	case attrAggregator:
		if r.Narrow {
			value = append([]byte{0, 0}, value...)
		}
		a.Carried.Aggregator, ok = readAggregator(value)
	case attrAS4Aggregator:
		r.wideAggregator, ok = readAggregator(value)
	case attrCommunities:
		ok = size > 0 && a.Communities.UnmarshalBinary(value) == nil
	case attrExtended:
		ok = size > 0 && size%8 == 0
	case attrLarge:
		if ok = size > 0 && size%12 == 0; ok { // RFC 8092 §3: repeated values are removed.
			values := slices.SortedFunc(slices.Chunk(value, 12), bytes.Compare)
			a.Carried.Large = string(slices.Concat(slices.CompactFunc(values, bytes.Equal)...))
		}
	}
	return ok
}

func readAggregator(value []byte) (_ string, ok bool) {
	if len(value) != 8 || be.Uint32(value) == 0 {
		return "", false
	}
	return string(value), true
}

// readRoutes is for the attributes of RFC 4760.
func (r *updateReader) readRoutes(code byte, value []byte) (ok bool) {
	if len(value) < 3 {
		return false
	}
	if !bytes.Equal(value[:3], r.family()) {
		r.Discarded = fmt.Sprintf("routes of AFI %d and SAFI %d, which the session does not carry", be.Uint16(value), value[2])
		return true
	}
	size := 4
	if r.IPv6 {
		size = 16
	}
	if code == attrUnreach {
		r.Withdrawn, ok = readPrefixes(value[3:], size)
		return ok
	}
	hop, rest, ok := cut(value[3:], 1)
	if !ok || len(rest) == 0 || len(hop) != size && (len(hop) != 32 || !r.IPv6) {
		return false
	}
	r.NextHop.Address, _ = netip.AddrFromSlice(hop[:size])
	r.NextHop.LinkLocal, _ = netip.AddrFromSlice(hop[size:])
	r.reaches = true
	r.Announced, ok = readPrefixes(rest[1:], size) // after a reserved byte
	return ok
}

// complete is for an update that announces something.
func (r *updateReader) complete() {
	for _, code := range []byte{attrOrigin, attrASPath, attrNextHop} {
		if !r.seen[code] && (code != attrNextHop || !r.reaches) {
			r.Fault = cmp.Or(r.Fault, "it has no "+kinds[code].name)
		}
	}
	if !r.reaches {
		r.NextHop.Address = r.plainNextHop
	}
	// RFC 6793 §4.2.3: an aggregator with 2-byte numbers has made the wide attributes obsolete.
	a := &r.Attributes
	aggregated := a.Carried.Aggregator != "" && r.wideAggregator != ""
	if !r.Narrow || aggregated && be.Uint32([]byte(a.Carried.Aggregator)) != asTrans {
		return
	}
	if a.ASPath = widen(a.ASPath, r.widePath); aggregated {
		a.Carried.Aggregator = r.wideAggregator
	}
}
