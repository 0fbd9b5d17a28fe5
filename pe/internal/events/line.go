package events

import (
	"fmt"
	"maps"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/logs"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

const (
	up   = "up"
	down = "down"
)

// Note makes an event of a line, if that tells of a commit or a transition.
func (h *History) Note(line logs.Line) {
	e, ok := eventOf(line)
	if !ok {
		return
	}
	e.Time, e.VRF, e.Neighbor, e.Reason = line.Time, line.VRF, line.Neighbor, line.Details["reason"]
	switch {
	case line.Level == "error":
		e.Severity = line.Level
	case line.Level == "warn" || e.State == down:
		e.Severity = warning
	default:
		e.Severity = info
	}
	if e.VRF != "" {
		e.Service = model.Key{Kind: model.KindVRF, Name: e.VRF}.String()
	}
	e.Details = map[string]string{"module": line.Module}
	maps.Copy(e.Details, line.Details)
	maps.DeleteFunc(e.Details, func(key, value string) bool {
		return key == "reason" || key == "kind" || key == "service" || value == ""
	})
	h.add(e)
	if e.Type == Commit {
		select {
		case h.committed <- struct{}{}:
		default:
		}
	}
}

// eventOf has the type, message and state.
func eventOf(line logs.Line) (Event, bool) {
	d, protocol := line.Details, strings.ToUpper(line.Module)
	state := down
	if line.Level == info {
		state = up
	}
	switch line.Module + " " + line.Message {
	case "ospf neighbor":
		if d["to"] != "Full" {
			state = down
		}
		return Event{Type: Adjacency, State: state, Message: fmt.Sprintf("OSPF adjacency with %s on %s is %s", line.Neighbor, d["interface"], state)}, true
	case "ldp adjacency up", "ldp adjacency down":
		return Event{Type: Adjacency, State: state, Message: fmt.Sprintf("LDP adjacency with %s on %s is %s", line.Neighbor, d["on"], state)}, true
	case "ldp session up", "ldp session down", "bgp session established", "bgp session down", "bgp session refused":
		return Event{Type: Session, State: state, Message: fmt.Sprintf("%s session with %s is %s", protocol, line.Neighbor, state)}, true
	case "bfd session up", "bfd session down", "bfd session off", "bfd session refused":
		if line.Message == "session off" {
			state = down
		}
		return Event{Type: Session, State: state, Message: fmt.Sprintf("BFD session with %s is %s", line.Neighbor, state)}, true
	case "kernel interface up", "kernel interface down":
		return Event{Type: Link, State: state, Message: fmt.Sprintf("interface %s is %s", d["interface"], state)}, true
	case "rib route limit near", "rib route limit reached", "rib route limit clear":
		return Event{Type: Limit, Message: fmt.Sprintf("VRF %s: %s", line.VRF, line.Message)}, true
	case "bgp route limit near", "bgp route limit exceeded":
		return Event{Type: Limit, Message: fmt.Sprintf("BGP neighbor %s: %s", line.Neighbor, line.Message)}, true
	case "l2vpn wire active", "l2vpn wire inactive":
		return wireEvent(line, state), true
	}
	if line.Module != "commit" {
		return Event{}, false
	}
	e := Event{Type: Commit, Message: line.Message}
	if revision := d["revision"]; revision != "" {
		e.Message = fmt.Sprintf("revision %s %s", revision, line.Message)
	}
	if author := d["author"]; author != "" {
		e.Message += " by " + author
	}
	return e, true
}

func wireEvent(line logs.Line, state string) Event {
	d := line.Details
	service := model.Key{Kind: model.Kind(d["kind"]), Name: d["service"]}
	e := Event{
		Type: Wire, State: state, Service: service.String(),
		Message: fmt.Sprintf("wire %s of %s %s is %s", d["wire"], service.Kind.Noun(), service.Name, strings.TrimPrefix(line.Message, "wire ")),
	}
	if role := d["role"]; role != "" {
		e.Type, e.Message = Switchover, role+" "+e.Message
	}
	return e
}
