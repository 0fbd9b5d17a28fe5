package ospf

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// Two sites in area 1, joined by a backdoor of cost 100 and by a sham link.
type shamSites struct {
	pe1, ce1, pe2, ce2 *router
	circuit, backdoor  *segment
	backbone           *backbone
}

func (n *network) shamSites() (s shamSites) {
	s.pe1, s.ce1, s.circuit = n.site(1)
	s.pe2, s.ce2, _ = n.site(1)
	s.backdoor = n.link(1, p2p+"cost: 100", s.ce1, s.ce2)
	s.backbone = n.backbone(s.pe1, s.pe2)
	s.pe1.shamTo(s.pe2, "")
	s.pe2.shamTo(s.pe1, "")
	n.run(settle)
	return s
}

func (r *router) shamTo(far *router, keys string) {
	r.keys = fmt.Sprintf("sham-endpoint: %s, ", r.endpoint())
	r.areaKeys[1] = fmt.Sprintf("sham-links: {%s: {%s}}", far.endpoint(), keys)
}

func (r *router) shamLink() ShamLinkRow { return rowsOf(r, r.module.ShamLinks)[0] }

func TestShamLinkBeatsBackdoor(t *testing.T) {
	simulateAll(t, func(n *network) {
		s := n.shamSites()
		far := s.ce2.loopback()
		equal(n.t, "state", s.pe1.shamLink().State, "up")
		s.ce1.wantRoute(far, "intra-area 21", via(s.circuit, s.pe1))
		s.pe1.wantRoute(far, "intra-area 11", "sham link 172.31.0.3")
		// RFC 4577 §4.2.7.4: the OSPF route is preferred, and the BGP route forwards.
		r := s.pe1.selected(far)
		equal(n.t, "selected", fmt.Sprint(r.Source.Protocol, r.ViaSham(), r.NextHops), "ospf true [tunnel 10.0.0.3]")
		// §4.2.7.3: unnumbered, between the endpoints, with hellos at 10 and 40 seconds.
		if n.Protocol == wire.V2 {
			equal(n.t, "links", fmt.Sprintf("%q", s.ce2.routerLSA(s.pe1).Links[2:]), `["point-to-point 10.0.0.3 0.0.0.1 cost 1"]`)
		}
		f := n.core.sent(s.pe1, wire.TypeHello)[0]
		hello := f.Body.(wire.Hello)
		equal(n.t, "hello", in4(fmt.Sprint(f.to, hello.Mask, hello.HelloInterval, hello.DeadInterval)), "172.31.0.3 0.0.0.0 10 40")
		n.wantSynchronised(n.routers...)

		s.pe1.keys += "sham-link-cost: 50"
		n.run(settle)
		s.ce1.wantRoute(far, "intra-area 70", via(s.circuit, s.pe1))
		s.pe1.areaKeys[1] = "sham-links: {172.31.0.3: {cost: 200}}"
		n.run(settle)
		s.ce1.wantRoute(far, "intra-area 100", via(s.backdoor, s.ce2))
	})
}

// RFC 4577 §4.2.7.1.
func TestShamLinkFollowsItsBGPRoute(t *testing.T) {
	simulateEach(t, func(n *network) {
		s := n.shamSites()
		s.backbone.setDown(true)
		n.run(time.Second)
		equal(n.t, "reason", s.pe1.shamLink().Reason, "there is no BGP route to 172.31.0.3/32")
		s.ce1.wantRoute(s.ce2.loopback(), "intra-area 100", via(s.backdoor, s.ce2))

		s.pe1.importRoute("172.31.0.0/16", nsm.Route{})
		s.pe1.addStatic("172.31.0.3/32")
		n.run(settle)
		contains(n.t, "reason", s.pe1.shamLink().Reason, "is static, and only a BGP route will do")

		s.pe1.deleteStatic("172.31.0.3/32")
		s.backbone.setDown(false)
		n.run(2 * time.Second)
		s.ce1.wantRoute(s.ce2.loopback(), "intra-area 21", via(s.circuit, s.pe1))
	}, wire.V2, wire.V3)
}

