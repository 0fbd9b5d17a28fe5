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
		return !hop.Backup && hop.Gateway.IsValid() && e.neighborBehind(hop) != n
	}) {
		return "the route to its transport address leads through another router"
	}
	return ""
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

// gtsmState is for the operator, and empty if GTSM is not configured for the neighbor.
func (n *neighbor) gtsmState() (state string, enforced bool) {
	if !slices.ContainsFunc(n.links(), n.e.config.guards) {
		return "", false
	}
	if reason := n.whyMultiHop(); reason != "" {
		return "off: " + reason, false
	}
	if !n.onAllLinks(n.e.config.guards) {
		return "off: it is also heard on a link without gtsm", false
	}
	for a := range n.adjacencies {
		switch {
		case !n.address.Is4() || a.channel.family != ipv4: // RFC 7552 §9
		case !a.gtsm:
			return "off: its hellos do not offer it", false
		case !a.channel.offersGTSM():
			return "off: another neighbor on " + a.channel.link + " may have a multi-hop session", false
		}
	}
	return "on", true
}

// guard has the connection check the TTL or not, as things stand now.
func (s *session) guard() {
	var least uint8
	if _, enforced := s.gtsmState(); enforced {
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
