package ospf

import (
	"fmt"
	"testing"
	"time"
)

func TestOverloadedRouterIsTheLastResort(t *testing.T) {
	simulateAll(t, func(n *network) {
		x := n.triangle(p2p + "cost: 100")
		x.c.keys = "overload: {}"
		n.run(settle)
		x.a.wantRoute(x.b.loopback(), "intra-area 100", via(x.direct, x.b))
		x.a.wantRoute(x.c.loopback(), "intra-area 10", via(x.ac, x.c))
		row := x.c.on(x.ac)
		equal(n.t, "row", fmt.Sprint(row.Cost, row.Advertised, " ", row.Reason), "10 65535 overload is configured")

		x.direct.carrier(false)
		x.c.keys = "overload: {include-stub: true}"
		n.run(settle)
		x.a.wantRoute(x.b.loopback(), "intra-area 65545", via(x.ac, x.c))
		x.a.wantRoute(x.c.loopback(), "intra-area 65545", via(x.ac, x.c))
		x.c.keys = ""
		n.run(time.Second)
		x.a.wantRoute(x.b.loopback(), "intra-area 20", via(x.ac, x.c))
	})
}

func TestOverloadOnBootIsForBootsOnly(t *testing.T) {
	simulateAll(t, func(n *network) {
		x := n.triangle(p2p + "cost: 100")
		x.c.keys = "overload-on-boot: {duration: 100s}"
		n.run(99 * time.Second)
		x.a.wantRoute(x.b.loopback(), "intra-area 100", via(x.direct, x.b))
		equal(n.t, "reason", x.c.instance().Reason, "overload-on-boot lasts another 1s")
		n.run(2 * time.Second)
		x.a.wantRoute(x.b.loopback(), "intra-area 20", via(x.ac, x.c))
		n.run(settle)
		check := n.undisturbed(x.a, x.b)
		x.c.kill()
		x.c.revive()
		n.run(settle)
		check()
	})
}

// A site has two PEs, and prefers the first in both directions.
func TestOverloadDrainsAPEInBothDirections(t *testing.T) {
	for _, kind := range []string{"normal", "stub"} {
		simulate(t, func(n *network) {
			first, ce, circuit := n.site(1)
			second, far := n.pe(), n.pe()
			spare := n.attach(1, second, ce)
			spare.at(second).keys, spare.at(ce).keys = p2p+"cost: 50", p2p+"cost: 50"
			n.attach(1, far, n.router())
			n.backbone(first, second, far)
			inward, outward := []string{ce.loopback()}, []string{n.routers[4].loopback(), "0.0.0.0/0"}
			if kind == "normal" {
				ce.keys = "redistribute: {static: {}}"
				ce.addStatic("203.0.113.0/24")
				inward, outward[1] = append(inward, "203.0.113.0/24"), farPrefix
				far.addStatic(farPrefix)
			}
			for _, r := range []*router{first, second, ce} {
				r.areaKeys[1] = "type: " + kind
			}
			want := func(pe *router, s *segment) {
				n.run(settle)
				for _, prefix := range inward {
					equal(n.t, "way to "+prefix, far.selected(prefix).NextHops[0].Gateway, pe.id().Addr())
				}
				for _, prefix := range outward {
					equal(n.t, "way to "+prefix, fmt.Sprint(ce.selected(prefix).NextHops), "["+via(s, pe)+"]")
				}
			}
			want(first, circuit)
			first.keys = "overload: {}"
			want(second, spare)
			first.keys = ""
			want(first, circuit)
		})
	}
}
