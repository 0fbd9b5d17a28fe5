package ospf

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	domainA   = `"0005:000000010200"`
	domainB   = `"0105:0a0000010001"`
	vpnTag    = 0xD0000000 + providerAS
	farPrefix = "192.0.2.0/24"
)

func domain(t *testing.T, text string) vpn.DomainID {
	t.Helper()
	if text == "" {
		return vpn.DomainID{}
	}
	id, err := vpn.ParseDomainID(strings.Trim(text, `"`))
	if err != nil {
		t.Fatal(err)
	}
	return id
}

func (n *network) site(area int) (pe, ce *router, circuit *segment) {
	pe, ce = n.pe(), n.router()
	return pe, ce, n.attach(area, pe, ce)
}

// RFC 4577 §4.2.4 and §4.2.8.1.
func TestDomainDecidesBetweenSummaryAndExternal(t *testing.T) {
	for _, c := range []struct {
		name, local, route string
		same               bool
	}{
		{"both NULL", "", "", true},
		{"NULL of any type", `"0105:000000000000"`, "0205:000000000000", true},
		{"NULL here", "", domainA, false},
		{"NULL there", domainA, "", false},
		{"primary", domainA + ", " + domainB, domainA, true},
		{"secondary", domainA + ", " + domainB, domainB, true},
		{"four-byte AS", `"0205:000100000001"`, "0205:000100000001", true},
		{"legacy type there", domainA, "8005:000000010200", true},
		{"legacy type here", `"8005:000000010200"`, domainA, true},
		{"another value", domainA, "0005:000000010201", false},
		{"another type", domainA, "0205:000000010200", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				pe, ce, circuit := n.site(0)
				pe.keys = "domain-ids: [" + c.local + "]"
				pe.importRoute(farPrefix, nsm.Route{Metric: 7, OSPF: vpn.OSPF{Domain: domain(n.t, c.route), Type: vpn.IntraAreaRouter}})
				n.run(settle)
				want := map[bool]string{true: "inter-area 17", false: "external-2 7/10"}[c.same]
				ce.wantRoute(farPrefix, want, via(circuit, pe))
				equal(n.t, "LSAs", ce.instance().LSAs, 3)
			})
		})
	}
}

// RFC 4577 §4.2.8. One prefix takes each form in turn, and leaves no LSA of the last behind.
func TestVPNRouteKeepsItsKind(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(1)
		pe.keys = "domain-ids: [" + domainA + "], default-metric: 44"
		own, other := domain(n.t, domainA), domain(n.t, domainB)
		for _, c := range []struct {
			route nsm.Route
			want  string
		}{
			{nsm.Route{Metric: 5, OSPF: vpn.OSPF{Domain: own, Type: vpn.IntraAreaNetwork, Area: 1}}, "inter-area 15"},
			{nsm.Route{Metric: 5, OSPF: vpn.OSPF{Domain: own, Type: vpn.External}}, "external-2 5/10"},
			{nsm.Route{Metric: 6, OSPF: vpn.OSPF{Domain: own, Type: vpn.InterArea}}, "inter-area 16"},
			{nsm.Route{Metric: 5, OSPF: vpn.OSPF{Domain: own, Type: vpn.External, Type1Metric: true}}, "external-1 15"},
			{nsm.Route{Metric: 6, OSPF: vpn.OSPF{Domain: other, Type: vpn.External, Type1Metric: true}}, "external-1 16"},
			{nsm.Route{Metric: 7, OSPF: vpn.OSPF{Domain: own, Type: vpn.NSSA, Type1Metric: true}}, "external-1 17"},
			{nsm.Route{Metric: 8, OSPF: vpn.OSPF{Domain: own, Type: vpn.NSSA}}, "external-2 8/10"},
			{nsm.Route{}, "external-2 0/10"},
			{nsm.Route{NoMetric: true}, "external-2 44/10"},
			{nsm.Route{Metric: 1 << 30}, "external-2 16777214/10"},
		} {
			pe.importRoute(farPrefix, c.route)
			n.run(settle)
			ce.wantRoute(farPrefix, c.want, via(circuit, pe))
			equal(n.t, "LSAs", ce.instance().LSAs, 3)
			if l := ce.lsa(pe, "external", farPrefix); l.Type != "" {
				equal(n.t, "DN, tag and forwarding address", fmt.Sprint(l.DN, l.Tag, l.Forward), fmt.Sprint(true, vpnTag))
			} else {
				equal(n.t, "DN", ce.lsa(pe, "summary", farPrefix).DN, true)
			}
		}
		pe.bgp().Clear()
		n.run(time.Second)
		ce.wantNoRoute(farPrefix)
	})
}

