package bgpvpn

import "github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"

// help keeps the routes of a neighbor that may be restarting (RFC 4724 §4.2).
func (e *engine) help(n *neighbor, loss uint64) {
	e.dropStale(n, "it has restarted again")
	e.makeStale(n)
	n.loss = loss
	if n.capability == nil || !e.expects(n) || !e.config.restart.Enabled || n.bfd.forwardingLost {
		e.dropStale(n, "it is not expected back")
		return
	}
	n.restartTimer.Reset(n.capability.Time)
	n.log.Info("keeping the routes of a restarting neighbor", "neighbor", n.address, "routes", n.stale, "restart-time", n.capability.Time)
}

// makeStale marks all of a neighbor's paths. No VRF notices.
func (e *engine) makeStale(n *neighbor) {
	if n.stale == 0 {
		n.staleTimer.Reset(e.config.restart.StaleTime.Std())
	}
	n.epoch++
	n.stale, n.swept = len(n.paths), 0
}

// returned follows the start of a session.
func (e *engine) returned(n *neighbor) {
	away := n.loss != 0 || n.restartTimer.Running() // The timer outlasts a speaker.
	n.restartTimer.Stop()
	// Otherwise it was we who restarted, and a helper need not set the F bit.
	if away {
		e.dropStaleOf(n, n.families&^n.session.Restart.Forwarding, "it has not kept its forwarding state")
	}
	e.dropStaleOf(n, n.session.Lacks, "it no longer offers their family")
}

func (e *engine) noteEndOfRIB(n *neighbor, family speaker.Families) {
	// While we restart, a constrained neighbor has not been told which routes to send.
	if n.endOfRIB |= family; !n.session.Constrained || e.restart == nil || n.loss != 0 {
		e.dropStaleOf(n, family, "it has sent all its routes")
	}
}

func (e *engine) giveUp(n *neighbor, reason string) {
	e.dropStale(n, reason)
	n.awaited = false
	e.reviewAfter(n)
}

// dropStale ends a neighbor's grace, if it has any. What it has not announced again
// leaves the VRFs, and is no longer reflected.
func (e *engine) dropStale(n *neighbor, reason string) { e.dropStaleOf(n, speaker.AllFamilies, reason) }

// dropStaleOf is dropStale for some families. The grace ends with the last of them.
func (e *engine) dropStaleOf(n *neighbor, families speaker.Families, reason string) {
	if families == 0 {
		return
	}
	swept := n.swept | families
	if n.families&^swept == 0 {
		swept = speaker.AllFamilies
		n.restartTimer.Stop()
		n.staleTimer.Stop()
	}
	if n.loss == 0 && n.stale == 0 || swept == n.swept {
		return
	}
	if n.loss != 0 && n.ce == nil {
		e.desired.Flushes.Set(n.address, speaker.Flush{Loss: n.loss, Families: swept})
	}
	var dropped int
	for nlri, p := range n.paths {
		if p.stale() && swept.Covers(nlri.Prefix) {
			e.hold(n, nlri, nil)
			dropped++
		}
	}
	if n.swept, n.stale = swept, n.stale-dropped; swept == speaker.AllFamilies {
		n.loss = 0
		n.log.Info("no longer keeping stale routes", "neighbor", n.address, "reason", reason, "dropped", dropped)
	} else {
		n.log.Info("no longer keeping stale routes", "neighbor", n.address, "reason", reason, "dropped", dropped, "family", families.String())
	}
}

// present is true of a neighbor that has a session, or is about to have it back.
func (n *neighbor) present() bool {
	return n.session.State == speaker.Established || n.stale > 0 || n.awaited
}
