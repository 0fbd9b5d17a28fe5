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

var capabilityTLVs = []tlvType{tlvDynamicCapability, tlvTypedWildcard, tlvUnrecognizedNotification}

// A Change is what a message says of one capability (RFC 5561 §3).
type Change uint8

// The changes.
const (
	Unchanged Change = iota
	Announced
	Withdrawn
)

// Of returns the state that follows another.
func (c Change) Of(before bool) bool { return c == Announced || before && c == Unchanged }

func announced(has bool) Change {
	if has {
		return Announced
	}
	return Unchanged
}

const stateBit = 0x80

func decodeChange(value []byte) Change {
	switch {
	case len(value) == 0:
		return Unchanged
	case value[0]&stateBit != 0:
		return Announced
	}
	return Withdrawn
}

func appendCapability(b []byte, kind tlvType, change Change) []byte {
	return appendText(b, kind|unknownBit, [...]string{Announced: "\x80", Withdrawn: "\x00"}[change])
}

// A Capability changes the sender's capabilities within a session (RFC 5561 §4).
type Capability struct {
	TypedWildcard, UnrecognizedNotification Change
	// Unsupported is the TLVs, whole, that are unknown and must not be ignored.
	Unsupported string
}

// Type implements Message.
func (Capability) Type() MessageType { return TypeCapability }

func decodeCapability(_ MessageType, found tlvs) (Message, *Fault) {
	return Capability{decodeChange(found[tlvTypedWildcard]), decodeChange(found[tlvUnrecognizedNotification]), string(found[tlvUnsupported])}, nil
}

func (m Capability) appendTLVs(b []byte) []byte {
	b = appendCapability(b, tlvTypedWildcard, m.TypedWildcard)
	return append(appendCapability(b, tlvUnrecognizedNotification, m.UnrecognizedNotification), m.Unsupported...)
}
