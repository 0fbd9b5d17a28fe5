package echo

import (
	"fmt"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// A FEC is one entry of a Target FEC Stack: a [PrefixFEC], [WireFEC], [NilFEC] or [ForeignFEC].
type FEC interface {
	fmt.Stringer
	tlv() TLV
}

// The sub-types of RFC 8029 §3.2.
const (
	fecLDP       = 1
	fecUnused    = 5
	fecOldWire   = 9
	fecWire      = 10
	fecGeneric   = 14
	fecNil       = 16
	fecWireIPv6  = 24
	fecGenWireV6 = 25
)

// A PrefixFEC is an LDP IPv4 prefix.
type PrefixFEC struct {
	Prefix netip.Prefix
	// Generic means that the sender does not say which protocol gave the label.
	Generic bool
}

func (f PrefixFEC) String() string { return f.Prefix.String() }

func (f PrefixFEC) tlv() TLV {
	t := TLV{fecLDP, append(f.Prefix.Addr().AsSlice(), byte(f.Prefix.Bits()))}
	if f.Generic {
		t.Type = fecGeneric
	}
	return t
}

// A WireFEC is a FEC 128 pseudowire over IPv4.
type WireFEC struct {
	// Sender is missing in the deprecated form, where the packet's source stands for it.
	Sender, Remote netip.Addr
	ID             uint32
	Type           uint16
}

func (f WireFEC) String() string { return fmt.Sprintf("PW ID %d", f.ID) }

func (f WireFEC) tlv() TLV {
	value := append(f.Sender.AsSlice(), f.Remote.AsSlice()...)
	t := TLV{fecWire, be.AppendUint16(be.AppendUint32(value, f.ID), f.Type)}
	if !f.Sender.IsValid() {
		t.Type = fecOldWire
	}
	return t
}

// A NilFEC stands for a reserved label.
type NilFEC struct{ Label mpls.Label }

func (NilFEC) String() string { return "the Nil FEC" }

func (f NilFEC) tlv() TLV { return TLV{fecNil, Entry{Label: f.Label}.append(nil, false)} }

// A ForeignFEC is of a kind that RFC 8029 defines and that is not looked into here, such as RSVP's.
type ForeignFEC TLV

func (f ForeignFEC) String() string { return fmt.Sprintf("a FEC of type %d", f.Type) }

func (f ForeignFEC) tlv() TLV { return TLV(f) }

func address(data []byte) netip.Addr { return netip.AddrFrom4([4]byte(data)) }

// parseFECs returns apart the mandatory sub-TLVs that RFC 8029 does not define.
func parseFECs(data []byte) (fecs []FEC, unknown []TLV, err error) {
	tlvs, err := splitTLVs(data)
	for _, t := range tlvs {
		defined := t.Type >= fecLDP && t.Type <= fecNil && t.Type != fecUnused || t.Type == fecWireIPv6 || t.Type == fecGenWireV6
		if !defined {
			if t.mandatory() {
				unknown = append(unknown, t)
			}
			continue
		}
		fec, ok := parseFEC(t)
		if !ok {
			return nil, nil, fmt.Errorf("the FEC of type %d has a wrong length", t.Type)
		}
		fecs = append(fecs, fec)
	}
	return fecs, unknown, err
}

func parseFEC(t TLV) (FEC, bool) {
	v := t.Value
	// Some routers count the padding in.
	has := func(length int) bool { return len(v) == length || len(v) == length+padding(length) }
	switch t.Type {
	case fecLDP, fecGeneric:
		if has(5) && v[4] <= 32 {
			return PrefixFEC{netip.PrefixFrom(address(v), int(v[4])).Masked(), t.Type == fecGeneric}, true
		}
	case fecOldWire:
		if has(10) {
			return WireFEC{Remote: address(v), ID: be.Uint32(v[4:]), Type: be.Uint16(v[8:])}, true
		}
	case fecWire:
		if has(14) {
			return WireFEC{address(v), address(v[4:]), be.Uint32(v[8:]), be.Uint16(v[12:])}, true
		}
	case fecNil:
		if has(4) {
			return NilFEC{entryOf(v).Label}, true
		}
	default:
		return ForeignFEC(t), true
	}
	return nil, false
}
