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
	// gtsm is the G flag of its hellos. dualStack means that they have that capability, and ours too.
	gtsm, dualStack bool
	bfd             *bfdWatch
}

// carries is false in the family that the session does not run over.
func (a *adjacency) carries() bool { return a.channel.ipVersion() == familyOf(a.neighbor.address) }

// carriers counts the adjacencies that keep the session.
func (n *neighbor) carriers() (count int) {
	for a := range n.adjacencies {
		if a.carries() {
			count++
		}
	}
	return count
}

func (c *channel) holdTime(hello wire.Hello) time.Duration {
	proposed := defaultLinkHold
	if c.target.IsValid() {
		proposed = defaultTargetedHold
	}
	return min(c.timers().hold, cmp.Or(time.Duration(hello.HoldTime)*time.Second, proposed))
}

func (c *channel) take(from netip.Addr, sender wire.ID, hello wire.Hello) (refusal string) {
	if sender.Space != 0 {
		return fmt.Sprintf("%s is not a platform-wide label space", sender)
	}
	dualStack, refusal := c.checkFamily(sender.LSR, hello)
	if refusal != "" {
		return refusal
	}
	c.e.channels[c.channelKey] = c // A target that is only answered may have ended with the old session.
	address := cmp.Or([...]netip.Addr{ipv4: hello.Transport, ipv6: hello.Transport6}[c.ipVersion()], from)
	if n := c.e.neighbors[sender.LSR]; n != nil && familyOf(n.address) != c.ipVersion() {
		address = n.address
	}
	if a := c.adjacencies[sender.LSR]; a != nil && a.neighbor.address != address {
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
	if a.source != from || a.gtsm != hello.GTSM || a.dualStack != dualStack {
		a.source, a.gtsm, a.dualStack = from, hello.GTSM, dualStack
		a.followBFD()
		c.e.review.Within(0)
	}
	a.hold = c.holdTime(hello)
	a.expiry.Reset(a.hold)

	changed := known && (a.stale || a.sequence != hello.ConfigSequence)
	// A router that is new, or has restarted, need not wait a whole interval.
	if a.sequence, a.stale = hello.ConfigSequence, false; !known || changed {
		c.greet()
	}
	// Only now, since a connection that was waiting takes its settings from the adjacency.
	switch n := a.neighbor; {
	case !n.adjacencies[a]: // The greeting found the link gone.
	case changed:
		n.reconfigured()
	case !known && (len(n.adjacencies) == 1 || n.help != nil):
		n.welcome()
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
	case address == e.local(address) || !fitForSessions(address):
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
	case !a.stale && a.carries() && n.carriers() == 1 && n.operational() && n.session.mayRestart():
		a.stale = true
		n.abort(wire.HoldTimerExpired, reason)
	default:
		a.drop(wire.HoldTimerExpired, reason)
		a.channel.endIfUnused()
	}
}

// RFC 5036 §2.5.5, RFC 7552 §6.2: the session ends with the last adjacency of its family.
func (a *adjacency) drop(status wire.Status, reason string) {
	if a.forget(reason); a.neighbor.carriers() == 0 {
		a.neighbor.dropAdjacencies(status, reason)
	}
}

// dropAdjacencies is the end of a neighbor.
func (n *neighbor) dropAdjacencies(status wire.Status, reason string) {
	for a := range n.adjacencies {
		a.forget(reason)
		a.channel.endIfUnused()
	}
	n.remove(status, reason)
}

func (a *adjacency) forget(reason string) {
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
}
