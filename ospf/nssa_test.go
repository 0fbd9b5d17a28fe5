package ospf

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

const outside = "192.0.2.0/24"

// nssaNetwork is a boundary router in NSSA 1, two border routers, and a router in the backbone.
func nssaNetwork(n *network) (asbr, low, high, core *router) {
	asbr, low, high, core = n.router(), n.router(), n.router(), n.router()
	asbr.home, asbr.keys = 1, "redistribute: {static: {tag: 7}}"
	for _, border := range []*router{low, high} {
		n.link(1, p2p, asbr, border)
		n.link(0, p2p, border, core)
	}
	for _, r := range n.routers[:3] {
		r.areaKeys[1] = "type: nssa"
	}
	asbr.addStatic(outside)
	return asbr, low, high, core
}

func (r *router) discards(prefix string) bool {
	route := r.selected(prefix)
	return route.Source.Protocol == nsm.OSPF && route.NextHops[0].Kind == nsm.Discard
}

func TestHighestBorderRouterTranslatesTheNSSAsExternals(t *testing.T) {
	simulateAll(t, func(n *network) {
		asbr, low, high, core := nssaNetwork(n)
		core.keys = "redistribute: {static: {}}"
		core.addStatic("198.51.100.0/24")
		n.run(2 * settle)
		s := n.segments
		low.wantRoute(outside, "nssa-2 20/10", via(s[1], asbr))
		equal(n.t, "tag", low.selected(outside).Tag, 7)
		core.wantRoute(outside, "external-2 20/20", via(s[2], low), via(s[4], high))
		translated := core.lsa(high, "external", outside)
		equal(n.t, "translation", fmt.Sprint(translated.Forward, " ", translated.Tag), "10.0.0.1 7")
		core.wantNoLSA(low, "external", outside)
		core.wantNoLSA(asbr, "nssa", outside)
		core.wantNoLSA(high, "asbr-summary", asbr.id().String())
		asbr.wantNoRoute("198.51.100.0/24")
		asbr.wantRoute("0.0.0.0/0", "nssa-2 1/10", via(s[1], low), via(s[3], high))
		low.wantNoRoute("0.0.0.0/0")

		high.stop()
		n.run(settle)
		core.wantRoute(outside, "external-2 20/20", via(s[2], low))
		asbr.deleteStatic(outside)
		n.run(settle)
		core.wantNoLSA(low, "external", outside)
	})
}

func TestDeposedTranslatorCarriesOnForTheStabilityInterval(t *testing.T) {
	simulateAll(t, func(n *network) {
		_, low, high, core := nssaNetwork(n)
		n.run(2 * settle)
		low.areaKeys[1] = "type: nssa, nssa: {translator: always}"
		n.run(30 * time.Second)
		equal(n.t, "meanwhile", core.lsa(high, "external", outside).Metric, 20)
		n.run(20 * time.Second)
		core.wantNoLSA(high, "external", outside)
		equal(n.t, "afterwards", core.lsa(low, "external", outside).Metric, 20)
	})
}

func TestNSSARangesCondenseOrHideTranslations(t *testing.T) {
	simulateAll(t, func(n *network) {
		asbr, low, high, core := nssaNetwork(n)
		asbr.addStatic("172.16.1.0/24", "172.16.2.0/24", "172.17.0.0/24")
		low.areaKeys[1] = "type: nssa, nssa: {ranges: {172.16.0.0/16: {tag: 9}, 172.17.0.0/16: {not-advertise: true}, 192.0.2.0/24: {}}}"
		high.areaKeys[1] = low.areaKeys[1]
		n.run(2 * settle)
		core.wantRoute("172.16.0.0/16", "external-2 21/10", via(n.segments[4], high))
		equal(n.t, "tag", core.selected("172.16.0.0/16").Tag, 9)
		equal(n.t, "a range that is just its one member", core.lsa(high, "external", outside).Forward, "10.0.0.1")
		for _, prefix := range []string{"172.16.1.0/24", "172.17.0.0/24", "172.17.0.0/16"} {
			core.wantNoRoute(prefix)
		}
		equal(n.t, "discard", high.discards("172.16.0.0/16"), true)
	})
}

