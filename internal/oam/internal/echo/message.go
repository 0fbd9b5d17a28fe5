// Package echo is the codec of MPLS echo requests and replies (RFC 8029 §3), and
// of the labels and headers that they travel under. It knows nothing of the router.
package echo

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// Port is the UDP port that requests go to and replies come from.
const Port = 3503

const (
	version      = 1
	headerLength = 32
)

var be = binary.BigEndian

// A Type tells a request from a reply.
type Type uint8

// The types of message.
const (
	Request Type = 1
	Reply   Type = 2
)

// A ReplyMode is how the sender wants its answer.
type ReplyMode uint8

// The reply modes.
const (
	NoReply ReplyMode = iota + 1
	ByUDP
	ByUDPWithAlert
	ByControlChannel
)

// Flags are a message's global flags.
type Flags uint16

// The V and T flags.
const (
	ValidateFEC Flags = 1 << iota
	OnlyIfExpired
)

// A Timestamp is a time of day in NTP's format.
type Timestamp uint64

// Stamp converts a time.
func Stamp(t time.Time) Timestamp {
	const secondsFrom1900To1970 = 2208988800
	return Timestamp(uint64(t.Unix()+secondsFrom1900To1970)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second))
}

// The first byte of a Pad TLV.
const (
	DropPad = 1
	CopyPad = 2
)

// A Header is the fixed part of a message.
type Header struct {
	Flags            Flags
	Type             Type
	Mode             ReplyMode
	Code             Code
	Subcode          uint8
	Handle, Sequence uint32
	Sent, Received   Timestamp
}

// A Message is a request or a reply.
type Message struct {
	Header
	// FECs is the Target FEC Stack, outermost first.
	FECs        []FEC
	Downstreams []Downstream
	Arrival     *Arrival
	ReplyTOS    *uint8
	// Errored is the contents of the Errored TLVs TLV.
	Errored []TLV
	// Unknown has the mandatory TLVs that Parse did not understand. It is never written.
	Unknown []TLV
	// Pad is the whole value of the Pad TLV, with its first byte.
	Pad []byte
}

// The types of TLV.
const (
	tlvFECStack   = 1
	tlvMapping    = 2
	tlvPad        = 3
	tlvEnterprise = 5
	tlvArrival    = 7
	tlvErrored    = 9
	tlvReplyTOS   = 10
	tlvDetailed   = 20
)

// ErrNoHeader means that there is too little to address an answer with.
var ErrNoHeader = errors.New("it is shorter than an echo header")

// Parse reads a UDP payload. With any error but [ErrNoHeader] the header is still good.
func Parse(data []byte) (Message, error) {
	if len(data) < headerLength {
		return Message{}, ErrNoHeader
	}
	m := Message{Header: Header{
		Flags: Flags(be.Uint16(data[2:])), Type: Type(data[4]), Mode: ReplyMode(data[5]), Code: Code(data[6]), Subcode: data[7],
		Handle: be.Uint32(data[8:]), Sequence: be.Uint32(data[12:]),
		Sent: Timestamp(be.Uint64(data[16:])), Received: Timestamp(be.Uint64(data[24:])),
	}}
	if v := be.Uint16(data); v != version {
		return m, fmt.Errorf("it has version %d", v)
	}
	tlvs, err := splitTLVs(data[headerLength:])
	if err != nil {
		return m, err
	}
	for _, tlv := range tlvs {
		if err := m.take(tlv); err != nil {
			return Message{Header: m.Header}, fmt.Errorf("TLV %d: %w", tlv.Type, err)
		}
	}
	return m, nil
}

func (m *Message) take(tlv TLV) (err error) {
	switch tlv.Type {
	case tlvFECStack:
		if m.FECs != nil {
			return errors.New("it is there twice")
		}
		var unknown []TLV
		if m.FECs, unknown, err = parseFECs(tlv.Value); len(unknown) > 0 {
			m.Unknown = append(m.Unknown, TLV{tlvFECStack, appendTLVs(nil, unknown...)})
		}
	case tlvMapping, tlvDetailed:
		var d Downstream
		d, err = parseDownstream(tlv)
		m.Downstreams = append(m.Downstreams, d)
	case tlvPad:
		if m.Pad = tlv.Value; len(m.Pad) == 0 {
			return errLength
		}
	case tlvArrival:
		m.Arrival, err = parseArrival(tlv.Value)
	case tlvErrored:
		m.Errored, err = splitTLVs(tlv.Value)
	case tlvEnterprise, tlvReplyTOS:
		if len(tlv.Value) != 4 {
			return errLength
		}
		if tlv.Type == tlvReplyTOS {
			m.ReplyTOS = new(tlv.Value[0])
		}
	default:
		if tlv.mandatory() {
			m.Unknown = append(m.Unknown, tlv)
		}
	}
	return err
}

// Marshal returns the UDP payload.
func (m Message) Marshal() []byte {
	data := be.AppendUint16(be.AppendUint16(nil, version), uint16(m.Flags))
	data = append(data, byte(m.Type), byte(m.Mode), byte(m.Code), m.Subcode)
	data = be.AppendUint32(be.AppendUint32(data, m.Handle), m.Sequence)
	data = be.AppendUint64(be.AppendUint64(data, uint64(m.Sent)), uint64(m.Received))
	if len(m.FECs) > 0 {
		var stack []byte
		for _, fec := range m.FECs {
			stack = appendTLVs(stack, fec.tlv())
		}
		data = appendTLVs(data, TLV{tlvFECStack, stack})
	}
	for _, d := range m.Downstreams {
		data = appendTLVs(data, d.tlv())
	}
	if m.Arrival != nil {
		data = appendTLVs(data, m.Arrival.tlv())
	}
	if m.ReplyTOS != nil {
		data = appendTLVs(data, TLV{tlvReplyTOS, []byte{*m.ReplyTOS, 0, 0, 0}})
	}
	if len(m.Errored) > 0 {
		data = appendTLVs(data, TLV{tlvErrored, appendTLVs(nil, m.Errored...)})
	}
	if len(m.Pad) > 0 {
		data = appendTLVs(data, TLV{tlvPad, m.Pad})
	}
	return data
}
