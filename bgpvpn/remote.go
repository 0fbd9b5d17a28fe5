package bgpvpn

import (
	"cmp"
	"context"
	"net/netip"
	"unique"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// NextHops counts the routes that lead to each remote PE, without reading them.
func (m *Module) NextHops(ctx context.Context) (map[netip.Addr]int, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() map[netip.Addr]int {
		routes := make(map[netip.Addr]int, len(e.nextHops))
		for address, hop := range e.nextHops {
			routes[address] = len(hop.paths)
		}
		return routes
	})
}

// VPNLabels sums up the routes that one VRF imports from one PE.
type VPNLabels struct {
	VRF     string `json:"vrf" doc:"The VRF."`
	Routes  int    `json:"routes" doc:"The routes to the PE that it imports, best or not. One that two reflectors send counts twice."`
	Lowest  uint32 `json:"lowest-label" doc:"The lowest of their labels."`
	Highest uint32 `json:"highest-label" doc:"The highest, which is the same if the PE gives one label to a whole VRF."`
}

func (l *VPNLabels) add(more VPNLabels) {
	if l.Routes == 0 {
		l.Lowest = more.Lowest
	}
	l.Routes, l.Lowest, l.Highest = l.Routes+more.Routes, min(l.Lowest, more.Lowest), max(l.Highest, more.Highest)
}

// LabelsFrom lists, by name, the VRFs whose targets take sound routes which lead to a PE.
func (m *Module) LabelsFrom(ctx context.Context, pe netip.Addr) ([]VPNLabels, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, func() []VPNLabels { return e.labelsFrom(pe) }, func(a, b VPNLabels) int { return cmp.Compare(a.VRF, b.VRF) })
}

func (e *engine) labelsFrom(pe netip.Addr) (rows []VPNLabels) {
	hop := e.nextHops[pe]
	if hop == nil {
		return nil
	}
	// Routes with the same attributes have the same importers, which are found once for them all.
	type kin struct {
		VPNLabels
		example *path
	}
	groups := map[unique.Handle[speaker.Attributes]]*kin{}
	for p := range hop.paths {
		if p.label < mpls.FirstUnreserved {
			continue
		}
		group := groups[p.shared]
		if group == nil {
			group = &kin{example: p}
			groups[p.shared] = group
		}
		group.add(VPNLabels{Routes: 1, Lowest: uint32(p.label), Highest: uint32(p.label)})
	}
	index := map[*vrf]int{}
	var importers []*vrf
	for _, group := range groups {
		if group.example.attributes().Fault != "" {
			continue
		}
		importers = e.appendImporters(importers[:0], group.example)
		for _, v := range importers {
			if _, listed := index[v]; !listed {
				index[v], rows = len(rows), append(rows, VPNLabels{VRF: v.name})
			}
			rows[index[v]].add(group.VPNLabels)
		}
	}
	return rows
}
