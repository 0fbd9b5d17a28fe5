package ldp

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// traced adds a hop count, and a path vector of routers by number.
func traced(m wire.LabelMessage, hops uint8, routers ...byte) wire.LabelMessage {
	m.Trace = wire.Trace{Counted: true, Hops: hops}
	for _, number := range routers {
		m.Trace = m.Trace.Through(netip.AddrFrom4([4]byte{10, 0, 0, number}))
	}
	return m
}

// RFC 5036 §2.8.2.
func TestMappingsCarryTheirHopCountAndPathVector(t *testing.T) {
	simulate(t, func(n *network) {
		r, down := n.pair(higher)
		r.keys = "loop-detection: {max-path-vector: 10}"
		r.route(far, down.over(down.link))
		said := down.open()
		proposal := said[0].(wire.Initialization)
		equal(n.t, "D bit and limit", proposal.LoopDetection && proposal.PathVectorLimit == 10, true)
		same(n.t, "the egress's", said[2:], []wire.Message{traced(mapping(r.loopback(), mpls.ImplicitNull), 1)})

		down.send(traced(mapping(far, 100), 2, 9))
		ours := mapping(far, r.label(far))
		down.want(traced(ours, 3, 9, 5))
		down.send(traced(mapping(far, 100), 3, 20, 9))
		down.want(traced(ours, 4, 20, 9, 5))
		equal(n.t, "vector", r.binding(far).PathVector, "10.0.0.20 10.0.0.9")
		down.send(mapping(far, 100))
		down.want(traced(ours, 0, 5))

		down.send(traced(mapping(far, 100), 2, 9))
		down.heard()
		r.keys = "loop-detection: {max-path-vector: 0}"
		n.run(0)
		down.want(traced(ours, 3))
		down.send(mapping(far, 100))
		down.want(traced(ours, 0, 5))
	})
}

// RFC 5036 §3.4.5.1.2.
func TestLoopingMappingIsReleasedAndAskedForLater(t *testing.T) {
	for reason, looping := range map[string]wire.LabelMessage{
		"loops back through this router": traced(mapping(far, 100), 3, 5, 9),
		"a path of 5 hops":               traced(mapping(far, 100), 5),
		"more than 3 routers":            traced(mapping(far, 100), 0, 20, 21, 22, 9),
	} {
		t.Run(reason, func(t *testing.T) {
			simulate(t, func(n *network) {
				up, r, down := n.between("loop-detection: {max-hop-count: 4, max-path-vector: 3}")
				r.route(far, down.over(down.link))
				longest := traced(mapping(far, 100), 4, 21, 22, 9)
				down.send(longest)
				r.wantPath(far, under(100, down.over(down.link)))
				up.heard()
				down.heard()

				down.send(looping)
				complaint := release(far, 100)
				complaint.Status = wire.Notification{Status: wire.LoopDetected, AboutType: wire.TypeLabelMapping}
				down.want(complaint, withdrawal(far, r.label(far)))
				up.want(withdrawal(far, r.label(far)))
				r.wantPath(far)
				contains(n.t, r.binding(far).Reason, reason)
				n.run(requestRetry - time.Millisecond)
				down.want()
				n.run(time.Millisecond)
				down.want(traced(request(far), 1, 5))
				down.send(longest)
				r.wantPath(far, under(100, down.over(down.link)))
			})
		})
	}
}

// RFC 5036 §2.8.1.
func TestRequestsAreTracedAndRefusedIfTheyLoop(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.between("advertisement: on-demand, loop-detection: {max-hop-count: 4}, inter-area: {}")
		r.route(aggregate, down.over(down.link))
		down.want(traced(request(aggregate), 1, 5))
		up.want(denial(up.send(traced(request(far), 2, 5, 8)), wire.LoopDetected))
		up.want(denial(up.send(traced(request(far), 5)), wire.LoopDetected))
		down.want()

		id := up.send(traced(request(far), 1, 8))
		down.want(traced(request(far), 2, 8, 5))
		down.send(denial(down.heard().lastRequest, wire.LoopDetected))
		up.want(denial(id, wire.LoopDetected))
	})
}

// Routers 1 to 3 are a ring, and 4 hangs off 3.
func TestRoutingLoopGetsNoLabelPath(t *testing.T) {
	for _, c := range []struct{ mode, limits string }{
		{"control: ordered", ""}, {"control: ordered", "max-path-vector: 0"}, {"control: independent", ""},
		{"control: independent", "max-path-vector: 0"}, {"advertisement: on-demand", ""},
	} {
		t.Run(c.mode+" "+c.limits, func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.chain(4)
				back, to := n.link(r[2], r[0]), r[3].loopback()
				n.configureAll(c.mode)
				n.run(0)
				closed := func() bool {
					return !slices.ContainsFunc(r[:3], func(each *router) bool {
						_, swaps := each.bus.LabelRoutes.Get(each.label(to))
						return !swaps
					})
				}
				r[2].route(to, r[0].over(back))
				equal(n.t, "the loop is closed without detection", closed(), !strings.Contains(c.mode, "on-demand"))

				n.configureAll(c.mode + ", loop-detection: {" + c.limits + "}")
				for range 30 {
					n.run(time.Second)
					equal(n.t, "the loop is closed", closed(), false)
				}
				n.routeAll()
				n.run(2 * requestRetry)
				n.wantExactPaths()
			})
		})
	}
}

func TestPathVectorsAreBounded(t *testing.T) {
	simulate(t, func(n *network) {
		_, r, down := n.transit()
		down.send(traced(mapping(far, 100), 0, slices.Repeat([]byte{20}, 900)...))
		equal(n.t, "routers kept", len(strings.Fields(r.binding(far).PathVector)), keptRouters+1)
		r.wantPath(far, under(100, down.over(down.link)))
		r.keys = "loop-detection: {}"
		n.run(0)
		r.wantPath(far)
	})
}
