package ldp

import (
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// aggregate covers far and farther, and no router.
var aggregate = prefix("10.0.0.64/26")

// RFC 5283 §5.
func TestFECFollowsTheLongestMatch(t *testing.T) {
	simulate(t, func(n *network) {
		b, r, a := n.between("")
		viaA, viaB, longer := a.over(a.link), b.over(b.link), prefix("10.0.0.96/28")
		r.route(aggregate, viaA)
		a.send(mapping(far, 100), mapping(prefix("10.0.0.0/8"), 101))
		b.send(mapping(far, 200))
		r.wantPath(far)

		r.keys = "inter-area: {}"
		n.run(0)
		label := r.label(far)
		b.want(mapping(far, label))
		r.wantPath(far, under(100, viaA))
		equal(n.t, "inter-area", r.binding(far).InterArea, true)
		contains(n.t, r.binding(prefix("10.0.0.0/8")).Reason, "no route through a neighbor covers")

		r.route(longer, viaB)
		r.wantPath(far, under(200, viaB))
		r.route(far, viaA)
		r.wantPath(far, under(100, viaA))
		r.route(far)
		r.wantPath(far, under(200, viaB))
		r.route(longer)
		r.wantPath(far, under(100, viaA))
		r.route(aggregate, viaB)
		r.wantPath(far, under(200, viaB))
		b.want()

		// A border router's discard route ends the search.
		r.route(longer, nsm.NextHop{Kind: nsm.Discard})
		b.want(withdrawal(far, label))
		r.route(longer)
		label = r.label(far)
		r.route(aggregate)
		b.want(mapping(far, label), withdrawal(far, label))
		r.wantPath(far)
	})
}

func TestInterAreaIsTurnedOffInPlace(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.between("inter-area: {}, control: independent")
		r.route(aggregate, down.over(down.link))
		up.send(mapping(far, 200))
		up.want(mapping(aggregate, r.label(aggregate))) // Between areas, control is ordered.
		down.send(mapping(far, 100), mapping(farther, 101))
		labels := []wire.Message{withdrawal(far, r.label(far)), withdrawal(farther, r.label(farther))}
		up.heard()

		r.keys = "inter-area: {policy: not-far}, control: independent"
		n.run(0)
		up.want(labels[0])
		contains(n.t, r.binding(far).Reason, "ldp.inter-area.policy rejects it")
		r.keys = "control: independent"
		n.run(0)
		up.want(labels[1])
		equal(n.t, "labels", r.bus.Labels.Held.Len(), 1)
	})
}

// summarized is a chain of four, whose last router owns far. Only its neighbor has a route to exactly that.
func (n *network) summarized(keys string) []*router {
	r := n.chain(4)
	n.configureAll(keys)
	r[3].setLoopback(r[3].loopback(), far)
	r[2].route(far, r[3].over(n.segments[2]))
	r[2].route(aggregate, nsm.NextHop{Kind: nsm.Discard})
	r[1].route(aggregate, r[2].over(n.segments[1]))
	r[0].route(aggregate, r[1].over(n.segments[0]))
	return r
}

func TestPathCrossesASummaryInEveryMode(t *testing.T) {
	for keys, ingress := range map[string]string{
		"retention: liberal":                                "",
		"retention: conservative":                           "",
		"advertisement: on-demand":                          "requests: [" + far.String() + "]",
		"advertisement: on-demand, retention: conservative": "requests: [" + far.String() + "]",
	} {
		t.Run(keys, func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.summarized(keys)
				n.run(settle)
				r[0].wantPath(far)
				wantWhole := func() {
					n.t.Helper()
					r[0].wantPath(far, under(r[1].label(far), r[1].over(n.segments[0])))
					r[1].wantPath(far, under(r[2].label(far), r[2].over(n.segments[1])))
				}
				n.configureAll(keys + ", inter-area: {}")
				r[0].keys = keys + ", inter-area: {" + ingress + "}"
				n.run(2 * requestRetry)
				wantWhole()

				steady := n.steady(r[0], r[2])
				r[1].crash()
				r[1].recover()
				n.run(time.Second)
				r[1].regainRoutes()
				n.run(settle)
				steady()
				wantWhole()

				// The summary stays, and only LDP says that the egress has gone.
				r[3].setLoopback(r[3].loopback())
				r[2].route(far)
				n.run(settle)
				for _, each := range r {
					each.wantPath(far)
				}
				equal(n.t, "the label in the middle", r[1].label(far), 0)
				r[3].setLoopback(r[3].loopback(), far)
				r[2].route(far, r[3].over(n.segments[2]))
				n.run(2 * requestRetry)
				wantWhole()
			})
		})
	}
}

func TestPseudowireAsksForThePathToItsPeer(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.summarized("advertisement: on-demand, retention: conservative, inter-area: {}")
		n.run(0)
		r[0].wantPath(far)
		key := nsm.WireKey{Peer: far.Addr(), ID: 7}
		r[0].offer(key, nsm.WireOffer{Label: 100})
		r[0].wantPath(far, under(r[1].label(far), r[1].over(n.segments[0])))
		r[0].retract(key)
		equal(n.t, "labels", r[0].label(far)+r[1].label(far), 0)
	})
}

// The old next hop withdraws first, so that nothing speaks of the prefix any more.
func TestReleasedLabelIsRecalledWhenASummaryTakesOver(t *testing.T) {
	simulate(t, func(n *network) {
		b, r, a := n.between("retention: conservative, inter-area: {}")
		r.route(far, a.over(a.link))
		a.send(mapping(far, 100))
		b.send(mapping(far, 200))
		a.send(withdrawal(far, 100))
		b.heard()
		r.route(far)
		b.send(answer(b.asked(far), far, 200))
		r.route(aggregate, b.over(b.link))
		r.wantPath(far, under(200, b.over(b.link)))
	})
}
