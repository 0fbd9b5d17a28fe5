package bfd

import (
	"context"
	"log/slog"
	"sync"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/keeper"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// KeeperCommand is the argument with which the program starts itself as the keeper.
const KeeperCommand = keeper.Command

// ServeKeeper runs the sessions. The program must call it when its only argument
// is [KeeperCommand], and exit when it returns.
func ServeKeeper() error { return keeper.Serve() }

// keepers is [keeper.Process], or its likeness in a test.
type keepers interface {
	Orphans() bool
	Run(context.Context, keeper.Charge) error
}

// A Module is one router's BFD. It has no configuration but its clients' wishes.
type Module struct {
	bus     *nsm.Bus
	log     *slog.Logger
	loop    *loop.Loop
	keepers keepers
	orders  nsm.Topic[nsm.BFDKey, engine.Order]
	// needKeeper starts the first keeper.
	needKeeper func()

	sessions map[nsm.BFDKey]*session
	tables   map[string]*table
	silences map[nsm.Adjacency]*loop.Timer
	totals   Totals

	restarted   bool        // the restart's stages have passed
	inheriting  bool        // an earlier run has left a keeper, and inheritance has yet to fire
	inheritance *loop.Timer // ends the sessions that no client has claimed
	outage      *loop.Timer // runs from a keeper's death until the next one reports
	noKeeper    string      // why the latest one ended, until then
}

// New returns a module without sessions.
func New(bus *nsm.Bus, log *slog.Logger) *Module {
	return newModule(bus, log, keeper.Process{Log: log})
}

func newModule(bus *nsm.Bus, log *slog.Logger, keepers keepers) *Module {
	m := &Module{
		bus: bus, log: log, loop: loop.New(), keepers: keepers,
		sessions: map[nsm.BFDKey]*session{}, tables: map[string]*table{}, silences: map[nsm.Adjacency]*loop.Timer{},
	}
	m.inheritance, m.outage = m.loop.NewTimer(m.dropUnclaimed), m.loop.NewTimer(m.forgetStatuses)
	return m
}

// Run works until ctx ends. It then tells the peers that the sessions are switched
// off, and ends the keeper.
func (m *Module) Run(ctx context.Context) {
	var keeping sync.WaitGroup
	defer keeping.Wait()
	m.needKeeper = sync.OnceFunc(func() {
		keeping.Go(func() { loop.Supervise(ctx, m.log.With("process", KeeperCommand), m.runKeeper) })
	})
	if m.inheriting = m.keepers.Orphans(); m.inheriting {
		m.needKeeper()
	}
	defer m.bus.BFD.Wishes.Watch(m.loop, m.wishesChanged)()
	defer m.bus.Tables.Watch(m.loop, m.tablesChanged)()
	defer m.bus.Restart.After(m.loop, func() {
		m.restarted = true
		m.inheritance.Reset(claimTime)
	}, nsm.CoreRoutes, nsm.Transport, nsm.SiteRoutes, nsm.VPNRoutes, nsm.Sites, nsm.WireSignals)()

	m.loop.Run(ctx)
	for _, t := range m.tables {
		t.unwatch()
	}
	for adjacency := range m.silences {
		m.bus.BFD.Silent.Delete(adjacency)
	}
}

func (m *Module) runKeeper(ctx context.Context) error {
	// It fails only at a stop, for which a keeper still has to fetch its predecessor's sessions.
	resume, _ := loop.Ask(ctx, m.loop, m.lastStatuses)
	err := m.keepers.Run(ctx, keeper.Charge{Orders: &m.orders, Resume: resume, Report: func(updates []keeper.Update) {
		_ = loop.Do(ctx, m.loop, func() { m.statusesChanged(updates) })
	}})
	m.loop.Post(func() { m.keeperEnded(err) })
	return err
}
