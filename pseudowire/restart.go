package pseudowire

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

const (
	// resignalTime bounds the wait for the wires once there are label paths. It is
	// the usual hold time of targeted hellos.
	resignalTime = 45 * time.Second
	holdPoll     = 50 * time.Millisecond

	restarting = "the router is restarting"
)

var restartTask = nsm.Task{Stage: nsm.WireSignals}

// A hold lasts while the previous run's data plane forwards. The connections are
// evaluated as ever, into a plane that is aside, but none changes its wire, flushes
// an address, or tells a peer of a fault that may be only our ignorance.
type hold struct {
	timer    *loop.Timer
	cancel   func()
	deadline time.Time
}

func (e *engine) beginHold() {
	h := &hold{timer: e.loop.NewTimer(e.reviewHold)}
	h.cancel = e.bus.Restart.After(e.loop, func() {
		h.deadline = time.Now().Add(resignalTime)
		e.reviewHold()
	}, nsm.Transport)
	e.hold = h
}

func (e *engine) endHold() {
	if e.hold != nil {
		e.hold.timer.Stop()
		e.hold.cancel()
	}
	e.hold = nil
}

func (e *engine) reviewHold() {
	awaited := e.awaitedLink() // first, so that what it finds is caught up on
	e.bus.Links.CatchUp(e.loop)
	e.bus.Devices.CatchUp(e.loop)
	e.bus.Tunnels.Signalled.CatchUp(e.loop)
	e.bus.LabelRoutes.CatchUp(e.loop)
	e.bus.Wires.Signals.CatchUp(e.loop)
	switch awaited = cmp.Or(awaited, e.awaitedWires()); {
	case awaited == "":
		e.log.Info("the wires are signalled again")
	case time.Now().Before(e.hold.deadline):
		e.bus.Restart.Explain(restartTask, awaited)
		e.hold.timer.Reset(holdPoll)
		return
	default:
		e.log.Warn("the restart ends without some wires", "awaited", awaited)
	}
	e.takeOver()
}

// awaitedLink names a link that the kernel's reconciler has yet to look at.
func (e *engine) awaitedLink() string {
	for name, device := range e.bus.Devices.Snapshot() {
		if _, known := e.bus.Links.Get(name); !known && device.Role == nsm.Provider {
			return "the state of " + name
		}
	}
	for name := range e.ports {
		if _, known := e.bus.Links.Get(name); !known {
			return "the state of " + name
		}
	}
	return ""
}

// awaitedWires leaves out those whose peer is plainly gone.
func (e *engine) awaitedWires() string {
	var awaited []*wire
	for _, w := range e.wires {
		if w.was&memoSignalled != 0 && !w.path.noWay && cmp.Or(w.signal.Reason, w.path.fault) != "" {
			awaited = append(awaited, w)
		}
	}
	if len(awaited) == 0 {
		return ""
	}
	w := slices.MinFunc(awaited, func(a, b *wire) int { return cmp.Or(a.Address.Compare(b.Address), cmp.Compare(a.ID, b.ID)) })
	return fmt.Sprintf("%d of %d wires, such as %s: %s", len(awaited), len(e.wires), w.key(), w.fault())
}

func (e *engine) takeOver() {
	err := e.plane.TakeOver()
	e.endHold()
	for _, c := range e.connections {
		c.evaluate()
	}
	if e.failed(err) != "" {
		e.setAgain()
	}
	e.bus.Restart.Finish(restartTask)
}

// heldStatus is what was signalled before the restart, with the faults that are
// certain. The old plane does not forward for a wire that it lacks.
func (w *wire) heldStatus() nsm.WireStatus {
	c, status := w.connection, w.statusBefore()
	if w.was&memoKnown == 0 {
		status = nsm.NotForwarding
	}
	if c.circuitIsDown() {
		status |= nsm.CircuitReceiveFault | nsm.CircuitTransmitFault
	}
	if w.silence() != "" {
		status |= nsm.CoreTransmitFault
	}
	if c.kind == switched {
		status |= w.other().signal.Status
	}
	return status
}

// circuitIsDown tells a circuit that has failed from one that we know nothing of yet.
func (c *connection) circuitIsDown() bool {
	link, known := c.e.bus.Links.Get(c.circuit.Interface)
	return known && !link.Up
}

// carriesOn reports whether, as far as we know, the previous run's plane forwards for the connection.
func (c *connection) carriesOn() bool {
	return c.e.hold != nil && c.followed != [2]dataplane.ID{} && !c.circuitIsDown() &&
		!slices.ContainsFunc(c.wires, func(w *wire) bool { return w.isIn(c.followed) && (w.signal.Status != 0 || w.silence() != "") })
}

// keepSeniority has the wire that forwarded before count as the later of two, in
// whatever order they are signalled again.
func (c *connection) keepSeniority() {
	for _, w := range c.wires {
		if !w.isIn(c.followed) && !w.readySince.IsZero() {
			w.readySince = time.Unix(0, 0)
		}
	}
}
