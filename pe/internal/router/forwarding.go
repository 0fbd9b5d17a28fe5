package router

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A RouteRow is one source's route to a prefix.
type RouteRow struct {
	VRF       string       `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Prefix    netip.Prefix `json:"prefix" show:"PREFIX" doc:"The destination."`
	Protocol  string       `json:"protocol" show:"PROTOCOL" doc:"connected, static, ospf or bgp."`
	Instance  string       `json:"instance,omitempty" doc:"The OSPF instance."`
	Distance  uint8        `json:"distance" show:"DISTANCE" doc:"The administrative distance; the lowest is selected."`
	Metric    uint32       `json:"metric" show:"METRIC" doc:"OSPF's cost or BGP's MED."`
	NextHops  []string     `json:"next-hops,omitempty" show:"NEXT HOPS" doc:"Where packets go."`
	ViaSham   bool         `json:"via-sham-link,omitzero" doc:"Set on an OSPF route over a sham link, which has the BGP route's next hops."`
	Selected  bool         `json:"selected" doc:"Whether it is the best route to the prefix."`
	Installed bool         `json:"installed" show:"INSTALLED" doc:"Whether the kernel has it. A route that somebody else adds with a lower metric still wins."`
	Reason    string       `json:"reason,omitempty" show:"REASON" doc:"Why it is not installed."`
}

// Routes lists the routes by VRF and prefix, the best first.
func (r *Router) Routes(ctx context.Context) ([]RouteRow, error) {
	var rows []RouteRow
	tables := r.bus.Tables.Snapshot()
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		more, err := r.routesOf(ctx, tables[name])
		if err != nil {
			return nil, err
		}
		rows = append(rows, more...)
	}
	return rows, nil
}

func (r *Router) routesOf(ctx context.Context, table *nsm.Table) ([]RouteRow, error) {
	candidates := table.RIB.Candidates()
	inKernel, err := r.kernel.Routes(ctx, table.VRF)
	if err != nil {
		return nil, err
	}
	unusable, err := r.vrf.Unusable(ctx, table.VRF)
	if err != nil {
		return nil, err
	}
	rows := make([]RouteRow, 0, len(candidates)+len(unusable))
	for _, c := range candidates {
		if c.Selected && c.Source.Protocol != nsm.Connected {
			c.Reason = inKernel.WhyNot(c.Prefix)
		}
		rows = append(rows, RouteRow{
			VRF: table.VRF, Prefix: c.Prefix, Protocol: c.Source.Protocol.String(), Instance: c.Source.Instance,
			Distance: c.Distance, Metric: c.Metric, NextHops: describe(c.NextHops), ViaSham: c.ViaSham(),
			Selected: c.Selected, Installed: c.Reason == "", Reason: c.Reason,
		})
	}
	for prefix, route := range unusable {
		rows = append(rows, RouteRow{VRF: table.VRF, Prefix: prefix, Protocol: nsm.Static.String(), Distance: route.Distance, Reason: route.Reason})
	}
	slices.SortStableFunc(rows, func(a, b RouteRow) int { return a.Prefix.Compare(b.Prefix) })
	return rows, nil
}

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

// Labels lists the incoming labels in order.
func (r *Router) Labels(ctx context.Context) ([]LabelRow, error) {
	routes := r.bus.LabelRoutes.Snapshot()
	inKernel, err := r.kernel.Labels(ctx)
	var rows []LabelRow
	for _, label := range slices.Sorted(maps.Keys(routes)) {
		reason := inKernel.WhyNot(label)
		rows = append(rows, LabelRow{uint32(label), routes[label].Owner, describe(routes[label].NextHops), reason == "", reason})
	}
	return rows, err
}
