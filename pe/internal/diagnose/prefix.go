package diagnose

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// A Destination is a prefix, which must match exactly, or an address, which
// takes the longest match. The zero value stands for the whole service.
type Destination struct {
	prefix  netip.Prefix
	longest bool
}

// ParseDestination reads a prefix or an address, or nothing.
func ParseDestination(text string) (Destination, error) {
	if text == "" {
		return Destination{}, nil
	}
	if address, err := netip.ParseAddr(text); err == nil && !address.Is4In6() && address.Zone() == "" {
		return Destination{host(address), true}, nil
	}
	prefix, err := netip.ParsePrefix(text)
	switch {
	case err != nil || prefix.Addr().Is4In6():
		return Destination{}, fmt.Errorf("%q is not an address or a prefix; write one such as 172.16.2.1, 172.16.2.0/24 or 2001:db8::1", text)
	case prefix != prefix.Masked():
		return Destination{}, fmt.Errorf("%s has host bits set; write %s, or the address alone", prefix, prefix.Masked())
	}
	return Destination{prefix: prefix}, nil
}

func (d Destination) given() bool { return d.prefix.IsValid() }

func (d Destination) matches(prefix netip.Prefix) bool {
	return prefix == d.prefix || d.longest && prefix.Contains(d.prefix.Addr())
}

// match returns the longest prefix that the VRF has or should have, usable or
// not. Other VPNs' count only if it has none, as customers' addresses overlap.
func (v vrfWalk) match(to Destination) (longest netip.Prefix) {
	consider := func(prefix netip.Prefix) {
		if to.matches(prefix) && prefix.Bits() > longest.Bits() {
			longest = prefix
		}
	}
	for _, route := range v.routes {
		consider(route.Prefix)
	}
	for _, route := range v.imported {
		consider(route.Prefix)
	}
	for _, route := range v.ceRoutes {
		consider(route.Prefix)
	}
	for _, address := range routedAddresses(v.config.Routing) {
		consider(address.Masked())
	}
	if !longest.IsValid() {
		for _, route := range v.bgpRoutes {
			consider(route.Prefix)
		}
	}
	return cmp.Or(longest, to.prefix)
}

func (v vrfWalk) toPrefix(prefix netip.Prefix, to Destination) []Step {
	selected, routed := v.selected[prefix]
	paths := where(v.bgpRoutes, func(r bgpvpn.RouteRow) bool { return r.Prefix == prefix && v.takes(r) })
	circuits := where(v.circuits(), func(name string) bool {
		if routed {
			return slices.ContainsFunc(selected.NextHops, func(hop nsm.NextHop) bool { return hop.Interface == name })
		}
		return v.shouldLeaveBy(name, prefix)
	})
	_, static := v.config.StaticRoutes[prefix]
	switch {
	case routed && selected.Source != nsm.VPNSource && !selected.ViaSham(), !routed && (static || len(circuits) > 0):
		return v.local(prefix, to, circuits)
	case len(paths) > 0:
		return v.remote(to, paths)
	}
	return v.missing(prefix)
}

// shouldLeaveBy reports whether the configuration puts a prefix behind a circuit.
func (v vrfWalk) shouldLeaveBy(name string, prefix netip.Prefix) bool {
	static := v.config.StaticRoutes[prefix]
	return static.Interface == name || slices.ContainsFunc(v.config.Interfaces[name].Addresses, func(address netip.Prefix) bool {
		return address.Masked() == prefix || static.Interface == "" && slices.ContainsFunc(static.NextHops, address.Contains)
	})
}

