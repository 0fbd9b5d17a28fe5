package ospf

import (
	"context"
	"iter"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An instance is one OSPF router. Only its loop touches it.
type instance struct {
	settings
	module  *Module
	key     InstanceKey
	log     *slog.Logger
	loop    *loop.Loop
	rib     nsm.Client
	readers sync.WaitGroup

	areas      []*area // by ID
	external   *database
	externals  *prefixLSAs
	exchanging int     // neighbours in Exchange or Loading
	shamLinks  wire.ID // made so far, to number them

	abr    bool
	hidden map[netip.Prefix]bool // what OSPF must neither route nor announce
	routes routeTable
	// reoffer is set when configuration may have changed the attributes of every route.
	reoffer bool

	describeTimer, purgeTimer, spfTimer *loop.Timer

	spfStreak linkstate.Streak
	spfLast   time.Time
	spfRuns   uint64
}

func newInstance(m *Module, key InstanceKey, s settings, rib nsm.Client, log *slog.Logger) *instance {
	in := &instance{settings: s, module: m, key: key, log: log, loop: loop.New(), rib: rib}
	in.external = newDatabase(in, nil)
	in.externals = newPrefixLSAs(in.external, wire.LSExternal)
	in.describeTimer = in.loop.NewTimer(in.describe)
	in.purgeTimer = in.loop.NewTimer(in.purge)
	in.spfTimer = in.loop.NewTimer(in.calculate)
	in.loop.Post(func() {
		in.configure(s)
		in.loop.NewTimer(rib.Sweep).Reset(in.convergenceTime())
	})
	return in
}

func (in *instance) run(ctx context.Context) {
	defer in.readers.Wait()
	defer func() {
		for i := range in.interfaces() {
			i.port.close()
		}
	}()
	defer in.table.Interfaces.Watch(in.loop, in.linksChanged)()
	defer in.table.RIB.Selected.Watch(in.loop, in.selectedChanged)()
	in.loop.Run(ctx)

	in.external.flushOwn()
	for _, a := range in.areas {
		a.close()
	}
}

// convergenceTime allows for an election and then as long again for the exchange.
func (in *instance) convergenceTime() time.Duration {
	var longest time.Duration
	for i := range in.interfaces() {
		if !i.config.Passive {
			longest = max(longest, i.config.dead())
		}
	}
	return 2 * longest
}

// configure keeps each area and interface that the settings still describe.
func (in *instance) configure(s settings) {
	in.settings = s
	for _, a := range slices.Clone(in.areas) {
		if c, kept := s.Areas[a.id]; !kept || a.stub != (c.Type == stubArea) {
			a.close()
			in.areas = slices.DeleteFunc(in.areas, func(other *area) bool { return other == a })
		}
	}
	for n, id := range slices.Sorted(maps.Keys(s.Areas)) {
		if n == len(in.areas) || in.areas[n].id != id {
			in.areas = slices.Insert(in.areas, n, newArea(in, id, s.Areas[id].Type == stubArea))
		}
		in.areas[n].configure(s.Areas[id])
	}
	if s.allStub() {
		in.external.forgetForeign()
	}
	in.hidden, in.reoffer = in.hiddenPrefixes(), true
	in.describe()
	in.advertiseAll()
	in.scheduleSPF()
}

// interfaces yields the interfaces and sham links by area and name.
func (in *instance) interfaces() iter.Seq[*iface] {
	return func(yield func(*iface) bool) {
		for _, a := range in.areas {
			for _, i := range a.interfaces {
				if !yield(i) {
					return
				}
			}
		}
	}
}

// databases lists those of the areas, and then that of the externals.
func (in *instance) databases() []*database {
	var all []*database
	for _, a := range in.areas {
		all = append(all, a.db)
	}
	return append(all, in.external)
}

// hasAddress reports whether one of the interfaces has addr.
func (in *instance) hasAddress(addr netip.Addr) bool {
	for i := range in.interfaces() {
		if slices.ContainsFunc(i.addresses, func(p netip.Prefix) bool { return p.Addr() == addr }) {
			return true
		}
	}
	return false
}

func (in *instance) asbr() bool { return in.pe || in.Redistribute != RedistributeConfig{} }
