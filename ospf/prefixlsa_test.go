package ospf

import (
	"math/rand/v2"
	"net/netip"
	"testing"
)

// Nested prefixes compete for link-state IDs (RFC 2328 appendix E). However
// they come and go, the neighbour's longest match for each address is the
// announcer's, and it has no route that the announcer lacks.
func TestNestedPrefixesAllGetThrough(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		n.link(0, p2p, a, b)
		a.keys = "redistribute: {static: {}}"
		random := rand.New(rand.NewPCG(1, 2))
		address := func(i int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}) }
		announced := map[string]bool{}
		for step := range 300 {
			for range 1 + random.IntN(4) {
				prefix := netip.PrefixFrom(address(random.IntN(8)), 28+random.IntN(5)).Masked().String()
				if announced[prefix] = random.IntN(3) > 0; announced[prefix] {
					a.addStatic(prefix)
				} else {
					a.deleteStatic(prefix)
				}
			}
			n.run(settle / 4)
			routes := b.routes()
			for i := range 16 {
				matched := false
				for bits := 32; bits >= 28; bits-- {
					prefix := netip.PrefixFrom(address(i), bits).Masked().String()
					if _, routed := routes[prefix]; routed != announced[prefix] && (routed || !matched) {
						n.t.Fatalf("step %d: %s is announced: %t, routed: %t", step, prefix, announced[prefix], routed)
					}
					matched = matched || announced[prefix]
				}
			}
		}
	})
}
