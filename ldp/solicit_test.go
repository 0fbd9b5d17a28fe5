package ldp

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// requestRetry is the default.
const requestRetry = 5 * time.Second

// between has a router with some keys between two peers that take typed
// wildcards, and would go on demand. It has no route yet.
func (n *network) between(keys string) (up *peer, r *router, down *peer) {
	r, down = n.pair(higher)
	up, r.keys = r.peer(8, n.link(r)), keys
	for _, p := range []*peer{down, up} {
		p.onDemand, p.knowsTypedWildcard = true, true
		p.open()
	}
	return up, r, down
}

// asked checks that a request is all that has come in, and returns its ID.
func (p *peer) asked(to netip.Prefix) uint32 {
	p.net.t.Helper()
	p.want(request(to))
	return p.heard().lastRequest
}

func abortion(id uint32, to netip.Prefix) wire.LabelMessage {
	return wire.LabelMessage{Kind: wire.TypeLabelAbort, FECs: element(to), RequestID: wire.Some(id)}
}

func (n *network) configureAll(keys string) {
	for _, r := range n.routers {
		r.keys = keys
	}
}

// RFC 5036 §3.5.3.
func TestLabelsGoOnDemandOnlyIfBothProposeIt(t *testing.T) {
	for _, c := range []struct {
		keys, link   string
		ours, theirs bool
	}{
		{"advertisement: on-demand", "", true, true},
		{"advertisement: on-demand", "", true, false},
		{"", "advertisement: on-demand", true, true},
		{"advertisement: on-demand", "advertisement: unsolicited", false, true},
	} {
		inBothRoles(t, fmt.Sprint(c), func(n *network, r *router, p *peer) {
			r.keys, r.links[p.link], p.onDemand = c.keys, c.link, c.theirs
			said := p.open()
			equal(n.t, "proposal", said[0].(wire.Initialization).OnDemand, c.ours)
			mode, unasked := "unsolicited", []wire.Message{mapping(r.loopback(), mpls.ImplicitNull)}
			if c.ours && c.theirs {
				mode, unasked = "on-demand", nil
			}
			same(n.t, "mappings", said[2:], unasked)
			equal(n.t, "mode", r.neighbor(p.node).Advertisement, mode)
		})
	}
}

// RFC 5036 §3.5.7.1.2, §3.5.8.1.
func TestOnDemandALabelGoesOnlyToWhoHoldsARequest(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.between("advertisement: on-demand")
		r.route(far, down.over(down.link))
		ours := down.asked(far)
		theirs := up.send(request(far))
		n.run(settle)
		up.want()
		down.want()
		contains(n.t, r.binding(far).Reason, "has yet to answer our request")
		equal(n.t, "requests", r.neighbor(down.node).Requests, 1)

		down.send(answer(ours, far, 100))
		label := r.label(far)
		r.wantPath(far, under(100, down.over(down.link)))
		up.want(answer(theirs, far, label))
		down.want()

		down.send(withdrawal(far, 100))
		up.want(withdrawal(far, label))
		down.want(release(far, 100), request(far))
		down.send(mapping(far, 101))
		up.want()

		up.want(answer(up.send(request(far)), far, label))
		up.send(release(far, label))
		r.route(far)
		up.want()
	})
}

// RFC 5036 §3.5.9.1.
func TestRequestFollowsTheRoute(t *testing.T) {
	simulate(t, func(n *network) {
		other, r, down := n.between("advertisement: on-demand")
		r.route(far, down.over(down.link))
		id := down.asked(far)
		r.route(far, other.over(other.link), backup(down.over(down.link)))
		down.want()
		second := other.asked(far)
		r.route(far, other.over(other.link))
		down.want(abortion(id, far))
		other.send(answer(second, far, 200))
		r.wantPath(far, under(200, other.over(other.link)))
	})
}

// RFC 5036 §3.5.8.1.
func TestRefusedRequestWaits(t *testing.T) {
	simulate(t, func(n *network) {
		_, r, down := n.between("advertisement: on-demand, request-retry: 20s")
		r.route(far, down.over(down.link))
		for _, status := range []wire.Status{wire.NoRoute, wire.LoopDetected} {
			down.send(denial(down.asked(far), status))
			contains(n.t, r.binding(far).Reason, "has answered our request for a label with "+status.String())
			n.run(20*time.Second - time.Millisecond)
			down.want()
			n.run(time.Millisecond)
		}

		down.send(denial(down.asked(far), wire.NoLabelResources))
		n.run(settle)
		down.want()
		contains(n.t, r.binding(far).Reason, "has run out of label resources")
		down.send(wire.Notification{Status: wire.LabelResourcesAvailable})
		down.asked(far)
	})
}

