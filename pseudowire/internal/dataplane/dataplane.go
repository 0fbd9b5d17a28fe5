// Package dataplane forwards Ethernet frames between circuits, pseudowires and
// bridges, in eBPF. It knows nothing of signalling or services.
//
// Each of the three is an end. An end belongs to one connection, and a
// connection joins two of its ends at a time: a frame that comes in at one
// leaves by the other, and one that comes in at any further end is dropped. So a
// switchover is one update of one connection.
//
// Between ends a frame is bare: a circuit's tags and a wire's labels, control
// word and tag come off on the way in, and the other end's go on.
//
// The tc filters hold the programs and maps, so a plane outlives its process and
// needs nothing of it. The next one is loaded aside, with maps of its own, and
// replaces the filters when it is complete. It uses the same devices, so the
// bridges keep their addresses. Two releases may differ in all but the devices'
// names, the ledger, the marks in the funnel and the tag across a bridge.
package dataplane

import (
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// An ID names an end, a connection, a path or a bridge. It is from 1 to MaxID.
type ID uint32

// A Memo is what the caller wants its successor to know of a thing.
type Memo uint32

// MaxID leaves room beside an ID in a packet's mark.
const MaxID ID = 1<<24 - 1

// A Plane is the forwarding state. One goroutine at a time may use it. Setting
// what is already so is cheap, and removing what is not there is no error.
type Plane interface {
	// Claim gives a thing its ID. If the earlier plane had one of this name, that is
	// its ID, with its last memo, and it keeps its devices and counters.
	Claim(name string) (ID, Memo)
	Note(ID, Memo)
	Release(ID)
	// Aside reports whether an earlier plane forwards in place of this one.
	Aside() bool
	// TakeOver has this one forward without the loss of a frame, and removes what
	// only the earlier one had.
	TakeOver() error

	// Alarm changes whenever Mend has something to look at.
	Alarm() *nsm.Topic[struct{}, struct{}]
	// Mend restores some of the filters and devices that others have removed. After
	// an error here or from TakeOver, set everything again to learn what is broken.
	Mend() (repairs int, err error)

	// SetPort has frames taken from a link, by index, or with zero no longer.
	SetPort(link int, use Port) error
	// SetKernelLabel says whether Linux itself switches a label. Such a label is
	// not counted as unknown.
	SetKernelLabel(label mpls.Label, switched bool) error

	// SetEnd creates or changes an end, which keeps its counters.
	SetEnd(ID, End) error
	RemoveEnd(ID) error
	// Connect joins two ends, or with zeroes none.
	Connect(connection, a, b ID) error

	// SetPath gives the ways to a peer, or with none removes the path. The
	// plane finds and follows the gateways' MAC addresses.
	SetPath(ID, []Hop) error
	// Paths has each path: "" if it has a way out, or else why not.
	Paths() *nsm.Topic[ID, string]

	SetBridge(ID, Bridge) error
	// RemoveBridge comes after the removal of its ports.
	RemoveBridge(ID) error
	// Flush forgets what a bridge has learned on one of its ports.
	Flush(port ID) error
	// Forget removes some addresses from a bridge.
	Forget(bridge ID, addresses []MAC) error
	Learned(bridge ID) ([]Station, error)

	// Counters gives an end's, or with zero those of frames that belong to none.
	Counters(ID) (Counters, error)
	// Close removes all that the plane put in the kernel.
	Close() error
}

// A Port is what a link is for.
type Port uint8

// The kinds of port. Frames that match no circuit, and labels that are no
// wire's, go on to Linux.
const (
	// Core links accept pseudowire labels.
	Core Port = 1 << iota
	// Access links carry circuits.
	Access
	// Silent links send nothing that this machine made itself.
	Silent
)

// An End has exactly one of Circuit, Wire and BridgePort. It is comparable.
type End struct {
	Connection ID
	// MTU is the largest payload. A frame may have two tags besides.
	MTU        int
	Circuit    Circuit
	Wire       Wire
	BridgePort BridgePort
}

// A Circuit is a whole port, a VLAN on it, or a VLAN within that. The most exact
// match takes a frame. Both 0x8100 and 0x88a8 mark a tag on the way in.
type Circuit struct {
	Link         int
	LinkMTU      int
	Outer, Inner uint16
	// Dot1AD sends the outer tag with 0x88a8.
	Dot1AD bool
}

// A Wire is a pseudowire (RFC 4448).
type Wire struct {
	In, Out mpls.Label
	Path    ID
	// Tagged frames cross with one more tag, which has this VLAN ID.
	Tagged bool
	VLAN   uint16

	ControlWord, SendFlowLabel, ReceiveFlowLabel bool
}

// A BridgePort is a port of a bridge. No frame passes between two mesh ports.
type BridgePort struct {
	Bridge ID
	Mesh   bool
}

// A MAC is an Ethernet address.
type MAC [6]byte

// A Hop is one way into the core.
type Hop struct {
	Link    int
	MTU     int
	Source  MAC
	Gateway netip.Addr
	Labels  mpls.Stack
	// Rank orders the hops of a path. Only those of the lowest rank that has a way
	// out are used, and the others' gateways are kept resolved.
	Rank int
}

// A Bridge learns MAC addresses and floods the rest.
type Bridge struct {
	Ageing time.Duration
	// Limit is the most addresses to learn. Frames to others are flooded.
	Limit int
}

// A Station is an address that a bridge has learned.
type Station struct {
	MAC  MAC
	Port ID
	Age  time.Duration
}

// Counters count bare frames. In is what came in at the end and was passed on;
// Out is what left by it.
type Counters struct {
	InPackets, InBytes, OutPackets, OutBytes uint64
	// ControlPackets is those of a wire's control channel that ended here.
	ControlPackets uint64
	// Drops is by reason, and has no zeroes: inactive, oversized, truncated,
	// no-path, bad-stack, unknown-label, link-local, internal.
	Drops map[string]uint64
}
