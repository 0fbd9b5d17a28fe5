package ldp

import (
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func wildcard(kind wire.MessageType, of family) wire.LabelMessage {
	return wire.LabelMessage{Kind: kind, FECs: of.wildcard()}
}

// RFC 5561 §7.
func TestCapabilitiesChangeWithinASession(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.knowsTypedWildcard = "retention: conservative", true
		p.open()
		p.send(mapping(far, 100))
		p.heard()
		same(n.t, "capabilities", r.neighbor(p.node).Capabilities, []string{"typed-wildcard"})
		p.send(wire.Capability{TypedWildcard: wire.Withdrawn, UnrecognizedNotification: wire.Announced})
		p.want(prefixEnd, wire.EndOfLIB{PWType: wire.PWAny})
		same(n.t, "capabilities", r.neighbor(p.node).Capabilities, []string{"unrecognized-notification"})

		// Without the wildcard, what was released is asked for when a route needs it.
		r.keys = ""
		n.run(0)
		p.want()
		r.route(far, p.over(p.link))
		p.asked(far)
	})
}

// RFC 5561 §6, §8.
func TestUnknownCapabilityIsReturnedUnlessItHasTheUBit(t *testing.T) {
	insistent, optional := string(unhex(framed("0777", "80"))), string(unhex(framed("8778", "80")))
	complaint := func(id uint32, kind wire.MessageType) wire.Notification {
		return wire.Notification{Status: wire.UnsupportedCapability, AboutID: id, AboutType: kind, Returned: insistent}
	}
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		n.run(0)
		p.connect()
		proposal := p.proposal()
		proposal.Unsupported = optional + insistent
		id := p.send(proposal)
		same(n.t, "answer", p.heard().messages, []wire.Message{
			complaint(id, wire.TypeInitialization),
			wire.Notification{Status: wire.Shutdown, Fatal: true, AboutID: id, AboutType: wire.TypeInitialization},
		})
		contains(n.t, r.neighbor(p.node).Reason, "a capability that this router lacks")

		p.connect()
		proposal.Unsupported = optional
		p.send(proposal, wire.KeepAlive{})
		p.heard()
		p.want(complaint(p.send(wire.Capability{Unsupported: optional + insistent}), wire.TypeCapability))
		r.wantUp(p.node)
	})
}

// RFC 5918 §4.
func TestTypedWildcardRequestsWithdrawsAndReleases(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.between("advertisement: on-demand, export-policy: not-far")
		r.route(far, down.over(down.link))
		down.send(mapping(far, 100), mapping(farther, 200))
		down.heard()

		up.want(answer(up.send(wildcard(wire.TypeLabelRequest, ipv4)), r.loopback(), mpls.ImplicitNull))
		equal(n.t, "advertised", r.neighbor(up.node).Advertised, 1)
		up.send(wildcard(wire.TypeLabelRelease, ipv6))
		equal(n.t, "advertised", r.neighbor(up.node).Advertised, 1)
		up.send(wildcard(wire.TypeLabelRelease, ipv4))
		equal(n.t, "advertised", r.neighbor(up.node).Advertised, 0)

		one := wildcard(wire.TypeLabelWithdraw, ipv4)
		one.Label = wire.Some[mpls.Label](200)
		down.send(one)
		one.Kind = wire.TypeLabelRelease
		down.want(one)
		equal(n.t, "labels", r.neighbor(down.node).Labels, 1)
		down.send(wildcard(wire.TypeLabelWithdraw, ipv4))
		down.want(wildcard(wire.TypeLabelRelease, ipv4), request(far))
		r.wantPath(far)
	})
}
