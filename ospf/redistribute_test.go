package ospf

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func pair(n *network, keys string) (a, b *router, link *segment) {
	a, b = n.router(), n.router()
	return a, b, n.link(0, keys, a, b)
}

func TestDefaultRouteIsOriginatedWhileThereIsOneOrAlways(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "default-originate: {metric: 3, metric-type: 1}"
		n.run(settle)
		b.wantNoRoute("0.0.0.0/0")
		a.addStatic("0.0.0.0/0", outside)
		n.run(settle)
		b.wantRoute("0.0.0.0/0", "external-1 13", via(link, a))
		b.wantNoRoute(outside)
		b.keys = "default-originate: {}"
		a.deleteStatic("0.0.0.0/0")
		n.run(settle)
		a.wantNoRoute("0.0.0.0/0")
		b.wantNoRoute("0.0.0.0/0")
		a.keys = "default-originate: {always: true}"
		n.run(settle)
		b.wantRoute("0.0.0.0/0", "external-2 20/10", via(link, a))
		a.wantNoLSA(b, "external", "0.0.0.0/0")
	})
}

func TestExternalSummariesStandForWhatIsInThem(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "redistribute: {static: {}}, external-summaries: {172.16.0.0/16: {tag: 4}, 172.17.0.0/16: {not-advertise: true}}"
		a.addStatic("172.16.1.0/24", "172.17.1.0/24")
		a.addStaticOfOtherFamily()
		n.run(settle)
		b.wantRoute("172.16.0.0/16", "external-2 20/10", via(link, a))
		equal(n.t, "tag", b.selected("172.16.0.0/16").Tag, 4)
		equal(n.t, "LSAs", b.instance().LSAs, 3)
		equal(n.t, "discard", a.discards("172.16.0.0/16"), true)
		a.deleteStatic("172.16.1.0/24")
		n.run(settle)
		b.wantNoRoute("172.16.0.0/16")
		equal(n.t, "discard", a.discards("172.16.0.0/16"), false)
	})
}

func TestPoliciesShapeRedistributionAndTheRoutingTable(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "redistribute: {static: {policy: out}}"
		a.policies = "out: {terms: [{match: {prefixes: [172.16.0.0/16 le 24]}, set: {add-metric: 5, metric-type: 1, tag: 8}}, {match: {tags: [3]}}]}"
		a.addStatic("172.16.1.0/24", "172.17.1.0/24")
		a.statics().Set(nsm.Route{Prefix: netip.MustParsePrefix(outside), Tag: 3, Distance: 1, NextHops: []nsm.NextHop{{Kind: nsm.Discard}}})
		b.keys = "distance: {all: 90, external: 150}"
		n.run(settle)
		b.wantRoute("172.16.1.0/24", "external-1 35", via(link, a))
		b.wantNoRoute("172.17.1.0/24")
		equal(n.t, "the route's own tag", b.selected(outside).Tag, 3)
		equal(n.t, "distances", fmt.Sprint(b.selected(a.loopback()).Distance, b.selected(outside).Distance), "90 150")

		b.keys, b.policies = "import-policy: in", "in: {terms: [{match: {tags: [8]}, set: {distance: 7}}]}"
		n.run(settle)
		equal(n.t, "distance", b.selected("172.16.1.0/24").Distance, 7)
		equal(n.t, "routes", len(b.routes()), 1)
		contains(n.t, "reason", rowOf(b, b.module.Routes, func(r RouteRow) bool { return r.Prefix == outside }).Reason, "import-policy")
	})
}

func TestExportLimitHoldsRoutesBackUntilThereIsRoom(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "redistribute: {static: {}}, export-limit: {max: 2}"
		a.addStatic("172.16.1.0/24", "172.16.2.0/24")
		n.run(settle)
		a.addStatic(outside)
		n.run(settle)
		b.wantNoRoute(outside)
		contains(n.t, "reason", a.instance().Reason, "export-limit is 2")
		a.deleteStatic("172.16.1.0/24")
		n.run(settle)
		b.wantRoute(outside, "external-2 20/10", via(link, a))
		equal(n.t, "reason", a.instance().Reason, "")
	})
}

