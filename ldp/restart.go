package ldp

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

const (
	// quietTime after a mapping stands for a peer's End-of-LIB, and so does
	// longQuietTime without any. FRR has the capability, and yet sends none.
	quietTime     = 3 * time.Second
	longQuietTime = 10 * time.Second
	// restartPace is how often a restart looks at its progress.
	restartPace = 200 * time.Millisecond

	waitingForRoutes = "the core's routes, for LDP"
)

var transportTask = nsm.Task{Stage: nsm.Transport}

// A restart is this router's own (RFC 3478 §3.1), until the label paths are whole
// again. The kernel forwards meanwhile by what the last run left.
type restart struct {
	e     *engine
	began time.Time
	// The last run's notes.
	links   map[string]linkNote
	repairs []netip.Addr
	// routed is set once the routes are all there. No FEC is decided until then.
	routed   bool
	routedAt time.Time
	// owing has the peers that one of our earlier labels still waits for.
	owing map[netip.Addr]bool

	timer  *loop.Timer
	cancel func()
}

// resume takes up whatever the router's restart still needs of LDP.
func (e *engine) resume() {
	stages := &e.bus.Restart
	if e.wiresReady = stages.Passed(nsm.Transport, nsm.WireSignals); !e.wiresReady {
		e.unwatch = append(e.unwatch, stages.After(e.loop, func() {
			e.bus.Wires.Offers.CatchUp(e.loop)
			e.wiresReady = true
			e.concludeAll()
		}, nsm.Transport, nsm.WireSignals))
	}
	if !stages.Awaited(transportTask) {
		return
	}
	r := &restart{e: e, began: time.Now(), links: e.readNotes(), repairs: e.readRepairs()}
	r.timer = e.loop.NewTimer(r.advance)
	r.cancel = stages.After(e.loop, r.routesKnown, nsm.CoreRoutes)
	e.restart, e.preservedUntil = r, r.began.Add(e.config.GracefulRestart.RecoveryTime.Std())
}

// halfLearned is true while the lack of a route means nothing.
func (e *engine) halfLearned() bool { return e.restart != nil && !e.restart.routed }

func (r *restart) routesKnown() {
	e, global := r.e, r.e.bus.Table(nsm.Global)
	global.Interfaces.CatchUp(e.loop)
	global.RIB.Selected.CatchUp(e.loop)
	r.routed, r.routedAt = true, time.Now()
	e.decideAll()
	for s := range e.peers() {
		for prefix := range s.requests {
			s.answerRequest(prefix)
			e.reconsider(prefix)
		}
	}
	r.advance()
}

// hasten has the restart, if there is one, look at its progress now.
func (e *engine) hasten() {
	if e.restart != nil && e.restart.routed {
		e.restart.timer.Within(0)
	}
}

func (r *restart) advance() {
	e := r.e
	if e.review.Running() {
		e.decideAll()
	}
	awaited, reason := r.awaited()
	switch reason = cmp.Or(reason, r.awaitedRepair()); {
	case reason == "":
		e.log.Info("restart over", "took", time.Since(r.began).Round(time.Millisecond))
		r.finish()
	// RFC 3478 §3.3: the other half is for our mappings to reach the helpers.
	case time.Since(r.began) >= e.config.GracefulRestart.RecoveryTime.Std()/2:
		e.log.Warn("restart over", "reason", "it has waited too long for "+reason)
		r.finish()
	default:
		e.bus.Restart.Explain(transportTask, reason)
		r.owing = r.debtors(awaited)
		e.concludeAll()
		r.timer.Reset(restartPace)
	}
}

// awaited lists by link the earlier peers whose labels are yet to come, and
// describes the first.
func (r *restart) awaited() (byLink map[string][]netip.Addr, first string) {
	byLink = map[string][]netip.Addr{}
	for _, name := range slices.Sorted(maps.Keys(r.links)) {
		for _, id := range r.links[name].peers {
			if what := r.awaits(name, id); what != "" {
				if byLink[name] = append(byLink[name], id); first == "" {
					first = fmt.Sprintf("%s %s on %s", what, id, name)
				}
			}
		}
	}
	return byLink, first
}

