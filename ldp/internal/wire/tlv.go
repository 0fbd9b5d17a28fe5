package wire

import "slices"

type tlvType uint16

// RFC 5036 §3.8, without the TLVs of ATM and Frame Relay.
const (
	tlvFEC            tlvType = 0x0100
	tlvAddressList    tlvType = 0x0101
	tlvHopCount       tlvType = 0x0103
	tlvPathVector     tlvType = 0x0104
	tlvGenericLabel   tlvType = 0x0200
	tlvStatus         tlvType = 0x0300
	tlvHelloParams    tlvType = 0x0400
	tlvTransportIPv4  tlvType = 0x0401
	tlvConfigSequence tlvType = 0x0402
	tlvTransportIPv6  tlvType = 0x0403
	tlvSessionParams  tlvType = 0x0500
	tlvRequestID      tlvType = 0x0600

	tlvMACList                  tlvType = 0x0404 // RFC 4762 §6.2.1
	tlvPWStatus                 tlvType = 0x096a // RFC 8077 §6.3.2
	tlvSwitchingPoint           tlvType = 0x096d // RFC 6073 §7.4
	tlvFTSession                tlvType = 0x0503 // RFC 3478 §2
	tlvUnrecognizedNotification tlvType = 0x0603 // RFC 5919 §3
	tlvReturned                 tlvType = 0x0304 // RFC 5561 §8
	tlvDynamicCapability        tlvType = 0x0506 // RFC 5561 §9
	tlvTypedWildcard            tlvType = 0x050b // RFC 5918 §5
	tlvDualStack                tlvType = 0x0701 // RFC 7552 §6.1.1

	// tlvUnsupported is no type on the wire. Under it, an open message has the TLVs
	// that are unknown and lack the U bit, with their headers.
	tlvUnsupported tlvType = 0xffff

	tlvTypeMask = 0x3fff // without the U and F bits
)

// tlvSizes has the TLVs whose values are of one size.
var tlvSizes = map[tlvType]int{
	tlvHopCount: 1, tlvGenericLabel: 4, tlvStatus: 10, tlvHelloParams: 4, tlvTransportIPv4: 4,
	tlvConfigSequence: 4, tlvTransportIPv6: 16, tlvSessionParams: 14, tlvRequestID: 4, tlvPWStatus: 4,
	tlvFTSession: 12, tlvDualStack: 4,
}

// A grammar says which TLVs a message has.
type grammar struct {
	mandatory, optional []tlvType
	// open messages may carry anything else too.
	open bool
}

// tlvs holds the first value of each type that the grammar names. Of the
// switching point TLVs it holds all, with their headers.
type tlvs map[tlvType][]byte

// split applies RFC 5036 §3.5.1.2.2.
func (g grammar) split(b []byte) (tlvs, *Fault) {
	found := tlvs{}
	for len(b) > 0 {
		bits, value, rest, ok := cut(b)
		kind := tlvType(bits & tlvTypeMask)
		if !ok {
			return nil, faultf(BadTLVLength, "TLV %#04x runs past its message", kind)
		}
		whole := b[:len(b)-len(rest)]
		b = rest
		if !slices.Contains(g.mandatory, kind) && !slices.Contains(g.optional, kind) {
			// §3.4.6: any message may carry a status.
			if bits&unknownBit == 0 && kind != tlvStatus {
				if !g.open {
					return nil, faultf(UnknownTLV, "TLV %#04x", kind)
				}
				found[tlvUnsupported] = append(found[tlvUnsupported], whole...)
			}
			continue
		}
		if size, fixed := tlvSizes[kind]; fixed && len(value) != size {
			return nil, faultf(MalformedTLVValue, "TLV %#04x has %d bytes, not %d", kind, len(value), size)
		}
		switch {
		case kind == tlvSwitchingPoint:
			found[kind] = append(found[kind], whole...)
		case found[kind] == nil:
			found[kind] = value
		case slices.Contains(capabilityTLVs, kind): // RFC 5561 §3
			return nil, faultf(MalformedTLVValue, "capability %#04x is given twice", kind)
		}
	}
	for _, kind := range g.mandatory {
		if found[kind] == nil {
			return nil, faultf(MissingMessageParameters, "no TLV %#04x", kind)
		}
	}
	return found, nil
}

// An Optional is the value of a TLV that may be absent.
type Optional[T ~uint32] struct {
	Value   T
	Present bool
}

// Some returns a value that is present.
func Some[T ~uint32](value T) Optional[T] { return Optional[T]{value, true} }

// Matches reports whether the value is absent, and so stands for all, or is v.
func (o Optional[T]) Matches(v T) bool { return !o.Present || o.Value == v }

func decodeOptional[T ~uint32](value []byte) Optional[T] {
	if value == nil {
		return Optional[T]{}
	}
	return Some(T(be.Uint32(value)))
}

func (o Optional[T]) appendTLV(b []byte, kind tlvType) []byte {
	if !o.Present {
		return b
	}
	return appendTLV(b, kind, func(b []byte) []byte { return be.AppendUint32(b, uint32(o.Value)) })
}

func appendTLV(b []byte, kind tlvType, fill func([]byte) []byte) []byte {
	return frame(b, uint16(kind), fill)
}

func flag[T uint16 | uint32](set bool, bit T) T {
	if set {
		return bit
	}
	return 0
}

// appendText leaves out a TLV that would be empty.
func appendText(b []byte, kind tlvType, value string) []byte {
	if value == "" {
		return b
	}
	return appendTLV(b, kind, func(b []byte) []byte { return append(b, value...) })
}