// RFC 4577 §4.2.6: what BGP makes its communities and MED from.
func TestSiteRoutesCarryTheirAttributes(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		inner, branch := n.router(), n.router()
		lan := n.link(0, "", ce, inner)
		branch.home = 1
		n.link(1, p2p, inner, branch)
		stubbed := n.router()
		n.attach(2, pe, stubbed)
		branch.keys, ce.keys = "redistribute: {static: {metric: 70}}", "redistribute: {static: {metric: 5, metric-type: 1}}"
		branch.addStatic("192.0.2.0/24")
		ce.addStatic("198.51.100.0/24")
		for _, ids := range [][2]string{{domainA, domainB}, {domainB, domainA}} {
			pe.keys = fmt.Sprintf("domain-ids: [%s, %s]", ids[0], ids[1])
			n.run(settle)
			for prefix, want := range map[string]nsm.Route{
				circuit.prefix():   {Metric: 10, OSPF: vpn.OSPF{Type: vpn.IntraAreaRouter}},
				lan.prefix():       {Metric: 20, OSPF: vpn.OSPF{Type: vpn.IntraAreaNetwork}},
				stubbed.loopback(): {Metric: 10, OSPF: vpn.OSPF{Type: vpn.IntraAreaRouter, Area: 2}},
				branch.loopback():  {Metric: 30, OSPF: vpn.OSPF{Type: vpn.InterArea}},
				"192.0.2.0/24":     {Metric: 70, OSPF: vpn.OSPF{Type: vpn.External}},
				"198.51.100.0/24":  {Metric: 15, OSPF: vpn.OSPF{Type: vpn.External, Type1Metric: true}},
			} {
				want.OSPF.Domain, want.OSPF.RouterID = domain(n.t, ids[0]), uint32(pe.id())
				equal(n.t, prefix, pe.selected(prefix).OSPF, want.OSPF)
				equal(n.t, prefix, pe.selected(prefix).Metric, want.Metric)
			}
		}
		// RFC 4576 §4: DN is on every summary and external of a PE, and on nothing else.
		kinds := map[string]bool{}
		for _, l := range rowsOf(stubbed, stubbed.module.Database) {
			if l.Router == pe.id().String() {
				kinds[fmt.Sprint(l.Type, " ", l.DN)] = true
			}
		}
		equal(n.t, "DN by type", fmt.Sprint(kinds), "map[asbr-summary false:true router false:true summary true:true]")
	})
}

// RFC 4577 §4.2.6: a type 4 LSA leads to externals, and is no route itself.
func TestBoundaryRouterIsNotExported(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		asbr := n.router()
		asbr.home, asbr.keys = 1, "router-id: 9.9.9.9, redistribute: {static: {}}"
		asbr.addStatic(farPrefix)
		n.link(1, p2p, ce, asbr)
		n.run(settle)
		pe.wantRoute(farPrefix, "external-2 20/20", via(circuit, ce))
		pe.wantNoRoute("9.9.9.9/32")
	})
}

// RFC 4577 §4.2.5 and §4.2.6. The CE passes on what other PEs sent it.
func TestLoopPrevention(t *testing.T) {
	const dnSummary, dnExternal, tagged, tagged7, untagged = "192.0.1.0/24", "192.0.2.0/24", "192.0.3.0/24", "192.0.4.0/24", "192.0.5.0/24"
	for keys, c := range map[string]struct {
		used []string
		sent string // DN and tag on its own external
	}{
		"":             {[]string{tagged7, untagged}, fmt.Sprint(true, vpnTag)},
		"route-tag: 7": {[]string{tagged, untagged}, "true 7"},
		"route-tag: 0": {[]string{tagged, tagged7, untagged}, "true 0"},
		"vrf-lite: true, redistribute: {bgp: {}}": {[]string{dnSummary, dnExternal, tagged, tagged7, untagged}, "false 0"},
	} {
		t.Run(keys, func(t *testing.T) {
			simulate(t, func(n *network) {
				pe, ce, circuit := n.site(0)
				other := n.router()
				n.attach(0, pe, other)
				ce.home, ce.keys = 1, "redistribute: {static: {}}" // a border and boundary router
				pe.importRoute("198.51.100.0/24", nsm.Route{})
				n.run(settle)
				circuit.forge(pe, ce,
					prefixLSA(ce, dnSummary, wire.OptionDN, wire.SummaryLSA{}),
					prefixLSA(ce, dnExternal, wire.OptionDN, wire.ExternalLSA{}),
					prefixLSA(ce, tagged, 0, wire.ExternalLSA{Tag: vpnTag}),
					prefixLSA(ce, tagged7, 0, wire.ExternalLSA{Tag: 7}),
					prefixLSA(ce, untagged, 0, wire.ExternalLSA{}),
				)
				n.run(settle)
				contains(n.t, "reason", pe.lsa(ce, "summary", dnSummary).Reason, "DN bit")
				contains(n.t, "reason", pe.lsa(ce, "external", tagged).Reason, "VPN route tag")

				pe.keys = keys
				n.run(settle)
				var used []string
				for _, prefix := range []string{dnSummary, dnExternal, tagged, tagged7, untagged} {
					if pe.routes()[prefix] != "" {
						used = append(used, prefix)
					}
					equal(n.t, "flooded on: "+prefix, other.routes()[prefix] != "", true)
				}
				equal(n.t, "used", fmt.Sprint(used), fmt.Sprint(c.used))
				l := ce.lsa(pe, "external", "198.51.100.0/24")
				equal(n.t, "its own external", fmt.Sprint(l.Type, " ", l.DN, l.Tag), "external "+c.sent)
			})
		})
	}
}

