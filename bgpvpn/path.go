package bgpvpn

import (
	"slices"
	"unique"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// A path is one source's route to one VPN prefix or, from a CE, to a plain one. It never
// changes, but for its epoch: an update replaces it.
type path struct {
	speaker.NLRI
	label mpls.Label
	epoch uint32 // its neighbor's, when it was last announced
	// Most routes share their attributes with many others.
	shared unique.Handle[speaker.Attributes]

	// A path has a neighbor and a next hop, or only a neighbor if that is a CE, or else a local VRF.
	neighbor *neighbor
	via      *nextHop
	local    *vrf
}

func newPath(nlri speaker.NLRI, label mpls.Label, attributes speaker.Attributes) *path {
	return &path{NLRI: nlri, label: label, shared: unique.Make(attributes)}
}

func (p *path) attributes() speaker.Attributes { return p.shared.Value() }

func (p *path) fromCE() bool { return p.neighbor != nil && p.neighbor.ce != nil }

func (p *path) stale() bool { return p.neighbor != nil && p.epoch != p.neighbor.epoch }

// replace puts a path, or nil for none, in a source's table, and has every VRF
// that imports the old or the new one decide again, once.
func (e *engine) replace(table map[speaker.NLRI]*path, nlri speaker.NLRI, p *path) {
	e.debugReplace(table[nlri], p)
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

// hold puts a path, or nil for none, in a neighbor's table.
func (e *engine) hold(n *neighbor, nlri speaker.NLRI, p *path) {
	if n.ce != nil {
		n.ce.replace(nlri, p)
	} else {
		e.replace(n.paths, nlri, p)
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

func (e *engine) attach(p *path) {
	for target := range p.attributes().Communities.Targets() {
		if e.carriers[target] == nil {
			e.carriers[target] = map[*path]struct{}{}
		}
		e.carriers[target][p] = struct{}{}
	}
	if p.local != nil {
		return
	}
	p.via = e.nextHop(p.attributes().NextHop)
	p.via.paths[p] = struct{}{}
}

func (e *engine) detach(p *path) {
	for target := range p.attributes().Communities.Targets() {
		if delete(e.carriers[target], p); len(e.carriers[target]) == 0 {
			delete(e.carriers, target)
		}
	}
	if p.via == nil {
		return
	}
	delete(p.via.paths, p)
	if len(p.via.paths) == 0 {
		delete(e.nextHops, p.via.address)
	}
}
