package ospf

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// OSPFv3 keeps addresses out of its router-LSAs and network-LSAs. A link-LSA tells
// them to the link, and intra-area-prefix-LSAs to the area.

// describeLink follows RFC 5340 §4.4.3.8.
func (i *iface) describeLink() {
	if i.state < interfaceWaiting || i.routed() || i.config.secondary || i.config.LinkLSASuppression {
		i.db.withdraw(wire.LSLink, i.interfaceID())
		return
	}
	body := wire.LinkLSA{Priority: i.config.Priority, Address: i.address.Addr(), Prefixes: i.ownPrefixes()}
	if i.in.proto == wire.V3IPv4 {
		body.Address = i.addresses[0].Addr() // RFC 5838 §2.5
	}
	i.db.originate(wire.LSLink, i.interfaceID(), i.area.routerOptions(), body)
}

func (i *iface) ownPrefixes() (prefixes []wire.Prefix) {
	for _, address := range i.addresses {
		if network := address.Masked(); !i.in.hidden[network] {
			prefixes = append(prefixes, wire.Prefix{Prefix: network})
		}
	}
	return distinct(prefixes)
}

// distinct joins the options of repeated prefixes, and keeps what fits one LSA.
func distinct(prefixes []wire.Prefix) (list []wire.Prefix) {
	options := map[netip.Prefix]wire.PrefixOptions{}
	for _, p := range prefixes {
		options[p.Prefix] |= p.Options
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(options), netip.Prefix.Compare) {
		list = append(list, wire.Prefix{Prefix: prefix, Options: options[prefix]})
	}
	return list[:min(len(list), wire.MaxPrefixes)]
}

func (i *iface) liveLinkLSA(router, interfaceID wire.ID) *lsa {
	if l := i.db.lsas[wire.Key{Type: wire.LSLink, ID: interfaceID, Router: router}]; l != nil && !l.flushed {
		return l
	}
	return nil
}

// gatherLink returns what the DR says for the adjacent routers of its link: their
// options (RFC 5340 §4.4.3.3) and their prefixes (§4.4.3.9).
func (i *iface) gatherLink() (wire.Options, []wire.Prefix) {
	options, prefixes := i.area.routerOptions(), i.ownPrefixes()
	for _, n := range i.neighbors {
		l := i.liveLinkLSA(n.id, n.interfaceID)
		if l == nil || !n.adjacent() {
			continue
		}
		options |= l.Header().Options
		link, _ := l.Link()
		for _, p := range link.Prefixes {
			if p.Options&(wire.PrefixNU|wire.PrefixLA) == 0 && i.in.routable(p.Prefix) && !i.in.hidden[p.Prefix] {
				prefixes = append(prefixes, p)
			}
		}
	}
	return options, distinct(prefixes)
}

// describePrefixes follows RFC 5340 §4.4.3.9. The router's own prefixes have ID 0,
// and those of a network its interface's.
func (a *area) describePrefixes(links []ownLink) {
	var own []wire.Prefix
	if a.reviewEndpoint(); a.endpoint.IsValid() {
		// The far end of a virtual link sends to the first local address (§4.8.1).
		own = append(own, wire.Prefix{Prefix: hostRoute(a.endpoint), Options: wire.PrefixLA})
		if a.in.overload.includeStub {
			own[0].Metric = maxLinkMetric
		}
	}
	for _, l := range links {
		if l.kind != wire.LinkStub || l.transit {
			continue
		}
		if l.network == hostRoute(a.endpoint) {
			own[0].Metric = l.cost
			continue
		}
		p := wire.Prefix{Prefix: l.network, Metric: l.cost}
		if l.network.IsSingleIP() {
			p.Options = wire.PrefixLA
		}
		own = append(own, p)
	}
	wanted := statements{}
	add := func(of wire.Key, prefixes []wire.Prefix) {
		if len(prefixes) > 0 {
			wanted[of.ID] = statement{body: wire.PrefixesLSA{Of: of, Prefixes: prefixes}}
		}
	}
	add(a.in.routerKey(a.in.id), own)
	for _, i := range a.interfaces {
		if i.describeLink(); i.describesNetwork() {
			_, prefixes := i.gatherLink()
			add(i.networkKey(), prefixes)
		}
	}
	a.prefixes.replace(a.db, wire.LSPrefixes, wanted)
}
