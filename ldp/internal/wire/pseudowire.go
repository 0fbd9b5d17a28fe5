package wire

import (
	"net/netip"
	"slices"
)

// The PW types of RFC 4446 §3.2 that carry Ethernet.
const (
	PWTagged uint16 = 4
	PWRaw    uint16 = 5
)

// Parameters is the interface parameters that are understood here.
type Parameters struct {
	MTU uint16 // zero if absent
	// These are the T and R bits of RFC 6391 §4.1.
	SendsFlowLabel, ReceivesFlowLabel bool
	// These are the CC types and the CV types of RFC 5085 §5.3.1.
	Channels, Checks uint8
}

const (
	parameterMTU       = 0x01
	parameterVCCV      = 0x0c
	parameterFlowLabel = 0x17
	parameterSize      = 4 // of each, with the type and the length

	transmitBit uint16 = 0x8000
	receiveBit  uint16 = 0x4000
)

// DecodeParameters skips unknown sub-TLVs (RFC 8077 §6.4). It stops at one with
// an impossible length, and keeps what came before.
func DecodeParameters(subTLVs string) (p Parameters) {
	for b := []byte(subTLVs); len(b) >= 2 && b[1] >= 2 && int(b[1]) <= len(b); b = b[b[1]:] {
		if b[1] != parameterSize {
			continue
		}
		switch value := be.Uint16(b[2:]); b[0] {
		case parameterMTU:
			p.MTU = value
		case parameterVCCV:
			p.Channels, p.Checks = b[2], b[3]
		case parameterFlowLabel:
			p.SendsFlowLabel, p.ReceivesFlowLabel = value&transmitBit != 0, value&receiveBit != 0
		}
	}
	return p
}

// Encode returns the sub-TLVs, for a PWid.
func (p Parameters) Encode() string {
	var b []byte
	if p.MTU != 0 {
		b = be.AppendUint16(append(b, parameterMTU, parameterSize), p.MTU)
	}
	if p.Channels|p.Checks != 0 {
		b = append(b, parameterVCCV, parameterSize, p.Channels, p.Checks)
	}
	if bits := flag(p.SendsFlowLabel, transmitBit) | flag(p.ReceivesFlowLabel, receiveBit); bits != 0 {
		b = be.AppendUint16(append(b, parameterFlowLabel, parameterSize), bits)
	}
	return string(b)
}

// Bare leaves out the parameters, which only a mapping has (RFC 8077 §6.5).
func (pw PWid) Bare() PWid {
	pw.Parameters = ""
	return pw
}

func (pw PWid) appendTLV(b []byte) []byte { return appendTLV(b, tlvFEC, pw.appendElement) }

// decodePWidTLV reads the FEC of a message that is only for pseudowires.
func decodePWidTLV(b []byte) (PWid, *Fault) {
	if len(b) == 0 {
		return PWid{}, faultf(MissingMessageParameters, "no FEC names the pseudowire")
	}
	element, _, fault := decodeFEC(b)
	pw, ok := element.(PWid)
	if fault == nil && !ok {
		fault = faultf(UnknownFEC, "element type %#02x is not a pseudowire's", b[0])
	}
	return pw, fault
}

// A PWNotification gives the status of a pseudowire or a group (RFC 8077 §6.3.2).
type PWNotification struct {
	FEC    PWid
	Status uint32
}

// Type implements Message.
func (PWNotification) Type() MessageType { return TypeNotification }

func decodePWNotification(found tlvs) (Message, *Fault) {
	if found[tlvPWStatus] == nil {
		return nil, faultf(MissingMessageParameters, "no PW status TLV")
	}
	pw, fault := decodePWidTLV(found[tlvFEC])
	if fault != nil {
		return nil, fault
	}
	return PWNotification{pw, be.Uint32(found[tlvPWStatus])}, nil
}

func (n PWNotification) appendTLVs(b []byte) []byte {
	b = Notification{Status: PWStatus}.appendTLVs(b)
	return n.FEC.appendTLV(Some(n.Status).appendTLV(b, tlvPWStatus|unknownBit))
}

// A MACWithdrawal has a VPLS forget addresses (RFC 4762 §6.2).
type MACWithdrawal struct {
	FEC  PWid
	MACs string // six bytes each
}

// Type implements Message.
func (MACWithdrawal) Type() MessageType { return TypeAddressWithdraw }

func decodeAddressWithdraw(kind MessageType, found tlvs) (Message, *Fault) {
	macs := found[tlvMACList]
	switch {
	case macs == nil && found[tlvAddressList] == nil:
		return nil, faultf(MissingMessageParameters, "no TLV %#04x", tlvAddressList)
	case macs == nil:
		return decodeAddresses(kind, found)
	case len(macs)%6 != 0:
		return nil, faultf(MalformedTLVValue, "a MAC list ends within an address")
	}
	pw, fault := decodePWidTLV(found[tlvFEC])
	if fault != nil {
		return nil, fault
	}
	return MACWithdrawal{pw, string(macs)}, nil
}

// The empty address list is there because RFC 5036 §3.5.6 demands one.
func (m MACWithdrawal) appendTLVs(b []byte) []byte {
	b = m.FEC.appendTLV(Addresses{}.appendTLVs(b))
	return appendTLV(b, tlvMACList|unknownBit, func(b []byte) []byte { return append(b, m.MACs...) })
}

// The sub-TLVs of RFC 6073 §7.4.1.
const (
	pointPWid   = 0x01
	pointLocal  = 0x03
	pointRemote = 0x04
)

// ExtendTrail adds the switching point TLV of the router at local, whose other
// segment has the given PW ID and leads to remote (RFC 6073 §7.4).
func ExtendTrail(trail string, id uint32, local, remote netip.Addr) string {
	return string(appendTLV([]byte(trail), tlvSwitchingPoint|unknownBit, func(b []byte) []byte {
		b = appendPoint(appendPoint(b, pointPWid, be.AppendUint32(nil, id)), pointLocal, local.AsSlice())
		if lastPoint([]byte(trail)) != remote {
			b = appendPoint(b, pointRemote, remote.AsSlice())
		}
		return b
	}))
}

// Unlike an interface parameter's, this length counts only the value.
func appendPoint(b []byte, kind byte, value []byte) []byte {
	return slices.Concat(b, []byte{kind, byte(len(value))}, value)
}

// lastPoint is the address that the last switching point gave as its own.
func lastPoint(trail []byte) (address netip.Addr) {
	var b []byte
	for len(trail) > 0 {
		_, b, trail, _ = cut(trail)
	}
	for len(b) >= 2 && 2+int(b[1]) <= len(b) {
		end := 2 + int(b[1])
		if b[0] == pointLocal {
			address, _ = netip.AddrFromSlice(b[2:end])
		}
		b = b[end:]
	}
	return address
}
