package pseudowire

import (
	"cmp"
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// startupTime is how long a new service waits for its primary: which wire is
	// signalled first is chance, and a non-revertive pair would stay on it.
	startupTime = time.Minute
	// followTime is how long a peer has to follow a change of wire.
	followTime = time.Second
	// maxYields is how often a peer may turn the primary down before this end stops
	// trying it: every try interrupts the traffic. Once can be two moves that crossed.
	maxYields = 2
)

// A fitness ranks wires.
type fitness uint8

const (
	faulty fitness = iota
	peerStandsBy
	forwarding
)

func (w *wire) fitness() fitness {
	switch {
	case w.signal.Reason != "" || w.pathFault() != "" || w.unfit != "" || w.signal.Status.Faults() != 0:
		return faulty
	case w.signal.Status&nsm.Standby != 0:
		return peerStandsBy
	}
	return forwarding
}

func (c *connection) secondary() *wire {
	for _, w := range c.wires {
		if w.Role == secondaryRole {
			return w
		}
	}
	return nil
}

// standsBy is this end's preferential forwarding status (RFC 6870 §5.1).
func (c *connection) standsBy(w *wire) bool { return c.standby || c.chosen != nil && c.chosen != w }

// activeWire is the one that is active at both ends. Of two, RFC 6870 §5.1 takes
// that with the lower PW ID; if those are equal, the later one wins.
func (c *connection) activeWire() (active *wire) {
	for _, w := range c.wires {
		if w.fitness() != forwarding || c.standsBy(w) {
			continue
		}
		if active == nil || cmp.Or(cmp.Compare(w.ID, active.ID), active.readySince.Compare(w.readySince)) < 0 {
			active = w
		}
	}
	return active
}

// choose picks between a primary and a secondary.
func (c *connection) choose() {
	secondary := c.secondary()
	if secondary == nil {
		return
	}
	if c.chosen == nil {
		c.chosen = secondary.other()
	}
	if c.e.hold != nil {
		return
	}
	if secondary.other().fitness() == faulty || c.settled && !c.redundancy.Revertive {
		c.yields = 0
	}
	c.timer.Stop()
	if due, moves := c.nextMove(); moves {
		if wait := time.Until(due); wait > 0 {
			c.timer.Reset(wait)
		} else {
			if c.chosen != secondary && c.chosen.fitness() == peerStandsBy {
				c.yields++
			}
			c.chosen, c.chosenAt = c.chosen.other(), time.Now()
			c.timer.Reset(2 * followTime) // to see whether the peer has followed
		}
	}
}

// nextMove says whether, as things are, the other wire is to be chosen, and when.
func (c *connection) nextMove() (due time.Time, moves bool) {
	chosen, other := c.chosen, c.chosen.other()
	switch {
	case chosen.fitness() == faulty:
		return time.Time{}, other.fitness() > faulty
	case other.fitness() > chosen.fitness():
		// The peer may be about to follow our own move. If both ends have moved at
		// once, their waits must differ, or they would swap for ever.
		wait := followTime
		if c.e.address.Load().Less(chosen.Address) {
			wait *= 2
		}
		return c.chosenAt.Add(wait), true
	case other.Role == secondaryRole || !other.worthReturningTo():
		return time.Time{}, false
	case !c.settled && time.Since(c.created) < startupTime:
		return time.Time{}, true
	}
	return other.soundSince.Add(c.redundancy.RevertDelay.Std()), c.redundancy.Revertive
}

// available reports whether the wire would forward if this end chose it. A peer
// that has both wires is taken to stand by only because this end does.
func (w *wire) available() bool {
	return w.fitness() == forwarding || w.fitness() == peerStandsBy && w.Address == w.other().Address && w.other().fitness() == forwarding
}

func (w *wire) worthReturningTo() bool {
	return w.fitness() == forwarding || w.available() && w.connection.yields < maxYields
}

// switchover is the operator's choice. It returns why it is refused, if it is.
func (c *connection) switchover() (refusal string) {
	switch other := c.chosen.other(); {
	case c.e.hold != nil:
		return restarting + "; try again when selvedge show restart lists nothing"
	case c.redundancy.Revertive:
		return fmt.Sprintf("%s is revertive, and would return at once; turn that off first", c.service)
	case !other.available():
		return fmt.Sprintf("the wire to %s is not ready: %s", other.Address, cmp.Or(other.fault(), "its peer stands by"))
	default:
		c.chosen, c.chosenAt, c.settled = other, time.Now(), true
		c.evaluate()
		return ""
	}
}
