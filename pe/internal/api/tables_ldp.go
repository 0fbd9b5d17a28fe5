package api

import "github.com/selvedge-pe/selvedge/ldp"

var ldpTables = []Table{
	table("ldp discovery", "LDP's hello adjacencies", ldpOf, (*ldp.Module).Discovery),
	table("ldp neighbors", "LDP's sessions", ldpOf, (*ldp.Module).Neighbors),
	table("ldp bindings", "The local and remote label of each prefix", ldpOf, (*ldp.Module).Bindings),
}

func ldpOf(d Daemon) *ldp.Module { return d.Router.LDP }
