package ldp

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// An adjacency is a neighbor's presence on a channel.
type adjacency struct {
	channel  *channel
	neighbor *neighbor
	source   netip.Addr
	hold     time.Duration
	expiry   *loop.Timer
	// sequence is kept here because a router may number each link apart.
	sequence wire.Optional[uint32]
	// stale means that the hold time has run out, and only the neighbor's restart keeps it.
	stale bool
	// untried means that there has been no session since its first hello.
	untried bool
	bfd     *bfdWatch
}

func (c *channel) take(from netip.Addr, sender wire.ID, hello wire.Hello) (refusal string) {
	address := cmp.Or(hello.Transport, from)
	if a := c.adjacencies[sender.LSR]; a != nil && sender.Space == 0 && a.neighbor.address != address {
		a.drop(wire.Shutdown, "its transport address changed")
		defer c.endIfUnused()
	}
	if refusal := c.e.whyUnwelcome(sender, address); refusal != "" {
		c.e.supersede(sender.LSR, address)
		return refusal
	}

	a, known := c.adjacencies[sender.LSR]
	if !known {
		a = &adjacency{channel: c, neighbor: c.e.neighbor(sender.LSR, address)}
		a.expiry, a.untried = c.e.loop.NewTimer(a.expire), !a.neighbor.operational()
		c.adjacencies[sender.LSR], a.neighbor.adjacencies[a] = a, true
		c.e.log.Info("adjacency up", "neighbor", sender.LSR, "on", c.String(), "address", from)
	}
	if a.source != from {
		a.source = from
		a.followBFD()
		c.e.review.Within(0)
	}
	proposed := defaultLinkHold
	if c.target.IsValid() {
		proposed = defaultTargetedHold
	}
	a.hold = min(c.timers().hold, cmp.Or(time.Duration(hello.HoldTime)*time.Second, proposed))
	a.expiry.Reset(a.hold)

	changed := known && (a.stale || a.sequence != hello.ConfigSequence)
	if a.sequence, a.stale = hello.ConfigSequence, false; changed {
		a.neighbor.reconfigured()
	} else if !known && a.neighbor.help != nil {
		a.neighbor.welcome()
	}
	// A router that is new, or has restarted, need not wait a whole interval.
	if !known || changed {
		c.greet()
	}
	c.timer.Within(c.interval())
	return ""
}

// supersede stops waiting for a silent neighbor whose ID or transport address has
// turned up with another of the two. It has not come back as what it was.
func (e *engine) supersede(id, address netip.Addr) {
	for _, n := range []*neighbor{e.neighbors[id], e.neighborAt(address)} {
		if n != nil && !n.heard() && (n.id != id || n.address != address) {
			n.abandon("its LSR ID or transport address has changed")
		}
	}
}

func (e *engine) whyUnwelcome(sender wire.ID, address netip.Addr) string {
	known, holder := e.neighbors[sender.LSR], e.neighborAt(address)
	switch {
	case sender.LSR == e.id.LSR:
		return fmt.Sprintf("it has this router's own ID, %s", sender.LSR)
	case sender.Space != 0:
		return fmt.Sprintf("%s is not a platform-wide label space", sender)
	case address == e.address || !address.IsGlobalUnicast() && !address.IsLinkLocalUnicast():
		return fmt.Sprintf("%s cannot be its transport address", address)
	case e.lacksPassword(sender.LSR):
		return fmt.Sprintf("%s has no password under neighbors, and require-password is set", sender.LSR)
	case known != nil && known.address != address: // §2.5.2
		return fmt.Sprintf("%s gives transport address %s here and %s elsewhere", sender.LSR, address, known.address)
	case holder != nil && holder != known:
		return fmt.Sprintf("transport address %s is already that of %s", address, holder.id)
	case known == nil && len(e.neighbors) >= maxNeighbors:
		return fmt.Sprintf("there are already %d neighbors", maxNeighbors)
	}
	return ""
}

// lacksPassword is the rule of RFC 5036 §2.9.2.
func (e *engine) lacksPassword(lsr netip.Addr) bool {
	return e.config.RequirePassword && e.config.Neighbors[lsr].Password == ""
}

func (c *channel) dropAdjacencies(status wire.Status, reason string) {
	for _, a := range c.adjacencies {
		a.drop(status, reason)
	}
}

// expire may be the first sign of a restart, or come in the course of one.
func (a *adjacency) expire() {
	n, reason := a.neighbor, fmt.Sprintf("no hello on %s for %s", a.channel, a.hold)
	switch {
	case n.help != nil:
		a.stale = true
	case !a.stale && len(n.adjacencies) == 1 && n.operational() && n.session.mayRestart():
		a.stale = true
		n.abort(wire.HoldTimerExpired, reason)
	default:
		a.drop(wire.HoldTimerExpired, reason)
		a.channel.endIfUnused()
	}
}

// RFC 5036 §2.5.5: the session ends with the last adjacency.
func (a *adjacency) drop(status wire.Status, reason string) {
	e, n := a.channel.e, a.neighbor
	e.log.Warn("adjacency down", "neighbor", n.id, "on", a.channel.String(), "reason", reason, "address", a.source)
	a.expiry.Stop()
	a.unwatchBFD()
	if h := n.help; h != nil && h.target != nil && h.target.address == a.channel.target {
		h.dropWires()
	}
	delete(a.channel.adjacencies, n.id)
	delete(n.adjacencies, a)
	e.touch(a.channel.target)
	e.review.Within(0)
	if len(n.adjacencies) == 0 {
		n.remove(status, reason)
	}
}
