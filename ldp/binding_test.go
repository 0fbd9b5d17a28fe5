package ldp

import (
	"net/netip"
	"strconv"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// far is a host beyond the scripted peers.
var far = prefix("10.0.0.99/32")

func TestPathPushesSwapsAndEndsWithNull(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(4)
		to := r[3].loopback()
		n.run(0)
		labels := [2]mpls.Label{r[1].label(to), r[2].label(to)}
		wantLast := func(null mpls.Label) {
			n.t.Helper()
			r[0].wantPath(to, under(labels[0], r[1].over(n.segments[0])))
			r[1].wantPath(to, under(labels[1], r[2].over(n.segments[1])))
			r[2].wantPath(to, under(null, r[3].over(n.segments[2])))
			r[3].wantPath(to)
			equal(n.t, "the egress's label", r[3].binding(to).LocalLabel, null.String())
		}
		wantLast(mpls.ImplicitNull)
		tunnel, _ := r[0].bus.Tunnels.Selected.Get(to.Addr())
		equal(n.t, "metric", tunnel.Metric, 10)

		r[3].keys = "explicit-null: true"
		n.run(0)
		wantLast(mpls.ExplicitNull)
		r[2].wantUndisturbed(r[3].node)
	})
}

// RFC 5036 §2.6.1.2. The routes stay throughout.
func TestNoLabelIsGivenOverABrokenPath(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(4)
		to := r[3].loopback()
		wantBroken := func(reason string) {
			n.t.Helper()
			n.run(settle)
			for _, each := range r {
				each.wantPath(to)
			}
			contains(n.t, r[0].binding(to).Reason, "10.0.0.2, the next hop, has given no label")
			contains(n.t, r[2].binding(to).Reason, reason)
		}
		r[3].off = true
		wantBroken("the next hop (via 10.1.2.4 dev e2) is not an LDP neighbor on that link")
		r[3].off = false
		n.run(0)
		before := under(r[1].label(to), r[1].over(n.segments[0]))
		r[0].wantPath(to, before)

		r[3].keys = "neighbors: {10.0.0.3: {password: sesame}}"
		wantBroken("the session with 10.0.0.4, the next hop, is down")
		delete(r[2].links, n.segments[2])
		wantBroken("the route leaves by e2, which is not under ldp.interfaces")
		r[3].keys, r[2].links[n.segments[2]] = "", ""
		n.run(settle)
		r[0].wantPath(to, before)
	})
}

// RFC 5036 §2.6.2.2.
func TestRetainedLabelsServeANewRouteWithoutAWord(t *testing.T) {
	simulate(t, func(n *network) {
		r, a := n.pair(higher)
		b := r.peer(8, n.link(r))
		a.open()
		b.open()
		a.send(mapping(far, 100))
		b.send(mapping(far, 200))
		r.route(prefix("10.0.0.96/28"), a.over(a.link))
		contains(n.t, r.binding(far).Reason, "no route to exactly this prefix")
		r.wantPath(far)
		a.want()

		r.route(far, a.over(a.link))
		label := r.label(far)
		r.wantPath(far, under(100, a.over(a.link)))
		a.want(mapping(far, label))
		b.want(mapping(far, label))

		r.route(far, b.over(b.link))
		r.wantPath(far, under(200, b.over(b.link)))
		a.want()
		b.want()
		local := strconv.Itoa(int(label))
		same(n.t, "bindings", rowsOf(r, r.module.Bindings), []BindingRow{
			{Prefix: r.loopback(), LocalLabel: "implicit-null"},
			{Prefix: prefix("10.0.0.96/28"), Reason: "10.0.0.9, the next hop, has given no label"},
			{Prefix: far, LocalLabel: local, Neighbor: b.id(), RemoteLabel: "200", InUse: true},
			{Prefix: far, LocalLabel: local, Neighbor: a.id(), RemoteLabel: "100"},
		})

		// A label goes with its route, and then rests.
		r.route(far)
		a.want(withdrawal(far, label))
		equal(n.t, "labels and their routes", r.bus.Labels.Held.Len()+r.bus.LabelRoutes.Len(), 0)
		r.route(far, b.over(b.link))
		a.want(mapping(far, label+1))
	})
}

