package bgpvpn

import (
	"context"
	"log/slog"
	"net/netip"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Module is the BGP side of one router's VPNs.
type Module struct {
	bus   *nsm.Bus
	log   *slog.Logger
	speak speakFunc

	// intent has one entry, which an engine watches: it so gets the latest
	// configuration whether it starts before or after Apply.
	intent nsm.Topic[struct{}, intent]
	engine atomic.Pointer[engine]
}

// intent is the configuration in the engine's terms. Its zero value is BGP off.
type intent struct {
	identity  speaker.Identity
	neighbors map[netip.Addr]speaker.Neighbor
	vrfs      map[string]vrfIntent
}

type vrfIntent struct {
	VRFConfig
	table *nsm.Table
}

// New returns a module with BGP off.
func New(bus *nsm.Bus, log *slog.Logger) *Module { return newModule(bus, log, speaker.Run) }

func newModule(bus *nsm.Bus, log *slog.Logger, speak speakFunc) *Module {
	m := &Module{bus: bus, log: log, speak: speak}
	m.engine.Store(m.newEngine())
	return m
}

// Run works until ctx ends. It then closes the sessions and leaves its routes
// and labels on the bus.
func (m *Module) Run(ctx context.Context) {
	loop.Renew(ctx, m.log, &m.engine, m.newEngine, func(e *engine, ctx context.Context) {
		defer func() {
			if ctx.Err() == nil { // a panic
				e.abandon()
			}
		}()
		e.run(ctx)
	})
}

// Apply moves to a validated configuration, disturbing only what differs. A nil
// one turns BGP off. The caller must not change the arguments afterwards.
func (m *Module) Apply(routerID netip.Addr, config *Config, vrfs map[string]VRFConfig) {
	if config == nil {
		m.intent.Set(struct{}{}, intent{})
		return
	}
	next := intent{
		identity:  speaker.Identity{AS: config.AS, RouterID: routerID},
		neighbors: map[netip.Addr]speaker.Neighbor{},
		vrfs:      map[string]vrfIntent{},
	}
	for address, n := range config.Neighbors {
		next.neighbors[address] = n.session(routerID)
	}
	for name, v := range vrfs {
		if v.RD != nil {
			next.vrfs[name] = vrfIntent{v, m.bus.Table(name)}
		}
	}
	m.intent.Set(struct{}{}, next)
}

// ServeSpeaker is the whole work of the child process that holds the sessions.
// The program must call it when its only argument is "bgp-speaker", and exit
// when it returns. It talks to its parent on standard input and output.
func ServeSpeaker() error { return speaker.Serve() }
