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

	// intent has one entry, which an engine watches: it so gets the latest
	// configuration whether it starts before or after Apply.
	intent nsm.Topic[struct{}, intent]
	engine atomic.Pointer[engine]
}

type intent struct {
	Config
	routerID netip.Addr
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
	// What a crashed run left would go on forwarding, for services that may be gone.
	if err := m.sweep(); err != nil {
		m.log.Error("cannot remove an earlier run's data plane", "reason", err)
	}
	loop.Renew(ctx, m.log, &m.engine, m.newEngine, (*engine).run)
}

// Apply moves to a validated configuration, disturbing only what differs. The
// caller must not change it afterwards.
func (m *Module) Apply(routerID netip.Addr, config Config) {
	m.intent.Set(struct{}{}, intent{config, routerID})
}

// ErrRefused is wrapped by the error of a switchover that cannot be made now.
var ErrRefused = errors.New("no switchover")

// SwitchPseudowire moves a pseudowire's traffic to its other wire.
func (m *Module) SwitchPseudowire(ctx context.Context, name string) error {
	return m.switchover(ctx, serviceKey{name: name})
}

// SwitchVPLS moves the traffic of a VPLS's uplink to its other wire.
func (m *Module) SwitchVPLS(ctx context.Context, name string) error {
	return m.switchover(ctx, serviceKey{vpls: true, name: name})
}

func (m *Module) switchover(ctx context.Context, service serviceKey) error {
	e := m.engine.Load()
	refusal, err := loop.Ask(ctx, e.loop, func() string {
		for _, c := range e.connections {
			if c.service == service && c.secondary() != nil {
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
