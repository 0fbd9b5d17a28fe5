package wire

import (
	"errors"
	"fmt"
)

// Hello is the body of a hello packet (RFC 2328 §A.3.2).
type Hello struct {
	Mask          Mask   // OSPFv2 only
	Interface     ID     // OSPFv3 only
	HelloInterval uint16 // seconds
	Options       Options
	Priority      uint8
	DeadInterval  uint32 // seconds
	// DR and BDR are interface addresses in OSPFv2, and router IDs in OSPFv3; zero means none.
	DR, BDR   ID
	Neighbors []ID
}

// Type implements Body.
func (Hello) Type() Type { return TypeHello }

func (h Hello) appendTo(b []byte) []byte {
	b = be.AppendUint32(b, uint32(h.Mask))
	b = be.AppendUint16(b, h.HelloInterval)
	b = append(b, byte(h.Options), h.Priority)
	b = be.AppendUint32(b, h.DeadInterval)
	return appendIDs(appendIDs(b, h.DR, h.BDR), h.Neighbors...)
}

func decodeHello(b []byte) (Hello, error) {
	neighbors, err := records(b, helloLen, 4, decodeID)
	if err != nil {
		return Hello{}, err
	}
	return Hello{
		Mask:          Mask(be.Uint32(b)),
		HelloInterval: be.Uint16(b[4:]),
		Options:       Options(b[6]),
		Priority:      b[7],
		DeadInterval:  be.Uint32(b[8:]),
		DR:            decodeID(b[12:]),
		BDR:           decodeID(b[16:]),
		Neighbors:     neighbors,
	}, nil
}

// DescriptionFlags steer the database exchange.
type DescriptionFlags uint8

// The MS, M and I bits.
const (
	FlagMaster DescriptionFlags = 1 << iota
	FlagMore
	FlagInit
)

// Description is the body of a database description packet (RFC 2328 §A.3.3).
type Description struct {
	MTU      uint16
	Options  Options
	Flags    DescriptionFlags
	Sequence uint32
	Headers  []LSAHeader
}

// Type implements Body.
func (Description) Type() Type { return TypeDescription }

func (d Description) appendTo(b []byte) []byte {
	b = be.AppendUint16(b, d.MTU)
	b = append(b, byte(d.Options), byte(d.Flags))
	b = be.AppendUint32(b, d.Sequence)
	return Ack{Headers: d.Headers}.appendTo(b)
}

func decodeDescription(b []byte) (Description, error) {
	headers, err := records(b, DescriptionLen, LSAHeaderLen, decodeLSAHeader)
	if err != nil {
		return Description{}, err
	}
	return Description{
		MTU:      be.Uint16(b),
		Options:  Options(b[2]),
		Flags:    DescriptionFlags(b[3]),
		Sequence: be.Uint32(b[4:]),
		Headers:  headers,
	}, nil
}

// Request is the body of a link-state request packet (RFC 2328 §A.3.4).
type Request struct{ Keys []Key }

// Type implements Body.
func (Request) Type() Type { return TypeRequest }

func (r Request) appendTo(b []byte) []byte {
	for _, k := range r.Keys {
		b = appendIDs(be.AppendUint32(b, uint32(k.Type)), k.ID, k.Router)
	}
	return b
}

func decodeRequest(b []byte) (Request, error) {
	var oversized error
	keys, err := records(b, 0, RequestEntryLen, func(b []byte) Key {
		t := be.Uint32(b)
		if t > 0xff {
			oversized = fmt.Errorf("LS type %d does not fit an LSA", t)
		}
		return Key{Type: LSType(t), ID: decodeID(b[4:]), Router: decodeID(b[8:])}
	})
	return Request{Keys: keys}, errors.Join(err, oversized)
}

// An Aged is an LSA with the age that it has in one packet, so that a
// database can send its LSAs without changing or copying them.
type Aged struct {
	LSA LSA
	Age Age
}

// Update is the body of a link-state update packet (RFC 2328 §A.3.5).
type Update struct{ LSAs []Aged }

// Type implements Body.
func (Update) Type() Type { return TypeUpdate }

func (u Update) appendTo(b []byte) []byte {
	b = be.AppendUint32(b, uint32(len(u.LSAs)))
	for _, l := range u.LSAs {
		b = append(be.AppendUint16(b, uint16(l.Age)), l.LSA.Bytes[2:]...)
	}
	return b
}

func (p Protocol) decodeUpdate(b []byte) (Update, error) {
	if len(b) < UpdateLen {
		return Update{}, errors.New("no LSA count")
	}
	count := be.Uint32(b)
	b = b[UpdateLen:]
	var u Update
	for i := range count {
		if len(b) < LSAHeaderLen {
			return Update{}, fmt.Errorf("it announces %d LSAs and holds %d", count, i)
		}
		h := decodeLSAHeader(b)
		if h.Length < LSAHeaderLen || int(h.Length) > len(b) {
			return Update{}, fmt.Errorf("LSA %d has length %d with %d bytes left", i+1, h.Length, len(b))
		}
		u.LSAs = append(u.LSAs, Aged{LSA: LSA{b[:h.Length:h.Length], p}, Age: h.Age})
		b = b[h.Length:]
	}
	return u, nil
}

// Ack is the body of a link-state acknowledgment packet (RFC 2328 §A.3.6).
type Ack struct{ Headers []LSAHeader }

// Type implements Body.
func (Ack) Type() Type { return TypeAck }

func (a Ack) appendTo(b []byte) []byte {
	for _, h := range a.Headers {
		b = h.appendTo(b)
	}
	return b
}
