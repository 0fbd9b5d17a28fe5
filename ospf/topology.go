package ospf

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// Topology lists the links of the global table's instances by area: this
// router's, then the other routers' and the networks', each by ID.
func (m *Module) Topology(ctx context.Context) ([]linkstate.Row, error) {
	return gather(ctx, m, (*instance).topologyRows, nsm.Global)
}

func (in *instance) topologyRows() (rows []linkstate.Row) {
	for _, a := range in.areas {
		rows = append(rows, a.survey().rows()...)
	}
	return rows
}

// A survey is an area as the route calculation sees it.
type survey struct {
	*area
	topology
	root    vertex
	graph   *linkstate.Graph[vertex]
	reached map[vertex]bool
}

func (a *area) survey() survey {
	s := survey{area: a, topology: a.topology(), root: routerVertex(a.in.id), reached: map[vertex]bool{}}
	s.graph = s.topology.graph(s.root)
	for v := range s.graph.ShortestPaths(s.root).All() {
		s.reached[v] = true
	}
	return s
}

func (s survey) rows() (rows []linkstate.Row) {
	for _, l := range s.links {
		var row linkstate.Row
		switch {
		case l.kind != wire.LinkStub:
			row = s.routerLink(s.root, l.announced())
		case l.network.IsSingleIP() && s.in.routable(l.network):
			row = s.address(s.root, l.network, l.cost)
		default:
			continue
		}
		row.Local, row.Interface = true, l.hop.Interface
		rows = append(rows, row)
	}
	for _, id := range slices.Sorted(maps.Keys(s.routers)) {
		from := routerVertex(id)
		for _, l := range s.routers[id].Links {
			if joinsVertices(l) {
				rows = append(rows, s.routerLink(from, l))
			}
		}
		for prefix, cost := range s.leaves(from) {
			if prefix.IsSingleIP() {
				rows = append(rows, s.address(from, prefix, cost))
			}
		}
	}
	for _, v := range slices.SortedFunc(maps.Keys(s.topology.networks), vertex.compare) {
		for _, router := range s.topology.networks[v].Routers {
			rows = append(rows, s.link(v, routerVertex(router)))
		}
	}
	return rows
}

func (s survey) routerLink(from vertex, l wire.RouterLink) linkstate.Row {
	row := s.link(from, farEnd(l))
	row.Cost, row.Virtual = uint32(l.Cost), l.Type == wire.LinkVirtual
	// RFC 2328 §12.4.1.1: an unnumbered link has an interface's index instead.
	if l.Data>>24 != 0 && !s.in.v3() {
		row.Address = l.Data.Addr()
	}
	return row
}

func (s survey) address(from vertex, host netip.Prefix, cost uint16) linkstate.Row {
	row := s.leaving(from)
	row.To, row.ToKind, row.Cost = host.Addr().String(), linkstate.AddressEnd, uint32(cost)
	return row
}

func (s survey) leaving(from vertex) linkstate.Row {
	row := linkstate.Row{
		Protocol: nsm.OSPF.String(), Instance: s.in.key.Name, Area: s.id.String(),
		From: from.name(), FromKind: from.kind.End(), Network: s.prefixOf(from),
	}
	if !s.reached[from] {
		row.Reason = fmt.Sprintf("no path in this area leads to %s, so what it advertises may be stale", from)
	}
	return row
}

func (s survey) link(from, to vertex) linkstate.Row {
	row := s.leaving(from)
	row.To, row.ToKind = to.name(), to.kind.End()
	if to.kind == linkstate.Network {
		row.Network = s.prefixOf(to)
	}
	switch {
	case !s.graph.Has(to):
		row.Reason = fmt.Sprintf("the database has nothing from %s", to)
	case !s.graph.Linked(to, from):
		row.Reason = fmt.Sprintf("there is no link back from %s", to)
	}
	return row
}

// prefixOf returns a network's first prefix.
func (s survey) prefixOf(v vertex) netip.Prefix {
	if v.kind == linkstate.Network {
		for prefix := range s.leaves(v) {
			return prefix
		}
	}
	return netip.Prefix{}
}

func (v vertex) name() string {
	if v.port != 0 {
		return fmt.Sprintf("%s:%d", v.id, uint32(v.port))
	}
	return v.id.String()
}

func (v vertex) String() string { return fmt.Sprintf("%s %s", v.kind.End(), v.name()) }
