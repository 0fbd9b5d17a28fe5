package bgpvpn

import (
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A vrf is one VRF's part in the VPN.
type vrf struct {
	vrfIntent
	name   string
	rib    nsm.Client
	lookup []nsm.NextHop // routes a packet in this VRF

	label   mpls.Label
	noLabel error

	candidates map[netip.Prefix][]*path // imported
	exports    map[speaker.NLRI]*path
	shamEnds   map[netip.Prefix]netip.Addr // of the selected routes over sham links
	unwatch    func()                      // nil while nothing is exported
	// undecided collects the prefixes to install, and is nil unless decisions wait.
	undecided map[netip.Prefix]struct{}
}

func (v *vrf) owner() string { return "vrf " + v.name }

func (v *vrf) stopWatching() {
	if v.unwatch != nil {
		v.unwatch()
		v.unwatch = nil
	}
}

// configureVRFs decides nothing until all is in place. One VRF's new import
// targets must not meet another's old export targets, which may be a different VPN's.
func (e *engine) configureVRFs(next intent) {
	for _, v := range e.vrfs {
		v.undecided = map[netip.Prefix]struct{}{}
	}

	// Every old RD is given up before a new one is used: two VRFs may swap theirs.
	for name, v := range e.vrfs {
		wanted, kept := next.vrfs[name]
		kept = kept && wanted.table == v.table
		if !kept || *wanted.RD != *v.RD || len(wanted.ExportTargets) == 0 {
			e.stopExporting(v)
		}
		if !kept {
			delete(e.vrfs, name)
			e.leaveBus(v)
			v.leaveImporters(e.importers)
		}
	}

	rejoining := map[*vrf]bool{}
	for name, wanted := range next.vrfs {
		v := e.vrfs[name]
		if v == nil {
			v = e.addVRF(name, wanted.table)
		}
		if !slices.Equal(v.ImportTargets, wanted.ImportTargets) {
			rejoining[v] = true
		}
		if !slices.Equal(v.ExportTargets, wanted.ExportTargets) {
			v.stopWatching() // starting again passes every route
		}
		v.vrfIntent = wanted
	}
	e.importAgain(rejoining)
	for _, v := range e.vrfs {
		e.acquireLabel(v)
		e.startExporting(v)
	}
	for _, v := range e.vrfs {
		undecided := v.undecided
		v.undecided = nil
		for prefix := range undecided {
			v.install(prefix)
		}
	}
}

func (e *engine) addVRF(name string, table *nsm.Table) *vrf {
	v := &vrf{
		name:       name,
		rib:        table.RIB.Client(nsm.Source{Protocol: nsm.BGP}),
		lookup:     []nsm.NextHop{{Kind: nsm.Lookup, VRF: name}},
		candidates: map[netip.Prefix][]*path{},
		exports:    map[speaker.NLRI]*path{},
		shamEnds:   map[netip.Prefix]netip.Addr{},
		undecided:  map[netip.Prefix]struct{}{},
	}
	e.vrfs[name] = v
	return v
}

// RFC 4364 §4.3.2: one label for the whole VRF, and a look-up behind it.
func (e *engine) acquireLabel(v *vrf) {
	if v.label != 0 {
		return
	}
	if v.label, v.noLabel = e.bus.Labels.Acquire(v.owner()); v.noLabel != nil {
		e.log.Error("nothing is exported", "vrf", v.name, "reason", v.noLabel)
		return
	}
	e.bus.LabelRoutes.Set(v.label, nsm.LabelRoute{Owner: v.owner(), NextHops: v.lookup})
}

func (e *engine) leaveBus(v *vrf) {
	v.rib.Clear()
	if v.label != 0 {
		e.bus.LabelRoutes.Delete(v.label)
		e.bus.Labels.Release(v.owner())
	}
}

func (v *vrf) leaveImporters(importers map[vpn.RouteTarget][]*vrf) {
	for _, target := range v.ImportTargets {
		importers[target] = slices.DeleteFunc(importers[target], func(other *vrf) bool { return other == v })
	}
}

// importAgain follows a change in the import targets of some VRFs, in one pass
// over the paths. A route that a VRF keeps is not disturbed.
func (e *engine) importAgain(vrfs map[*vrf]bool) {
	if len(vrfs) == 0 {
		return
	}
	e.importers = map[vpn.RouteTarget][]*vrf{}
	for _, v := range e.vrfs {
		for _, target := range v.ImportTargets {
			e.importers[target] = append(e.importers[target], v)
		}
	}
	for v := range vrfs {
		for prefix := range v.candidates {
			v.candidates[prefix] = nil // the key stays, to be decided below
		}
	}
	var importers []*vrf
	for p := range e.allPaths() {
		importers = e.appendImporters(importers[:0], p)
		for _, v := range importers {
			if vrfs[v] {
				v.candidates[p.Prefix] = append(v.candidates[p.Prefix], p)
			}
		}
	}
	for v := range vrfs {
		for prefix := range v.candidates {
			v.install(prefix)
		}
	}
}
