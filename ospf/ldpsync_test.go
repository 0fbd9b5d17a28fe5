package ospf

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A triangle has a direct link from a to b, and a detour through c.
type triangle struct {
	a, b, c        *router
	direct, ac, bc *segment
}

func (n *network) triangle(direct string) triangle {
	a, b, c := n.router(), n.router(), n.router()
	return triangle{a, b, c, n.link(0, direct, a, b), n.link(0, p2p, a, c), n.link(0, p2p, b, c)}
}

func (r *router) wantSync(s *segment, state string, cost uint16) {
	r.net.t.Helper()
	row := r.on(s)
	equal(r.net.t, "sync and cost", fmt.Sprint(row.LDPSync, " ", row.Advertised), fmt.Sprint(state, " ", cost))
}

func TestLinkWithoutLDPIsTheLastResort(t *testing.T) {
	simulate(t, func(n *network) {
		x := n.triangle(p2p)
		a, far := x.a, x.b.loopback()
		a.bus.LabelSync.Set("e1", "there is no session")
		n.run(settle)
		a.wantSync(x.direct, "", 10)

		a.keys = "ldp-sync: {}"
		n.run(time.Hour)
		a.wantSync(x.direct, "waiting", 65535)
		a.wantSync(x.ac, "no-ldp", 10)
		equal(n.t, "reason", a.on(x.direct).Reason, "LDP sync: there is no session")
		a.wantRoute(far, "intra-area 20", via(x.ac, x.c))
		contains(n.t, "links", strings.Join(x.c.routerLSA(a).Links, ";"), "10.1.1.1 cost 65535;stub 10.1.1.0 255.255.255.0 cost 10")
		x.bc.carrier(false)
		n.run(settle)
		a.wantRoute(far, "intra-area 65535", via(x.direct, x.b))

		x.direct.at(a).keys += "ldp-sync: false"
		n.run(settle)
		a.wantRoute(far, "intra-area 10", via(x.direct, x.b))
		a.keys, x.direct.at(a).keys = "", p2p+"ldp-sync: true"
		n.run(settle)
		a.wantSync(x.direct, "waiting", 65535)
		a.bus.LabelSync.Set("e1", "")
		n.run(100 * time.Millisecond)
		a.wantSync(x.direct, "synchronized", 10)
		a.wantRoute(far, "intra-area 10", via(x.direct, x.b))
	})
}

func TestHoldDownRunsFromTheAdjacency(t *testing.T) {
	simulateAll(t, func(n *network) {
		x := n.triangle(p2p)
		x.a.keys = "ldp-sync: {hold-down: 30s}"
		x.a.bus.LabelSync.Set("e1", "there is no session")
		for range 2 {
			x.direct.carrier(false)
			n.run(settle)
			x.direct.carrier(true)
			n.run(29 * time.Second)
			x.a.wantSync(x.direct, "waiting", 65535)
			n.run(2 * time.Second)
			x.a.wantSync(x.direct, "hold-down-over", 10)
			x.a.wantRoute(x.b.loopback(), "intra-area 10", via(x.direct, x.b))
		}
	})
}

// RFC 6138: b has no ldp-sync, and still sends nothing to a over the LAN.
func TestLANIsJoinedOnlyWithLDPOrAsTheOnlyWay(t *testing.T) {
	for _, roles := range []string{"priority: 0", "priority: 9"} {
		simulateAll(t, func(n *network) {
			x := n.triangle("")
			x.a.keys, x.direct.at(x.a).keys = "ldp-sync: {}", roles
			x.a.bus.LabelSync.Set("e1", "there is no session")
			n.run(settle)
			x.a.wantSync(x.direct, "withheld", 65535)
			x.b.wantRoute(x.a.loopback(), "intra-area 20", via(x.bc, x.c))

			x.bc.carrier(false)
			n.run(time.Second)
			x.b.wantRoute(x.a.loopback(), "intra-area 10", via(x.direct, x.a))
			x.a.wantRoute(x.b.loopback(), "intra-area 65535", via(x.direct, x.b))

			x.bc.carrier(true)
			x.direct.carrier(false)
			n.run(settle)
			x.direct.carrier(true)
			n.run(settle)
			x.a.wantSync(x.direct, "withheld", 65535)
			x.a.bus.LabelSync.Set("e1", "")
			n.run(time.Second)
			x.b.wantRoute(x.a.loopback(), "intra-area 10", via(x.direct, x.a))
			x.a.bus.LabelSync.Set("e1", "a newcomer has no session")
			n.run(time.Second)
			x.a.wantSync(x.direct, "waiting", 65535)
		})
	}
}

func TestCostsOutlastARestartUntilLDPIsBack(t *testing.T) {
	simulateAll(t, func(n *network) {
		x := n.triangle(p2p)
		a, ldp := x.a, nsm.Task{Stage: nsm.Transport}
		a.keys = "ldp-sync: {}"
		a.bus.LabelSync.Set("e1", "there is no session")
		a.bus.LabelSync.Set("e2", "")
		n.run(settle)
		check := n.undisturbed(x.b, x.c)
		a.kill()
		a.bus.LabelSync.Delete("e1")
		a.bus.LabelSync.Set("e2", "there is no session")
		a.revive(ldp)
		n.run(settle)
		a.wantRestart("completed")
		a.wantRoute(x.b.loopback(), "intra-area 20", via(x.ac, x.c))
		check()
		a.bus.Restart.Finish(ldp)
		n.run(time.Second)
		a.wantRoute(x.c.loopback(), "intra-area 20", via(x.direct, x.b))
	})
}
