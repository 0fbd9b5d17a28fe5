package ldp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

const (
	// RFC 5036 §3.5.2: what a hold time of zero stands for.
	defaultLinkHold     = 15 * time.Second
	defaultTargetedHold = 45 * time.Second
	// maxNeighbors bounds what forged hellos can cost.
	maxNeighbors = 4096
)

// A channelKey has a link's name and a family, or a target's address.
type channelKey struct {
	link   string
	family family
	target netip.Addr
}

func (k channelKey) ipVersion() family { return max(k.family, familyOf(k.target)) }

func (k channelKey) String() string {
	if k.target.IsValid() {
		return "targeted " + k.target.String()
	}
	if k.family == ipv6 {
		return k.link + " (IPv6)"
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
	offeredGTSM bool                      // in the last hello
}

func (e *engine) addChannel(key channelKey) *channel {
	c := &channel{channelKey: key, e: e, port: &e.sides[key.ipVersion()].targeted, adjacencies: map[netip.Addr]*adjacency{}}
	if key.link != "" {
		c.port = &port{}
	}
	c.timer = e.loop.NewTimer(c.greet)
	e.channels[key] = c
	return c
}

// configured is false for a target that is only being answered.
func (c *channel) configured() bool {
	if c.link != "" {
		return c.e.config.runs(c.link, c.family)
	}
	return c.e.targets[c.target] != nil || c.e.repairs[c.target] != nil || c.e.protections[c.target] != nil ||
		c.e.companions[c.target] || slices.Contains(c.e.config.Targeted.Peers, c.target)
}

// wanted is also true of a target that is being answered.
func (c *channel) wanted() bool {
	answered := c.target.IsValid() && c.e.config.Targeted.Accept && len(c.adjacencies) > 0
	return c.e.config.speaks(c.ipVersion()) && (c.configured() || answered)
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
		for _, f := range families {
			if e.config.runs(name, f) {
				keys = append(keys, channelKey{link: name, family: f})
			}
		}
	}
	for _, target := range e.config.Targeted.Peers {
		keys = append(keys, channelKey{target: target})
	}
	for address := range e.targets {
		if e.touch(address); e.whyUnfit(address) == "" {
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
			for _, a := range c.adjacencies {
				a.followBFD()
			}
			continue
		}
		c.dropAdjacencies(wire.Shutdown, "discovery on "+c.String()+" was turned off")
		c.end()
	}
}

// whyUnfit says why no targeted hello may be sent to an address.
func (e *engine) whyUnfit(a netip.Addr) string {
	switch {
	case e.config == nil:
		return reasonOff
	case a == e.local(a):
		return fmt.Sprintf("%s is this router's own transport address", a)
	case !fitForSessions(a) || !e.config.speaks(familyOf(a)):
		return fmt.Sprintf("%s is not an IPv4 unicast address, or a global IPv6 one with ldp.ipv6", a)
	}
	return ""
}

// seek starts targeted hellos to an address that something has come to need.
func (e *engine) seek(address netip.Addr) {
	if e.whyUnfit(address) != "" {
		return
	}
	e.openSockets()
	e.sequence++ // A peer that still remembers us then answers at once.
	key := channelKey{target: address}
	if e.channels[key] == nil {
		e.addChannel(key)
	}
	e.channels[key].greet()
	e.guardSessions()
}

// letGo ends them, unless something else still needs them.
func (e *engine) letGo(address netip.Addr, reason string) {
	c := e.channels[channelKey{target: address}]
	if c == nil {
		return
	}
	if !c.wanted() {
		c.dropAdjacencies(wire.Shutdown, reason)
		c.end()
	}
	e.openSockets()
	e.guardSessions()
}

func (c *channel) end() {
	c.timer.Stop()
	for _, a := range c.adjacencies {
		a.expiry.Stop()
		a.unwatchBFD()
	}
	if c.link != "" {
		c.port.close()
	}
	delete(c.e.channels, c.channelKey)
}

// whyNoLink says why no hello can be sent on a link.
func whyNoLink(link nsm.Interface, f family) string {
	switch {
	case !link.Up:
		return "the interface is down: " + cmp.Or(link.Reason, "it is not set up yet")
	case f == ipv4 && len(link.Addresses) == 0:
		return "the interface has no IPv4 address"
	case f == ipv6 && !link.LinkLocal.IsValid():
		return "the interface has no IPv6 link-local address"
	}
	return ""
}

const reasonSilent = "multicast-hellos is off"

// whySilent is whyNoLink, or the configuration's own reason.
func (c *channel) whySilent() string {
	reason := whyNoLink(c.e.interfaces[c.link], c.family)
	if reason == "" && !c.e.config.greetsOn(c.link) {
		return reasonSilent
	}
	return reason
}

// followLink has the socket match the interface as it is now.
func (c *channel) followLink() {
	link := c.e.interfaces[c.link]
	if reason := c.whySilent(); reason != "" {
		c.port.close()
		c.dropAdjacencies(wire.Shutdown, c.link+": "+reason)
		return
	}
	local := link.LinkLocal
	if c.family == ipv4 {
		local = link.Addresses[0].Addr()
	}
	if c.port.socket == nil || c.index != link.Index || c.local != local {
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
	if c.offerGTSM(); c.port.socket == nil {
		return
	}
	packer := wire.Packer{Sender: c.e.id}
	packer.Add(c.hello())
	c.sendFault = ""
	if err := c.port.socket.Send(packer.Take(), cmp.Or(c.target, c.family.allRouters())); err != nil {
		c.sendFault = fmt.Sprintf("cannot send hellos: %v", err)
		return
	}
	c.debugGreeted()
}

func (c *channel) hello() wire.Hello {
	hello := wire.Hello{
		HoldTime: uint16(c.timers().hold / time.Second), Targeted: c.target.IsValid(), Request: c.target.IsValid() && c.configured(),
		GTSM: c.offeredGTSM, Transport: c.e.address, ConfigSequence: wire.Some(c.e.sequence),
	}
	if c.ipVersion() == ipv6 { // RFC 7552 §6.1
		hello.Transport, hello.Transport6 = netip.Addr{}, c.e.sides[ipv6].address
	}
	if c.dualStack() {
		hello.Preference = wire.Some(c.e.preferred().version())
	}
	return hello
}

func (c *channel) linkHello(from netip.Addr, sender wire.ID, hello wire.Hello) (refusal string) {
	if hello.Targeted {
		return "a targeted hello was sent to the group"
	}
	if from.Is6() && !from.IsLinkLocalUnicast() { // RFC 7552 §5.1
		return "a link hello over IPv6 must come from a link-local address"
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
	case from.Is6() && !fitForSessions(from): // RFC 7552 §5.2
		return "a targeted hello over IPv6 must come from a global address"
	case c == nil && !e.config.Targeted.Accept:
		return "it is not under targeted.peers, no pseudowire leads to it, and targeted.accept is off"
	case (c == nil || !c.configured()) && !hello.Request:
		// Otherwise two routers that only answer would keep each other going.
		return "it asks for no hellos in return"
	case c == nil && e.neighbors[sender.LSR] != nil && e.neighbors[sender.LSR].answered() >= maxAnswered:
		return fmt.Sprintf("%s is already answered at %d other addresses", sender.LSR, maxAnswered)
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
