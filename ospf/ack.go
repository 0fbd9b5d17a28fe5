package ospf

import (
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	// ackDelay lets one packet acknowledge a burst (RFC 2328 §13.5).
	ackDelay = 100 * time.Millisecond
	// retransmitGap is the least time between two bursts of retransmissions.
	retransmitGap = 100 * time.Millisecond
)

// A retransmission is an entry of a neighbour's retransmission list.
type retransmission struct {
	lsa *lsa
	due time.Time
}

// expectAck puts an LSA on the retransmission list, to be sent after wait.
func (n *neighbor) expectAck(l *lsa, wait time.Duration) {
	if n.unacked == nil {
		n.unacked = map[wire.Key]retransmission{}
	}
	n.unacked[l.Key()] = retransmission{l, time.Now().Add(wait)}
	l.unacked++
	n.congestion.offered++
	n.retransmitTimer.Within(wait)
}

// acknowledged takes an LSA off the retransmission list, and reports whether it was there.
func (n *neighbor) acknowledged(key wire.Key) bool {
	r, listed := n.unacked[key]
	if !listed {
		return false
	}
	if delete(n.unacked, key); len(n.unacked) == 0 {
		n.unacked = nil // give back the memory of a burst
		n.retransmitTimer.Stop()
		n.congestion = congestion{}
	}
	if r.lsa.unacked--; r.lsa.unacked == 0 && r.lsa.flushed {
		n.iface.in.schedulePurge()
	}
	return true
}

// receiveAck follows RFC 2328 §13.7.
func (n *neighbor) receiveAck(ack wire.Ack) {
	for _, h := range ack.Headers {
		if r, listed := n.unacked[h.Key]; listed && h.Recency(r.lsa.header()) == 0 {
			n.acknowledged(h.Key)
		}
	}
}

// retransmit follows RFC 2328 §13.6, a burst at a time.
func (n *neighbor) retransmit() {
	n.congestion.review(len(n.unacked), n.retransmitInterval())
	now, interval := time.Now(), n.retransmitInterval()<<n.congestion.slowdown
	room, next := (burstPackets>>n.congestion.slowdown)*n.iface.room(), interval
	var due []*lsa
	for key, r := range n.unacked {
		if wait := r.due.Sub(now); wait > 0 {
			next = min(next, wait)
			continue
		}
		if room <= 0 {
			next = 0
			break
		}
		room -= len(r.lsa.Bytes)
		due = append(due, r.lsa)
		n.unacked[key] = retransmission{r.lsa, now.Add(interval)}
	}
	n.iface.counters.Retransmits += uint64(len(due))
	n.iface.sendUpdates(due, len(due), n.destination())
	n.retransmitTimer.Reset(max(next, retransmitGap))
}

func (i *iface) ackLater(h wire.LSAHeader) {
	if i.acks = append(i.acks, h); len(i.acks) >= i.room()/wire.LSAHeaderLen {
		i.sendDelayedAcks()
	} else {
		i.ackTimer.Within(ackDelay)
	}
}

func (i *iface) sendDelayedAcks() {
	i.sendAcks(i.acks, i.floodAddresses()...)
	i.acks = nil
}

func (i *iface) sendAcks(headers []wire.LSAHeader, to ...netip.Addr) {
	for chunk := range slices.Chunk(headers, i.room()/wire.LSAHeaderLen) {
		i.port.send(wire.Ack{Headers: chunk}, to...)
	}
}
