package ospf

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// maxNeighbors keeps a hello within an Ethernet frame, and bounds what a
// customer's network can make a PE remember.
const maxNeighbors = 350

// hello follows RFC 2328 §9.5.
func (i *iface) hello() wire.Hello {
	h := wire.Hello{
		HelloInterval: uint16(i.config.HelloInterval.Std() / time.Second),
		DeadInterval:  uint32(i.config.dead() / time.Second),
		Options:       i.packetOptions(),
		Priority:      i.config.Priority,
		DR:            i.dr,
		BDR:           i.bdr,
	}
	if i.in.v3() {
		h.Interface = i.interfaceID()
	} else if !i.routed() {
		h.Mask = wire.MaskOf(i.address)
	}
	for _, n := range i.neighbors {
		h.Neighbors = append(h.Neighbors, n.id)
	}
	return h
}

// announce brings the hello up to date, and sends it if it changed or on demand.
func (i *iface) announce(now bool) { i.port.announce(i.hello(), i.audience(), now) }

// receiveHello follows RFC 2328 §10.5, and returns the sender as a neighbour.
func (i *iface) receiveHello(n *neighbor, src netip.Addr, id wire.ID, h wire.Hello) (*neighbor, error) {
	if err := i.agrees(h); err != nil {
		return nil, err
	}
	if n != nil && i.virtual() {
		n.address = src // It follows the path.
	}
	if n != nil && (n.id != id || n.address != src) {
		n.setState(neighborDown, "its router ID or address has changed")
		n = nil
	}
	if n == nil {
		switch {
		case i.single() && len(i.neighbors) > 0:
			return nil, fmt.Errorf("this point-to-point link already has the neighbour %s", i.neighbors[0].id)
		case len(i.neighbors) >= maxNeighbors:
			return nil, fmt.Errorf("the interface has %d neighbours, which is the limit", maxNeighbors)
		}
		n = newNeighbor(i, id, src)
	}
	if n.interfaceID != h.Interface {
		n.interfaceID = h.Interface
		i.in.redescribe()
	}
	n.heard()
	n.noteOffer(h.Options&wire.OptionDC != 0)
	listed := slices.Contains(h.Neighbors, i.in.id)
	if n.helping() {
		// RFC 3623 §3: it keeps its adjacency and its role, which it has yet to learn again.
		i.announce(!listed)
		return n, nil
	}
	before := n.candidate()
	n.priority, n.dr, n.bdr = h.Priority, h.DR, h.BDR

	if !listed {
		n.setState(neighborInit, "its hello does not list this router")
		i.announce(true)
		return n, nil
	}
	// The neighbour must hear of this router before it gets a description.
	i.announce(false)
	n.twoWayReceived()
	switch now := n.candidate(); {
	case n.resumeRole(), i.state == interfaceWaiting && (now.claimsBDR || now.claimsDR && h.BDR == 0):
		i.electionTimer.Within(0) // BackupSeen
	case now != before:
		i.neighborChange()
	}
	return n, nil
}

func (i *iface) agrees(h wire.Hello) error {
	switch own := i.hello(); {
	case h.HelloInterval != own.HelloInterval:
		return wire.Faultf("hello-interval", "hello interval mismatch: local %ds, received %ds", own.HelloInterval, h.HelloInterval)
	case h.DeadInterval != own.DeadInterval:
		return wire.Faultf("dead-interval", "dead interval mismatch: local %ds, received %ds", own.DeadInterval, h.DeadInterval)
	case !i.single() && h.Mask != own.Mask:
		return wire.Faultf("mask", "network mask mismatch: local %s, received %s", own.Mask, h.Mask)
	case i.in.proto == wire.V3IPv4 && h.Options&wire.OptionAF == 0: // RFC 5838 §2.4
		return wire.Faultf("options", "the sender does not know of address families, and would not forward IPv4")
	case h.Options&wire.OptionN != own.Options&wire.OptionN:
		return wire.Faultf("options", "area type mismatch: only one of the two has %s as an NSSA", i.area.id)
	case h.Options&wire.OptionE != own.Options&wire.OptionE:
		return wire.Faultf("options", "area type mismatch: only one of the two has %s as a stub area", i.area.id)
	}
	return nil
}

// A candidate is a router as the election sees it.
type candidate struct {
	id, name            wire.ID
	priority            uint8
	claimsDR, claimsBDR bool
}

func (n *neighbor) candidate() candidate {
	name := n.electionName()
	return candidate{n.id, name, n.priority, n.dr == name, n.bdr == name}
}

// neighborChange is the event of RFC 2328 §9.2.
func (i *iface) neighborChange() {
	if i.state >= interfaceDROther {
		i.electionTimer.Within(0)
	}
}

// elect follows RFC 2328 §9.4.
func (i *iface) elect() {
	i.waitTimer.Stop()
	i.events["elections"]++
	own := i.electionName()
	var others []candidate
	for _, n := range i.neighbors {
		if n.state >= neighborTwoWay {
			others = append(others, n.candidate())
		}
	}
	round := func() {
		i.dr, i.bdr = choose(append(others, candidate{i.in.id, own, i.config.Priority, i.dr == own, i.bdr == own}))
	}
	wasDR, wasBDR := i.dr == own, i.bdr == own
	if round(); wasDR != (i.dr == own) || wasBDR != (i.bdr == own) {
		round()
	}
	state := interfaceDROther
	switch own {
	case i.dr:
		state = interfaceDR
	case i.bdr:
		state = interfaceBackup
	}
	i.setState(state, "an election")
	i.announce(false)
	for _, n := range i.neighbors {
		n.reviewAdjacency()
	}
	i.in.redescribe()
}

// choose is steps 2 and 3 of the election. It returns names, or zero for nobody.
func choose(candidates []candidate) (dr, bdr wire.ID) {
	best := func(qualifies func(candidate) bool) wire.ID {
		var winner candidate
		for _, c := range candidates {
			if c.priority > 0 && qualifies(c) && cmp.Or(cmp.Compare(c.priority, winner.priority), cmp.Compare(c.id, winner.id)) > 0 {
				winner = c
			}
		}
		return winner.name
	}
	bdr = cmp.Or(
		best(func(c candidate) bool { return c.claimsBDR && !c.claimsDR }),
		best(func(c candidate) bool { return !c.claimsDR }),
	)
	return cmp.Or(best(func(c candidate) bool { return c.claimsDR }), bdr), bdr
}
