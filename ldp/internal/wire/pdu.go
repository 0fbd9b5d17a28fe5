// Package wire turns LDP PDUs into values and back (RFC 5036 §3). It knows
// nothing of sessions: a fault comes back as the status that reports it.
package wire

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
)

// The protocol's constants.
const (
	Port    = 646
	Version = 1
	// DefaultMaxPDU limits the PDU Length field unless a session agrees on less.
	DefaultMaxPDU = 4096
)

const (
	framingSize = 4 // a type or version and a length, which no length counts
	idSize      = 6
	minPDU      = 14
	unknownBit  = 0x8000
)

var be = binary.BigEndian

// An ID is an LDP identifier: a router and one of its label spaces.
type ID struct {
	LSR   netip.Addr
	Space uint16
}

func (id ID) String() string { return fmt.Sprintf("%s:%d", id.LSR, id.Space) }

func decodeID(b []byte) ID { return ID{netip.AddrFrom4([4]byte(b)), be.Uint16(b[4:])} }

func (id ID) append(b []byte) []byte {
	return be.AppendUint16(append(b, id.LSR.AsSlice()...), id.Space)
}

// A PDU is a run of messages from one sender.
type PDU struct {
	Sender   ID
	Messages []Envelope
}

// An Envelope is one received message. It has either a Body or a Fault.
type Envelope struct {
	Type  MessageType
	ID    uint32
	Body  Message
	Fault *Fault
	// Ignorable is set on a message of an unknown type that has the U bit.
	Ignorable bool
}

// ReadPDU takes the next PDU from a stream. The error is a *Fault if the header
// is wrong, after which the stream cannot be followed.
func ReadPDU(r io.Reader) ([]byte, error) {
	var header [framingSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	length, fault := pduLength(header[:], DefaultMaxPDU)
	if fault != nil {
		return nil, fault
	}
	pdu := make([]byte, framingSize+length)
	copy(pdu, header[:])
	if _, err := io.ReadFull(r, pdu[framingSize:]); err != nil {
		return nil, err
	}
	return pdu, nil
}

// pduLength checks the start of a header (RFC 5036 §3.5.1.2.1).
func pduLength(b []byte, limit int) (int, *Fault) {
	if len(b) < framingSize {
		return 0, faultf(BadPDULength, "a PDU of %d bytes", len(b))
	}
	version, length := be.Uint16(b), int(be.Uint16(b[2:]))
	if version != Version {
		return 0, faultf(BadProtocolVersion, "version %d", version)
	}
	if length < minPDU || length > limit {
		return 0, faultf(BadPDULength, "length %d is outside %d-%d", length, minPDU, limit)
	}
	return length, nil
}

// Decode reads one whole PDU whose length may be up to limit. A fault in the
// header is returned; one in a message is in its envelope. The result shares
// no memory with b.
func Decode(b []byte, limit int) (PDU, *Fault) {
	length, fault := pduLength(b, limit)
	if fault != nil {
		return PDU{}, fault
	}
	if b = b[framingSize:]; len(b) != length {
		return PDU{}, faultf(BadPDULength, "length %d, with %d bytes present", length, len(b))
	}
	pdu := PDU{Sender: decodeID(b)}
	for b = b[idSize:]; len(b) > 0; {
		kind, value, rest, ok := cut(b)
		envelope := Envelope{Type: MessageType(kind &^ unknownBit)}
		if !ok || len(value) < 4 {
			envelope.Fault = faultf(BadMessageLength, "a message does not fit its length or its PDU")
			pdu.Messages = append(pdu.Messages, envelope)
			break
		}
		b, envelope.ID = rest, be.Uint32(value)
		envelope.Body, envelope.Fault = decodeMessage(envelope.Type, value[4:])
		envelope.Ignorable = kind&unknownBit != 0 && envelope.Fault != nil && envelope.Fault.Status == UnknownMessageType
		pdu.Messages = append(pdu.Messages, envelope)
	}
	return pdu, nil
}

// cut splits off a message or a TLV, which are framed alike.
func cut(b []byte) (kind uint16, value, rest []byte, ok bool) {
	if len(b) < framingSize {
		return 0, nil, nil, false
	}
	kind, end := be.Uint16(b), framingSize+int(be.Uint16(b[2:]))
	if end > len(b) {
		return kind, nil, nil, false
	}
	return kind, b[framingSize:end], b[end:], true
}

// frame appends a message or a TLV whose value is what fill appends.
func frame(b []byte, kind uint16, fill func([]byte) []byte) []byte {
	start := len(b)
	b = fill(append(be.AppendUint16(b, kind), 0, 0))
	be.PutUint16(b[start+2:], uint16(len(b)-start-framingSize))
	return b
}

// A Packer numbers messages and packs them into as few PDUs as will do.
type Packer struct {
	Sender ID
	// Limit is the most bytes in a PDU; zero means DefaultMaxPDU. It counts the
	// whole header, since implementations disagree on whether it should.
	Limit int

	pdus    []byte
	open    int // where the last PDU starts
	lastID  uint32
	scratch []byte
}

// Add appends a message, which must fit in a PDU, and returns its ID.
func (p *Packer) Add(m Message) uint32 {
	p.lastID++
	p.scratch = frame(p.scratch[:0], uint16(m.Type()), func(b []byte) []byte {
		return m.appendTLVs(be.AppendUint32(b, p.lastID))
	})
	if len(p.pdus) == 0 || len(p.pdus)-p.open+len(p.scratch) > cmp.Or(p.Limit, DefaultMaxPDU) {
		p.open = len(p.pdus)
		p.pdus = frame(p.pdus, Version, p.Sender.append)
	}
	p.pdus = append(p.pdus, p.scratch...)
	be.PutUint16(p.pdus[p.open+2:], uint16(len(p.pdus)-p.open-framingSize))
	return p.lastID
}

// Take returns the PDUs made since it was last called.
func (p *Packer) Take() []byte {
	pdus := p.pdus
	p.pdus = nil
	return pdus
}
