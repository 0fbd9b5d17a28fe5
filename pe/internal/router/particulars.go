package router

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

// addParticulars fills in what a service can be found by.
func (row *ServiceRow) addParticulars(part model.Part) {
	switch c := part.(type) {
	case *model.VRF:
		row.Circuits, row.RD = slices.Sorted(maps.Keys(c.Interfaces)), c.RD
		row.RouteTargets = slices.Concat(c.ImportTargets, c.ExportTargets)
		slices.SortFunc(row.RouteTargets, func(a, b vpn.RouteTarget) int { return slices.Compare(a[:], b[:]) })
		row.RouteTargets = slices.Compact(row.RouteTargets)
	case *model.Pseudowire:
		if c.Interface != "" {
			row.Circuits = []string{c.String()}
		}
		row.addWires(c.Peers)
		row.addWires(c.Segments)
	case *model.VPLS:
		for _, circuit := range c.Circuits {
			row.Circuits = append(row.Circuits, circuit.String())
		}
		row.PWIDs = []uint32{c.ID}
		for _, peer := range c.Mesh {
			row.addWire(peer, c.ID)
		}
		row.addWires(c.Spokes)
		if c.Uplink != nil {
			row.addWires(c.Uplink.Peers)
		}
	}
}

func (row *ServiceRow) addWires(wires []pseudowire.PeerConfig) {
	for _, w := range wires {
		row.addWire(w.Address, w.ID)
	}
}

// addWire takes zero for the PW ID of a wire that has its service's.
func (row *ServiceRow) addWire(peer netip.Addr, id uint32) {
	if !slices.Contains(row.Peers, peer) {
		row.Peers = append(row.Peers, peer)
	}
	if id != 0 && !slices.Contains(row.PWIDs, id) {
		row.PWIDs = append(row.PWIDs, id)
	}
}
