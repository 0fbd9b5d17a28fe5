package ospf

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

type area struct {
	in     *instance
	id     wire.AreaID
	config AreaConfig
	stub   bool // it carries no type 5 LSAs
	nssa   bool
	// transit is TransitCapability: a virtual link crosses the area.
	transit    bool
	ranges     aggregates
	translator translator
	spfRuns    uint64
	interfaces []*iface // by name
	db         *database
	summaries  *prefixLSAs
	externals  *prefixLSAs // of type 7
	forward    netip.Addr  // their forwarding address
	before     preRestart

	links    []ownLink
	networks map[wire.ID]wire.NetworkLSA // those that this router is DR of
	asbrs    map[wire.ID]wire.SummaryLSA // those that it announces here
}

// An ownLink is a link of this router's router-LSA, with the way out by it.
type ownLink struct {
	kind     wire.LinkType
	id, data wire.ID
	cost     uint16
	network  netip.Prefix // of a stub or transit link
	hop      nsm.NextHop
}

func newArea(in *instance, id wire.AreaID, c AreaConfig) *area {
	a := &area{in: in, id: id, stub: c.stubby(), nssa: c.Type == nssaArea}
	a.db = newDatabase(in, a)
	a.summaries = newPrefixLSAs(a.db, wire.LSSummary)
	a.externals = newPrefixLSAs(a.db, wire.LSNSSA)
	a.translator.linger = in.loop.NewTimer(in.advertiseAll)
	return a
}

func (a *area) configure(c AreaConfig) {
	a.config, a.ranges, a.translator.ranges = c, areaAggregates(c.Ranges), externalAggregates(c.NSSA.Ranges)
	wanted := map[string]interfaceSettings{}
	for name := range c.Interfaces {
		link, _, _ := a.in.primary(name)
		wanted[name] = interfaceSettings{InterfaceConfig: link, auth: a.in.authenticator(link.Authentication, a.id), port: name}
	}
	for remote, link := range c.ShamLinks {
		wanted[shamName(remote)] = a.shamSettings(remote, link)
	}
	a.in.addMultiArea(wanted, a.id)
	if a.id == wire.Backbone {
		a.in.addVirtualLinks(wanted)
	}
	for _, i := range slices.Clone(a.interfaces) {
		if s, kept := wanted[i.name]; !kept || s.Network != i.config.Network || s.Passive != i.config.Passive || s.InstanceID != i.config.InstanceID {
			i.close()
			a.interfaces = slices.DeleteFunc(a.interfaces, func(other *iface) bool { return other == i })
		}
	}
	for n, name := range slices.Sorted(maps.Keys(wanted)) {
		if n == len(a.interfaces) || a.interfaces[n].name != name {
			a.interfaces = slices.Insert(a.interfaces, n, newInterface(a, name))
		}
		a.interfaces[n].configure(wanted[name])
	}
}

// close leaves the area, as tidily as one round of packets allows.
func (a *area) close() {
	a.db.flushOwn()
	for _, i := range a.interfaces {
		i.close()
	}
	a.db.close()
	a.translator.linger.Stop()
}

// options are those of the router's LSAs in the area.
func (a *area) options() wire.Options {
	if a.stub {
		return wire.OptionDC
	}
	return wire.OptionE | wire.OptionDC
}

// packetOptions are those of hellos and descriptions.
func (a *area) packetOptions() wire.Options {
	switch {
	case a.nssa:
		return wire.OptionN
	case a.stub:
		return 0
	}
	return wire.OptionE
}

// scope returns the database for a type of LSA, or nil if the area has no place for it.
func (i *iface) scope(t wire.LSType) *database {
	switch {
	case t.Opaque() && !i.in.opaque():
	case t >= wire.LSRouter && t <= wire.LSASBR || t == wire.LSOpaqueArea || t == wire.LSNSSA && i.area.nssa:
		return i.area.db
	case (t == wire.LSExternal || t == wire.LSOpaqueAS) && !i.area.stub:
		return i.in.external
	case t == wire.LSOpaqueLink:
		return i.db
	}
	return nil
}