// local explains a prefix of this site, and its export.
func (v vrfWalk) local(prefix netip.Prefix, to Destination, circuits []string) []Step {
	v.speakers = []nsm.Protocol{v.selected[prefix].Source.Protocol}
	steps := v.site(circuits, true)
	probes := []probe{{linkRoute, func() Step { return v.localRoute(prefix, to) }}, {linkKernel, func() Step { return v.inKernel(prefix, to) }}}
	if v.config.RD == nil {
		return append(steps, walk(!slices.ContainsFunc(steps, Step.stops), prefix.String(), probes...)...)
	}
	probes = append(probes, probe{linkExport, func() Step { return v.export(prefix) }})
	return slices.Concat(steps, walk(!slices.ContainsFunc(steps, Step.stops), prefix.String(), probes...), either(v.sessions()))
}

func (v vrfWalk) localRoute(prefix netip.Prefix, to Destination) Step {
	route, routed := v.selected[prefix]
	if !routed {
		row, _ := find(v.routes, func(r router.RouteRow) bool { return r.Prefix == prefix })
		return broken("the route is unused: " + cmp.Or(row.Reason, notSetUp) + v.instead(prefix))
	}
	seen := fmt.Sprintf("%s route, %s", route.Source.Protocol, list(route.NextHops))
	if slices.ContainsFunc(route.NextHops, func(hop nsm.NextHop) bool { return hop.Kind == nsm.Discard }) {
		if to.longest {
			return broken(seen + ": packets that match nothing longer are dropped").mend("have a site announce a longer prefix")
		}
		return warning(seen + ": packets that match nothing longer are dropped")
	}
	return v.unlessShadowing(ok(seen), prefix, to)
}

// unlessShadowing warns of a longer match that no VRF imports, which a default route would hide.
func (v vrfWalk) unlessShadowing(step Step, prefix netip.Prefix, to Destination) Step {
	longer := where(v.bgpRoutes, func(r bgpvpn.RouteRow) bool {
		return r.VRF == "" && to.matches(r.Prefix) && r.Prefix.Bits() > prefix.Bits()
	})
	if len(longer) == 0 {
		return step
	}
	return warning(fmt.Sprintf("%s; the longer %s from %s, with targets %s, is not imported", step.Seen, longer[0].Prefix, longer[0].NextHop, targetsOf(longer[:1]))).
		mend("if that route is this customer's, add one of its targets to import-targets")
}

// instead says where packets go for want of a prefix.
func (v vrfWalk) instead(prefix netip.Prefix) string {
	if route, found := covering(v.selected, prefix); found {
		return fmt.Sprintf("; packets follow %s instead", route.Prefix)
	}
	return ""
}

func (v vrfWalk) export(prefix netip.Prefix) Step {
	if step := v.exports(); step.State != OK {
		return step
	}
	route, found := find(v.bgpRoutes, func(r bgpvpn.RouteRow) bool { return r.VRF == v.name && r.Prefix == prefix && ours(r) })
	if !found {
		return broken("BGP has not exported the route yet")
	} else if route.Status == "withheld" {
		return broken("the route is kept out of the VPN: " + route.Reason)
	}
	return ok(fmt.Sprintf("exported under RD %s, with label %d and targets %s", route.RD, route.Label, list(route.RouteTargets)))
}

func (v vrfWalk) inKernel(prefix netip.Prefix, to Destination) Step {
	row, _ := find(v.routes, func(r router.RouteRow) bool { return r.Prefix == prefix && r.Selected })
	if !row.Installed {
		return broken("the kernel lacks the route: " + cmp.Or(row.Reason, "it is not selected yet"))
	}
	if other, protocol, found := v.foreignRoute(v.name, to.prefix.Addr()); found && to.matches(other) && (other != prefix || v.selected[prefix].Source.Protocol != nsm.Kernel) {
		return broken(fmt.Sprintf("the kernel prefers a route to %s that somebody else added, with protocol %s", other, protocol)).
			mend(fmt.Sprintf("ip route show vrf %s %s lists it; delete it", v.name, other))
	}
	return ok("installed, " + list(v.selected[prefix].NextHops))
}

