package bgpvpn

import (
	"context"
	"log/slog"
	"net/netip"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/edge"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Module is the BGP side of one router's VPNs.
type Module struct {
	bus     *nsm.Bus
	log     *slog.Logger
	speak   speakFunc
	network edge.Network

	// intent has one entry, which an engine watches: it so gets the latest
	// configuration whether it starts before or after Apply.
	intent nsm.Topic[struct{}, intent]
	vrfs   nsm.Topic[string, vrfIntent]
	engine atomic.Pointer[engine]
}

// intent is the configuration in the engine's terms. Its zero value is BGP off.
type intent struct {
	identity  speaker.Identity
	restart   RestartConfig
	neighbors map[netip.Addr]NeighborConfig
}

type vrfIntent struct {
	VRFConfig
	table *nsm.Table
}

// New returns a module with BGP off.
func New(bus *nsm.Bus, log *slog.Logger) *Module {
	return newModule(bus, log, speaker.Run, edge.Kernel{})
}

func newModule(bus *nsm.Bus, log *slog.Logger, speak speakFunc, network edge.Network) *Module {
	m := &Module{bus: bus, log: log, speak: speak, network: network}
	m.engine.Store(m.newEngine())
	return m
}

// Run works until ctx ends. It then closes the sessions and leaves its routes
// and labels on the bus.
func (m *Module) Run(ctx context.Context) {
	loop.Renew(ctx, m.log, &m.engine, func() *engine { return m.newEngine().succeed(m.engine.Load()) }, (*engine).run)
}

// Apply moves to validated sessions, disturbing only what differs. A nil
// configuration ends them all. The caller must not change it afterwards.
func (m *Module) Apply(routerID netip.Addr, config *Config) {
	if config == nil {
		m.intent.Set(struct{}{}, intent{})
		return
	}
	m.bus.Restart.Begin(restartTask, "the configuration")
	m.intent.Set(struct{}{}, intent{speaker.Identity{AS: config.AS, RouterID: routerID}, config.GracefulRestart, config.Neighbors})
}

// ApplyVRFs changes some VRFs in one step, and leaves the others alone. One with
// neither an RD nor a bgp section has no part in BGP. They must be valid, and not be changed afterwards.
func (m *Module) ApplyVRFs(vrfs map[string]VRFConfig) {
	changes := make([]nsm.Change[string, vrfIntent], 0, len(vrfs))
	for name, v := range vrfs {
		change := nsm.Change[string, vrfIntent]{Key: name, Deleted: v.RD == nil && v.BGP == nil}
		if v.RD == nil {
			v.ImportTargets, v.ExportTargets = nil, nil
		}
		if !change.Deleted {
			change.Value = vrfIntent{v, m.bus.Table(name)}
		}
		changes = append(changes, change)
	}
	m.vrfs.Update(changes)
}

// Settle returns when the module has acted on what was applied so far.
func (m *Module) Settle(ctx context.Context) error {
	return loop.Do(ctx, m.engine.Load().loop, func() {})
}

// ServeSpeaker is the whole work of the child process that holds the sessions.
// The program must call it when its only argument is "bgp-speaker", and exit
// when it returns. It talks to its parent on standard input and output.
func ServeSpeaker() error { return speaker.Serve() }
