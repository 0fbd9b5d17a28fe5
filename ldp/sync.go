package ldp

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
)

// whyUnsynced says why the IGP should keep traffic off a link (RFC 5443 §2). On
// a LAN it takes every neighbor.
func (e *engine) whyUnsynced(name string) string {
	link, known := e.interfaces[name]
	if r := e.restart; r != nil && r.links[name].converged && e.config.GracefulRestart.Enabled && (link.Up || !known || !r.routed) {
		return "" // The kernel still has the labels.
	}
	neighbors := e.neighborsOn(name)
	if len(neighbors) == 0 {
		reason := "no LDP hello is heard"
		if !e.config.greetsOn(name) {
			reason = "no LDP neighbor has an address on the link"
		}
		return cmp.Or(whyNoLink(link, familyIf(!e.config.runs(name, ipv4))), reason)
	}
	var first *neighbor // by LSR ID, so that the reason is steady
	for _, n := range neighbors {
		if (first == nil || n.id.Less(first.id)) && (!n.exchanged || n.untriedOn(name)) {
			first = n
		}
	}
	switch {
	case first == nil:
		return ""
	case first.untriedOn(name), !first.hasLabels():
		return fmt.Sprintf("the LDP session with %s is down", first.id)
	}
	return fmt.Sprintf("%s has yet to give all its labels", first.id)
}

// untriedOn is true of a neighbor that has turned up on a link without its session. It may have rebooted.
func (n *neighbor) untriedOn(link string) bool {
	var heard, tried bool
	for a := range n.adjacencies {
		if a.channel.link == link {
			heard, tried = true, tried || !a.untried
		}
	}
	return heard && !tried
}

// links names the interfaces that LDP is on.
func (e *engine) links() iter.Seq[string] {
	if e.config == nil {
		return maps.Keys(map[string]InterfaceConfig{})
	}
	return maps.Keys(e.config.Interfaces)
}

func (e *engine) publishSync() {
	before, now := e.bus.LabelSync.Snapshot(), map[string]string{}
	for link := range e.links() {
		reason := e.whyUnsynced(link)
		now[link] = reason
		switch old, known := before[link]; {
		case reason == "" && (old != "" || !known):
			e.log.Info("link converged", "on", link)
		case reason != "" && old == "" && known:
			e.log.Warn("link no longer converged", "on", link, "reason", reason)
		}
	}
	publishDifference(&e.bus.LabelSync, before, now)
}

// stopSync leaves the links on the bus: LDP is still meant to run there.
func (e *engine) stopSync(reason string) {
	for name := range e.bus.LabelSync.Snapshot() {
		e.bus.LabelSync.Set(name, reason)
	}
}
