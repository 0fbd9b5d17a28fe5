package ldp

import (
	"context"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func same[T any](t *testing.T, what string, got, want []T) {
	t.Helper()
	if len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func contains(t *testing.T, got, part string) {
	t.Helper()
	if !strings.Contains(got, part) {
		t.Errorf("got %q, want it to contain %q", got, part)
	}
}

// rowsOf lists a table once the network is at rest.
func rowsOf[Row any](r *router, view func(context.Context) ([]Row, error)) []Row {
	r.net.t.Helper()
	synctest.Wait()
	rows, err := view(context.Background())
	if err != nil {
		r.net.t.Fatal(err)
	}
	return rows
}

// first returns the first row that matches, or the zero row.
func first[Row any](rows []Row, matches func(Row) bool) (row Row) {
	if i := slices.IndexFunc(rows, matches); i >= 0 {
		return rows[i]
	}
	return row
}

func (r *router) on(s *segment) DiscoveryRow {
	return first(rowsOf(r, r.module.Discovery), func(row DiscoveryRow) bool { return row.Interface == s.name() })
}

func (r *router) target(other *node) DiscoveryRow {
	return first(rowsOf(r, r.module.Discovery), func(row DiscoveryRow) bool { return row.Target == other.id() })
}

func (r *router) neighbor(other *node) NeighborRow {
	return first(rowsOf(r, r.module.Neighbors), func(row NeighborRow) bool { return row.RouterID == other.id() })
}

func (r *router) binding(to netip.Prefix) BindingRow {
	return first(rowsOf(r, r.module.Bindings), func(row BindingRow) bool { return row.Prefix == to })
}

func (r *router) wantUp(other *node) {
	r.net.t.Helper()
	if row := r.neighbor(other); row.State != "Operational" || row.Reason != "" {
		r.net.t.Errorf("%s has no session with %s: %+v", r, other, row)
	}
}

// wantUndisturbed checks that the first session is still up.
func (r *router) wantUndisturbed(other *node) {
	r.net.t.Helper()
	r.wantUp(other)
	if log := r.net.logged(); strings.Contains(log, fmt.Sprintf(`msg="session down" router=%d neighbor=%s`, r.number, other.id())) {
		r.net.t.Errorf("%s has lost a session with %s", r, other)
	}
}

func (r *router) wantStranger(other *node) {
	r.net.t.Helper()
	if row := r.neighbor(other); row.State != "" {
		r.net.t.Errorf("%s has a neighbor: %+v", r, row)
	}
}

// label is the one that the router holds for a prefix, or zero.
func (r *router) label(to netip.Prefix) mpls.Label {
	synctest.Wait()
	label, _ := r.bus.Labels.Held.Get("ldp " + to.String())
	return label
}

// wantPath checks the tunnel to a host, and the route of the label for it.
func (r *router) wantPath(to netip.Prefix, hops ...nsm.NextHop) {
	r.net.t.Helper()
	swap, _ := r.bus.LabelRoutes.Get(r.label(to))
	tunnel, _ := r.bus.Tunnels.Selected.Get(to.Addr())
	same(r.net.t, fmt.Sprintf("%s: tunnel to %s", r, to), tunnel.NextHops, hops)
	same(r.net.t, fmt.Sprintf("%s: label route to %s", r, to), swap.NextHops, hops)
}

func under(label mpls.Label, hop nsm.NextHop) nsm.NextHop {
	hop.Labels = mpls.NewStack(label)
	return hop
}
