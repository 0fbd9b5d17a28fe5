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
	e.log.Info("keeping the routes of a restarting neighbor", "neighbor", n.address, "routes", n.stale, "restart-time", n.capability.Time)
}

// makeStale marks all of a neighbor's paths. No VRF notices.
func (e *engine) makeStale(n *neighbor) {
	if n.stale == 0 {
		n.staleTimer.Reset(e.config.restart.StaleTime.Std())
	}
	n.epoch++
	n.stale = len(n.paths)
}

// returned follows the start of a session.
func (e *engine) returned(n *neighbor) {
	away := n.loss != 0 || n.restartTimer.Running() // The timer outlasts a speaker.
	n.restartTimer.Stop()
	// Otherwise it was we who restarted, and a helper need not set the F bit.
	if away && !n.session.Restart.Forwarding {
		e.dropStale(n, "it has not kept its forwarding state")
	}
}

func (e *engine) giveUp(n *neighbor, reason string) {
	e.dropStale(n, reason)
	n.awaited = false
	e.review()
}

// dropStale ends a neighbor's grace, if it has any. What it has not announced again
// leaves the VRFs, and is no longer reflected.
func (e *engine) dropStale(n *neighbor, reason string) {
	n.restartTimer.Stop()
	n.staleTimer.Stop()
	if n.loss == 0 && n.stale == 0 {
		return
	}
	e.log.Info("no longer keeping stale routes", "neighbor", n.address, "reason", reason, "dropped", n.stale)
	if n.loss != 0 {
		e.desired.Flushes.Set(n.address, n.loss)
	}
	for nlri, p := range n.paths {
		if p.stale() {
			e.replace(n.paths, nlri, nil)
		}
	}
	n.loss, n.stale = 0, 0
}

// present is true of a neighbor that has a session, or is about to have it back.
func (n *neighbor) present() bool {
	return n.session.State == speaker.Established || n.stale > 0 || n.awaited
}
