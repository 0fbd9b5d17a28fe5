package wire

import (
	"fmt"
	"net/netip"
)

// A MessageType says what a message is.
type MessageType uint16

// The messages of RFC 5036 §3.7.
const (
	TypeNotification    MessageType = 0x0001
	TypeHello           MessageType = 0x0100
	TypeInitialization  MessageType = 0x0200
	TypeKeepAlive       MessageType = 0x0201
	TypeCapability      MessageType = 0x0202 // RFC 5561 §4
	TypeAddress         MessageType = 0x0300
	TypeAddressWithdraw MessageType = 0x0301
	TypeLabelMapping    MessageType = 0x0400
	TypeLabelRequest    MessageType = 0x0401
	TypeLabelWithdraw   MessageType = 0x0402
	TypeLabelRelease    MessageType = 0x0403
	TypeLabelAbort      MessageType = 0x0404
)

// A Message is a Notification, Hello, Initialization, KeepAlive, Capability,
// Addresses, LabelMessage, PWNotification, MACWithdrawal or EndOfLIB.
type Message interface {
	Type() MessageType
	appendTLVs([]byte) []byte
}

var messageTypes = map[MessageType]struct {
	name    string
	grammar grammar
	decode  func(MessageType, tlvs) (Message, *Fault)
}{
	// Each status brings its own TLVs (§3.5.1), and an unknown one must not
	// hide the status.
	TypeNotification: {"Notification", grammar{[]tlvType{tlvStatus}, []tlvType{tlvRequestID, tlvPWStatus, tlvFEC, tlvReturned}, true}, decodeNotification},
	TypeHello: {"Hello",
		grammar{[]tlvType{tlvHelloParams}, []tlvType{tlvTransportIPv4, tlvConfigSequence, tlvTransportIPv6, tlvDualStack}, false}, decodeHello},
	TypeInitialization: {"Initialization",
		grammar{[]tlvType{tlvSessionParams}, append([]tlvType{tlvFTSession}, capabilityTLVs...), true}, decodeInitialization},
	TypeCapability:      {"Capability", grammar{nil, append([]tlvType{tlvFTSession}, capabilityTLVs...), true}, decodeCapability},
	TypeKeepAlive:       {"KeepAlive", grammar{}, func(MessageType, tlvs) (Message, *Fault) { return KeepAlive{}, nil }},
	TypeAddress:         {"Address", grammar{mandatory: []tlvType{tlvAddressList}}, decodeAddresses},
	TypeAddressWithdraw: {"Address Withdraw", grammar{optional: []tlvType{tlvAddressList, tlvFEC, tlvMACList}}, decodeAddressWithdraw},
	TypeLabelMapping:    {"Label Mapping", labelGrammar(tlvFEC, tlvGenericLabel), decodeLabelMessage},
	TypeLabelRequest:    {"Label Request", labelGrammar(tlvFEC), decodeLabelMessage},
	TypeLabelWithdraw:   {"Label Withdraw", labelGrammar(tlvFEC), decodeLabelMessage},
	TypeLabelRelease:    {"Label Release", labelGrammar(tlvFEC), decodeLabelMessage},
	TypeLabelAbort:      {"Label Abort Request", labelGrammar(tlvFEC, tlvRequestID), decodeLabelMessage},
}

func (t MessageType) String() string {
	if known, ok := messageTypes[t]; ok {
		return known.name
	}
	return fmt.Sprintf("message %#04x", uint16(t))
}

func decodeMessage(kind MessageType, b []byte) (Message, *Fault) {
	known, ok := messageTypes[kind]
	if !ok {
		return nil, faultf(UnknownMessageType, "type %#04x", uint16(kind))
	}
	found, fault := known.grammar.split(b)
	if fault != nil {
		return nil, fault
	}
	return known.decode(kind, found)
}

// A Notification reports an error or gives advice (§3.5.1).
type Notification struct {
	Status Status
	Fatal  bool
	// AboutID and AboutType name the message that it answers, or are zero.
	AboutID   uint32
	AboutType MessageType
	RequestID Optional[uint32]
	// Returned is the TLVs that it complains of, whole (RFC 5561 §8).
	Returned string
}

const (
	fatalBit   uint32 = 1 << 31
	statusMask uint32 = 1<<30 - 1
)

// Type implements Message.
func (Notification) Type() MessageType { return TypeNotification }

func decodeNotification(_ MessageType, found tlvs) (Message, *Fault) {
	n := decodeStatus(found[tlvStatus])
	if n.Status == PWStatus && !n.Fatal {
		return decodePWNotification(found)
	}
	if end, known := decodeEndOfLIB(found[tlvFEC]); known && n.Status == StatusEndOfLIB && !n.Fatal {
		return end, nil
	}
	n.RequestID, n.Returned = decodeOptional[uint32](found[tlvRequestID]), string(found[tlvReturned])
	return n, nil
}

func decodeStatus(status []byte) Notification {
	code := be.Uint32(status)
	return Notification{
		Status: Status(code & statusMask), Fatal: code&fatalBit != 0,
		AboutID: be.Uint32(status[4:]), AboutType: MessageType(be.Uint16(status[8:])),
	}
}

func (n Notification) appendTLVs(b []byte) []byte {
	return appendText(n.RequestID.appendTLV(n.appendStatus(b, tlvStatus), tlvRequestID), tlvReturned|unknownBit, n.Returned)
}

