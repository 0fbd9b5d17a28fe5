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
	s := survey{area: a, topology: a.topology(), root: vertex{linkstate.Router, a.in.id}, reached: map[vertex]bool{}}
	s.graph = s.topology.graph(s.root)
	for v := range s.graph.ShortestPaths(s.root).All() {
		s.reached[v] = true
	}
	return s
}

func (s survey) rows() (rows []linkstate.Row) {
	for _, l := range s.links {
		if row, drawn := s.routerLink(s.root, wire.RouterLink{Type: l.kind, ID: l.id, Data: l.data, Cost: l.cost}); drawn {
			row.Local, row.Interface = true, l.hop.Interface
			rows = append(rows, row)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(s.routers)) {
		for _, l := range s.routers[id].Links {
			if row, drawn := s.routerLink(vertex{linkstate.Router, id}, l); drawn {
				rows = append(rows, row)
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(s.topology.networks)) {
		for _, router := range s.topology.networks[id].Routers {
			rows = append(rows, s.link(vertex{linkstate.Network, id}, vertex{linkstate.Router, router}))
		}
	}
	return rows
}

// routerLink passes over the stub networks that are more than one address.
func (s survey) routerLink(from vertex, l wire.RouterLink) (row linkstate.Row, drawn bool) {
	switch l.Type {
	case wire.LinkPointToPoint, wire.LinkTransit, wire.LinkVirtual:
		row = s.link(from, graphLink(l.Type, l.ID, l.Cost).To)
		row.Virtual = l.Type == wire.LinkVirtual
		// RFC 2328 §12.4.1.1: an unnumbered link has an interface's index instead.
		if l.Data>>24 != 0 {
			row.Address = l.Data.Addr()
		}
	case wire.LinkStub:
		prefix, ok := wire.Mask(l.Data).Prefix(l.ID)
		if !ok || !prefix.IsSingleIP() || !routable(prefix) {
			return row, false
		}
		row = s.leaving(from)
		row.To, row.ToKind = l.ID.String(), linkstate.AddressEnd
	default:
		return row, false
	}
	row.Cost = uint32(l.Cost)
	return row, true
}

func (s survey) leaving(from vertex) linkstate.Row {
	row := linkstate.Row{
		Protocol: nsm.OSPF.String(), Instance: s.in.key.Name, Area: s.id.String(),
		From: from.id.String(), FromKind: from.kind.End(), Network: s.prefixOf(from),
	}
	if !s.reached[from] {
		row.Reason = fmt.Sprintf("no path in this area leads to %s, so what it advertises may be stale", from)
	}
	return row
}

func (s survey) link(from, to vertex) linkstate.Row {
	row := s.leaving(from)
	row.To, row.ToKind = to.id.String(), to.kind.End()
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

func (s survey) prefixOf(v vertex) (prefix netip.Prefix) {
	if network, known := s.topology.networks[v.id]; known && v.kind == linkstate.Network {
		prefix, _ = network.Mask.Prefix(v.id) // A mask with holes gives none.
	}
	return prefix
}

func (v vertex) String() string { return fmt.Sprintf("%s %s", v.kind.End(), v.id) }
