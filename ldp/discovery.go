package ldp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

const (
	// RFC 5036 §3.5.2: what a hold time of zero stands for.
	defaultLinkHold     = 15 * time.Second
	defaultTargetedHold = 45 * time.Second
	// maxNeighbors bounds what forged hellos can cost.
	maxNeighbors = 4096
)

// A channelKey has a link's name or a target's address.
type channelKey struct {
	link   string
	target netip.Addr
}

func (k channelKey) String() string {
	if k.target.IsValid() {
		return "targeted " + k.target.String()
	}
	return k.link
}

// A channel is one place that hellos are exchanged with (RFC 5036 §2.4).
type channel struct {
	channelKey
	e    *engine
	port *port
	// index and local are what a link's socket was opened on.
	index int
	local netip.Addr

	timer       *loop.Timer
	sendFault   string
	adjacencies map[netip.Addr]*adjacency // by LSR ID
}

// An adjacency is a neighbor's presence on a channel.
type adjacency struct {
	channel  *channel
	neighbor *neighbor
	source   netip.Addr
	hold     time.Duration
	expiry   *loop.Timer
	// sequence is kept here because a router may number each link apart.
	sequence wire.Optional[uint32]
}

func (e *engine) addChannel(key channelKey) *channel {
	c := &channel{channelKey: key, e: e, port: &e.targeted, adjacencies: map[netip.Addr]*adjacency{}}
	if key.link != "" {
		c.port = &port{}
	}
	c.timer = e.loop.NewTimer(c.greet)
	e.channels[key] = c
	return c
}

// configured is false for a target that is only being answered.
func (c *channel) configured() bool {
	_, isLink := c.e.config.Interfaces[c.link]
	return isLink || c.e.targets[c.target] != nil || slices.Contains(c.e.config.Targeted.Peers, c.target)
}

// wanted is also true of a target that is being answered.
func (c *channel) wanted() bool {
	return c.configured() || c.target.IsValid() && c.e.config.Targeted.Accept && len(c.adjacencies) > 0
}

func (c *channel) timers() helloTimers {
	if c.target.IsValid() {
		return c.e.config.targetedTimers()
	}
	return c.e.config.linkTimers(c.link)
}

func (e *engine) configureChannels() {
	var keys []channelKey
	for name := range e.config.Interfaces {
		keys = append(keys, channelKey{link: name})
	}
	for _, target := range e.config.Targeted.Peers {
		keys = append(keys, channelKey{target: target})
	}
	for address, t := range e.targets {
		if e.touch(address); t.whyUnfit() == "" {
			keys = append(keys, channelKey{target: address})
		}
	}
	for _, key := range keys {
		if e.channels[key] == nil {
			e.addChannel(key)
		}
	}
	for _, c := range e.channels {
		if c.wanted() {
			c.greet()
			continue
		}
		c.dropAdjacencies(wire.Shutdown, "discovery on "+c.String()+" was turned off")
		c.end()
	}
}

func (c *channel) end() {
	c.timer.Stop()
	for _, a := range c.adjacencies {
		a.expiry.Stop()
	}
	if c.link != "" {
		c.port.close()
	}
	delete(c.e.channels, c.channelKey)
}

// whyNoLink says why no hello can be sent on a link.
func whyNoLink(link nsm.Interface) string {
	switch {
	case !link.Up:
		return "the interface is down: " + cmp.Or(link.Reason, "it is not set up yet")
	case len(link.Addresses) == 0:
		return "the interface has no IPv4 address"
	}
	return ""
}

// followLink has the socket match the interface as it is now.
func (c *channel) followLink() {
	link := c.e.interfaces[c.link]
	if reason := whyNoLink(link); reason != "" {
		c.port.close()
		c.dropAdjacencies(wire.Shutdown, c.link+": "+reason)
		return
	}
	if local := link.Addresses[0].Addr(); c.port.socket == nil || c.index != link.Index || c.local != local {
		c.port.close()
		c.index, c.local = link.Index, local
		socket, err := c.e.network.LinkHellos(c.index, local)
		c.e.hear(c.port, socket, err, c.linkHello)
	}
}

// interval keeps within a third of each hold time that was agreed (§3.5.2.1).
func (c *channel) interval() time.Duration {
	timers := c.timers()
	for _, a := range c.adjacencies {
		if a.hold < timers.hold {
			timers.interval = min(timers.interval, a.hold/3)
		}
	}
	return timers.interval
}

