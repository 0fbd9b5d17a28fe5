package nsm

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// Wires is where services and LDP meet to signal pseudowires (RFC 8077).
type Wires struct {
	// Offers is this router's side of each. While a key is here, LDP keeps a
	// targeted session with its peer.
	Offers Topic[WireKey, WireOffer]
	// Signals is the peer's side of each that is offered. Only LDP writes it.
	Signals Topic[WireKey, WireSignal]
}

// A WireKey names a pseudowire by its peer's address and its PW ID.
type WireKey struct {
	Peer netip.Addr
	ID   uint32
}

func (k WireKey) String() string { return fmt.Sprintf("%s:%d", k.Peer, k.ID) }

// WireStatus is the bits of the PW Status TLV. Zero means forwarding.
type WireStatus uint32

// RFC 4446 §3.5 and RFC 6870 §3.
const (
	NotForwarding WireStatus = 1 << iota
	CircuitReceiveFault
	CircuitTransmitFault
	CoreReceiveFault
	CoreTransmitFault
	Standby
	RequestSwitchover
)

// Faults leaves out the bits that only say which wire is preferred.
func (s WireStatus) Faults() WireStatus { return s &^ (Standby | RequestSwitchover) }

func (s WireStatus) String() string {
	var words []string
	names := []string{
		"not forwarding", "circuit receive fault", "circuit transmit fault", "core receive fault", "core transmit fault",
		"standby", "switchover requested",
	}
	for i, name := range names {
		if s&(1<<i) != 0 {
			words = append(words, name)
		}
	}
	if unknown := s >> len(names) << len(names); unknown != 0 {
		words = append(words, fmt.Sprintf("status %#x", uint32(unknown)))
	}
	if len(words) == 0 {
		return "forwarding"
	}
	return strings.Join(words, ", ")
}

// VCCV is what one end can receive to check a wire (RFC 5085 §5.3.1). The zero
// value stands for the lack of the parameter.
type VCCV struct {
	// Channels and Checks are the bits of the CC types and of the CV types.
	Channels, Checks uint8
}

// The CC types, and the one CV type that is of use here.
const (
	VCCVControlWord uint8 = 1 << iota
	VCCVRouterAlert
	VCCVTTLExpiry

	VCCVLSPPing uint8 = 2
)

// A WireOffer is what this router has to say of a pseudowire. It is comparable.
type WireOffer struct {
	// Withheld asks for the session and the peer's signal, but advertises nothing.
	Withheld bool
	Label    mpls.Label
	// Tagged selects PW type 4, Ethernet tagged mode, in place of 5, raw mode.
	Tagged bool
	MTU    uint16
	Group  uint32
	// ControlWord and FlowLabel are preferences, which the peer may turn down.
	ControlWord, FlowLabel bool
	VCCV                   VCCV
	// Status goes in the status TLV. To a peer without one, the label is
	// withdrawn while there is a fault or the wire stands by.
	Status WireStatus
	// Flushes counts the wishes that the peer forget every MAC address but those
	// learned over this wire (RFC 4762 §6.2). Each rise sends one withdrawal.
	Flushes uint64
	// From is the other segment, at a switching PE (RFC 6073), and Trail that
	// segment's.
	From  WireKey
	Trail string
}

// A WireSignal is what the peer has said of a pseudowire. It is comparable.
type WireSignal struct {
	// Reason says why there is no mapping to use. The fields from Label to Trail
	// count only if it is empty. Type and MTU are for the service to check.
	Reason string
	Label  mpls.Label
	Tagged bool
	MTU    uint16 // zero if the peer gave none
	VCCV   VCCV
	// These are as agreed, or while the offer is withheld, as they would be.
	ControlWord, SendFlowLabel, ReceiveFlowLabel bool
	// HasStatus means that the peer uses the status TLV.
	HasStatus bool
	Status    WireStatus
	// Trail is the mapping's switching point TLVs, as they were sent.
	Trail string

	// Flushes counts the peer's MAC withdrawals, and never falls while the offer
	// lasts. MACs has the addresses of the latest, six bytes each; none means
	// all but those learned over this wire.
	Flushes uint64
	MACs    string
}
