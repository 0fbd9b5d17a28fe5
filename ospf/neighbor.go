package ospf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A neighborState is one of RFC 2328 §10.1.
type neighborState uint8

const (
	neighborDown neighborState = iota
	neighborInit
	neighborTwoWay
	neighborExStart
	neighborExchange
	neighborLoading
	neighborFull
)

func (s neighborState) String() string {
	return [...]string{"Down", "Init", "2-Way", "ExStart", "Exchange", "Loading", "Full"}[s]
}

func (s neighborState) exchanging() bool { return s == neighborExchange || s == neighborLoading }

type neighbor struct {
	iface   *iface
	id      wire.ID
	address netip.Addr
	// interfaceID is what an OSPFv3 neighbour calls the link.
	interfaceID wire.ID

	state     neighborState
	since     time.Time
	changes   uint64
	errors    map[string]uint64 // by the names of the statistics
	demand    demandOffer
	reprieved bool // its dead interval has been extended

	priority   uint8
	dr, bdr    wire.ID // as its hellos have them
	mtu        uint16  // as its descriptions have it
	replay     replayGuard
	ddSequence uint32
	adjacency
	session *session // nil without BFD

	grace       wire.GraceLSA // of the restart that is being helped
	helpOutcome string        // of its latest restart

	inactivityTimer, describeTimer, requestTimer, retransmitTimer, heldTimer, helpTimer *loop.Timer
}

// An adjacency is what is forgotten when the exchange starts again.
type adjacency struct {
	master     bool // this router is
	opaque     bool // it takes opaque LSAs
	lastSent   wire.Description
	lastSeen   descriptionID
	summary    map[wire.Key]struct{} // yet to be described
	deferred   *wire.Description     // would have begun the exchange, but for max-exchanges
	congestion congestion
	lasting    map[wire.Key]bool // the LSAs that it was sent with DoNotAge

	requests    map[wire.Key]wire.LSAHeader
	outstanding map[wire.Key]struct{} // the requests in the latest packet
	unacked     map[wire.Key]retransmission
	held        map[wire.Key]wire.Aged // arrived too soon after the last instance
}

func newNeighbor(i *iface, id wire.ID, address netip.Addr) *neighbor {
	n := &neighbor{iface: i, id: id, address: address, ddSequence: uint32(time.Now().UnixMilli()), errors: map[string]uint64{}}
	n.inactivityTimer = i.in.loop.NewTimer(n.silent)
	n.describeTimer = i.in.loop.NewTimer(n.repeatDescription)
	n.requestTimer = i.in.loop.NewTimer(n.sendRequest)
	n.retransmitTimer = i.in.loop.NewTimer(n.retransmit)
	n.heldTimer = i.in.loop.NewTimer(n.releaseHeld)
	n.helpTimer = i.in.loop.NewTimer(n.graceExpired)
	at, _ := slices.BinarySearchFunc(i.neighbors, id, func(n *neighbor, id wire.ID) int { return cmp.Compare(n.id, id) })
	i.neighbors = slices.Insert(i.neighbors, at, n)
	i.noteListeners()
	n.setState(neighborInit, "a hello arrived")
	return n
}

// setState makes every change of state, with the actions of RFC 2328 §10.3.
func (n *neighbor) setState(state neighborState, reason string) {
	i, in, old := n.iface, n.iface.in, n.state
	if state == old {
		return
	}
	if state < neighborExStart {
		n.stopHelping(errors.New(reason))
	}
	n.state, n.since = state, time.Now()
	n.changes++
	i.events["neighbor-changes"]++
	n.noteChange(old, reason)

	if state.exchanging() {
		in.exchanging++
	}
	if old.exchanging() {
		in.exchanging--
		in.schedulePurge()
		in.turnTimer.Within(0)
	}
	if (old >= neighborTwoWay) != (state >= neighborTwoWay) {
		i.neighborChange()
		n.reviewSession()
		i.reviewSecondaries()
	}
	if state <= neighborExStart {
		n.forgetAdjacency()
	}
	switch state {
	case neighborDown:
		n.inactivityTimer.Stop()
		i.neighbors = slices.DeleteFunc(i.neighbors, func(other *neighbor) bool { return other == n })
		i.noteListeners()
		i.announce(false)
	case neighborExStart:
		n.startExchange()
	case neighborExchange:
		n.listDatabase()
	}
	if state != neighborDown && max(old, state) >= neighborLoading && (n.demand.made || !n.inactivityTimer.Running()) {
		n.reviewDemand()
	}
}

