package kernel

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A RouteStatus says which of a table's selected routes the kernel lacks. It
// names only those, which are few unless something is broken.
type RouteStatus struct {
	// ofAll is the reason if it has none.
	ofAll  string
	faults map[netip.Prefix]string
}

// WhyNot says why the kernel lacks a route, or returns "" if it has it. The route
// must have been selected before the status was asked for, and not have come from the kernel.
func (s RouteStatus) WhyNot(prefix netip.Prefix) string { return cmp.Or(s.ofAll, s.faults[prefix]) }

// A lacking route is one that the kernel does not have as it should.
type lacking struct {
	prefix netip.Prefix
	reason string
}

// A tableSurvey is what the loop finds of one table. The map is made off it.
type tableSurvey struct {
	ofAll   string
	lacking []lacking
}

func (s tableSurvey) status() RouteStatus {
	status := RouteStatus{s.ofAll, make(map[netip.Prefix]string, len(s.lacking))}
	for _, l := range s.lacking {
		status.faults[l.prefix] = l.reason
	}
	return status
}

// Routes reports on each of some tables.
func (r *Reconciler) Routes(ctx context.Context, tables []*nsm.Table) ([]RouteStatus, error) {
	surveys, err := loop.Collect(ctx, r.loop, func() []*nsm.Table { return tables }, func(all []tableSurvey, t *nsm.Table) []tableSurvey {
		return append(all, r.survey(t))
	})
	all := make([]RouteStatus, len(surveys))
	for i, survey := range surveys {
		all[i] = survey.status()
	}
	return all, err
}

func (r *Reconciler) survey(of *nsm.Table) (found tableSurvey) {
	t, id := r.tables[of.VRF], r.tableID(of.VRF)
	switch {
	case t == nil || t.Table != of:
		return tableSurvey{ofAll: pending}
	case id == 0:
		return tableSurvey{ofAll: r.whyNoTable(of.VRF)}
	}
	for prefix, entry := range t.routes {
		if target, reason := entry.targetIn(id); reason != "" {
			found.lacking = append(found.lacking, lacking{prefix, reason})
		} else if _, held := t.inherited[prefix]; held && target != entry.installed {
			found.lacking = append(found.lacking, lacking{prefix, inheritedFault})
		} else if !entry.wanted || target != entry.installed {
			found.lacking = append(found.lacking, lacking{prefix, cmp.Or(entry.fault, pending)})
		}
	}
	for _, prefix := range t.RIB.Selected.Waiting(r.loop) {
		if t.routes[prefix] == nil {
			found.lacking = append(found.lacking, lacking{prefix, pending})
		}
	}
	return found
}