// greet sends a hello now, and the next one an interval later.
func (c *channel) greet() {
	if c.link != "" {
		c.followLink()
	}
	c.timer.Reset(c.interval())
	c.e.touch(c.target)
	if c.port.socket == nil {
		return
	}
	packer := wire.Packer{Sender: c.e.id}
	packer.Add(wire.Hello{
		HoldTime: uint16(c.timers().hold / time.Second), Targeted: c.target.IsValid(), Request: c.target.IsValid() && c.configured(),
		Transport: c.e.address, ConfigSequence: wire.Some(c.e.sequence),
	})
	c.sendFault = ""
	if err := c.port.socket.Send(packer.Take(), cmp.Or(c.target, transport.AllRouters)); err != nil {
		c.sendFault = fmt.Sprintf("cannot send hellos: %v", err)
	}
}

func (c *channel) linkHello(from netip.Addr, sender wire.ID, hello wire.Hello) (refusal string) {
	if hello.Targeted {
		return "a targeted hello was sent to the group"
	}
	return c.take(from, sender, hello)
}

// RFC 5036 §3.5.2.1: a targeted hello is acceptable from whom we send them to,
// or from anyone who asks if the configuration says so.
func (e *engine) targetedHello(from netip.Addr, sender wire.ID, hello wire.Hello) (refusal string) {
	c := e.channels[channelKey{target: from}]
	e.touch(from)
	switch {
	case !hello.Targeted:
		return "a link hello was sent to the transport address"
	case c == nil && !e.config.Targeted.Accept:
		return "it is not under targeted.peers, no pseudowire leads to it, and targeted.accept is off"
	case (c == nil || !c.configured()) && !hello.Request:
		// Otherwise two routers that only answer would keep each other going.
		return "it asks for no hellos in return"
	case c == nil:
		c = e.addChannel(channelKey{target: from})
		defer c.endIfUnused()
	}
	return c.take(from, sender, hello)
}

func (c *channel) endIfUnused() {
	if len(c.adjacencies) == 0 && !c.configured() {
		c.end()
	}
}

func (c *channel) take(from netip.Addr, sender wire.ID, hello wire.Hello) (refusal string) {
	address := cmp.Or(hello.Transport, from)
	if a := c.adjacencies[sender.LSR]; a != nil && sender.Space == 0 && a.neighbor.address != address {
		a.drop(wire.Shutdown, "its transport address changed")
		defer c.endIfUnused()
	}
	if refusal := c.e.whyUnwelcome(sender, address); refusal != "" {
		return refusal
	}

	a, known := c.adjacencies[sender.LSR]
	if !known {
		a = &adjacency{channel: c, neighbor: c.e.neighbor(sender.LSR, address)}
		a.expiry = c.e.loop.NewTimer(func() {
			a.drop(wire.HoldTimerExpired, fmt.Sprintf("no hello on %s for %s", c, a.hold))
			c.endIfUnused()
		})
		c.adjacencies[sender.LSR], a.neighbor.adjacencies[a] = a, true
		c.e.log.Info("adjacency up", "neighbor", sender.LSR, "on", c.String())
	}
	if a.source != from {
		a.source = from
		c.e.review.Within(0)
	}
	proposed := defaultLinkHold
	if c.target.IsValid() {
		proposed = defaultTargetedHold
	}
	a.hold = min(c.timers().hold, cmp.Or(time.Duration(hello.HoldTime)*time.Second, proposed))
	a.expiry.Reset(a.hold)

	changed := known && a.sequence != hello.ConfigSequence
	if a.sequence = hello.ConfigSequence; changed {
		a.neighbor.reconfigured()
	}
	// A router that is new, or has restarted, need not wait a whole interval.
	if !known || changed {
		c.greet()
	}
	c.timer.Within(c.interval())
	return ""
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

// RFC 5036 §2.5.5: the session ends with the last adjacency.
func (a *adjacency) drop(status wire.Status, reason string) {
	e, n := a.channel.e, a.neighbor
	e.log.Warn("adjacency down", "neighbor", n.id, "on", a.channel.String(), "reason", reason)
	a.expiry.Stop()
	delete(a.channel.adjacencies, n.id)
	delete(n.adjacencies, a)
	e.touch(a.channel.target)
	e.review.Within(0)
	if len(n.adjacencies) == 0 {
		n.remove(status, reason)
	}
}
