package ldp

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
)

const maxPasswordLength = 80 // Linux's TCP_MD5SIG_MAXKEYLEN

// Validate reports what the tags cannot express.
func (c *Config) Validate(p config.Problems, routerID netip.Addr) {
	if c.TransportAddress.IsValid() {
		p.At("transport-address").UnicastIPv4(c.TransportAddress)
	}
	if c.IPv6 != nil && c.IPv6.TransportAddress.IsValid() {
		validateIPv6(p.At("ipv6", "transport-address"), c.IPv6.TransportAddress)
	}
	p.At("keepalive-time").WholeSeconds(c.KeepaliveTime)
	validateHellos(p, c.HelloHoldTime, c.linkTimers(""))
	c.validateGTSM(p, c.GTSM)
	for name, link := range c.Interfaces {
		c.validateLink(p.At("interfaces", name), name, link)
	}
	c.validateTargeted(p.At("targeted"), routerID)
	if c.InterArea != nil {
		c.validateRequests(p.At("inter-area", "requests"))
	}
	for id, neighbor := range c.Neighbors {
		at := p.At("neighbors", id.String())
		if !id.Is4() {
			at.Addf("%s is not an LSR ID; write the neighbor's router ID, such as 10.0.0.2", id)
		}
		at.At("keepalive-time").WholeSeconds(neighbor.KeepaliveTime)
		if n := len(neighbor.Password); n > maxPasswordLength {
			at.At("password").Addf("a password of %d bytes is too long for TCP MD5; use at most %d", n, maxPasswordLength)
		}
	}
}

func validateIPv6(p config.Problems, address netip.Addr) {
	if !address.Is6() || !fitForSessions(address) {
		p.Addf("%s is not a global IPv6 unicast address; use a loopback's, such as 2001:db8::1", address)
	}
}

func (c *Config) validateGTSM(p config.Problems, on bool) {
	if on && c.SessionProtection != nil {
		p.At("gtsm").Addf("session-protection keeps every session over any number of hops, so GTSM would guard none; remove one of the two")
	}
}

func (c *Config) validateLink(p config.Problems, name string, link InterfaceConfig) {
	p.DeviceName(name)
	if link.HelloHoldTime != 0 || link.HelloInterval != 0 {
		validateHellos(p, link.HelloHoldTime, c.linkTimers(name))
	}
	p.At("keepalive-time").WholeSeconds(link.KeepaliveTime)
	c.validateGTSM(p, link.GTSM != nil && *link.GTSM)
	if c.IPv6 == nil && slices.Contains(link.AddressFamilies, ipv6.key()) {
		p.At("address-families").Addf("ipv6 needs a transport address; add ldp.ipv6")
	}
	if c.greetsOn(name) {
		return
	}
	for key, given := range map[string]bool{
		"hello-hold-time": link.HelloHoldTime != 0, "hello-interval": link.HelloInterval != 0, "bfd": link.BFD != nil, "gtsm": link.GTSM != nil && *link.GTSM,
		"keepalive-time": link.KeepaliveTime != 0, "advertisement": link.Advertisement != "", "retention": link.Retention != "",
	} {
		if given {
			p.At(key).Addf("it applies to the neighbors heard on %s, and without multicast-hellos none is; remove one of the two", name)
		}
	}
}

func (c *Config) validateTargeted(p config.Problems, routerID netip.Addr) {
	validateHellos(p, c.Targeted.HelloHoldTime, c.targetedTimers())
	if c.Targeted.BFD != nil && len(c.Targeted.Peers) == 0 {
		p.At("bfd").Addf("it watches only the routers under peers, and there are none; name them, or remove it")
	}
	for i, address := range c.Targeted.Peers {
		at, own := p.At("peers").Index(i), cmp.Or(c.TransportAddress, routerID)
		switch {
		case address.Is4():
			at.UnicastIPv4(address)
		case c.IPv6 == nil:
			at.Addf("%s is an IPv6 address; add ldp.ipv6", address)
		default:
			validateIPv6(at, address)
			own = c.IPv6.TransportAddress
		}
		if address == own {
			at.Addf("%s is this router's own transport address; name another router", address)
		}
	}
}

func (c *Config) validateRequests(p config.Problems) {
	requests := c.InterArea.Requests
	if len(requests) > 0 && !c.onDemandOn("") && !slices.ContainsFunc(slices.Collect(maps.Keys(c.Interfaces)), c.onDemandOn) {
		p.Addf("labels are asked for only on demand; set advertisement to on-demand, or remove it")
	}
	for i, prefix := range requests {
		switch at := p.Index(i); {
		case prefix != prefix.Masked():
			at.Addf("%s has bits beyond its length; write %s", prefix, prefix.Masked())
		case !c.speaks(familyOf(prefix.Addr())):
			at.Addf("%s is an IPv6 prefix; add ldp.ipv6", prefix)
		case !fitForLabels(prefix):
			at.Addf("%s can have no label; name a global unicast prefix", prefix)
		case c.HostRoutesOnly && !prefix.IsSingleIP():
			at.Addf("%s is not a host, and host-routes-only is set; remove one of the two", prefix)
		}
	}
}

func validateHellos(p config.Problems, givenHold config.Duration, timers helloTimers) {
	p.At("hello-hold-time").WholeSeconds(givenHold)
	if timers.interval >= timers.hold {
		p.At("hello-interval").Addf("hellos every %s cannot keep up a hold time of %s; use at most a third of it, or raise hello-hold-time",
			config.Duration(timers.interval), config.Duration(timers.hold))
	}
}
