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

	channels map[channelKey]*channel
	sides    [len(families)]side
	// reopen tries the sockets again that could not be opened.
	reopen    *loop.Timer
	neighbors map[netip.Addr]*neighbor // by LSR ID
	// These count for all neighbors, present and past.
	totalDrops, totalMalformed, totalExcess uint64

	// selective has the sessions that may ask for labels, or give them back.
	selective map[*session]bool

	routes map[netip.Prefix]route
	fecs   map[netip.Prefix]*fec
	// covered has the FECs without a route of their own, and requested those that the configuration names.
	covered   map[*fec]bool
	requested map[netip.Prefix]bool
	// review decides every FEC again, once for a burst of changes in the peers.
	review *loop.Timer
	// expiry does so when one has waited long enough: on its backups, after loops, or for a restart.
	expiry *loop.Timer

	repairs     map[netip.Addr]*repair
	protections map[netip.Addr]*protection // by transport address
	companions  map[netip.Addr]bool        // likewise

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
	e.expiry = e.loop.NewTimer(e.decideAll)
	e.retarget = e.loop.NewTimer(e.followTouched)
	e.reopen = e.loop.NewTimer(e.openSockets)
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
	before := e.config
	e.intent = next
	e.sequence++
	e.configureIPv6(before.IPv6)
	e.openSockets()
	e.configureChannels()
	e.configureNeighbors(before)
	e.surveyAddresses()
	e.surveyRoutes()
	e.surveyCovered()
	e.review.Within(0)
}

func (e *engine) start() {
	e.interfaces, e.addresses, e.loopbacks = map[string]nsm.Interface{}, nil, nil
	e.channels, e.neighbors, e.fecs = map[channelKey]*channel{}, map[netip.Addr]*neighbor{}, map[netip.Prefix]*fec{}
	e.repairs, e.protections = map[netip.Addr]*repair{}, map[netip.Addr]*protection{}
	e.routes, e.covered, e.selective = map[netip.Prefix]route{}, map[*fec]bool{}, map[*session]bool{}
	e.sides[ipv4].address = e.address
	global := e.bus.Table(nsm.Global)
	e.unwatch = []func(){
		global.Interfaces.Watch(e.loop, e.interfacesChanged),
		global.RIB.Selected.Watch(e.loop, e.routesChanged),
	}
	e.resume()
}

// reviewAll works out again all that depends on the peers.
func (e *engine) reviewAll() {
	for s := range e.peers() {
		s.followFamilies()
		s.followRetention()
	}
	e.decideAll()
	e.publishRepairs()
	e.protectSessions()
	e.accompany()
	e.guardSessions()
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
	for _, f := range families {
		e.sides[f].close()
		e.sides[f].address = netip.Addr{}
	}
	e.bus.Tunnels.LongestMatch.Store(false)
	for _, f := range e.fecs {
		e.publish(f, nil, nil)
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
	e.reopen.Stop()
	e.expiry.Stop()
	e.retarget.Stop()
	e.stopTargets(reason)
	e.intent, e.unwatch, e.channels, e.neighbors, e.fecs = intent{}, nil, nil, nil, nil
	e.repairs, e.protections, e.preservedUntil = nil, nil, time.Time{}
	e.routes, e.covered, e.selective, e.companions = nil, nil, nil, nil
}

// openSockets opens what is not tied to a link, and keeps trying what fails.
func (e *engine) openSockets() {
	targeted := e.config.Targeted
	needed := targeted.Accept || len(targeted.Peers)+len(e.targets)+len(e.repairs)+len(e.protections)+len(e.companions) > 0
	for _, f := range families {
		s := &e.sides[f]
		if !s.address.IsValid() {
			continue
		}
		if e.openDoor(s); !needed {
			s.targeted.close()
		} else if s.targeted.socket == nil {
			socket, err := e.network.TargetedHellos(s.address)
			e.hear(&s.targeted, socket, err, e.targetedHello)
		}
		if s.door.fault != "" || s.targeted.fault != "" {
			e.reopen.Reset(retryDelay)
		}
	}
}