func TestBorderRoutersOwnExternalsEnterTheNSSAUnlessTurnedOff(t *testing.T) {
	simulateAll(t, func(n *network) {
		asbr, low, high, core := nssaNetwork(n)
		const own = "198.51.100.0/24"
		low.keys = "redistribute: {static: {}}"
		low.addStatic(own)
		n.run(2 * settle)
		asbr.wantRoute(own, "nssa-2 20/10", via(n.segments[1], low))
		core.wantNoLSA(high, "external", own)
		low.areaKeys[1] = "type: nssa, nssa: {no-redistribution: true, default-route: none}"
		high.areaKeys[1] = "type: nssa, default-cost: 5, nssa: {default-metric-type: 1}"
		n.run(settle)
		asbr.wantNoRoute(own)
		asbr.wantRoute("0.0.0.0/0", "nssa-1 15", via(n.segments[3], high))
		asbr.wantNoLSA(low, "nssa", "0.0.0.0/0")
	})
}

func TestNoSummaryLeavesOnlyTheDefaultRoute(t *testing.T) {
	for _, kind := range []string{"stub", "nssa"} {
		simulateAll(t, func(n *network) {
			inside, border, core := n.router(), n.router(), n.router()
			link := n.link(1, p2p, inside, border)
			n.link(0, p2p, border, core)
			inside.home, inside.areaKeys[1], border.areaKeys[1] = 1, "type: "+kind, "type: "+kind
			n.run(settle)
			inside.wantRoute(core.loopback(), "inter-area 20", via(link, border))
			border.areaKeys[1] += ", no-summary: true"
			n.run(settle)
			inside.wantNoRoute(core.loopback())
			inside.wantRoute("0.0.0.0/0", "inter-area 11", via(link, border))
			border.areaKeys[1] += ", default-cost: 0"
			n.run(settle)
			inside.wantRoute("0.0.0.0/0", "inter-area 10", via(link, border))
			equal(n.t, "drops", border.on(link).Drops, 0)
		})
	}
}

func TestNSSAAndStubRoutersSayWhyTheyDoNotMeet(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(1, p2p, a, b)
		a.areaKeys[1], b.areaKeys[1] = "type: nssa", "type: stub"
		n.run(settle)
		a.wantNeighbor(b, "")
		contains(n.t, "reason", b.on(link).Reason, "as an NSSA")
	})
}

// RFC 4577 §4.2.8.1: type 7 with DN and the tag on the way down, and route type 7 on the way up.
func TestNSSAAsThePECEArea(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, other, ce := n.pe(), n.pe(), n.router()
		link := n.attach(1, pe, ce)
		n.attach(1, other, ce)
		for _, r := range n.routers {
			r.areaKeys[1] = "type: nssa"
		}
		ce.keys = "redistribute: {static: {metric-type: 1}}"
		ce.addStatic(outside)
		const remote = "198.51.100.0/24"
		pe.importRoute(remote, nsm.Route{Metric: 33, OSPF: vpn.OSPF{Type: vpn.NSSA}})
		n.run(settle)
		up := pe.selected(outside).OSPF
		equal(n.t, "route type", fmt.Sprint(up.Type == vpn.NSSA, up.Type1Metric), "true true")
		down := ce.lsa(pe, "nssa", remote)
		equal(n.t, "marks", fmt.Sprint(down.DN, down.Tag), fmt.Sprint(true, n.routeTag()))
		ce.wantRoute(remote, "nssa-2 33/10", via(link, pe))
		other.wantNoRoute(remote)
		pe.wantNoLSA(pe, "external", outside)
	})
}
