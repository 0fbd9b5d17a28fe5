package ospf

import (
	"hash/fnv"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// This file has the names that the two versions give to the same things. OSPFv2
// knows a router on a link by its address, and OSPFv3 by IDs (RFC 5340 §2.2, §2.11).

func (c Config) protocol() wire.Protocol {
	switch {
	case c.Version != 3:
		return wire.V2
	case c.AddressFamily == "ipv4":
		return wire.V3IPv4
	}
	return wire.V3
}

func (c Config) firstInstanceID() uint8 {
	if c.protocol() == wire.V3IPv4 {
		return wire.FirstIPv4Instance
	}
	return 0
}

func (s *settings) v3() bool { return s.proto != wire.V2 }

// versionOptions are in all of an instance's hellos, descriptions and LSAs that have options.
func (s *settings) versionOptions() wire.Options {
	return [...]wire.Options{
		wire.V3:     wire.OptionR | wire.OptionAF | wire.OptionV6,
		wire.V3IPv4: wire.OptionR | wire.OptionAF,
	}[s.proto]
}

// interfaceID outlives a restart (RFC 5187 §3.2). A link that is no device has
// one from its name, above those that Linux gives out.
func (i *iface) interfaceID() wire.ID {
	if i.routed() || i.config.secondary {
		return 1<<30 | digest([]byte(i.name))>>2
	}
	return wire.ID(i.index)
}

func digest(b []byte) wire.ID {
	h := fnv.New32a()
	h.Write(b)
	return wire.ID(h.Sum32())
}

// linkData is how the router-LSA names the interface.
func (i *iface) linkData() wire.ID {
	switch {
	case i.in.v3():
		return i.interfaceID()
	case i.sham():
		return i.shamIndex // RFC 4577 §4.2.7.3: an unnumbered link.
	}
	return wire.IDOf(i.address.Addr())
}

// electionName is how hellos name this router as DR or backup.
func (i *iface) electionName() wire.ID {
	if i.in.v3() {
		return i.in.id
	}
	return wire.IDOf(i.address.Addr())
}

func (n *neighbor) electionName() wire.ID {
	if n.iface.in.v3() {
		return n.id
	}
	return wire.IDOf(n.address)
}

// networkKey is that of the network-LSA which the interface's DR issues.
func (i *iface) networkKey() wire.Key {
	key := wire.Key{Type: wire.LSNetwork, ID: i.linkData(), Router: i.in.id}
	for _, n := range i.neighbors {
		if n.isDR() {
			key.ID, key.Router = n.interfaceID, n.id
		}
	}
	if !i.in.v3() {
		key.ID = i.dr
	}
	return key
}

// vertexOf returns what a router-LSA or network-LSA describes.
func (s *settings) vertexOf(key wire.Key) vertex {
	switch {
	case key.Type == wire.LSRouter:
		return routerVertex(key.Router)
	case s.v3():
		return vertex{linkstate.Network, key.Router, key.ID}
	}
	return vertex{kind: linkstate.Network, id: key.ID}
}

// routerKey is that of a router's first router-LSA. OSPFv3 may have more.
func (s *settings) routerKey(id wire.ID) wire.Key {
	if s.v3() {
		return wire.Key{Type: wire.LSRouter, Router: id}
	}
	return wire.Key{Type: wire.LSRouter, ID: id, Router: id}
}

// gatewayTo is the next hop that an OSPFv3 router on the link is, if it is known
// (RFC 5340 §4.8.2, RFC 5838 §2.5).
func (i *iface) gatewayTo(router, interfaceID wire.ID) netip.Addr {
	if l := i.liveLinkLSA(router, interfaceID); l != nil {
		if link, _ := l.Link(); i.onLink(link.Address) {
			return link.Address
		}
	}
	for _, n := range i.neighbors {
		if n.id == router && i.onLink(n.address) {
			return n.address
		}
	}
	return netip.Addr{}
}

// onLink reports whether an address can be a next hop on the interface.
func (i *iface) onLink(addr netip.Addr) bool {
	if i.in.proto == wire.V3 {
		return addr.Is6() && addr.IsLinkLocalUnicast()
	}
	for _, own := range i.addresses {
		if own.Contains(addr) || i.single() && addr.Is4() && addr.IsGlobalUnicast() {
			return true
		}
	}
	return false
}

// gateway is the neighbour as a next hop, or the zero Addr if it has given none.
func (n *neighbor) gateway() netip.Addr {
	i := n.iface
	switch {
	case i.in.proto != wire.V3IPv4:
		return n.address
	case !i.config.secondary:
		return i.gatewayTo(n.id, n.interfaceID)
	}
	for _, primary := range i.sharing() {
		if same := primary.sender(n.address, n.id); same != nil && !primary.config.secondary {
			return same.gateway()
		}
	}
	return netip.Addr{}
}
