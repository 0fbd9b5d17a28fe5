package ospf

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// defaultPoll is the time between hellos to a configured neighbour that is down.
const defaultPoll = config.Duration(time.Minute)

func (i *iface) elects() bool { return i.config.elects() }

// single reports whether the link has room for only one neighbour.
func (i *iface) single() bool { return i.config.Network == pointToPoint }

// routed reports whether the link's packets may cross routers.
func (i *iface) routed() bool { return i.sham() || i.virtual() }

// allRouters is where packets for every neighbour go, unless they are sent one by one.
func (i *iface) allRouters() netip.Addr {
	return cmp.Or(i.config.remote, i.config.partner, i.path.remote, i.in.proto.Framing().AllSPFRouters)
}

// floodAddresses is where updates and delayed acknowledgments go (RFC 2328 §13.3).
func (i *iface) floodAddresses() (to []netip.Addr) {
	switch {
	case i.config.Network == broadcast && !i.designated():
		return []netip.Addr{i.in.proto.Framing().AllDRouters}
	case i.config.Network == broadcast || i.single():
		return []netip.Addr{i.allRouters()}
	}
	for _, n := range i.neighbors {
		if n.state >= neighborExchange {
			to = append(to, n.address)
		}
	}
	return to
}

// audience is where hellos go (RFC 2328 §9.5, §9.5.1).
func (i *iface) audience() (all []recipient) {
	if !i.config.unicast() {
		quiet := len(i.neighbors) > 0 && !slices.ContainsFunc(i.neighbors, func(n *neighbor) bool { return !n.quiet() })
		return []recipient{{address: i.allRouters(), quiet: quiet}}
	}
	for _, n := range i.neighbors {
		all = append(all, recipient{address: n.address, quiet: n.quiet()})
	}
	for _, address := range i.unheard() {
		c := i.config.Neighbors[address]
		eligible := i.config.Priority > 0 && valueOr(c.Priority, 1) > 0
		if !i.elects() || eligible || i.designated() || i.in.graceful() {
			all = append(all, recipient{address: address, poll: cmp.Or(c.PollInterval, i.config.PollInterval, defaultPoll).Std()})
		}
	}
	return all
}

// unheard lists the configured neighbours that are down.
func (i *iface) unheard() []netip.Addr {
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(i.config.Neighbors), netip.Addr.Compare), func(address netip.Addr) bool {
		return slices.ContainsFunc(i.neighbors, func(n *neighbor) bool { return n.address == address })
	})
}

// tellAll sends a packet to whoever gets hellos, adjacent or not.
func (i *iface) tellAll(body wire.Body) {
	for _, r := range i.audience() {
		i.port.send(body, r.address)
	}
}

// whoIsMissing says which configured neighbours are not heard, or returns "".
func (i *iface) whoIsMissing() string {
	switch missing := i.unheard(); {
	case i.state < interfaceWaiting:
	case len(missing) > 0:
		return "no hello from " + some(missing, netip.Addr.String)
	case i.config.unicast() && len(i.neighbors) == 0:
		return "no router has called, and without neighbors it calls none"
	case i.config.auth.IPsec != nil && len(i.neighbors) == 0:
		return "no hello is heard; the kernel drops those with other IPsec keys, and counts them in /proc/net/xfrm_stat"
	}
	return ""
}

// linkTo is the router-LSA's link to an adjacent neighbour (RFC 2328 §12.4.1).
func (i *iface) linkTo(n *neighbor) ownLink {
	l := ownLink{kind: wire.LinkPointToPoint, id: n.id, peer: n.interfaceID, data: i.linkData(), hop: nsm.NextHop{Interface: i.device, Gateway: n.gateway()}}
	var raised string
	if l.cost, raised = i.linkCost(); raised == "" {
		l.cost = cmp.Or(i.config.Neighbors[n.address].Cost, l.cost)
	}
	switch {
	case i.sham():
		l.hop = nsm.NextHop{Kind: nsm.Sham, Gateway: i.config.remote}
	case i.virtual():
		l.kind, l.hop = wire.LinkVirtual, i.path.hop
	case i.config.secondary && !i.in.v3():
		l.data = wire.IDOf(n.address) // RFC 5185 §2.7
	}
	return l
}
