package bgpvpn

import (
	"fmt"
	"log/slog"
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

func TestLabelsAreSummedUpByPEAndVRF(t *testing.T) {
	simulate(t, twoNeighbors+vrfs("a 1:1 9:1 -", "b 1:2 9:1,9:2 -", "c 1:3 9:3 -"), func(r *rig) {
		from := func(pe netip.Addr) []string {
			return []string{fmt.Sprint(must(r.module.LabelsFrom(r.Context(), pe)), must(r.module.NextHops(r.Context()))[pe])}
		}
		r.report(
			announce(pe2, "2:1", 100, "9:1"), announce(pe2, "2:2", 100, "9:1"), announce(pe2, "2:3", 90, "9:2"),
			announce(pe2, "2:4", 3, "9:3"), announce(pe2, "2:5", 500, "9:9"), announce(pe3, "3:1", 300, "9:1", "9:2"),
		)
		r.expect(from(pe2), "[{a 2 100 100} {b 3 90 100}] 5")
		r.expect(from(pe3), "[{a 1 300 300} {b 1 300 300}] 1")
		r.report(withdraw(pe3, "3:1"))
		r.expect(from(pe3), "[] 0")
	})
}

// One PE has all of 100,000 routes, in 1,000 VRFs and each with a label of its own.
func BenchmarkLabelsFromAPE(b *testing.B) {
	e, from := New(nsm.New(nsm.Platform{}), slog.New(slog.DiscardHandler)).newEngine(), &neighbor{address: pe2}
	e.neighbors[pe2], from.paths = from, map[speaker.NLRI]*path{}
	for i := range 1000 {
		target := fmt.Sprint("9:", i)
		v := &vrf{e: e, name: target, candidates: map[netip.Prefix][]*path{}}
		e.vrfs[v.name], e.importers[must(vpn.ParseRouteTarget(target))] = v, []*vrf{v}
		for j := range 100 {
			prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{192, 168, byte(j), 0}), 24)
			p := newPath(nlriOf(target, prefix), mpls.Label(16+100*i+j), speaker.Attributes{NextHop: pe2, Communities: targets(target)})
			p.neighbor, from.paths[p.NLRI], v.candidates[prefix] = from, p, []*path{p}
			e.attach(p)
		}
	}
	b.Run("summed up", func(b *testing.B) {
		for b.Loop() {
			e.labelsFrom(pe2)
		}
	})
	b.Run("a row for each route", func(b *testing.B) {
		go e.loop.Run(b.Context())
		for b.Loop() {
			must(e.routeRows(b.Context(), func() []slot { return e.slots(nil, netip.Prefix{}) }))
		}
	})
}
