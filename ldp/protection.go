package ldp

import (
	"fmt"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A protection is the targeted hellos that keep a link neighbor's session, and
// so its labels, while the links to it are down.
type protection struct {
	neighbor *neighbor
	// hold runs while no link is left, if the configuration sets a duration.
	hold *loop.Timer
}

func (n *neighbor) linked() bool {
	for a := range n.adjacencies {
		if a.channel.link != "" {
			return true
		}
	}
	return false
}

// protectSessions starts only with a session, so that a forged hello cannot have
// us send hellos to an address of its choice.
func (e *engine) protectSessions() {
	settings := e.config.SessionProtection
	for address, p := range e.protections {
		switch {
		case settings == nil:
			e.unprotect(address, "session protection was turned off")
		case e.neighbors[p.neighbor.id] != p.neighbor:
			e.unprotect(address, "the protected session has ended")
		case p.neighbor.linked() || settings.Duration == 0:
			p.hold.Stop()
		default:
			p.hold.Within(settings.Duration.Std())
		}
	}
	if settings == nil {
		return
	}
	for s := range e.peers() {
		if e.protections[s.address] == nil && s.linked() {
			e.protect(s.neighbor)
		}
	}
}

func (e *engine) protect(n *neighbor) {
	e.protections[n.address] = &protection{n, e.loop.NewTimer(func() {
		e.unprotect(n.address, "no link to it has come back within session-protection.duration")
	})}
	e.seek(n.address)
}

func (e *engine) unprotect(address netip.Addr, reason string) {
	e.protections[address].hold.Stop()
	delete(e.protections, address)
	e.letGo(address, reason)
}

// protectionState is for the operator, and empty if the session is not to be protected.
func (n *neighbor) protectionState() string {
	p, c := n.e.protections[n.address], n.e.channels[channelKey{target: n.address}]
	switch {
	case p == nil:
		return ""
	case c == nil || c.adjacencies[n.id] == nil:
		return "incomplete: it does not answer targeted hellos; have it accept them, or protect the session too"
	case n.linked():
		return "ready"
	case p.hold.Running():
		return fmt.Sprintf("protecting for %s more", wholeSeconds(p.hold.Remaining()))
	}
	return "protecting"
}
