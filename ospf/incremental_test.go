package ospf

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// Random summaries and externals of both types come, change and go. After each few,
// the routes and this router's own LSAs must be those of a calculation from scratch.
func TestIncrementalCalculationEqualsOneFromScratch(t *testing.T) {
	for seed := range uint64(8) {
		simulate(t, func(n *network) {
			r, border, other, asbr := n.router(), n.router(), n.router(), n.router()
			n.link(0, p2p, r, border)
			n.link(0, p2p, r, other)
			n.link(1, p2p, r, asbr)
			n.link(2, p2p, border, other)
			r.areaKeys[1], asbr.areaKeys[1], asbr.home = "type: nssa, nssa: {ranges: {172.16.0.0/23: {}}}", "type: nssa", 1
			for _, peer := range n.routers[1:] {
				peer.keys = "redistribute: {static: {}}"
			}
			r.keys = "backoff: {spf-max: 200ms, lsa-max: 200ms}"
			n.run(settle)
			in, random, sequence := r.module.runners[r.key()].instance(), rand.New(rand.NewPCG(seed, 0)), wire.InitialSequence
			for step := range 100 {
				r.onLoop(func() {
					for range 1 + random.IntN(3) {
						sequence++
						installRandomLSA(in, random, sequence)
					}
				})
				n.run(time.Second)
				incremental := outcome(r)
				r.onLoop(func() { in.routes = nil; in.calculateNow(); in.advertiseAll() })
				n.run(time.Second)
				if scratch := outcome(r); !slices.Equal(incremental, scratch) {
					n.t.Fatalf("seed %d, step %d: %q in place of %q", seed, step, without(incremental, scratch), without(scratch, incremental))
				}
			}
			equal(n.t, "most runs were partial", r.instance().PartialRuns > 60, true)
		})
	}
}

func installRandomLSA(in *instance, random *rand.Rand, sequence wire.Sequence) {
	prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{172, 16, byte(random.IntN(4)), 0}), 23+random.IntN(2))
	h := wire.LSAHeader{Key: wire.Key{ID: wire.IDOf(prefix.Addr()), Router: 10<<24 | wire.ID(2+random.IntN(2))}, Sequence: sequence}
	e := external{metric: uint32(random.IntN(3)), type2: random.IntN(2) == 0, tag: uint32(random.IntN(2))}
	if random.IntN(2) == 0 {
		e.forward = netip.AddrFrom4([4]byte{172, 16, byte(random.IntN(4)), 9})
	}
	db, body := in.external, wire.LSABody(e.body(prefix))
	switch h.Type = wire.LSExternal; random.IntN(3) {
	case 0:
		db, h.Type, body = in.areas[0].db, wire.LSSummary, wire.SummaryLSA{Mask: wire.MaskOf(prefix), Metric: e.metric}
	case 1:
		h.Type, h.Router, h.Options, e.forward = wire.LSNSSA, 10<<24|4, wire.OptionP*wire.Options(random.IntN(2)), netip.MustParseAddr("10.0.0.4")
		db, body = in.areas[1].db, e.body(prefix)
	}
	// No neighbour hears of it, or its supposed author would flush it.
	interfaces := [][]*iface{in.areas[0].interfaces, in.areas[1].interfaces}
	in.areas[0].interfaces, in.areas[1].interfaces = nil, nil
	db.install(wire.V2.NewLSA(h, body), wire.MaxAge*wire.Age(random.IntN(2)), flooded, nil)
	in.areas[0].interfaces, in.areas[1].interfaces = interfaces[0], interfaces[1]
}

func outcome(r *router) (lines []string) {
	for prefix, route := range r.routes() {
		lines = append(lines, fmt.Sprint(prefix, " ", route, " ", r.selected(prefix).Tag))
	}
	for _, l := range rowsOf(r, r.module.Database) {
		if l.Router == r.id().String() && l.Reason == "" && l.Prefix != "" {
			lines = append(lines, fmt.Sprint(l.Area, " ", l.Type, " ", l.Prefix, " ", l.Metric, " ", l.MetricType, " ", l.Forward, " ", l.Tag))
		}
	}
	slices.Sort(lines)
	return lines
}
