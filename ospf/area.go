package ospf

import (
	"cmp"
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
	networks statements // those that this router is DR of
	asbrs    statements // those that it announces here
	prefixes statements // OSPFv3's, of the router and of those networks
	endpoint netip.Addr // of OSPFv3's virtual links across the area
}

// An ownLink is a link of this router's router-LSA, with the way out by it.
type ownLink struct {
	kind           wire.LinkType
	id, peer, data wire.ID
	cost           uint16
	network        netip.Prefix // of a stub link, or of OSPFv2's transit link
	transit        bool         // a network-LSA speaks for that
	hop            nsm.NextHop
	on             *iface // of a transit link
}

func (l ownLink) announced() wire.RouterLink {
	return wire.RouterLink{Type: l.kind, ID: l.id, Peer: l.peer, Data: l.data, Cost: l.cost}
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
	for name, s := range wanted {
		s.InstanceID = cmp.Or(s.InstanceID, a.in.firstInstanceID())
		wanted[name] = s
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
		return a.in.versionOptions() | wire.OptionDC
	}
	return a.in.versionOptions() | wire.OptionE | wire.OptionDC
}

// routerOptions are those of the LSAs that describe routers and links. OSPFv3
// marks an NSSA in them (RFC 5340 §A.2).
func (a *area) routerOptions() wire.Options {
	if a.in.v3() {
		return a.options() | a.packetOptions()
	}
	return a.options()
}

// packetOptions are those of hellos and descriptions.
func (a *area) packetOptions() wire.Options {
	switch {
	case a.nssa:
		return a.in.versionOptions() | wire.OptionN
	case a.stub:
		return a.in.versionOptions()
	}
	return a.in.versionOptions() | wire.OptionE
}

// scope returns the database for a type of LSA, or nil if the area has no place for it.
func (i *iface) scope(t wire.LSType) *database {
	switch scope := t.Scope(); {
	case t.Opaque() && !i.in.opaque(), t == wire.LSNSSA && !i.area.nssa:
	case scope == wire.ScopeArea:
		return i.area.db
	case scope == wire.ScopeAS && !i.area.stub:
		return i.in.external
	case scope == wire.ScopeLink:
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
