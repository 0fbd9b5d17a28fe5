package ospf

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	// defaultArrival is the least time between two instances of an LSA that are accepted.
	defaultArrival = config.Duration(100 * time.Millisecond)
	// standardMinArrival is MinLSArrival of RFC 2328, which other routers enforce.
	standardMinArrival = time.Second

	// A long queue leaves in bursts, which a neighbour's socket can take.
	burstPackets = 32
	burstGap     = 5 * time.Millisecond
)

func (in *instance) minArrival() time.Duration {
	return valueOr(in.Backoff.LSAArrival, defaultArrival).Std()
}

// A reply gathers what one update is answered with directly.
type reply struct {
	acks  []wire.LSAHeader
	newer []*lsa
}

func (n *neighbor) receiveUpdate(lsas []wire.Aged) {
	var r reply
	for _, received := range lsas {
		if n.state < neighborExchange {
			break
		}
		n.receiveLSA(received, &r)
	}
	n.iface.sendAcks(r.acks, n.destination())
	n.iface.sendUpdates(r.newer, math.MaxInt, n.destination())
}

// receiveLSA follows the steps of RFC 2328 §13, and table 19 for acknowledgments.
func (n *neighbor) receiveLSA(received wire.Aged, r *reply) {
	i := n.iface
	if err := received.LSA.Check(); err != nil {
		i.drop(&i.counters.Malformed, n.address, fmt.Errorf("malformed: %w", err))
		// With a sound checksum it would come the same way again, and Loading would never end.
		if _, wanted := n.requests[received.LSA.Key()]; wanted && !errors.Is(err, wire.ErrChecksum) {
			n.answered(received.LSA.Key())
		}
		return
	}
	h := received.LSA.Header()
	db := i.scope(h.Type)
	if db == nil {
		i.drop(&i.counters.Rejected, n.address, i.area.noPlaceFor(h.Key))
		return
	}
	have, recency := db.lsas[h.Key], 1
	if have != nil {
		recency = h.Recency(have.header())
	}
	_, wanted := n.requests[h.Key]
	switch {
	case have == nil && h.Age.Seconds() == wire.MaxAge && i.in.exchanging == 0: // step 4
		r.acks = append(r.acks, h)
	case recency > 0 && !wanted && have != nil && have.source == flooded && time.Since(have.installed) < i.in.minArrival(): // step 5a
		n.hold(received)
	case recency > 0 && limited(received.LSA) && h.Age.Seconds() < wire.MaxAge && (have == nil || have.flushed) && i.in.externalsFull():
		// RFC 1765 §2.3.1: it is not acknowledged, and so comes again.
		i.drop(&i.counters.OverLimit, n.address, errors.New("the database has as many externals as external-overflow allows"))
	case recency > 0:
		if err := db.afford(received.LSA, have); err != nil {
			i.drop(&i.counters.OverLimit, n.address, err)
			return
		}
		n.accept(db, received, wanted)
	case wanted: // step 6
		n.setState(neighborExStart, fmt.Sprintf("it sent an older %s than it had described", h.Key))
	case recency == 0: // step 7
		if !n.acknowledged(h.Key) {
			r.acks = append(r.acks, h)
		} else if i.state == interfaceBackup && n.isDR() {
			i.ackLater(h)
		}
	case have.flushed && have.Header().Sequence == wire.MaxSequence: // step 8
	case time.Since(have.returned) >= standardMinArrival:
		have.returned = time.Now()
		n.count("older-lsas")
		r.newer = append(r.newer, have)
	}
}

// accept is step 5 of RFC 2328 §13.
func (n *neighbor) accept(db *database, received wire.Aged, wanted bool) {
	i, h, by := n.iface, received.LSA.Header(), flooded
	if wanted {
		by = requested
	}
	kept := received.LSA.Clone()
	floodedBack := db.install(kept, h.Age, by, n)
	if !floodedBack && (i.state != interfaceBackup || n.isDR()) {
		i.ackLater(h)
	}
	if i.in.selfOriginated(h.Key) {
		i.area.remember(kept)
		db.origin(h.Key).outbid(kept)
	}
}

