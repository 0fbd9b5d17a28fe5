package ospf

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const initialFlags = wire.FlagInit | wire.FlagMore | wire.FlagMaster

// A descriptionID tells a repeated description from a new one.
type descriptionID struct {
	flags    wire.DescriptionFlags
	options  wire.Options
	sequence uint32
}

func identify(d wire.Description) descriptionID {
	// The L bit belongs to one packet, not to the neighbour.
	return descriptionID{d.Flags & initialFlags, d.Options &^ (wire.OptionL | wire.OptionL3), d.Sequence}
}

func (n *neighbor) startExchange() {
	n.master, n.deferred = true, nil
	n.ddSequence++
	n.sendDescription(initialFlags, nil)
}

func (i *iface) exchangeAgain(reason string) {
	for _, n := range i.neighbors {
		if n.state >= neighborExchange {
			n.setState(neighborExStart, reason)
		} else if n.state == neighborExStart {
			n.startExchange()
		}
	}
}

// listDatabase is the action on NegotiationDone (RFC 2328 §10.3).
func (n *neighbor) listDatabase() {
	n.requests, n.outstanding = map[wire.Key]wire.LSAHeader{}, map[wire.Key]struct{}{}
	n.summary = map[wire.Key]struct{}{}
	for _, db := range []*database{n.iface.db, n.iface.area.db, n.iface.scope(wire.LSExternal)} {
		if db == nil {
			continue
		}
		for key, l := range db.lsas {
			switch {
			case !n.takes(key.Type) || !n.iface.carries(db, key.Type):
			case l.flushed:
				n.expectAck(l, 0)
			default:
				n.summary[key] = struct{}{}
			}
		}
	}
}

func (n *neighbor) sendDescription(flags wire.DescriptionFlags, headers []wire.LSAHeader) {
	options := n.iface.packetOptions()
	if n.iface.in.opaque() {
		options |= wire.OptionO
	}
	n.lastSent = wire.Description{Options: options, Flags: flags, Sequence: n.ddSequence, Headers: headers}
	n.repeatDescription()
}

func (n *neighbor) repeatDescription() {
	n.lastSent.MTU = n.iface.mtu()
	n.send(n.lastSent)
	if n.master {
		n.describeTimer.Reset(n.retransmitInterval())
	} else {
		n.describeTimer.Stop()
	}
}

// describeMore follows RFC 2328 §10.8.
func (n *neighbor) describeMore() {
	count := min(len(n.summary), (n.iface.room()-n.iface.in.proto.Framing().DescriptionLen)/wire.LSAHeaderLen)
	headers := make([]wire.LSAHeader, 0, count)
	for key := range n.summary {
		if len(headers) == count {
			break
		}
		delete(n.summary, key)
		if l := n.iface.find(key); l != nil {
			headers = append(headers, l.header())
		}
	}
	var flags wire.DescriptionFlags
	if len(n.summary) > 0 {
		flags |= wire.FlagMore
	}
	if n.master {
		flags |= wire.FlagMaster
	}
	n.sendDescription(flags, headers)
}

func (n *neighbor) mtuMismatch() error {
	return wire.Faultf("mtu", "MTU mismatch: local %d, %s signals %d", n.iface.mtu(), n.id, n.mtu)
}

// receiveDescription follows RFC 2328 §10.6.
func (n *neighbor) receiveDescription(d wire.Description) {
	i := n.iface
	if n.mtu = d.MTU; d.MTU > i.mtu() && !i.config.MTUIgnore {
		i.drop(&i.counters.Rejected, n.address, n.mtuMismatch())
		return
	}
	n.twoWayReceived()
	switch {
	case n.state < neighborExStart:
	case n.state == neighborExStart:
		n.negotiate(d)
	case identify(d) == n.lastSeen:
		if n.count("repeated-descriptions"); !n.master {
			n.repeatDescription()
		}
	default:
		if err := n.checkSequence(identify(d)); err != nil {
			n.count("sequence-mismatches")
			n.setState(neighborExStart, err.Error())
		} else {
			n.acceptDescription(d)
		}
	}
}

