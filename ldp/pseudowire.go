package ldp

import (
	"fmt"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

const (
	// mappingOverhead bounds a PDU with one mapping, but for its trail.
	mappingOverhead            = 70
	firstUnreserved mpls.Label = 16 // RFC 3032 §2.1
)

// A pseudowire is what has been said of one PW ID in one session. It needs no
// offer, and so keeps what the peer says before there is one.
type pseudowire struct {
	s  *session
	id uint32

	ours, theirs *wireMapping // nil while there is none
	// gone says why theirs is nil, if there was one.
	gone string
	// statusless means that the peer's last mapping had no status TLV.
	statusless bool
	// released is our mapping that the peer gave back unasked.
	released *wireMapping
	// owed counts our withdrawals that it has yet to answer with a release.
	owed    int
	request wire.Optional[uint32] // its Label Request, until answered

	// declined means that our preference may be why the peer has no control word.
	declined bool
	awaited  wire.MessageType // in a renegotiation; otherwise zero
	asked    wire.PWid        // what the renegotiation requests
	askID    uint32
	patience *loop.Timer
}

// A wireMapping is a Label Mapping for a pseudowire, with its latest status.
type wireMapping struct {
	fec       wire.PWid
	label     mpls.Label
	trail     string
	status    nsm.WireStatus
	messageID uint32 // of the peer's only
}

// sameAs is false if only a withdrawal can lead from one to the other.
func (m *wireMapping) sameAs(other *wireMapping) bool {
	return m != nil && other != nil && m.fec == other.fec && m.label == other.label && m.trail == other.trail
}

func (m *wireMapping) message(kind wire.MessageType) wire.LabelMessage {
	return wire.LabelMessage{Kind: kind, FECs: []wire.FEC{m.fec.Bare()}, Label: wire.Some(m.label)}
}

func (s *session) pseudowire(id uint32) *pseudowire {
	p := s.wires[id]
	if p == nil {
		p = &pseudowire{s: s, id: id}
		s.wires[id] = p
	}
	return p
}

func (s *session) offer(id uint32) *offer {
	if s.target == nil {
		return nil
	}
	return s.target.offers[id]
}

// signalWires tells the peer and the services whatever they do not yet know of
// some pseudowires. Every event changes an input and calls it.
func (s *session) signalWires(ids ...uint32) {
	var leaving []*pseudowire
	wanted := make([]*wireMapping, len(ids))
	for i, id := range ids {
		p := s.pseudowire(id)
		p.renegotiate()
		if wanted[i] = p.wanted(); p.ours != nil && !p.ours.sameAs(wanted[i]) {
			leaving = append(leaving, p)
		}
	}
	s.withdrawWires(leaving)
	for i, id := range ids {
		p, o := s.wires[id], s.offer(id)
		if o == nil {
			if p.request.Present {
				s.send(wire.Notification{Status: wire.UnknownFEC, AboutID: p.request.Value, AboutType: wire.TypeLabelRequest})
			}
			p.released, p.request = nil, wire.Optional[uint32]{}
			if p.theirs == nil && p.owed == 0 && p.awaited == 0 && !p.declined {
				delete(s.wires, id)
			}
			continue
		}
		p.advertise(wanted[i])
		p.declined = p.declined || p.ours != nil && !o.ControlWord
		if o.flushDue && !o.Withheld && p.awaited == 0 {
			o.flushDue = false
			s.send(wire.MACWithdrawal{FEC: p.fec(o).Bare()})
		}
		s.target.publish(id, p.signal(o))
	}
}

func (p *pseudowire) fec(o *offer) wire.PWid {
	fec := wire.PWid{ControlWord: p.controlWord(o), PWType: wire.PWRaw, Group: o.Group, ID: wire.Some(p.id)}
	parameters := wire.Parameters{
		MTU: o.MTU, SendsFlowLabel: o.FlowLabel, ReceivesFlowLabel: o.FlowLabel, Channels: o.VCCV.Channels, Checks: o.VCCV.Checks,
	}
	if !fec.ControlWord { // RFC 5085 §5.1.1: that channel is a kind of control word.
		parameters.Channels &^= nsm.VCCVControlWord
	}
	fec.Parameters = parameters.Encode()
	if o.Tagged {
		fec.PWType = wire.PWTagged
	}
	return fec
}

// wanted is the mapping that the peer should have now, if any.
func (p *pseudowire) wanted() *wireMapping {
	o := p.s.offer(p.id)
	if o == nil || o.Withheld || p.awaited != 0 || p.statusless && o.Status&^nsm.RequestSwitchover != 0 { // §6.3.3
		return nil
	}
	m := &wireMapping{fec: p.fec(o), label: o.Label, status: o.Status}
	if o.From.Peer.IsValid() {
		// RFC 6073 §7.4 lets a switching point drop the trail.
		if trail := wire.ExtendTrail(o.Trail, o.From.ID, p.s.e.address, o.From.Peer); mappingOverhead+len(trail) <= p.s.maxPDU {
			m.trail = trail
		}
	}
	return m
}

func (p *pseudowire) advertise(m *wireMapping) {
	if m.sameAs(p.released) {
		return
	}
	switch p.released = nil; {
	case m == nil:
	case p.ours == nil:
		p.s.send(wire.LabelMessage{
			Kind: wire.TypeLabelMapping, FECs: []wire.FEC{m.fec}, Label: wire.Some(m.label), RequestID: p.request,
			PWStatus: wire.Some(uint32(m.status)), Trail: m.trail,
		})
		p.ours, p.request = m, wire.Optional[uint32]{}
		p.s.ourGroups.add(m.fec.Group, p)
	case p.ours.status != m.status && !p.statusless:
		p.ours.status = m.status
		p.s.send(wire.PWNotification{FEC: m.fec.Bare(), Status: uint32(m.status)})
	}
}

func (p *pseudowire) dropOurs() {
	if p.ours != nil {
		p.s.ourGroups.remove(p.ours.fec.Group, p)
		p.ours = nil
	}
}

func (p *pseudowire) dropTheirs(why string) {
	if p.theirs != nil {
		p.s.theirGroups.remove(p.theirs.fec.Group, p)
		p.s.wireBytes -= p.theirs.size()
		p.theirs, p.gone = nil, why
	}
}

// withdrawWires uses a wildcard where a whole group goes (RFC 8077 §6.5).
func (s *session) withdrawWires(leaving []*pseudowire) {
	counts := map[uint32]int{}
	for _, p := range leaving {
		counts[p.ours.fec.Group]++
	}
	for _, p := range leaving {
		if p.ours == nil {
			continue // It went with its group.
		}
		group := p.ours.fec.Group
		if group != 0 && counts[group] > 1 && counts[group] == len(s.ourGroups[group]) {
			s.withdrawGroup(group)
			continue
		}
		counts[group] = 0
		withdrawal := p.ours.message(wire.TypeLabelWithdraw)
		if p.ours.fec.ControlWord && p.theirs != nil && !p.theirs.fec.ControlWord { // §7.2
			withdrawal.Status = wire.Notification{Status: wire.WrongCBit, AboutID: p.theirs.messageID, AboutType: wire.TypeLabelMapping}
		}
		s.send(withdrawal)
		p.owed++
		p.dropOurs()
	}
}

// Some routers apply a wildcard only to its PW type, so each type gets one.
func (s *session) withdrawGroup(group uint32) {
	members, types := s.ourGroups.ids(group), map[uint16]bool{}
	for _, id := range members {
		p := s.wires[id]
		if kind := p.ours.fec.PWType; !types[kind] {
			types[kind] = true
			s.send(wire.LabelMessage{Kind: wire.TypeLabelWithdraw, FECs: []wire.FEC{wire.PWid{PWType: kind, Group: group}}})
		}
		p.owed++
		p.dropOurs()
	}
	s.withdrawnGroups[group] = members
}

func (p *pseudowire) signal(o *offer) nsm.WireSignal {
	if reason := p.whyUnusable(); reason != "" {
		return nsm.WireSignal{Reason: reason}
	}
	m := p.theirs
	parameters := wire.DecodeParameters(m.fec.Parameters)
	return nsm.WireSignal{
		Label: m.label, Tagged: m.fec.PWType == wire.PWTagged, MTU: parameters.MTU, ControlWord: p.controlWord(o),
		SendFlowLabel: o.FlowLabel && parameters.ReceivesFlowLabel, ReceiveFlowLabel: o.FlowLabel && parameters.SendsFlowLabel,
		HasStatus: !p.statusless, Status: m.status, Trail: m.trail, VCCV: nsm.VCCV{Channels: parameters.Channels, Checks: parameters.Checks},
	}
}

func (p *pseudowire) whyUnusable() string {
	switch peer, m := p.s.target.address, p.theirs; {
	case p.awaited != 0:
		return fmt.Sprintf("the control word is being negotiated again with %s", peer)
	case m == nil && p.gone != "":
		return p.gone
	case m == nil:
		return fmt.Sprintf("%s has given no label for PW ID %d; check that it has this pseudowire", peer, p.id)
	case m.fec.PWType != wire.PWRaw && m.fec.PWType != wire.PWTagged:
		return fmt.Sprintf("%s signals PW type %d; only Ethernet, types 4 and 5, is supported", peer, m.fec.PWType)
	case m.label < firstUnreserved:
		return fmt.Sprintf("%s gives the reserved label %d", peer, uint32(m.label))
	case p.released != nil:
		return fmt.Sprintf("%s has released our label; compare the pseudowire's settings there", peer)
	case p.ours != nil && p.ours.fec.ControlWord != m.fec.ControlWord:
		return fmt.Sprintf("the control word is being negotiated: %s has yet to do without it", peer)
	}
	return ""
}
