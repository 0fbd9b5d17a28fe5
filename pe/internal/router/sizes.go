package router

import "github.com/selvedge-pe/selvedge/internal/nsm"

// Sizes are those of the forwarding tables.
type Sizes struct {
	// Routes has the selected routes by VRF, the global table among them.
	Routes                       map[string]nsm.Usage
	Labels, LabelRoutes, Tunnels int
	// RestartTasks is how many things a restart still waits for.
	RestartTasks int
}

// Sizes reads the bus, and waits for no module.
func (r *Router) Sizes() Sizes {
	sizes := Sizes{
		Routes: map[string]nsm.Usage{}, Labels: r.bus.Labels.Held.Len(), LabelRoutes: r.bus.LabelRoutes.Len(), Tunnels: r.bus.Tunnels.Selected.Len(),
		RestartTasks: r.bus.Restart.Pending.Len(),
	}
	for vrf, table := range r.bus.Tables.Snapshot() {
		sizes.Routes[vrf] = table.RIB.Usage()
	}
	return sizes
}
