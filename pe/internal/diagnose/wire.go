package diagnose

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

const (
	kindCircuit = "circuit"
	endUp       = "up"
	endDown     = "down"
)

func (t *Tables) explainPseudowire(name string, config *model.Pseudowire) Explanation {
	circuits, wires := t.endsOf(name)
	var steps []Step
	for _, end := range circuits {
		steps = append(steps, t.ethernetCircuit(end))
	}
	return t.explainEnds(model.Key{Kind: model.KindPseudowire, Name: name},
		append(steps, t.wires(wires, config.WireConfig, allPass(steps), len(config.Segments) == 0)...))
}

// explainVPLS takes every circuit and wire as needed, except for one of an uplink's pair.
func (t *Tables) explainVPLS(name string, config *model.VPLS) Explanation {
	circuits, wires := t.endsOf(name)
	var steps []Step
	for _, end := range circuits {
		steps = append(steps, t.ethernetCircuit(end))
	}
	isUplink := func(end pseudowire.EndRow) bool { return end.Kind == "uplink" }
	return t.explainEnds(model.Key{Kind: model.KindVPLS, Name: name}, slices.Concat(steps,
		t.wires(where(wires, isUplink), config.WireConfig, true, true),
		t.wires(slices.DeleteFunc(wires, isUplink), config.WireConfig, true, false)))
}

func (t *Tables) explainEnds(key model.Key, steps []Step) Explanation {
	if len(steps) == 0 {
		steps = []Step{broken("the service has no circuit or wire that is set up").at(linkDataPlane, "")}
	}
	return explanation(key, steps)
}

func (t *Tables) endsOf(name string) (circuits, wires []pseudowire.EndRow) {
	for _, end := range t.ends {
		switch {
		case end.Name != name:
		case end.Kind == kindCircuit || !end.Peer.IsValid():
			circuits = append(circuits, end)
		default:
			wires = append(wires, end)
		}
	}
	return circuits, wires
}

func (t *Tables) ethernetCircuit(end pseudowire.EndRow) Step {
	switch {
	case end.Kind != kindCircuit: // Without a data plane, a connection is one row that says why.
		return broken(end.Reason).mend("selvedge doctor examines the machine").at(linkDataPlane, end.End)
	case end.State == endDown && end.Reason != "no wire forwards":
		return broken(fmt.Sprintf("%s is down: %s", end.End, end.Reason)).at(linkCircuit, end.End)
	}
	return ok("the port is up; "+traffic(end)).at(linkCircuit, end.End)
}

// wires has a branch for each wire. The core's part of one is examined even
// without a circuit, so that it can be proven before the customer is connected.
func (t *Tables) wires(wires []pseudowire.EndRow, config pseudowire.WireConfig, circuitUp, oneIsEnough bool) (steps []Step) {
	branches, sound := make([][]Step, len(wires)), 0
	for i, w := range wires {
		probes := []probe{
			{linkRoute, func() Step { return t.routeTo(w.Peer) }},
			{linkLabelPath, func() Step { return t.labelPath(w.Peer) }},
		}
		if !static(w) {
			probes = append(probes, probe{linkLDP, func() Step { return t.targetedSession(w.Peer) }})
		}
		branches[i] = walk(true, w.End, append(probes, probe{linkSignalling, func() Step { return signalling(w, config) }})...)
		if allPass(branches[i]) {
			sound++
		}
	}
	forwards := slices.ContainsFunc(wires, func(w pseudowire.EndRow) bool { return w.State == endUp })
	for i, w := range wires {
		var probes []probe
		if w.Role != "" || w.State == "standby" {
			probes = append(probes, probe{linkRedundancy, func() Step { return redundancy(w, forwards && oneIsEnough) }})
		}
		probes = append(probes, probe{linkDataPlane, func() Step { return t.dataPlane(w, config) }})
		reached := circuitUp && allPass(branches[i]) && (w.Kind != "segment" || sound == len(wires))
		steps = slices.Concat(steps, branches[i], walk(reached, w.End, probes...))
	}
	return spare(steps, oneIsEnough && slices.ContainsFunc(wires, func(w pseudowire.EndRow) bool { return w.State != endDown }))
}

// static is true of a wire that is not signalled.
func static(w pseudowire.EndRow) bool { return w.LocalStatus == "" }

func signalling(w pseudowire.EndRow, config pseudowire.WireConfig) Step {
	labels := fmt.Sprintf("label %d in and %d out", w.InLabel, w.OutLabel)
	switch {
	case static(w):
		return ok("static, with " + labels + "; nothing checks that the far end agrees")
	case w.OutLabel == 0:
		return broken(w.Reason)
	case strings.HasPrefix(w.Reason, "MTU mismatch"):
		return broken(w.Reason).mend("set the same mtu at both ends, or signalled-mtu if the peer counts headers in")
	case strings.HasPrefix(w.Reason, "type mismatch"):
		return broken(w.Reason).mend("set the same type at both ends")
	case strings.Contains(w.RemoteStatus, "circuit"):
		return broken(fmt.Sprintf("%s signals %s", w.Peer, w.RemoteStatus)).mend(fmt.Sprintf("the far circuit is down; look at the customer's port on %s", w.Peer))
	case strings.HasPrefix(w.Reason, w.Peer.String()+" signals") && w.State == endDown:
		return broken(w.Reason).mend(fmt.Sprintf("the fault is at the far end; explain the wire on %s", w.Peer))
	}
	seen := fmt.Sprintf("%s, MTU %d", labels, w.RemoteMTU)
	if w.ControlWord {
		seen += ", control word"
	}
	if w.FlowLabel {
		seen += ", flow labels"
	}
	if config.ControlWord && !w.ControlWord {
		return warning(seen + "; the peer declines the control word, so the core may reorder frames").mend("turn the control word on at the peer")
	}
	return ok(seen)
}

func redundancy(w pseudowire.EndRow, otherForwards bool) Step {
	switch {
	case w.State == endUp:
		return ok(fmt.Sprintf("this %s wire is the chosen one", w.Role))
	case w.State == endDown:
		return ok("it would be eligible, but for the fault below")
	case otherForwards:
		return ok("it stands by: " + w.Reason)
	}
	return warning("no frames pass here, as it stands by: " + w.Reason).mend("if no other PE is the active one, remove standby where it is set")
}

func (t *Tables) dataPlane(w pseudowire.EndRow, config pseudowire.WireConfig) Step {
	if w.State == endDown {
		return broken(w.Reason)
	}
	config.ControlWord, config.FlowLabel = w.ControlWord, w.FlowLabel
	size, _ := frameSize(config)
	return t.withRoom(ok(traffic(w)), w.Peer, size)
}

func traffic(end pseudowire.EndRow) string {
	text := fmt.Sprintf("frames: %d in, %d out", end.InPackets, end.OutPackets)
	for _, cause := range slices.Sorted(maps.Keys(end.Drops)) {
		text += fmt.Sprintf(", %d dropped as %s", end.Drops[cause], cause)
	}
	return text
}
