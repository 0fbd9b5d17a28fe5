package ospf

import (
	"context"
	"iter"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An instance is one OSPF router. Only its loop touches it.
type instance struct {
	settings
	module  *Module
	key     InstanceKey
	log     *slog.Logger
	loop    *loop.Loop
	rib     nsm.Client
	readers sync.WaitGroup

	areas      []*area // by ID
	external   *database
	externals  *prefixLSAs
	exchanging int     // neighbours in Exchange or Loading
	shamLinks  wire.ID // made so far, to number them

	role
	hidden map[netip.Prefix]bool // what OSPF must neither route nor announce
	routes routeTable
	// reoffer is set when configuration may have changed the attributes of every route.
	reoffer bool
	paths   paths // as the latest full calculation found them
	// What the next calculation must do: everything, or only some prefixes.
	outdated bool
	dirty    map[netip.Prefix]struct{}

	exports   exports
	summaries aggregates // of its own externals
	discards  map[netip.Prefix]bool

	overload  overload
	excess    externalOverflow
	lost      map[wire.ID]time.Time // when routers went out of reach, while some LSAs do not age
	events    map[string]uint64
	lsaEvents map[lsaEvent]uint64
	budget    budget
	sessions  map[*session]struct{} // of BFD

	recovery       *recovery // nil unless it is restarting
	restartOutcome string
	graceNumber    uint32 // for the sequence number of its grace-LSAs
	helped         int    // neighbours that are restarting

	describeTimer, purgeTimer, spfTimer, graceTimer, overloadTimer, agelessTimer, turnTimer, reissueTimer *loop.Timer

	spfStreak                          linkstate.Streak
	spfLast                            time.Time
	spfRuns                            uint64
	spfTime                            time.Duration
	spfShortest, spfLongest, spfLatest time.Duration
	spfPhases                          struct{ paths, routes, offering time.Duration } // of the latest full calculation
	partialRuns                        uint64                                          // those of spfRuns that took only some prefixes
}

func newInstance(m *Module, key InstanceKey, s settings, rib nsm.Client, log *slog.Logger) *instance {
	in := &instance{settings: s, module: m, key: key, log: log, loop: loop.New(), rib: rib, sessions: map[*session]struct{}{}}
	in.exports, in.discards = newExports(), map[netip.Prefix]bool{}
	in.external = newDatabase(in, nil)
	in.externals = newPrefixLSAs(in.external, wire.LSExternal)
	in.describeTimer = in.loop.NewTimer(in.describe)
	in.purgeTimer = in.loop.NewTimer(in.purge)
	in.spfTimer = in.loop.NewTimer(in.calculate)
	in.graceTimer = in.loop.NewTimer(in.withdrawGrace)
	in.overloadTimer = in.loop.NewTimer(in.reviewOverload)
	in.agelessTimer, in.turnTimer = in.loop.NewTimer(in.reviewAgeless), in.loop.NewTimer(in.nextExchanges)
	in.reissueTimer = in.loop.NewTimer(in.thaw)
	in.excess = externalOverflow{withheld: map[netip.Prefix]bool{}, flush: in.loop.NewTimer(in.advertiseAll), exit: in.loop.NewTimer(in.tryOverflowExit)}
	in.lost, in.events, in.lsaEvents = map[wire.ID]time.Time{}, map[string]uint64{}, map[lsaEvent]uint64{}
	in.budget.shut, in.budget.retry = in.loop.NewTimer(in.shut), in.loop.NewTimer(in.reopen)
	in.loop.Post(func() { in.configure(s) })
	return in
}

func (in *instance) run(ctx context.Context) {
	defer in.readers.Wait()
	defer func() {
		for i := range in.interfaces() {
			i.port.close()
		}
		for s := range in.sessions {
			in.endSession(s)
		}
	}()
	defer in.watchLabels()()
	defer in.table.Interfaces.Watch(in.loop, in.linksChanged)()
	defer in.table.RIB.Selected.Watch(in.loop, in.selectedChanged)()
	in.loop.Run(ctx)

	in.external.flushOwn()
	for _, a := range in.areas {
		a.close()
	}
}

// configure keeps each area and interface that the settings still describe.
func (in *instance) configure(s settings) {
	old := in.settings
	in.settings = s
	if s.Shutdown && !old.Shutdown {
		in.takeLeave()
	}
	if s.opaque() != old.opaque() {
		in.switchOpaque()
	}
	for _, a := range slices.Clone(in.areas) {
		if c, kept := s.Areas[a.id]; !kept || a.stub != c.stubby() || a.nssa != (c.Type == nssaArea) {
			a.close()
			in.areas = slices.DeleteFunc(in.areas, func(other *area) bool { return other == a })
		}
	}
	for n, id := range slices.Sorted(maps.Keys(s.Areas)) {
		if n == len(in.areas) || in.areas[n].id != id {
			in.areas = slices.Insert(in.areas, n, newArea(in, id, s.Areas[id]))
		}
		in.areas[n].configure(s.Areas[id])
	}
	if s.allStub() {
		in.external.forgetForeign()
	}
	in.summaries = externalAggregates(s.ExternalSummaries)
	in.hidden, in.reoffer = in.hiddenPrefixes(), true
	in.configureOverflow(old.ExternalOverflow)
	in.agelessTimer.Within(0)
	in.turnTimer.Within(0)
	in.reviewLimit()
	in.reviewOverload()
	in.describe()
	in.advertiseAll()
	if old.Shutdown && !s.Shutdown || old.RefreshInterval != s.RefreshInterval {
		in.thaw()
	}
	if in.spfTimer.Remaining() > max(s.Backoff.SPFDelay, s.Backoff.SPFMax).Std() { // The back-off has been shortened.
		in.spfTimer.Stop()
	}
	in.scheduleSPF()
}

// interfaces yields the interfaces and sham links by area and name.
func (in *instance) interfaces() iter.Seq[*iface] {
	return func(yield func(*iface) bool) {
		for _, a := range in.areas {
			for _, i := range a.interfaces {
				if !yield(i) {
					return
				}
			}
		}
	}
}

// databases lists those of each area and its links, and then that of the AS.
func (in *instance) databases() []*database {
	var all []*database
	for _, a := range in.areas {
		all = append(all, a.db)
		for _, i := range a.interfaces {
			all = append(all, i.db)
		}
	}
	return append(all, in.external)
}

// hasAddress reports whether one of the interfaces has addr.
func (in *instance) hasAddress(addr netip.Addr) bool {
	for i := range in.interfaces() {
		if slices.ContainsFunc(i.addresses, func(p netip.Prefix) bool { return p.Addr() == addr }) {
			return true
		}
	}
	return false
}

// takeLeave flushes this router's LSAs and forgets the others', before a shutdown
// takes the interfaces down.
func (in *instance) takeLeave() {
	in.recovery.abandon(shutDown)
	in.withdrawGrace()
	for _, db := range in.databases() {
		db.flushOwn()
		db.forgetForeign()
	}
	for i := range in.interfaces() {
		i.drainFloods()
	}
}

const shutDown = "the instance is shut down"

func (in *instance) area(id wire.AreaID) *area {
	if at := slices.IndexFunc(in.areas, func(a *area) bool { return a.id == id }); at >= 0 {
		return in.areas[at]
	}
	return nil
}

// redistributes reports whether the instance announces routes from the RIB.
func (in *instance) redistributes() bool {
	return !in.Shutdown && (in.pe || in.DefaultOriginate != nil || in.Redistribute != RedistributeConfig{})
}

// asbr is also true of an NSSA's border router, which may have to translate (RFC 3101 §3.1).
// So it is of one with opaque LSAs for the whole AS (RFC 5250 §5).
func (in *instance) asbr() bool {
	return in.redistributes() || in.abr && in.hasNSSA() || in.RouterInformation == "as"
}
