package ospf

import (
	"fmt"
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// straddle moves a router's end of a link into a second instance, named other.
func (r *router) straddle(s *segment, keys string) {
	r.ends = slices.DeleteFunc(r.ends, func(e *end) bool { return e.segment == s })
	text := fmt.Sprintf("{areas: {0: {interfaces: {%s: {%s}}}}, %s}", s.name(), p2p, keys)
	r.others = map[InstanceKey]Config{{r.vrf, "other"}: r.net.parse(text, r.vrf != nsm.Global)}
	r.applied = ""
}

// Two routers join two domains in both directions. Without trace-path, each would
// prefer the other's copy, or feed it back after its source has gone.
func TestMutualRedistributionSettlesAndLeavesNoGhostRoute(t *testing.T) {
	simulateAll(t, func(n *network) {
		west, east := n.router(), n.router()
		for range 2 {
			gateway := n.router()
			n.link(0, p2p, west, gateway)
			gateway.straddle(n.link(0, p2p, gateway, east), "trace-path: 2, redistribute: {ospf: {}}")
			gateway.keys = "trace-path: 1, redistribute: {ospf: {}}"
		}
		west.keys = "redistribute: {static: {}}"
		west.addStatic(outside)
		n.run(settle)
		equal(n.t, "across", east.selected(outside).Tag, 1)
		equal(n.t, "the other way", west.selected(east.loopback()).Tag, 2)
		check := n.undisturbed(west, east)
		n.run(settle)
		check()
		west.deleteStatic(outside)
		n.run(settle)
		for _, r := range n.routers {
			equal(n.t, fmt.Sprint(r, " has the route"), r.selected(outside).Prefix.IsValid(), false)
		}
	})
}

func TestBetweenInstancesDistanceAndThenMetricDecide(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p+"cost: 30")
		c := n.router()
		a.straddle(n.link(0, p2p, a, c), "")
		b.setLoopback("192.0.2.1/32")
		c.setLoopback("192.0.2.1/32")
		n.run(settle)
		equal(n.t, "at one distance", a.selected("192.0.2.1/32").Source.Instance, "other")
		a.keys = "distance: {intra-area: 109}"
		n.run(settle)
		equal(n.t, "at a lower one", a.selected("192.0.2.1/32").Source.Instance, "test")
		equal(n.t, "drops", a.on(link).Drops, 0)
	})
}

func TestPEPassesRoutesBetweenItsInstancesWhenAsked(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		second := n.router()
		pe.straddle(n.attach(0, pe, second), "")
		pe.keys = "redistribute: {ospf: {metric: 5, metric-type: 2, tag: 6}}"
		n.run(settle)
		ce.wantRoute(second.loopback(), "external-2 5/10", via(circuit, pe))
		l := ce.lsa(pe, "external", second.loopback())
		equal(n.t, "DN and tag", fmt.Sprint(l.DN, l.Tag), "true 6")
		second.wantNoRoute(ce.loopback())
	})
}
