package ospf

import (
	"testing"
	"time"
)

func (r *router) cleared(count int, err error) int {
	if err != nil {
		r.net.t.Fatal(err)
	}
	return count
}

func TestClearedNeighborComesBackAndDisturbsNoOther(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		toB, toC := n.link(0, p2p, a, b), n.link(0, p2p, a, c)
		n.run(settle)
		ctx := n.t.Context()
		equal(n.t, "in no instance", a.cleared(a.module.ClearNeighbors(ctx, Selection{Instances: func(InstanceKey) bool { return false }})), 0)
		equal(n.t, "by router ID", a.cleared(a.module.ClearNeighbors(ctx, Selection{Neighbor: b.id().Addr()})), 1)
		n.run(time.Second)
		n.wantFull(a, b)
		equal(n.t, "drops here", a.on(toB).Drops, 1)
		equal(n.t, "drops at the neighbour", b.on(toB).Drops, 1)
		equal(n.t, "drops elsewhere", a.on(toC).Drops+c.on(toC).Drops, 0)

		n.run(settle)
		equal(n.t, "interfaces", a.cleared(a.module.ClearCounters(ctx, Selection{Neighbor: b.id().Addr()})), 1)
		equal(n.t, "counters", a.on(toB).Counters, Counters{})
		equal(n.t, "others are kept", a.on(toC).Sent > 0 && a.neighbor(c).Changes > 0 && a.instance().SPFRuns > 0, true)
		a.cleared(a.module.ClearCounters(ctx, Selection{}))
		equal(n.t, "all", a.on(toC).Sent+a.neighbor(c).Changes+a.instance().SPFRuns, 0)
		n.wantFull(a, c)
	})
}
