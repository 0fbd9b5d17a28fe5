package ospf

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A Selection says what to clear. Its zero value is everything.
type Selection struct {
	// Instances, unless it is nil, picks among the instances.
	Instances func(InstanceKey) bool
	// Neighbor, if it is valid, is a neighbour's router ID or address.
	Neighbor netip.Addr
}

func (s Selection) has(n *neighbor) bool {
	return !s.Neighbor.IsValid() || s.Neighbor == n.id.Addr() || s.Neighbor == n.address
}

// ClearNeighbors takes neighbours down, to meet them anew, and counts them. It
// also ends the wait of an instance that its LSA limit has shut.
func (m *Module) ClearNeighbors(ctx context.Context, s Selection) (int, error) {
	return m.clear(ctx, s, func(in *instance) (count int) {
		if !s.Neighbor.IsValid() {
			in.reopen()
		}
		for i := range in.interfaces() {
			for _, n := range slices.Clone(i.neighbors) {
				if s.has(n) {
					n.setState(neighborDown, "cleared by the operator")
					count++
				}
			}
		}
		return count
	})
}

// ClearCounters zeroes the counters of instances, or only those of a neighbour
// and its interface. It counts the interfaces and sham links.
func (m *Module) ClearCounters(ctx context.Context, s Selection) (int, error) {
	return m.clear(ctx, s, func(in *instance) (count int) {
		whole := !s.Neighbor.IsValid()
		if whole {
			in.spfRuns, in.partialRuns, in.spfTime, in.budget.overflows = 0, 0, 0, 0
		}
		for i := range in.interfaces() {
			if !whole && !slices.ContainsFunc(i.neighbors, s.has) {
				continue
			}
			count++
			i.counters = Counters{}
			i.port.clearCounters()
			for _, n := range i.neighbors {
				if s.has(n) {
					n.changes = 0
				}
			}
		}
		return count
	})
}

func (m *Module) clear(ctx context.Context, s Selection, act func(*instance) int) (total int, err error) {
	for _, r := range m.sortedRunners() {
		if s.Instances != nil && !s.Instances(r.key) {
			continue
		}
		count, err := ask(ctx, r, act)
		if err != nil && !errors.Is(err, loop.ErrStopped) {
			return total, err
		}
		total += count
	}
	return total, nil
}

func (p *port) clearCounters() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sent, p.failed = 0, 0
}
