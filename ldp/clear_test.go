package ldp

import (
	"net/netip"
	"testing"
	"time"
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

func TestClearedAdjacencyTakesTheSessionOnlyIfItIsTheLast(t *testing.T) {
	simulate(t, func(n *network) {
		routers := n.chain(3)
		low, r, high := routers[0], routers[1], routers[2]
		one, two := n.segments[0], n.link(low, r)
		n.routeAll()
		n.run(time.Second)
		cleared := func(link string, name netip.Addr) int {
			count, err := r.module.ClearAdjacencies(n.t.Context(), link, name)
			equal(n.t, "error", err, nil)
			return count
		}
		equal(n.t, "on another link", cleared(one.name(), high.id()), 0)
		equal(n.t, "on one link", cleared(one.name(), netip.Addr{}), 1)
		r.wantPath(low.loopback(), low.over(two))
		n.run(settle)
		r.wantPath(low.loopback(), low.over(one), low.over(two))
		r.wantUndisturbed(low.node)

		equal(n.t, "of one neighbor", cleared("", low.id()), 2)
		r.wantStranger(low.node)
		contains(n.t, low.neighbor(r.node).Reason, "the neighbor sent Shutdown")
		n.run(settle)
		r.wantPath(low.loopback(), low.over(one), low.over(two))
		r.wantUndisturbed(high.node)
	})
}

func TestCountersOfDiscoveryAreClearedToo(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		n.run(0)
		p.datagram([]byte{1})
		equal(n.t, "before", r.on(p.link).Malformed, 1)
		_, err := r.module.ClearCounters(n.t.Context(), netip.Addr{})
		equal(n.t, "error", err, nil)
		equal(n.t, "after", r.on(p.link).Malformed, 0)
	})
}
