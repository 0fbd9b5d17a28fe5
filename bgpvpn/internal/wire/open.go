package wire

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"
)

const (
	version = 4

	parameterCapabilities = 2

	capabilityFamily  = 1  // RFC 4760 §8
	capabilityRefresh = 2  // RFC 2918 §2
	capabilityRestart = 64 // RFC 4724 §3
	capabilityWideAS  = 65 // RFC 6793 §3

	restartedBit  = 0x8000
	restartTime   = 0x0fff
	forwardingBit = 0x80
)

// An Open starts a session. One that is sent offers the session's family, 4-byte AS numbers and route refresh.
type Open struct {
	AS       uint32
	HoldTime time.Duration
	RouterID netip.Addr
	Restart  Restart
	// Narrow and LacksFamily say what one that was received does not offer.
	Narrow, LacksFamily bool
}

// Restart is the graceful restart capability, as far as it concerns the session's family.
type Restart struct {
	Capable bool
	// Time is zero if the family is not listed.
	Time                  time.Duration
	Restarted, Forwarding bool
}

func (c Codec) familyCapability() []byte {
	family := c.family()
	return []byte{capabilityFamily, 4, family[0], family[1], 0, family[2]}
}

// Open returns the whole message.
func (c Codec) Open(o Open) []byte {
	capabilities := be.AppendUint32(append(c.familyCapability(), capabilityRefresh, 0, capabilityWideAS, 4), o.AS)
	if r := o.Restart; r.Capable {
		head, flags := uint16(r.Time/time.Second)&restartTime, byte(0)
		if r.Restarted {
			head |= restartedBit
		}
		if r.Forwarding {
			flags = forwardingBit
		}
		capabilities = slices.Concat(be.AppendUint16(append(capabilities, capabilityRestart, 6), head), c.family(), []byte{flags})
	}
	fixed := be.AppendUint16(be.AppendUint16([]byte{version}, narrow(o.AS)), uint16(o.HoldTime/time.Second))
	size := byte(len(capabilities))
	return frame(typeOpen, fixed, o.RouterID.AsSlice(), []byte{size + 2, parameterCapabilities, size}, capabilities)
}

func narrow(as uint32) uint16 {
	if as > math.MaxUint16 {
		return asTrans
	}
	return uint16(as)
}

// RFC 4271 §6.2.
func (c Codec) readOpen(body []byte) (Message, error) {
	o := Open{
		AS: uint32(be.Uint16(body[1:])), HoldTime: time.Duration(be.Uint16(body[3:])) * time.Second,
		RouterID: netip.AddrFrom4([4]byte(body[5:9])), Narrow: true,
	}
	switch {
	case body[0] != version:
		return nil, Notification{openError, 1, []byte{0, version}, fmt.Sprintf("it speaks version %d", body[0])}
	case o.RouterID.IsUnspecified():
		return nil, Notification{openError, 3, nil, "its router ID is 0.0.0.0"}
	case o.HoldTime > 0 && o.HoldTime < 3*time.Second:
		return nil, Notification{openError, 6, nil, fmt.Sprintf("it proposes a hold time of %s", o.HoldTime)}
	}
	capabilities, err := capabilitiesOf(body[9:])
	if err != nil {
		return nil, err
	}
	var offersAny, offersOurs bool
	for len(capabilities) > 0 {
		value, rest, ok := cut(capabilities[1:], 1)
		if !ok {
			return nil, errOpenLengths
		}
		switch kind := capabilities[0]; {
		case kind == capabilityFamily && len(value) == 4:
			offersAny, offersOurs = true, offersOurs || bytes.Equal([]byte{value[0], value[1], value[3]}, c.family())
		case kind == capabilityWideAS && len(value) == 4:
			o.AS, o.Narrow = be.Uint32(value), false
		case kind == capabilityRestart && len(value)%4 == 2:
			o.Restart = c.readRestart(value)
		}
		capabilities = rest
	}
	// A router that names no family has IPv4.
	o.LacksFamily = !offersOurs && (offersAny || c.IPv6)
	return o, nil
}

var errOpenLengths = Notification{Code: openError, Detail: "the lengths of its parameters do not add up"}

// capabilitiesOf joins those of all the optional parameters.
func capabilitiesOf(field []byte) (all []byte, _ error) {
	width := 1
	if len(field) > 1 && field[0] != 0 && field[1] == math.MaxUint8 { // RFC 9072 §2
		field, width = field[2:], 2
	}
	parameters, rest, ok := cut(field, width)
	if !ok || len(rest) > 0 {
		return nil, errOpenLengths
	}
	for len(parameters) > 0 {
		value, rest, ok := cut(parameters[1:], width)
		if !ok {
			return nil, errOpenLengths
		}
		if parameters[0] != parameterCapabilities {
			return nil, Notification{openError, 4, nil, fmt.Sprintf("it has a parameter of type %d", parameters[0])}
		}
		all, parameters = append(all, value...), rest
	}
	return all, nil
}

func (c Codec) readRestart(value []byte) Restart {
	head := be.Uint16(value)
	r := Restart{Capable: true, Restarted: head&restartedBit != 0}
	for tuple := range slices.Chunk(value[2:], 4) {
		if bytes.Equal(tuple[:3], c.family()) {
			r.Time, r.Forwarding = time.Duration(head&restartTime)*time.Second, tuple[3]&forwardingBit != 0
		}
	}
	return r
}
