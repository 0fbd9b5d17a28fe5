package oam

import (
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

func channels(bits uint8) nsm.VCCV { return nsm.VCCV{Channels: bits, Checks: nsm.VCCVLSPPing} }

var bothChannels = channels(nsm.VCCVControlWord | nsm.VCCVTTLExpiry)

func wireTo(r *node, id uint32) nsm.WireKey { return nsm.WireKey{Peer: host(r.n).Addr(), ID: id} }

// signal makes a wire, of which both ends say the same but for their labels.
func signal(a, b *node, id uint32, labelOfA, labelOfB mpls.Label, said nsm.WireSignal) {
	end := func(near, far *node, in, out mpls.Label) {
		near.bus.Wires.Offers.Set(wireTo(far, id), nsm.WireOffer{Label: in, VCCV: said.VCCV})
		said.Label = out
		near.bus.Wires.Signals.Set(wireTo(far, id), said)
	}
	end(a, b, labelOfA, labelOfB)
	end(b, a, labelOfB, labelOfA)
	settle()
}

func (r *node) pingOf(wires ...nsm.WireKey) func(WirePing, config.Problems) (*Test, error) {
	return func(request WirePing, p config.Problems) (*Test, error) { return r.PingWire(request, wires, p) }
}

const line = "name: line, count: 1"

func TestWirePingUsesTheBestCommonChannel(t *testing.T) {
	all := channels(nsm.VCCVControlWord | nsm.VCCVRouterAlert | nsm.VCCVTTLExpiry)
	for _, c := range []struct {
		said   nsm.WireSignal
		labels []mpls.Label
	}{
		{nsm.WireSignal{VCCV: all, ControlWord: true}, []mpls.Label{200, 600}},
		{nsm.WireSignal{VCCV: all, ControlWord: true, SendFlowLabel: true}, []mpls.Label{200, 600, 16}},
		{nsm.WireSignal{VCCV: all}, []mpls.Label{200, 1, 600}},
		{nsm.WireSignal{VCCV: bothChannels}, []mpls.Label{200, 600}},
		{nsm.WireSignal{VCCV: bothChannels, SendFlowLabel: true}, []mpls.Label{200, 600, 16}},
		{nsm.WireSignal{VCCV: channels(nsm.VCCVTTLExpiry), ControlWord: true}, []mpls.Label{200, 600}},
	} {
		simulate(t, func(w *world) {
			a, _, _, d := w.chain()
			signal(a, d, 7, 700, 600, c.said)
			expect(w, a.pingOf(wireTo(d, 7)), line, true, "1 of 1", atEgress)
			var labels []mpls.Label
			for _, entry := range w.sent[0].Stack {
				labels = append(labels, entry.Label)
			}
			if !slices.Equal(labels, c.labels) || w.sent[0].Channel != c.said.ControlWord {
				t.Errorf("with %+v it sends %+v", c.said, w.sent[0])
			}
		})
	}
}

func TestWireVerdicts(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, c, d := w.chain()
		signal(a, d, 7, 700, 600, nsm.WireSignal{VCCV: bothChannels, ControlWord: true})
		signal(a, d, 8, 701, 601, nsm.WireSignal{ControlWord: true})
		signal(a, d, 9, 702, 602, nsm.WireSignal{VCCV: bothChannels})
		fec := func(id uint32, kind uint16) echo.FEC {
			return echo.WireFEC{Sender: ip("10.0.0.1"), Remote: ip("10.0.0.4"), ID: id, Type: kind}
		}
		in := func(fecs ...echo.FEC) echo.Packet { return request(under(600, 255), inChannel, about(fecs...)) }
		d.codes(3, map[string]echo.Packet{
			"3/1 the wire's own":             in(fec(7, 5)),
			"3/1 the deprecated form":        in(echo.WireFEC{Remote: ip("10.0.0.4"), ID: 7, Type: 5}),
			"3/1 with the transport's FEC":   in(ldp(4), fec(7, 5)),
			"3/1 under explicit null":        request(under(0, 250, 600, 1), inChannel, about(fec(7, 5))),
			"10/1 another wire's":            in(fec(8, 5)),
			"10/1 a prefix":                  in(ldp(4)),
			"10/1 outside the wire":          request(about(fec(7, 5))),
			"4/1 an unknown ID":              in(fec(99, 5)),
			"4/1 another type":               in(fec(7, 4)),
			"4/1 for another PE":             in(echo.WireFEC{Sender: ip("10.0.0.1"), Remote: ip("10.0.0.9"), ID: 7, Type: 5}),
			"0/0 a wire that offers no VCCV": request(under(601, 1), inChannel, about(fec(8, 5))),
			"0/0 a channel that is not ours": request(under(1, 1, 602, 255), about(fec(9, 5))),
		})

		// Reply mode 4 comes back in the wire.
		a.bus.Bindings.Set(host(1), mpls.ImplicitNull)
		c.bus.Bindings.Set(host(1), 301)
		d.follow(host(1), 401, 3)
		d.ask(3, request(under(600, 255), inChannel, about(fec(7, 5)), func(t *trial) { t.Mode = echo.ByControlChannel }))
		reply, _ := echo.Parse(w.sent[0].Payload)
		if back := w.sent[0]; reply.Code != echo.Egress || !back.Channel || !slices.Equal(back.Stack, []echo.Entry{{Label: 301, TTL: 255}, {Label: 700, TTL: 1}}) {
			t.Errorf("got %+v in %+v", reply, back)
		}

		d.bus.Wires.Offers.Set(wireTo(a, 7), nsm.WireOffer{Label: 600, VCCV: bothChannels, From: wireTo(c, 1)})
		d.codes(3, map[string]echo.Packet{"0/0 it passes a switching PE": in(fec(7, 5)), "8/1 or expires there": request(under(600, 1), inChannel, about(fec(7, 5)))})
	})
}

func TestWirePingWithoutAChannelSaysWhy(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, d := w.chain()
		signal(a, d, 7, 700, 600, nsm.WireSignal{VCCV: bothChannels})
		for reason, said := range map[string]nsm.WireSignal{
			"this router offers TTL expiry, and the peer the router alert label": {VCCV: channels(nsm.VCCVRouterAlert)},
			"offers the control word and TTL expiry, and the peer none":          {VCCV: nsm.VCCV{Channels: 7, Checks: 1}, ControlWord: true},
			"has no control channel: no session":                                 {Reason: "no session"},
		} {
			a.bus.Wires.Signals.Set(wireTo(d, 7), said)
			refused(w, a.pingOf(wireTo(d, 7)), line, reason)
		}
		pair := a.pingOf(wireTo(d, 7), wireTo(d, 8))
		refused(w, pair, line+", peer: 10.0.0.4", "peer: 2 of the wires of line match; name one, such as 10.0.0.4 with PW ID 7, or 10.0.0.4 with PW ID 8")
		refused(w, pair, line+", pw-id: 8", "its labels are static")
		refused(w, a.pingOf(), line, "line has no wire")
	})
}
