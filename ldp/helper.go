package ldp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A help is what a restarting neighbor had told us, which stays in use until it
// has said all again or time is up (RFC 3478 §3.3). An entry leaves as soon as
// the new session speaks of it.
type help struct {
	labels    map[netip.Prefix]binding
	addresses map[netip.Addr]bool
	// wires has the mappings behind the signals that target goes on showing.
	wires  map[uint32]*wireMapping
	target *target
	// timer is for the reconnection and then for the recovery.
	timer *loop.Timer
}

// hasLabels reports whether the neighbor's labels can be used, stale or not.
func (n *neighbor) hasLabels() bool { return n.operational() || n.help != nil }

func (n *neighbor) binding(prefix netip.Prefix) (b binding, ok bool) {
	if n.operational() {
		b, ok = n.session.labels[prefix]
	}
	if !ok && n.help != nil {
		b, ok = n.help.labels[prefix]
	}
	return b, ok
}

// refresh drops the stale label for a prefix that the new session has spoken of.
func (n *neighbor) refresh(prefix netip.Prefix) {
	if n.help != nil {
		delete(n.help.labels, prefix)
	}
}

func (n *neighbor) hasAddress(address netip.Addr) bool {
	return n.operational() && n.session.addresses[address] || n.help != nil && n.help.addresses[address]
}

// mayRestart reports whether the loss of the session would be taken for a restart.
// We use no label of a router whose targeted hellos we only answer.
func (s *session) mayRestart() bool {
	if !s.e.config.GracefulRestart.Enabled || s.theirRestart.Reconnect == 0 {
		return false
	}
	for a := range s.adjacencies {
		if a.channel.configured() {
			return true
		}
	}
	return false
}

// startHelping takes over what a lost session had learned.
func (n *neighbor) startHelping(lost *session) {
	h := n.help
	if h == nil {
		h = &help{}
		h.timer = n.e.loop.NewTimer(n.runOutOfTime)
		n.help = h
	}
	h.labels, h.addresses = merged(lost.labels, h.labels), merged(lost.addresses, h.addresses)
	if len(h.addresses) > maxAddresses {
		h.addresses = nil // Only a neighbor that invents new ones at each restart has so many.
	}
	if t := lost.target; t != nil {
		if h.target != t {
			h.dropWires()
			h.target, h.wires = t, map[uint32]*wireMapping{}
		}
		t.help = h
		for id, o := range t.offers {
			if p := lost.wires[id]; o.signal.Reason == "" && h.wires[id] == nil && p != nil && p.theirs != nil {
				h.wires[id] = p.theirs
			}
		}
	}
	for a := range n.adjacencies {
		a.sequence = wire.Optional[uint32]{} // Its next hello is then answered at once.
	}
	wait := min(lost.theirRestart.Reconnect, n.e.config.GracefulRestart.ReconnectTime.Std())
	h.timer.Reset(wait)
	lost.pinGiven(wait + n.e.config.GracefulRestart.RecoveryTime.Std())
	n.e.log.Info("helping a restart", "neighbor", n.id, "for", wait, "address", n.address)
}

func merged[K comparable, V any](into, more map[K]V) map[K]V {
	maps.Copy(into, more)
	return into
}

// reconnected moves on to the recovery.
func (s *session) reconnected() {
	switch {
	case s.help == nil:
	case s.theirRestart.Recovery == 0:
		s.abandon("it has not preserved its forwarding state")
	default:
		s.help.timer.Reset(min(s.theirRestart.Recovery, s.e.config.GracefulRestart.RecoveryTime.Std()))
	}
}

func (n *neighbor) runOutOfTime() {
	if n.operational() {
		n.stopHelping("the recovery time is over")
		return
	}
	n.abandon("it has not come back in time")
}

// abandon is for a neighbor whose labels are gone, restart or not.
func (n *neighbor) abandon(reason string) {
	n.exchanged = false
	if n.help != nil {
		n.e.log.Warn("restart failed", "neighbor", n.id, "reason", reason, "address", n.address)
		n.dropStale()
	}
}

func (n *neighbor) stopHelping(reason string) {
	n.e.log.Info("restart helped", "neighbor", n.id, "reason", reason, "address", n.address)
	n.dropStale()
}

