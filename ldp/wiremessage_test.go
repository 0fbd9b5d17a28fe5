package ldp

import (
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A pw makes the messages about one label of a pseudowire.
type pw struct {
	wire.PWid
	label mpls.Label
}

func raw(id uint32, label mpls.Label) pw {
	return pw{wire.PWid{PWType: wire.PWRaw, ID: wire.Some(id)}, label}
}

func (w pw) word() pw { w.ControlWord = true; return w }

func (w pw) in(group uint32) pw { w.Group = group; return w }

func (w pw) typed(kind uint16) pw { w.PWType = kind; return w }

func (w pw) with(parameters string) pw { w.Parameters = string(unhex(parameters)); return w }

func (w pw) statusless() wire.LabelMessage {
	return wire.LabelMessage{Kind: wire.TypeLabelMapping, FECs: []wire.FEC{w.PWid}, Label: wire.Some(w.label)}
}

func (w pw) mapping(status nsm.WireStatus) wire.LabelMessage {
	m := w.statusless()
	m.PWStatus = wire.Some(uint32(status))
	return m
}

func (w pw) answer(request uint32) wire.LabelMessage {
	m := w.mapping(0)
	m.RequestID = wire.Some(request)
	return m
}

func (w pw) withdrawal() wire.LabelMessage {
	return wire.LabelMessage{Kind: wire.TypeLabelWithdraw, FECs: []wire.FEC{w.Bare()}, Label: wire.Some(w.label)}
}

func (w pw) wrongCBit(about uint32) wire.LabelMessage {
	m := w.withdrawal()
	m.Status = wire.Notification{Status: wire.WrongCBit, AboutID: about, AboutType: wire.TypeLabelMapping}
	return m
}

func (w pw) release() wire.LabelMessage {
	m := w.withdrawal()
	m.Kind = wire.TypeLabelRelease
	return m
}

func (w pw) request() wire.LabelMessage { return about(wire.TypeLabelRequest, w.Bare()) }

func (w pw) status(status nsm.WireStatus) wire.PWNotification {
	return wire.PWNotification{FEC: w.Bare(), Status: uint32(status)}
}

func about(kind wire.MessageType, fec wire.FEC) wire.LabelMessage {
	return wire.LabelMessage{Kind: kind, FECs: []wire.FEC{fec}}
}

func group(id uint32) wire.PWid { return wire.PWid{PWType: wire.PWRaw, Group: id} }

var (
	ours, theirs = raw(7, 100), raw(7, 200)
	agreed       = nsm.WireSignal{Label: 200, HasStatus: true}
)

// withPeer runs a test on a session that targeted.accept has brought.
func withPeer(t *testing.T, body func(r *router, p *peer, key nsm.WireKey)) {
	t.Helper()
	simulate(t, func(n *network) {
		r := n.router(5)
		r.keys = "targeted: {accept: true}"
		p := r.peer(higher, nil)
		p.open()
		body(r, p, p.wire(7))
	})
}

func TestWhatComesBeforeTheOfferIsKept(t *testing.T) {
	early := []wire.Message{
		theirs.status(nsm.NotForwarding), theirs.mapping(nsm.CircuitReceiveFault), theirs.status(nsm.Standby),
		raw(8, 201).mapping(0), raw(8, 201).withdrawal(),
	}
	check := func(r *router, p *peer) {
		r.wantSignal(p.wire(7), nsm.WireSignal{Label: 200, HasStatus: true, Status: nsm.Standby})
		r.offer(p.wire(8), nsm.WireOffer{Withheld: true})
		r.wantReason(p.wire(8), "has given no label")
		p.want(raw(8, 201).release(), ours.mapping(0))
	}
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		p.send(early...)
		equal(r.net.t, "signals", r.bus.Wires.Signals.Len(), 0)
		r.offer(key, nsm.WireOffer{Label: 100})
		check(r, p)
	})
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.open()
		p.send(early...)
		r.offer(p.wire(7), nsm.WireOffer{Label: 100})
		r.wantReason(p.wire(7), "no hello is heard")
		targeted := r.peer(higher+1, nil) // only for its socket, which then moves
		targeted.socket.Close()
		targeted.socket, _ = p.TargetedHellos(p.id())
		targeted.packer.Sender, targeted.hello.Transport = p.packer.Sender, p.id()
		n.run(0)
		check(r, p)

		targeted.silent = true
		n.run(settle)
		r.wantUndisturbed(p.node)
		r.wantReason(p.wire(7), "no hello is heard")
		p.want(ours.withdrawal())
	})
}

