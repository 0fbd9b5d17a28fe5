package bgpvpn

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// decisionsPerTurn is how many paths are looked at again before the loop does something else.
	decisionsPerTurn = 1024
	// maxShared bounds the slices kept for a PE, which may have a label for each prefix.
	maxShared = 8192
)

// A nextHop is a remote PE, and the paths that lead to it.
type nextHop struct {
	address netip.Addr
	tunnel  bool
	cost    uint32
	paths   map[*path]struct{}
	// rivals has the PEs that have had a path to one of the same prefixes.
	rivals map[netip.Addr]struct{}
	// pending has the paths whose prefixes are yet to be decided, since the tunnel changed.
	pending []*path
	shared  map[hopsKey][]nsm.NextHop
}

type hopsKey struct {
	label, backupLabel mpls.Label
	backup             netip.Addr
}

func (e *engine) nextHop(address netip.Addr) *nextHop {
	hop := e.nextHops[address]
	if hop == nil {
		tunnel, ok := e.bus.Tunnels.Selected.Get(address)
		hop = &nextHop{
			address: address, tunnel: ok, cost: tunnel.Metric,
			paths: map[*path]struct{}{}, rivals: map[netip.Addr]struct{}{}, shared: map[hopsKey][]nsm.NextHop{},
		}
		e.nextHops[address] = hop
	}
	return hop
}

// noteRivals is for a prefix's candidates.
func noteRivals(paths []*path) {
	for _, p := range paths {
		for _, other := range paths {
			if p.via != nil && other.via != nil && p.via != other.via {
				p.via.rivals[other.via.address] = struct{}{}
			}
		}
	}
}

// tunnelsChanged decides again where a tunnel came or went, or its cost passed a
// rival's. A tunnel that only moved costs nothing here: routes name just its endpoint.
func (e *engine) tunnelsChanged(batch nsm.Batch[netip.Addr, nsm.Tunnel]) {
	// All first, so that no route moves to a PE that the same batch takes away.
	before := map[*nextHop]uint32{}
	var changed []*nextHop
	for _, change := range batch.Changes {
		hop := e.nextHops[change.Key]
		if hop == nil {
			continue
		}
		if hop.tunnel == change.Deleted {
			changed = append(changed, hop)
		} else if hop.cost != change.Value.Metric {
			before[hop] = hop.cost
		}
		hop.tunnel, hop.cost = !change.Deleted, change.Value.Metric
	}
	for hop := range before {
		if e.passedARival(hop, before) {
			changed = append(changed, hop)
		}
	}
	idle := len(e.backlog) == 0
	for _, hop := range changed {
		if hop.pending = slices.AppendSeq(make([]*path, 0, len(hop.paths)), maps.Keys(hop.paths)); !slices.Contains(e.backlog, hop) {
			e.backlog = append(e.backlog, hop)
		}
	}
	if idle {
		e.workOffBacklog()
	}
}

func (e *engine) passedARival(hop *nextHop, before map[*nextHop]uint32) bool {
	for address := range hop.rivals {
		rival := e.nextHops[address]
		if rival == nil {
			delete(hop.rivals, address)
			continue
		}
		old, moved := before[rival]
		if !moved {
			old = rival.cost
		}
		if rival.tunnel && cmp.Compare(before[hop], old) != cmp.Compare(hop.cost, rival.cost) {
			return true
		}
	}
	return false
}

// workOffBacklog goes on in later turns of the loop. Meanwhile the kernel uses the backups.
func (e *engine) workOffBacklog() {
	if e.decideSome(); len(e.backlog) > 0 {
		e.loop.Post(e.workOffBacklog)
	}
}

func (e *engine) decideSome() {
	var importers []*vrf
	for budget := decisionsPerTurn; budget > 0 && len(e.backlog) > 0; {
		hop := e.backlog[0]
		if len(hop.pending) == 0 {
			hop.pending, e.backlog = nil, e.backlog[1:]
			continue
		}
		p := hop.pending[0]
		hop.pending = hop.pending[1:]
		importers = e.appendImporters(importers[:0], p)
		for _, v := range importers {
			v.install(p.Prefix)
		}
		budget -= max(len(importers), 1)
	}
}

// forwarding returns the next hops of a route that follows a path, and has a backup unless that is nil.
func (p *path) forwarding(backup *path) []nsm.NextHop {
	if p.local != nil {
		return p.local.lookup
	}
	if p.fromCE() {
		return []nsm.NextHop{{Interface: p.neighbor.ce.circuit.name, Gateway: p.attributes().NextHop}}
	}
	key := hopsKey{label: p.label}
	if backup != nil {
		key.backup, key.backupLabel = backup.via.address, backup.label
	}
	hops := p.via.shared[key]
	if hops == nil {
		hops = []nsm.NextHop{{Kind: nsm.Tunnelled, Gateway: p.via.address, Labels: mpls.NewStack(p.label)}}
		if backup != nil {
			hops = append(hops, nsm.NextHop{Kind: nsm.Tunnelled, Gateway: key.backup, Labels: mpls.NewStack(backup.label), Backup: true})
		}
		if len(p.via.shared) >= maxShared {
			clear(p.via.shared)
		}
		p.via.shared[key] = hops
	}
	return hops
}
