package router

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// While the table is read, its sources withdraw routes and offer them again.
func TestChangingTableHasEachRouteOnce(t *testing.T) {
	var rib nsm.RIB
	static, bgp := rib.Client(nsm.Source{Protocol: nsm.Static}), rib.Client(nsm.Source{Protocol: nsm.BGP})
	offer := func(prefix netip.Prefix) {
		static.Set(nsm.Route{Prefix: prefix, Distance: nsm.DistanceStatic})
		bgp.Set(nsm.Route{Prefix: prefix, Distance: nsm.DistanceIBGP})
	}
	const count = 1000
	nth := func(n int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 8), byte(n)}), 24)
	}
	for n := range count {
		offer(nth(n))
	}
	again := slices.Collect(rib.All()) // A map need not repeat an entry, so here all are repeated.
	rows := appendTable(nil, "acme", func(yield func(nsm.Candidate) bool) {
		for c := range rib.All() {
			if len(again) == 2*count {
				static.Delete(c.Prefix)
				bgp.Delete(c.Prefix)
				offer(c.Prefix)
				again = append(again, c)
			}
			yield(c)
		}
		for _, c := range again {
			yield(c)
		}
	}, nil)
	if len(rows) != 2*count {
		t.Fatalf("there are %d rows, want %d", len(rows), 2*count)
	}
	for i, row := range rows {
		if best := i%2 == 0; row.Prefix != nth(i/2) || row.Selected != best || (row.Protocol == "static") != best {
			t.Fatalf("row %d is %+v", i, row)
		}
	}
}
