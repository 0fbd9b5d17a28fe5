package ospf

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func TestRetransmissionsSlowDownForACongestedNeighbor(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		n.run(settle)
		link.filter(func(f frame) bool { return f.Body.Type() == wire.TypeUpdate })
		a.redistributeMany(100)
		n.run(200 * time.Second)
		equal(n.t, "interval", a.neighbor(b).Retransmit, 40)
		// At 5, 15, 35, 75, 115, 155 and 195 s, for the externals and the router-LSA.
		equal(n.t, "retransmissions", a.on(link).Retransmits, 7*101)
		link.filter(nil)
		n.run(settle)
		n.wantSynchronised(a, b)
		equal(n.t, "interval afterwards", a.neighbor(b).Retransmit, 5)
	})
}

// RFC 5243.
func TestWhatTheNeighborHasDescribedIsNotDescribedBack(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _ := pair(n, p2p)
		a.redistributeMany(1000)
		n.run(settle)
		second := n.link(0, p2p, a, b)
		n.run(settle)
		headers := 0
		for _, f := range slices.Concat(second.sent(a, wire.TypeDescription), second.sent(b, wire.TypeDescription)) {
			headers += len(f.Body.(wire.Description).Headers)
		}
		equal(n.t, fmt.Sprint(headers, " headers, about one for each LSA"), headers >= 1002 && headers < 1100, true)
	})
}

func TestMaxExchangesMakesNeighborsTakeTurns(t *testing.T) {
	simulateAll(t, func(n *network) {
		first, hub, last := n.router(), n.router(), n.router()
		hub.keys = "max-exchanges: 1"
		slow := n.link(0, p2p, first, hub)
		slow.filter(func(f frame) bool { return f.Body.Type() == wire.TypeUpdate })
		n.run(time.Second)
		n.link(0, p2p, hub, last)
		n.run(10 * time.Second)
		hub.wantNeighbor(first, "Loading")
		contains(n.t, "reason", hub.neighbor(last).Reason, "max-exchanges")
		n.run(settle) // One that is stuck loses its turn.
		n.wantFull(hub, last)
		slow.filter(nil)
		n.run(settle)
		n.wantSynchronised(n.routers...)
	})
}

func TestExternalOverflowWithdrawsOwnExternalsUntilThereIsRoom(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "redistribute: {static: {}}, external-overflow: {limit: 4, exit-interval: 100s}"
		b.keys = "redistribute: {static: {}}"
		a.addStatic(outside, "0.0.0.0/0")
		n.run(settle)
		many := []string{"172.16.1.0/24", "172.16.2.0/24", "172.16.3.0/24", "172.16.4.0/24", "172.16.5.0/24"}
		b.addStatic(many...)
		n.run(10 * settle)
		b.wantNoRoute(outside)
		b.wantRoute("0.0.0.0/0", "external-2 20/10", via(link, a))
		equal(n.t, "externals", a.instance().Externals, 4)
		contains(n.t, "reason", a.instance().Reason, "reached 4 externals")
		for _, prefix := range many[1:] {
			b.deleteStatic(prefix)
		}
		n.run(3 * settle)
		b.wantRoute(outside, "external-2 20/10", via(link, a))
		n.wantSynchronised(a, b)
	})
}

func TestOwnExternalsOverflowUntilTheOperatorClearsIt(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys = "redistribute: {static: {}}, external-overflow: {limit: 2}"
		a.addStatic(outside, "172.16.1.0/24")
		n.run(settle)
		a.deleteStatic("172.16.1.0/24")
		n.run(time.Hour)
		b.wantNoRoute(outside)
		_, err := a.module.ClearRedistribution(context.Background(), Selection{})
		equal(n.t, "error", err, nil)
		n.run(settle)
		b.wantRoute(outside, "external-2 20/10", via(link, a))
	})
}

func TestLSATimersAndAdjacencyLoggingAreConfigurable(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		a.keys, b.keys = "log-adjacency-changes: detail", "log-adjacency-changes: none, backoff: {lsa-arrival: 20s}"
		n.run(settle)
		contains(n.t, "log", n.log.String(), "neighbor=10.0.0.2 from=Init to=2-Way")
		equal(n.t, "log of the other", strings.Contains(n.log.String(), "neighbor=10.0.0.1"), false)
		a.keys = "backoff: {lsa-delay: 3s}"
		a.apply()
		for step, c := range []struct{ early, late time.Duration }{{2 * time.Second, 2 * time.Second}, {15 * time.Second, 15 * time.Second}} {
			prefix := fmt.Sprintf("192.0.2.%d/32", step)
			a.setLoopback(prefix)
			n.run(c.early)
			b.wantNoRoute(prefix)
			n.run(c.late)
			b.wantRoute(prefix, "intra-area 10", via(link, a))
		}
		a.keys = "refresh-interval: 60s"
		n.run(settle)
		before := a.statistic("", "lsas-refreshed-router")
		n.run(10 * time.Minute)
		equal(n.t, "refreshes", a.statistic("", "lsas-refreshed-router")-before, 10)
	})
}
