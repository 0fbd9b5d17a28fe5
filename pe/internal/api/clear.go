package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// Cleared is the answer to a clear action.
type Cleared struct {
	Count int `json:"cleared" doc:"How many neighbors, instances, sets of counters or MAC addresses were cleared."`
}

// ClearScope is the parameters that every protocol's clear actions have.
type ClearScope struct {
	Neighbor string `query:"neighbor" doc:"Only the neighbor with this router ID or address."`
	All      bool   `query:"all" doc:"Clear everything. Give either this or a filter."`
}

// OSPFInstances is the parameters that pick among OSPF's instances.
type OSPFInstances struct {
	VRF      string `query:"vrf" doc:"Only this VRF, or with global the global table."`
	Instance string `query:"instance" doc:"Only the instances with this name."`
}

func (o OSPFInstances) narrowed() bool { return o != OSPFInstances{} }

func (o OSPFInstances) has(key ospf.InstanceKey) bool {
	return (o.VRF == "" || o.VRF == cmp.Or(key.VRF, GlobalName)) && (o.Instance == "" || o.Instance == key.Name)
}

// LinkScope adds the choice of an interface.
type LinkScope struct {
	Interface string `query:"interface" doc:"Only the interface with this name."`
	ClearScope
}

type ospfScope struct {
	OSPFInstances
	LinkScope
}

type instanceScope struct {
	OSPFInstances
	All bool `query:"all" doc:"Clear everything. Give either this or a filter."`
}

// neighbor returns the one that is named, or the zero address. Narrowed says
// whether any other filter is set.
func (c ClearScope) neighbor(narrowed bool) (netip.Addr, error) {
	switch narrowed = narrowed || c.Neighbor != ""; {
	case narrowed && c.All:
		return netip.Addr{}, badParameter("query.all", "it contradicts the filters; give one or the other")
	case !narrowed && !c.All:
		return netip.Addr{}, badParameter("query.all", "name what to clear, or ask for all")
	case c.Neighbor == "":
		return netip.Addr{}, nil
	}
	address, err := netip.ParseAddr(c.Neighbor)
	if err != nil {
		return address, badParameter("query.neighbor", fmt.Sprintf("%q is not an IP address", c.Neighbor))
	}
	return address, nil
}

func clearing(what, summary string) huma.Operation {
	return huma.Operation{
		OperationID: "clear-" + strings.ReplaceAll(what, "/", "-"), Method: http.MethodPost, Path: "/clear/" + what,
		Summary: summary, Tags: []string{"Actions"},
	}
}

func cleared(count int, err error, noun string) (*answer[Cleared], error) {
	switch {
	case err != nil:
		return nil, huma.Error503ServiceUnavailable(err.Error())
	case count == 0:
		return nil, huma.Error404NotFound("no " + noun + " matches")
	}
	return &answer[Cleared]{Cleared{count}}, nil
}

