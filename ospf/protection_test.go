package ospf

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const directWire = "network: point-to-point, "

func (r *router) wantProtection(prefix, kind, reason string) {
	r.net.t.Helper()
	row := rowOf(r, r.module.Routes, func(row RouteRow) bool { return row.Prefix == prefix })
	equal(r.net.t, "protection of "+prefix, row.Protection, kind)
	contains(r.net.t, "why "+prefix+" is unprotected", row.Unprotected, reason)
}

// S reaches D through E, and has N for a backup. D leads to area 1 and to an external.
func TestEveryKindOfRouteGetsItsExitsBackup(t *testing.T) {
	simulateAll(t, func(n *network) {
		s, e, alt, d, far := n.router(), n.router(), n.router(), n.router(), n.router()
		se, sn := n.link(0, directWire, s, e), n.link(0, directWire+"cost: 15", s, alt)
		n.link(0, directWire, e, d)
		n.link(0, directWire, alt, d)
		n.link(1, directWire, d, far)
		s.keys, far.home, far.keys = "fast-reroute: {}", 1, "redistribute: {static: {}}"
		far.addStatic("192.0.2.0/24")
		n.run(time.Minute)
		hops := []string{via(se, e), via(sn, alt) + " (backup)"}
		s.wantRoute(d.loopback(), "intra-area 20", hops...)
		s.wantRoute(far.loopback(), "inter-area 30", hops...)
		s.wantRoute("192.0.2.0/24", "external-2 20/30", hops...)
		s.wantProtection(d.loopback(), "node", "")
		s.wantProtection(e.loopback(), "link", "")
		row := rowOf(s, s.module.Protection, func(row ProtectionRow) bool { return row.Interface == se.name() })
		equal(t, "coverage", row, ProtectionRow{Instance: "test", Interface: se.name(), Routes: 6, Node: 4, Link: 2, Coverage: 100})

		s.keys = "fast-reroute: {exclude-prefixes: [192.0.0.0/8]}"
		n.run(time.Minute)
		s.wantRoute("192.0.2.0/24", "external-2 20/30", hops[0])
		s.wantRoute(d.loopback(), "intra-area 20", hops...)
		s.wantProtection("192.0.2.0/24", "", "exclude-prefixes")

		sn.at(s).keys += ", fast-reroute: {exclude: true}"
		n.run(time.Minute)
		s.wantRoute(d.loopback(), "intra-area 20", hops[0])
		s.wantProtection(d.loopback(), "", "excluded interfaces")

		sn.at(s).keys, s.areaKeys[0] = directWire+"cost: 15", "no-fast-reroute: true"
		n.run(time.Minute)
		s.wantRoute(d.loopback(), "intra-area 20", hops[0])
		s.wantProtection(d.loopback(), "", "no-fast-reroute")
	})
}

func TestRingIsProtectedOnceLDPReachesTheRemoteRouter(t *testing.T) {
	simulateEach(t, func(n *network) {
		ring, links := []*router{n.router()}, []*segment{}
		for i := range 5 {
			ring = append(ring, n.router())
			links = append(links, n.link(0, directWire, ring[i], ring[i+1]))
		}
		s, back := ring[0], n.link(0, directWire, ring[5], ring[0])
		s.keys = "fast-reroute: {remote: {}}"
		n.run(time.Minute)
		next := ring[1].loopback()
		s.wantRoute(next, "intra-area 10", via(links[0], ring[1]), fmt.Sprintf("%s through %s (backup)", via(back, ring[5]), ring[3].id()))
		s.wantProtection(next, "", "LDP has no label path to 10.0.0.4")
		s.bus.Repairs.Set(s.selected(next).NextHops[1], mpls.NewStack(100))
		s.wantProtection(next, "remote", "")
		s.wantProtection(ring[3].loopback(), "ecmp", "")
	}, wire.V2, wire.V3IPv4)
}

func TestFastRerouteKeysAreChecked(t *testing.T) {
	for text, want := range map[string]string{
		"{areas: {0: {interfaces: {a: {fast-reroute: {exclude: true}}}}}}":                              "add fast-reroute: {}",
		"{areas: {0: {no-fast-reroute: true}}}":                                                         "no backups anyway",
		"{areas: {0: {interfaces: {a: {fast-reroute: {policy: b}}}}}, fast-reroute: {policies: {a: }}}": `no policy "b"`,
		"{areas: {0: {}}, fast-reroute: {remote: {}}}":                                                  "no LDP",
		"{areas: {0: {}}, fast-reroute: {ranking: [cost]}}":                                             "segment",
		"{areas: {0: {}}, fast-reroute: {exclude-prefixes: [10.0.0.1/8]}}":                              "10.0.0.0/8",
		"{areas: {0: {}}, fast-reroute: {policies: {a: {include-groups: [x], exclude-groups: [x]}}}}":   "remove it from one",
	} {
		_, err := parse(text, true, providerAS)
		contains(t, text, fmt.Sprint(err), want)
	}
}

func TestEqualHopsOnOneLANDoNotProtectIt(t *testing.T) {
	simulateAll(t, func(n *network) {
		s, a, b, d := n.router(), n.router(), n.router(), n.router()
		n.link(0, "", s, a, b)
		n.link(0, directWire, a, d)
		n.link(0, directWire, b, d)
		n.run(2 * time.Minute)
		s.wantProtection(d.loopback(), "node-only", "")
	})
}