func TestChangedMappingIsWithdrawnFirst(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		r.offer(key, nsm.WireOffer{Label: 100})
		p.send(theirs.mapping(0))
		p.want(ours.mapping(0))
		last, next := ours, raw(7, 101)
		for _, step := range []struct {
			offer nsm.WireOffer
			sent  pw
		}{
			{nsm.WireOffer{Label: 101}, next},
			{nsm.WireOffer{Label: 101, Tagged: true}, next.typed(4)},
			{nsm.WireOffer{Label: 101}, next},
			{nsm.WireOffer{Label: 101, Group: 3}, next.in(3)},
			{nsm.WireOffer{Label: 101, Group: 3, MTU: 1500}, next.in(3).with("010405dc")},
			{nsm.WireOffer{Label: 101, Group: 3, MTU: 1500, FlowLabel: true}, next.in(3).with("010405dc1704c000")},
		} {
			r.offer(key, step.offer)
			p.want(last.withdrawal(), step.sent.mapping(0))
			p.send(last.release())
			r.wantSignal(key, agreed)
			last = step.sent
		}
		r.offer(key, nsm.WireOffer{Withheld: true})
		p.want(last.withdrawal())
		r.wantSignal(key, agreed)
	})
}

func TestPeersMappingIsJudged(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		r.offer(key, nsm.WireOffer{Withheld: true, FlowLabel: true})
		p.send(theirs.with("0c040302010405dc17048000").mapping(0))
		r.wantSignal(key, nsm.WireSignal{Label: 200, MTU: 1500, VCCV: nsm.VCCV{Channels: 3, Checks: 2}, ReceiveFlowLabel: true, HasStatus: true})
		p.send(theirs.with("170440000100").mapping(0))
		r.wantSignal(key, nsm.WireSignal{Label: 200, SendFlowLabel: true, HasStatus: true})
		r.offer(key, nsm.WireOffer{Withheld: true})
		r.wantSignal(key, agreed)
		p.send(raw(7, 999).withdrawal(), theirs.typed(4).withdrawal())
		r.wantSignal(key, agreed)
		p.heard()

		p.send(theirs.typed(1).mapping(0))
		r.wantReason(key, "10.0.0.9 signals PW type 1")
		p.send(raw(7, 15).mapping(0))
		r.wantReason(key, "reserved label 15")
		p.want(theirs.typed(1).release())
		p.send(about(wire.TypeLabelWithdraw, wire.Wildcard{}))
		r.wantReason(key, "withdrawn")
		p.heard()
		id := p.send(pw{group(1), 200}.mapping(0))
		p.want(wire.Notification{Status: wire.MissingMessageParameters, AboutID: id, AboutType: wire.TypeLabelMapping})
		p.hangUp()
		r.wantReason(key, "the LDP session with 10.0.0.9 is down: the neighbor closed the connection")
	})
}