// RFC 4577 §4.2.7.1. Not even a customer that announces an endpoint displaces its BGP route.
func TestShamEndpointsStayOutOfOSPF(t *testing.T) {
	simulateEach(t, func(n *network) {
		s := n.shamSites()
		s.pe1.keys += "redistribute: {connected: {}}"
		n.run(settle)
		s.ce1.wantNoRoute("172.31.0.1/32")
		s.ce1.wantNoRoute("172.31.0.3/32")

		s.ce1.setLoopback(s.ce1.loopback(), "172.31.0.3/32")
		n.run(settle)
		s.pe1.wantNoRoute("172.31.0.3/32")
		equal(n.t, "the route to the far end", s.pe1.selected("172.31.0.3/32").Source.Protocol, nsm.BGP)
		equal(n.t, "seconds in Full", s.pe1.neighbor(s.pe2).Since >= 179, true)
	}, wire.V2, wire.V3)
}

// RFC 4577 §4.2.7.3. The packet is a hello that would end the adjacency.
func TestShamPacketMustComeThroughTheVPN(t *testing.T) {
	simulate(t, func(n *network) {
		s := n.shamSites()
		hello := wire.Hello{HelloInterval: 10, DeadInterval: 40, Options: wire.OptionE}
		genuine := rawip.Datagram{
			Src: s.pe2.endpoint(), Dst: s.pe1.endpoint(), Index: vrfIndex,
			Payload: wire.Packet{Router: s.pe2.id(), Area: 1, Body: hello}.Encode(wire.MD5Key{}),
		}
		otherSource, multicast, fromCustomer := genuine, genuine, genuine
		otherSource.Src = netip.MustParseAddr("172.31.0.9")
		multicast.Dst = wire.AllSPFRouters
		fromCustomer.Index = s.circuit.at(s.pe1).device.Index
		changes := s.pe1.neighbor(s.pe2).Changes
		for _, d := range []rawip.Datagram{otherSource, multicast, fromCustomer} {
			n.core.deliver(s.pe1, d)
			s.circuit.deliver(s.pe1, d)
		}
		n.run(time.Second)
		equal(n.t, "changes", s.pe1.neighbor(s.pe2).Changes, changes)
		equal(n.t, "rejected", s.pe1.shamLink().Rejected, 2)

		n.core.deliver(s.pe1, genuine)
		n.run(time.Second)
		equal(n.t, "the genuine one counts", s.pe1.neighbor(s.pe2).Changes > changes, true)
	})
}

func TestRealHopDisplacesAnEqualShamLink(t *testing.T) {
	simulateAll(t, func(n *network) {
		s := n.shamSites()
		s.pe1.shamTo(s.pe2, "cost: 100")
		n.run(settle)
		s.pe1.wantRoute(s.ce2.loopback(), "intra-area 110", via(s.circuit, s.ce1))
	})
}

func TestShamLinkSaysWhyItIsDown(t *testing.T) {
	simulateAll(t, func(n *network) {
		s := n.shamSites()
		s.pe1.shamTo(s.pe2, "authentication: {md5-keys: {1: key}}")
		n.run(settle)
		contains(n.t, "reason", s.pe1.shamLink().Reason, "authentication mismatch")
		s.pe2.shamTo(s.pe1, "authentication: {md5-keys: {1: key}}")
		n.run(settle)
		equal(n.t, "state", s.pe1.shamLink().State, "up")

		s.pe2.areaKeys[1] = ""
		n.run(2 * settle)
		contains(n.t, "reason", s.pe1.shamLink().Reason, "no hello from the far PE")
		s.pe1.table.Interfaces.Set(customerVRF, nsm.Interface{Name: customerVRF, Reason: "the kernel lacks the vrf module"})
		n.run(time.Second)
		equal(n.t, "reason", s.pe1.shamLink().Reason, "VRF acme is down: the kernel lacks the vrf module")
	})
}

// A far site's external is known by OSPF over the sham link, and so is not announced again.
func TestExternalCrossesAShamLink(t *testing.T) {
	simulateAll(t, func(n *network) {
		s := n.shamSites()
		s.ce2.keys = "redistribute: {static: {}}"
		s.ce2.addStatic(farPrefix)
		n.run(settle)
		s.ce1.wantRoute(farPrefix, "external-2 20/21", via(s.circuit, s.pe1))
		s.ce1.wantNoLSA(s.pe1, "external", farPrefix)
		s.ce2.deleteStatic(farPrefix)
		n.run(settle)
		for _, r := range n.routers {
			equal(n.t, fmt.Sprint(r, ": withdrawn"), r.selected(farPrefix).Source, nsm.Source{})
		}
	})
}

