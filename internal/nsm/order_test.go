package nsm

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

func TestSortByPrefixAgreesWithAStableSort(t *testing.T) {
	type item struct {
		prefix netip.Prefix
		place  int
	}
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 200 {
		items := make([]item, random.IntN(300))
		for i := range items {
			address := netip.AddrFrom4([4]byte{byte(random.IntN(4) * 85), 0, 0, byte(random.IntN(4))})
			if round%4 == 0 && random.IntN(50) == 0 {
				address = netip.AddrFrom16(address.As16())
			}
			items[i] = item{netip.PrefixFrom(address, random.IntN(address.BitLen()+1)).Masked(), i}
		}
		want := slices.SortedStableFunc(slices.Values(items), func(a, b item) int { return a.prefix.Compare(b.prefix) })
		if SortByPrefix(items, func(i *item) netip.Prefix { return i.prefix }); !slices.Equal(items, want) {
			t.Fatalf("round %d: got %v, want %v", round, items, want)
		}
	}
}
