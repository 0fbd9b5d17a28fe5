package router

import (
	"context"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// listedServices bounds the VRFs of a LabelPath, and its wires.
const listedServices = 20

// A LabelPath is what this router knows of the way to another, and of the labels on it.
type LabelPath struct {
	Address   netip.Addr `json:"address" doc:"The far router's address."`
	Route     *HostRoute `json:"route,omitempty" doc:"The global table's route to exactly that address, if it has one."`
	Protocol  string     `json:"protocol,omitempty" doc:"What signalled the label path: ldp."`
	FirstHops []FirstHop `json:"first-hops,omitempty" doc:"The route's next hops."`
	Reason    string     `json:"reason,omitempty" doc:"Why there is no label path."`
	NoMPLS    string     `json:"no-kernel-mpls,omitempty" doc:"Why the kernel cannot send VPN routes' packets over any label path. Wires do not need it to."`

	VRFCount  int                     `json:"vrf-count" doc:"The VRFs that import routes which lead to it."`
	VRFs      []bgpvpn.VPNLabels      `json:"vrfs,omitempty" doc:"The first 20 of them by name."`
	WireCount int                     `json:"wire-count" doc:"The wires that lead to it."`
	Wires     []pseudowire.WireLabels `json:"wires,omitempty" doc:"The first 20 of them by service."`
}

// A HostRoute is the route that a label path follows.
type HostRoute struct {
	Protocol string `json:"protocol" doc:"connected, static or ospf."`
	Scope    string `json:"scope,omitempty" doc:"For an IGP's route: intra-area, inter-area or external."`
	Metric   uint32 `json:"metric" doc:"The IGP's cost."`
}

// A FirstHop is one way out of this router.
type FirstHop struct {
	Interface string     `json:"interface" doc:"The interface."`
	Gateway   netip.Addr `json:"gateway,omitzero" doc:"The next router's address on it."`
	Labelled  bool       `json:"labelled" doc:"Whether the label path uses this hop."`
	Labels    []uint32   `json:"labels,omitempty" doc:"The labels that are pushed, outermost first. There are none if the next router gave implicit null."`
}

// LabelPath reads only what concerns one address.
func (r *Router) LabelPath(ctx context.Context, address netip.Addr) (LabelPath, error) {
	vrfs, err := r.BGP.LabelsFrom(ctx, address)
	if err != nil {
		return LabelPath{}, err
	}
	wires, err := r.L2VPN.WiresTo(ctx, address)
	if err != nil {
		return LabelPath{}, err
	}
	path := LabelPath{
		Address: address, NoMPLS: r.bus.Platform.NoMPLS,
		VRFCount: len(vrfs), VRFs: vrfs[:min(len(vrfs), listedServices)], WireCount: len(wires), Wires: wires[:min(len(wires), listedServices)],
	}
	tunnel, signalled := r.bus.Tunnels.Signalled.Get(address)
	if signalled {
		path.Protocol = tunnel.Protocol.String()
	} else {
		path.Reason = r.bus.Tunnels.WhyNotSignalled(address)
	}
	if route, routed := r.bus.Table(nsm.Global).RIB.Selected.Get(netip.PrefixFrom(address, address.BitLen())); routed {
		path.Route = &HostRoute{Protocol: route.Source.Protocol.String(), Scope: scopeOf(route), Metric: route.Metric}
		path.FirstHops = firstHops(route, tunnel)
	}
	return path, nil
}

func scopeOf(route nsm.Route) string {
	switch kind := route.OSPF.Type; {
	case route.Source.Protocol != nsm.OSPF:
		return ""
	case kind == vpn.InterArea:
		return "inter-area"
	case kind.Internal():
		return "intra-area"
	}
	return "external"
}

func firstHops(route nsm.Route, tunnel nsm.Tunnel) (hops []FirstHop) {
	for _, next := range route.NextHops {
		if next.Kind != nsm.Direct || next.Backup {
			continue
		}
		hop := FirstHop{Interface: next.Interface, Gateway: next.Gateway}
		at := slices.IndexFunc(tunnel.NextHops, func(h nsm.NextHop) bool { return h.Interface == next.Interface && h.Gateway == next.Gateway })
		if hop.Labelled = at >= 0; hop.Labelled {
			for _, label := range tunnel.NextHops[at].Labels.Labels() {
				hop.Labels = append(hop.Labels, uint32(label))
			}
		}
		hops = append(hops, hop)
	}
	return hops
}