func (n *neighbor) negotiate(d wire.Description) {
	initial, higher := d.Flags&initialFlags == initialFlags && len(d.Headers) == 0, n.id > n.iface.in.id
	switch {
	case initial && higher:
		n.master, n.ddSequence = false, d.Sequence
	case d.Flags&(wire.FlagInit|wire.FlagMaster) == 0 && d.Sequence == n.ddSequence && !higher:
	case initial:
		// It has only now reached ExStart, and so may have ignored ours.
		n.repeatDescription()
		return
	default:
		return
	}
	if !n.iface.in.mayExchange() {
		n.deferred = &d
		return
	}
	n.deferred = nil
	n.opaque = d.Options&wire.OptionO != 0
	n.setState(neighborExchange, "master and slave are agreed")
	n.acceptDescription(d)
}

// checkSequence returns the cause of a SeqNumberMismatch, if there is one.
func (n *neighbor) checkSequence(d descriptionID) error {
	expected := n.ddSequence
	if !n.master {
		expected++
	}
	switch {
	case d.flags&wire.FlagInit != 0 || n.state != neighborExchange:
		return errors.New("it started the exchange again")
	case (d.flags&wire.FlagMaster != 0) == n.master:
		return errors.New("it changed between master and slave")
	case d.options != n.lastSeen.options:
		return fmt.Errorf("its options changed from %s to %s", n.lastSeen.options, d.options)
	case d.sequence != expected:
		return fmt.Errorf("description %d came in place of %d", d.sequence, expected)
	}
	return nil
}

func (n *neighbor) acceptDescription(d wire.Description) {
	i := n.iface
	n.lastSeen = identify(d)
	for _, h := range d.Headers {
		if i.scope(h.Type) == nil {
			err := i.area.noPlaceFor(h.Key)
			i.drop(&i.counters.Rejected, n.address, err)
			n.setState(neighborExStart, err.Error())
			return
		}
		recency := 1
		if l := i.find(h.Key); l != nil {
			recency = h.Recency(l.header())
		}
		if recency > 0 {
			n.requests[h.Key] = h
		}
		if recency >= 0 {
			delete(n.summary, h.Key) // RFC 5243
		}
	}
	if !n.affordRequests() {
		return
	}
	done := func() bool { return (d.Flags|n.lastSent.Flags)&wire.FlagMore == 0 }
	if n.master {
		n.ddSequence++
	} else {
		n.ddSequence = d.Sequence
	}
	finished := n.master && done()
	if !finished {
		n.describeMore()
		finished = !n.master && done()
	}
	if finished {
		n.describeTimer.Stop()
		n.summary = nil
		n.setState(neighborLoading, "both databases are described")
	}
	n.continueLoading()
}

// continueLoading asks for more once the last request is answered, or ends Loading.
func (n *neighbor) continueLoading() {
	switch {
	case len(n.requests) == 0:
		n.requestTimer.Stop()
		if n.state == neighborLoading {
			n.requests = nil
			n.setState(neighborFull, "the databases agree")
		}
	case len(n.outstanding) == 0:
		n.requestTimer.Within(0)
	}
}

// answered takes an LSA off the request list.
func (n *neighbor) answered(key wire.Key) {
	delete(n.requests, key)
	delete(n.outstanding, key)
	n.continueLoading()
}

// sendRequest follows RFC 2328 §10.9.
func (n *neighbor) sendRequest() {
	room := n.iface.room() / wire.RequestEntryLen
	for key := range n.requests {
		if len(n.outstanding) >= room {
			break
		}
		n.outstanding[key] = struct{}{}
	}
	n.send(wire.Request{Keys: slices.SortedFunc(maps.Keys(n.outstanding), wire.Key.Compare)})
	n.requestTimer.Reset(n.retransmitInterval())
}

// receiveRequest follows RFC 2328 §10.7.
func (n *neighbor) receiveRequest(r wire.Request) {
	if n.state < neighborExchange {
		return
	}
	slices.SortFunc(r.Keys, wire.Key.Compare)
	var answer []*lsa
	for _, key := range slices.Compact(r.Keys) {
		l := n.iface.find(key)
		if l == nil {
			n.count("bad-requests")
			n.setState(neighborExStart, fmt.Sprintf("it asked for the unknown %s", key))
			return
		}
		answer = append(answer, l)
	}
	n.iface.sendUpdates(answer, math.MaxInt, n.destination())
}
