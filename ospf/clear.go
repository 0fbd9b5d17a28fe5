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
	// Interface, unless it is empty, is the name of a link as the tables have it.
	Interface string
}

func (s Selection) whole() bool { return !s.Neighbor.IsValid() && s.Interface == "" }

func (s Selection) covers(i *iface) bool { return s.Interface == "" || s.Interface == i.name }

func (s Selection) has(n *neighbor) bool {
	return s.covers(n.iface) && (!s.Neighbor.IsValid() || s.Neighbor == n.id.Addr() || s.Neighbor == n.address)
}

// ClearNeighbors takes neighbours down, to meet them anew, and counts them. It
// also ends the wait of an instance that its LSA limit has shut.
func (m *Module) ClearNeighbors(ctx context.Context, s Selection) (int, error) {
	return m.clear(ctx, s, func(in *instance) (count int) {
		if s.whole() {
			in.reopen()
		}
		return in.dropNeighbors(s)
	})
}

func (in *instance) dropNeighbors(s Selection) (count int) {
	for i := range in.interfaces() {
		for _, n := range slices.Clone(i.neighbors) {
			if s.has(n) {
				n.setState(neighborDown, "cleared by the operator")
				count++
			}
		}
	}
	return count
}

// ClearDatabase makes whole instances forget other routers' LSAs and meet their
// neighbours anew. It counts the instances.
func (m *Module) ClearDatabase(ctx context.Context, s Selection) (int, error) {
	return m.clear(ctx, s, func(in *instance) int {
		in.dropNeighbors(Selection{})
		for _, db := range in.databases() {
			db.forgetForeign()
		}
		in.scheduleSPF()
		return 1
	})
}

// ClearOwnLSAs makes whole instances flush their LSAs and issue them again. It
// counts the instances, and passes over those that are restarting.
func (m *Module) ClearOwnLSAs(ctx context.Context, s Selection) (int, error) {
	return m.clear(ctx, s, func(in *instance) int {
		if in.recovery != nil {
			return 0
		}
		for _, db := range in.databases() {
			db.flushOwn()
		}
		// Other routers would drop a new instance that came sooner.
		in.reissueTimer.Reset(standardMinArrival + retransmitGap)
		return 1
	})
}

// ClearRedistribution makes whole instances judge every route again, and leave
// the state of external overflow. It counts the instances.
func (m *Module) ClearRedistribution(ctx context.Context, s Selection) (int, error) {
	return m.clear(ctx, s, func(in *instance) int {
		in.leaveOverflow()
		in.advertiseAll()
		return 1
	})
}

// ClearCounters zeroes the counters of instances, or only those of a neighbour
// and its interface. It counts the interfaces and sham links.
func (m *Module) ClearCounters(ctx context.Context, s Selection) (int, error) {
	return m.clear(ctx, s, func(in *instance) (count int) {
		if s.whole() {
			clear(in.events)
			clear(in.lsaEvents)
			in.spfShortest, in.spfLongest = 0, 0
			for _, a := range in.areas {
				a.spfRuns, a.translator.changes = 0, 0
			}
			in.spfRuns, in.partialRuns, in.spfTime, in.budget.overflows = 0, 0, 0, 0
		}
		for i := range in.interfaces() {
			if !s.covers(i) || s.Neighbor.IsValid() && !slices.ContainsFunc(i.neighbors, s.has) {
				continue
			}
			count++
			i.counters, i.receivedByType = Counters{}, packetCounts{}
			clear(i.events)
			i.port.clearCounters()
			for _, n := range i.neighbors {
				if s.has(n) {
					n.changes = 0
					clear(n.errors)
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
	p.sent, p.failed, p.sentByType = 0, 0, packetCounts{}
}
