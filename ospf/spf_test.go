package ospf

import (
	"fmt"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A calculation asks this for every vertex, and a router of OSPFv3 may have as many
// links as lsa-limit has room for. So both sizes should take about the same time.
func BenchmarkFindingARoutersLinkToANetwork(b *testing.B) {
	const linksPerLSA = 1000
	for _, lsas := range []wire.ID{1, 400} {
		b.Run(fmt.Sprint(uint32(lsas)*linksPerLSA, " links"), func(b *testing.B) {
			a := newArea(newInstance(nil, InstanceKey{}, settings{proto: wire.V3}, nsm.Client{}, nil), 0, AreaConfig{})
			var last wire.RouterLink
			for id := range lsas {
				var body wire.RouterLSA
				for range linksPerLSA {
					last = wire.RouterLink{Type: wire.LinkTransit, ID: last.ID + 1, Data: 7}
					body.Links = append(body.Links, last)
				}
				key := wire.Key{Type: wire.LSRouter, ID: id, Router: 99}
				a.db.lsas[key] = &lsa{LSA: wire.V3.NewLSA(wire.LSAHeader{Key: key, Options: wire.OptionV6}, body)}
			}
			t := a.topology()
			for b.Loop() {
				if t.linkData(99, farEnd(last)) != last.Data {
					b.Fatal("the link was not found")
				}
			}
		})
	}
}
