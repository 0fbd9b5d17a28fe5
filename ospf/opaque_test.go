package ospf

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// RFC 5250 §3.1. d is in a stub area, and e does not set the O bit.
func TestOpaqueLSAsKeepToTheirScope(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		d, e, other := n.router(), n.router(), n.router()
		n.link(1, p2p, b, d)
		b.areaKeys[1], d.areaKeys[1], d.home = "type: stub", "type: stub", 1
		n.link(2, p2p, b, other)
		other.home = 2
		n.link(0, p2p, b, e)
		n.run(settle)
		b.onLoop(func() { b.module.runners[b.key()].current.areas[0].interfaces[2].neighbors[0].opaque = false })
		check := n.undisturbed(b, c, other)
		for kind := wire.LSOpaqueLink; kind <= wire.LSOpaqueAS; kind++ {
			// Read as an external, the body would be a route.
			body := wire.ExternalLSA{Mask: 0xff000000}
			ab.forge(b, a, wire.V2.NewLSA(wire.LSAHeader{Options: wire.OptionDC, Key: wire.Key{Type: kind, ID: 200 << 24, Router: a.id()}, Sequence: 1}, body))
		}
		want := func() {
			for r, scopes := range map[*router]string{b: "area link as", c: "area as", other: "as", d: "", e: ""} {
				var have []string
				for _, row := range rowsOf(r, r.module.Database) {
					if scope, opaque := strings.CutPrefix(row.Type, "opaque-"); opaque {
						have = append(have, scope)
					}
				}
				equal(n.t, fmt.Sprint(r, ": scopes"), strings.Join(have, " "), scopes)
			}
		}
		n.run(time.Second)
		want()
		check()
		c.crash()
		c.start()
		a.keys = "redistribute: {static: {}}"
		n.run(settle)
		want()
		c.wantRoute(a.loopback(), "intra-area 20", via(bc, b))
		c.wantNoRoute("200.0.0.0/8")
	})
}

// RFC 7770 §2.7.
func TestRouterInformationForTheASEntersAnNSSAAsAnAreaLSA(t *testing.T) {
	simulate(t, func(n *network) {
		asbr, low, _, core := nssaNetwork(n)
		low.keys = "router-information: as"
		n.run(settle)
		equal(n.t, "in the NSSA", asbr.lsa(low, "opaque-area", "4.0.0.0").Area, "0.0.0.1")
		equal(n.t, "in the backbone", core.lsa(low, "opaque-as", "4.0.0.0").Type, "opaque-as")
		core.wantNoLSA(low, "opaque-area", "4.0.0.0")
	})
}
