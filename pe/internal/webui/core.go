package webui

import (
	"net/url"
	"slices"

	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

func globalTable() url.Values { return pairs("vrf", api.GlobalName) }

type neighbors struct{ ospf, ospfLinks, ldp, ldpLinks, bgp grid }

func coreNeighbors(v *visit) (page, error) {
	return page{title: "Core neighbors", section: "/core", live: true, body: neighborsView(neighbors{
		ospf:      v.peek("ospf neighbors", globalTable(), "router-id", "state", "interface", "address", "area", "role", "state-seconds=For", "reason"),
		ospfLinks: v.peek("ospf interfaces", globalTable(), "interface", "state", "area", "address", "cost", "full-neighbors", "reason"),
		ldp:       v.peek("ldp neighbors", nil, "router-id", "state", "uptime", "adjacencies", "labels", "drops", "reason"),
		ldpLinks:  v.peek("ldp discovery", nil, "interface", "target", "state", "neighbor", "hold-time", "reason"),
		bgp:       v.peek("bgp neighbors", nil, "address", "state", "uptime", "received=Routes", "drops", "reason"),
	})}, nil
}

func coreLabels(v *visit) (page, error) {
	return page{title: "Labels", section: "/core", live: true, body: labelsView(
		v.browse("labels", nil, "label=In label", "owner=For", "next-hops", "installed", "reason"),
		v.wireLabels(model.KindPseudowire), v.wireLabels(model.KindVPLS),
		v.peek("tunnels", nil, "endpoint", "protocol", "metric", "next-hops"),
	)}, nil
}

// wireLabels are not in the kernel's table, as the Ethernet data plane takes them
// first. They follow the page's search.
func (v *visit) wireLabels(kind model.Kind) grid {
	g := v.peek(string(kind), pairs("sort", "-in-label", "search", form.Trim(v.param("search"))), "in-label", "name=For", "end=Wire", "out-label", "state").
		with("name", "", func(r row) templ.Component { return serviceLink(model.Key{Kind: kind, Name: r.text("name")}) })
	if circuits := slices.IndexFunc(g.rows, func(r row) bool { return r.text("in-label") == "" }); circuits >= 0 {
		g.rows, g.total = g.rows[:circuits], circuits
	}
	return g
}

func coreRoutes(v *visit) (page, error) {
	return page{title: "Core routes", section: "/core", live: true, body: coreRoutesView(v.routes(api.GlobalName))}, nil
}

// routes is a page of one routing table.
func (v *visit) routes(vrf string) grid {
	return v.browse("routes", pairs("vrf", vrf), routeFields...).with("protocol", "", routeOrigin)
}

var (
	routeFields  = []string{"prefix", "protocol=Origin", "next-hops=Next hop and labels", "distance", "metric", "installed", "reason"}
	routeFilters = []filter{{"protocol", "Origin", []string{"connected", "static", "kernel", "ospf", "bgp"}}, {"installed", "Installed", []string{"true", "false"}}}
)
