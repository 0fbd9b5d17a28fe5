package ldp

import (
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// neighborBehind finds a next hop's router among those adjacent on its link, by
// the addresses that they have advertised or speak from (RFC 5036 §2.7). The link
// tells equal link-local addresses apart (RFC 7552 §8).
func (e *engine) neighborBehind(hop nsm.NextHop) (found *neighbor) {
	if e.channels[channelKey{link: hop.Interface, family: familyOf(hop.Gateway)}] == nil {
		return nil
	}
	if !e.config.greetsOn(hop.Interface) {
		return e.neighborWith(hop)
	}
	for _, f := range families {
		c := e.channels[channelKey{link: hop.Interface, family: f}]
		if c == nil {
			continue
		}
		for _, a := range c.adjacencies {
			if a.source == hop.Gateway {
				return a.neighbor
			}
			if a.neighbor.hasAddress(hop.Gateway) {
				found = a.neighbor
			}
		}
	}
	return found
}

// neighborWith serves a link without hellos, if just one router has the gateway's address.
func (e *engine) neighborWith(hop nsm.NextHop) (found *neighbor) {
	if !e.interfaces[hop.Interface].Up {
		return nil
	}
	for _, n := range e.neighbors {
		if !n.hasAddress(hop.Gateway) {
			continue
		}
		if found != nil {
			return nil
		}
		found = n
	}
	return found
}

// neighborsOn lists, in no order, those that are heard on a link or, if it has no
// hellos, that have an address on one of its networks.
func (e *engine) neighborsOn(name string) (found []*neighbor) {
	var listed map[netip.Addr]*adjacency // in the other family
	for _, f := range families {
		c := e.channels[channelKey{link: name, family: f}]
		if c == nil {
			continue
		}
		for id, a := range c.adjacencies {
			if listed[id] == nil {
				found = append(found, a.neighbor)
			}
		}
		listed = c.adjacencies
	}
	if link := e.interfaces[name]; link.Up && !e.config.greetsOn(name) {
		for _, n := range e.neighbors {
			if slices.ContainsFunc(slices.Concat(link.Addresses, link.Addresses6), n.hasAddressIn) {
				found = append(found, n)
			}
		}
	}
	return found
}

func (n *neighbor) hasAddressIn(network netip.Prefix) bool {
	var known [2]map[netip.Addr]bool
	if n.operational() {
		known[0] = n.session.addresses
	}
	if n.help != nil {
		known[1] = n.help.addresses
	}
	for _, addresses := range known {
		for address := range addresses {
			if network.Contains(address) {
				return true
			}
		}
	}
	return false
}
