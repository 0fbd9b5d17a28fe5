package diagnose

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
)

// speaking lists a table's OSPF interfaces that should have neighbors, and route some families.
func (t *Tables) speaking(vrf string, families ...family) []ospf.InterfaceRow {
	return where(t.ospfInterfaces, func(i ospf.InterfaceRow) bool {
		return i.VRF == vrf && i.State != "Passive" && i.State != "Loopback" && slices.Contains(families, familyIf(i.Family == "ipv6"))
	})
}

func (t *Tables) adjacency(i ospf.InterfaceRow) Step {
	neighbors := where(t.ospfNeighbors, func(n ospf.NeighborRow) bool {
		return n.VRF == i.VRF && n.Instance == i.Instance && n.Interface == i.Interface
	})
	if n, found := find(neighbors, func(n ospf.NeighborRow) bool { return n.State == "Full" && n.Reason == "" }); found {
		if i.Reason != "" {
			return warning(fmt.Sprintf("OSPF neighbor %s is Full, but: %s", n.RouterID, i.Reason))
		}
		return ok(fmt.Sprintf("OSPF neighbor %s is Full", n.RouterID))
	}
	switch {
	case len(neighbors) > 0 && neighbors[0].GracefulRestart == "helping":
		return warning(fmt.Sprintf("OSPF neighbor %s on %s: %s", neighbors[0].RouterID, i.Interface, neighbors[0].Reason))
	case len(neighbors) > 0:
		n := neighbors[0]
		return broken(fmt.Sprintf("OSPF neighbor %s on %s is %s: %s", n.RouterID, i.Interface, n.State, n.Reason)).
			mend("compare the OSPF settings of the link's two ends")
	case i.State == "Down":
		return broken(fmt.Sprintf("OSPF is down on %s: %s", i.Interface, i.Reason))
	case i.Reason != "":
		return broken(fmt.Sprintf("there is no OSPF neighbor on %s: %s", i.Interface, i.Reason)).
			mend("compare the OSPF settings of the link's two ends")
	}
	return broken(fmt.Sprintf("there is no OSPF neighbor on %s: no hello is heard", i.Interface)).
		mend("run OSPF at the link's other end, or make the interface passive if no router is there")
}

// covering returns the longest of the routes that hold all of a prefix.
func covering(routes map[netip.Prefix]nsm.Route, prefix netip.Prefix) (nsm.Route, bool) {
	for bits := prefix.Bits(); bits >= 0; bits-- {
		if route, found := routes[netip.PrefixFrom(prefix.Addr(), bits).Masked()]; found {
			return route, true
		}
	}
	return nsm.Route{}, false
}

func host(address netip.Addr) netip.Prefix { return netip.PrefixFrom(address, address.BitLen()) }

// routeTo looks for the host route that a label path needs.
func (t *Tables) routeTo(pe netip.Addr) Step {
	route, found := covering(t.core, host(pe))
	switch {
	case found && route.Prefix == host(pe):
		return ok(fmt.Sprintf("%s route to %s %s", route.Source.Protocol, route.Prefix, list(route.NextHops)))
	case found && t.binding(pe).InterArea:
		return ok(fmt.Sprintf("%s route to %s %s, which LDP takes for %s", route.Source.Protocol, route.Prefix, list(route.NextHops), host(pe)))
	case found && route.Source.Protocol != nsm.Static && route.Prefix.Bits() > 0:
		return broken(fmt.Sprintf("the core has only %s, and a label path needs a route to exactly %s", route.Prefix, host(pe))).
			mend(fmt.Sprintf("put %s on that router's loopback as a /32, and do not summarize it", pe))
	}
	return t.whyNoRoute(pe).so(fmt.Sprintf("the core has no route to %s", host(pe)))
}

func (t *Tables) binding(pe netip.Addr) ldp.BindingRow {
	binding, _ := find(t.bindings(), func(b ldp.BindingRow) bool { return b.Prefix == host(pe) })
	return binding
}

func (t *Tables) whyNoRoute(pe netip.Addr) Step {
	links := t.speaking(nsm.Global, familyOf(pe))
	if len(links) == 0 {
		return broken("no core link runs OSPF").mend("put the core links in an OSPF instance, or add a static route")
	}
	var down []Step
	for _, link := range links {
		if step := t.adjacency(link); step.broken() {
			down = append(down, step)
		}
	}
	further := fmt.Sprintf("check that %s is the router's address, that it is running, and that its loopback is in the IGP", pe)
	switch {
	case len(down) == 0:
		return broken("every OSPF adjacency here is Full, so the fault is further on").mend(further)
	case len(down) < len(links): // The way may or may not have led over the broken link.
		return down[0].so("it may be because").mend("mend that link, or else " + further)
	}
	return down[0]
}