func TestInstancesRedistributeEachOtherButNotBackIntoATracedDomain(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		c := n.router()
		second := n.link(0, p2p, a, c)
		a.ends = a.ends[:1]
		a.keys = "trace-path: 1, redistribute: {ospf: {instances: [other]}}"
		a.others = map[InstanceKey]Config{{Name: "other"}: n.parse("{trace-path: 2, areas: {0: {interfaces: {"+second.name()+": {"+p2p+"}}}}}", false)}
		c.keys = "redistribute: {static: {policy: mark}}"
		c.policies = "mark: {terms: [{match: {prefixes: [192.0.2.0/24]}, set: {tag: 1}}, {set: {tag: 8}}]}"
		c.addStatic(outside, "198.51.100.0/24")
		n.run(settle)
		b.wantRoute(c.loopback(), "external-1 20", via(link, a))
		b.wantRoute("198.51.100.0/24", "external-2 20/10", via(link, a))
		equal(n.t, "tags", fmt.Sprint(b.selected(c.loopback()).Tag, b.selected("198.51.100.0/24").Tag), "2 10")
		b.wantNoRoute(outside)
		c.wantNoRoute(b.loopback())
	})
}

func TestPETellsCustomersBGPRoutesFromVPNRoutes(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce := n.pe(), n.router()
		link := n.attach(0, pe, ce)
		pe.table.RIB.Client(nsm.CESource).Set(nsm.Route{Prefix: netip.MustParsePrefix(outside), Distance: 20, NextHops: []nsm.NextHop{{Interface: "ce9"}}})
		pe.importRoute("172.16.1.0/24", nsm.Route{Metric: 1})
		pe.importRoute("172.16.2.0/24", nsm.Route{Metric: 2})
		pe.keys, pe.policies = "vpn-policy: some", "some: {terms: [{match: {min-metric: 2}, set: {metric: 50}}]}"
		n.run(settle)
		ce.wantNoRoute(outside)
		ce.wantNoRoute("172.16.1.0/24")
		ce.wantRoute("172.16.2.0/24", "external-2 50/10", via(link, pe))
		pe.keys = "redistribute: {bgp: {metric: 9}}"
		n.run(settle)
		ce.wantRoute(outside, "external-2 9/10", via(link, pe))
	})
}

func TestShutdownLeavesTheNetworkAndKeepsTheCounters(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "redistribute: {static: {}}"
		a.addStatic(outside)
		n.run(settle)
		a.keys += ", shutdown: true"
		n.run(10 * time.Second)
		b.wantNoLSA(a, "external", outside)
		b.wantNoRoute(a.loopback())
		equal(n.t, "routes", len(a.routes()), 0)
		equal(n.t, "state", a.instance().State+": "+a.on(link).Reason, "down: "+shutDown)
		equal(n.t, "counters", a.on(link).Sent > 0, true)
		a.keys = "redistribute: {static: {}}"
		n.run(settle)
		b.wantRoute(outside, "external-2 20/10", via(link, a))
	})
}

func TestRoutesOfOtherProgramsAreRedistributed(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.table.RIB.Client(nsm.Source{Protocol: nsm.Kernel}).Set(nsm.Route{Prefix: netip.MustParsePrefix(outside), NextHops: []nsm.NextHop{{Interface: "e9"}}})
		a.keys = "redistribute: {static: {}}"
		n.run(settle)
		b.wantNoRoute(outside)
		a.keys = "redistribute: {kernel: {metric: 4}}"
		n.run(settle)
		b.wantRoute(outside, "external-2 4/10", via(link, a))
	})
}

func TestDefaultRouteWaitsForNoLimitAndBorrowsNoTag(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _ := pair(n, p2p)
		a.keys, b.keys = "redistribute: {static: {}}, export-limit: {max: 1}", "default-originate: {always: true, tag: 5}"
		a.addStatic(outside, "198.51.100.0/24")
		n.run(settle)
		a.keys += ", default-originate: {always: true}"
		n.run(settle)
		l := b.lsa(a, "external", "0.0.0.0/0")
		equal(n.t, "metric and tag", fmt.Sprint(l.Metric, l.Tag), "20 0")
	})
}
