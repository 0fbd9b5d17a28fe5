package diagnose

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// A vrfWalk explains one VRF.
type vrfWalk struct {
	*Tables
	name   string
	config *model.VRF
	// imported has the VPN routes that carry one of its import targets.
	imported []*bgpvpn.RouteRow
	// families and speakers say which sessions, and which protocols' neighbors on the circuits, matter.
	families []family
	speakers []nsm.Protocol
}

func (t *Tables) explainVRF(name string, config *model.VRF, to Destination) Explanation {
	v := vrfWalk{Tables: t, name: name, config: config, speakers: []nsm.Protocol{nsm.OSPF, nsm.BGP}}
	for i := range t.bgpRoutes {
		if r := &t.bgpRoutes[i]; v.takes(*r) {
			v.imported = append(v.imported, r)
		}
	}
	key := model.Key{Kind: model.KindVRF, Name: name}
	if !to.given() {
		v.families = v.familiesInUse()
		return explanation(key, v.whole())
	}
	v.families = []family{familyOf(to.prefix.Addr())}
	prefix := v.match(to)
	e := explanation(key, v.toPrefix(prefix, to))
	e.Prefix = prefix
	return e
}

// takes is true of a route that the VRF imports.
func (v vrfWalk) takes(r bgpvpn.RouteRow) bool { return r.VRF == v.name && !ours(r) }

// ours is true of a route of the VRF's own sites.
func ours(r bgpvpn.RouteRow) bool { return r.Status == "exported" || r.Status == "withheld" }
func best(r bgpvpn.RouteRow) bool { return r.Status == "best" || r.Status == "multipath" }

// leaked is true of a route from another VRF of this router.
func leaked(r bgpvpn.RouteRow) bool {
	_, err := netip.ParseAddr(r.From)
	return err != nil
}

func (v vrfWalk) whole() []Step {
	steps := v.site(v.circuits(), true)
	device := steps[0].passes()
	if v.config.RD != nil {
		sessions := either(v.sessions())
		steps = slices.Concat(steps, walk(device, "", probe{linkExport, v.exports}), sessions,
			walk(len(v.imported) > 0 || !slices.ContainsFunc(sessions, Step.stops), "", probe{linkImport, v.imports}), v.farPEs())
	}
	return append(steps, walk(device, "", probe{linkKernel, v.installed})...)
}

func (v vrfWalk) circuits() []string { return slices.Sorted(maps.Keys(v.config.Interfaces)) }

// site examines the VRF's device, some of its circuits, and the CEs on those.
func (v vrfWalk) site(circuits []string, oneIsEnough bool) []Step {
	device := ok("the VRF's device is up")
	if reason := cmp.Or(v.platform.NoVRF, v.link(v.name).Reason); reason != "" {
		device = broken(reason).mend("selvedge doctor examines the machine")
	}
	var links, adjacencies []Step
	up, overOSPF := map[string]bool{}, slices.Contains(v.speakers, nsm.OSPF)
	for _, name := range circuits {
		links = append(links, walk(device.passes(), name, probe{linkCircuit, func() Step { return v.circuit(name) }})...)
		up[name] = links[len(links)-1].passes()
	}
	for _, i := range v.speaking(v.name, v.families...) {
		if slices.Contains(circuits, i.Interface) && overOSPF {
			adjacencies = append(adjacencies, walk(up[i.Interface], i.Interface, probe{linkAdjacency, func() Step { return v.adjacency(i) }})...)
		}
	}
	for _, ce := range v.ces {
		// A CE that is on no circuit's network has a reason that says so.
		reached, among := up[ce.Interface]
		if (among || ce.Interface == "") && slices.Contains(v.speakers, nsm.BGP) && slices.Contains(v.families, familyOf(ce.Address)) {
			adjacencies = append(adjacencies, walk(reached || !among && device.passes(), ce.Address.String(), probe{linkAdjacency, func() Step { return ceSession(ce) }})...)
		}
	}
	if oneIsEnough {
		links, adjacencies = either(links), either(adjacencies)
	}
	for _, sham := range v.shamLinks {
		if sham.VRF != v.name || !overOSPF {
			continue
		}
		step := ok("the far PE is Full")
		if sham.Reason != "" { // BGP's routes still forward.
			step = warning("the sham link is down, so a backdoor link wins over the VPN: " + sham.Reason)
		}
		adjacencies = append(adjacencies, step.at(linkAdjacency, "sham link "+sham.Remote))
	}
	return slices.Concat([]Step{device.at(linkDevice, v.name)}, links, adjacencies)
}

