package ospf

import (
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A vertex is a router by its ID, or a transit network by its DR's address.
type vertex struct {
	kind linkstate.Kind
	id   wire.ID
}

// A topology is an area's router-LSAs and network-LSAs, parsed.
type topology struct {
	routers  map[wire.ID]wire.RouterLSA // without this router
	networks map[wire.ID]wire.NetworkLSA
	exits    []ownLink // this router's links that lead to a vertex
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
	t := topology{routers: map[wire.ID]wire.RouterLSA{}, networks: map[wire.ID]wire.NetworkLSA{}}
	var networks []wire.Key
	for key, l := range a.db.lsas {
		switch {
		case l.flushed:
		case key.Type == wire.LSRouter && key.Router != a.in.id:
			t.routers[key.ID], _ = l.Router()
		case key.Type == wire.LSNetwork:
			networks = append(networks, key)
		}
	}
	t.exits = slices.DeleteFunc(slices.Clone(a.links), func(l ownLink) bool { return l.kind == wire.LinkStub })

	// When a DR's address passes to another router, two LSAs describe the
	// network. The one to believe is from a router that has the address now.
	slices.SortFunc(networks, wire.Key.Compare)
	believed := map[wire.ID]bool{}
	for _, key := range networks {
		_, ownDR := a.networks[key.ID]
		current := t.addressOn(key.ID, key.Router) == key.ID || key.Router == a.in.id && ownDR
		if current || !believed[key.ID] {
			t.networks[key.ID], _ = a.db.lsas[key].Network()
			believed[key.ID] = current
		}
	}
	return t
}

// addressOn returns a router's address on a transit network, or zero.
func (t topology) addressOn(network, router wire.ID) wire.ID {
	for _, l := range t.routers[router].Links {
		if l.Type == wire.LinkTransit && l.ID == network {
			return l.Data
		}
	}
	return 0
}

func graphLink(t wire.LinkType, id wire.ID, cost uint16) linkstate.Link[vertex] {
	to := vertex{linkstate.Router, id}
	if t == wire.LinkTransit {
		to.kind = linkstate.Network
	}
	return linkstate.Link[vertex]{To: to, Cost: uint32(cost)}
}

func (t topology) graph(root vertex) *linkstate.Graph[vertex] {
	var g linkstate.Graph[vertex]
	var links []linkstate.Link[vertex]
	for _, l := range t.exits {
		links = append(links, graphLink(l.kind, l.id, l.cost))
	}
	g.Add(root, linkstate.Router, links)
	// In order, so that where too many paths tie the same ones are kept each time.
	for _, id := range slices.Sorted(maps.Keys(t.routers)) {
		links = links[:0]
		for _, l := range t.routers[id].Links {
			if l.Type == wire.LinkPointToPoint || l.Type == wire.LinkTransit || l.Type == wire.LinkVirtual {
				links = append(links, graphLink(l.Type, l.ID, l.Cost))
			}
		}
		g.Add(vertex{linkstate.Router, id}, linkstate.Router, links)
	}
	for id, network := range t.networks {
		links = links[:0]
		for _, router := range network.Routers {
			links = append(links, graphLink(wire.LinkPointToPoint, router, 0))
		}
		g.Add(vertex{linkstate.Network, id}, linkstate.Network, links)
	}
	return &g
}

// nextHops follows RFC 2328 §16.1.1.
func (t topology) nextHops(path linkstate.Path[vertex]) []nsm.NextHop {
	var hops []nsm.NextHop
	for _, first := range path.Hops {
		exit := t.exits[first.Link]
		if exit.kind == wire.LinkTransit {
			// An attached network has its own route, and an address outside it leads nowhere.
			gateway := t.addressOn(exit.id, first.Via.id).Addr()
			if first.Via.kind == linkstate.Network || !exit.network.Contains(gateway) {
				continue
			}
			exit.hop.Gateway = gateway
		}
		hops = append(hops, exit.hop)
	}
	return tidyHops(hops)
}

// intraAreaRoutes follows RFC 2328 §16.1.
func (a *area) intraAreaRoutes(table routeTable, reached map[wire.ID]bool) borders {
	for _, l := range a.links {
		if l.network.IsValid() {
			table.consider(l.network, route{
				area: a.id, cost: uint32(l.cost), attached: true, transit: l.kind == wire.LinkTransit, hops: []nsm.NextHop{l.hop},
			})
		}
	}
	b := borders{abrs: map[wire.ID]route{}, asbrs: map[wire.ID]route{}, translators: map[wire.ID]bool{}}
	t, root := a.topology(), vertex{linkstate.Router, a.in.id}
	tree := t.graph(root).ShortestPaths(root)
	a.followVirtualLinks(t, tree)
	b.virtual = a.carriesVirtualLink()
	guardOf := a.guards(t, tree)
	for v, path := range tree.All() {
		r := route{area: a.id, hops: t.nextHops(path)}.plus(path.Cost)
		if len(r.hops) == 0 {
			continue
		}
		r.guard = guardOf(v, path, r.hops)
		if v.kind == linkstate.Network {
			if prefix, ok := t.networks[v.id].Mask.Prefix(v.id); ok {
				r.transit = true
				table.consider(prefix, r)
			}
			continue
		}
		router := t.routers[v.id]
		reached[v.id] = true
		b.virtual = b.virtual || router.Flags&wire.FlagVirtual != 0
		if router.Flags&wire.FlagABR != 0 {
			b.abrs[v.id], b.translators[v.id] = r, router.Flags&wire.FlagTranslator != 0
			b.noShortcut = b.noShortcut || router.Flags&wire.FlagShortcut == 0
		}
		if router.Flags&wire.FlagASBR != 0 && (!a.stub || a.nssa) {
			b.asbrs[v.id] = r
		}
		for _, l := range router.Links {
			if prefix, ok := wire.Mask(l.Data).Prefix(l.ID); ok && l.Type == wire.LinkStub {
				table.consider(prefix, r.plus(uint64(l.Cost)))
			}
		}
	}
	return b
}
