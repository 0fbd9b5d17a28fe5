package ldp

import (
	"maps"
	"slices"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

var (
	igpTask  = nsm.Task{Stage: nsm.CoreRoutes}
	wireTask = nsm.Task{Stage: nsm.WireSignals}
)

// vanish ends the module without a word, and leaves its connections half open.
// The new bus has what a state directory and the kernel would give it.
func (r *router) vanish() (orphans []*stream) {
	synctest.Wait()
	old, bus := r.bus, nsm.New(nsm.Platform{})
	bus.Labels.Restore(old.Labels.Held.Snapshot())
	for key, note := range old.Restart.Notes.Snapshot() {
		bus.Restart.Notes.Set(key, note)
	}
	for name, link := range r.table.Interfaces.Snapshot() {
		bus.Table(nsm.Global).Interfaces.Set(name, link)
	}
	if !old.Restart.Awaited(igpTask) {
		r.lostRoutes = slices.Collect(maps.Values(r.table.RIB.Selected.Snapshot()))
	}
	r.locked(func() { orphans, r.ends = r.ends, nil })
	for _, s := range orphans {
		s.orphaned.Store(true)
		_ = s.SetReadDeadline(time.Unix(1, 0))
	}
	r.stop()
	r.bus, r.table = bus, bus.Table(nsm.Global)
	for _, s := range orphans {
		s.orphaned.Store(false)
		_ = s.SetReadDeadline(time.Time{})
	}
	return orphans
}

// crash is kill -9, after which the kernel closes the connections.
func (r *router) crash() {
	for _, s := range r.vanish() {
		s.Close()
	}
	synctest.Wait()
}

// crashUnnoticed resets each connection only when something comes in on it.
func (r *router) crashUnnoticed() {
	for _, s := range r.vanish() {
		go func() {
			_, _ = s.Read(make([]byte, 1))
			s.Close()
		}()
	}
}

// recover starts a new process on preserved forwarding. Its routes are yet to come.
func (r *router) recover(tasks ...nsm.Task) {
	r.bus.Restart.Open()
	for _, task := range append(tasks, igpTask) {
		r.bus.Restart.Begin(task, "the test")
	}
	r.prepare()
	r.apply()
	r.bus.Restart.Seal()
	r.launch()
	synctest.Wait()
}

func (r *router) regainRoutes() {
	for _, route := range r.lostRoutes {
		r.table.RIB.Client(route.Source).Set(route)
	}
	r.bus.Restart.Finish(igpTask)
	synctest.Wait()
}

// awaited is what LDP's restart waits for, and empty when it is over.
func (r *router) awaited() string {
	synctest.Wait()
	what, _ := r.bus.Restart.Pending.Get(transportTask)
	return what
}

func (r *router) sync(s *segment) string {
	synctest.Wait()
	reason, known := r.bus.LabelSync.Get(s.name())
	if !known {
		return "absent"
	}
	return reason
}

type spawner struct{}

func (spawner) Post(f func()) { go f() }

func countWrites[K comparable, V any](topic *nsm.Topic[K, V], count *atomic.Int64) {
	topic.Watch(spawner{}, func(batch nsm.Batch[K, V]) { count.Add(int64(len(batch.Changes))) })
}

// steady returns a check that LDP has written nothing on some routers' buses since.
func (n *network) steady(routers ...*router) (check func()) {
	var writes atomic.Int64
	synctest.Wait()
	for _, r := range routers {
		countWrites(&r.bus.Tunnels.Signalled, &writes)
		countWrites(&r.bus.LabelRoutes, &writes)
		countWrites(&r.bus.Bindings, &writes)
		countWrites(&r.bus.Repairs, &writes)
		countWrites(&r.bus.LabelSync, &writes)
		countWrites(&r.bus.Wires.Signals, &writes)
	}
	synctest.Wait()
	writes.Store(0)
	return func() {
		n.t.Helper()
		synctest.Wait()
		equal(n.t, "writes on the bus", writes.Load(), 0)
	}
}
