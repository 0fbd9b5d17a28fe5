package pseudowire

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// retryDelay is the wait after the kernel has refused something.
const retryDelay = 5 * time.Second

// An engine owns the module's state, which only its loop touches.
type engine struct {
	*Module
	loop    *loop.Loop
	retry   *loop.Timer
	journal journal
	intent

	plane   dataplane.Plane // nil without services, or if it cannot be loaded
	noPlane string          // why it cannot
	unwatch []func()
	lastID  dataplane.ID

	connections map[shape]*connection
	bridges     map[serviceKey]*bridge
	// The indexes by which an event finds what it concerns.
	wires      map[nsm.WireKey]*wire
	paths      map[netip.Addr]*path
	ports      map[string][]*connection
	portFaults map[int]error
}

func (m *Module) newEngine() *engine {
	e := &engine{
		Module: m, loop: loop.New(), connections: map[shape]*connection{}, bridges: map[serviceKey]*bridge{},
		wires: map[nsm.WireKey]*wire{}, paths: map[netip.Addr]*path{},
	}
	e.retry = e.loop.NewTimer(func() { e.configure(e.intent) })
	e.journal = journal{log: m.log, timer: e.loop.NewTimer(e.journal.write)}
	return e
}

func (e *engine) run(ctx context.Context) {
	defer e.journal.write()
	defer e.closePlane()
	defer func() {
		for key := range e.bus.Wires.Offers.Snapshot() {
			e.bus.Wires.Offers.Delete(key)
		}
	}()
	defer e.Module.intent.Watch(e.loop, func(batch nsm.Batch[struct{}, intent]) {
		for _, change := range batch.Changes {
			e.configure(change.Value)
		}
	})()
	e.loop.Run(ctx)
}

// newID counts on: an ID is never used twice, in any likely life of a daemon.
func (e *engine) newID() dataplane.ID {
	e.lastID = e.lastID%dataplane.MaxID + 1
	return e.lastID
}

// failed turns the data plane's error into a reason, and has the work tried again.
func (e *engine) failed(err error) string {
	if err == nil {
		return ""
	}
	if !e.retry.Running() {
		e.log.Warn("will try again", "reason", err)
		e.retry.Reset(retryDelay)
	}
	return fmt.Sprintf("the data plane failed: %v", err)
}

func (e *engine) configure(next intent) {
	e.intent = next
	plans := next.plans()
	if len(plans) > 0 && e.plane == nil {
		if e.openPlane(); e.plane == nil {
			return
		}
	}
	wanted := make(map[shape]bool, len(plans))
	for _, p := range plans {
		wanted[p.shape] = true
	}
	var gone []*wire
	for s, c := range e.connections {
		if !wanted[s] {
			gone = append(gone, c.wires...)
			c.remove()
		}
	}
	e.configureBridges()
	e.ports = map[string][]*connection{}
	for _, p := range plans {
		c := e.connections[p.shape]
		if c == nil {
			c = e.addConnection(p)
		}
		if c.plan = p; p.circuit.Interface != "" {
			e.ports[p.circuit.Interface] = append(e.ports[p.circuit.Interface], c)
		}
	}
	if e.plane != nil {
		e.followPorts()
		e.followPaths()
	}
	for _, c := range e.connections {
		c.evaluate()
	}
	// Last, so that a wire which only moved keeps its session and its label.
	for _, w := range gone {
		w.retire()
	}
	if len(plans) == 0 {
		e.closePlane()
	}
}

func (e *engine) openPlane() {
	plane, err := e.open(e.log)
	if e.noPlane = e.failed(err); err != nil {
		return
	}
	e.plane = plane
	e.unwatch = []func(){
		e.bus.Wires.Signals.Watch(e.loop, e.signalsChanged),
		e.bus.Links.Watch(e.loop, e.linksChanged),
		e.bus.Devices.Watch(e.loop, e.devicesChanged),
		e.bus.Tunnels.Signalled.Watch(e.loop, e.tunnelsChanged),
		e.bus.LabelRoutes.Watch(e.loop, e.kernelLabelsChanged),
		plane.Paths().Watch(e.loop, e.gatewaysChanged),
	}
}

func (e *engine) closePlane() {
	for _, unwatch := range e.unwatch {
		unwatch()
	}
	if e.plane != nil {
		if err := e.plane.Close(); err != nil {
			e.log.Error("cannot remove the data plane", "reason", err)
		}
	}
	e.plane, e.unwatch = nil, nil
}
