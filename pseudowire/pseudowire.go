package pseudowire

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A Module is one router's L2VPN services.
type Module struct {
	bus   *nsm.Bus
	log   *slog.Logger
	open  func(*slog.Logger) (dataplane.Plane, error)
	sweep func() error

	// intents is watched by an engine, which so gets the latest configuration
	// whether it starts before or after Apply.
	intents nsm.Topic[ServiceKey, intent]
	address atomic.Pointer[netip.Addr] // by which the peers know this router
	repairs atomic.Uint64
	engine  atomic.Pointer[engine]
}

// An intent is one service's configuration in the engine's terms.
type intent struct {
	plans  []plan
	bridge dataplane.Bridge // of a VPLS
}

// New returns a module without services.
func New(bus *nsm.Bus, log *slog.Logger) *Module {
	return newModule(bus, log, dataplane.Open, dataplane.Sweep)
}

func newModule(bus *nsm.Bus, log *slog.Logger, open func(*slog.Logger) (dataplane.Plane, error), sweep func() error) *Module {
	m := &Module{bus: bus, log: log, open: open, sweep: sweep}
	m.engine.Store(m.newEngine())
	return m
}

// Run works until ctx ends. It then withdraws its wires and removes the data
// plane, but keeps its labels reserved.
func (m *Module) Run(ctx context.Context) {
	loop.Renew(ctx, m.log, &m.engine, m.newEngine, (*engine).run)
}

// Apply changes some services in one step, disturbing only what differs, and
// leaves the others alone. A nil one is removed. They must be valid, and not be
// changed afterwards. The address is the one by which the peers know this router.
func (m *Module) Apply(address netip.Addr, lines map[string]*LineConfig, lans map[string]*VPLSConfig) {
	m.bus.Restart.Begin(restartTask, "the label paths")
	var changes []nsm.Change[ServiceKey, intent]
	if old := m.address.Swap(&address); old != nil && *old != address { // BFD sessions start from it.
		for key, same := range m.intents.Snapshot() {
			changes = append(changes, nsm.Change[ServiceKey, intent]{Key: key, Value: same})
		}
	}
	for name, l := range lines {
		change := nsm.Change[ServiceKey, intent]{Key: ServiceKey{Name: name}, Deleted: l == nil}
		if l != nil {
			change.Value.plans = l.plans(name)
		}
		changes = append(changes, change)
	}
	for name, v := range lans {
		change := nsm.Change[ServiceKey, intent]{Key: ServiceKey{VPLS: true, Name: name}, Deleted: v == nil}
		if v != nil {
			change.Value = intent{v.plans(name), dataplane.Bridge{Ageing: v.MACAgeing.Std(), Limit: int(v.MACLimit)}}
		}
		changes = append(changes, change)
	}
	m.intents.Update(changes)
}

// Settle returns when the services have acted on their configuration, their
// links and what LDP has signalled so far.
func (m *Module) Settle(ctx context.Context) error {
	e := m.engine.Load()
	return loop.Do(ctx, e.loop, func() {
		e.bus.Links.CatchUp(e.loop)
		e.bus.Wires.Signals.CatchUp(e.loop)
	})
}

// ErrRefused is wrapped by the error of a switchover that cannot be made now.
var ErrRefused = errors.New("no switchover")

// SwitchPseudowire moves a pseudowire's traffic to its other wire.
func (m *Module) SwitchPseudowire(ctx context.Context, name string) error {
	return m.switchover(ctx, ServiceKey{Name: name})
}

// SwitchVPLS moves the traffic of a VPLS's uplink to its other wire.
func (m *Module) SwitchVPLS(ctx context.Context, name string) error {
	return m.switchover(ctx, ServiceKey{VPLS: true, Name: name})
}

func (m *Module) switchover(ctx context.Context, service ServiceKey) error {
	e := m.engine.Load()
	refusal, err := loop.Ask(ctx, e.loop, func() string {
		for _, c := range e.services[service] {
			if c.secondary() != nil {
				return c.switchover()
			}
		}
		return fmt.Sprintf("%s has no secondary wire", service)
	})
	if refusal != "" {
		return fmt.Errorf("%w: %s", ErrRefused, refusal)
	}
	return err
}
