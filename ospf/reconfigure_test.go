package ospf

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// Whatever was configured before, routes, discards and LSAs end as after a cold start.
//
//	inside ─1─┬─ low ──┬─0─ core
//	          └─ high ─┘
//	             high ─2─ far ─3─ leaf
func TestLiveReconfigurationEndsLikeAColdStart(t *testing.T) {
	for seed := range uint64(6) {
		simulate(t, func(n *network) {
			random := rand.New(rand.NewPCG(seed, 1))
			inside, _, high, _ := nssaNetwork(n)
			far, leaf := n.router(), n.router()
			n.link(2, p2p, high, far)
			n.link(3, p2p, far, leaf)
			far.home, leaf.home = 2, 3
			inside.setLoopback(inside.loopback(), "172.16.0.1/32", "172.16.1.1/32")
			inside.addStatic("192.0.3.0/24")
			for _, r := range n.routers[1:] {
				r.addStatic(fmt.Sprintf("100.64.%d.0/24", r.number))
			}
			for range 6 {
				n.configureAtRandom(random)
				n.run(time.Duration(random.IntN(60000)) * time.Millisecond)
			}
			n.run(3 * settle)
			live := n.outcomes()
			for _, r := range n.routers {
				r.stop()
			}
			for _, r := range n.routers {
				r.start()
			}
			n.run(4 * settle)
			if cold := n.outcomes(); !slices.Equal(live, cold) {
				n.t.Errorf("seed %d: %q in place of %q", seed, without(live, cold), without(cold, live))
			}
		})
	}
}

func (n *network) configureAtRandom(random *rand.Rand) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	inside, low, high, far := n.routers[0], n.routers[1], n.routers[2], n.routers[4]
	kind := pick("normal", "stub", "nssa", "nssa")
	for _, r := range n.routers {
		r.keys = pick("", "", "flood-reduction: true,", "rfc1583-compatibility: true,", "router-information: area,") +
			pick("", "", "abr-type: cisco,", "abr-type: ibm,", "abr-type: shortcut,")
		if r != inside || kind != "stub" {
			r.keys += pick("", "", "default-originate: {always: true},") + pick("", "redistribute: {static: {}},",
				"redistribute: {static: {metric-type: 1}},", "redistribute: {static: {}}, external-summaries: {100.64.0.0/16: {}},")
		}
	}
	inside.areaKeys[1] = "type: " + kind
	for _, r := range []*router{low, high} {
		r.areaKeys[0] = pick("", "ranges: {10.1.0.0/16: {}}")
		r.areaKeys[1] = "type: " + kind + pick("", ", ranges: {172.16.0.0/16: {}}", ", ranges: {172.16.0.0/24: {substitute: 172.20.0.0/24}}")
		if kind != "normal" {
			r.areaKeys[1] += pick("", "", ", no-summary: true")
		}
		if kind == "nssa" {
			r.areaKeys[1] += pick("", ", nssa: {translator: always}", ", nssa: {ranges: {192.0.0.0/16: {}}}", ", nssa: {default-route: none, no-redistribution: true}")
		}
	}
	high.areaKeys[2] = pick("", "virtual-links: {10.0.0.5: {}}", "virtual-links: {10.0.0.5: {}}")
	far.areaKeys[2] = pick("", "virtual-links: {10.0.0.3: {}}", "virtual-links: {10.0.0.3: {}}")
	for _, s := range n.segments[1:] {
		s.ends[0].keys = p2p + pick("", "", "cost: 3", "demand-circuit: true")
		s.carrier(random.IntN(8) > 0)
	}
}

// outcomes describes every router's routes, and the LSAs that it issues.
func (n *network) outcomes() (all []string) {
	for _, r := range n.routers {
		routes := r.routes()
		for _, prefix := range slices.Sorted(maps.Keys(routes)) {
			all = append(all, fmt.Sprint(r, " routes ", prefix, " ", routes[prefix]))
		}
		for _, c := range r.table.RIB.Candidates() {
			if c.Distance == discardDistance {
				all = append(all, fmt.Sprint(r, " discards ", c.Prefix))
			}
		}
		for _, l := range rowsOf(r, r.module.Database) {
			if l.Router == r.id().String() && l.Reason == "" {
				all = append(all, fmt.Sprintln(r, "issues", l.Area, l.Type, l.Prefix, l.Options, l.Metric, l.MetricType, l.Forward, strings.Join(l.Links, ";")))
			}
		}
	}
	slices.Sort(all)
	return all
}
