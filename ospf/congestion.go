package ospf

import "time"

const (
	// congestionFloor is how many LSAs must be owed before their loss means more than bad luck.
	congestionFloor = 16
	// maxSlowdown makes retransmissions at most 8 times as rare, and their bursts an eighth.
	maxSlowdown = 3
)

// congestion slows the retransmissions to a neighbour that leaves most of them
// unacknowledged (RFC 4222 §2, items 3 and 4).
type congestion struct {
	slowdown uint8 // a power of two
	offered  int   // the LSAs that were owed at the last review, or have been since
	reviewed time.Time
}

// review is held once per retransmission interval, with the number of LSAs still owed.
func (c *congestion) review(owed int, interval time.Duration) {
	if time.Since(c.reviewed) < interval<<c.slowdown {
		return
	}
	switch {
	case owed >= congestionFloor && 4*owed > 3*c.offered:
		c.slowdown = min(c.slowdown+1, maxSlowdown)
	case owed < congestionFloor || 4*owed < c.offered:
		c.slowdown = 0
	}
	c.offered, c.reviewed = owed, time.Now()
}

// mayExchange reports whether another neighbour may enter Exchange. One that has
// been at it for a dead interval is stuck or slow, and holds up nobody.
//
// Routers cannot wait for each other in a ring: only a slave waits in Exchange,
// for a master with a higher ID.
func (in *instance) mayExchange() bool {
	if in.MaxExchanges == 0 || in.exchanging < int(in.MaxExchanges) {
		return true
	}
	busy := 0
	for i := range in.interfaces() {
		for _, n := range i.neighbors {
			if n.state.exchanging() && time.Since(n.since) < i.config.dead() {
				busy++
			}
		}
	}
	return busy < int(in.MaxExchanges)
}

// nextExchanges lets in those who have waited for max-exchanges.
func (in *instance) nextExchanges() {
	for i := range in.interfaces() {
		for _, n := range i.neighbors {
			if n.deferred != nil && in.mayExchange() {
				n.negotiate(*n.deferred)
			}
		}
	}
}