// remote explains an imported prefix by its best path, or else by its first.
func (v vrfWalk) remote(to Destination, paths []bgpvpn.RouteRow) []Step {
	path, usable := find(paths, best)
	if !usable {
		path = paths[0]
	}
	steps := v.site(v.circuits(), true)
	device, prefix := steps[0].passes(), path.Prefix
	imported := ok(fmt.Sprintf("from %s under RD %s, with targets %s, next hop %s and label %d", path.From, path.RD, list(path.RouteTargets), path.NextHop, path.Label))
	var way []Step
	if !leaked(path) {
		steps = append(steps, where(v.sessions(), func(s Step) bool { return s.Subject == path.From })...)
		way = v.towards(path.NextHop)
	}
	if at := slices.IndexFunc(way, Step.broken); at >= 0 {
		way[at].Seen += v.instead(prefix)
	}
	if imported = v.unlessShadowing(imported, prefix, to); !usable && allPass(way) {
		imported = broken(fmt.Sprintf("the route from %s is unusable: %s%s", path.From, path.Reason, v.instead(prefix)))
	}
	return slices.Concat(steps, []Step{imported.at(linkImport, prefix.String())}, way,
		walk(device && usable && allPass(way), prefix.String(), probe{linkKernel, func() Step { return v.inKernel(prefix, to) }}))
}

// missing explains a prefix that the VRF knows nothing of. Unless a route to it
// turns up elsewhere, any circuit or session that is down may be the cause.
func (v vrfWalk) missing(prefix netip.Prefix) []Step {
	link, cause, certain := v.whyMissing(prefix)
	cause.Seen += v.instead(prefix)
	steps := v.site(v.circuits(), certain)
	if v.config.RD != nil {
		steps = append(steps, spare(v.sessions(), certain)...)
	}
	steps = append(steps, cause.at(link, prefix.String()))
	if link == linkImport {
		steps = append(steps, notReached.at(linkNextHop, ""), notReached.at(linkLabelPath, ""))
	}
	return append(steps, notReached.at(linkKernel, prefix.String()))
}

func (v vrfWalk) whyMissing(prefix netip.Prefix) (link Link, cause Step, certain bool) {
	if lsa, found := find(v.lsas, func(l ospf.LSARow) bool { return l.VRF == v.name && l.Prefix == prefix.String() && l.Reason != "" }); found {
		return linkRoute, broken(fmt.Sprintf("OSPF passes over the %s LSA from %s: %s", lsa.Type, lsa.Router, lsa.Reason)), false
	}
	if route, found := find(v.ceRoutes, func(r bgpvpn.CERouteRow) bool { return r.Prefix == prefix }); found {
		return linkRoute, broken(fmt.Sprintf("BGP passes over the route from the CE %s: %s", route.Neighbor, route.Reason)), true
	}
	if v.config.RD == nil {
		return linkRoute, broken("the VRF has no such route, and is in no VPN").mend("add a static route, or an rd and import-targets"), false
	}
	wanted := cmp.Or(list(v.config.ImportTargets), "nothing")
	elsewhere := where(v.bgpRoutes, func(r bgpvpn.RouteRow) bool { return r.Prefix == prefix && r.Status != "withheld" })
	if len(elsewhere) == 0 {
		return linkImport, broken("no site here and no BGP neighbor offers this route").
			mend("explain it on the PE that should export it"), false
	}
	// The rows that no VRF imports come first. One that another VRF has is likely another customer's.
	route := elsewhere[0]
	seen := fmt.Sprintf("the route is there, from %s under RD %s, with targets %s; but the VRF imports %s", route.From, route.RD, cmp.Or(list(route.RouteTargets), "none"), wanted)
	if route.VRF != "" {
		seen += fmt.Sprintf(" (VRF %s has it)", route.VRF)
	}
	return linkImport, broken(seen).mend("if it is this customer's, add one of its targets to import-targets, or change export-targets where it comes from"), route.VRF == ""
}
