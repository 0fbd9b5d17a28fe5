package ospf

import (
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// redescribe is called after whatever may change the router's own links.
func (in *instance) redescribe() { in.describeTimer.Within(0) }

// describe brings the router-LSAs and network-LSAs up to date.
func (in *instance) describe() {
	changed := false
	for _, a := range in.areas {
		if forward := a.forwardingAddress(); forward != a.forward {
			a.forward, changed = forward, true
		}
	}
	if now := in.currentRole(); now != in.role || changed {
		in.role = now
		in.agelessTimer.Within(0)
		in.advertiseAll()
		in.scheduleSPF()
	}
	for _, a := range in.areas {
		a.describeRouter()
		a.describeNetworks()
	}
	in.describeCapabilities()
}

// describeRouter follows RFC 2328 §12.4.1 and RFC 5340 §4.4.3.2.
func (a *area) describeRouter() {
	var links []ownLink
	for _, i := range a.interfaces {
		i.reviewSync()
		links = i.appendLinks(links)
	}
	if limit := a.in.proto.Framing().MaxLinks; len(links) > limit {
		a.in.log.Error("the router-LSA is full and leaves links out; split the area", "area", a.id, "links", len(links), "limit", limit)
		links = links[:limit]
	}
	if usable := slices.Concat(links, a.presumedLinks()); !slices.Equal(usable, a.links) {
		a.links = usable
		a.in.scheduleSPF()
	}
	body := wire.RouterLSA{Flags: a.routerFlags()}
	for _, l := range links {
		if l.kind != wire.LinkStub || !a.in.v3() {
			body.Links = append(body.Links, l.announced())
		}
	}
	a.db.originate(wire.LSRouter, a.in.routerKey(a.in.id).ID, a.routerOptions(), body)
	if a.in.v3() {
		a.describePrefixes(links)
	}
}

func (i *iface) appendLinks(links []ownLink) []ownLink {
	if i.state == interfaceDown {
		return links
	}
	direct, transit := nsm.NextHop{Interface: i.device}, i.transit() && !i.sync.withheld
	cost, _ := i.linkCost()
	switch {
	case i.state == interfacePointToPoint:
		for _, n := range i.neighbors {
			if n.adjacent() {
				links = append(links, i.linkTo(n))
			}
		}
	case transit:
		network := i.in.vertexOf(i.networkKey())
		links = append(links, ownLink{kind: wire.LinkTransit, id: network.id, peer: network.port, data: i.linkData(), cost: cost, hop: direct, on: i})
	}
	stubCost, _ := i.stubCost()
	for at, address := range i.addresses {
		l := ownLink{kind: wire.LinkStub, cost: stubCost, network: address.Masked(), hop: direct}
		// OSPFv2 runs on the first network alone. The others are stubs.
		switch running := at == 0 || i.in.v3(); {
		case i.loopback || !valueOr(i.config.AdvertiseSubnet, true):
			l.network = hostRoute(address.Addr())
		case !running:
		case i.state == interfacePointToPoint && i.config.multipoint(): // RFC 2328 §12.4.1.4
			l.network, l.cost = hostRoute(address.Addr()), 0
		case transit && i.in.v3():
			l.transit, l.cost = true, cost
		case transit:
			links[len(links)-1].network, links[len(links)-1].transit = l.network, true
			continue
		}
		if !i.in.hidden[l.network] {
			l.id, l.data = wire.IDOf(l.network.Addr()), wire.ID(wire.MaskOf(l.network))
			links = append(links, l)
		}
	}
	return links
}

// transit reports whether the router is fully adjacent to the DR, or as DR to anyone.
func (i *iface) transit() bool {
	return i.elects() && slices.ContainsFunc(i.neighbors, func(n *neighbor) bool {
		return n.adjacent() && (i.state == interfaceDR || n.isDR())
	})
}

func (i *iface) describesNetwork() bool { return i.state == interfaceDR && i.transit() }

// describeNetworks follows RFC 2328 §12.4.2.
func (a *area) describeNetworks() {
	networks := statements{}
	for _, i := range a.interfaces {
		if !i.describesNetwork() {
			continue
		}
		routers := []wire.ID{a.in.id}
		for _, n := range i.neighbors {
			if n.adjacent() {
				routers = append(routers, n.id)
			}
		}
		options, _ := i.gatherLink()
		networks[i.linkData()] = statement{options, wire.NetworkLSA{Mask: wire.MaskOf(i.address), Routers: routers}}
	}
	a.networks.replace(a.db, wire.LSNetwork, networks)
}