func (n *neighbor) dropStale() {
	n.help.timer.Stop()
	n.help.dropWires()
	n.help = nil
	for a := range n.adjacencies {
		switch {
		case !a.stale:
		case n.operational(): // Its hellos there may be only a little late.
			a.expiry.Reset(a.hold)
		default:
			a.expiry.Reset(0)
		}
	}
	n.e.review.Within(0)
}

// sweep drops what is still stale of one kind, at its End-of-LIB (RFC 5919 §5.2).
func (s *session) sweep(end wire.EndOfLIB) {
	h := s.help
	if h == nil {
		return
	}
	if end.PWType == 0 {
		// One that we have asked for may come after this word.
		of := familyIf(end.IPv6)
		maps.DeleteFunc(h.labels, func(prefix netip.Prefix, _ binding) bool {
			return (familyOf(prefix.Addr()) == of || s.gotPrefixEnd) && s.asks[prefix] == nil
		})
		maps.DeleteFunc(h.addresses, func(address netip.Addr, _ bool) bool { return familyOf(address) == of || s.gotPrefixEnd })
		s.e.review.Within(0)
		return
	}
	for id, m := range h.wires {
		// One that has come again may yet be agreeing on the control word.
		if p := s.wires[id]; (p == nil || p.theirs == nil) && (end.PWType == wire.PWAny || end.PWType == m.fec.PWType) {
			h.dropWire(id)
		}
	}
}

func (s *session) endHelpIfDone() {
	if s.help != nil && s.gotPrefixEnd && len(s.help.labels)+len(s.help.wires) == 0 {
		s.stopHelping("it has advertised all again")
	}
}

func (h *help) dropWires() {
	for id := range h.wires {
		h.dropWire(id)
	}
}

func (h *help) dropWire(id uint32) {
	delete(h.wires, id)
	h.target.due = append(h.target.due, id)
	h.target.e.touch(h.target.address)
}

// staleNamed lists the stale mappings that a FEC element stands for.
func (n *neighbor) staleNamed(element wire.FEC) []uint32 {
	if n.help == nil {
		return nil
	}
	fec, isWire := element.(wire.PWid)
	if fec.ID.Present {
		if m := n.help.wires[fec.ID.Value]; m != nil && m.fec.PWType == fec.PWType {
			return []uint32{fec.ID.Value}
		}
		return nil
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(n.help.wires)), func(id uint32) bool {
		return isWire && n.help.wires[id].fec.Group != fec.Group
	})
}

// staleWithdrawn obeys a withdrawal, but for one that is a step towards agreeing
// on the control word again.
func (n *neighbor) staleWithdrawn(element wire.FEC, message wire.LabelMessage) {
	for _, id := range n.staleNamed(element) {
		if message.Status.Status != wire.WrongCBit && message.Label.Matches(n.help.wires[id].label) {
			n.help.dropWire(id)
		}
	}
}

// staleReplaced ends a stale mapping that a new one contradicts.
func (n *neighbor) staleReplaced(id uint32, m *wireMapping) {
	if n.help == nil {
		return
	}
	if old := n.help.wires[id]; old != nil && (old.label != m.label || old.fec.PWType != m.fec.PWType) {
		n.help.dropWire(id)
	}
}

func (n *neighbor) staleStatus(notification wire.PWNotification) {
	for _, id := range n.staleNamed(notification.FEC) {
		t := n.help.target
		if o := t.offers[id]; o != nil {
			signal := o.signal
			signal.Status = nsm.WireStatus(notification.Status)
			t.set(id, o, signal)
		}
	}
}

func (t *target) staleWires() map[uint32]*wireMapping {
	if t.help == nil || t.help.target != t {
		return nil
	}
	return t.help.wires
}

// keepsStale reports whether a wire goes on by its stale mapping, given what
// would take its place.
func (t *target) keepsStale(id uint32, signal nsm.WireSignal) bool {
	if t.staleWires()[id] == nil {
		return false
	}
	if signal.Reason == "" {
		delete(t.staleWires(), id)
	}
	return signal.Reason != ""
}