func (r *restart) awaits(link string, id netip.Addr) string {
	e := r.e
	if _, listed := e.config.Interfaces[link]; !listed || !e.interfaces[link].Up {
		return ""
	}
	n, hold := e.neighbors[id], e.config.linkTimers(link).hold
	if !e.config.greetsOn(link) {
		hold = e.config.targetedTimers().hold
	} else if !slices.Contains(e.neighborsOn(link), n) {
		n = nil
	}
	switch {
	case n == nil && time.Since(r.began) < hold:
		return "an LDP hello from"
	case n == nil:
		return ""
	case !n.operational():
		return "the LDP session with"
	case !n.session.hasGivenAll():
		return "the labels of"
	}
	return ""
}

// awaitedRepair keeps the kernel from losing its remote backups for a moment. They
// are worth only a short wait.
func (r *restart) awaitedRepair() string {
	if time.Since(r.routedAt) >= longQuietTime {
		return ""
	}
	for _, address := range r.repairs {
		if n := r.e.repairRouter(address); r.e.repairs[address] != nil && (n == nil || !n.operational() || !n.session.hasGivenAll()) {
			return fmt.Sprintf("the labels of %s, a remote LFA", address)
		}
	}
	return ""
}

func (s *session) hasGivenAll() bool {
	switch {
	case s.awaitsEarlierLabel():
		return false
	case s.gotPrefixEnd:
		return true
	case s.theirRestart.Recovery > 0 && (s.knowsEndOfLIB || len(s.labels) == 0):
		return false // It may be quiet because it is waiting for its own routes.
	case len(s.labels) == 0:
		return time.Since(s.lastMapping) >= longQuietTime
	}
	return time.Since(s.lastMapping) >= quietTime
}

// debtors finds the awaited next hops of the FECs that had a label before, and
// have no path yet. Only they hold up our End-of-LIB: if it waited for every
// peer's, neighbors that restart together would wait for each other.
func (r *restart) debtors(awaited map[string][]netip.Addr) map[netip.Addr]bool {
	owing := map[netip.Addr]bool{}
	for _, f := range r.e.fecs {
		if f.advertised.Present || !r.e.hadLabel(f) {
			continue
		}
		for _, hop := range f.hops {
			n := r.e.neighborBehind(hop)
			for _, id := range awaited[hop.Interface] {
				if !hop.Backup && (n == nil || n.id == id) {
					owing[id] = true
				}
			}
		}
	}
	return owing
}

// hadLabel reports whether a label is reserved for a FEC, by this run or the last.
func (e *engine) hadLabel(f *fec) bool {
	_, had := e.bus.Labels.Held.Get(f.owner())
	return had
}

// hasToldAll reports whether a peer has every label that it could still be using.
func (r *restart) hasToldAll(s *session) bool {
	if r.owing == nil {
		return false
	}
	// A peer has no use for our label on a path through itself. It may be waiting for
	// us likewise, if each has lost a path behind the other.
	stuck := len(r.owing) == 1 && r.owing[s.id] && len(s.labels) > 0 && time.Since(s.lastMapping) >= quietTime
	return len(r.owing) == 0 || stuck
}

func (r *restart) finish() {
	e := r.e
	for name, note := range r.links {
		for _, id := range note.peers {
			if n := e.neighbors[id]; note.converged && n != nil && r.awaits(name, id) == "" && n.operational() {
				n.exchanged = true
			}
		}
	}
	r.end()
	e.reviewAll()
	e.concludeAll()
	e.bus.Restart.Finish(transportTask)
}

// end leaves the task as it is, for the next engine if there is to be one.
func (r *restart) end() {
	r.timer.Stop()
	r.cancel()
	r.e.restart = nil
}

// ourRestart is what a new session tells the neighbor (RFC 3478 §2).
func (n *neighbor) ourRestart() wire.Restart {
	settings := n.e.config.GracefulRestart
	if !settings.Enabled {
		return wire.Restart{}
	}
	recovery := max(time.Until(n.e.preservedUntil), 0).Truncate(time.Millisecond)
	if n.help != nil {
		// We have forwarded all along. The neighbor may have too, and be helping us.
		recovery = settings.RecoveryTime.Std()
	}
	return wire.Restart{Present: true, Reconnect: settings.ReconnectTime.Std(), Recovery: recovery}
}
