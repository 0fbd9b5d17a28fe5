package diagnose

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"sync"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/kernel"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// Tables is the state that an explanation rests on. The modules are asked one
// after another, so during a change the tables may disagree.
type Tables struct {
	platform nsm.Platform
	links    []router.InterfaceRow

	core           map[netip.Prefix]nsm.Route
	tunnels        map[netip.Addr]nsm.Tunnel
	ospfInterfaces []ospf.InterfaceRow
	ospfNeighbors  []ospf.NeighborRow
	discovery      []ldp.DiscoveryRow
	ldpNeighbors   []ldp.NeighborRow
	// bindings is called only where a label path or its host route is missing.
	bindings func() []ldp.BindingRow

	// For a VRF. The routes are that VRF's alone. With a destination they need only
	// be those that cover it, and the VPN routes are then those of every VRF. Without
	// one, selected need only have the doubtful prefixes.
	selected     map[netip.Prefix]nsm.Route
	routes       []router.RouteRow
	labels       []router.LabelRow
	shamLinks    []ospf.ShamLinkRow
	lsas         []ospf.LSARow
	bgpNeighbors []bgpvpn.NeighborRow
	ces          []bgpvpn.CERow
	ceRoutes     []bgpvpn.CERouteRow // only those from CEs that are unused
	bgpRoutes    []bgpvpn.RouteRow
	vpns         []bgpvpn.VRFRow
	foreignRoute func(vrf string, address netip.Addr) (prefix netip.Prefix, protocol string, found bool)

	// For a pseudowire or a VPLS.
	ends []pseudowire.EndRow
}

// Explain walks the chain of a service, whose configuration is part. Only a VRF takes a destination.
func Explain(ctx context.Context, r *router.Router, key model.Key, part model.Part, to Destination) (Explanation, error) {
	in := &reader{ctx, r.Settle(ctx)}
	tables := []string{nsm.Global}
	if key.Kind == model.KindVRF {
		tables = append(tables, key.Name)
	}
	t := &Tables{
		platform: r.Platform(), links: readOf(in, r.Interfaces, tables...), core: r.SelectedRoutes(nsm.Global), tunnels: r.SignalledTunnels(),
		ospfInterfaces: readOf(in, r.OSPF.Interfaces, tables...), ospfNeighbors: readOf(in, r.OSPF.Neighbors, tables...),
		discovery: read(in, r.LDP.Discovery), ldpNeighbors: read(in, r.LDP.Neighbors),
		bindings: sync.OnceValue(func() []ldp.BindingRow { return read(in, r.LDP.Bindings) }),
	}
	var e Explanation
	switch part := part.(type) {
	case *model.VRF:
		t.readVRF(in, r, key.Name, to)
		e = t.explainVRF(key.Name, part, to)
	case *model.Pseudowire:
		t.ends = readOf(in, r.L2VPN.Pseudowires, key.Name)
		e = t.explainPseudowire(key.Name, part)
	case *model.VPLS:
		t.ends = readOf(in, r.L2VPN.VPLS, key.Name)
		e = t.explainVPLS(key.Name, part)
	}
	return e, in.err
}

func (t *Tables) readVRF(in *reader, r *router.Router, name string, to Destination) {
	t.foreignRoute, t.shamLinks = kernel.ForeignRoute, readOf(in, r.OSPF.ShamLinks, name)
	t.bgpNeighbors, t.vpns = read(in, r.BGP.Neighbors), readOf(in, r.BGP.VRFs, name)
	t.ces = readOf(in, r.BGP.CEs, name)
	for _, own := range t.vpns {
		t.labels = readOf(in, r.Labels, mpls.Label(own.Label))
	}
	if to.given() {
		t.ceRoutes = where(read(in, func(ctx context.Context) ([]bgpvpn.CERouteRow, error) { return r.BGP.CERoutes(ctx, to.prefix, name) }),
			func(r bgpvpn.CERouteRow) bool { return r.Status == "unused" })
		t.selected, t.lsas = r.SelectedRoutesTo(name, nsm.Covering(to.prefix)), readOf(in, r.OSPF.Database, name)
		t.routes = read(in, func(ctx context.Context) ([]router.RouteRow, error) { return r.RoutesTo(ctx, to.prefix, name) })
		t.bgpRoutes = read(in, func(ctx context.Context) ([]bgpvpn.RouteRow, error) { return r.BGP.RoutesTo(ctx, to.prefix) })
		return
	}
	// Both tables may be long, and different goroutines own them.
	var both sync.WaitGroup
	beside := *in
	both.Go(func() { t.routes = readOf(&beside, r.Routes, name) })
	t.bgpRoutes = readOf(in, r.BGP.Routes, name)
	both.Wait()
	in.err = cmp.Or(in.err, beside.err)
	t.selected = r.SelectedRoutesTo(name, t.doubtful())
	if !slices.ContainsFunc(t.bgpRoutes, func(r bgpvpn.RouteRow) bool { return !ours(r) }) {
		t.bgpRoutes = append(t.bgpRoutes, read(in, r.BGP.Strays)...)
	}
}

// doubtful lists the prefixes of the routes that are not in use, which may or may not have another.
func (t *Tables) doubtful() (prefixes []netip.Prefix) {
	for i := range t.routes {
		if !t.routes[i].Selected {
			prefixes = append(prefixes, t.routes[i].Prefix)
		}
	}
	for _, route := range t.bgpRoutes {
		if !best(route) && !ours(route) {
			prefixes = append(prefixes, route.Prefix)
		}
	}
	return prefixes
}

// A reader reads tables until one fails.
type reader struct {
	ctx context.Context
	err error
}

func read[Row any](in *reader, table func(context.Context) ([]Row, error)) (rows []Row) {
	if in.err == nil {
		rows, in.err = table(in.ctx)
	}
	return rows
}

// readOf reads only a part of a table.
func readOf[Key, Row any](in *reader, table func(context.Context, ...Key) ([]Row, error), only ...Key) []Row {
	return read(in, func(ctx context.Context) ([]Row, error) { return table(ctx, only...) })
}

func (t *Tables) link(name string) router.InterfaceRow {
	if link, found := find(t.links, func(l router.InterfaceRow) bool { return l.Interface == name }); found {
		return link
	}
	return router.InterfaceRow{Interface: name, Reason: notSetUp}
}

const notSetUp = "it is not set up yet"
