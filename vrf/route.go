package vrf

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// A table keeps one RIB's connected and static routes in step with its links.
type table struct {
	*nsm.Table
	config            Config
	shamEndpoints     []netip.Addr
	connected, static offer
	unusable          map[netip.Prefix]UnusableRoute
	unwatch           func()
	bfd               *checks
}

// An offer is the routes of one source.
type offer struct {
	client nsm.Client
	routes map[netip.Prefix]nsm.Route
}

func (o *offer) replace(routes map[netip.Prefix]nsm.Route) {
	for _, route := range routes {
		o.client.Set(route)
	}
	for prefix := range o.routes {
		if _, kept := routes[prefix]; !kept {
			o.client.Delete(prefix)
		}
	}
	o.routes = routes
}

// refresh works everything out anew: a table has few links and static routes.
func (t *table) refresh() {
	links := slices.SortedFunc(maps.Values(t.Interfaces.Snapshot()), func(a, b nsm.Interface) int { return cmp.Compare(a.Name, b.Name) })
	connected := connectedRoutes(links)
	for _, endpoint := range t.shamEndpoints {
		if route, ok := connected[hostPrefix(endpoint)]; ok {
			route.OSPF.Type = vpn.ShamEndpoint
			connected[route.Prefix] = route
		}
	}
	t.connected.replace(connected)

	static := map[netip.Prefix]nsm.Route{}
	t.unusable = map[netip.Prefix]UnusableRoute{}
	for prefix, route := range t.config.StaticRoutes {
		if hops, reason := route.resolve(links, t.bfd); len(hops) > 0 {
			static[prefix] = nsm.Route{Prefix: prefix, Distance: route.Distance, Tag: route.Tag, NextHops: hops}
		} else {
			t.unusable[prefix] = UnusableRoute{route, reason}
		}
	}
	t.static.replace(static)
	t.bfd.finishRound(t.knowsLinks())
}

// knowsLinks reports whether the reconciler has told of every interface.
func (t *table) knowsLinks() bool {
	for name := range t.config.Interfaces {
		if _, known := t.Interfaces.Get(name); !known {
			return false
		}
	}
	return true
}

func (t *table) close() {
	t.unwatch()
	t.bfd.close()
}

func connectedRoutes(links []nsm.Interface) map[netip.Prefix]nsm.Route {
	routes := map[netip.Prefix]nsm.Route{}
	for _, link := range links {
		for _, address := range slices.Concat(link.Addresses, link.Addresses6) {
			prefix, hop := address.Masked(), nsm.NextHop{Interface: link.Name}
			if hops := routes[prefix].NextHops; link.Up && !slices.Contains(hops, hop) {
				routes[prefix] = nsm.Route{Prefix: prefix, Distance: nsm.DistanceConnected, NextHops: append(hops, hop)}
			}
		}
	}
	return routes
}

// resolve returns the route's usable next hops, or why it has none.
func (r StaticRoute) resolve(links []nsm.Interface, bfd *checks) (hops []nsm.NextHop, reason string) {
	if r.Discard {
		return []nsm.NextHop{{Kind: nsm.Discard}}, ""
	}
	gateways := r.NextHops
	if len(gateways) == 0 {
		gateways = []netip.Addr{{}}
	}
	for _, gateway := range gateways {
		switch link, found := r.linkTo(gateway, links); {
		case link.Up:
			hop := nsm.NextHop{Gateway: gateway, Interface: link.Name}
			if fault := bfd.whyNot(hop, r.BFD); fault != "" {
				reason = fault
			} else {
				hops = append(hops, hop)
			}
		case found:
			reason = fmt.Sprintf("%s is down: %s", link.Name, link.Reason)
		case r.Interface != "":
			reason = r.Interface + " is not set up yet"
		default:
			reason = fmt.Sprintf("next hop %s is on no connected network", gateway)
		}
	}
	slices.SortFunc(hops, nsm.NextHop.Compare)
	return hops, reason
}

// linkTo finds the named interface, or else the one with the gateway's subnet:
// one that is up before one that is not, and then the longest match.
func (r StaticRoute) linkTo(gateway netip.Addr, links []nsm.Interface) (best nsm.Interface, found bool) {
	bits := 0
	for _, link := range links {
		if link.Name == r.Interface {
			return link, true
		}
		for _, subnet := range link.AddressesLike(gateway) {
			better := !found || link.Up && !best.Up || link.Up == best.Up && subnet.Bits() > bits
			if r.Interface == "" && !link.Loopback && subnet.Contains(gateway) && better {
				best, bits, found = link, subnet.Bits(), true
			}
		}
	}
	return best, found
}