// hold keeps an LSA until minArrival has passed. Dropping it would leave the
// database wrong until the neighbour retransmits.
func (n *neighbor) hold(received wire.Aged) {
	if n.held == nil {
		n.held = map[wire.Key]wire.Aged{}
	}
	h := received.LSA.Header()
	if other, ok := n.held[h.Key]; !ok || h.Recency(other.LSA.Header()) > 0 {
		n.held[h.Key] = wire.Aged{LSA: received.LSA.Clone(), Age: received.Age}
	}
	n.heldTimer.Within(n.iface.in.minArrival())
}

func (n *neighbor) releaseHeld() {
	held := slices.Collect(maps.Values(n.held))
	n.held = nil
	n.receiveUpdate(held)
}

// flood follows RFC 2328 §13.3 for l, which replaces old and came from a
// neighbour; both may be nil. It reports whether l went back the way it came.
func (db *database) flood(l, old *lsa, from *neighbor) (floodedBack bool) {
	// Whoever got the old instance just now may drop this one unacknowledged.
	hasty := old != nil && time.Since(old.sent) < standardMinArrival
	h, refresh := l.header(), old != nil && !old.flushed && !l.flushed && old.SameContent(l.LSA)
	for i := range db.in.interfaces() {
		if !i.carries(db, h.Type) {
			continue
		}
		needed := false
		for _, n := range i.neighbors {
			owed := n.acknowledged(h.Key) // step 5c of §13: the old instance is no longer owed
			switch {
			case !n.lacks(h) || n == from || !n.takes(h.Type):
				delete(n.lasting, h.Key)
			case refresh && !owed && n.lasting[h.Key] && i.spares(h.Key) && (i.demand() || h.Router == db.in.id): // RFC 1793 §3.3, RFC 4136 §2
			default:
				n.noteSent(l)
				wait := n.retransmitInterval()
				if hasty {
					wait = min(wait, standardMinArrival+retransmitGap)
				}
				n.expectAck(l, wait)
				needed = true
			}
		}
		back := from != nil && from.iface == i
		if !needed || back && (from.isDR() || from.isBDR() || i.state == interfaceBackup) {
			continue
		}
		i.floods = append(i.floods, l)
		if !i.floodTimer.Running() {
			i.floodTimer.Reset(0)
		}
		floodedBack = floodedBack || back
	}
	return floodedBack
}

// takes reports whether the neighbour may be sent LSAs of a type (RFC 5250 §3.1).
func (n *neighbor) takes(t wire.LSType) bool { return !t.Opaque() || n.opaque }

// lacks reports whether the neighbour may need a new instance, and keeps its
// request list: steps 1a and 1b of RFC 2328 §13.3.
func (n *neighbor) lacks(h wire.LSAHeader) bool {
	theirs, listed := n.requests[h.Key]
	if !listed {
		return n.state >= neighborExchange
	}
	recency := h.Recency(theirs)
	if recency >= 0 {
		n.answered(h.Key)
	}
	return recency > 0
}

func (i *iface) sendFloods() {
	if i.floods = i.sendUpdates(i.floods, burstPackets, i.floodAddresses()...); len(i.floods) > 0 {
		i.floodTimer.Reset(burstGap)
	}
}

func (i *iface) drainFloods() { i.floods = i.sendUpdates(i.floods, math.MaxInt, i.floodAddresses()...) }

// sendUpdates sends LSAs in at most so many packets, and returns those left over.
func (i *iface) sendUpdates(lsas []*lsa, packets int, to ...netip.Addr) []*lsa {
	delay := wire.Age(i.config.TransmitDelay.Std() / time.Second)
	for ; packets > 0 && len(lsas) > 0; packets-- {
		var update wire.Update
		for room := i.room() - wire.UpdateLen; len(lsas) > 0; lsas = lsas[1:] {
			l := lsas[0]
			if l.replaced {
				continue
			}
			if room -= len(l.Bytes); room < 0 && len(update.LSAs) > 0 {
				break
			}
			l.sent = time.Now()
			age := min(l.age()+delay, wire.MaxAge)
			if age < wire.MaxAge && (l.ageless || i.spares(l.Key())) {
				age |= wire.DoNotAge
			}
			update.LSAs = append(update.LSAs, wire.Aged{LSA: l.LSA, Age: age})
		}
		if len(update.LSAs) > 0 {
			i.port.send(update, to...)
		}
	}
	if len(lsas) == 0 {
		return nil
	}
	return lsas
}
