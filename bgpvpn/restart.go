package bgpvpn

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

var restartTask = nsm.Task{Stage: nsm.VPNRoutes, Instance: "bgp"}

const (
	// presentNote has the addresses of the neighbors that a restart should wait for,
	// with spaces between them. It is stored.
	presentNote = "bgp established"
	// quietTime stands in for the End-of-RIB of a neighbor that has promised none, or may withhold it.
	quietTime = 3 * time.Second
)

// A restart is this router's own (RFC 4724 §4.1): of the daemon, the engine or
// only the speaker. Sessions come up at once. Nothing is announced on them until
// the sites' routes and those of the helping neighbors are back, and the restart
// ends when everyone's are.
type restart struct {
	// lacksRoutes says that the neighbors' paths were lost too.
	lacksRoutes bool
	// announced is when the speaker was let announce, and zero until then.
	announced time.Time
	deferral  *loop.Timer
	// check calls advance, which must not run inside a topic's handler.
	check  *loop.Timer
	cancel func()
}

// recovering is true while a restart has yet to bring back all routes.
func (e *engine) recovering() bool { return e.restart != nil && e.restart.lacksRoutes }

// recover begins a restart with nothing but the notes.
func (e *engine) recover() {
	note, noted := e.bus.Restart.Notes.Get(presentNote)
	present := strings.Fields(note)
	for _, n := range e.neighbors {
		n.awaited = !noted || slices.Contains(present, n.address.String())
	}
	e.beginRestart()
	e.restart.lacksRoutes = true
	for _, v := range e.vrfs {
		v.stopWatching()
		e.startExporting(v)
	}
}

// beginRestart comes before the speaker starts.
func (e *engine) beginRestart() {
	if e.config.restart.Enabled {
		e.desired.Phase.Set(struct{}{}, speaker.Deferring)
	}
	if e.restart == nil {
		r := &restart{check: e.loop.NewTimer(e.advance), deferral: e.loop.NewTimer(e.advance)}
		r.deferral.Reset(e.config.restart.DeferralTime.Std())
		r.cancel = e.bus.Restart.After(e.loop, e.advance, nsm.SiteRoutes, nsm.Transport)
		e.restart = r
	}
	e.restart.announced = time.Time{}
}

// reviewAfter follows a change in one neighbor, but for its routes.
func (e *engine) reviewAfter(n *neighbor) {
	if n.ce == nil {
		e.review()
		return
	}
	if n.ce.note(); e.recovering() {
		e.restart.check.Reset(0)
	}
}

// review follows any change in the core's neighbors, but for their routes.
func (e *engine) review() {
	var present []string
	for _, n := range e.neighbors {
		if n.present() {
			present = append(present, n.address.String())
		}
	}
	slices.Sort(present)
	note := strings.Join(present, " ")
	if old, noted := e.bus.Restart.Notes.Get(presentNote); note != old || !noted {
		e.bus.Restart.Notes.Set(presentNote, note)
	}
	if e.restart != nil {
		e.restart.check.Reset(0)
	}
}

// advance takes the restart as far as it can go.
func (e *engine) advance() {
	if e.restart == nil {
		return
	}
	if !e.bus.Restart.Passed(nsm.SiteRoutes, nsm.Transport) {
		e.bus.Restart.Explain(restartTask, "the sites' routes and the label paths")
		return
	}
	e.wanted.CatchUp(e.loop)
	unheard, deferring := e.unheard()
	if sites := e.unheardCustomers(); len(sites) > 0 {
		unheard, deferring = append(unheard, sites...), true
	}
	overdue := !e.restart.deferral.Running()
	if len(unheard) == 0 || overdue {
		e.finishRestart(unheard)
	} else {
		e.bus.Restart.Explain(restartTask, "the routes of "+summarize(unheard))
	}
	if phase, _ := e.desired.Phase.Get(struct{}{}); phase == speaker.Deferring && (!deferring || overdue) {
		for _, v := range e.vrfs {
			v.table.RIB.Selected.CatchUp(e.loop)
		}
		if phase = speaker.Announcing; overdue {
			phase = speaker.Overdue
		}
		e.desired.Phase.Set(struct{}{}, phase)
		if e.restart != nil {
			e.restart.announced = time.Now()
			e.restart.check.Within(quietTime)
		}
	}
}