func TestStatusFallsBackToWithdrawingTheLabel(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		say := func(status nsm.WireStatus) { r.offer(key, nsm.WireOffer{Label: 100, Status: status}) }
		say(nsm.NotForwarding)
		say(nsm.CircuitReceiveFault)
		p.want(ours.mapping(nsm.NotForwarding), ours.status(nsm.CircuitReceiveFault))
		p.send(theirs.statusless())
		p.want(ours.withdrawal())
		p.send(ours.release())
		r.wantSignal(key, nsm.WireSignal{Label: 200})
		say(0)
		say(nsm.RequestSwitchover)
		p.want(ours.mapping(0))
		p.send(theirs.withdrawal())
		say(nsm.Standby)
		p.want(theirs.release(), ours.withdrawal())

		p.send(theirs.mapping(nsm.Standby), theirs.statusless())
		p.want(ours.mapping(nsm.Standby))
		r.wantSignal(key, nsm.WireSignal{Label: 200, HasStatus: true, Status: nsm.Standby})
	})
}

func TestReleasedLabelWaitsToBeWanted(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		r.offer(key, nsm.WireOffer{Label: 100})
		p.send(theirs.mapping(0), raw(7, 999).release())
		r.wantSignal(key, agreed)
		p.send(ours.release())
		r.wantReason(key, "has released our label")
		p.want(ours.mapping(0))
		p.want(ours.answer(p.send(ours.request())))
		r.wantSignal(key, agreed)
		p.send(ours.release(), theirs.mapping(0))
		p.want(ours.mapping(0))
		r.wantSignal(key, agreed)
	})
}

func TestRequestWaitsWhileTheOfferIsWithheld(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		r.offer(key, nsm.WireOffer{Withheld: true})
		abort := about(wire.TypeLabelAbort, ours.PWid)
		abort.RequestID = wire.Some(p.send(ours.request()))
		p.want(wire.Notification{Status: wire.LabelRequestAborted, AboutID: p.send(abort), AboutType: abort.Kind, RequestID: abort.RequestID})
		id := p.send(ours.request())
		r.offer(key, nsm.WireOffer{Label: 100})
		p.want(ours.answer(id))

		r.offer(p.wire(8), nsm.WireOffer{Withheld: true})
		id = p.send(raw(8, 0).request())
		r.retract(p.wire(8))
		p.want(wire.Notification{Status: wire.UnknownFEC, AboutID: id, AboutType: wire.TypeLabelRequest})
	})
}

func TestWildcardsApplyToTheirGroup(t *testing.T) {
	withPeer(t, func(r *router, p *peer, _ nsm.WireKey) {
		for id, in := range map[uint32]uint32{1: 5, 2: 5, 3: 6} {
			r.offer(p.wire(id), nsm.WireOffer{Withheld: true, Group: 6})
			p.send(raw(id, 200).in(in).mapping(0))
		}
		p.send(wire.PWNotification{FEC: group(5), Status: uint32(nsm.Standby)})
		for id, want := range map[uint32]nsm.WireStatus{1: nsm.Standby, 2: nsm.Standby, 3: 0} {
			equal(r.net.t, "status", r.signal(p.wire(id)).Status, want)
		}
		p.send(about(wire.TypeLabelWithdraw, group(5)))
		p.want(about(wire.TypeLabelRelease, group(5)))
		r.wantReason(p.wire(1), "withdrawn")
		r.wantReason(p.wire(2), "withdrawn")
		r.wantSignal(p.wire(3), agreed)
	})
}

