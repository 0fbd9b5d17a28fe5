package wire

import "time"

// A Restart is the FT Session TLV with the L flag (RFC 3478 §2). Its times are
// whole milliseconds.
type Restart struct {
	Present bool
	// Reconnect is how long to wait for the sender; zero if it only helps others.
	Reconnect time.Duration
	// Recovery is how long it keeps what it has preserved; zero if that is nothing.
	Recovery time.Duration
}

const learnFlag uint16 = 0x0001

// Without the L flag the TLV offers the fault tolerance of RFC 3479.
func decodeRestart(b []byte) Restart {
	if b == nil || be.Uint16(b)&learnFlag == 0 {
		return Restart{}
	}
	return Restart{true, time.Duration(be.Uint32(b[4:])) * time.Millisecond, time.Duration(be.Uint32(b[8:])) * time.Millisecond}
}

func (r Restart) appendTLV(b []byte) []byte {
	if !r.Present {
		return b
	}
	return appendTLV(b, tlvFTSession|unknownBit, func(b []byte) []byte {
		b = be.AppendUint16(be.AppendUint16(b, learnFlag), 0)
		return be.AppendUint32(be.AppendUint32(b, uint32(r.Reconnect.Milliseconds())), uint32(r.Recovery.Milliseconds()))
	})
}

// RFC 5561 §3.
func appendCapability(b []byte, kind tlvType) []byte {
	const stateBit = 0x80
	return appendTLV(b, kind|unknownBit, func(b []byte) []byte { return append(b, stateBit) })
}

// An EndOfLIB says that the sender has advertised all its labels of one kind
// (RFC 5919 §4): for IPv4 prefixes, or for pseudowires.
type EndOfLIB struct {
	// PWType is zero for prefixes.
	PWType uint16
}

// PWAny stands for every PW type in a typed wildcard.
const PWAny uint16 = 0x7fff

// Type implements Message.
func (EndOfLIB) Type() MessageType { return TypeNotification }

// decodeEndOfLIB reads a typed wildcard (RFC 5918 §3, §6), and knows only some.
func decodeEndOfLIB(fec []byte) (m EndOfLIB, known bool) {
	if len(fec) < 3 || fec[0] != elementTypedWildcard || len(fec) < 3+int(fec[2]) {
		return m, false
	}
	switch kind, info := fec[1], fec[3:3+int(fec[2])]; {
	case kind == elementPrefix:
		return m, len(info) == 0 || len(info) == 2 && be.Uint16(info) == familyIPv4
	case kind == elementPWid && len(info) == 0:
		return EndOfLIB{PWAny}, true
	case kind == elementPWid && len(info) == 2:
		m.PWType = be.Uint16(info) & PWAny
		return m, m.PWType != 0
	}
	return m, false
}

func (m EndOfLIB) appendTLVs(b []byte) []byte {
	kind, info := byte(elementPrefix), familyIPv4
	if m.PWType != 0 {
		kind, info = elementPWid, m.PWType
	}
	return appendTLV(Notification{Status: StatusEndOfLIB}.appendTLVs(b), tlvFEC, func(b []byte) []byte {
		return be.AppendUint16(append(b, elementTypedWildcard, kind, 2), info)
	})
}