// An address on the VRF device may be the endpoint of an instance that is yet to start.
func TestVRFDeviceAddressesStayOutOfOSPF(t *testing.T) {
	simulate(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		ce.setLoopback(ce.loopback(), "192.0.2.1/32")
		n.run(settle)
		pe.wantRoute("192.0.2.1/32", "intra-area 10", via(circuit, ce))
		device, _ := pe.table.Interfaces.Get(customerVRF)
		device.Addresses = []netip.Prefix{netip.MustParsePrefix("192.0.2.1/32")}
		pe.table.Interfaces.Set(customerVRF, device)
		n.run(time.Second)
		pe.wantNoRoute("192.0.2.1/32")
	})
}

// RFC 4577 §4.2.7.1, on a PE that has no sham link.
func TestAnotherPEsEndpointStaysOutOfOSPF(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce := n.pe(), n.router()
		n.attach(0, pe, ce)
		pe.importRoute("172.31.0.8/32", nsm.Route{OSPF: vpn.DecodeOSPF(vpn.OSPF{Type: vpn.ShamEndpoint}.Communities())})
		pe.importRoute("172.31.0.9/32", nsm.Route{})
		n.run(settle)
		ce.wantNoRoute("172.31.0.8/32")
		equal(n.t, "the route to an ordinary host", ce.selected("172.31.0.9/32").Source.Protocol, nsm.OSPF)
	})
}

// RFC 4577 §4.2.7.1 holds for whatever announces VPN routes.
func TestVRFLiteKeepsEndpointsOutOfOSPF(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce, circuit := n.site(0)
		pe.keys = "vrf-lite: true, redistribute: {bgp: {}}"
		pe.importRoute("172.31.0.8/32", nsm.Route{OSPF: vpn.OSPF{Type: vpn.ShamEndpoint}})
		pe.importRoute("172.31.0.9/32", nsm.Route{})
		n.run(settle)
		ce.wantNoRoute("172.31.0.8/32")
		ce.wantRoute("172.31.0.9/32", "external-2 20/10", via(circuit, pe))
	})
}

// RFC 4577 §4.2.8: the BGP route still forwards, so the VRF's other instances go on announcing it.
func TestShamLinkTakesNoRouteFromAnotherInstance(t *testing.T) {
	simulateAll(t, func(n *network) {
		s := n.shamSites()
		second := n.router()
		circuit := n.attach(0, s.pe1, second)
		s.pe1.ends, s.pe1.applied = s.pe1.ends[:1], ""
		s.pe1.others = map[InstanceKey]Config{
			{customerVRF, "second"}: n.parse("{domain-ids: ["+domainB+"], areas: {0: {interfaces: {e4: {"+p2p+"}}}}}", true),
		}
		n.run(settle)
		far := s.ce2.loopback()
		equal(n.t, "over the sham link", s.pe1.selected(far).ViaSham(), true)
		second.wantRoute(far, "external-2 11/10", via(circuit, s.pe1))
		second.wantNoRoute(s.ce1.loopback())
		s.ce1.wantNoLSA(s.pe1, "summary", far)

		s.backbone.setDown(true)
		n.run(settle)
		second.wantNoRoute(far)
	})
}

// A customer hands back a router-LSA in which the sham link's interface is on a LAN.
func TestRestartingPEPresumesOnlyAPointToPointShamLink(t *testing.T) {
	simulateV3(t, func(n *network) {
		s := n.shamSites()
		pe, ce := s.pe1, s.ce1
		sham := n.core.sent(pe, wire.TypeHello)[0].Body.(wire.Hello).Interface
		pe.kill()
		n.core.filter(everything)
		pe.revive(nsm.Task{Stage: nsm.VPNRoutes, VRF: customerVRF})
		n.run(5 * time.Second)
		lan := wire.RouterLSA{Links: []wire.RouterLink{{Type: wire.LinkTransit, ID: 99, Peer: 1, Data: sham, Cost: 1}}}
		issue := func(kind wire.LSType, router, id wire.ID, body wire.LSABody) wire.LSA {
			key := wire.Key{Type: kind, ID: id, Router: router}
			return n.NewLSA(wire.LSAHeader{Key: key, Sequence: 1, Options: wire.OptionV6 | wire.OptionR}, body)
		}
		s.circuit.forge(pe, ce, issue(wire.LSRouter, pe.id(), 0, lan), issue(wire.LSRouter, 99, 0, lan),
			issue(wire.LSNetwork, 99, 1, wire.NetworkLSA{Routers: []wire.ID{99, pe.id()}}))
		n.run(settle)
		pe.wantRoute(ce.loopback(), "intra-area 10", via(s.circuit, ce))
	})
}
