package ospf

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// remoteArea joins area 2 to the backbone across area 1, in which middle lies between the ends.
func remoteArea(n *network, keys string) (core, near, middle, far, leaf *router) {
	core, near, middle, far, leaf = n.router(), n.router(), n.router(), n.router(), n.router()
	n.link(0, p2p, core, near)
	n.link(1, p2p, near, middle)
	n.link(1, "", middle, far)
	n.link(2, p2p, far, leaf)
	middle.home, far.home, leaf.home = 1, 1, 2
	near.areaKeys[1] = fmt.Sprintf("virtual-links: {%s: {%s}}", far.id(), keys)
	far.areaKeys[1] = fmt.Sprintf("virtual-links: {%s: {%s}}", near.id(), keys)
	return core, near, middle, far, leaf
}

func (r *router) virtualLink() VirtualLinkRow { return rowsOf(r, r.module.VirtualLinks)[0] }

func TestVirtualLinkJoinsARemoteAreaAndFollowsItsPath(t *testing.T) {
	simulateEach(t, func(n *network) {
		core, near, middle, far, leaf := remoteArea(n, "authentication: {md5-keys: {1: secret}}")
		core.keys, near.areaKeys[0] = "redistribute: {static: {}}", "ranges: {10.0.0.0/30: {}}"
		core.addStatic(outside)
		n.run(2 * settle)
		s, row := n.segments, near.virtualLink()
		equal(n.t, "link", fmt.Sprint(row.State, " ", row.Cost, " ", row.Local, " ", row.Remote), "up 20 10.1.2.2 "+map[wire.Protocol]string{wire.V2: "10.1.3.4", wire.V3: "10.0.0.4"}[n.Protocol])
		core.wantRoute(leaf.loopback(), "inter-area 40", via(s[1], near))
		far.wantRoute(core.loopback(), "intra-area 30", via(s[3], middle))
		middle.wantRoute(core.loopback(), "inter-area 20", via(s[2], near)) // No range hides it from a transit area.
		leaf.wantRoute(outside, "external-2 20/40", via(s[4], far))

		direct := n.link(1, p2p+"cost: 5", near, far)
		n.run(settle)
		far.wantRoute(core.loopback(), "intra-area 15", via(direct, near))
		equal(n.t, "drops", near.virtualLink().Drops+far.virtualLink().Drops, 0)

		direct.carrier(false)
		s[3].carrier(false)
		n.run(20 * time.Second)
		contains(n.t, "reason", near.virtualLink().Reason, "no path in area 0.0.0.1 leads to 10.0.0.4")
		core.wantNoRoute(leaf.loopback())
	}, wire.V2, wire.V3)
}

func TestOneSidedVirtualLinkSaysWhy(t *testing.T) {
	simulate(t, func(n *network) {
		_, near, _, far, _ := remoteArea(n, "")
		far.areaKeys[1] = ""
		n.run(2 * settle)
		contains(n.t, "near", near.virtualLink().Reason, "check that it has this virtual link too")
		contains(n.t, "far", far.on(n.segments[3]).Reason, "no virtual link leads to 10.0.0.2")
	})
}

func TestRestartIsGracefulOnEveryKindOfLink(t *testing.T) {
	for name, build := range map[string]func(*network) *router{
		"virtual":       func(n *network) *router { _, _, _, far, _ := remoteArea(n, ""); return far },
		"nssa":          func(n *network) *router { _, _, high, _ := nssaNetwork(n); return high },
		"multipoint":    func(n *network) *router { hub, _ := hubAndSpokes(n, multipointUnicast); return hub },
		"non-broadcast": func(n *network) *router { hub, _ := hubAndSpokes(n, nonBroadcast); return hub },
		"multi-area":    func(n *network) *router { a, _, _ := sharedLink(n, p2p); return a },
		"demand":        func(n *network) *router { a, _, _ := pair(n, p2p+"demand-circuit: true"); return a },
	} {
		protocols := []wire.Protocol{wire.V2, wire.V3, wire.V3IPv4}
		if name == "virtual" {
			protocols = protocols[:2]
		}
		for _, planned := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " ", planned), func(t *testing.T) {
				simulateEach(t, func(n *network) {
					r := build(n)
					n.run(3 * settle)
					check := n.undisturbed(slices.DeleteFunc(slices.Clone(n.routers), func(other *router) bool { return other == r })...)
					routes := r.routes()
					if planned {
						r.announce()
					}
					r.kill()
					n.run(3 * time.Second)
					r.revive()
					n.run(settle)
					r.wantRestart("completed")
					equal(n.t, "routes", fmt.Sprint(r.routes()), fmt.Sprint(routes))
					check()
				}, protocols...)
			})
		}
	}
}

// RFC 2328 §15.
func TestOverloadTakesAVirtualLinkDown(t *testing.T) {
	simulate(t, func(n *network) {
		_, near, _, _, _ := remoteArea(n, "")
		n.run(2 * settle)
		near.keys = "overload: {}"
		n.run(settle)
		equal(n.t, "reason", near.virtualLink().Reason, "its path costs 65545, which is more than a link can")
		near.keys = ""
		n.run(settle)
		equal(n.t, "state", near.virtualLink().State, "up")
	})
}

func TestLoopbackThatEndsAVirtualLinkKeepsItsCost(t *testing.T) {
	simulateEach(t, func(n *network) {
		_, _, middle, far, _ := remoteArea(n, "")
		far.keys = "overload: {include-stub: true}"
		n.run(2 * settle)
		middle.wantRoute(far.loopback(), "intra-area 65545", via(n.segments[3], far))
	}, wire.V2, wire.V3)
}
