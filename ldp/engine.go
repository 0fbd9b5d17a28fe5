package ldp

import (
	"context"
	"log/slog"
	"net/netip"
	"reflect"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
)

// An engine owns the module's state, which only its loop touches.
type engine struct {
	bus     *nsm.Bus
	log     *slog.Logger
	network transport.Network
	loop    *loop.Loop
	intents *nsm.Topic[struct{}, intent]
	workers sync.WaitGroup // the goroutines that wait on sockets

	intent
	// sequence tells neighbors that the configuration has changed (§3.5.2.1).
	sequence uint32
	unwatch  []func()

	interfaces map[string]nsm.Interface
	addresses  map[netip.Addr]bool // ours, as advertised
	// loopbacks has a /32 for each loopback address, whatever its mask: that is
	// what the IGP announces.
	loopbacks map[netip.Prefix]bool

	channels  map[channelKey]*channel
	targeted  port // shared by the targeted channels
	door      door
	neighbors map[netip.Addr]*neighbor // by LSR ID
	// These count for all neighbors, present and past.
	totalDrops, totalMalformed, totalExcess uint64

	fecs map[netip.Prefix]*fec
	// review decides every FEC again, once for a burst of changes in the peers.
	review *loop.Timer
	// expireBackups does so when a path has been on its backups for too long.
	expireBackups *loop.Timer

	repairs     map[netip.Addr]*repair
	protections map[netip.Addr]*protection // by transport address

	restart *restart // nil unless this router is restarting
	// preservedUntil is RFC 3478's MPLS Forwarding State Holding timer.
	preservedUntil time.Time
	// wiresReady is false while a restart has yet to bring all the offers.
	wiresReady bool
	noted      map[string]string // for the next run

	targets map[netip.Addr]*target
	// retarget has the touched targets look at their sessions again.
	touched  map[*target]bool
	retarget *loop.Timer
}

func (m *Module) newEngine() *engine {
	e := &engine{
		bus: m.bus, log: m.log, network: m.network, loop: loop.New(), intents: &m.intent,
		sequence: uint32(time.Now().Unix()), // so that a restart counts as a change
		targets:  map[netip.Addr]*target{}, touched: map[*target]bool{},
	}
	e.review = e.loop.NewTimer(e.reviewAll)
	e.expireBackups = e.loop.NewTimer(e.decideAll)
	e.retarget = e.loop.NewTimer(e.followTouched)
	e.door.retry = e.loop.NewTimer(e.openSockets)
	return e
}

func (e *engine) run(ctx context.Context) {
	defer e.workers.Wait()
	defer e.stop("LDP is stopping")
	defer e.intents.Watch(e.loop, func(batch nsm.Batch[struct{}, intent]) {
		for _, change := range batch.Changes {
			e.configure(change.Value)
		}
	})()
	defer e.watchOffers()()
	e.loop.Run(ctx)
}

func (e *engine) configure(next intent) {
	if reflect.DeepEqual(next, e.intent) {
		if next.config == nil { // An earlier engine may have left its links.
			e.publishSync()
		}
		return
	}
	if next.identity != e.identity {
		for _, f := range e.fecs {
			e.releaseLabel(f)
		}
		e.stop("LDP was turned off, or its router ID or transport address changed")
		if next.config == nil {
			e.stopTargets(reasonOff)
			e.publishSync()
			e.writeNotes()
			return
		}
		e.intent = next
		e.start()
	}
	toggled := next.config.GracefulRestart.Enabled != e.config.GracefulRestart.Enabled
	e.intent = next
	e.sequence++
	e.openSockets()
	e.configureChannels()
	e.configureNeighbors(toggled)
	e.review.Within(0)
}

func (e *engine) start() {
	e.interfaces, e.addresses, e.loopbacks = map[string]nsm.Interface{}, nil, nil
	e.channels, e.neighbors, e.fecs = map[channelKey]*channel{}, map[netip.Addr]*neighbor{}, map[netip.Prefix]*fec{}
	e.repairs, e.protections = map[netip.Addr]*repair{}, map[netip.Addr]*protection{}
	global := e.bus.Table(nsm.Global)
	e.unwatch = []func(){
		global.Interfaces.Watch(e.loop, e.interfacesChanged),
		global.RIB.Selected.Watch(e.loop, e.routesChanged),
	}
	e.resume()
}

// reviewAll works out again all that depends on the peers.
func (e *engine) reviewAll() {
	e.decideAll()
	e.publishRepairs()
	e.protectSessions()
	e.publishSync()
	e.writeNotes()
}

// stop also runs after a panic, and so trusts as little of the state as it can.
func (e *engine) stop(reason string) {
	for _, unwatch := range e.unwatch {
		unwatch()
	}
	for _, n := range e.neighbors {
		n.end(reason)
	}
	for _, c := range e.channels {
		c.end()
	}
	e.targeted.close()
	e.door.close()
	for _, f := range e.fecs {
		e.publish(f, nil)
	}
	clearTopic(&e.bus.Bindings)
	clearTopic(&e.bus.Repairs)
	for _, r := range e.repairs {
		r.linger.Stop()
	}
	for _, p := range e.protections {
		p.hold.Stop()
	}
	if e.restart != nil {
		e.restart.end()
	}
	if e.config != nil {
		e.stopSync(reason)
	}
	e.review.Stop()
	e.expireBackups.Stop()
	e.retarget.Stop()
	e.stopTargets(reason)
	e.intent, e.unwatch, e.channels, e.neighbors, e.fecs = intent{}, nil, nil, nil, nil
	e.repairs, e.protections, e.preservedUntil = nil, nil, time.Time{}
}

// openSockets opens what is not tied to a link, and keeps trying what fails.
func (e *engine) openSockets() {
	e.openDoor()
	if targeted := e.config.Targeted; !targeted.Accept && len(targeted.Peers)+len(e.targets)+len(e.repairs)+len(e.protections) == 0 {
		e.targeted.close()
	} else if e.targeted.socket == nil {
		socket, err := e.network.TargetedHellos(e.address)
		e.hear(&e.targeted, socket, err, e.targetedHello)
	}
	if e.door.fault != "" || e.targeted.fault != "" {
		e.door.retry.Reset(retryDelay)
	}
}
