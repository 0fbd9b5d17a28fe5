package vrf

import (
	"context"
	"maps"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Module owns the devices and the routing tables on the bus.
type Module struct {
	bus    *nsm.Bus
	loop   *loop.Loop
	tables map[string]*table // the loop's
}

// New returns a module without interfaces.
func New(bus *nsm.Bus) *Module {
	return &Module{bus: bus, loop: loop.New(), tables: map[string]*table{}}
}

// Run follows the links until ctx ends.
func (m *Module) Run(ctx context.Context) {
	m.loop.Run(ctx)
	for _, t := range m.tables {
		t.unwatch()
	}
}

// Extras is what other modules need of the links.
type Extras struct {
	// ShamEndpoints are, by VRF, the addresses for its own device.
	ShamEndpoints map[string][]netip.Addr
	// Ports have Ethernet circuits, which need at least this MTU.
	Ports map[string]int
}

// Apply moves to validated tables, as in [Validate], which must not be changed
// afterwards. The devices and tables are on the bus when it returns, also before Run.
func (m *Module) Apply(tables map[string]Config, extras Extras) {
	onBus := map[string]*nsm.Table{}
	for vrf := range tables {
		onBus[vrf] = m.bus.Table(vrf)
	}
	publish(&m.bus.Devices, devices(tables, extras))
	for vrf := range m.bus.Tables.Snapshot() {
		if onBus[vrf] == nil && vrf != nsm.Global {
			m.bus.Tables.Delete(vrf)
		}
	}
	m.loop.Post(func() { m.configure(tables, extras.ShamEndpoints, onBus) })
}

func (m *Module) configure(tables map[string]Config, shamEndpoints map[string][]netip.Addr, onBus map[string]*nsm.Table) {
	for vrf, t := range m.tables {
		if onBus[vrf] != t.Table {
			t.unwatch()
			delete(m.tables, vrf)
		}
	}
	for vrf, c := range tables {
		if m.tables[vrf] == nil {
			m.tables[vrf] = m.newTable(onBus[vrf])
		}
		m.tables[vrf].config, m.tables[vrf].shamEndpoints = c, shamEndpoints[vrf]
		m.tables[vrf].refresh()
	}
}

func (m *Module) newTable(onBus *nsm.Table) *table {
	t := &table{Table: onBus}
	t.connected.client = t.RIB.Client(nsm.Source{Protocol: nsm.Connected})
	t.static.client = t.RIB.Client(nsm.Source{Protocol: nsm.Static})
	t.unwatch = t.Interfaces.Watch(m.loop, func(nsm.Batch[string, nsm.Interface]) { t.refresh() })
	return t
}

// An UnusableRoute is a static route that is not in the RIB.
type UnusableRoute struct {
	StaticRoute
	Reason string
}

// Unusable lists a table's unusable routes by prefix.
func (m *Module) Unusable(ctx context.Context, vrf string) (map[netip.Prefix]UnusableRoute, error) {
	return loop.Ask(ctx, m.loop, func() map[netip.Prefix]UnusableRoute {
		if t := m.tables[vrf]; t != nil {
			return maps.Clone(t.unusable)
		}
		return nil
	})
}
