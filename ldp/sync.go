package ldp

import (
	"cmp"
	"fmt"
)

// whyUnsynced says why the IGP should keep traffic off a link (RFC 5443 §2). On
// a LAN it takes every neighbor.
func (c *channel) whyUnsynced() string {
	link, known := c.e.interfaces[c.link]
	if r := c.e.restart; r != nil && r.links[c.link].converged && c.e.config.GracefulRestart.Enabled && (link.Up || !known || !r.routed) {
		return "" // The kernel still has the labels.
	}
	if len(c.adjacencies) == 0 {
		return cmp.Or(whyNoLink(link), "no LDP hello is heard")
	}
	var first *adjacency
	for _, a := range c.adjacencies {
		// A neighbor that turns up on a link without its session may have rebooted.
		if n := a.neighbor; (!n.exchanged || a.untried) && (first == nil || n.id.Less(first.neighbor.id)) {
			first = a
		}
	}
	switch {
	case first == nil:
		return ""
	case first.neighbor.hasLabels() && !first.untried:
		return fmt.Sprintf("%s has yet to give all its labels", first.neighbor.id)
	}
	return fmt.Sprintf("the LDP session with %s is down", first.neighbor.id)
}

func (e *engine) publishSync() {
	before, now := e.bus.LabelSync.Snapshot(), map[string]string{}
	for _, c := range e.channels {
		if c.link == "" {
			continue
		}
		reason := c.whyUnsynced()
		now[c.link] = reason
		switch old, known := before[c.link]; {
		case reason == "" && (old != "" || !known):
			e.log.Info("link converged", "on", c.link)
		case reason != "" && old == "" && known:
			e.log.Warn("link no longer converged", "on", c.link, "reason", reason)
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
