package bgpvpn

import (
	"context"
	"log/slog"
	"net/netip"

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

	identity speaker.Identity
	desired  speaker.Desired
	child    child

	neighbors map[netip.Addr]*neighbor
	vrfs      map[string]*vrf
	importers map[vpn.RouteTarget][]*vrf
	nextHops  map[netip.Addr]*nextHop
}

func (m *Module) newEngine() *engine {
	return &engine{
		bus: m.bus, log: m.log, loop: loop.New(), intent: &m.intent,
		child:     child{speak: m.speak},
		neighbors: map[netip.Addr]*neighbor{},
		vrfs:      map[string]*vrf{},
		nextHops:  map[netip.Addr]*nextHop{},
	}
}

func (e *engine) run(ctx context.Context) {
	defer e.release()
	defer e.bus.Tunnels.Selected.Watch(e.loop, e.tunnelsChanged)()
	defer e.intent.Watch(e.loop, func(batch nsm.Batch[struct{}, intent]) {
		for _, change := range batch.Changes {
			e.configureNeighbors(ctx, change.Value)
			e.configureVRFs(change.Value)
		}
	})()
	e.loop.Run(ctx)
}

// release ends what would outlive the loop.
func (e *engine) release() {
	for _, v := range e.vrfs {
		v.stopWatching()
	}
	e.child.stop()
	e.child.wait()
}

// abandon takes everything off the bus, trusting as little state as it can.
func (e *engine) abandon() {
	for _, v := range e.vrfs {
		e.leaveBus(v)
	}
}
