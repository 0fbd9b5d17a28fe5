package pseudowire

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// Peers counts the wires that lead to each remote PE.
func (m *Module) Peers(ctx context.Context) (map[netip.Addr]int, error) {
	e := m.engine.Load()
	return loop.Ask(ctx, e.loop, func() map[netip.Addr]int {
		wires := map[netip.Addr]int{}
		for _, c := range e.connections {
			for _, w := range c.wires {
				wires[w.Address]++
			}
		}
		return wires
	})
}

// WireLabels are the labels of one wire.
type WireLabels struct {
	Service  string `json:"service" doc:"The service, such as pseudowires/line or vpls/lan."`
	ID       uint32 `json:"pw-id" doc:"The wire's PW ID."`
	State    string `json:"state" doc:"up while it forwards; standby; or down."`
	InLabel  uint32 `json:"in-label,omitzero" doc:"The label that this router gave."`
	OutLabel uint32 `json:"out-label,omitzero" doc:"The label that the peer gave."`
	Reason   string `json:"reason,omitempty" doc:"Why it does not forward."`
}

// WiresTo lists the wires to a PE by service. It reads no counters.
func (m *Module) WiresTo(ctx context.Context, pe netip.Addr) ([]WireLabels, error) {
	e := m.engine.Load()
	return loop.Rows(ctx, e.loop, func() (rows []WireLabels) {
		for _, c := range e.connections {
			for _, w := range c.wires {
				if w.Address == pe {
					rows = append(rows, w.labels())
				}
			}
		}
		return rows
	}, func(a, b WireLabels) int { return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.ID, b.ID)) })
}

func (w *wire) labels() WireLabels {
	row := WireLabels{Service: "pseudowires/" + w.connection.service.Name, ID: w.ID, InLabel: uint32(w.label)}
	if w.connection.service.VPLS {
		row.Service = "vpls/" + w.connection.service.Name
	}
	if w.signal.Reason == "" {
		row.OutLabel = uint32(w.signal.Label)
	}
	row.State, row.Reason = w.state()
	return row
}
