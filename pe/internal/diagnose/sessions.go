package diagnose

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// A family is named as in bgp.neighbors.
type family string

const (
	vpnv4 family = "vpnv4"
	vpnv6 family = "vpnv6"
)

func (f family) String() string { return string(f) }

func familyOf(address netip.Addr) family { return familyIf(address.Is6()) }

func familyIf(ipv6 bool) family {
	if ipv6 {
		return vpnv6
	}
	return vpnv4
}

// routedAddresses has those of a table's interfaces that give it a route.
func routedAddresses(table model.Routing) (all []netip.Prefix) {
	for _, link := range table.Interfaces {
		all = append(all, where(link.Addresses, func(a netip.Prefix) bool { return a.Addr().Is4() || !a.Addr().IsLinkLocalUnicast() })...)
	}
	return all
}

// configuredFamilies has those that a VRF's addresses, static routes, OSPF instances and CEs are of.
func configuredFamilies(v *model.VRF) map[family]bool {
	used := map[family]bool{}
	for _, prefix := range slices.AppendSeq(routedAddresses(v.Routing), maps.Keys(v.StaticRoutes)) {
		used[familyOf(prefix.Addr())] = true
	}
	for _, instance := range v.OSPF {
		used[familyIf(instance.RoutesIPv6())] = true
	}
	if v.BGP != nil {
		for address := range v.BGP.Neighbors {
			used[familyOf(address)] = true
		}
	}
	return used
}

func (v vrfWalk) familiesInUse() []family {
	used := configuredFamilies(v.config)
	for i := range v.routes {
		used[familyOf(v.routes[i].Prefix.Addr())] = true
	}
	if len(used) == 0 {
		return []family{vpnv4}
	}
	return slices.Sorted(maps.Keys(used))
}

// sessions has a step for each BGP neighbor in the core.
func (v vrfWalk) sessions() (steps []Step) {
	for _, n := range v.bgpNeighbors {
		steps = append(steps, v.session(n).at(linkBGP, n.Address.String()))
	}
	return steps
}

func (v vrfWalk) session(n bgpvpn.NeighborRow) Step {
	lacking := where(v.families, func(f family) bool { return !slices.Contains(n.Families, string(f)) })
	switch {
	case n.Stale > 0:
		return warning(fmt.Sprintf("%s kept during a graceful restart: %s", count(n.Stale, "stale route"), cmp.Or(n.Reason, "waiting for End-of-RIB")))
	case n.Reason != "" && len(n.Families) == 0:
		step := broken(n.Reason)
		if _, routed := covering(v.core, host(n.Address)); !routed {
			step = v.whyNoRoute(n.Address).so("there is no route to it")
		}
		return step.so(fmt.Sprintf("the BGP session with %s carries no routes", n.Address))
	case len(lacking) > 0:
		step := broken(cmp.Or(n.Reason, "this router does not offer that family"))
		if len(lacking) < len(v.families) {
			step.State = Warning
		}
		return step.so(fmt.Sprintf("the BGP session with %s carries no %s routes", n.Address, list(lacking))).
			mend(fmt.Sprintf("list %s in the neighbor's families, at both ends of the session", list(lacking)))
	}
	seen := fmt.Sprintf("Established for %s, with %s", n.Uptime, count(n.Received, "route"))
	if n.Reason != "" {
		return warning(seen + "; but " + n.Reason)
	}
	return ok(seen)
}

func ceSession(ce bgpvpn.CERow) Step {
	switch {
	case ce.Stale > 0:
		return warning(fmt.Sprintf("%s of the CE kept during a graceful restart: %s", count(ce.Stale, "stale route"), cmp.Or(ce.Reason, "waiting for End-of-RIB")))
	case ce.Reason != "":
		return broken(fmt.Sprintf("the BGP session with the CE %s carries no routes: %s", ce.Address, ce.Reason))
	}
	return ok(fmt.Sprintf("BGP with the CE is Established for %s, with %s", ce.Uptime, count(ce.Received, "route")))
}

// checkFamilies looks for a VPN with routes of a family that no neighbor is to be sent.
func (d *doctor) checkFamilies() {
	if d.config.BGP == nil || len(d.config.BGP.Neighbors) == 0 {
		return
	}
	neighbors := slices.SortedFunc(maps.Keys(d.config.BGP.Neighbors), netip.Addr.Compare)
	for _, f := range []family{vpnv4, vpnv6} {
		user := first("VRF", d.config.VRFs, func(v *model.VRF) bool { return inVPN(v) && configuredFamilies(v)[f] })
		without := where(neighbors, func(a netip.Addr) bool { return !slices.Contains(d.config.BGP.Neighbors[a].Families, string(f)) })
		switch mend := fmt.Sprintf("add %s to the families of those neighbors, at both ends", f); {
		case user == "":
		case len(without) == 0:
			d.note("family", string(f), OK, "offered to every BGP neighbor", "")
		case len(without) < len(neighbors):
			d.note("family", string(f), Warning, fmt.Sprintf("%s has such routes, and they are not exchanged with %s", user, list(without)), mend+", unless they serve no such site")
		default:
			d.note("family", string(f), Fault, fmt.Sprintf("%s has such routes, and they are exchanged with no BGP neighbor: not with %s", user, list(without)), mend)
		}
	}
}
