package ldp

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// dual is the key that makes a router dual-stack.
func (n *node) dual(preference family) string {
	return fmt.Sprintf(`ipv6: {transport-address: "%s", transport-preference: %s}`, n.id6(), preference.key())
}

// dualChain is three dual-stack routers, with IPv6 routes to the last.
func (n *network) dualChain(preference family) []*router {
	r := n.chain(3)
	for _, each := range r {
		each.keys = each.dual(preference)
	}
	r[0].route(r[2].loopback6(), r[1].over6(n.segments[0]))
	r[1].route(r[2].loopback6(), r[2].over6(n.segments[1]))
	return r
}

// wantChain checks the paths from the first of three routers to the last.
func (n *network) wantChain(with6 bool) {
	n.t.Helper()
	r := n.routers
	to, to6 := r[2].loopback(), r[2].loopback6()
	r[0].wantPath(to, under(r[1].label(to), r[1].over(n.segments[0])))
	if !with6 {
		r[0].wantPath(to6)
		return
	}
	r[0].wantPath(to6, under(r[1].label(to6), r[1].over6(n.segments[0])))
}

// greet6 sends one link hello over IPv6.
func (p *peer) greet6(from netip.Addr, hello wire.Hello) {
	socket, _ := p.LinkHellos(p.link.index(), from)
	defer socket.Close()
	p.packer.Add(hello)
	equal(p.net.t, "error", socket.Send(p.packer.Take(), transport.AllRouters6), nil)
	synctest.Wait()
}

// RFC 7552 §5, §6.1, §7.
func TestOneSessionOfThePreferredFamilyCarriesBoth(t *testing.T) {
	for _, preference := range families {
		t.Run(preference.key(), func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.dualChain(preference)
				r[2].keys += ", explicit-null: true"
				n.run(settle)
				n.wantChain(true)
				r[1].wantPath(r[2].loopback6(), under(mpls.ExplicitNullIPv6, r[2].over6(n.segments[1])))
				row := r[0].neighbor(r[1].node)
				equal(n.t, "transport", familyOf(row.TransportAddress), preference)
				same(n.t, "adjacencies", row.Adjacencies, []string{"e0", "e0 (IPv6)"})
				same(n.t, "families", row.Families, []string{"ipv4", "ipv6"})
				equal(n.t, "End-of-LIB", row.EndOfLIB, true)
				equal(n.t, "link-local address", slices.Contains(row.Addresses, r[1].linkLocal()), true)
				r[0].wantUndisturbed(r[1].node)
				for _, hello := range r[0].takeHellos() {
					equal(n.t, "preference", hello.Preference, wire.Some(preference.version()))
					equal(n.t, "IPv4 transport address", hello.Transport.IsValid(), hello.to.Is4())
					equal(n.t, "IPv6 transport address", hello.Transport6.IsValid(), hello.to.Is6())
				}

				steady := n.steady(r[0], r[2])
				r[1].crash()
				n.run(30 * time.Second)
				r[1].recover()
				n.run(time.Second)
				r[1].regainRoutes()
				n.run(settle)
				steady()
				n.wantChain(true)
			})
		})
	}
}

// RFC 7552 §6.2. Only a session that changes its transport ends.
func TestIPv6IsTurnedOffAndOnInPlace(t *testing.T) {
	for _, preference := range families {
		t.Run(preference.key(), func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.dualChain(preference)
				n.run(0)
				for _, middle := range []string{"", r[1].keys} {
					r[1].keys = middle
					n.run(settle)
					n.wantChain(middle != "")
					equal(n.t, "over IPv6", r[0].neighbor(r[1].node).TransportAddress.Is6(), middle != "" && preference == ipv6)
					if middle == "" {
						contains(n.t, r[0].binding(r[2].loopback6()).Reason, "next hop")
						equal(n.t, "labels", r[0].neighbor(r[1].node).Labels+r[1].neighbor(r[0].node).Labels, 6)
					}
				}
				if preference == ipv4 {
					r[0].wantUndisturbed(r[1].node)
				}
			})
		})
	}
}

// RFC 7552 §6.1.1, rule 1.
func TestPreferencesMustMatch(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.hello.Preference = r.dual(ipv4), wire.Some[uint32](4)
		p.open()
		p.hello.Preference.Value = 6
		n.run(0)
		p.wantEnd(wire.TransportMismatch)
		n.run(settle)
		r.wantStranger(p.node)
		contains(n.t, r.on(p.link).Reason, "10.0.0.9 prefers sessions over IPv6, and ldp.ipv6.transport-preference is ipv4")

		r.keys = r.dual(ipv6)
		n.run(time.Second)
		contains(n.t, r.on(p.link).Reason, "its session waits for a hello over IPv6")
		r.keys = ""
		n.run(time.Second)
		p.open()
	})
}

