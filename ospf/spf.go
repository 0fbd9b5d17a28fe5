package ospf

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A vertex is a router by its ID, or a transit network. OSPFv2 names that by its
// DR's address, and OSPFv3 by the DR's ID and interface.
type vertex struct {
	kind     linkstate.Kind
	id, port wire.ID
}

func routerVertex(id wire.ID) vertex { return vertex{kind: linkstate.Router, id: id} }

func (v vertex) compare(o vertex) int {
	return cmp.Or(cmp.Compare(v.id, o.id), cmp.Compare(v.port, o.port))
}

// farEnd is where a link leads that is not a stub.
func farEnd(l wire.RouterLink) vertex {
	if l.Type == wire.LinkTransit {
		return vertex{linkstate.Network, l.ID, l.Peer}
	}
	return routerVertex(l.ID)
}

// A topology is an area's router-LSAs and network-LSAs, parsed.
type topology struct {
	proto    wire.Protocol
	routers  map[wire.ID]farRouter // without this router
	networks map[vertex]wire.NetworkLSA
	prefixes map[vertex][]wire.Prefix // in OSPFv3
	seats    map[seat]wire.ID         // the link data of the routers' transit links
	exits    []ownLink                // this router's links that lead to a vertex
}

// A seat is a router's place on a transit network.
type seat struct {
	router  wire.ID
	network vertex
}

type farRouter struct {
	wire.RouterLSA
	options wire.Options
}

// borders holds an area's routes to the routers that lead out of it.
type borders struct {
	abrs, asbrs map[wire.ID]route
	virtual     bool             // a virtual link crosses the area: its TransitCapability
	noShortcut  bool             // one of its border routers does not agree to shortcuts
	translators map[wire.ID]bool // the border routers with the Nt bit
}

// topology parses LSAs that were checked on arrival, and so ignores errors.
func (a *area) topology() topology {
	t := topology{
		proto: a.in.proto, routers: map[wire.ID]farRouter{}, networks: map[vertex]wire.NetworkLSA{}, prefixes: map[vertex][]wire.Prefix{},
		seats: map[seat]wire.ID{},
	}
	t.exits = slices.DeleteFunc(slices.Clone(a.links), func(l ownLink) bool { return l.kind == wire.LinkStub })
	var keys []wire.Key
	for key, l := range a.db.lsas {
		if !l.flushed && (key.Type == wire.LSRouter && key.Router != a.in.id || key.Type == wire.LSNetwork || key.Type == wire.LSPrefixes) {
			keys = append(keys, key)
		}
	}
	slices.SortFunc(keys, wire.Key.Compare)
	believed := map[vertex]bool{}
	for _, key := range keys {
		switch l := a.db.lsas[key]; key.Type {
		case wire.LSRouter:
			t.addRouter(l.LSA)
		case wire.LSNetwork:
			// When a DR's address passes to another router, two LSAs of OSPFv2 describe
			// the network. The one to believe is from a router that has the address now.
			v := a.in.vertexOf(key)
			_, ownDR := a.networks[key.ID]
			current := t.linkData(key.Router, v) == key.ID || key.Router == a.in.id && ownDR
			if current || !believed[v] {
				t.networks[v], _ = l.Network()
				believed[v] = current
			}
		default:
			if body, _ := l.Prefixes(); body.Of.Router == key.Router && (body.Of.Type == wire.LSRouter || body.Of.Type == wire.LSNetwork) {
				of := a.in.vertexOf(body.Of)
				t.prefixes[of] = append(t.prefixes[of], body.Prefixes...)
			}
		}
	}
	if t.proto == wire.V3 { // RFC 5340 §A.2
		maps.DeleteFunc(t.routers, func(_ wire.ID, r farRouter) bool { return r.options&wire.OptionV6 == 0 })
	}
	return t
}

// addRouter takes a router's LSAs in order. The first has its flags (RFC 5340 §4.8.1).
func (t topology) addRouter(l wire.LSA) {
	h := l.Header()
	body, _ := l.Router()
	router, known := t.routers[h.Router]
	if known {
		router.Links = append(router.Links, body.Links...)
	} else {
		router = farRouter{body, h.Options}
	}
	t.routers[h.Router] = router
	for _, link := range body.Links {
		if at := (seat{h.Router, farEnd(link)}); link.Type == wire.LinkTransit {
			t.seats[at] = cmp.Or(t.seats[at], link.Data)
		}
	}
}

// linkData returns a router's address or interface ID on a transit network, or zero.
func (t topology) linkData(router wire.ID, network vertex) wire.ID {
	return t.seats[seat{router, network}]
}

// leaves yields the prefixes that are at a vertex, with their costs from there.
func (t topology) leaves(v vertex) iter.Seq2[netip.Prefix, uint16] {
	return func(yield func(netip.Prefix, uint16) bool) {
		more := func(prefix netip.Prefix, ok bool, cost uint16) bool {
			return !ok || !routable(t.proto, prefix) || yield(prefix, cost)
		}
		switch {
		case t.proto != wire.V2:
			for _, p := range t.prefixes[v] {
				if !more(p.Prefix, p.Options&wire.PrefixNU == 0, p.Metric) {
					return
				}
			}
		case v.kind == linkstate.Network:
			network, known := t.networks[v]
			prefix, ok := network.Mask.Prefix(v.id)
			more(prefix, ok && known, 0)
		default:
			for _, l := range t.routers[v.id].Links {
				if prefix, ok := wire.Mask(l.Data).Prefix(l.ID); !more(prefix, ok && l.Type == wire.LinkStub, l.Cost) {
					return
				}
			}
		}
	}
}

