package nsm

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
)

// placeBits is what is left of 64 bits beside an IPv4 prefix.
const placeBits = 26

// SortByPrefix is a stable sort by masked prefixes. Those of IPv4 it sorts as
// integers, which is many times faster than comparing them.
func SortByPrefix[T any](items []T, prefixOf func(*T) netip.Prefix) {
	compare := func(a, b T) int { return prefixOf(&a).Compare(prefixOf(&b)) }
	keys, ipv6 := make([]uint64, len(items)), 0
	for i := range items {
		prefix := prefixOf(&items[i])
		if !prefix.IsValid() || i >= 1<<placeBits {
			slices.SortStableFunc(items, compare)
			return
		}
		if prefix.Addr().Is6() { // They go to the end, and are compared there.
			keys[i], ipv6 = math.MaxUint64>>placeBits<<placeBits|uint64(i), ipv6+1
			continue
		}
		address := prefix.Addr().As4()
		keys[i] = uint64(binary.BigEndian.Uint32(address[:]))<<32 | uint64(prefix.Bits())<<placeBits | uint64(i)
	}
	slices.Sort(keys)
	// Each item moves once, along the cycles of the permutation.
	for first := range items {
		held, to := items[first], first
		for {
			from := int(keys[to] % (1 << placeBits))
			if keys[to] = uint64(to); from == first {
				break
			}
			items[to], to = items[from], from
		}
		items[to] = held
	}
	slices.SortStableFunc(items[len(items)-ipv6:], compare)
}

// Covers reports whether a route to outer is a match for all of inner.
func Covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// Covering lists the prefixes that cover one, from the shortest to itself.
func Covering(prefix netip.Prefix) []netip.Prefix {
	all := make([]netip.Prefix, prefix.Bits()+1)
	for bits := range all {
		all[bits] = netip.PrefixFrom(prefix.Addr(), bits).Masked()
	}
	return all
}