func TestEqualPathsUseEveryHopThatHasALabel(t *testing.T) {
	simulate(t, func(n *network) {
		r, a := n.pair(higher)
		b := r.peer(8, a.link)
		viaA, viaB := a.over(a.link), b.over(a.link)
		r.route(far, viaA, viaB)
		a.open()
		b.open()
		b.send(mapping(far, 200))
		r.wantPath(far, under(200, viaB))
		a.want(mapping(far, r.label(far)))
		a.send(mapping(far, mpls.ImplicitNull))
		r.wantPath(far, viaA, under(200, viaB))
		b.hangUp()
		r.wantPath(far, viaA)
		a.want()
	})
}

func TestReservedLabelIsNotUsed(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.route(far, p.over(p.link))
		p.open()
		for _, label := range []mpls.Label{1, 2, 15} {
			p.send(mapping(far, label))
			r.wantPath(far)
			contains(n.t, r.binding(far).Reason, "gave the reserved label "+strconv.Itoa(int(label)))
		}
	})
}

// OSPF announces each address of a loopback as a /32, whatever its mask.
func TestLoopbackWithAShortMaskGetsAHostLabel(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(2)
		r[1].setLoopback(prefix("10.0.0.2/24"))
		r[1].connected(prefix("10.0.0.0/24"), "lo")
		n.run(0)
		r[0].wantPath(r[1].loopback(), r[1].over(n.segments[0]))
		r[1].setLoopback()
		r[0].wantPath(r[1].loopback())
	})
}

func TestOnlyIPv4NetworksAndGatewaysGetLabels(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.open()
		lan := prefix("192.0.2.0/24")
		r.connected(prefix("2001:db8::/64"), "e0")
		r.route(prefix("10.8.0.0/16"), nsm.NextHop{Kind: nsm.Discard})
		r.connected(lan, "e0")
		p.want(mapping(lan, mpls.ImplicitNull))

		// A network gets a label route, and no tunnel.
		remote := prefix("198.51.100.0/24")
		r.route(remote, p.over(p.link))
		p.send(mapping(remote, 100))
		swap, _ := r.bus.LabelRoutes.Get(r.label(remote))
		same(n.t, "swap", swap.NextHops, []nsm.NextHop{under(100, p.over(p.link))})
		equal(n.t, "tunnels", r.bus.Tunnels.Selected.Len(), 0)
	})
}

func TestLabelsOutliveTheModuleButNotTheirRoutes(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		n.run(0)
		west, east := r[0].loopback(), r[2].loopback()
		before := map[netip.Prefix]mpls.Label{west: r[1].label(west), east: r[1].label(east)}
		r[1].stop()
		r[0].wantPath(east)
		contains(n.t, r[0].neighbor(r[1].node).Reason, "the neighbor sent Shutdown")
		r[1].start()
		n.run(settle)
		r[0].wantPath(east, under(before[east], r[1].over(n.segments[0])))
		r[2].wantPath(west, under(before[west], r[1].over(n.segments[1])))

		// The next module never has a path to the east, and yet frees its label.
		r[1].stop()
		r[1].start()
		r[2].off = true
		n.segments[1].loseHellos(true)
		n.run(settle)
		equal(n.t, "with the route", r[1].label(east), before[east])
		r[1].route(east)
		equal(n.t, "without", r[1].label(east), 0)
	})
}

// When a link flaps, the IGP can offer its subnet for a moment, until the connected route is back.
func TestPrefixThatBecomesOurOwnGivesItsLabelBack(t *testing.T) {
	simulate(t, func(n *network) {
		r, a := n.pair(higher)
		a.open()
		a.send(mapping(far, 100))
		r.route(far, a.over(a.link))
		label := r.label(far)
		a.want(mapping(far, label))

		r.connected(far, a.link.name())
		a.want(withdrawal(far, label), mapping(far, mpls.ImplicitNull))
		equal(n.t, "labels and their routes", r.bus.Labels.Held.Len()+r.bus.LabelRoutes.Len(), 0)
	})
}
