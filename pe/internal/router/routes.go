package router

import (
	"context"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/vrf"
)

// A RouteRow is one source's route to a prefix.
type RouteRow struct {
	VRF       string       `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Prefix    netip.Prefix `json:"prefix" show:"PREFIX" doc:"The destination."`
	Protocol  string       `json:"protocol" show:"PROTOCOL" doc:"connected, static, kernel, ospf or bgp."`
	Instance  string       `json:"instance,omitempty" doc:"The OSPF instance, or ce for a route from a customer's BGP."`
	Distance  uint8        `json:"distance" show:"DISTANCE" doc:"The administrative distance; the lowest is selected."`
	Metric    uint32       `json:"metric" show:"METRIC" doc:"OSPF's cost, BGP's MED, or the metric of a route from the kernel."`
	Tag       uint32       `json:"tag,omitzero" doc:"The tag of a static or external route."`
	NextHops  []string     `json:"next-hops,omitempty" show:"NEXT HOPS" doc:"Where packets go."`
	ViaSham   bool         `json:"via-sham-link,omitzero" doc:"Set on an OSPF route over a sham link, which has the BGP route's next hops."`
	Selected  bool         `json:"selected" doc:"Whether it is the best route to the prefix."`
	Installed bool         `json:"installed" show:"INSTALLED" doc:"Whether the kernel has it. A route that somebody else adds with a lower metric still wins."`
	Reason    string       `json:"reason,omitempty" show:"REASON" doc:"Why it is not installed."`
}

// Routes lists the routes by VRF and prefix, the best first: all, or only those of some VRFs.
func (r *Router) Routes(ctx context.Context, only ...string) ([]RouteRow, error) {
	only, size := r.orAllTables(only), 0
	for _, name := range only {
		if table, ok := r.bus.Tables.Get(name); ok {
			size += table.RIB.Selected.Len()
		}
	}
	return r.appendRoutes(ctx, make([]RouteRow, 0, size+size/8), only, (*nsm.RIB).All) // Some prefixes have several.
}

// RoutesTo is [Router.Routes] for the prefixes that cover one, with the unusable static routes to any.
func (r *Router) RoutesTo(ctx context.Context, prefix netip.Prefix, only ...string) ([]RouteRow, error) {
	return r.appendRoutes(ctx, nil, r.orAllTables(only), func(rib *nsm.RIB) iter.Seq[nsm.Candidate] { return slices.Values(rib.Covering(prefix)) })
}

func (r *Router) orAllTables(only []string) []string {
	if len(only) > 0 {
		return only
	}
	return slices.Sorted(maps.Keys(r.bus.Tables.Snapshot()))
}

func (r *Router) appendRoutes(ctx context.Context, rows []RouteRow, vrfs []string, candidatesOf func(*nsm.RIB) iter.Seq[nsm.Candidate]) ([]RouteRow, error) {
	unusable, err := r.vrf.Unusable(ctx, vrfs...)
	if err != nil {
		return nil, err
	}
	var tables []*nsm.Table
	for i, name := range vrfs {
		if table, ok := r.bus.Tables.Get(name); ok {
			tables, rows = append(tables, table), appendTable(rows, name, candidatesOf(&table.RIB), unusable[i])
		}
	}
	inKernel, err := r.kernel.Routes(ctx, tables)
	if err != nil {
		return nil, err
	}
	at := 0
	for i := range rows {
		row := &rows[i]
		for tables[at].VRF != row.VRF {
			at++
		}
		if row.Selected && row.Protocol != nsm.Connected.String() && row.Protocol != nsm.Kernel.String() { // Those come from the kernel.
			row.Reason = inKernel[at].WhyNot(row.Prefix)
		}
		row.Installed = row.Reason == ""
	}
	return rows, nil
}

func appendTable(rows []RouteRow, name string, candidates iter.Seq[nsm.Candidate], unusable map[netip.Prefix]vrf.UnusableRoute) []RouteRow {
	first, words := len(rows), hopWords{}
	for c := range candidates {
		rows = append(rows, RouteRow{
			VRF: name, Prefix: c.Prefix, Protocol: c.Source.Protocol.String(), Instance: c.Source.Instance, Distance: c.Distance,
			Metric: c.Metric, Tag: c.Tag, NextHops: words.of(c.NextHops), ViaSham: c.ViaSham(), Selected: c.Selected, Reason: c.Reason,
		})
	}
	for prefix, route := range unusable {
		rows = append(rows, RouteRow{VRF: name, Prefix: prefix, Protocol: nsm.Static.String(), Distance: route.Distance, Reason: route.Reason})
	}
	nsm.SortByPrefix(rows[first:], func(row *RouteRow) netip.Prefix { return row.Prefix })
	return rows[:first+len(withoutRepeats(rows[first:]))]
}

// withoutRepeats keeps one row for each source and prefix, of a table that changed as it was read.
func withoutRepeats(rows []RouteRow) []RouteRow {
	kept := 0
next:
	for i := range rows {
		row := &rows[i]
		for k := kept - 1; k >= 0 && rows[k].Prefix == row.Prefix; k-- {
			if rows[k].Protocol == row.Protocol && rows[k].Instance == row.Instance {
				continue next
			}
		}
		if kept++; kept <= i {
			rows[kept-1] = *row
		}
	}
	return rows[:kept]
}

// hopWords describes next hops, and lets a run of routes with the same ones share the words.
type hopWords struct {
	hops  []nsm.NextHop
	words []string
}

func (w *hopWords) of(hops []nsm.NextHop) []string {
	if !slices.Equal(hops, w.hops) {
		w.hops, w.words = hops, describe(hops)
	}
	return w.words
}
