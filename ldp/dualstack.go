package ldp

import (
	"fmt"
	"maps"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func (e *engine) preferred() family { return familyIf(e.config.IPv6.TransportPreference == ipv6.key()) }

// dualStack reports whether both routers have said that they are (RFC 7552 §6.1.1).
func (n *neighbor) dualStack() bool {
	for a := range n.adjacencies {
		if a.dualStack {
			return n.e.config.IPv6 != nil
		}
	}
	return false
}

// dualStack reports whether we say so here. To an IPv4 target that is heard in no
// other way we do not, or a pseudowire would wait for a session over IPv6.
func (c *channel) dualStack() bool {
	switch {
	case c.e.config.IPv6 == nil:
		return false
	case !c.target.Is4():
		return true
	}
	for _, a := range c.adjacencies {
		if a.neighbor.dualStack() {
			return true
		}
	}
	n := c.e.neighbors[c.target]
	return n != nil && n.dualStack()
}

// checkFamily applies RFC 7552 §6.1.1 to a hello. It may end the sender's session.
func (c *channel) checkFamily(id netip.Addr, hello wire.Hello) (dualStack bool, refusal string) {
	e, n, here := c.e, c.e.neighbors[id], c.ipVersion()
	dualStack = hello.Preference.Present && (c.dualStack() || n != nil && n.dualStack())
	switch {
	case dualStack && hello.Preference.Value != e.preferred().version():
		refusal = fmt.Sprintf("%s prefers sessions over IPv%d, and ldp.ipv6.transport-preference is %s", id, hello.Preference.Value, e.preferred().key())
		if n != nil {
			n.dropAdjacencies(wire.TransportMismatch, refusal)
		}
	case n == nil && dualStack && here != e.preferred():
		refusal = fmt.Sprintf("%s is dual-stack, and its session waits for a hello over %s", id, e.preferred())
	case n == nil || here == familyOf(n.address):
	case dualStack && here == e.preferred():
		n.dropAdjacencies(wire.Shutdown, fmt.Sprintf("the session moves to %s, which both routers prefer", here))
	case dualStack, n.dualStack() && c.target.IsValid():
	case n.dualStack():
		refusal = fmt.Sprintf("%s says that it is dual-stack in only some hellos", id)
	default:
		refusal = fmt.Sprintf("%s sends hellos over IPv4 and IPv6 without the Dual-Stack capability", id)
		n.abort(wire.DualStackNoncompliance, refusal)
		n.note(refusal)
		n.barred = time.Now().Add(c.holdTime(hello))
	}
	return dualStack, refusal
}

// followFamilies starts and ends the exchange for each family (RFC 7552 §7).
func (s *session) followFamilies() {
	opening, dualStack := s.families == familySet{}, s.dualStack()
	changed := false
	for _, f := range families {
		wanted := dualStack || f == familyOf(s.address)
		if wanted == s.families[f] {
			continue
		}
		s.families[f], changed = wanted, true
		if s.sendAddressesOf(f, maps.Keys(s.e.addresses), !wanted); !wanted {
			s.endFamily(f)
		} else if !opening {
			s.askForFamily(f)
		}
	}
	if changed {
		s.tellAll()
	}
}

// endFamily withdraws all at once, if the peer knows how.
func (s *session) endFamily(f family) {
	if s.knowsTypedWildcard {
		s.send(wire.LabelMessage{Kind: wire.TypeLabelWithdraw, FECs: f.wildcard()})
		forgetFamily(s.given, f)
	}
}

func forgetFamily[V any](entries map[netip.Prefix]V, f family) {
	maps.DeleteFunc(entries, func(prefix netip.Prefix, _ V) bool { return familyOf(prefix.Addr()) == f })
}

// configureIPv6 ends whatever depended on an earlier transport address or preference.
func (e *engine) configureIPv6(before *IPv6Config) {
	now := e.config.IPv6
	var address netip.Addr
	if now != nil {
		address = now.TransportAddress
	}
	side := &e.sides[ipv6]
	for _, n := range e.neighbors {
		switch {
		case n.address.Is6() && address != side.address:
			n.dropAdjacencies(wire.Shutdown, "IPv6 was turned off, or its transport address changed")
		case before != nil && now != nil && now.TransportPreference != before.TransportPreference && n.dualStack():
			n.dropAdjacencies(wire.TransportMismatch, "the transport preference changed")
		case before != nil && now == nil && n.operational():
			n.session.followFamilies()
			forgetFamily(n.session.labels, ipv6)
			maps.DeleteFunc(n.session.addresses, func(a netip.Addr, _ bool) bool { return a.Is6() })
		}
	}
	if address != side.address {
		side.close()
		side.address = address
	}
}

// accompany sends targeted hellos in the session's own family to each neighbor
// that needs them in the other, such as for a pseudowire. Only those can keep the
// session when its last link goes (RFC 7552 §6.2).
func (e *engine) accompany() {
	before := e.companions
	e.companions = map[netip.Addr]bool{}
	for s := range e.peers() {
		for a := range s.adjacencies {
			if a.channel.target.IsValid() && !a.carries() && a.channel.configured() {
				e.companions[s.address] = true
			}
		}
	}
	for address := range without(e.companions, before) {
		e.seek(address)
	}
	for address := range without(before, e.companions) {
		e.letGo(address, "nothing needs targeted hellos to it any more")
	}
}