func TestOnlyAWholeGroupGoesByWildcard(t *testing.T) {
	withPeer(t, func(r *router, p *peer, _ nsm.WireKey) {
		for id, in := range map[uint32]uint32{1: 0, 2: 0, 3: 4, 4: 5, 5: 5, 6: 5, 7: 6, 8: 6, 9: 6} {
			r.offer(p.wire(id), nsm.WireOffer{Label: 100, Group: in, Tagged: id == 9})
		}
		p.heard()
		r.atOnce(func(offers *nsm.Topic[nsm.WireKey, nsm.WireOffer]) {
			for _, id := range []uint32{1, 2, 3, 4, 5, 7, 8, 9} {
				offers.Delete(p.wire(id))
			}
		})
		p.want(
			raw(1, 100).withdrawal(), raw(2, 100).withdrawal(), raw(3, 100).in(4).withdrawal(),
			raw(4, 100).in(5).withdrawal(), raw(5, 100).in(5).withdrawal(),
			about(wire.TypeLabelWithdraw, group(6)), about(wire.TypeLabelWithdraw, wire.PWid{PWType: 4, Group: 6}),
		)
		// The answer to the wildcard is not about a later mapping, but the next release is.
		r.offer(p.wire(7), nsm.WireOffer{Label: 100, Group: 6})
		p.send(theirs.mapping(0), about(wire.TypeLabelRelease, group(6)))
		r.wantSignal(p.wire(7), agreed)
		p.send(ours.in(6).release())
		r.wantReason(p.wire(7), "released")
	})
}

func TestMACWithdrawalsGoBothWays(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		flush := wire.MACWithdrawal{FEC: ours.PWid}
		r.offer(key, nsm.WireOffer{Withheld: true})
		r.offer(key, nsm.WireOffer{Withheld: true, Flushes: 1})
		p.want()
		r.offer(key, nsm.WireOffer{Label: 100, Flushes: 1})
		r.offer(key, nsm.WireOffer{Label: 100, Flushes: 1, Status: nsm.Standby})
		r.offer(key, nsm.WireOffer{Label: 100, Flushes: 2})
		p.want(ours.mapping(0), flush, ours.status(nsm.Standby), ours.status(0), flush)

		p.send(theirs.mapping(0), wire.MACWithdrawal{FEC: theirs.PWid, MACs: "abcdefABCDEF"}, wire.MACWithdrawal{FEC: raw(8, 0).PWid})
		r.wantSignal(key, nsm.WireSignal{Label: 200, HasStatus: true, Flushes: 1, MACs: "abcdefABCDEF"})
		p.send(flush)
		r.wantSignal(key, nsm.WireSignal{Label: 200, HasStatus: true, Flushes: 2})
		p.hangUp()
		equal(r.net.t, "flushes", r.signal(key).Flushes, 2)
	})
}

func TestSwitchingPointJoinsTheTrail(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		first := string(unhex(framed("896d", "0104 00000003 0304 0a000005 0404 0a000002")))
		offer := nsm.WireOffer{Label: 100, From: nsm.WireKey{Peer: ip("10.0.0.2"), ID: 3}}
		r.offer(key, offer)
		sent := ours.mapping(0)
		sent.Trail = first
		p.want(sent)

		// The last switching point has named itself, and so is not named again.
		offer.Trail = first + string(unhex(framed("896d", "0304 0a000002")))
		r.offer(key, offer)
		sent.Trail = offer.Trail + string(unhex(framed("896d", "0104 00000003 0304 0a000005")))
		p.want(ours.withdrawal(), sent)
		p.send(sent)
		equal(r.net.t, "trail", r.signal(key).Trail, sent.Trail)

		offer.Trail = strings.Repeat(first, 184) // too much for a PDU
		r.offer(key, offer)
		p.want(ours.withdrawal(), ours.mapping(0))
	})
}

// RFC 5085 §5.3.1.
func TestVCCVIsSignalledBothWays(t *testing.T) {
	withPeer(t, func(r *router, p *peer, key nsm.WireKey) {
		r.offer(key, nsm.WireOffer{Label: 100, ControlWord: true, VCCV: nsm.VCCV{Channels: 7, Checks: nsm.VCCVLSPPing}})
		p.want(ours.word().with("0c040702").mapping(0))
		id := p.send(theirs.with("0c040612").mapping(0))
		p.want(ours.word().wrongCBit(id), ours.with("0c040602").mapping(0))
		r.wantSignal(key, nsm.WireSignal{Label: 200, HasStatus: true, VCCV: nsm.VCCV{Channels: 6, Checks: 0x12}})
	})
}
