package wire

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// A LabelMessage is a mapping, request, withdrawal, release or abort, which all
// have one shape (RFC 5036 §3.5.7-3.5.11).
type LabelMessage struct {
	Kind      MessageType
	FECs      []FEC // at least one
	Label     Optional[mpls.Label]
	RequestID Optional[uint32]
	Trace     Trace

	// Status says why a label is withdrawn or released, unless it is zero.
	Status   Notification
	PWStatus Optional[uint32]
	// Trail is the switching point TLVs, whole and in order.
	Trail string
}

// Type implements Message.
func (m LabelMessage) Type() MessageType { return m.Kind }

func labelGrammar(mandatory ...tlvType) grammar {
	return grammar{mandatory: mandatory, optional: []tlvType{
		tlvGenericLabel, tlvRequestID, tlvHopCount, tlvPathVector, tlvStatus, tlvPWStatus, tlvSwitchingPoint,
	}}
}

func decodeLabelMessage(kind MessageType, found tlvs) (Message, *Fault) {
	m := LabelMessage{
		Kind:      kind,
		Label:     decodeOptional[mpls.Label](found[tlvGenericLabel]),
		RequestID: decodeOptional[uint32](found[tlvRequestID]),
		PWStatus:  decodeOptional[uint32](found[tlvPWStatus]),
		Trail:     string(found[tlvSwitchingPoint]),
	}
	if status := found[tlvStatus]; status != nil {
		m.Status = decodeStatus(status)
	}
	if m.Label.Value > mpls.MaxLabel {
		return nil, faultf(MalformedTLVValue, "label %d has more than 20 bits", m.Label.Value)
	}
	var fault *Fault
	if m.Trace, fault = decodeTrace(found); fault != nil {
		return nil, fault
	}
	wildcard := false
	for b := found[tlvFEC]; len(b) > 0; {
		fec, rest, fault := decodeFEC(b)
		if fault != nil {
			return nil, fault
		}
		if _, typed := fec.(AllPrefixes); typed { // RFC 5918 §4: the other elements are ignored.
			if kind == TypeLabelMapping || kind == TypeLabelAbort {
				return nil, faultf(UnknownFEC, "a typed wildcard is only for requesting, withdrawing and releasing")
			}
			m.FECs = []FEC{fec}
			return m, nil
		}
		m.FECs, b, wildcard = append(m.FECs, fec), rest, wildcard || fec == Wildcard{}
	}
	switch {
	case len(m.FECs) == 0:
		return nil, faultf(MalformedTLVValue, "a FEC without elements")
	case wildcard && len(m.FECs) > 1:
		return nil, faultf(MalformedTLVValue, "a wildcard among other FEC elements")
	case wildcard && kind != TypeLabelWithdraw && kind != TypeLabelRelease:
		return nil, faultf(UnknownFEC, "a wildcard is only for withdrawing and releasing")
	}
	return m, nil
}

func (m LabelMessage) appendTLVs(b []byte) []byte {
	b = appendTLV(b, tlvFEC, func(b []byte) []byte {
		for _, fec := range m.FECs {
			b = fec.appendElement(b)
		}
		return b
	})
	b = m.Trace.appendTLVs(m.RequestID.appendTLV(m.Label.appendTLV(b, tlvGenericLabel), tlvRequestID))
	if m.Status != (Notification{}) {
		b = m.Status.appendStatus(b, tlvStatus|unknownBit) // §3.4.6
	}
	return append(m.PWStatus.appendTLV(b, tlvPWStatus|unknownBit), m.Trail...)
}

// A FEC is one element of a FEC TLV: a Wildcard, AllPrefixes, Prefix, Host or
// PWid. All are comparable.
type FEC interface {
	appendElement([]byte) []byte
}

const (
	elementWildcard      = 0x01
	elementPrefix        = 0x02
	elementPWid          = 0x80
	elementHost          = 0x03
	elementTypedWildcard = 0x05
)

