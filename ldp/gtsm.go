package ldp

import (
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
)

// whyMultiHop says why a link neighbor's session may cross a router (RFC 6720 §3).
func (n *neighbor) whyMultiHop() string {
	e := n.e
	targeted := e.channels[channelKey{target: n.address}] != nil
	for a := range n.adjacencies {
		targeted = targeted || a.channel.target.IsValid()
	}
	if targeted {
		return "targeted hellos may keep the session over several hops"
	}
	// So it is while the IGP avoids the link, waiting for this very session.
	if r := e.longestMatch(hostPrefix(n.address)); slices.ContainsFunc(r.hops, func(hop nsm.NextHop) bool {
		return !hop.Backup && hop.Gateway.IsValid() && !n.mayBeBehind(hop)
	}) {
		return "the route to its transport address leads through another router"
	}
	return ""
}

// mayBeBehind gives the benefit of the doubt on the neighbor's own links, until it
// has named its addresses.
func (n *neighbor) mayBeBehind(hop nsm.NextHop) bool {
	if behind := n.e.neighborBehind(hop); behind != nil {
		return behind == n
	}
	return slices.Contains(n.links(), hop.Interface) && (!n.operational() || len(n.session.addresses) == 0)
}

// offersGTSM is the G flag, which all on the link hear. IPv6 has none.
func (c *channel) offersGTSM() bool {
	if c.link == "" || c.family != ipv4 || !c.e.config.guards(c.link) {
		return false
	}
	for _, a := range c.adjacencies {
		if a.neighbor.whyMultiHop() != "" {
			return false
		}
	}
	return true
}

// offerGTSM settles the G flag for the hello that is about to leave.
//
// Our first hello leaves before we know who hears it. A neighbor that connects on
// its word checks our packets for the life of a session that is meant to outlast
// the link. So when the flag is taken back, the attempt in progress is given up.
func (c *channel) offerGTSM() {
	before := c.offeredGTSM
	if c.offeredGTSM = c.offersGTSM(); c.offeredGTSM || !before {
		return
	}
	for _, a := range c.adjacencies {
		switch n := a.neighbor; {
		case !a.gtsm || n.operational() || n.whyMultiHop() == "":
		case n.session != nil:
			n.session.close("it may have agreed on GTSM, which is no longer offered", interrupted)
		default:
			n.misled = true
		}
	}
}

// whyNoGTSM is empty if a session that began now would have it.
func (n *neighbor) whyNoGTSM() string {
	if !n.onAllLinks(n.e.config.guards) {
		return "it is heard on a link without gtsm"
	}
	if reason := n.whyMultiHop(); reason != "" {
		return reason
	}
	for a := range n.adjacencies {
		switch {
		case a.channel.family != ipv4: // RFC 7552 §9: over IPv6 alone, nothing is negotiated.
		case !a.gtsm:
			return "its hellos do not offer it"
		case !a.channel.offersGTSM():
			return "another neighbor on " + a.channel.link + " may have a multi-hop session"
		}
	}
	return ""
}

// gtsmState is for the operator, and empty if GTSM is not configured for the neighbor.
func (n *neighbor) gtsmState() string {
	switch s, reason := n.session, n.whyNoGTSM(); {
	case !slices.ContainsFunc(n.links(), n.e.config.guards):
		return ""
	case reason != "" && s != nil && s.agreedGTSM:
		return "off: " + reason + "; the neighbor may go on checking until the session is cleared"
	case reason != "":
		return "off: " + reason
	case s != nil && !s.agreedGTSM:
		return "off: it was agreed after the session began; clear the session"
	}
	return "on"
}

// guard has the connection check the TTL or not, as things stand now. Only on one
// that began with GTSM is the neighbor bound to send the highest (RFC 6720 §2.3).
func (s *session) guard() {
	var least uint8
	if s.agreedGTSM && s.whyNoGTSM() == "" {
		least = transport.MaxTTL
		if s.e.config.ExplicitNull {
			least-- // Linux counts a hop when it takes that label off.
		}
	}
	if least == s.minTTL {
		return
	}
	if err := s.outlet.stream.SetMinTTL(least); err != nil {
		s.e.log.Warn("cannot set GTSM", "neighbor", s.id, "reason", err)
		return
	}
	s.minTTL = least
}

func (e *engine) guardSessions() {
	for _, c := range e.channels {
		if c.offeredGTSM != c.offersGTSM() {
			c.timer.Within(0)
		}
	}
	for _, n := range e.neighbors {
		if n.session != nil {
			n.session.guard()
		}
	}
}