func (n Notification) appendStatus(b []byte, kind tlvType) []byte {
	return appendTLV(b, kind, func(b []byte) []byte {
		b = be.AppendUint32(b, uint32(n.Status)|flag(n.Fatal, fatalBit))
		return be.AppendUint16(be.AppendUint32(b, n.AboutID), uint16(n.AboutType))
	})
}

// A Hello announces a router (§3.5.2).
type Hello struct {
	HoldTime uint16 // seconds; zero asks for the default
	Targeted bool
	// Request asks for targeted hellos in return.
	Request bool
	// GTSM offers to check the TTL of the session's packets (RFC 6720 §2.1).
	GTSM bool
	// Transport and Transport6 are the transport addresses, where they are given.
	Transport, Transport6 netip.Addr
	ConfigSequence        Optional[uint32]
	// Preference is the Dual-Stack capability: the IP version that the sender wants
	// for the session (RFC 7552 §6.1.1).
	Preference Optional[uint32]
}

// preferenceShift is where the preference lies in its TLV.
const preferenceShift = 28

const (
	targetedBit uint16 = 0x8000
	requestBit  uint16 = 0x4000
	gtsmBit     uint16 = 0x2000
)

// Type implements Message.
func (Hello) Type() MessageType { return TypeHello }

func decodeHello(_ MessageType, found tlvs) (Message, *Fault) {
	params := found[tlvHelloParams]
	flags := be.Uint16(params[2:])
	transport, _ := netip.AddrFromSlice(found[tlvTransportIPv4])
	transport6, _ := netip.AddrFromSlice(found[tlvTransportIPv6])
	preference := decodeOptional[uint32](found[tlvDualStack])
	preference.Value >>= preferenceShift
	return Hello{
		HoldTime: be.Uint16(params), Targeted: flags&targetedBit != 0, Request: flags&requestBit != 0,
		GTSM: flags&gtsmBit != 0, Preference: preference,
		Transport: transport, Transport6: transport6, ConfigSequence: decodeOptional[uint32](found[tlvConfigSequence]),
	}, nil
}

func (h Hello) appendTLVs(b []byte) []byte {
	b = appendTLV(b, tlvHelloParams, func(b []byte) []byte {
		return be.AppendUint16(be.AppendUint16(b, h.HoldTime), flag(h.Targeted, targetedBit)|flag(h.Request, requestBit)|flag(h.GTSM, gtsmBit))
	})
	b = appendText(b, tlvTransportIPv4, string(h.Transport.AsSlice()))
	b = appendText(b, tlvTransportIPv6, string(h.Transport6.AsSlice()))
	h.Preference.Value <<= preferenceShift
	return h.Preference.appendTLV(h.ConfigSequence.appendTLV(b, tlvConfigSequence), tlvDualStack|unknownBit)
}

// An Initialization proposes the parameters of a session (§3.5.3).
type Initialization struct {
	Version         uint16
	KeepAliveTime   uint16 // seconds
	OnDemand        bool
	LoopDetection   bool
	PathVectorLimit uint8
	MaxPDU          uint16 // up to 255 means DefaultMaxPDU
	Receiver        ID
	Restart         Restart
	// UnrecognizedNotification is the capability to be sent End-of-LIB (RFC 5919 §3).
	UnrecognizedNotification bool
	// TypedWildcard is that to be sent such FECs, and DynamicCapability that to be
	// sent Capability messages.
	TypedWildcard, DynamicCapability bool
	// Unsupported is the TLVs, whole, that are unknown and must not be ignored.
	Unsupported string
}

const (
	onDemandBit      uint16 = 0x8000
	loopDetectionBit uint16 = 0x4000
)

// Type implements Message.
func (Initialization) Type() MessageType { return TypeInitialization }

func decodeInitialization(_ MessageType, found tlvs) (Message, *Fault) {
	params := found[tlvSessionParams]
	flags := be.Uint16(params[4:])
	return Initialization{
		Version: be.Uint16(params), KeepAliveTime: be.Uint16(params[2:]),
		OnDemand: flags&onDemandBit != 0, LoopDetection: flags&loopDetectionBit != 0, PathVectorLimit: params[5],
		MaxPDU: be.Uint16(params[6:]), Receiver: decodeID(params[8:]),
		Restart: decodeRestart(found[tlvFTSession]), UnrecognizedNotification: found[tlvUnrecognizedNotification] != nil,
		TypedWildcard: found[tlvTypedWildcard] != nil, DynamicCapability: found[tlvDynamicCapability] != nil, Unsupported: string(found[tlvUnsupported]),
	}, nil
}

func (m Initialization) appendTLVs(b []byte) []byte {
	b = appendTLV(b, tlvSessionParams, func(b []byte) []byte {
		b = be.AppendUint16(be.AppendUint16(b, m.Version), m.KeepAliveTime)
		b = be.AppendUint16(b, flag(m.OnDemand, onDemandBit)|flag(m.LoopDetection, loopDetectionBit)|uint16(m.PathVectorLimit))
		return m.Receiver.append(be.AppendUint16(b, m.MaxPDU))
	})
	b = appendCapability(m.Restart.appendTLV(b), tlvDynamicCapability, announced(m.DynamicCapability))
	b = appendCapability(b, tlvTypedWildcard, announced(m.TypedWildcard))
	return append(appendCapability(b, tlvUnrecognizedNotification, announced(m.UnrecognizedNotification)), m.Unsupported...)
}

// A KeepAlive says only that the sender is there (§3.5.4).
type KeepAlive struct{}

// Type implements Message.
func (KeepAlive) Type() MessageType { return TypeKeepAlive }

func (KeepAlive) appendTLVs(b []byte) []byte { return b }
