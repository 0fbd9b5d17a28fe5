package pseudowire

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A path is the way to one peer, which all the wires to it share. Moving to a
// backup is one update of it, which the wires do not notice.
type path struct {
	id    dataplane.ID
	peer  netip.Addr
	wires map[*wire]bool
	// fault says why frames cannot leave, and noWay that there is no hop to try.
	fault string
	noWay bool
	// backup is backupReady, backupInUse or empty.
	backup string

	vigils map[vigilKey]*vigil
	// silence says how BFD to the peer has failed.
	silence string
	// heard says that this run has seen BFD up, or switched off.
	heard bool
}

const (
	backupReady = "ready"
	backupInUse = "in-use"
)

// A hop's rank is the sum of what speaks against it.
const (
	backupRank = 1 << iota
	silentRank
)

func (e *engine) pathTo(peer netip.Addr) *path {
	if e.paths[peer] == nil {
		id, _ := e.plane.Claim("path " + peer.String())
		e.paths[peer] = &path{id: id, peer: peer, wires: map[*wire]bool{}, vigils: map[vigilKey]*vigil{}, fault: "looking for a label path"}
	}
	return e.paths[peer]
}

func (e *engine) dropIfUnused(p *path) {
	if len(p.wires) == 0 && e.paths[p.peer] == p {
		e.failed(e.plane.SetPath(p.id, nil))
		e.plane.Release(p.id)
		delete(e.paths, p.peer)
	}
}

func (e *engine) followPaths() {
	for _, p := range e.paths {
		e.follow(p)
	}
}

func (e *engine) follow(p *path) {
	hops, fault := e.hopsTo(p.peer)
	fault = cmp.Or(e.failed(e.plane.SetPath(p.id, hops)), fault)
	if unresolved, known := e.plane.Paths().Get(p.id); known {
		fault = cmp.Or(fault, unresolved)
	} else {
		fault = cmp.Or(fault, "looking for the next hop's MAC address")
	}
	before := p.backup
	if p.noWay, p.backup = len(hops) == 0, backupOf(hops); p.backup == backupInUse && before != backupInUse {
		// After the other paths have moved.
		e.loop.Post(func() { e.log.Info("wires moved to the backup path", "neighbor", p.peer) })
	}
	if fault != p.fault {
		p.fault = fault
		for w := range p.wires {
			w.connection.evaluate()
		}
	}
}

// hopsTo includes the backups, so that their gateways are resolved ahead.
func (e *engine) hopsTo(peer netip.Addr) (hops []dataplane.Hop, whyNone string) {
	tunnel, ok := e.bus.Tunnels.Signalled.Get(peer)
	if !ok {
		return nil, e.bus.Tunnels.WhyNotSignalled(peer)
	}
	for _, hop := range tunnel.NextHops {
		e.inCore[hop.Interface] = true
		link, _ := e.bus.Links.Get(hop.Interface)
		if fault := e.linkFault(link); fault != "" {
			whyNone = cmp.Or(whyNone, "no label path to "+peer.String()+": "+hop.Interface+" is down: "+fault)
			continue
		}
		hops = append(hops, dataplane.Hop{Link: link.Index, MTU: link.MTU, Source: link.MAC, Gateway: hop.Gateway, Labels: hop.Labels, Rank: e.rank(hop)})
	}
	if len(hops) > 0 {
		return hops, ""
	}
	return nil, whyNone
}

func (e *engine) rank(hop nsm.NextHop) (rank int) {
	if hop.Backup {
		rank += backupRank
	}
	if _, silent := e.bus.BFD.Silent.Get(nsm.Adjacency{Interface: hop.Interface, Gateway: hop.Gateway}); silent {
		rank += silentRank
	}
	return rank
}

func backupOf(hops []dataplane.Hop) string {
	has := func(rank int) bool {
		return slices.ContainsFunc(hops, func(hop dataplane.Hop) bool { return hop.Rank == rank })
	}
	switch {
	case !has(backupRank):
		return ""
	case has(0):
		return backupReady
	}
	return backupInUse
}
