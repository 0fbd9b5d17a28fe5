package router

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func describe(hops []nsm.NextHop) []string {
	words := make([]string, len(hops))
	for i, hop := range hops {
		words[i] = hop.String()
	}
	return words
}

// A TunnelRow is a label path to another router.
type TunnelRow struct {
	Endpoint netip.Addr `json:"endpoint" show:"ENDPOINT" doc:"The far router's address."`
	Protocol string     `json:"protocol" show:"PROTOCOL" doc:"What built the path: ldp."`
	Metric   uint32     `json:"metric" show:"METRIC" doc:"The IGP's cost to the endpoint."`
	NextHops []string   `json:"next-hops" show:"NEXT HOPS" doc:"The first hops, with the labels that they expect."`
}

// Tunnels lists the label paths by endpoint.
func (r *Router) Tunnels(context.Context) ([]TunnelRow, error) {
	var rows []TunnelRow
	for _, t := range r.bus.Tunnels.Selected.Snapshot() {
		rows = append(rows, TunnelRow{t.Endpoint, t.Protocol.String(), t.Metric, describe(t.NextHops)})
	}
	slices.SortFunc(rows, func(a, b TunnelRow) int { return a.Endpoint.Compare(b.Endpoint) })
	return rows, nil
}

// A LabelRow says what happens to packets that arrive under a label.
type LabelRow struct {
	Label     uint32   `json:"label" show:"LABEL" doc:"The incoming label."`
	Owner     string   `json:"owner" show:"OWNER" doc:"What it stands for: a VRF, or an LDP prefix."`
	NextHops  []string `json:"next-hops" show:"NEXT HOPS" doc:"Where packets go. The label is swapped for a next hop's, or popped if that has none."`
	Installed bool     `json:"installed" show:"INSTALLED" doc:"Whether the kernel has it."`
	Reason    string   `json:"reason,omitempty" show:"REASON" doc:"Why it is not installed."`
}

// Labels lists the incoming labels in order: all, or only some.
func (r *Router) Labels(ctx context.Context, only ...mpls.Label) ([]LabelRow, error) {
	if len(only) == 0 {
		only = slices.Sorted(maps.Keys(r.bus.LabelRoutes.Snapshot()))
	}
	inKernel, err := r.kernel.TheseLabels(ctx, only)
	var rows []LabelRow
	for _, label := range only {
		if route, ok := r.bus.LabelRoutes.Get(label); ok {
			reason := inKernel.WhyNot(label)
			rows = append(rows, LabelRow{uint32(label), route.Owner, describe(route.NextHops), reason == "", reason})
		}
	}
	return rows, err
}
