package ldp

import (
	"context"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// answersTo reports whether name is the neighbor's LSR ID or transport address,
// or the source of its hellos. The zero address names every neighbor.
func (n *neighbor) answersTo(name netip.Addr) bool {
	for a := range n.adjacencies {
		if a.source == name {
			return true
		}
	}
	return !name.IsValid() || name == n.id || name == n.address
}

// ClearNeighbors ends the session with a neighbor, or given the zero address with
// each, and tries for a new one without back-off. It counts the neighbors.
func (m *Module) ClearNeighbors(ctx context.Context, name netip.Addr) (int, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() (count int) {
		for _, n := range e.neighbors {
			if !n.answersTo(name) {
				continue
			}
			count++
			n.clear("cleared by the operator")
			if n.backoff = 0; n.idle() {
				// Not at once: the neighbor refuses a connection until it has closed the old one.
				n.retry.Reset(farewellTime)
			}
		}
		return count
	})
}

// ClearAdjacencies drops a neighbor's hello adjacencies, or given the zero address
// each one's, on a link or, given no name, everywhere. A session ends with its last.
// It counts them.
func (m *Module) ClearAdjacencies(ctx context.Context, link string, name netip.Addr) (int, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() int {
		var chosen []*adjacency
		for _, n := range e.neighbors {
			for a := range n.adjacencies {
				if n.answersTo(name) && (link == "" || a.channel.link == link) {
					chosen = append(chosen, a)
				}
			}
		}
		for _, a := range chosen {
			if a.neighbor.adjacencies[a] {
				a.fail("cleared by the operator")
			}
		}
		return len(chosen)
	})
}

// ClearCounters zeroes a neighbor's counters, or given the zero address all of
// LDP's. It counts the neighbors, links and targets.
func (m *Module) ClearCounters(ctx context.Context, name netip.Addr) (int, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() (count int) {
		for _, n := range e.neighbors {
			if n.answersTo(name) {
				n.drops, n.malformed, n.excess = 0, 0, 0
				count++
			}
		}
		if name.IsValid() {
			return count
		}
		e.totalDrops, e.totalMalformed, e.totalExcess = 0, 0, 0
		for _, c := range e.channels {
			c.port.malformed, c.port.rejected = 0, 0
		}
		for _, f := range families { // They outlast their channels.
			e.sides[f].targeted.malformed, e.sides[f].targeted.rejected = 0, 0
		}
		return count + len(e.channels)
	})
}