func (s *server) serveClear() {
	s.clearOSPF(clearing("ospf/neighbors", "Reset OSPF adjacencies"), "OSPF neighbor", (*ospf.Module).ClearNeighbors)
	s.clearOSPF(clearing("ospf/counters", "Zero OSPF's counters"), "OSPF interface or neighbor", (*ospf.Module).ClearCounters)
	s.clearInstances(clearing("ospf/database", "Make OSPF learn other routers' LSAs anew"), (*ospf.Module).ClearDatabase)
	s.clearInstances(clearing("ospf/own-lsas", "Make OSPF flush its LSAs and issue them again"), (*ospf.Module).ClearOwnLSAs)
	s.clearInstances(clearing("ospf/redistribution", "Make OSPF judge its externals again, and leave overflow"), (*ospf.Module).ClearRedistribution)
	s.clearSessions(clearing("ldp/neighbors", "Reset LDP sessions"), "LDP neighbor",
		func(ctx context.Context, n netip.Addr) (int, error) { return s.Router.LDP.ClearNeighbors(ctx, n) })
	route(s, access.Admin, clearing("ldp/adjacencies", "Drop LDP's hello adjacencies"), func(ctx context.Context, in *LinkScope) (*answer[Cleared], error) {
		neighbor, err := in.neighbor(in.Interface != "")
		if err != nil {
			return nil, err
		}
		count, err := s.Router.LDP.ClearAdjacencies(ctx, in.Interface, neighbor)
		return cleared(count, err, "LDP adjacency")
	})
	s.clearSessions(clearing("ldp/counters", "Zero LDP's counters"), "LDP link or neighbor",
		func(ctx context.Context, n netip.Addr) (int, error) { return s.Router.LDP.ClearCounters(ctx, n) })
	s.clearSessions(clearing("bgp/neighbors", "Reset BGP sessions"), "established BGP session",
		func(ctx context.Context, n netip.Addr) (int, error) { return s.Router.BGP.ClearNeighbors(ctx, n) })
	route(s, access.Admin, clearing("bgp/ce-neighbors", "Reset BGP sessions with CEs"), s.clearCEs)

	stations := clearing("mac-addresses", "Make a VPLS forget the addresses that it has learned")
	stations.Path += "/{name}"
	route(s, access.Provisioner, stations, func(ctx context.Context, in *named) (*answer[Cleared], error) {
		if key := (model.Key{Kind: model.KindVPLS, Name: in.Name}); s.Router.Part(key) == nil {
			return nil, noSuch(key)
		}
		count, err := s.Router.L2VPN.ClearStations(ctx, in.Name)
		if err != nil {
			return nil, huma.Error503ServiceUnavailable(err.Error())
		}
		return &answer[Cleared]{Cleared{count}}, nil
	})
}

func (s *server) clearSessions(op huma.Operation, noun string, act func(context.Context, netip.Addr) (int, error)) {
	route(s, access.Admin, op, func(ctx context.Context, in *ClearScope) (*answer[Cleared], error) {
		neighbor, err := in.neighbor(false)
		if err != nil {
			return nil, err
		}
		count, err := act(ctx, neighbor)
		return cleared(count, err, noun)
	})
}

func (s *server) clearOSPF(op huma.Operation, noun string, act func(*ospf.Module, context.Context, ospf.Selection) (int, error)) {
	route(s, access.Admin, op, func(ctx context.Context, in *ospfScope) (*answer[Cleared], error) {
		neighbor, err := in.neighbor(in.narrowed() || in.Interface != "")
		if err = cmp.Or(err, s.knownVRF(in.VRF)); err != nil {
			return nil, err
		}
		if neighbor.IsValid() && in.VRF == "" && in.Interface == "" {
			if err := s.inOneVRF(ctx, in); err != nil {
				return nil, err
			}
		}
		count, err := act(s.Router.OSPF, ctx, ospf.Selection{Neighbor: neighbor, Interface: in.Interface, Instances: in.has})
		return cleared(count, err, noun)
	})
}

func (s *server) clearInstances(op huma.Operation, act func(*ospf.Module, context.Context, ospf.Selection) (int, error)) {
	route(s, access.Admin, op, func(ctx context.Context, in *instanceScope) (*answer[Cleared], error) {
		_, err := ClearScope{All: in.All}.neighbor(in.narrowed())
		if err = cmp.Or(err, s.knownVRF(in.VRF)); err != nil {
			return nil, err
		}
		count, err := act(s.Router.OSPF, ctx, ospf.Selection{Instances: in.has})
		return cleared(count, err, "running OSPF instance")
	})
}

// inOneVRF refuses a neighbor's name that several customers use.
func (s *server) inOneVRF(ctx context.Context, in *ospfScope) error {
	rows, err := s.Router.OSPF.Neighbors(ctx)
	if err != nil {
		return huma.Error503ServiceUnavailable(err.Error())
	}
	rows = slices.DeleteFunc(rows, func(n ospf.NeighborRow) bool {
		return n.RouterID != in.Neighbor && n.Address != in.Neighbor || in.Instance != "" && n.Instance != in.Instance
	})
	for _, n := range rows {
		if n.VRF != rows[0].VRF {
			return huma.Error409Conflict(fmt.Sprintf("%s is a neighbor in both %s and %s; name the VRF", in.Neighbor, cmp.Or(rows[0].VRF, GlobalName), n.VRF))
		}
	}
	return nil
}
