package kernel

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

const pending = "it is waiting to be installed"

// Links lists the configured devices by VRF and name.
func (r *Reconciler) Links(ctx context.Context) ([]Link, error) {
	return loop.Ask(ctx, r.loop, func() []Link {
		return slices.SortedFunc(maps.Values(r.links), func(a, b Link) int {
			return cmp.Or(cmp.Compare(a.Device.VRF, b.Device.VRF), cmp.Compare(a.Device.Name, b.Device.Name))
		})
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

// Routes reports on a table's selected routes, other than the connected ones.
func (r *Reconciler) Routes(ctx context.Context, vrf string) (Status[netip.Prefix], error) {
	return loop.Ask(ctx, r.loop, func() Status[netip.Prefix] {
		status := Status[netip.Prefix]{map[netip.Prefix]string{}}
		if r.tables[vrf] == nil {
			return status
		}
		for prefix, entry := range r.tables[vrf].routes {
			target, reason := r.target(entry)
			if reason == "" && (!entry.wanted || target != entry.installed) {
				reason = cmp.Or(entry.fault, pending)
			}
			status.faults[prefix] = reason
		}
		return status
	})
}

// Labels reports on the label routes.
func (r *Reconciler) Labels(ctx context.Context) (Status[mpls.Label], error) {
	return loop.Ask(ctx, r.loop, func() Status[mpls.Label] {
		status := Status[mpls.Label]{make(map[mpls.Label]string, len(r.labels))}
		for label, entry := range r.labels {
			status.faults[label] = entry.fault
		}
		return status
	})
}
