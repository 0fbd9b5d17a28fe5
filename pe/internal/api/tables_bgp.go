package api

import (
	"context"
	"net/netip"

	"github.com/selvedge-pe/selvedge/bgpvpn"
)

var bgpTables = []Table{
	table("bgp neighbors", "BGP's sessions in the core", bgpOf, (*bgpvpn.Module).Neighbors),
	routeTable("bgp routes", "The VPN routes, and why any is unused", bgpOf),
	tableBy("vrf", "bgp vrfs", "Each VRF's label, targets and route counts", bgpOf, (*bgpvpn.Module).VRFs),
	tableBy("vrf", "bgp ce-neighbors", "BGP's sessions with CEs", bgpOf, (*bgpvpn.Module).CEs),
	newTable("bgp ce-routes", "The routes from and to CEs, and why any is unused or withheld", ceRoutes),
}

func ceRoutes(ctx context.Context, d Daemon, w wanted) ([]bgpvpn.CERouteRow, error) {
	covering, _ := netip.ParsePrefix(w["prefix"])
	return d.Router.BGP.CERoutes(ctx, covering, w.only("vrf")...)
}

func bgpOf(d Daemon) *bgpvpn.Module { return d.Router.BGP }