func summarize(names []string) string {
	const most = 20
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// unheardCustomers lists the CEs whose routes are not all back. Nothing is announced without them.
func (e *engine) unheardCustomers() (names []string) {
	if !e.recovering() {
		return nil
	}
	for c := range e.customers() {
		if c.awaited {
			c.vrf.table.Interfaces.CatchUp(e.loop)
			c.awaited = e.expects(c.neighbor) && (c.session.State != speaker.Established || !e.heardAll(c.neighbor))
		}
		if c.awaited {
			names = append(names, c.address.String()+" in "+c.vrf.name)
		}
	}
	slices.Sort(names)
	return names
}

// unheard lists the neighbors whose routes are not all back, and says whether
// announcements wait for any of them.
func (e *engine) unheard() (names []string, deferring bool) {
	for _, n := range e.neighbors {
		up := n.session.State == speaker.Established
		if !up && !n.awaited {
			continue
		}
		if !e.expects(n) || n.unrouted || up && e.heardAll(n) {
			n.awaited = false
			continue
		}
		names = append(names, n.address.String())
		// RFC 4724 §4.1: one without the capability has dropped our routes, and one with the
		// R bit may be waiting for us. But FRR sets that for minutes after any start.
		switch {
		case n.capability != nil && !n.capability.Capable:
		case n.session.Restart.Restarted && e.quiet(n):
		case n.session.Constrained && e.quiet(n): // It may be waiting for our memberships.
		default:
			deferring = true
		}
	}
	slices.Sort(names)
	return names, deferring
}

// heardAll is for an established neighbor.
func (e *engine) heardAll(n *neighbor) bool {
	families := n.exchanged()
	ended := families != 0 && families&^n.endOfRIB == 0
	// Its End-of-RIB may come before it has our memberships, and so before the routes that they ask for.
	if n.session.Constrained && e.config.restart.Enabled {
		if e.restart.announced.IsZero() || !e.silentSince(e.restart.announced) || !e.quiet(n) {
			return false
		}
	}
	if n.session.Restart.Capable && families != 0 {
		return ended
	}
	return ended || e.quiet(n)
}

func (e *engine) quiet(n *neighbor) bool { return e.silentSince(n.lastNews) }

// silentSince has the restart look again when it may have become true.
func (e *engine) silentSince(start time.Time) bool {
	left := quietTime - time.Since(start)
	if left > 0 {
		e.restart.check.Within(left)
	}
	return left <= 0
}

func (e *engine) finishRestart(unheard []string) {
	r := e.restart
	r.cancel()
	r.check.Stop()
	r.deferral.Stop()
	e.restart = nil

	for e.bus.Tunnels.Selected.CatchUp(e.loop); len(e.backlog) > 0; {
		e.decideSome()
	}
	for _, n := range e.neighbors {
		if n.awaited = false; n.loss == 0 {
			e.dropStale(n, "this router's restart is over")
		}
	}
	for _, v := range e.vrfs {
		v.table.RIB.Selected.CatchUp(e.loop) // for the VRFs that import from it
	}
	e.sweepInherited()
	for _, v := range e.vrfs {
		e.exportFloating(v)
	}
	for c := range e.customers() {
		c.awaited = false
		c.note()
		c.startAnnouncing()
	}
	e.review()
	e.bus.Restart.Finish(restartTask)
	if len(unheard) > 0 {
		e.log.Warn("restart ended at the deferral time", "unheard", summarize(unheard))
	} else {
		e.log.Info("restart complete")
	}
}
