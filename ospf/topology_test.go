package ospf

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
)

func (r *router) wantTopology(want ...string) {
	r.net.t.Helper()
	var got []string
	for _, l := range rowsOf(r, func(ctx context.Context, _ ...string) ([]linkstate.Row, error) { return r.module.Topology(ctx) }) {
		equal(r.net.t, "source", l.Protocol+" "+l.Instance, "ospf test")
		equal(r.net.t, "local", l.Local, l.FromKind == linkstate.RouterEnd && l.From == r.id().String())
		line := fmt.Sprintln(l.Area, l.FromKind, l.From, ">", l.ToKind, l.To, l.Cost, l.Address, l.Network, l.Interface, l.Reason)
		got = append(got, strings.Join(strings.Fields(strings.NewReplacer("invalid IP", "", "invalid Prefix", "").Replace(line)), " "))
	}
	equal(r.net.t, "topology", "\n"+strings.Join(got, "\n"), "\n"+strings.Join(want, "\n"))
}

func TestTopologyHasEachDirectionOfEachLinkAndTheLoopbacks(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		n.link(0, p2p, a, b)
		n.link(0, p2p, a, b).at(b).keys = p2p + "cost: 7"
		n.link(1, "", a, c)
		c.home = 1
		b.setLoopback("192.0.2.2/32")
		n.run(settle)
		a.wantTopology(
			"0.0.0.0 router 10.0.0.1 > router 10.0.0.2 10 10.1.1.1 e1",
			"0.0.0.0 router 10.0.0.1 > router 10.0.0.2 10 10.1.2.1 e2",
			"0.0.0.0 router 10.0.0.1 > address 10.0.0.1 0 lo",
			"0.0.0.0 router 10.0.0.2 > router 10.0.0.1 10 10.1.1.2",
			"0.0.0.0 router 10.0.0.2 > router 10.0.0.1 7 10.1.2.2",
			"0.0.0.0 router 10.0.0.2 > address 192.0.2.2 0",
			"0.0.0.1 router 10.0.0.1 > network 10.1.3.3 10 10.1.3.1 10.1.3.0/24 e3",
			"0.0.0.1 router 10.0.0.3 > network 10.1.3.3 10 10.1.3.3 10.1.3.0/24",
			"0.0.0.1 router 10.0.0.3 > address 10.0.0.3 0",
			"0.0.0.1 network 10.1.3.3 > router 10.0.0.3 0 10.1.3.0/24",
			"0.0.0.1 network 10.1.3.3 > router 10.0.0.1 0 10.1.3.0/24",
		)
	})
}

// The LSAs of routers that are cut off stay in the database for up to an hour.
func TestTopologySaysWhyALinkIsOfNoUse(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		cut := n.link(0, p2p, a, b)
		n.link(0, p2p, b, c)
		n.run(settle)
		cut.carrier(false)
		n.run(time.Second)
		stale := func(r *router) string {
			return fmt.Sprintf(" no path in this area leads to router %s, so what it advertises may be stale", r.id())
		}
		a.wantTopology(
			"0.0.0.0 router 10.0.0.1 > address 10.0.0.1 0 lo",
			"0.0.0.0 router 10.0.0.2 > router 10.0.0.1 10 10.1.1.2 there is no link back from router 10.0.0.1",
			"0.0.0.0 router 10.0.0.2 > router 10.0.0.3 10 10.1.2.2"+stale(b),
			"0.0.0.0 router 10.0.0.2 > address 10.0.0.2 0"+stale(b),
			"0.0.0.0 router 10.0.0.3 > router 10.0.0.2 10 10.1.2.3"+stale(c),
			"0.0.0.0 router 10.0.0.3 > address 10.0.0.3 0"+stale(c),
		)
	})
}

func TestTopologyLeavesCustomersOut(t *testing.T) {
	simulateAll(t, func(n *network) {
		pe, ce := n.routerIn("acme"), n.router()
		n.link(0, p2p, pe, ce)
		n.run(settle)
		n.wantFull(pe, ce)
		pe.wantTopology()
	})
}
