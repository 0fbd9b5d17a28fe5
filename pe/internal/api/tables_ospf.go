package api

import "github.com/selvedge-pe/selvedge/ospf"

var ospfTables = []Table{
	tableBy("vrf", "ospf instances", "The OSPF instances", ospfOf, (*ospf.Module).Instances),
	tableBy("vrf", "ospf interfaces", "OSPF's interfaces and their counters", ospfOf, (*ospf.Module).Interfaces),
	tableBy("vrf", "ospf neighbors", "OSPF's neighbors", ospfOf, (*ospf.Module).Neighbors),
	tableBy("vrf", "ospf sham-links", "The sham links to other PEs", ospfOf, (*ospf.Module).ShamLinks),
	tableBy("vrf", "ospf database", "The link-state databases", ospfOf, (*ospf.Module).Database),
	tableBy("vrf", "ospf routes", "The routes that OSPF has calculated", ospfOf, (*ospf.Module).Routes),
	tableBy("vrf", "ospf protection", "How many of each interface's routes have a backup", ospfOf, (*ospf.Module).Protection),
}

func ospfOf(d Daemon) *ospf.Module { return d.Router.OSPF }