func (v vrfWalk) circuit(name string) Step {
	switch link := v.link(name); {
	case link.Reason != "":
		return broken(fmt.Sprintf("%s is down: %s", link.Interface, link.Reason))
	case len(link.Duplicates) > 0:
		return warning(fmt.Sprintf("up, but without %s, which another node on the link has", list(link.Duplicates))).
			mend("give one of the two another address; this router tries its own again when the link is next set up")
	case len(link.Addresses) > 0:
		return ok(fmt.Sprintf("up, with %s and MTU %d", list(link.Addresses), link.MTU))
	case link.LinkLocal.IsValid() && slices.Contains(v.families, vpnv6):
		return ok(fmt.Sprintf("up, with only the link-local address %s, and MTU %d", link.LinkLocal, link.MTU))
	}
	return warning("up, with no address").mend("give the interface addresses")
}

// exports examines the way in from the core.
func (v vrfWalk) exports() Step {
	if len(v.config.ExportTargets) == 0 {
		return warning("the VRF has no export targets, so no other site learns its routes").mend("add export-targets")
	}
	own, _ := find(v.vpns, func(r bgpvpn.VRFRow) bool { return r.VRF == v.name })
	label, known := find(v.labels, func(l router.LabelRow) bool { return l.Label == own.Label })
	switch {
	case own.Reason != "" || !known:
		return broken("no VPN traffic can reach the VRF: " + cmp.Or(own.Reason, "it has no label yet"))
	case !label.Installed:
		return broken(fmt.Sprintf("the VRF's label, %d, is not in the kernel: %s", own.Label, label.Reason))
	}
	return ok(fmt.Sprintf("%s under RD %s, with label %d and targets %s", count(own.Exported, "route"), own.RD, own.Label, list(v.config.ExportTargets)))
}

func (v vrfWalk) imports() Step {
	wanted := list(v.config.ImportTargets)
	switch {
	case wanted == "":
		return warning("the VRF has no import targets, so it learns no other site's routes").mend("add import-targets")
	case len(v.imported) > 0:
		return ok(fmt.Sprintf("%s with target %s", count(len(v.imported), "route"), wanted))
	case len(v.bgpNeighbors) == 0:
		return warning("BGP has no neighbors, and no other VRF here exports " + wanted).mend("list the other PEs or the route reflectors under bgp.neighbors")
	}
	seen := "no VPN route carries " + wanted
	if others := targetsOf(where(v.bgpRoutes, func(r bgpvpn.RouteRow) bool { return r.VRF == "" })); others != "" {
		seen += "; routes that no VRF imports carry " + others
	}
	return broken(seen).mend("compare import-targets here with export-targets at the other sites")
}

func targetsOf(routes []bgpvpn.RouteRow) string {
	targets := map[vpn.RouteTarget]bool{}
	for _, route := range routes {
		for _, target := range route.RouteTargets {
			targets[target] = true
		}
	}
	return list(slices.Collect(maps.Keys(targets)))
}

// farPEs has a branch for each PE that the VRF imports from. One whose every
// prefix is reached some other way is spared.
func (v vrfWalk) farPEs() (steps []Step) {
	needed := map[netip.Addr]bool{}
	for _, route := range v.imported {
		if _, routed := v.selected[route.Prefix]; !leaked(*route) {
			needed[route.NextHop] = needed[route.NextHop] || !routed && !best(*route)
		}
	}
	for _, pe := range slices.SortedFunc(maps.Keys(needed), netip.Addr.Compare) {
		steps = append(steps, spare(v.towards(pe), !needed[pe])...)
	}
	return steps
}

func (v vrfWalk) towards(pe netip.Addr) []Step {
	return walk(true, pe.String(), probe{linkNextHop, func() Step { return v.routeTo(pe) }}, probe{linkLabelPath, func() Step {
		if v.platform.NoMPLS != "" {
			return broken(v.platform.NoMPLS).mend("selvedge doctor examines the machine")
		}
		largest := 0
		for name := range v.config.Interfaces {
			largest = max(largest, v.link(name).MTU)
		}
		return v.withRoom(v.labelPath(pe), pe, largest+labelSize)
	}})
}

func (v vrfWalk) installed() Step {
	selected := 0
	var missing []router.RouteRow
	for i := range v.routes {
		if r := &v.routes[i]; r.Selected {
			if selected++; !r.Installed {
				missing = append(missing, *r)
			}
		}
	}
	if len(missing) > 0 {
		return broken(fmt.Sprintf("the kernel lacks %d of %s; %s: %s", len(missing), count(selected, "route"), missing[0].Prefix, missing[0].Reason))
	}
	seen := count(selected, "route") + " installed"
	unrouted := func(prefix netip.Prefix) bool { _, routed := v.selected[prefix]; return !routed }
	if r, found := find(v.routes, func(r router.RouteRow) bool { return !r.Selected && unrouted(r.Prefix) }); found {
		return warning(fmt.Sprintf("%s; but the %s route to %s is unused: %s", seen, r.Protocol, r.Prefix, r.Reason))
	}
	if r, found := find(v.imported, func(r *bgpvpn.RouteRow) bool { return !best(*r) && unrouted(r.Prefix) }); found {
		return warning(fmt.Sprintf("%s; but the VPN route to %s is unused: %s", seen, r.Prefix, r.Reason))
	}
	return ok(seen)
}