func decodeFEC(b []byte) (fec FEC, rest []byte, fault *Fault) {
	switch b[0] {
	case elementWildcard:
		return Wildcard{}, b[1:], nil
	case elementPrefix:
		return decodePrefix(b[1:])
	case elementHost:
		return decodeHost(b[1:])
	case elementTypedWildcard:
		fec, fault = decodeAllPrefixes(b[1:])
		return fec, nil, fault
	case elementPWid:
		return decodePWid(b[1:])
	default:
		return nil, nil, faultf(UnknownFEC, "element type %#02x", b[0])
	}
}

// Wildcard stands for every FEC.
type Wildcard struct{}

func (Wildcard) appendElement(b []byte) []byte { return append(b, elementWildcard) }

// A Prefix is the FEC of a route. Decoding clears the bits beyond its length.
type Prefix struct{ netip.Prefix }

func decodePrefix(b []byte) (FEC, []byte, *Fault) {
	if len(b) < 3 {
		return nil, nil, faultf(MalformedTLVValue, "a prefix element is cut short")
	}
	size, fault := addressSize(be.Uint16(b))
	if fault != nil {
		return nil, nil, fault
	}
	bits, b := int(b[2]), b[3:]
	used := (bits + 7) / 8
	if used > size || used > len(b) {
		return nil, nil, faultf(MalformedTLVValue, "a prefix of %d bits does not fit its family or its element", bits)
	}
	var padded [16]byte
	copy(padded[:], b[:used])
	address, _ := netip.AddrFromSlice(padded[:size])
	return Prefix{netip.PrefixFrom(address, bits).Masked()}, b[used:], nil
}

func (p Prefix) appendElement(b []byte) []byte {
	b = append(be.AppendUint16(append(b, elementPrefix), familyOf(p.Addr())), byte(p.Bits()))
	return append(b, p.Addr().AsSlice()[:(p.Bits()+7)/8]...)
}

// A Host is RFC 3036's FEC of one address, which older routers still send.
type Host struct{ netip.Addr }

func decodeHost(b []byte) (FEC, []byte, *Fault) {
	if len(b) < 3 {
		return nil, nil, faultf(MalformedTLVValue, "a host element is cut short")
	}
	size, fault := addressSize(be.Uint16(b))
	if fault != nil {
		return nil, nil, fault
	}
	if int(b[2]) != size || len(b) < 3+size {
		return nil, nil, faultf(MalformedTLVValue, "a host of %d bytes does not fit its family or its element", b[2])
	}
	address, _ := netip.AddrFromSlice(b[3 : 3+size])
	return Host{address}, b[3+size:], nil
}

func (h Host) appendElement(b []byte) []byte {
	return append(append(be.AppendUint16(append(b, elementHost), familyOf(h.Addr)), byte(h.BitLen()/8)), h.AsSlice()...)
}

// A PWid is the FEC of a pseudowire (RFC 8077 §6.1).
type PWid struct {
	ControlWord bool
	PWType      uint16
	Group       uint32
	// ID is absent where the element stands for the whole group.
	ID Optional[uint32]
	// Parameters is the bytes of the interface parameter sub-TLVs.
	Parameters string
}

const controlWordBit uint16 = 0x8000

func decodePWid(b []byte) (FEC, []byte, *Fault) {
	const fixed = 7
	if len(b) < fixed || len(b) < fixed+int(b[2]) || (b[2] > 0 && b[2] < 4) {
		return nil, nil, faultf(MalformedTLVValue, "a PWid element is cut short")
	}
	kind, end := be.Uint16(b), fixed+int(b[2])
	pw := PWid{ControlWord: kind&controlWordBit != 0, PWType: kind &^ controlWordBit, Group: be.Uint32(b[3:])}
	if info := b[fixed:end]; len(info) > 0 {
		pw.ID, pw.Parameters = Some(be.Uint32(info)), string(info[4:])
	}
	return pw, b[end:], nil
}

func (pw PWid) appendElement(b []byte) []byte {
	var info []byte
	if pw.ID.Present {
		info = append(be.AppendUint32(nil, pw.ID.Value), pw.Parameters...)
	}
	b = be.AppendUint16(append(b, elementPWid), pw.PWType|flag(pw.ControlWord, controlWordBit))
	return append(be.AppendUint32(append(b, byte(len(info))), pw.Group), info...)
}