// RFC 4576 §4: in other types of LSA the bit means nothing.
func TestDNOnARouterLSAIsIgnored(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		n.run(settle)
		lsas, _ := circuit.instances(ce)
		latest := lsas[len(lsas)-1].LSA
		h := latest.Header()
		h.Options, h.Sequence = h.Options|wire.OptionDN, h.Sequence+1
		body, _ := latest.Router()
		circuit.forge(pe, ce, wire.V2.NewLSA(h, body))
		n.run(settle)
		equal(n.t, "DN", pe.routerLSA(ce).DN, true)
		pe.wantRoute(ce.loopback(), "intra-area 10", via(circuit, ce))
	})
}

func TestSiteOnTwoPEsDoesNotLoop(t *testing.T) {
	for name, farKeys := range map[string]string{"inter-area": "", "external-2": "domain-ids: [" + domainB + "]"} {
		t.Run(name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				pe1, ce, _ := n.site(0)
				pe2 := n.pe()
				n.attach(0, pe2, ce)
				pe3, far, _ := n.site(0)
				pe3.keys = farKeys
				n.backbone(pe1, pe2, pe3)
				far.setLoopback(far.loopback(), "192.0.2.1/32")
				ce.setLoopback(ce.loopback(), "192.0.2.2/32")
				n.run(settle)
				contains(n.t, "the CE's route", ce.routes()["192.0.2.1/32"], name)
				equal(n.t, "its next hops", len(ce.selected("192.0.2.1/32").NextHops), 2)
				for _, pe := range []*router{pe1, pe2} {
					equal(n.t, "a PE's way to the far site", fmt.Sprint(pe.selected("192.0.2.1/32").NextHops), fmt.Sprint("[tunnel ", pe3.id(), "]"))
					equal(n.t, "and to its own", pe.selected("192.0.2.2/32").Source.Protocol, nsm.OSPF)
					ce.wantNoLSA(pe, "summary", "192.0.2.2/32")
				}

				far.setLoopback(far.loopback())
				ce.setLoopback(ce.loopback())
				n.run(settle)
				for _, r := range n.routers {
					equal(n.t, fmt.Sprint(r, ": withdrawn"), r.selected("192.0.2.1/32").Source, nsm.Source{})
					equal(n.t, fmt.Sprint(r, ": withdrawn"), r.selected("192.0.2.2/32").Source, nsm.Source{})
				}
			})
		})
	}
}

func TestStubSiteGetsADefaultAndSummaries(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce, circuit := n.site(1)
		pe.areaKeys[1], ce.areaKeys[1] = "type: stub", "type: stub"
		pe.importRoute(farPrefix, nsm.Route{Metric: 2, OSPF: vpn.OSPF{Type: vpn.InterArea}})
		pe.importRoute("198.51.100.0/24", nsm.Route{})
		n.run(settle)
		ce.wantRoute("0.0.0.0/0", "inter-area 11", via(circuit, pe))
		ce.wantRoute(farPrefix, "inter-area 12", via(circuit, pe))
		ce.wantNoRoute("198.51.100.0/24")
		equal(n.t, "DN on the default", ce.lsa(pe, "summary", "0.0.0.0/0").DN, true)
	})
}

// RFC 4577 §4.2.1.
func TestInstancesInOneVRFDoNotLeak(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		second := n.router()
		other := n.attach(0, pe, second)
		pe.ends, pe.keys = pe.ends[:1], "redistribute: {static: {}}"
		pe.others = map[InstanceKey]Config{
			{customerVRF, "second"}: n.parse("{domain-ids: ["+domainB+"], areas: {0: {interfaces: {e2: {"+p2p+"}}}}}", true),
		}
		pe.importRoute(farPrefix, nsm.Route{Metric: 1, OSPF: vpn.OSPF{Type: vpn.InterArea}})
		n.run(settle)
		ce.wantRoute(farPrefix, "inter-area 11", via(circuit, pe))
		second.wantRoute(farPrefix, "external-2 1/10", via(other, pe))
		ce.wantNoRoute(second.loopback())
		second.wantNoRoute(ce.loopback())
		_, routed := pe.table.RIB.Selected.Get(netip.MustParsePrefix(second.loopback()))
		equal(n.t, "the PE has the second site's route", routed, true)
	})
}
