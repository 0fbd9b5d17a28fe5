package ospf

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func contains(t *testing.T, what, got, part string) {
	t.Helper()
	if !strings.Contains(got, part) {
		t.Errorf("%s: got %q, want it to contain %q", what, got, part)
	}
}

func rowsOf[Row any](r *router, view func(context.Context, ...string) ([]Row, error)) []Row {
	r.net.t.Helper()
	rows, err := view(context.Background())
	if err != nil {
		r.net.t.Fatal(err)
	}
	if r.net.Protocol != wire.V2 {
		return rowsIn4(r.net.t, rows)
	}
	return rows
}

// rowOf returns the first row that matches, or the zero row.
func rowOf[Row any](r *router, view func(context.Context, ...string) ([]Row, error), matches func(Row) bool) (none Row) {
	for _, row := range rowsOf(r, view) {
		if matches(row) {
			return row
		}
	}
	return none
}

// instance does not count the LSAs that have no twin in OSPFv2.
func (r *router) instance() InstanceRow {
	row := rowOf(r, r.module.Instances, func(row InstanceRow) bool { return row.VRF == r.vrf })
	if r.net.Protocol != wire.V2 {
		for _, l := range rowsOf(r, r.module.Database) {
			if l.Instance == row.Instance && (l.Type == "link" || l.Type == "intra-area-prefix") {
				row.LSAs--
			}
		}
	}
	return row
}

func (r *router) on(s *segment) InterfaceRow {
	return rowOf(r, r.module.Interfaces, func(row InterfaceRow) bool { return row.Interface == s.name() })
}

func (r *router) neighbor(other *router) NeighborRow {
	return rowOf(r, r.module.Neighbors, func(row NeighborRow) bool { return row.RouterID == other.id().String() })
}

// lsa finds one of origin's LSAs by its type and its prefix or ID.
func (r *router) lsa(origin *router, kind, name string) LSARow {
	return rowOf(r, r.module.Database, func(row LSARow) bool {
		return row.Router == origin.id().String() && row.Type == kind && (kind == "router" || row.Prefix == name || row.ID == name || row.Subject == name)
	})
}

func (r *router) routerLSA(origin *router) LSARow {
	return r.lsa(origin, "router", origin.id().String())
}

func (r *router) selected(prefix string) nsm.Route {
	route, _ := r.table.RIB.Selected.Get(r.net.prefix(prefix))
	return route
}

// routes describes each of the instance's routes, once the RIB is seen to have just those.
func (r *router) routes() map[string]string {
	r.net.t.Helper()
	offered := map[string]nsm.Route{}
	for _, c := range r.table.RIB.Candidates() {
		if c.Source.Protocol == nsm.OSPF && c.Source.Instance == r.key().Name && c.Distance != discardDistance {
			offered[in4(c.Prefix.String())] = c.Route
		}
	}
	routes := map[string]string{}
	for _, row := range rowsOf(r, r.module.Routes) {
		if row.VRF != r.vrf || row.Instance != r.key().Name || row.Reason != "" {
			continue
		}
		cost, metric := fmt.Sprint(row.Cost), row.Cost
		if strings.HasSuffix(row.Type, "-2") {
			cost, metric = fmt.Sprintf("%d/%d", row.Type2Cost, row.Cost), row.Type2Cost
		}
		routes[row.Prefix] = fmt.Sprintf("%s %s %v", row.Type, cost, row.NextHops)
		if o := offered[row.Prefix]; o.Metric != metric || !o.ViaSham() && in4(fmt.Sprint(o.NextHops)) != fmt.Sprint(row.NextHops) {
			r.net.t.Errorf("%s has %s as %s, but its RIB has %+v", r, row.Prefix, routes[row.Prefix], o)
		}
	}
	equal(r.net.t, fmt.Sprint(r, ": routes in the RIB"), len(offered), len(routes))
	return routes
}

// via is the next hop that leads over a segment to a router.
func via(s *segment, r *router) string {
	return fmt.Sprintf("via %s dev %s", s.at(r).address(), s.name())
}

// wantRoute takes the type and cost, as in "inter-area 20" or, with the type 2
// metric first, "external-2 20/10".
func (r *router) wantRoute(prefix, kindAndCost string, hops ...string) {
	r.net.t.Helper()
	equal(r.net.t, fmt.Sprint(r, ": route to ", prefix), r.routes()[prefix], fmt.Sprint(kindAndCost, " ", hops))
}

func (r *router) wantNoRoute(prefix string) {
	r.net.t.Helper()
	equal(r.net.t, fmt.Sprint(r, ": route to ", prefix), r.routes()[prefix], "")
}

func (r *router) wantNeighbor(other *router, state string) {
	r.net.t.Helper()
	equal(r.net.t, fmt.Sprint(r, ": state of ", other), r.neighbor(other).State, state)
}

func (n *network) wantFull(a, b *router) {
	n.t.Helper()
	a.wantNeighbor(b, "Full")
	b.wantNeighbor(a, "Full")
}

func (r *router) wantNoLSA(origin *router, kind, name string) {
	r.net.t.Helper()
	if row := r.lsa(origin, kind, name); row.Type != "" {
		r.net.t.Errorf("%s has %+v, and should not", r, row)
	}
}

// wantSynchronised checks that routers hold the same LSAs and owe each other nothing.
func (n *network) wantSynchronised(routers ...*router) {
	n.t.Helper()
	list := func(r *router) (lsas []string) {
		for _, l := range rowsOf(r, r.module.Database) {
			if l.Type != "link" {
				lsas = append(lsas, fmt.Sprint(l.Area, " ", l.Type, " ", l.ID, " ", l.Router, " ", l.Sequence, " ", l.Checksum))
			}
		}
		return lsas
	}
	first := list(routers[0])
	for _, r := range routers {
		if own := list(r); !slices.Equal(own, first) {
			n.t.Errorf("only %s has %q; only %s has %q", r, without(own, first), routers[0], without(first, own))
		}
		for _, row := range rowsOf(r, r.module.Neighbors) {
			if row.Unacked > 0 || row.Requested > 0 {
				n.t.Errorf("%s is not done with %+v", r, row)
			}
		}
	}
}

func without(list, others []string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(s string) bool { return slices.Contains(others, s) })
}

// prefixLSA makes the first instance of a summary or external in a router's name.
func prefixLSA(origin *router, prefix string, options wire.Options, body wire.LSABody) wire.LSA {
	p := origin.net.prefix(prefix)
	h := wire.LSAHeader{
		Key: wire.Key{ID: wire.IDOf(netip.MustParsePrefix(prefix).Addr()), Router: origin.id()}, Sequence: wire.InitialSequence, Options: options | externalOptions,
	}
	switch b := body.(type) {
	case wire.SummaryLSA:
		b.Mask, b.Prefix = wire.MaskOf(p), wire.Prefix{Prefix: p}
		h.Type, body = wire.LSSummary, b
	case wire.ExternalLSA:
		b.Mask, b.Prefix = wire.MaskOf(p), wire.Prefix{Prefix: p}
		h.Type, body = wire.LSExternal, b
	}
	return origin.net.NewLSA(h, body)
}
