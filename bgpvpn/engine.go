package bgpvpn

import (
	"context"
	"log/slog"
	"net/netip"
	"sync"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/edge"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// An engine owns the module's state, which only its loop touches.
type engine struct {
	bus    *nsm.Bus
	log    *slog.Logger
	loop   *loop.Loop
	intent *nsm.Topic[struct{}, intent]
	wanted *nsm.Topic[string, vrfIntent]

	config     intent
	configured bool
	desired    speaker.Desired
	child      child
	network    edge.Network
	// edges has the goroutines of the sessions with CEs.
	edges sync.WaitGroup
	// restart is nil unless this router's own is under way.
	restart *restart
	// renewed says that an engine has panicked, and inherited has the VRFs whose routes and labels it left.
	renewed   bool
	inherited []*vrf

	neighbors map[netip.Addr]*neighbor
	vrfs      map[string]*vrf
	importers map[vpn.RouteTarget][]*vrf
	// carriers has the paths by route target, so that a new importer finds its own.
	carriers map[vpn.RouteTarget]map[*path]struct{}
	nextHops map[netip.Addr]*nextHop
	// backlog has the next hops with pending paths.
	backlog []*nextHop
	// unlabelled has the VRFs that ask for a label again at the next change.
	unlabelled []*vrf
	// unwanted has the route targets that have lost their last importer, while VRFs are configured.
	unwanted []vpn.RouteTarget
	// undecided collects the prefixes to install, and is nil unless decisions wait.
	undecided map[*vrf]map[netip.Prefix]struct{}
}

func (m *Module) newEngine() *engine {
	return &engine{
		bus: m.bus, log: m.log, loop: loop.New(), intent: &m.intent, wanted: &m.vrfs,
		child:     child{speak: m.speak},
		network:   m.network,
		neighbors: map[netip.Addr]*neighbor{},
		vrfs:      map[string]*vrf{},
		importers: map[vpn.RouteTarget][]*vrf{},
		carriers:  map[vpn.RouteTarget]map[*path]struct{}{},
		nextHops:  map[netip.Addr]*nextHop{},
	}
}

func (e *engine) run(ctx context.Context) {
	defer e.release(ctx)
	defer e.bus.Tunnels.Selected.Watch(e.loop, e.tunnelsChanged)()
	defer e.intent.Watch(e.loop, func(batch nsm.Batch[struct{}, intent]) {
		for _, change := range batch.Changes {
			e.configureNeighbors(ctx, change.Value)
		}
	})()
	defer e.bus.Table(nsm.Global).Interfaces.WatchWhole(e.loop, func(nsm.Batch[string, nsm.Interface]) { e.watchNeighbors() })()
	defer e.wanted.WatchWhole(e.loop, e.configureVRFs)()
	e.loop.Run(ctx)
}

// release ends what would outlive the loop.
func (e *engine) release(ctx context.Context) {
	for _, v := range e.vrfs {
		v.stopWatching()
		v.releaseCustomers(ctx.Err() != nil)
	}
	for _, n := range e.neighbors {
		n.bfd.stop()
	}
	if ctx.Err() == nil { // a panic
		e.child.stop(speaker.ErrRestart)
	}
	e.child.stop(nil)
	e.child.wait()
	e.edges.Wait()
}

// succeed takes over from an engine that panicked, trusting as little of its state
// as it can. Its routes stay until this one has restarted.
func (e *engine) succeed(old *engine) *engine {
	e.renewed, e.inherited = true, old.inherited
	for _, v := range old.vrfs {
		v.rib.MarkStale()
		v.ceRIB.MarkStale()
		e.inherited = append(e.inherited, &vrf{name: v.name, rib: v.rib, ceRIB: v.ceRIB, label: v.label})
	}
	return e
}

// sweepInherited takes off the bus what the earlier engines left and this one has not renewed.
func (e *engine) sweepInherited() {
	for _, v := range e.inherited {
		v.rib.Sweep()
		v.ceRIB.Sweep()
		if now := e.vrfs[v.name]; now == nil {
			e.leaveBus(v)
		} else if now.RD == nil {
			e.releaseLabel(v)
		}
	}
	e.inherited = nil
}
