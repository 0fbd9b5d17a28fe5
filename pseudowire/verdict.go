package pseudowire

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// A Verdict sums a service up.
type Verdict struct {
	// State is up, standby or down, and Reason says why it is not up.
	State, Reason string
}

// Verdicts judges some services, in order. It reads no counters.
func (m *Module) Verdicts(ctx context.Context, services ...ServiceKey) ([]Verdict, error) {
	e := m.engine.Load()
	return loop.Collect(ctx, e.loop, func() []ServiceKey { return services }, func(verdicts []Verdict, key ServiceKey) []Verdict {
		switch connections := e.services[key]; {
		case key.VPLS && e.bridges[key] != nil:
			return append(verdicts, bridgeVerdict(connections))
		case len(connections) > 0:
			return append(verdicts, connections[0].verdict())
		}
		return append(verdicts, Verdict{stateDown, cmp.Or(e.noPlane, "it is not set up yet")})
	})
}

func (c *connection) verdict() Verdict {
	switch {
	case c.carriesOn():
		return Verdict{State: stateUp}
	case c.circuitFault != "":
		return Verdict{stateDown, fmt.Sprintf("the circuit %s is down: %s", c.circuit, c.circuitFault)}
	case c.planeFault != "":
		return Verdict{stateDown, c.planeFault}
	case c.joined[0] != 0 && c.e.hold != nil:
		return Verdict{stateDown, restarting}
	case c.joined[0] != 0:
		return Verdict{State: stateUp}
	}
	sound := slices.IndexFunc(c.wires, func(w *wire) bool { return w.fitness() != faulty })
	broken := slices.IndexFunc(c.wires, func(w *wire) bool { return w.fitness() == faulty })
	switch {
	case sound < 0 || c.kind == switched && broken >= 0:
		return Verdict{stateDown, c.wires[broken].fault()}
	case c.standby:
		return Verdict{stateStandby, "the circuit is set to standby"}
	}
	for _, w := range c.wires {
		if w.fitness() == peerStandsBy {
			return Verdict{stateStandby, fmt.Sprintf("%s signals standby", w.Address)}
		}
	}
	if c.e.hold != nil {
		return Verdict{stateDown, restarting}
	}
	return Verdict{stateDown, "it is moving to its other wire"}
}

// bridgeVerdict asks for two ports that forward, with a circuit among them if
// the service has circuits, and a wire if it has wires.
func bridgeVerdict(members []*connection) Verdict {
	var circuits, wires struct {
		up    int
		fault string
	}
	for _, c := range members {
		side := &wires
		if c.kind == access {
			side = &circuits
		}
		if v := c.verdict(); v.State == stateUp {
			side.up++
		} else {
			side.fault = cmp.Or(side.fault, v.Reason)
		}
	}
	switch {
	case circuits.up == 0 && circuits.fault != "":
		return Verdict{stateDown, "no circuit is up; " + circuits.fault}
	case wires.up == 0 && wires.fault != "":
		return Verdict{stateDown, "no wire is up; " + wires.fault}
	case circuits.up+wires.up < 2:
		return Verdict{stateDown, "fewer than two of its ports forward; " + cmp.Or(circuits.fault, wires.fault, "add a circuit or a wire")}
	}
	return Verdict{State: stateUp}
}
