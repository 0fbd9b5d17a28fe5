package ospf

import (
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	// reviewInterval is how often a recovery looks at what it waits for.
	reviewInterval = 200 * time.Millisecond
	// rebuildTime is the last wait for a route that was announced before the
	// restart, in case it comes from a source that no stage speaks for.
	rebuildTime = 3 * time.Second
)

// A recovery is an instance's way back, while the kernel forwards by the routes of
// its predecessor. It regains its adjacencies, offers its routes, waits for the
// routes that it redistributes, and only then touches its summaries and externals.
//
// It is graceful (RFC 3623 §2) for as long as its neighbours play along. Then the
// router-LSAs and network-LSAs stay as they were too.
type recovery struct {
	in      *instance
	started time.Time
	ends    time.Time // of the grace period
	timer   *loop.Timer

	graceful bool
	planned  bool // the grace-LSAs were sent before the restart
	routed   bool // the routes are offered
	imported time.Time
	lost     map[*iface]bool // BFD has found the path dead
	waitsFor string
}

// routesTask is held until an instance has offered its routes.
func (k InstanceKey) routesTask() nsm.Task {
	task := nsm.Task{Stage: nsm.SiteRoutes, VRF: k.VRF, Instance: k.Name}
	if k.VRF == nsm.Global {
		task.Stage = nsm.CoreRoutes
	}
	return task
}

// sitesTask is held by an instance in a VRF until it has recovered.
func (k InstanceKey) sitesTask() nsm.Task {
	return nsm.Task{Stage: nsm.Sites, VRF: k.VRF, Instance: k.Name}
}

func (r *runner) beginTasks() {
	r.module.bus.Restart.Begin(r.key.routesTask(), "its neighbors")
	if r.key.VRF != nsm.Global {
		r.module.bus.Restart.Begin(r.key.sitesTask(), "its neighbors")
	}
}

func (r *runner) finishTasks() {
	r.module.bus.Restart.Finish(r.key.routesTask())
	r.module.bus.Restart.Finish(r.key.sitesTask())
}

// beginRecovery comes before the first configuration. The predecessor is an
// instance that has panicked, or nil.
func (in *instance) beginRecovery(predecessor *instance) {
	if predecessor == nil && !in.module.bus.Restart.Awaited(in.key.routesTask()) {
		return
	}
	c, now := in.GracefulRestart, time.Now()
	r := &recovery{in: in, started: now, ends: now.Add(c.Period.Std()), lost: map[*iface]bool{}, waitsFor: "its neighbors"}
	in.recovery, r.timer = r, in.loop.NewTimer(r.review)
	r.timer.Reset(reviewInterval)
	if since := now.Sub(in.module.announced); predecessor == nil && since < c.Period.Std() {
		r.planned, r.ends = true, r.ends.Add(-max(since, 0))
	}
	switch {
	case !c.Enabled:
		in.restartOutcome = "not graceful: graceful restart is off"
	case c.PlannedOnly && !r.planned:
		in.restartOutcome = "not graceful: it was not planned"
	case predecessor != nil && predecessor.recovery != nil:
		in.restartOutcome = "not graceful: the instance keeps failing"
	default:
		r.graceful, in.restartOutcome, in.graceNumber = true, "in progress", in.module.sequence.above()
	}
	in.log.Info("recovering", "graceful", r.graceful, "planned", r.planned)
}

func (in *instance) graceful() bool { return in.recovery != nil && in.recovery.graceful }

// withholdsRoutes is RFC 3623 §2, item 2.
func (in *instance) withholdsRoutes() bool { return in.graceful() && !in.recovery.routed }

// frozen reports whether this router's LSAs of a type must stay as the network has them.
func (in *instance) frozen(t wire.LSType) bool {
	return in.Shutdown || in.reissueTimer.Running() || in.graceful() || in.recovery != nil && derived(t)
}

// derived reports whether LSAs of a type are made from routes.
func derived(t wire.LSType) bool { return t >= wire.LSSummary && t <= wire.LSNSSA }

