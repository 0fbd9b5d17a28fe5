package events

import (
	"slices"

	"github.com/selvedge-pe/selvedge/pe/internal/logs"
)

// A Filter selects events. An empty field selects all.
type Filter struct {
	Types []string
	// Severity is the lowest to select.
	Severity               string
	Service, VRF, Neighbor string
}

// Matches reports whether the filter selects an event.
func (f Filter) Matches(e Event) bool {
	return (len(f.Types) == 0 || slices.Contains(f.Types, e.Type)) &&
		slices.Index(Severities, e.Severity) >= slices.Index(Severities, f.Severity) &&
		(f.Service == "" || f.Service == e.Service) &&
		logs.Filter{VRF: f.VRF, Neighbor: f.Neighbor}.Matches(logs.Line{VRF: e.VRF, Neighbor: e.Neighbor, Details: e.Details})
}
