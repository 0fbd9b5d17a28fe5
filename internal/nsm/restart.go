package nsm

import (
	"slices"
	"sync"
	"sync/atomic"
)

// A Stage is one kind of knowledge that a restarting router has to regain.
type Stage uint8

// The stages. CoreRoutes and SiteRoutes wait for no other.
const (
	// CoreRoutes ends when an IGP of the global table has offered all its routes.
	CoreRoutes Stage = iota
	// Transport follows CoreRoutes. It ends when LDP has its peers' mappings
	// again, and has published every tunnel and label route.
	Transport
	// SiteRoutes ends when an IGP of a VRF has offered its own sites' routes, so
	// that BGP can announce them.
	SiteRoutes
	// VPNRoutes follows Transport and SiteRoutes. It ends when BGP has heard all
	// of its neighbors' routes, and has offered them to the VRFs.
	VPNRoutes
	// Sites follows VPNRoutes. It ends when an IGP of a VRF has left its restart.
	Sites
	// WireSignals follows Transport. It ends when the pseudowires are signalled again.
	WireSignals
)

func (s Stage) String() string {
	return [...]string{"core-routes", "transport", "site-routes", "vpn-routes", "sites", "wires"}[s]
}

// A Task is one module's share in a stage.
type Task struct {
	Stage Stage
	// VRF is set in the stages SiteRoutes and Sites.
	VRF      string
	Instance string
}

// Restart orders the recovery of a router whose kernel is still forwarding by what
// the previous run left. Each module begins its tasks when it is first configured,
// waits for the stages that it builds on, and finishes them when it knows all
// again, gives up, or is no longer configured. Until then it announces nothing
// half-learned, and what was left for its stage is neither changed nor removed.
//
// The zero value is a cold start, in which every stage has passed.
type Restart struct {
	// Pending says what each unfinished task waits for. Only Restart writes it.
	Pending Topic[Task, string]
	// Notes is what modules want their next run to know, under keys that start with
	// the module's name. It is filled before they are made, and saved 100 ms after
	// a change and before a planned exit. Its formats are stored ones.
	Notes Topic[string, string]

	preserved atomic.Bool

	mu      sync.Mutex
	open    bool
	byStage map[Stage]int
	byVRF   map[Task]int // without Instance
	waiters []*waiter
}

type waiter struct {
	on        Executor
	stages    []Stage
	then      func()
	cancelled atomic.Bool
}

// Open declares that forwarding was preserved. Tasks can begin from now until Seal.
func (r *Restart) Open() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open, r.byStage, r.byVRF = true, map[Stage]int{}, map[Task]int{}
	r.preserved.Store(true)
}

// Seal comes between the first configuration and the running of any module.
func (r *Restart) Seal() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open = false
}

// Preserved reports whether this run began with the previous one's forwarding state.
func (r *Restart) Preserved() bool { return r.preserved.Load() }

// Begin starts a task, if the router is taking its first configuration after a
// restart. It must be called by a module's Apply itself, not later on its loop.
func (r *Restart) Begin(task Task, waitsFor string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.open && !r.Awaited(task) {
		r.count(task, 1)
		r.Pending.Set(task, waitsFor)
	}
}

func (r *Restart) count(task Task, by int) {
	r.byStage[task.Stage] += by
	r.byVRF[Task{Stage: task.Stage, VRF: task.VRF}] += by
}

// Awaited reports whether a task has begun and is not finished.
func (r *Restart) Awaited(task Task) bool {
	_, pending := r.Pending.Get(task)
	return pending
}

// Explain tells the operator what a task waits for now, if it is still awaited.
func (r *Restart) Explain(task Task, waitsFor string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old, pending := r.Pending.Get(task); pending && old != waitsFor {
		r.Pending.Set(task, waitsFor)
	}
}

// Finish ends a task, if it is still awaited. Its outcome must be on the bus by now.
func (r *Restart) Finish(task Task) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.Awaited(task) {
		return
	}
	r.count(task, -1)
	r.Pending.Delete(task)
	r.waiters = slices.DeleteFunc(r.waiters, r.release)
}

// Passed reports whether every task of some stages is finished.
func (r *Restart) Passed(stages ...Stage) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.passed(stages)
}

func (r *Restart) passed(stages []Stage) bool {
	return !slices.ContainsFunc(stages, func(s Stage) bool { return r.byStage[s] > 0 })
}

// PassedIn is Passed without the tasks of other VRFs.
func (r *Restart) PassedIn(vrf string, stages ...Stage) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !slices.ContainsFunc(stages, func(s Stage) bool { return r.byVRF[Task{Stage: s}]+r.byVRF[Task{Stage: s, VRF: vrf}] > 0 })
}

// After has the executor call then once, when some stages have passed. Changes to
// topics may still be on their way to it: see [Topic.CatchUp]. Called from the
// executor's goroutine, cancel rules the call out.
func (r *Restart) After(on Executor, then func(), stages ...Stage) (cancel func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := &waiter{on: on, stages: stages, then: then}
	if !r.release(w) {
		r.waiters = append(r.waiters, w)
	}
	return func() { w.cancelled.Store(true) }
}

func (r *Restart) release(w *waiter) bool {
	if !r.passed(w.stages) {
		return w.cancelled.Load()
	}
	w.on.Post(func() {
		if !w.cancelled.Load() {
			w.then()
		}
	})
	return true
}
