package bgpvpn

import (
	"log/slog"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A vrf is one VRF's part in the VPN, if it has an RD, and its CEs.
type vrf struct {
	vrfIntent
	e      *engine
	name   string
	log    *slog.Logger
	rib    nsm.Client // for imported routes
	ceRIB  nsm.Client
	lookup []nsm.NextHop // routes a packet in this VRF

	label   mpls.Label
	noLabel error

	candidates map[netip.Prefix][]*path  // imported
	unusable   map[netip.Prefix]struct{} // those with candidates and no best path
	rejected   map[netip.Prefix]struct{} // those whose candidates the import policy all rejects
	withheld   map[netip.Prefix]*path    // what would be exported, but for its Fault
	exports    map[speaker.NLRI]*path
	shamEnds   map[netip.Prefix]netip.Addr // of the selected routes over sham links
	floating   map[netip.Prefix]struct{}   // not exported until a restart is over
	unwatch    func()                      // nil while nothing is exported

	customers    map[netip.Addr]*customer
	learned      map[netip.Prefix][]*path // from them
	listeners    map[listenerKey]*listener
	unwatchLinks func() // nil without customers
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
func (e *engine) configureVRFs(batch nsm.Batch[string, vrfIntent]) {
	e.undecided = map[*vrf]map[netip.Prefix]struct{}{}

	// Every old RD is given up before a new one is used: two VRFs may swap theirs.
	for _, change := range batch.Changes {
		v, wanted := e.vrfs[change.Key], change.Value
		if v == nil {
			continue
		}
		kept := wanted.table == v.table
		if !kept || len(wanted.ExportTargets) == 0 || v.RD != nil && *wanted.RD != *v.RD {
			e.stopExporting(v)
		}
		if !kept {
			v.configureCustomers(nil)
			delete(e.vrfs, v.name)
			e.leaveBus(v)
			e.importFrom(v, nil)
		}
	}

	var changed []*vrf
	for _, change := range batch.Changes {
		if change.Deleted {
			continue
		}
		v, wanted := e.vrfs[change.Key], change.Value
		if v == nil {
			v = e.addVRF(change.Key, wanted.table)
		}
		e.importFrom(v, wanted.ImportTargets)
		if !slices.Equal(v.ExportTargets, wanted.ExportTargets) || !v.ExportPolicy.Equal(wanted.ExportPolicy) {
			v.stopWatching() // starting again passes every route
		}
		if !v.decidesLike(&wanted.VRFConfig) {
			v.reinstall()
		}
		v.vrfIntent, changed = wanted, append(changed, v)
		v.configureCustomers(v.options().Neighbors)
	}
	for _, v := range e.unlabelled {
		if e.vrfs[v.name] == v && !slices.Contains(changed, v) {
			changed = append(changed, v)
		}
	}
	e.unlabelled = nil
	for _, v := range changed {
		if v.RD == nil {
			e.releaseLabel(v)
			continue
		}
		e.acquireLabel(v)
		e.startExporting(v)
	}

	for _, target := range e.unwanted {
		if len(e.importers[target]) == 0 {
			e.desired.Memberships.Delete(target)
		}
	}
	e.unwanted = nil

	undecided := e.undecided
	e.undecided = nil
	for v, prefixes := range undecided {
		if e.vrfs[v.name] != v {
			continue
		}
		for prefix := range prefixes {
			v.install(prefix)
		}
	}
	if batch.EndOfSnapshot {
		e.forgetFormerCustomers()
	}
}

func (c *VRFConfig) decidesLike(other *VRFConfig) bool {
	a, b := c.options(), other.options()
	return c.ImportPolicy.Equal(other.ImportPolicy) &&
		a.MaxPaths == b.MaxPaths && a.CEDistance == b.CEDistance && a.VPNDistance == b.VPNDistance && a.AllowOwnAS == b.AllowOwnAS
}

func (e *engine) addVRF(name string, table *nsm.Table) *vrf {
	v := &vrf{
		e:          e,
		name:       name,
		log:        e.log.With("vrf", name),
		rib:        table.RIB.Client(nsm.VPNSource),
		ceRIB:      table.RIB.Client(nsm.CESource),
		lookup:     []nsm.NextHop{{Kind: nsm.Lookup, VRF: name}},
		candidates: map[netip.Prefix][]*path{},
		unusable:   map[netip.Prefix]struct{}{},
		rejected:   map[netip.Prefix]struct{}{},
		withheld:   map[netip.Prefix]*path{},
		learned:    map[netip.Prefix][]*path{},
		customers:  map[netip.Addr]*customer{},
		exports:    map[speaker.NLRI]*path{},
		floating:   map[netip.Prefix]struct{}{},
		shamEnds:   map[netip.Prefix]netip.Addr{},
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
		e.unlabelled = append(e.unlabelled, v)
		e.log.Error("nothing is exported", "vrf", v.name, "reason", v.noLabel)
		return
	}
	e.bus.LabelRoutes.Set(v.label, nsm.LabelRoute{Owner: v.owner(), NextHops: v.lookup})
}

func (e *engine) leaveBus(v *vrf) {
	v.rib.Clear()
	v.ceRIB.Clear()
	e.releaseLabel(v)
}

func (e *engine) releaseLabel(v *vrf) {
	if v.label != 0 {
		e.bus.LabelRoutes.Delete(v.label)
		e.bus.Labels.Release(v.owner())
	}
	v.label, v.noLabel = 0, nil
}

// importFrom follows a change in a VRF's import targets, while decisions wait.
// A route that the VRF keeps is not disturbed.
func (e *engine) importFrom(v *vrf, targets []vpn.RouteTarget) {
	if slices.Equal(v.ImportTargets, targets) {
		return
	}
	for _, target := range v.ImportTargets {
		if e.importers[target] = slices.DeleteFunc(e.importers[target], func(other *vrf) bool { return other == v }); len(e.importers[target]) == 0 {
			delete(e.importers, target)
			e.unwanted = append(e.unwanted, target)
		}
	}
	for prefix := range v.candidates {
		v.candidates[prefix] = nil // the key stays, to be decided below
	}
	for _, target := range targets {
		e.importers[target] = append(e.importers[target], v)
		if _, asked := e.desired.Memberships.Get(target); !asked {
			e.desired.Memberships.Set(target, struct{}{})
		}
		for p := range e.carriers[target] {
			if p.local != v && !slices.Contains(v.candidates[p.Prefix], p) {
				v.candidates[p.Prefix] = append(v.candidates[p.Prefix], p)
			}
		}
	}
	for prefix := range v.candidates {
		v.install(prefix)
	}
}
