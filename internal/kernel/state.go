package kernel

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

const pending = "it is waiting to be installed"

// Links lists the configured devices by VRF and name: all, or only those of some VRFs.
func (r *Reconciler) Links(ctx context.Context, only ...string) ([]Link, error) {
	if len(only) > 0 {
		links, err := r.LinksOf(ctx, only)
		return slices.Concat(links...), err
	}
	return loop.Rows(ctx, r.loop, func() []Link { return slices.Collect(maps.Values(r.links)) }, func(a, b Link) int {
		return cmp.Or(cmp.Compare(a.Device.VRF, b.Device.VRF), cmp.Compare(a.Device.Name, b.Device.Name))
	})
}

// A Status holds the outcome of installing each object of one kind.
type Status[K comparable] struct {
	faults map[K]string
}

// WhyNot says why the kernel lacks an object, or returns "" if it has it.
func (s Status[K]) WhyNot(key K) string {
	if fault, known := s.faults[key]; known {
		return fault
	}
	return pending
}

// TheseLabels reports on some label routes.
func (r *Reconciler) TheseLabels(ctx context.Context, labels []mpls.Label) (Status[mpls.Label], error) {
	return loop.Ask(ctx, r.loop, func() Status[mpls.Label] {
		status := Status[mpls.Label]{make(map[mpls.Label]string, len(labels))}
		for _, label := range labels {
			if entry := r.labels[label]; entry != nil {
				status.faults[label] = entry.fault
			}
		}
		return status
	})
}

// LinksOf lists, for each of some VRFs, its devices by name.
func (r *Reconciler) LinksOf(ctx context.Context, vrfs []string) ([][]Link, error) {
	return loop.Ask(ctx, r.loop, func() [][]Link {
		links := make([][]Link, len(vrfs))
		for i, vrf := range vrfs {
			for _, name := range slices.Sorted(maps.Keys(r.linker.byVRF[vrf])) {
				if l, known := r.links[name]; known {
					links[i] = append(links[i], l)
				}
			}
		}
		return links
	})
}

// Settle returns when the kernel has been given what the bus wants now.
func (r *Reconciler) Settle(ctx context.Context) error {
	return loop.Do(ctx, r.loop, func() {
		r.bus.Tables.CatchUp(r.loop)
		r.bus.LabelRoutes.CatchUp(r.loop)
		for t := range r.backlogged.take() {
			t.RIB.Selected.CatchUp(r.loop)
		}
		if len(r.dirtyLinks.names) > 0 {
			r.reconcileLinks(false)
		}
		r.flush()
	})
}