func (r *recovery) review() {
	in, restart := r.in, &r.in.module.bus.Restart
	r.timer.Reset(reviewInterval)
	in.refreshShamLinks()
	in.findVirtualPaths()
	circuits, sham := r.survey()
	expired := !time.Now().Before(r.ends)
	switch {
	case expired:
		r.abandon("the grace period ended")
		circuits.waitsFor, sham.waitsFor = "", ""
	case !in.GracefulRestart.Enabled:
		r.abandon("graceful restart was switched off")
	case circuits.broken != "":
		r.abandon(circuits.broken)
	case sham.broken != "":
		r.abandon(sham.broken)
	}
	if !r.routed && circuits.waitsFor == "" {
		r.offerRoutes()
	}
	switch {
	case !r.routed:
		r.waitsFor = circuits.waitsFor
	case !r.sourcesPassed():
		r.waitsFor = "the routes that it redistributes"
	case sham.waitsFor != "":
		r.waitsFor = sham.waitsFor
	case !r.rebuilt():
		r.waitsFor = "routes that it announced before"
	default:
		r.finish()
		return
	}
	restart.Explain(in.key.routesTask(), r.waitsFor)
	restart.Explain(in.key.sitesTask(), r.waitsFor)
}

func (r *recovery) offerRoutes() {
	r.routed = true
	r.in.calculateNow()
	r.in.rib.Sweep()
	r.in.module.bus.Restart.Finish(r.in.key.routesTask())
}

func (in *instance) calculateNow() {
	in.describe()
	in.spfTimer.Stop()
	in.outdated = true
	in.calculate()
}

// sourcesPassed reports whether the RIB has all that the instance may redistribute.
func (r *recovery) sourcesPassed() bool {
	in, restart := r.in, &r.in.module.bus.Restart
	if in.pe || in.Redistribute.BGP != nil {
		return restart.PassedIn(in.key.VRF, nsm.SiteRoutes, nsm.VPNRoutes)
	}
	return !in.redistributes() || restart.PassedIn(in.key.VRF, in.key.routesTask().Stage)
}

// rebuilt reports whether every summary and external from before the restart is
// wanted again, or has been waited for long enough.
func (r *recovery) rebuilt() bool {
	in := r.in
	in.table.RIB.Selected.CatchUp(in.loop)
	if r.imported.IsZero() {
		r.imported = time.Now()
	}
	for _, db := range in.databases() {
		for key, o := range db.origins {
			if l := db.lsas[key]; !o.content.Valid() && l != nil && !l.flushed && derived(key.Type) {
				return time.Since(r.imported) >= rebuildTime
			}
		}
	}
	return true
}

// abandon goes on as an ordinary router would, but for the summaries and externals.
func (r *recovery) abandon(reason string) {
	if r == nil || !r.graceful {
		return
	}
	r.in.restartOutcome = "abandoned: " + reason
	r.in.log.Warn("graceful restart abandoned", "reason", reason)
	r.leaveGrace()
	r.in.redescribe()
	r.in.scheduleSPF()
	r.in.thaw()
}

func (r *recovery) leaveGrace() {
	r.graceful = false
	for i := range r.in.interfaces() {
		i.port.prefaceHellos(wire.LSA{})
	}
	if !r.in.graceTimer.Running() { // It runs if the next restart has been announced, which must stand.
		r.in.graceTimer.Reset(graceLinger)
	}
}

// finish follows RFC 3623 §2.3.
func (r *recovery) finish() {
	in := r.in
	r.timer.Stop()
	if r.graceful {
		in.restartOutcome = "completed"
		r.leaveGrace()
	}
	in.recovery = nil
	in.forgetRestart()
	in.refreshInterfaces()
	in.calculateNow()
	in.table.RIB.Selected.CatchUp(in.loop)
	in.thaw()
	in.log.Info("recovered", "took", time.Since(r.started).Round(time.Millisecond), "restart", in.restartOutcome)
	in.module.bus.Restart.Finish(in.key.sitesTask())
}

// thaw has the origins act. Those that flush go last, in case a prefix has moved to another ID.
func (in *instance) thaw() {
	for _, wanted := range []bool{true, false} {
		for _, db := range in.databases() {
			for key, o := range db.origins {
				if o.content.Valid() == wanted && !key.IsGrace() && !in.frozen(key.Type) {
					o.timer.Reset(0)
				}
			}
		}
	}
}

// resumeRole is RFC 3623 §2, item 3. It reports whether the election can be held.
// A backup resumes too, once it hears the DR: before that it would elect itself.
func (n *neighbor) resumeRole() bool {
	i := n.iface
	switch own := i.electionName(); {
	case !i.in.graceful() || i.state != interfaceWaiting:
		return false
	case n.dr == own:
		i.dr = own
	case n.bdr == own && n.candidate().claimsDR:
		i.bdr = own
	default:
		return false
	}
	return true
}
