package ospf

import (
	"fmt"
	"testing"
)

// threeAreas is a router in area 1, a border router, and a router in the backbone.
func threeAreas(n *network) (inside, border, core *router) {
	inside, border, core = n.router(), n.router(), n.router()
	n.link(1, p2p, inside, border)
	n.link(0, p2p, border, core)
	inside.home = 1
	inside.setLoopback("172.16.0.1/32", "172.16.1.1/32", "172.16.2.1/32")
	return inside, border, core
}

func TestRangesCondenseHideAndSubstitute(t *testing.T) {
	simulateAll(t, func(n *network) {
		inside, border, core := threeAreas(n)
		border.areaKeys[1] = `ranges: {172.16.0.0/16: {}, 172.16.1.0/24: {not-advertise: true},
			172.16.2.0/24: {substitute: 192.0.2.0/24, cost: 5, no-discard: true}, 172.30.0.0/16: {}}`
		n.run(settle)
		hop := via(n.segments[2], border)
		core.wantRoute("172.16.0.0/16", "inter-area 20", hop)
		core.wantRoute(outside, "inter-area 15", hop)
		for _, prefix := range []string{"172.16.0.1/32", "172.16.1.1/32", "172.16.1.0/24", "172.16.2.0/24", "172.30.0.0/16"} {
			core.wantNoRoute(prefix)
		}
		equal(n.t, "discards", fmt.Sprint(border.discards("172.16.0.0/16"), border.discards(outside)), "true false")

		inside.setLoopback("172.16.1.1/32")
		n.run(settle)
		core.wantNoRoute("172.16.0.0/16")
		equal(n.t, "discard of an empty range", border.discards("172.16.0.0/16"), false)
		border.areaKeys[1] = ""
		n.run(settle)
		core.wantRoute("172.16.1.1/32", "inter-area 20", hop)
	})
}

func TestBorderRoutersIgnoreEachOthersRange(t *testing.T) {
	simulateAll(t, func(n *network) {
		inside, border, core := threeAreas(n)
		n.link(1, p2p, inside, core)
		border.areaKeys[1], core.areaKeys[1] = "ranges: {172.16.0.0/16: {}}", "ranges: {172.16.0.0/16: {}}"
		n.run(settle)
		equal(n.t, "discards", border.discards("172.16.0.0/16") && core.discards("172.16.0.0/16"), true)
		inside.wantNoRoute("172.16.0.0/16")
	})
}

func TestPoliciesFilterSummariesIntoAndOutOfAnArea(t *testing.T) {
	simulateAll(t, func(n *network) {
		inside, border, core := threeAreas(n)
		border.policies = "few: {default: accept, terms: [{match: {prefixes: [172.16.1.1/32, 10.0.0.3/32]}, action: reject}]}"
		border.areaKeys[1] = "export-policy: few"
		n.run(settle)
		core.wantNoRoute("172.16.1.1/32")
		core.wantRoute("172.16.0.1/32", "inter-area 20", via(n.segments[2], border))
		inside.wantRoute(core.loopback(), "inter-area 20", via(n.segments[1], border))
		border.areaKeys[1] = "import-policy: few"
		n.run(settle)
		inside.wantNoRoute(core.loopback())
		core.wantRoute("172.16.1.1/32", "inter-area 20", via(n.segments[2], border))
	})
}

// RFC 3509: a router in two areas, but not in the backbone, must not become a black hole.
func TestABRTypeDecidesWhetherARouterWithoutBackboneHeedsSummaries(t *testing.T) {
	for keys, want := range map[string]string{
		"": "true false", "abr-type: cisco": "false true", "abr-type: ibm": "true true", "abr-type: shortcut": "true true",
	} {
		simulate(t, func(n *network) {
			inside, _, core := threeAreas(n)
			far := n.router()
			n.link(2, p2p, inside, far)
			n.link(0, p2p, inside, n.router()).carrier(false)
			inside.keys, far.home = keys, 2
			n.run(settle)
			equal(n.t, keys, fmt.Sprint(inside.instance().ABR, inside.routes()[core.loopback()] != ""), want)
			far.wantNoRoute(core.loopback())
		})
	}
}

func TestShortcutIsTakenOnceEveryBorderRouterAgrees(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		slow, fast := n.link(0, p2p+"cost: 100", a, b), n.link(1, p2p, a, b)
		a.keys, a.areaKeys[1] = "abr-type: shortcut", "shortcut: enable"
		n.run(settle)
		a.wantRoute(b.loopback(), "intra-area 100", via(slow, b))
		b.keys, b.areaKeys[1] = a.keys, a.areaKeys[1]
		n.run(settle)
		a.wantRoute(b.loopback(), "intra-area 10", via(fast, b))
	})
}

func TestRFC1583ChoosesExternalsByCostAlone(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		backbone, ordinary := n.link(0, p2p, a, b), n.link(1, p2p+"cost: 100", a, b)
		b.keys = "redistribute: {static: {}}"
		b.addStatic(outside)
		n.run(settle)
		a.wantRoute(outside, "external-2 20/100", via(ordinary, b))
		a.keys = "rfc1583-compatibility: true"
		n.run(settle)
		a.wantRoute(outside, "external-2 20/10", via(backbone, b))
	})
}
