// Package wire turns BFD control packets into values and back (RFC 5880 §4).
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// A State is a session's state, with its value on the wire.
type State uint8

// The states.
const (
	AdminDown State = iota
	Down
	Init
	Up
)

func (s State) String() string { return [...]string{"AdminDown", "Down", "Init", "Up"}[s&3] }

// A Diagnostic says why a session last changed its state.
type Diagnostic uint8

// The diagnostics that we send.
const (
	NoDiagnostic         Diagnostic = 0
	DetectionExpired     Diagnostic = 1
	NeighborDown         Diagnostic = 3
	PathDown             Diagnostic = 5
	AdministrativelyDown Diagnostic = 7
)

var diagnostics = [...]string{
	"no diagnostic", "its detection time expired", "its echo function failed", "it heard that the session is down",
	"its forwarding plane was reset", "its path is down", "a concatenated path is down", "it was switched off",
	"a reverse concatenated path is down",
}

// String speaks of the sender.
func (d Diagnostic) String() string {
	if int(d) < len(diagnostics) {
		return diagnostics[d]
	}
	return fmt.Sprintf("diagnostic %d", uint8(d))
}

// A Packet is a control packet. Its Required Min Echo RX Interval is sent as zero, and not read.
type Packet struct {
	State       State
	Diagnostic  Diagnostic
	Poll, Final bool
	Independent bool // the C bit
	Demand      bool
	Multiplier  uint8
	// Mine and Yours are the discriminators.
	Mine, Yours uint32
	// MinTx and MinRx are the Desired Min TX and Required Min RX Intervals.
	MinTx, MinRx time.Duration
	// Sequence is part of a keyed authentication section.
	Sequence uint32
}

const (
	version    = 1
	headerSize = 24
	// MaxSize is the most that a packet's length can say.
	MaxSize = 255

	flagPoll          = 0x20
	flagFinal         = 0x10
	flagIndependent   = 0x08
	flagAuthenticated = 0x04
	flagDemand        = 0x02
	flagMultipoint    = 0x01
)

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// Encode returns the packet's bytes, signed with the key.
func (p Packet) Encode(key Key) []byte {
	flags := byte(p.State)<<6 | flag(p.Poll, flagPoll) | flag(p.Final, flagFinal) | flag(p.Independent, flagIndependent) |
		flag(key.Method != None, flagAuthenticated) | flag(p.Demand, flagDemand)
	data := append(make([]byte, 0, headerSize), version<<5|byte(p.Diagnostic), flags, p.Multiplier, headerSize)
	for _, word := range [...]uint32{p.Mine, p.Yours, uint32(p.MinTx.Microseconds()), uint32(p.MinRx.Microseconds()), 0} {
		data = binary.BigEndian.AppendUint32(data, word)
	}
	return key.sign(data, p.Sequence)
}

// Decode applies the checks of RFC 5880 §6.8.6 that need no session. [Key.Verify] must follow.
func Decode(data []byte) (Packet, error) {
	if len(data) < headerSize {
		return Packet{}, errors.New("it is shorter than a BFD header")
	}
	word := func(at int) uint32 { return binary.BigEndian.Uint32(data[at:]) }
	flags, length := data[1], int(data[3])
	p := Packet{
		State: State(flags >> 6), Diagnostic: Diagnostic(data[0] & 0x1f),
		Poll: flags&flagPoll != 0, Final: flags&flagFinal != 0, Independent: flags&flagIndependent != 0, Demand: flags&flagDemand != 0,
		Multiplier: data[2], Mine: word(4), Yours: word(8),
		MinTx: time.Duration(word(12)) * time.Microsecond, MinRx: time.Duration(word(16)) * time.Microsecond,
	}
	authenticated := flags&flagAuthenticated != 0
	switch {
	case data[0]>>5 != version:
		return Packet{}, fmt.Errorf("it has version %d, not 1", data[0]>>5)
	case length < headerSize || authenticated && length < headerSize+2 || length > len(data):
		return Packet{}, fmt.Errorf("its length field of %d is wrong", length)
	case p.Multiplier == 0:
		return Packet{}, errors.New("its multiplier is zero")
	case flags&flagMultipoint != 0:
		return Packet{}, errors.New("it has the multipoint bit")
	case p.Mine == 0:
		return Packet{}, errors.New("its own discriminator is zero")
	case p.Yours == 0 && p.State > Down:
		return Packet{}, fmt.Errorf("it has the state %s without our discriminator", p.State)
	}
	if authenticated && length >= digestAt && Method(data[headerSize]).Keyed() {
		p.Sequence = word(sequenceAt)
	}
	return p, nil
}
