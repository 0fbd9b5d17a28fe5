package ospf

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// Instances lists the instances by VRF and name. Like the other tables, it keeps
// to some VRFs if it is given any.
func (m *Module) Instances(ctx context.Context, only ...string) ([]InstanceRow, error) {
	rows := []InstanceRow{}
	for _, r := range m.sortedRunners(only...) {
		row, err := ask(ctx, r, (*instance).row)
		if errors.Is(err, loop.ErrStopped) {
			row = InstanceRow{State: "down", Areas: []string{}, Reason: "it is starting, or restarting after an internal error; see the log"}
		} else if err != nil {
			return nil, err
		}
		r.mu.Lock()
		row.VRF, row.Instance, row.RouterID, row.Restarts = r.key.VRF, r.key.Name, r.settings.id.String(), max(r.starts-1, 0)
		row.Version, row.Family = int(cmp.Or(r.settings.Version, 2)), strings.ToLower(r.settings.proto.Family())
		r.mu.Unlock()
		rows = append(rows, row)
	}
	return rows, nil
}

// Interfaces lists each instance's interfaces by area and name.
func (m *Module) Interfaces(ctx context.Context, only ...string) ([]InterfaceRow, error) {
	return gather(ctx, m, (*instance).interfaceRows, only...)
}

// Neighbors lists each instance's neighbours by area, interface and router ID.
func (m *Module) Neighbors(ctx context.Context, only ...string) ([]NeighborRow, error) {
	return gather(ctx, m, (*instance).neighborRows, only...)
}

// ShamLinks lists each instance's sham links by area and far endpoint.
func (m *Module) ShamLinks(ctx context.Context, only ...string) ([]ShamLinkRow, error) {
	return gather(ctx, m, (*instance).shamLinkRows, only...)
}

// Database lists each instance's LSAs by area, type, ID and router, externals last.
func (m *Module) Database(ctx context.Context, only ...string) ([]LSARow, error) {
	return gather(ctx, m, (*instance).lsaRows, only...)
}

// Routes lists each instance's routes by prefix.
func (m *Module) Routes(ctx context.Context, only ...string) ([]RouteRow, error) {
	return gather(ctx, m, (*instance).routeRows, only...)
}

func (m *Module) sortedRunners(only ...string) (runners []*runner) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(only) > 0 {
		for _, vrf := range only {
			runners = append(runners, m.byVRF[vrf]...)
		}
		return runners
	}
	return slices.SortedFunc(maps.Values(m.runners), func(a, b *runner) int {
		return cmp.Or(cmp.Compare(a.key.VRF, b.key.VRF), cmp.Compare(a.key.Name, b.key.Name))
	})
}

// gather joins the rows of the instances that are running.
func gather[Row any](ctx context.Context, m *Module, view func(*instance) []Row, only ...string) ([]Row, error) {
	all := []Row{}
	for _, r := range m.sortedRunners(only...) {
		rows, err := ask(ctx, r, view)
		if err != nil && !errors.Is(err, loop.ErrStopped) {
			return nil, err
		}
		all = append(all, rows...)
	}
	return all, nil
}

func ask[T any](ctx context.Context, r *runner, view func(*instance) T) (none T, err error) {
	in := r.instance()
	if in == nil {
		return none, loop.ErrStopped
	}
	return loop.Ask(ctx, in.loop, func() T { return view(in) })
}