// noteChange tells of a new state. An adjacency that is being helped has not dropped.
func (n *neighbor) noteChange(old neighborState, reason string) {
	i, level := n.iface, slog.LevelDebug
	shows := !n.helping() && (old == neighborFull || n.state == neighborFull)
	if shows {
		i.in.redescribe()
		i.reviewIdle()
	}
	if how := i.in.LogAdjacency; how == "detail" || shows && how != "none" {
		level = slog.LevelInfo
	}
	i.in.log.Log(context.Background(), level, "neighbor",
		"interface", i.name, "neighbor", n.id.String(), "from", old.String(), "to", n.state.String(), "reason", reason, "address", n.address)
	if shows && old == neighborFull {
		i.counters.Drops++
		i.in.recovery.abandon(fmt.Sprintf("the adjacency with %s on %s dropped", n.id, i.name))
	}
}

func (n *neighbor) forgetAdjacency() {
	for key := range n.unacked {
		n.acknowledged(key)
	}
	for _, t := range []*loop.Timer{n.describeTimer, n.requestTimer, n.retransmitTimer, n.heldTimer} {
		t.Stop()
	}
	n.adjacency = adjacency{}
}

func (n *neighbor) heard() {
	n.reprieved = false
	n.inactivityTimer.Reset(n.iface.config.dead())
}

// reprieve is the time that the loop gets to catch up on an interface's packets.
const reprieve = time.Second

// silent is the event InactivityTimer. If the loop was busy, the neighbour's
// hello may be among the packets that wait for it.
func (n *neighbor) silent() {
	if n.helping() || n.presumedAlive() {
		return
	}
	if n.iface.backlog.Load() > 0 && !n.reprieved {
		n.reprieved = true
		n.inactivityTimer.Reset(reprieve)
		return
	}
	n.iface.events["dead-expiries"]++
	n.setState(neighborDown, "nothing was heard for the dead interval")
}

func (n *neighbor) twoWayReceived() {
	if n.state == neighborInit {
		n.setState(neighborTwoWay, "it has heard this router")
		n.reviewAdjacency()
	}
}

// reviewAdjacency is the event AdjOK?, with the rule of RFC 2328 §10.4.
func (n *neighbor) reviewAdjacency() {
	switch wanted := !n.iface.elects() || n.iface.designated() || n.isDR() || n.isBDR(); {
	case wanted && n.state == neighborTwoWay && !n.awaitsSession():
		n.setState(neighborExStart, "an adjacency is wanted")
	case !wanted && n.state > neighborTwoWay:
		n.setState(neighborTwoWay, "neither router is DR or backup any longer")
	}
}

func (n *neighbor) isDR() bool  { return n.electionName() == n.iface.dr }
func (n *neighbor) isBDR() bool { return n.electionName() == n.iface.bdr }

// destination is where packets for this neighbour alone go (RFC 2328 §8.1).
func (n *neighbor) destination() netip.Addr {
	if !n.iface.single() {
		return n.address
	}
	return n.iface.allRouters()
}

func (n *neighbor) send(body wire.Body) { n.iface.port.send(body, n.destination()) }

func (n *neighbor) retransmitInterval() time.Duration { return n.iface.config.RetransmitInterval.Std() }
