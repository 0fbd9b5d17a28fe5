package wire

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
)

var be = binary.BigEndian

// An ID is a router ID or a link-state ID: 32 bits, written like an IPv4
// address in both versions of OSPF.
type ID uint32

// IDOf returns the ID that reads like addr, or zero if addr is not IPv4.
func IDOf(addr netip.Addr) ID {
	if !addr.Is4() {
		return 0
	}
	b := addr.As4()
	return ID(be.Uint32(b[:]))
}

// Addr returns the IPv4 address that reads like id.
func (id ID) Addr() netip.Addr {
	var b [4]byte
	be.PutUint32(b[:], uint32(id))
	return netip.AddrFrom4(b)
}

func (id ID) String() string { return id.Addr().String() }

// An AreaID names an area.
type AreaID uint32

// Backbone is area 0.
const Backbone AreaID = 0

func (a AreaID) String() string { return ID(a).String() }

// MarshalText implements encoding.TextMarshaler.
func (a AreaID) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads an area ID written as a number or like an address.
func (a *AreaID) UnmarshalText(text []byte) error {
	if addr, err := netip.ParseAddr(string(text)); err == nil && addr.Is4() {
		*a = AreaID(IDOf(addr))
		return nil
	}
	n, err := strconv.ParseUint(string(text), 10, 32)
	if err != nil || strconv.FormatUint(n, 10) != string(text) {
		return fmt.Errorf("%q is not an area ID; write one such as 0.0.0.1 or 1", text)
	}
	*a = AreaID(n)
	return nil
}

// A Mask is an IPv4 network mask as it was sent, which need not be contiguous.
type Mask uint32

// MaskOf returns the mask of an IPv4 prefix, or else zero.
func MaskOf(p netip.Prefix) Mask {
	if !p.Addr().Is4() {
		return 0
	}
	return ^Mask(0) << (32 - p.Bits())
}

// Prefix returns the network that id lies in. It fails if the mask has holes.
func (m Mask) Prefix(id ID) (netip.Prefix, bool) {
	ones := bits.LeadingZeros32(^uint32(m))
	return netip.PrefixFrom((id & ID(m)).Addr(), ones), ones == bits.OnesCount32(uint32(m))
}

func (m Mask) String() string { return ID(m).String() }

// Options are the capabilities in hellos, database descriptions and LSAs (RFC 2328 §A.2).
type Options uint32

const (
	// OptionE is clear in stub areas.
	OptionE Options = 0x02
	// OptionN marks an NSSA in hellos and descriptions (RFC 3101 appendix A).
	OptionN Options = 0x08
	// OptionP is the same bit in a type 7 LSA, where it asks for translation.
	OptionP Options = 0x08
	// OptionL announces a link-local signalling block after one packet (RFC 5613).
	OptionL Options = 0x10
	// OptionDC says in an LSA that its router knows DoNotAge, and in a hello or
	// description that it would do without hellos (RFC 1793).
	OptionDC Options = 0x20
	// OptionO says in a description that the router floods opaque LSAs (RFC 5250).
	OptionO Options = 0x40
	// OptionDN marks an LSA that a PE sent down to a CE (RFC 4576).
	OptionDN Options = 0x80
)

func (o Options) String() string { return fmt.Sprintf("%#02x", uint32(o)) }
