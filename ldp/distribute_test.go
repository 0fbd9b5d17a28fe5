package ldp

import (
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// transit has a router between two peers, with a route to far through down.
func (n *network) transit() (up *peer, r *router, down *peer) {
	r, down = n.pair(higher)
	up = r.peer(8, n.link(r))
	r.route(far, down.over(down.link))
	down.open()
	up.open()
	return up, r, down
}

// RFC 5036 §3.5.10.1, §A.1.2.
func TestWithdrawnAndReplacedLabelsAreReleased(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		down.send(mapping(far, 100), mapping(far, 100))
		ours := r.label(far)
		down.want(mapping(far, ours))
		up.want(mapping(far, ours))

		down.send(mapping(far, 101), withdrawal(far, 100))
		down.want(release(far, 100), release(far, 100))
		r.wantPath(far, under(101, down.over(down.link)))
		up.want()

		// A release frees nothing: the label is every peer's.
		up.send(release(far, ours), wire.LabelMessage{Kind: wire.TypeLabelRelease, FECs: []wire.FEC{wire.Wildcard{}}})
		r.wantPath(far, under(101, down.over(down.link)))

		down.send(withdrawal(far, 101))
		down.want(withdrawal(far, ours), release(far, 101))
		up.want(withdrawal(far, ours))
		r.wantPath(far)
	})
}

func TestWildcardWithdrawsOneLabelOrAll(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.open()
		p.send(mapping(prefix("11.0.0.0/8"), 100), mapping(prefix("12.0.0.0/8"), 100), mapping(far, 200))
		for _, c := range []struct {
			label wire.Optional[mpls.Label]
			left  int
		}{{wire.Some[mpls.Label](300), 3}, {wire.Some[mpls.Label](100), 1}, {left: 0}} {
			all := []wire.FEC{wire.Wildcard{}}
			p.send(wire.LabelMessage{Kind: wire.TypeLabelWithdraw, FECs: all, Label: c.label})
			p.want(wire.LabelMessage{Kind: wire.TypeLabelRelease, FECs: all, Label: c.label})
			equal(n.t, "labels", r.neighbor(p.node).Labels, c.left)
		}
	})
}

func answer(id uint32, to netip.Prefix, label mpls.Label) wire.LabelMessage {
	m := mapping(to, label)
	m.RequestID = wire.Some(id)
	return m
}

func denial(id uint32, status wire.Status) wire.Notification {
	return wire.Notification{Status: status, AboutID: id, AboutType: wire.TypeLabelRequest}
}

// RFC 5036 §3.5.8.1, §A.1.1.
func TestEveryRequestIsAnswered(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		up.want(answer(up.send(request(r.loopback())), r.loopback(), mpls.ImplicitNull))
		up.want(denial(up.send(request(prefix("11.0.0.0/8"))), wire.NoRoute))
		down.want(denial(down.send(request(far)), wire.LoopDetected))

		id := up.send(request(far))
		up.want()
		r.route(far)
		up.want(denial(id, wire.NoRoute))

		r.route(far, down.over(down.link))
		id = up.send(request(far))
		down.send(mapping(far, 100))
		up.want(answer(id, far, r.label(far)))
		down.want(mapping(far, r.label(far)))
	})
}

// RFC 5036 §3.5.9.1.
func TestOnlyAPendingRequestIsAborted(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		id := up.send(request(far))
		abort := request(far)
		abort.Kind, abort.RequestID = wire.TypeLabelAbort, wire.Some(id+100)
		up.send(abort)
		up.want()
		abort.RequestID = wire.Some(id)
		up.want(wire.Notification{Status: wire.LabelRequestAborted, AboutID: up.send(abort), AboutType: wire.TypeLabelAbort, RequestID: wire.Some(id)})
		up.send(abort)
		down.send(mapping(far, 100))
		up.want(mapping(far, r.label(far)))
	})
}

// RFC 5036 §2.7. The gateway is not the address that hellos come from.
func TestNextHopIsKnownByItsAdvertisedAddresses(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		second := []netip.Addr{ip("10.1.0.200")}
		hop := nsm.NextHop{Interface: "e0", Gateway: second[0]}
		r.route(far, hop)
		down.send(mapping(far, 100))
		up.send(mapping(far, 200), wire.Addresses{List: second}) // It is on another link.
		r.wantPath(far)
		down.send(wire.Addresses{List: second})
		r.wantPath(far, under(100, hop))
		down.send(wire.Addresses{Withdraw: true, List: second})
		r.wantPath(far)
	})
}

// RFC 5036 §3.5.5.1.
func TestOurAddressesAreAdvertisedAndWithdrawn(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.open()
		other := n.link(r)
		p.want(wire.Addresses{List: []netip.Addr{r.at(other)}})
		other.carrier(false)
		p.want(wire.Addresses{Withdraw: true, List: []netip.Addr{r.at(other)}})
	})
}
