package wire

import (
	"fmt"
	"math"
	"net/netip"
)

// The options that only OSPFv3 has (RFC 5340 §A.2). E, N and DC are as in OSPFv2.
const (
	// OptionV6 is clear if the router takes no part in routing IPv6.
	OptionV6 Options = 0x001
	// OptionR is clear if the router forwards nothing.
	OptionR Options = 0x010
	// OptionAF says that the router knows of address families (RFC 5838).
	OptionAF Options = 0x100
	// OptionL3 is OSPFv3's L bit (RFC 5613).
	OptionL3 Options = 0x200
	// OptionAT announces the authentication trailer (RFC 7166).
	OptionAT Options = 0x400

	optionBits = 0xffffff
)

// Sizes on the wire in OSPFv3.
const (
	Version3        = 3
	HeaderLen3      = 16
	DescriptionLen3 = 12
	instanceOffset3 = 14
	protocolNumber  = 89
)

// Encode3 returns the bytes of p as an OSPFv3 packet between two addresses. The
// key is used only if p has a trailer.
func (p Packet) Encode3(src, dst netip.Addr, key TrailerKey) []byte {
	b := append(make([]byte, 0, 128), Version3, byte(p.Body.Type()), 0, 0)
	b = append(appendIDs(b, p.Router, ID(p.Area)), 0, 0, p.Instance, 0)
	var announced Options
	if p.Trailer != nil {
		announced = OptionAT
	}
	b = appendBody3(b, p.Body, announced)
	be.PutUint16(b[2:], uint16(len(b)))
	if p.Trailer != nil {
		return p.Trailer.seal(b, src, key)
	}
	be.PutUint16(b[checksumOffset:], checksum3(b, src, dst))
	return b
}

func appendBody3(b []byte, body Body, more Options) []byte {
	switch body := body.(type) {
	case Hello:
		b = appendOptions(appendIDs(b, body.Interface), body.Priority, body.Options|more)
		b = be.AppendUint16(be.AppendUint16(b, body.HelloInterval), uint16(body.DeadInterval))
		return appendIDs(appendIDs(b, body.DR, body.BDR), body.Neighbors...)
	case Description:
		b = append(be.AppendUint16(appendOptions(b, 0, body.Options|more), body.MTU), 0, byte(body.Flags))
		return appendBody3(be.AppendUint32(b, body.Sequence), Ack{body.Headers}, 0)
	case Request:
		for _, k := range body.Keys {
			b = appendIDs(b, ID(k.Type.code3()), k.ID, k.Router)
		}
		return b
	case Ack:
		for _, h := range body.Headers {
			b = h.appendTo3(b)
		}
		return b
	}
	return body.appendTo(b)
}

// appendOptions writes a word that has one byte of something else, and the options.
func appendOptions(b []byte, first uint8, o Options) []byte {
	return be.AppendUint32(b, uint32(first)<<24|uint32(o&optionBits))
}

func decodeOptions(b []byte) Options { return Options(be.Uint32(b)) & optionBits }

// Decode3 is Decode for an OSPFv3 packet that went between two addresses. The
// instance ID says which family its LSAs are of. A trailer stands in for the
// checksum, and is for the caller to verify.
func Decode3(b []byte, src, dst netip.Addr) (Packet, error) {
	length, err := packetLength(b, Version3, HeaderLen3)
	if err != nil {
		return Packet{}, err
	}
	p, protocol := Packet{Router: decodeID(b[4:]), Area: AreaID(decodeID(b[8:])), Instance: b[instanceOffset3]}, V3
	if p.Instance >= FirstIPv4Instance && p.Instance < FirstIPv4Instance+2*InstancesPerFamily {
		protocol = V3IPv4
	}
	if p.Body, err = protocol.decodeBody3(Type(b[1]), b[HeaderLen3:length]); err != nil {
		return Packet{}, fmt.Errorf("%v: %w", Type(b[1]), err)
	}
	if p.Trailer, err = decodeTrailer(b, length, p.Body); err != nil {
		return Packet{}, err
	}
	if p.Trailer == nil && checksum3(b[:length], src, dst) != 0 {
		return Packet{}, ErrChecksum
	}
	return p, nil
}

func (p Protocol) decodeBody3(t Type, b []byte) (Body, error) {
	switch t {
	case TypeHello:
		return decodeHello3(b)
	case TypeDescription:
		return decodeDescription3(b)
	case TypeRequest:
		keys, err := records(b, 0, RequestEntryLen, decodeKey3)
		return Request{keys}, err
	case TypeUpdate:
		return p.decodeUpdate(b)
	case TypeAck:
		headers, err := records(b, 0, LSAHeaderLen, decodeLSAHeader3)
		return Ack{headers}, err
	}
	return nil, Faultf("type", "unknown packet type")
}

func decodeHello3(b []byte) (Hello, error) {
	neighbors, err := records(b, helloLen, 4, decodeID)
	if err != nil {
		return Hello{}, err
	}
	return Hello{
		Interface: decodeID(b), Priority: b[4], Options: decodeOptions(b[4:]),
		HelloInterval: be.Uint16(b[8:]), DeadInterval: uint32(be.Uint16(b[10:])),
		DR: decodeID(b[12:]), BDR: decodeID(b[16:]), Neighbors: neighbors,
	}, nil
}

func decodeDescription3(b []byte) (Description, error) {
	headers, err := records(b, DescriptionLen3, LSAHeaderLen, decodeLSAHeader3)
	if err != nil {
		return Description{}, err
	}
	return Description{
		Options: decodeOptions(b), MTU: be.Uint16(b[4:]), Flags: DescriptionFlags(b[7]), Sequence: be.Uint32(b[8:]), Headers: headers,
	}, nil
}

// checksum3 covers a packet and IPv6's pseudo-header (RFC 5340 §A.3.1). It is zero
// over a packet that holds the right checksum.
func checksum3(b []byte, src, dst netip.Addr) uint16 {
	from, to := src.As16(), dst.As16()
	rest := [4]byte{byte(len(b) >> 8), byte(len(b) & math.MaxUint8), 0, protocolNumber}
	return internetChecksum(from[:], to[:], rest[:], b)
}
