package ldp

import (
	"fmt"
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// groups has the PW IDs of one side's mappings by group ID, so that a wildcard
// costs only what it names.
type groups map[uint32]map[uint32]bool

func (g groups) add(group uint32, p *pseudowire) {
	if g[group] == nil {
		g[group] = map[uint32]bool{}
	}
	g[group][p.id] = true
}

func (g groups) remove(group uint32, p *pseudowire) {
	if delete(g[group], p.id); len(g[group]) == 0 {
		delete(g, group)
	}
}

func (g groups) ids(group uint32) []uint32 { return slices.Sorted(maps.Keys(g[group])) }

// named lists the peer's mappings that a FEC element stands for.
func (s *session) named(fec wire.PWid) []uint32 {
	if !fec.ID.Present {
		return s.theirGroups.ids(fec.Group)
	}
	if p := s.wires[fec.ID.Value]; p != nil && p.theirs != nil && p.theirs.fec.PWType == fec.PWType {
		return []uint32{p.id}
	}
	return nil
}

// wireMessage takes a label message that is about a pseudowire, or a group.
func (s *session) wireMessage(id uint32, fec wire.PWid, message wire.LabelMessage) *wire.Fault {
	switch kind := message.Kind; {
	case kind == wire.TypeLabelWithdraw:
		s.staleWithdrawn(fec, message)
		s.wiresWithdrawn(s.named(fec), message)
		return nil
	case kind == wire.TypeLabelRelease && !fec.ID.Present:
		// §6.5: this can only be the answer to our wildcard.
		members := s.withdrawnGroups[fec.Group]
		delete(s.withdrawnGroups, fec.Group)
		for _, member := range members {
			s.pseudowire(member).answered()
		}
		s.signalWires(members...)
		return nil
	case !fec.ID.Present:
		return &wire.Fault{Status: wire.MissingMessageParameters, Detail: fmt.Sprintf("a %s without a PW ID", kind)}
	case kind == wire.TypeLabelRequest && s.offer(fec.ID.Value) == nil:
		return &wire.Fault{Status: wire.UnknownFEC, Detail: fmt.Sprintf("a request for PW ID %d", fec.ID.Value)}
	case kind == wire.TypeLabelMapping && !s.hasRoomForWire(fec.ID.Value):
		s.turnDown(id, fec.Bare(), message)
		return nil
	}
	p := s.pseudowire(fec.ID.Value)
	switch message.Kind {
	case wire.TypeLabelMapping:
		p.mapped(id, fec, message)
	case wire.TypeLabelRelease:
		if !p.answered() && p.ours != nil && p.ours.fec.PWType == fec.PWType && message.Label.Matches(p.ours.label) {
			p.released = p.ours
			p.dropOurs()
		}
	case wire.TypeLabelRequest: // §7.3: the C bit starts from our preference again.
		p.dropOurs()
		p.request, p.released = wire.Some(id), nil
		for p.awaited != 0 { // Both ends are renegotiating, and one must speak first.
			p.proceed()
		}
	case wire.TypeLabelAbort: // RFC 5036 §3.5.9.1
		if p.request == message.RequestID {
			p.request = wire.Optional[uint32]{}
			s.send(wire.Notification{Status: wire.LabelRequestAborted, AboutID: id, AboutType: message.Kind, RequestID: message.RequestID})
		}
	}
	s.signalWires(p.id)
	return nil
}

func (p *pseudowire) mapped(id uint32, fec wire.PWid, message wire.LabelMessage) {
	m := &wireMapping{fec: fec, label: message.Label.Value, trail: message.Trail, status: nsm.WireStatus(message.PWStatus.Value), messageID: id}
	switch old := p.theirs; {
	case m.sameAs(old) && !message.PWStatus.Present: // §6.3.3: it is the first mapping that counts.
		m.status = old.status
	case old != nil && old.label != m.label: // RFC 5036 §A.1.2, LMp.10a
		p.s.send(old.message(wire.TypeLabelRelease))
		fallthrough
	default:
		p.statusless = !message.PWStatus.Present
	}
	p.dropTheirs("")
	// A peer may release labels that it has no pseudowire for. Now it has one.
	p.theirs, p.released = m, nil
	p.s.theirGroups.add(fec.Group, p)
	p.s.wireBytes += m.size()
	p.s.staleReplaced(p.id, m)
	// While a release is owed, the peer may yet act on a mapping that we withdrew.
	if fec.ControlWord && p.owed == 0 && p.ours != nil && p.ours.fec.ControlWord {
		p.declined = false
	}
	// One without the control word may have left before our request came.
	if p.awaited == wire.TypeLabelMapping && (fec.ControlWord || message.RequestID.Present) {
		p.proceed()
	}
}

// answered takes a release as the answer to a withdrawal, if one is owed.
func (p *pseudowire) answered() bool {
	if p.owed == 0 {
		return false
	}
	if p.owed--; p.awaited == wire.TypeLabelRelease {
		p.proceed()
	}
	return true
}

func (s *session) wiresWithdrawn(ids []uint32, message wire.LabelMessage) {
	why := fmt.Sprintf("%s has withdrawn its label; its circuit may be down, or the pseudowire removed", s.id)
	if message.Status.Status == wire.WrongCBit {
		why = fmt.Sprintf("the control word is being negotiated: %s has withdrawn its label to do without it", s.id)
	}
	for _, id := range ids {
		if p := s.wires[id]; p.theirs != nil && message.Label.Matches(p.theirs.label) {
			p.dropTheirs(why)
		}
	}
	s.signalWires(ids...)
}

// RFC 8077 §6.3.2. Without a mapping there is nothing to keep: the next one
// brings its own status.
func (s *session) wireStatus(n wire.PWNotification) {
	s.staleStatus(n)
	ids := s.named(n.FEC)
	for _, id := range ids {
		s.wires[id].theirs.status = nsm.WireStatus(n.Status)
	}
	s.signalWires(ids...)
}

// RFC 4762 §6.2.2.
func (s *session) macsWithdrawn(m wire.MACWithdrawal) {
	ids := []uint32{m.FEC.ID.Value}
	if !m.FEC.ID.Present {
		ids = s.named(m.FEC)
	}
	for _, id := range ids {
		if o := s.offer(id); o != nil {
			signal := o.signal
			signal.Flushes, signal.MACs = signal.Flushes+1, m.MACs
			s.target.set(id, o, signal)
		}
	}
}
