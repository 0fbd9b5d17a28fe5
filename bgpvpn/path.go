package bgpvpn

import (
	"iter"
	"net/netip"
	"slices"
	"unique"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A path is one source's route to one VPN prefix. It never changes: an update
// replaces it.
type path struct {
	speaker.NLRI
	label mpls.Label
	// Most routes share their attributes with many others.
	shared unique.Handle[speaker.Attributes]

	// A path has a neighbor and a next hop, or else a local VRF.
	neighbor *neighbor
	via      *nextHop
	local    *vrf
}

func newPath(nlri speaker.NLRI, label mpls.Label, attributes speaker.Attributes) *path {
	return &path{NLRI: nlri, label: label, shared: unique.Make(attributes)}
}

func (p *path) attributes() speaker.Attributes { return p.shared.Value() }

// A nextHop is a remote PE, and the paths that lead to it.
type nextHop struct {
	address  netip.Addr
	tunnel   bool
	cost     uint32
	paths    map[*path]struct{}
	lastUsed []nsm.NextHop // shared by consecutive routes with one label
}

// replace puts a path, or nil for none, in a source's table, and has every VRF
// that imports the old or the new one decide again, once.
func (e *engine) replace(table map[speaker.NLRI]*path, nlri speaker.NLRI, p *path) {
	var room [8]*vrf
	affected := room[:0]
	if p != nil {
		e.attach(p)
		affected = e.appendImporters(affected, p)
		for _, v := range affected {
			v.candidates[p.Prefix] = append(v.candidates[p.Prefix], p)
		}
	}
	if old := table[nlri]; old != nil {
		e.detach(old)
		affected = e.appendImporters(affected, old)
		for _, v := range affected {
			v.candidates[old.Prefix] = slices.DeleteFunc(v.candidates[old.Prefix], func(c *path) bool { return c == old })
		}
	}
	if p != nil {
		table[nlri] = p
	} else {
		delete(table, nlri)
	}
	for _, v := range affected {
		v.install(nlri.Prefix)
	}
}

// appendImporters adds the VRFs that import a path, leaving out those that are
// in the list already.
//
// RFC 4364 §4.3.1: a VRF imports a route if they have a target in common.
func (e *engine) appendImporters(list []*vrf, p *path) []*vrf {
	for target := range p.attributes().Communities.Targets() {
		earlier := list // one target lists no VRF twice
		for _, v := range e.importers[target] {
			if v != p.local && !slices.Contains(earlier, v) {
				list = append(list, v)
			}
		}
	}
	return list
}

func (e *engine) allPaths() iter.Seq[*path] {
	return func(yield func(*path) bool) {
		var tables []map[speaker.NLRI]*path
		for _, n := range e.neighbors {
			tables = append(tables, n.paths)
		}
		for _, v := range e.vrfs {
			tables = append(tables, v.exports)
		}
		for _, table := range tables {
			for _, p := range table {
				if !yield(p) {
					return
				}
			}
		}
	}
}

func (e *engine) attach(p *path) {
	if p.local != nil {
		return
	}
	address := p.attributes().NextHop
	hop := e.nextHops[address]
	if hop == nil {
		tunnel, ok := e.bus.Tunnels.Selected.Get(address)
		hop = &nextHop{address: address, tunnel: ok, cost: tunnel.Metric, paths: map[*path]struct{}{}}
		e.nextHops[address] = hop
	}
	hop.paths[p], p.via = struct{}{}, hop
}

func (e *engine) detach(p *path) {
	if p.via == nil {
		return
	}
	delete(p.via.paths, p)
	if len(p.via.paths) == 0 {
		delete(e.nextHops, p.via.address)
	}
}

// tunnelsChanged decides again where a tunnel came, went or changed its cost.
// A tunnel that only moved costs nothing here: routes name just its endpoint.
func (e *engine) tunnelsChanged(batch nsm.Batch[netip.Addr, nsm.Tunnel]) {
	// All first, so that no route moves to a PE that the same batch takes away.
	changed := map[*nextHop]bool{} // true if it came or went
	for _, change := range batch.Changes {
		hop := e.nextHops[change.Key]
		if hop != nil && (hop.tunnel == change.Deleted || hop.cost != change.Value.Metric) {
			changed[hop] = hop.tunnel == change.Deleted
			hop.tunnel, hop.cost = !change.Deleted, change.Value.Metric
		}
	}
	var importers []*vrf
	for hop, cameOrWent := range changed {
		for p := range hop.paths {
			importers = e.appendImporters(importers[:0], p)
			for _, v := range importers {
				if cameOrWent || len(v.candidates[p.Prefix]) > 1 {
					v.install(p.Prefix)
				}
			}
		}
	}
}

// forwarding returns the next hops of a route that follows the path.
func (p *path) forwarding() []nsm.NextHop {
	if p.local != nil {
		return p.local.lookup
	}
	hop := nsm.NextHop{Kind: nsm.Tunnelled, Gateway: p.via.address, Labels: mpls.NewStack(p.label)}
	if len(p.via.lastUsed) == 0 || p.via.lastUsed[0] != hop {
		p.via.lastUsed = []nsm.NextHop{hop}
	}
	return p.via.lastUsed
}
