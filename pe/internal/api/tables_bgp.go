package api

import "github.com/selvedge-pe/selvedge/bgpvpn"

var bgpTables = []Table{
	table("bgp neighbors", "BGP's sessions", bgpOf, (*bgpvpn.Module).Neighbors),
	routeTable("bgp routes", "The VPN routes, and why any is unused", bgpOf),
	tableBy("vrf", "bgp vrfs", "Each VRF's label, targets and route counts", bgpOf, (*bgpvpn.Module).VRFs),
}

func bgpOf(d Daemon) *bgpvpn.Module { return d.Router.BGP }
