package vrf

import (
	"context"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Module owns the devices and the routing tables on the bus.
type Module struct {
	bus    *nsm.Bus
	loop   *loop.Loop
	layout *layout           // Apply's
	tables map[string]*table // the loop's
}

// New returns a module without interfaces.
func New(bus *nsm.Bus) *Module {
	return &Module{bus: bus, loop: loop.New(), layout: newLayout(bus.Platform), tables: map[string]*table{}}
}

// Run follows the links until ctx ends.
func (m *Module) Run(ctx context.Context) {
	m.loop.Run(ctx)
	for _, t := range m.tables {
		t.close()
	}
}

// A Table is what one VRF, or the global table, should be.
type Table struct {
	Config
	// ShamEndpoints are the addresses for a VRF's own device.
	ShamEndpoints []netip.Addr
}

// A Change names what is to differ. A nil value removes its key.
type Change struct {
	// Tables is by VRF name.
	Tables map[string]*Table
	// Ports has, by any name for an Ethernet service, the ports of its circuits and the MTU that each needs.
	Ports map[string]map[string]int
}

// Apply makes a valid change, which must not be altered afterwards. The devices
// and tables are on the bus when it returns, also before Run. One goroutine at a
// time may call it.
func (m *Module) Apply(change Change) {
	onBus := map[string]*nsm.Table{}
	for vrf, t := range change.Tables {
		if t != nil {
			onBus[vrf] = m.bus.Table(vrf)
			if t.usesBFD() {
				m.bus.Restart.Begin(restartTask(vrf), "the BFD sessions of static routes")
			}
		}
	}
	m.bus.Devices.Update(slices.DeleteFunc(m.layout.change(change), func(c nsm.Change[string, nsm.Device]) bool {
		old, had := m.bus.Devices.Get(c.Key)
		return had && !c.Deleted && old.Equal(c.Value)
	}))
	for vrf, t := range change.Tables {
		if t != nil && t.KernelRoutes != nil {
			m.bus.KernelRoutes.Set(vrf, t.KernelRoutes.Distance)
		} else {
			m.bus.KernelRoutes.Delete(vrf)
		}
		if t == nil && vrf != nsm.Global {
			m.bus.Tables.Delete(vrf)
		}
	}
	m.loop.Post(func() {
		for vrf, t := range change.Tables {
			m.configure(vrf, t, onBus[vrf])
		}
	})
}

func (m *Module) configure(vrf string, wanted *Table, onBus *nsm.Table) {
	if t := m.tables[vrf]; t != nil && t.Table != onBus {
		t.close()
		delete(m.tables, vrf)
	}
	if wanted == nil {
		return
	}
	if m.tables[vrf] == nil {
		m.tables[vrf] = m.newTable(onBus)
	}
	t := m.tables[vrf]
	t.config, t.shamEndpoints = wanted.Config, wanted.ShamEndpoints
	t.refresh()
}

func (m *Module) newTable(onBus *nsm.Table) *table {
	t := &table{Table: onBus}
	t.connected.client = t.RIB.Client(nsm.Source{Protocol: nsm.Connected})
	t.static.client = t.RIB.Client(nsm.Source{Protocol: nsm.Static})
	t.bfd = newChecks(m.bus, m.loop, t.VRF, t.refresh)
	t.unwatch = t.Interfaces.Watch(m.loop, func(nsm.Batch[string, nsm.Interface]) { t.refresh() })
	return t
}

// Settle returns when the routes follow what was applied, and the links as published so far.
func (m *Module) Settle(ctx context.Context) error { return loop.Do(ctx, m.loop, func() {}) }

// An UnusableRoute is a static route that is not in the RIB.
type UnusableRoute struct {
	StaticRoute
	Reason string
}

// Unusable has, for each of some tables, the static routes that are not offered to the RIB.
func (m *Module) Unusable(ctx context.Context, vrfs ...string) ([]map[netip.Prefix]UnusableRoute, error) {
	return loop.Collect(ctx, m.loop, func() []string { return vrfs }, func(all []map[netip.Prefix]UnusableRoute, vrf string) []map[netip.Prefix]UnusableRoute {
		if t := m.tables[vrf]; t != nil {
			return append(all, maps.Clone(t.unusable))
		}
		return append(all, nil)
	})
}
