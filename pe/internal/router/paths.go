package router

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// Platform says what the kernel lacked when the router started.
func (r *Router) Platform() nsm.Platform { return r.bus.Platform }

// SelectedRoutes returns the best route to each prefix of one table.
func (r *Router) SelectedRoutes(vrf string) map[netip.Prefix]nsm.Route {
	if table, ok := r.bus.Tables.Get(vrf); ok {
		return table.RIB.Selected.Snapshot()
	}
	return nil
}

// SelectedRoutesTo is [Router.SelectedRoutes] for some prefixes.
func (r *Router) SelectedRoutesTo(vrf string, prefixes []netip.Prefix) map[netip.Prefix]nsm.Route {
	routes := map[netip.Prefix]nsm.Route{}
	if table, ok := r.bus.Tables.Get(vrf); ok {
		for _, prefix := range prefixes {
			if route, routed := table.RIB.Selected.Get(prefix); routed {
				routes[prefix] = route
			}
		}
	}
	return routes
}

// SignalledTunnels returns the label paths by endpoint, whether or not the kernel can use them.
func (r *Router) SignalledTunnels() map[netip.Addr]nsm.Tunnel {
	return r.bus.Tunnels.Signalled.Snapshot()
}

// Parts returns the whole of the running configuration.
func (r *Router) Parts() model.Parts {
	parts := r.services(model.Key{})
	parts[model.BaseKey] = r.Part(model.BaseKey)
	return parts
}
