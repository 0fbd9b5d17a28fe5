package pseudowire

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

const (
	// retryDelay is the wait after the kernel has refused something.
	retryDelay = 5 * time.Second
	// mendDelay gathers the several notifications of one removal.
	mendDelay = 10 * time.Millisecond
)

// An engine owns the module's state, which only its loop touches.
type engine struct {
	*Module
	loop    *loop.Loop
	retry   *loop.Timer
	mender  *loop.Timer
	journal journal
	wanted  map[ServiceKey]intent

	plane   dataplane.Plane // nil without services, or if it cannot be loaded
	noPlane string          // why it cannot
	unwatch []func()
	hold    *hold // nil unless the previous run's plane forwards

	connections map[shape]*connection
	bridges     map[ServiceKey]*bridge
	// The indexes by which an event finds what it concerns.
	services   map[ServiceKey][]*connection
	wires      map[nsm.WireKey]*wire
	paths      map[netip.Addr]*path
	ports      map[string]*port
	portNames  map[int]string
	portFaults map[int]error
	// inCore has the links that label paths have led over.
	inCore map[string]bool
}

func (m *Module) newEngine() *engine {
	e := &engine{
		Module: m, loop: loop.New(), connections: map[shape]*connection{}, bridges: map[ServiceKey]*bridge{},
		wires: map[nsm.WireKey]*wire{}, paths: map[netip.Addr]*path{},
		wanted: map[ServiceKey]intent{}, services: map[ServiceKey][]*connection{},
	}
	e.retry, e.mender = e.loop.NewTimer(e.tryAgain), e.loop.NewTimer(e.mend)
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
		for _, w := range e.wires {
			w.keepVigil(vigilKey{})
		}
	}()
	defer e.intents.WatchWhole(e.loop, e.intentsChanged)()
	e.loop.Run(ctx)
}

// failed turns the data plane's error into a reason, and has the work tried again.
func (e *engine) failed(err error) string {
	if err == nil {
		return ""
	}
	e.bus.KernelErrors.Add(1)
	if !e.retry.Running() {
		e.log.Warn("will try again", "reason", err)
		e.retry.Reset(retryDelay)
	}
	return planeReason(err)
}

func planeReason(err error) string {
	if err == nil {
		return ""
	}
	return fmt.Sprintf("the data plane failed: %v", err)
}

func (e *engine) intentsChanged(batch nsm.Batch[ServiceKey, intent]) {
	var keys []ServiceKey
	for _, change := range batch.Changes {
		if e.wanted[change.Key], keys = change.Value, append(keys, change.Key); change.Deleted {
			delete(e.wanted, change.Key)
		}
	}
	e.configure(keys)
	if !batch.EndOfSnapshot || e.hold != nil {
		return
	}
	// What a crashed run left would go on forwarding, for services that are gone.
	if e.plane == nil {
		if err := e.sweep(); err != nil {
			e.log.Error("cannot remove an earlier run's data plane", "reason", err)
		}
	}
	e.bus.Restart.Finish(restartTask)
}

func (e *engine) mend() {
	repairs, err := e.plane.Mend()
	if e.repairs.Add(uint64(repairs)); e.failed(err) != "" {
		e.setAgain()
	}
}

// setAgain finds out which services a failure of the data plane concerns.
func (e *engine) setAgain() {
	names := map[string]bool{}
	for name := range e.ports {
		names[name] = true
	}
	e.followPorts(names)
	e.configure(slices.Collect(maps.Keys(e.wanted)))
}

func (e *engine) tryAgain() {
	if e.plane != nil {
		e.mender.Within(mendDelay)
		e.retryPorts()
		e.followPaths()
	}
	e.configure(slices.Collect(maps.Keys(e.wanted)))
}

// configure brings some services up to date.
func (e *engine) configure(keys []ServiceKey) {
	if e.plane == nil {
		if len(e.wanted) == 0 || !e.openPlane() {
			return
		}
		keys = slices.Collect(maps.Keys(e.wanted))
	}
	slices.SortFunc(keys, ServiceKey.compare)
	ports := map[string]bool{}
	// All that goes does so first: its circuits and wires may move to other services.
	var gone []*wire
	for _, key := range keys {
		gone = append(gone, e.prune(key, ports)...)
	}
	var present []*connection
	paths := map[*path]bool{}
	for _, key := range keys {
		e.configureBridge(key)
		for _, p := range e.wanted[key].plans {
			c := e.connections[p.shape]
			if c == nil {
				c = e.addConnection(p)
			}
			if c.plan = p; c.circuitID != 0 {
				ports[p.circuit.Interface] = true
			}
			for _, w := range c.wires {
				paths[w.path] = true
				w.followBFD()
			}
			e.services[key], present = append(e.services[key], c), append(present, c)
		}
	}
	e.followPorts(ports)
	for p := range paths {
		e.follow(p)
	}
	for _, c := range present {
		c.evaluate()
	}
	// Last, so that a wire which only moved keeps its session and its label.
	for _, w := range gone {
		w.retire()
	}
	if len(e.wanted) == 0 {
		e.closePlane()
	}
}

// prune removes those of a service's connections that are not wanted. It notes
// their ports and returns their wires.
func (e *engine) prune(key ServiceKey, ports map[string]bool) (gone []*wire) {
	wanted := map[shape]bool{}
	for _, p := range e.wanted[key].plans {
		wanted[p.shape] = true
	}
	for _, c := range e.services[key] {
		if wanted[c.shape] {
			continue
		}
		if gone = append(gone, c.wires...); c.circuitID != 0 {
			ports[c.circuit.Interface] = true
		}
		c.remove()
	}
	delete(e.services, key)
	return gone
}

func (e *engine) openPlane() (opened bool) {
	plane, err := e.open(e.log)
	if e.noPlane = e.failed(err); err != nil {
		return false
	}
	if e.plane = plane; plane.Aside() {
		e.beginHold()
	}
	e.ports, e.portNames, e.portFaults, e.inCore = map[string]*port{}, map[int]string{}, map[int]error{}, map[string]bool{}
	e.unwatch = []func(){
		e.bus.Wires.Signals.Watch(e.loop, e.signalsChanged),
		e.bus.Links.Watch(e.loop, e.linksChanged),
		e.bus.Devices.Watch(e.loop, e.devicesChanged),
		e.bus.Tunnels.Signalled.Watch(e.loop, e.tunnelsChanged),
		e.bus.LabelRoutes.Watch(e.loop, e.kernelLabelsChanged),
		plane.Paths().Watch(e.loop, e.gatewaysChanged),
		e.bus.BFD.Silent.Watch(e.loop, e.silentChanged),
		plane.Alarm().Watch(e.loop, e.alarmed),
	}
	// The core must take frames before any peer is given a label.
	core := map[string]bool{}
	for name, device := range e.bus.Devices.Snapshot() {
		if device.Role == nsm.Provider {
			core[name] = true
		}
	}
	e.followPorts(core)
	return true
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
	e.mender.Stop()
	e.endHold()
	e.bus.Restart.Finish(restartTask)
}