func joinsVertices(l wire.RouterLink) bool {
	return l.Type == wire.LinkPointToPoint || l.Type == wire.LinkTransit || l.Type == wire.LinkVirtual
}

func (t topology) graph(root vertex) *linkstate.Graph[vertex] {
	var g linkstate.Graph[vertex]
	var links []linkstate.Link[vertex]
	for _, l := range t.exits {
		links = append(links, linkstate.Link[vertex]{To: farEnd(l.announced()), Cost: uint32(l.cost)})
	}
	g.Add(root, linkstate.Router, links)
	// In order, so that where too many paths tie the same ones are kept each time.
	for _, id := range slices.Sorted(maps.Keys(t.routers)) {
		links = links[:0]
		for _, l := range t.routers[id].Links {
			if joinsVertices(l) {
				links = append(links, linkstate.Link[vertex]{To: farEnd(l), Cost: uint32(l.Cost)})
			}
		}
		g.Add(routerVertex(id), linkstate.Router, links)
		if t.proto != wire.V2 && t.routers[id].options&wire.OptionR == 0 {
			g.Shun(routerVertex(id))
		}
	}
	for v, network := range t.networks {
		links = links[:0]
		for _, router := range network.Routers {
			links = append(links, linkstate.Link[vertex]{To: routerVertex(router)})
		}
		g.Add(v, linkstate.Network, links)
	}
	return &g
}

// nextHops follows RFC 2328 §16.1.1.
func (t topology) nextHops(path linkstate.Path[vertex]) []nsm.NextHop {
	var hops []nsm.NextHop
	for _, first := range path.Hops {
		exit := t.exits[first.Link]
		// An attached network has its own route.
		if exit.kind == wire.LinkTransit && first.Via.kind == linkstate.Router {
			exit.hop.Gateway = t.gatewayAcross(exit, first.Via.id)
		}
		if exit.hop.Gateway.IsValid() {
			hops = append(hops, exit.hop)
		}
	}
	return tidyHops(hops)
}

// gatewayAcross is a router's address on an attached network. One outside it leads nowhere.
func (t topology) gatewayAcross(exit ownLink, router wire.ID) netip.Addr {
	switch data := t.linkData(router, farEnd(exit.announced())); {
	case t.proto != wire.V2:
		return exit.on.gatewayTo(router, data)
	case exit.network.Contains(data.Addr()):
		return data.Addr()
	}
	return netip.Addr{}
}

// attachedRoutes has, in OSPFv3, also the prefixes that only others have on a link (RFC 5340 §4.8.2).
func (a *area) attachedRoutes(t topology, table routeTable) {
	for _, l := range a.links {
		r := route{area: a.id, cost: uint32(l.cost), attached: true, transit: l.transit, hops: []nsm.NextHop{l.hop}}
		if a.in.routable(l.network) {
			keepBest(table, l.network, r)
		}
		if r.transit = true; l.kind == wire.LinkTransit && a.in.v3() {
			for prefix, cost := range t.leaves(farEnd(l.announced())) {
				keepBest(table, prefix, r.plus(uint64(cost)))
			}
		}
	}
}

// intraAreaRoutes follows RFC 2328 §16.1.
func (a *area) intraAreaRoutes(p paths) borders {
	b := borders{abrs: map[wire.ID]route{}, asbrs: map[wire.ID]route{}, translators: map[wire.ID]bool{}}
	t, root := a.topology(), routerVertex(a.in.id)
	a.attachedRoutes(t, p.intra)
	tree := t.graph(root).ShortestPaths(root)
	a.followVirtualLinks(t, tree)
	b.virtual = a.carriesVirtualLink()
	guardOf := a.guards(t, tree)
	for v, path := range tree.All() {
		r := route{area: a.id, hops: t.nextHops(path), transit: v.kind == linkstate.Network}.plus(path.Cost)
		if len(r.hops) == 0 {
			continue
		}
		r.guard = guardOf(v, path, r.hops)
		for prefix, cost := range t.leaves(v) {
			keepBest(p.intra, prefix, r.plus(uint64(cost)))
		}
		if v.kind == linkstate.Network {
			continue
		}
		router := t.routers[v.id]
		p.reached[v.id] = true
		b.virtual = b.virtual || router.Flags&wire.FlagVirtual != 0
		if router.Flags&wire.FlagABR != 0 {
			b.abrs[v.id], b.translators[v.id] = r, router.Flags&wire.FlagTranslator != 0
			b.noShortcut = b.noShortcut || router.Flags&wire.FlagShortcut == 0
		}
		if router.Flags&wire.FlagASBR != 0 && (!a.stub || a.nssa) {
			b.asbrs[v.id], p.options[v.id] = r, router.options
		}
	}
	return b
}
