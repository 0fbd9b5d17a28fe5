package ldp

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A Module is one router's LDP.
type Module struct {
	bus     *nsm.Bus
	log     *slog.Logger
	network transport.Network

	// intent has one entry, which an engine watches: it so gets the latest
	// configuration whether it starts before or after Apply.
	intent nsm.Topic[struct{}, intent]
	engine atomic.Pointer[engine]
}

// intent is the configuration in the engine's terms. Its zero value is LDP off.
type intent struct {
	identity
	config *Config
}

// identity is what cannot change without ending every session.
type identity struct {
	id      wire.ID
	address netip.Addr // the transport address
}

// New returns a module with LDP off.
func New(bus *nsm.Bus, log *slog.Logger) *Module { return newModule(bus, log, transport.Kernel{}) }

func newModule(bus *nsm.Bus, log *slog.Logger, network transport.Network) *Module {
	m := &Module{bus: bus, log: log, network: network}
	m.engine.Store(m.newEngine())
	return m
}

// Run works until ctx ends. It then takes leave of its peers and withdraws its
// tunnels and label routes, but keeps its labels reserved.
func (m *Module) Run(ctx context.Context) {
	loop.Renew(ctx, m.log, &m.engine, m.newEngine, (*engine).run)
}

// Apply moves to a validated configuration, disturbing only what differs. A nil
// one turns LDP off. The caller must not change it afterwards.
func (m *Module) Apply(routerID netip.Addr, config *Config) {
	var next intent
	if config != nil {
		next = intent{identity{wire.ID{LSR: routerID}, cmp.Or(config.TransportAddress, routerID)}, config}
		m.bus.Restart.Begin(transportTask, waitingForRoutes)
	} else {
		m.bus.Restart.Finish(transportTask)
	}
	m.intent.Set(struct{}{}, next)
}
