package api

import "github.com/selvedge-pe/selvedge/ospf"

var ospfTables = []Table{
	tableBy("vrf", "ospf instances", "The OSPF instances", ospfOf, (*ospf.Module).Instances),
	tableBy("vrf", "ospf areas", "OSPF's areas", ospfOf, (*ospf.Module).Areas),
	tableBy("vrf", "ospf interfaces", "OSPF's interfaces and their counters", ospfOf, (*ospf.Module).Interfaces),
	tableBy("vrf", "ospf neighbors", "OSPF's neighbors", ospfOf, (*ospf.Module).Neighbors),
	tableBy("vrf", "ospf sham-links", "The sham links to other PEs", ospfOf, (*ospf.Module).ShamLinks),
	tableBy("vrf", "ospf virtual-links", "The backbone's links across other areas", ospfOf, (*ospf.Module).VirtualLinks),
	tableBy("vrf", "ospf ranges", "OSPF's ranges and external summaries", ospfOf, (*ospf.Module).Ranges),
	tableBy("vrf", "ospf statistics", "OSPF's packets by type, drops by cause, and events", ospfOf, (*ospf.Module).Statistics),
	tableBy("vrf", "ospf database", "The link-state databases", ospfOf, (*ospf.Module).Database),
	tableBy("vrf", "ospf routes", "The routes that OSPF has calculated", ospfOf, (*ospf.Module).Routes),
	tableBy("vrf", "ospf protection", "How many of each interface's routes have a backup", ospfOf, (*ospf.Module).Protection),
}

func ospfOf(d Daemon) *ospf.Module { return d.Router.OSPF }