func (t *Tables) labelPath(pe netip.Addr) Step {
	if tunnel, found := t.tunnels[pe]; found {
		return ok(fmt.Sprintf("%s path %s", tunnel.Protocol, list(tunnel.NextHops)))
	}
	cause := broken("its route has no next hop")
	if route, _ := covering(t.core, host(pe)); len(route.NextHops) > 0 {
		cause = t.whyNoLabel(pe, route.NextHops[0])
	}
	return cause.so(fmt.Sprintf("no label path to %s", pe))
}

func (t *Tables) whyNoLabel(pe netip.Addr, hop nsm.NextHop) Step {
	if !hop.Gateway.IsValid() {
		return broken(fmt.Sprintf("its route (%s) leads to no router", hop)).mend("give the far PE's loopback address, and a route to it with a next hop")
	}
	hellos := where(t.discovery, func(d ldp.DiscoveryRow) bool { return d.Interface == hop.Interface })
	if len(hellos) == 0 {
		return broken(fmt.Sprintf("the route leaves by %s, where LDP does not run", hop.Interface)).
			mend(fmt.Sprintf("add %s under ldp.interfaces", hop.Interface))
	}
	for _, hello := range hellos {
		n, found := t.ldpNeighbor(hello)
		switch {
		case !found || hello.Source != hop.Gateway && !slices.Contains(n.Addresses, hop.Gateway):
		case n.Reason != "":
			return t.whyNoSession(n).so(fmt.Sprintf("the LDP session with %s, the next hop, is down", n.RouterID))
		default:
			mend := fmt.Sprintf("the path breaks further on; look at LDP on %s", n.RouterID)
			if reason := t.binding(pe).Reason; reason != "" {
				mend = fmt.Sprintf("LDP says: %s. Unless a setting here does that, %s", reason, mend)
			}
			return broken(fmt.Sprintf("%s, the next hop, has given no usable label for %s", n.RouterID, host(pe))).mend(mend)
		}
	}
	return broken(fmt.Sprintf("the next hop, %s, is no LDP neighbor on %s: %s", hop.Gateway, hop.Interface,
		cmp.Or(hellos[0].Reason, "only other routers are heard there")))
}

func (t *Tables) ldpNeighbor(hello ldp.DiscoveryRow) (ldp.NeighborRow, bool) {
	return find(t.ldpNeighbors, func(n ldp.NeighborRow) bool { return n.RouterID == hello.Neighbor })
}

func (t *Tables) whyNoSession(n ldp.NeighborRow) Step {
	if _, routed := covering(t.core, host(n.TransportAddress)); !routed {
		return t.whyNoRoute(n.TransportAddress).so(fmt.Sprintf("there is no route to its transport address %s", n.TransportAddress))
	}
	return broken(n.Reason)
}

func (t *Tables) targetedSession(peer netip.Addr) Step {
	hello, _ := find(t.discovery, func(d ldp.DiscoveryRow) bool { return d.Target == peer })
	switch n, found := t.ldpNeighbor(hello); {
	case !found:
		return broken(fmt.Sprintf("no targeted LDP adjacency with %s: %s", peer, cmp.Or(hello.Reason, "no hello has been sent yet"))).
			mend(fmt.Sprintf("give %s a wire to this router, and check its route back", peer))
	case n.Reason != "":
		return t.whyNoSession(n).so(fmt.Sprintf("the LDP session with %s is down", peer))
	default:
		return ok(fmt.Sprintf("Operational with %s for %s", n.RouterID, n.Uptime))
	}
}

// withRoom turns a step into a warning if a link on the way to a PE is too small
// for a load, which has all but the labels of that way.
func (t *Tables) withRoom(step Step, pe netip.Addr, size int) Step {
	for _, hop := range t.tunnels[pe].NextHops {
		if need, link := size+labelSize*hop.Labels.Len(), t.link(hop.Interface); step.State == OK && link.MTU != 0 && link.MTU < need {
			return warning(fmt.Sprintf("%s; but the largest packets need MTU %d on %s, which has %d", step.Seen, need, hop.Interface, link.MTU)).
				mend("raise the MTU of every core link on the way; selvedge doctor gives the budget")
		}
	}
	return step
}