// carries reports whether a database's LSAs of a type leave by the interface.
// Those of the whole AS cross a transit area by themselves (RFC 2328 §15).
func (i *iface) carries(db *database, t wire.LSType) bool {
	return i.scope(t) == db && (db == i.db || !i.config.FilterLSAs) && (db.area != nil || !i.virtual())
}

func (a *area) active() bool {
	return slices.ContainsFunc(a.interfaces, func(i *iface) bool { return i.state != interfaceDown })
}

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

// describeRouter follows RFC 2328 §12.4.1.
func (a *area) describeRouter() {
	var links []ownLink
	for _, i := range a.interfaces {
		i.reviewSync()
		links = i.appendLinks(links)
	}
	if len(links) > wire.MaxRouterLinks {
		a.in.log.Error("the router-LSA is full and leaves links out; split the area",
			"area", a.id, "links", len(links), "limit", wire.MaxRouterLinks)
		links = links[:wire.MaxRouterLinks]
	}
	if usable := slices.Concat(links, a.presumedLinks()); !slices.Equal(usable, a.links) {
		a.links = usable
		a.in.scheduleSPF()
	}
	body := wire.RouterLSA{Flags: a.routerFlags()}
	for _, l := range links {
		body.Links = append(body.Links, wire.RouterLink{Type: l.kind, ID: l.id, Data: l.data, Cost: l.cost})
	}
	a.db.originate(wire.LSRouter, a.in.id, a.options(), body)
}

func (i *iface) appendLinks(links []ownLink) []ownLink {
	if i.state == interfaceDown {
		return links
	}
	own, direct := wire.IDOf(i.address.Addr()), nsm.NextHop{Interface: i.device}
	networks := i.addresses
	cost, _ := i.linkCost()
	stubCost, _ := i.stubCost()
	switch {
	case i.state == interfacePointToPoint:
		for _, n := range i.neighbors {
			if n.adjacent() {
				links = append(links, i.linkTo(n))
			}
		}
		if i.config.multipoint() { // RFC 2328 §12.4.1.4: its own address stands for the network.
			links = append(links, ownLink{kind: wire.LinkStub, id: own, data: ^wire.ID(0), network: hostRoute(i.address.Addr()), hop: direct})
			networks = networks[1:]
		}
	case i.transit() && !i.sync.withheld:
		links = append(links, ownLink{kind: wire.LinkTransit, id: i.dr, data: own, cost: cost, network: i.address.Masked(), hop: direct})
		networks = networks[1:]
	}
	for _, address := range networks {
		network := address.Masked()
		if i.loopback {
			network = hostRoute(address.Addr())
		}
		if !i.in.hidden[network] {
			links = append(links, ownLink{
				kind: wire.LinkStub, id: wire.IDOf(network.Addr()), data: wire.ID(wire.MaskOf(network)),
				cost: stubCost, network: network, hop: direct,
			})
		}
	}
	return links
}

// transit reports whether the router is fully adjacent to the DR, or as DR to anyone.
func (i *iface) transit() bool {
	return slices.ContainsFunc(i.neighbors, func(n *neighbor) bool {
		return n.adjacent() && (i.state == interfaceDR || n.isDR())
	})
}

// describeNetworks follows RFC 2328 §12.4.2.
func (a *area) describeNetworks() {
	networks := map[wire.ID]wire.NetworkLSA{}
	for _, i := range a.interfaces {
		if i.state != interfaceDR || !i.transit() {
			continue
		}
		routers := []wire.ID{a.in.id}
		for _, n := range i.neighbors {
			if n.adjacent() {
				routers = append(routers, n.id)
			}
		}
		networks[i.dr] = wire.NetworkLSA{Mask: wire.MaskOf(i.address), Routers: routers}
	}
	replaceOwn(a, wire.LSNetwork, a.networks, networks)
	a.networks = networks
}

// replaceOwn originates one set of LSAs of a type in place of another.
func replaceOwn[Body wire.LSABody](a *area, t wire.LSType, old, wanted map[wire.ID]Body) {
	for id := range old {
		if _, kept := wanted[id]; !kept {
			a.db.withdraw(t, id)
		}
	}
	for id, body := range wanted {
		a.db.originate(t, id, a.options(), body)
	}
}
