// Package wire turns OSPF packets and LSAs into values and back (RFC 2328
// appendices A and D, RFC 5340 appendix A). Both versions share the values. It checks
// form, never meaning, and keeps no state.
package wire

import "fmt"

// Version is the protocol version that Encode and Decode write and read.
const Version = 2

// Sizes on the wire, for those who fill packets up to an MTU.
const (
	HeaderLen         = 24
	DescriptionLen    = 8 // before the LSA headers
	UpdateLen         = 4 // before the LSAs
	RequestEntryLen   = 12
	LSAHeaderLen      = 20
	helloLen          = 20 // before the neighbours
	checksumOffset    = 12
	instanceOffset    = 14
	authTypeOffset    = 15
	authContentOffset = 16
)

// ErrChecksum is wrapped by the errors for a packet or LSA whose checksum is wrong.
var ErrChecksum = Faultf("checksum", "bad checksum")

// A Fault is an error with a word under which it is counted.
type Fault struct {
	Cause string
	error
}

// Faultf is fmt.Errorf for a Fault.
func Faultf(cause, format string, args ...any) error {
	return &Fault{cause, fmt.Errorf(format, args...)}
}

// Type is the type of a packet.
type Type uint8

// The packet types.
const (
	TypeHello Type = iota + 1
	TypeDescription
	TypeRequest
	TypeUpdate
	TypeAck
)

func (t Type) String() string {
	if t < TypeHello || t > TypeAck {
		return fmt.Sprintf("type %d", uint8(t))
	}
	return [...]string{"hello", "database description", "link-state request", "link-state update", "link-state acknowledgment"}[t-1]
}

// A Packet is an OSPF packet without its IP header.
type Packet struct {
	Router ID
	Area   AreaID
	// Instance tells apart the instances that share a link (RFC 6549).
	Instance uint8
	Auth     Auth     // OSPFv2 only
	Trailer  *Trailer // OSPFv3 only
	Body     Body
}

// A Body is a Hello, Description, Request, Update or Ack.
type Body interface {
	Type() Type
	appendTo(b []byte) []byte
}

// Encode returns the bytes of p. The key is used only for AuthMD5.
func (p Packet) Encode(key Signer) []byte {
	b := make([]byte, HeaderLen, 128)
	b[0], b[1] = Version, byte(p.Body.Type())
	be.PutUint32(b[4:], uint32(p.Router))
	be.PutUint32(b[8:], uint32(p.Area))
	b[instanceOffset] = p.Instance
	b = p.Body.appendTo(b)
	be.PutUint16(b[2:], uint16(len(b)))
	return p.Auth.seal(b, key)
}

// Decode parses a packet and verifies its checksum, but not its digest nor the
// LSAs of an update, which stand or fall one by one. Bytes beyond the packet's
// length and digest, such as link-local signalling, are ignored. The result
// refers to b.
func Decode(b []byte) (Packet, error) {
	length, err := packetLength(b, Version, HeaderLen)
	if err != nil {
		return Packet{}, err
	}
	auth, err := decodeAuth(b, length)
	if err != nil {
		return Packet{}, err
	}
	body, err := decodeBody(Type(b[1]), b[HeaderLen:length])
	if err != nil {
		return Packet{}, fmt.Errorf("%v: %w", Type(b[1]), err)
	}
	return Packet{Router: ID(be.Uint32(b[4:])), Area: AreaID(be.Uint32(b[8:])), Instance: b[instanceOffset], Auth: auth, Body: body}, nil
}

func packetLength(b []byte, version byte, headerLen int) (int, error) {
	if len(b) < headerLen {
		return 0, fmt.Errorf("%d bytes are too few for a header", len(b))
	}
	if b[0] != version {
		return 0, fmt.Errorf("version %d, not %d", b[0], version)
	}
	length := int(be.Uint16(b[2:]))
	if length < headerLen || length > len(b) {
		return 0, fmt.Errorf("length field says %d, but %d bytes arrived", length, len(b))
	}
	return length, nil
}

func decodeBody(t Type, b []byte) (Body, error) {
	switch t {
	case TypeHello:
		return decodeHello(b)
	case TypeDescription:
		return decodeDescription(b)
	case TypeRequest:
		return decodeRequest(b)
	case TypeUpdate:
		return V2.decodeUpdate(b)
	case TypeAck:
		headers, err := records(b, 0, LSAHeaderLen, decodeLSAHeader)
		return Ack{Headers: headers}, err
	}
	return nil, Faultf("type", "unknown packet type")
}

// records parses the entries of one size that follow a fixed part. Once it
// has succeeded, the caller may read the fixed part.
func records[T any](b []byte, fixed, size int, decode func([]byte) T) ([]T, error) {
	if len(b) < fixed || (len(b)-fixed)%size != 0 {
		return nil, fmt.Errorf("a body of %d bytes is not %d plus a multiple of %d", len(b), fixed, size)
	}
	if len(b) == fixed {
		return nil, nil
	}
	list := make([]T, 0, (len(b)-fixed)/size)
	for b = b[fixed:]; len(b) > 0; b = b[size:] {
		list = append(list, decode(b))
	}
	return list, nil
}

func decodeID(b []byte) ID { return ID(be.Uint32(b)) }

func appendIDs(b []byte, ids ...ID) []byte {
	for _, id := range ids {
		b = be.AppendUint32(b, uint32(id))
	}
	return b
}
