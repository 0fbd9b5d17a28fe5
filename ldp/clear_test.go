package ldp

import (
	"net/netip"
	"testing"
)

func TestClearedSessionComesBackAndDisturbsNoOther(t *testing.T) {
	simulate(t, func(n *network) {
		routers := n.chain(3)
		low, r, high := routers[0], routers[1], routers[2]
		n.run(settle)
		ctx := n.t.Context()
		must := func(count int, err error) int {
			equal(n.t, "error", err, nil)
			return count
		}
		drops := func() int {
			totals, err := r.module.Totals(ctx)
			return must(int(totals.Drops), err)
		}
		equal(n.t, "a stranger", must(r.module.ClearNeighbors(ctx, netip.MustParseAddr("10.9.9.9"))), 0)
		equal(n.t, "one", must(r.module.ClearNeighbors(ctx, low.id())), 1)
		contains(n.t, r.neighbor(low.node).Reason, "cleared by the operator")
		n.run(settle)
		r.wantUp(low.node)
		r.wantUndisturbed(high.node)

		equal(n.t, "all", must(r.module.ClearNeighbors(ctx, netip.Addr{})), 2)
		n.run(settle)
		r.wantUp(low.node)
		r.wantUp(high.node)
		equal(n.t, "drops", drops(), 3)
		must(r.module.ClearCounters(ctx, low.id()))
		equal(n.t, "its drops", r.neighbor(low.node).Drops, 0)
		equal(n.t, "the other's drops", r.neighbor(high.node).Drops, 1)
		must(r.module.ClearCounters(ctx, netip.Addr{}))
		equal(n.t, "all drops", drops(), 0)
	})
}