// The peer answers the request, and then takes our release for that of its answer.
// Unless it is asked again, it never withdraws the label.
func TestWithdrawalThatCrossesARequestRepeatsIt(t *testing.T) {
	simulate(t, func(n *network) {
		_, r, down := n.between("advertisement: on-demand, retention: conservative")
		r.route(far, down.over(down.link))
		down.send(answer(down.asked(far), far, 100))
		r.route(far)
		down.want(release(far, 100))
		r.route(far, down.over(down.link))
		down.asked(far)
		down.send(withdrawal(far, 100))
		down.want(release(far, 100), request(far))
	})
}

func TestNewAdvertisementModeRestartsOnlyItsSessions(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		n.run(0)
		west, to := n.segments[0], r[2].loopback()
		wantMode := func(mode string, labels int) {
			n.t.Helper()
			n.run(settle)
			row := r[0].neighbor(r[1].node)
			equal(n.t, "mode", row.Advertisement, mode)
			equal(n.t, "labels", row.Labels, labels)
			r[0].wantPath(to, under(r[1].label(to), r[1].over(west)))
			r[1].wantUndisturbed(r[2].node)
		}
		r[0].keys = "advertisement: on-demand"
		wantMode("unsolicited", 3)
		r[1].links[west] = "advertisement: on-demand"
		wantMode("on-demand", 2)
		r[0].keys = ""
		wantMode("unsolicited", 3)
	})
}

// RFC 5036 §2.6.2.1, §3.5.7.1.4.
func TestConservativeRetentionKeepsOnlyWhatRoutesUse(t *testing.T) {
	simulate(t, func(n *network) {
		other, r, down := n.between("retention: conservative")
		r.route(far, down.over(down.link))
		other.send(mapping(far, 200), mapping(farther, 201))
		other.want(release(far, 200), release(farther, 201))
		down.send(mapping(far, 100))
		down.want(mapping(far, r.label(far)))
		other.heard()

		r.route(far, down.over(down.link), backup(other.over(other.link)))
		other.send(answer(other.asked(far), far, 200))
		r.wantPath(far, under(100, down.over(down.link)), under(200, backup(other.over(other.link))))
		r.route(far, other.over(other.link))
		down.want(release(far, 100))
		r.wantPath(far, under(200, other.over(other.link)))
	})
}

func TestRetentionChangesInPlaceAndPerLink(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		wantLabels := func(west, east int) {
			n.t.Helper()
			n.run(0)
			equal(n.t, "labels from the west", r[1].neighbor(r[0].node).Labels, west)
			equal(n.t, "labels from the east", r[1].neighbor(r[2].node).Labels, east)
			r[1].wantPath(r[0].loopback(), r[0].over(n.segments[0]))
			r[1].wantUndisturbed(r[0].node)
		}
		wantLabels(3, 3)
		r[1].links[n.segments[0]] = "retention: conservative"
		wantLabels(1, 3)
		equal(n.t, "retention", r[1].neighbor(r[0].node).Retention, "conservative")
		r[1].keys, r[1].links[n.segments[0]] = "retention: conservative", "retention: liberal"
		wantLabels(3, 1)
	})
}

func TestPseudowiresNeedNoRequestAndOutlastConservativeRetention(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		n.configureAll("advertisement: on-demand, retention: conservative")
		n.run(0)
		a, b := r[0], r[2]
		a.offer(b.wire(7), nsm.WireOffer{Label: 100})
		b.offer(a.wire(8), nsm.WireOffer{Label: 201})
		n.run(settle)
		b.offer(a.wire(7), nsm.WireOffer{Label: 200})
		equal(n.t, "mode", a.neighbor(b.node).Advertisement, "on-demand")
		a.wantSignal(b.wire(7), nsm.WireSignal{Label: 200, HasStatus: true})
		b.wantSignal(a.wire(7), nsm.WireSignal{Label: 100, HasStatus: true})
	})
}

func TestCrashDisturbsNoNeighborInAnyMode(t *testing.T) {
	for _, keys := range []string{"advertisement: on-demand", "retention: conservative", "advertisement: on-demand, retention: conservative",
		"control: independent", "loop-detection: {}", "gtsm: true"} {
		t.Run(keys, func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.chain(5)
				n.configureAll(keys)
				n.run(settle)
				steady := n.steady(r[0], r[1], r[3], r[4])
				r[2].crash()
				n.run(time.Second)
				r[2].recover()
				n.run(time.Second)
				r[2].regainRoutes()
				n.run(settle)
				steady()
				equal(n.t, "stale labels", r[1].neighbor(r[2].node).Restart, "")
				n.wantExactPaths()
			})
		})
	}
}