// RFC 7552 §7, and §6.1.1, rule 3a.
func TestLegacyNeighborHearsNothingOfIPv6(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys = r.dual(ipv6)
		same(n.t, "messages", p.open()[1:], []wire.Message{
			wire.Addresses{List: []netip.Addr{r.id(), r.at(p.link)}}, mapping(r.loopback(), mpls.ImplicitNull),
		})
		p.greet6(p.linkLocal(), wire.Hello{Transport6: p.id6()})
		p.wantEnd(wire.DualStackNoncompliance)
		contains(n.t, r.neighbor(p.node).Reason, "without the Dual-Stack capability")
		p.connect()
		equal(n.t, "refused", p.heard().ended, true)
		n.run(defaultLinkHold)
		p.open()
	})
}

// RFC 7552 §5.1, §7.1, §7.2.
func TestUnfitIPv6AddressesAreIgnored(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.hello.Preference = r.dual(ipv4), wire.Some[uint32](4)
		p.open()
		p.greet6(p.id6(), wire.Hello{Transport6: p.id6(), Preference: p.hello.Preference})
		r.connected(prefix("fe80::/64"), "e0")
		p.send(wire.Addresses{List: []netip.Addr{ip("::ffff:10.0.0.9"), p.id6()}},
			mapping(prefix("fe80::/64"), 100), mapping(prefix("::ffff:10.0.0.9/128"), 101), mapping(p.loopback6(), 102))
		p.want()
		row := r.neighbor(p.node)
		same(n.t, "adjacencies", row.Adjacencies, []string{"e0"})
		same(n.t, "addresses", row.Addresses, []netip.Addr{p.id6()})
		equal(n.t, "labels", row.Labels, 1)
	})
}

// RFC 7552 §8.
func TestLinkTellsEqualLinkLocalAddressesApart(t *testing.T) {
	simulate(t, func(n *network) {
		r, a := n.pair(higher)
		b, to, shared := r.peer(8, n.link(r)), prefix("2001:db8::99/128"), ip("fe80::1")
		r.keys = r.dual(ipv4)
		a.hello.Preference, b.hello.Preference = wire.Some[uint32](4), wire.Some[uint32](4)
		for _, p := range []*peer{a, b} {
			p.open()
			p.send(wire.Addresses{List: []netip.Addr{shared}}, mapping(to, 100+mpls.Label(p.number)))
		}
		for _, p := range []*peer{a, b} {
			hop := nsm.NextHop{Interface: p.link.name(), Gateway: shared}
			r.route(to, hop)
			r.wantPath(to, under(100+mpls.Label(p.number), hop))
		}
	})
}

// RFC 7552 §6.2.
func TestSessionEndsWithTheLastAdjacencyOfItsFamily(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.dualChain(ipv6)
		link := n.segments[0]
		n.run(0)
		r[0].links[link] = "address-families: [ipv6]"
		n.run(settle)
		r[0].wantUndisturbed(r[1].node)
		r[0].wantPath(r[2].loopback6(), under(r[1].label(r[2].loopback6()), r[1].over6(link)))
		contains(n.t, r[0].binding(r[2].loopback()).Reason, "whose address-families lack ipv4")

		r[0].links[link] = "address-families: [ipv4]"
		n.run(settle)
		r[0].wantStranger(r[1].node)
		contains(n.t, r[0].on(link).Reason, "waits for a hello over IPv6")
	})
}

func TestTargetedSessionOverIPv6(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.dualChain(ipv6)
		r[0].keys += fmt.Sprintf(`, targeted: {peers: ["%s"]}, %s`, r[2].id6(), password(3, "sesame"))
		r[2].keys += ", targeted: {accept: true}, " + password(1, "sesame")
		n.run(settle)
		r[0].wantUp(r[2].node)
		row := r[2].neighbor(r[0].node)
		same(n.t, "adjacencies", row.Adjacencies, []string{"targeted 2001:db8::1"})
		equal(n.t, "signed", row.MD5, true)
	})
}

// Pseudowires name their peers by IPv4 addresses.
func TestPseudowireBetweenDualStackRouters(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.dualChain(ipv6)
		n.run(0)
		for _, other := range r[1:] {
			r[0].offer(other.wire(7), nsm.WireOffer{Label: 100})
			other.offer(r[0].wire(7), nsm.WireOffer{Label: 200})
		}
		n.run(settle)
		n.segments[0].carrier(false)
		n.run(settle)
		for i, other := range r[1:] {
			r[0].wantSignal(other.wire(7), nsm.WireSignal{Label: 200, HasStatus: true})
			r[0].wantUndisturbed(other.node)
			equal(n.t, "over IPv6", r[0].neighbor(other.node).TransportAddress.Is6(), i == 0)
		}
	})
}

// IPv6 hellos have no G flag, so those of IPv4 speak for both.
func TestGTSMOverIPv6FollowsTheOfferOverIPv4(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.dualChain(ipv6)
		r[0].keys, r[1].keys = r[0].keys+", gtsm: true", r[1].keys+", gtsm: true"
		n.run(settle)
		equal(n.t, "with an offer", r[1].neighbor(r[0].node).GTSM, "on")
		contains(n.t, r[1].neighbor(r[2].node).GTSM, "its hellos do not offer it")
		n.detour.Store(1)
		n.run(4 * time.Minute)
		contains(n.t, n.logged(), "GTSM drops its packets")
		r[1].wantUndisturbed(r[2].node)
	})
}
