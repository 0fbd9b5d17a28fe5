// Package speaker runs GoBGP in a child process and speaks to it in the
// engine's terms, so that nothing else depends on GoBGP or shares its fate.
//
// [Run] is the parent's side and [Serve] the child's. They exchange gob values
// on the child's standard input and output: an [Identity] and then batches of
// requests one way, batches of reports the other. Both are the same binary, so
// the format need not be stable.
package speaker

import (
	"errors"
	"iter"
	"net/netip"
	"time"
	"unique"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// Identity is what a speaker cannot change while it runs.
type Identity struct {
	AS uint32
	// RouterID is also the cluster ID, and the next hop of its own routes.
	RouterID netip.Addr
	// Listen is where it listens, and its port is the neighbors' too. The zero
	// value is port 179 on every address, as source addresses come and go.
	Listen netip.AddrPort
}

// Desired is what the speaker should hold.
type Desired struct {
	Neighbors nsm.Topic[netip.Addr, Neighbor]
	Routes    nsm.Topic[NLRI, Route]
	// Memberships has the route targets to ask constrained neighbors for.
	Memberships nsm.Topic[vpn.RouteTarget, struct{}]
	// Resets has a neighbor set, with the reason, each time that its session is to end.
	Resets nsm.Topic[netip.Addr, string]
	// Flushes has the latest loss of each neighbor whose stale routes are not to be
	// reflected any longer. See [Report].
	Flushes nsm.Topic[netip.Addr, Flush]
	// Phase has one entry. A child that starts while it is Deferring restarts gracefully.
	Phase nsm.Topic[struct{}, Phase]
}

// A Flush ends the reflection of some families of stale routes, from one loss and those before it.
type Flush struct {
	Loss     uint64
	Families Families
}

// A Phase is how far a graceful restart has come.
type Phase uint8

// The phases.
const (
	// Announcing is the usual state.
	Announcing Phase = iota
	// Deferring opens sessions with the R and F bits, and sends nothing on them.
	Deferring
	// Overdue is Announcing, though some neighbor may never send its End-of-RIB.
	Overdue
)

// ErrRestart, as the cause of a context's end, ends the child without a Cease.
var ErrRestart = errors.New("another speaker follows")

// A Neighbor is the settings of one session. Any change resets it.
type Neighbor struct {
	Source   netip.Addr
	Families Families
	Password config.Secret
	HoldTime time.Duration
	Passive  bool
	Client   bool // of this router as a reflector
	Shutdown bool
	// Constrained offers route target constraint (RFC 4684).
	Constrained bool
	// RestartTime is zero without graceful restart.
	RestartTime time.Duration
	// Overflows counts the times that it sent too many routes, and Overflowed says that
	// this is why it is shut down.
	Overflows  int
	Overflowed bool
}

// NLRI is a VPN prefix.
type NLRI struct {
	RD     vpn.RouteDistinguisher
	Prefix netip.Prefix
}

// A Route is one to advertise. Its next hop is the router ID, and what only
// a received route has does not count.
type Route struct {
	Label      mpls.Label
	Attributes unique.Handle[Attributes]
}

// The attributes of a route that this router originates.
const (
	DefaultLocalPref = 100
	OriginIGP        = 0
	OriginIncomplete = 2
)

// Attributes are what import and the decision need of a path. They are comparable.
type Attributes struct {
	NextHop netip.Addr
	// Originator is the ORIGINATOR_ID, or else the neighbor's router ID.
	Originator  netip.Addr
	Communities Communities
	Standards   vpn.Standards
	ASPath      vpn.ASPath
	Carried     vpn.Carried
	// Fault, if not empty, says why the path must not be used.
	Fault        string
	LocalPref    uint32
	MED          uint32 // zero without HasMED
	NeighborAS   uint32 // the first in the AS path, or zero
	ASPathLength uint16
	Reflections  uint16 // the length of the cluster list
	Origin       uint8
	HasMED       bool
	// Loops, if not zero, is how often this AS is in the path, and says that nothing else is at fault.
	Loops uint8
	// Distance is zero unless a VRF's policy has set it.
	Distance uint8
}

// SetASPath also sets what follows from the path.
func (a *Attributes) SetASPath(path vpn.ASPath) {
	a.ASPath, a.ASPathLength, a.NeighborAS = path, uint16(path.Length()), path.Neighbor()
}

// MaxSize leaves room in an UPDATE of 4096 bytes for the prefix, the attributes
// of a fixed size, and what reflectors add.
const MaxSize = 3700

// Size is the most bytes that the attributes of no fixed size may take. A neighbor
// with 2-byte AS numbers is sent the path twice.
func (a *Attributes) Size() int {
	return len(a.Communities) + 4*a.Standards.Len() + 2*len(a.ASPath) + len(a.Carried.Large)
}

// Communities is a list of extended communities, packed to be comparable.
type Communities string

const communitySize = len(vpn.Community{})

// Pack packs a list.
func Pack(list []vpn.Community) Communities {
	packed := make([]byte, 0, len(list)*communitySize)
	for _, c := range list {
		packed = append(packed, c[:]...)
	}
	return Communities(packed)
}

func (c Communities) at(i int) (community vpn.Community) {
	copy(community[:], c[i*communitySize:])
	return community
}

// List unpacks the list.
func (c Communities) List() []vpn.Community {
	list := make([]vpn.Community, len(c)/communitySize)
	for i := range list {
		list[i] = c.at(i)
	}
	return list
}

// Targets yields the route targets in the list.
func (c Communities) Targets() iter.Seq[vpn.RouteTarget] {
	return func(yield func(vpn.RouteTarget) bool) {
		for i := range len(c) / communitySize {
			if target, ok := c.at(i).RouteTarget(); ok && !yield(target) {
				return
			}
		}
	}
}

// Site is the first site of origin in the list, or zero.
func (c Communities) Site() vpn.SiteOfOrigin {
	for i := range len(c) / communitySize {
		if site, ok := c.at(i).SiteOfOrigin(); ok {
			return site
		}
	}
	return vpn.SiteOfOrigin{}
}

// An Update announces a route, or without attributes withdraws it.
type Update struct {
	NLRI       NLRI
	Label      mpls.Label
	Attributes *Attributes
}

// A State is one of RFC 4271 §8.2.2. GoBGP connects while it is Active.
type State uint8

// The states of a session.
const (
	Idle State = iota
	Active
	OpenSent
	OpenConfirm
	Established
)

func (s State) String() string {
	return [...]string{"Idle", "Active", "OpenSent", "OpenConfirm", "Established"}[s]
}

// A Session is a neighbor's state. The other fields count when it is Established.
type Session struct {
	State    State
	RouterID netip.Addr
	HoldTime time.Duration
	// Lacks has the configured families that the neighbor does not offer.
	Lacks Families
	// Constrained means that both ends offer route target constraint.
	Constrained bool
	Restart     Restart
}

// Restart is a neighbor's graceful restart capability (RFC 4724 §3). It is zero
// unless both ends have one.
type Restart struct {
	// Capable means that it sends End-of-RIB, and keeps our routes while we restart.
	Capable bool
	// Time is how long to keep its routes. It is zero if it can restart for none of the families.
	Time time.Duration
	// Restarted is the R bit, and Forwarding has the families with the F bit.
	Restarted  bool
	Forwarding Families
}

// A TroubleKind is something that can go wrong with a neighbor.
type TroubleKind uint8

// The kinds of trouble.
const (
	// Unreachable is a connection that could not be made.
	Unreachable TroubleKind = iota + 1
	// Unrouted is Unreachable, for lack of a route.
	Unrouted
	// Ended is a session that was closed or refused.
	Ended
	// Malformed is a message that broke the rules.
	Malformed
)

// Trouble is something that went wrong, in words for the operator.
type Trouble struct {
	Kind TroubleKind
	Text string
}

// A Report is one piece of news about a neighbor. When a session ends, each of
// its routes is withdrawn by a report of its own, unless there is a Loss.
type Report struct {
	Neighbor netip.Addr
	// One of these is set.
	Update  *Update
	Session *Session
	Trouble *Trouble
	// Loss numbers the end of a session with a neighbor that may be restarting. All its
	// routes are now stale, and are reflected until the number is in Desired.Flushes.
	Loss uint64
	// Closed is the end of an established session that is no Loss: a notification ended
	// it, the neighbor cannot restart, or it had no routes.
	Closed   bool
	EndOfRIB Families
}

// A request is one order to the child. One of its fields is set.
type request struct {
	Update     *Update
	Neighbor   *neighborChange
	Reset      *nsm.Change[netip.Addr, string]
	Flush      *nsm.Change[netip.Addr, Flush]
	Membership *membershipChange
	// Defer comes before any neighbor, and Announce after the routes that it is for.
	Defer    bool
	Announce bool
	Overdue  bool // with Announce
	// Stop closes the sessions with a Cease, and ends the child.
	Stop bool
}

type membershipChange struct {
	Target vpn.RouteTarget
	Left   bool
}

type neighborChange struct {
	Address  netip.Addr
	Settings Neighbor
	Removed  bool
}
