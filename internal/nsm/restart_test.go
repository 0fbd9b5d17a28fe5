package nsm

import "testing"

// A turns is an executor that runs its functions when told to.
type turns []func()

func (q *turns) Post(f func()) { *q = append(*q, f) }

func (q *turns) run() {
	for len(*q) > 0 {
		f := (*q)[0]
		*q = (*q)[1:]
		f()
	}
}

func TestColdStartWaitsForNothing(t *testing.T) {
	var r Restart
	var on turns
	r.Begin(Task{Stage: Transport}, "mappings")
	called := false
	r.After(&on, func() { called = true }, Transport)
	if on.run(); !called || r.Preserved() || r.Pending.Len() > 0 {
		t.Errorf("called %v, preserved %v, pending %v", called, r.Preserved(), r.Pending.Snapshot())
	}
}

func TestStagePassesWithItsLastTask(t *testing.T) {
	var r Restart
	var on turns
	acme, globex, core := Task{Sites, "acme", "a"}, Task{Sites, "globex", "a"}, Task{Stage: CoreRoutes}
	r.Open()
	for _, task := range []Task{acme, acme, globex, core} {
		r.Begin(task, "a neighbor")
	}
	r.Seal()
	r.Begin(Task{Stage: Sites, VRF: "late"}, "a neighbor")
	calls := 0
	r.After(&on, func() { calls++ }, Sites, CoreRoutes)
	r.After(&on, func() { t.Error("a cancelled wait ended") }, Sites)()

	r.Finish(acme)
	r.Finish(acme)
	r.Explain(acme, "nothing")
	if r.Awaited(acme) || !r.PassedIn("acme", Sites) || r.PassedIn("globex", Sites) || r.PassedIn("acme", Sites, CoreRoutes) {
		t.Errorf("with only acme finished: %v", r.Pending.Snapshot())
	}
	r.Finish(globex)
	if on.run(); calls != 0 || !r.Passed(Sites) {
		t.Errorf("before the core: %d calls, %v", calls, r.Pending.Snapshot())
	}
	r.Finish(core)
	if on.run(); calls != 1 {
		t.Errorf("%d calls", calls)
	}
}
