package router

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
)

// Topology lists the core's links by protocol, instance and area.
func (r *Router) Topology(ctx context.Context) ([]linkstate.Row, error) { return r.OSPF.Topology(ctx) }

// A RemotePERow is a router that this one has BGP or services with.
type RemotePERow struct {
	Address   netip.Addr `json:"address" show:"ADDRESS" doc:"The address that sessions and label paths lead to."`
	BGP       string     `json:"bgp-state,omitempty" show:"BGP" doc:"The session's state, if it is a BGP neighbor. That may be a route reflector."`
	Routes    int        `json:"vpn-routes" show:"VPN ROUTES" doc:"The VPN routes that have it as their next hop, imported or not."`
	Wires     int        `json:"wires" show:"WIRES" doc:"The wires of pseudowires and VPLS that lead to it."`
	LabelPath bool       `json:"label-path" show:"LABEL PATH" doc:"Whether a label path to it is signalled."`
	Reason    string     `json:"reason,omitempty" show:"REASON" doc:"Why there is none."`
}

// RemotePEs lists them by address.
func (r *Router) RemotePEs(ctx context.Context) ([]RemotePERow, error) {
	neighbors, err := r.BGP.Neighbors(ctx)
	if err != nil {
		return nil, err
	}
	routes, err := r.BGP.NextHops(ctx)
	if err != nil {
		return nil, err
	}
	wires, err := r.L2VPN.Peers(ctx)
	if err != nil {
		return nil, err
	}
	sessions := map[netip.Addr]string{}
	for _, n := range neighbors {
		sessions[n.Address] = n.State
	}
	addresses := slices.Concat(slices.Collect(maps.Keys(sessions)), slices.Collect(maps.Keys(routes)), slices.Collect(maps.Keys(wires)))
	slices.SortFunc(addresses, netip.Addr.Compare)
	var rows []RemotePERow
	for _, address := range slices.Compact(addresses) {
		if !address.IsValid() { // the next hop of a malformed route
			continue
		}
		row := RemotePERow{Address: address, BGP: sessions[address], Routes: routes[address], Wires: wires[address]}
		if _, row.LabelPath = r.bus.Tunnels.Signalled.Get(address); !row.LabelPath {
			row.Reason = r.bus.Tunnels.WhyNotSignalled(address)
		}
		rows = append(rows, row)
	}
	return rows, nil
}
