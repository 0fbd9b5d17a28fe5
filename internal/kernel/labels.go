package kernel

import (
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A labelRoute is one incoming label, for as long as the bus or the kernel has it.
type labelRoute struct {
	label     mpls.Label
	wanted    bool
	hops      []nsm.NextHop
	installed []rtnl.Path
	fault     string
}

func (r *Reconciler) labelsChanged(batch nsm.Batch[mpls.Label, nsm.LabelRoute]) {
	for _, change := range batch.Changes {
		entry := r.labels[change.Key]
		if entry == nil {
			if entry = (&labelRoute{label: change.Key}); r.legacy != nil {
				entry.installed = r.legacy.labels[change.Key]
			}
			r.labels[change.Key] = entry
		}
		entry.wanted, entry.hops, entry.fault = !change.Deleted, change.Value.NextHops, pending
		r.dirtyLabels.add(entry)
	}
	r.flushTimer.Within(0)
}

func (r *Reconciler) touchLabels() {
	for _, entry := range r.labels {
		r.dirtyLabels.add(entry)
	}
}

func (r *Reconciler) writeLabels(dirty set[*labelRoute]) {
	var changes batch
	for entry := range dirty {
		var w way
		switch {
		case !entry.wanted:
			delete(r.labels, entry.label)
		case r.bus.Platform.NoMPLS != "":
			entry.fault = r.bus.Platform.NoMPLS
		default:
			w = r.resolve(nsm.Global, false, entry.hops)
			entry.fault = w.reason
		}
		r.labelUsers.note(entry, w.links)
		paths := w.paths // A label route has no weights, and so no standby.
		if slices.Equal(paths, entry.installed) {
			if r.legacy != nil {
				delete(r.legacy.labels, entry.label)
			}
			continue
		}
		if r.legacy != nil && r.legacy.labels[entry.label] != nil {
			entry.fault = inheritedFault
			continue
		}
		request := rtnl.DeleteLabelRoute(entry.label)
		if len(paths) > 0 {
			request = rtnl.SetLabelRoute(rtnl.LabelRoute{Label: entry.label, Paths: paths})
		}
		changes.add(request, func(err error) {
			if err == nil {
				entry.installed = paths
			} else {
				entry.fault = refusal(err)
			}
		})
	}
	r.commit(&changes)
}

// readLabels learns what the kernel has and marks every label dirty. It returns
// the labels with our mark that we do not know.
func (r *Reconciler) readLabels() (strays []mpls.Label) {
	if r.bus.Platform.NoMPLS != "" {
		return nil
	}
	all, err := rtnl.LabelRoutes()
	if err != nil {
		r.failed(fmt.Errorf("cannot read the label routes: %w", err))
		return nil
	}
	for _, entry := range r.labels {
		entry.installed = nil
	}
	for _, found := range all {
		if entry := r.labels[found.Label]; entry != nil {
			entry.installed = found.Paths
		} else {
			strays = append(strays, found.Label)
		}
	}
	r.touchLabels()
	return strays
}
