package ldp

import (
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// renegotiationTime is how long each answer of RFC 8077 §7.3 is waited for.
const renegotiationTime = 5 * time.Second

// controlWord is the C bit that we send (RFC 8077 §7.2).
func (p *pseudowire) controlWord(o *offer) bool {
	yielded := p.ours != nil && !p.ours.fec.ControlWord && !p.declined
	return o.ControlWord && !yielded && (p.theirs == nil || p.theirs.fec.ControlWord)
}

// renegotiate starts RFC 8077 §7.3, if we have come to prefer the control word
// that we declined. The other way round, §7.2 is enough.
func (p *pseudowire) renegotiate() {
	o := p.s.offer(p.id)
	if o == nil || o.Withheld || !o.ControlWord || !p.declined || p.theirs == nil || p.theirs.fec.ControlWord {
		return
	}
	p.declined, p.asked = false, p.theirs.fec.Bare()
	p.asked.ControlWord = true
	p.s.send(p.theirs.message(wire.TypeLabelRelease))
	p.dropTheirs(fmt.Sprintf("%s has not answered the request for its label, made to renegotiate the control word", p.s.id))
	if p.await(wire.TypeLabelRelease); p.ours == nil {
		p.proceed()
	}
}

func (p *pseudowire) await(answer wire.MessageType) {
	if p.patience == nil {
		p.patience = p.s.e.loop.NewTimer(func() {
			if p.s.state == operational {
				p.proceed()
				p.s.signalWires(p.id)
			}
		})
	}
	if p.awaited = answer; answer == 0 {
		p.patience.Stop()
	} else {
		p.patience.Reset(renegotiationTime)
	}
}

// proceed takes a renegotiation to its next step.
func (p *pseudowire) proceed() {
	switch p.awaited {
	case wire.TypeLabelRelease:
		p.askID = p.s.send(wire.LabelMessage{Kind: wire.TypeLabelRequest, FECs: []wire.FEC{p.asked}})
		p.s.asking[p.askID] = p
		p.await(wire.TypeLabelMapping)
	case wire.TypeLabelMapping:
		delete(p.s.asking, p.askID)
		p.await(0)
	}
}

// requestDenied ends the renegotiation that a notification is about, if any.
func (s *session) requestDenied(messageID uint32) {
	if p := s.asking[messageID]; p != nil {
		p.gone = ""
		p.proceed()
		s.signalWires(p.id)
	}
}
