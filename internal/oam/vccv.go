package oam

import (
	"fmt"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// PingWire prepares a test of one of a service's wires.
func (m *Module) PingWire(r WirePing, wires []nsm.WireKey, p config.Problems) (*Test, error) {
	if len(wires) == 0 {
		return nil, refusal("%s has no wire to another PE", r.Name)
	}
	chosen := slices.DeleteFunc(slices.Clone(wires), func(w nsm.WireKey) bool {
		return r.Peer.IsValid() && w.Peer != r.Peer || r.ID != 0 && w.ID != r.ID
	})
	if len(chosen) != 1 {
		const mostNamed = 10
		var names []string
		for _, w := range wires[:min(len(wires), mostNamed)] {
			names = append(names, fmt.Sprintf("%s with PW ID %d", w.Peer, w.ID))
		}
		p.At("peer").Addf("%d of the wires of %s match; name one, such as %s", len(chosen), r.Name, strings.Join(names, ", or "))
		return nil, p.Err()
	}
	channel, err := m.controlChannel(chosen[0])
	if err != nil {
		return nil, err
	}
	title := fmt.Sprintf("VCCV ping %s to %s, PW ID %d, by %s", r.Name, chosen[0].Peer, chosen[0].ID, channel.name)
	s := sender{form: r.Echoes, replies: r.Replies, timeout: r.Timeout, fec: channel.fec, flags: echo.ValidateFEC, channel: channel}
	return m.echoTest(&Test{Plan: Plan{Title: title}, rounds: r.Rounds}, s, hostPrefix(chosen[0].Peer), p)
}

// A controlChannel is how to reach a wire's far PE in the wire, and not its customer.
type controlChannel struct {
	name string
	// stack goes under the transport labels, and with header the associated channel's under that.
	stack  []echo.Entry
	header bool
	fec    echo.WireFEC
}

// RFC 4446 §3.2.
func wireType(tagged bool) uint16 {
	if tagged {
		return 4
	}
	return 5
}

var channelNames = map[uint8]string{
	nsm.VCCVControlWord: "the control word", nsm.VCCVRouterAlert: "the router alert label", nsm.VCCVTTLExpiry: "TTL expiry",
}

// usableChannels lists in the order of RFC 5085 §7 the channels that can carry LSP ping.
func usableChannels(v nsm.VCCV, controlWord bool) []uint8 {
	return slices.DeleteFunc([]uint8{nsm.VCCVControlWord, nsm.VCCVRouterAlert, nsm.VCCVTTLExpiry}, func(channel uint8) bool {
		return v.Checks&nsm.VCCVLSPPing == 0 || v.Channels&channel == 0 || channel == nsm.VCCVControlWord && !controlWord
	})
}

func offered(v nsm.VCCV, controlWord bool) string {
	var names []string
	for _, channel := range usableChannels(v, controlWord) {
		names = append(names, channelNames[channel])
	}
	if len(names) == 0 {
		return "none for LSP ping"
	}
	return strings.Join(names, " and ")
}

func (m *Module) controlChannel(wire nsm.WireKey) (controlChannel, error) {
	offer, signalled := m.bus.Wires.Offers.Get(wire)
	signal, heard := m.bus.Wires.Signals.Get(wire)
	common := usableChannels(nsm.VCCV{Channels: offer.VCCV.Channels & signal.VCCV.Channels, Checks: offer.VCCV.Checks & signal.VCCV.Checks}, signal.ControlWord)
	var reason string
	switch {
	case !signalled:
		reason = "its labels are static, so no channel is signalled"
	case !heard:
		reason = "LDP has heard nothing of it"
	case signal.Reason != "":
		reason = signal.Reason
	case offer.Withheld:
		reason = "this router withholds its label"
	case len(common) == 0:
		reason = fmt.Sprintf("this router offers %s, and the peer %s", offered(offer.VCCV, signal.ControlWord), offered(signal.VCCV, signal.ControlWord))
	}
	if reason != "" {
		return controlChannel{}, refusal("the wire to %s with PW ID %d has no control channel: %s", wire.Peer, wire.ID, reason)
	}

	// RFC 8029 §4.3: the TTL ends at the far PE, beyond any switching PEs, so that no circuit gets the packet.
	fec, switches := echo.LastSegment(signal.Trail)
	if fec.ID == 0 || !fec.Sender.IsValid() || !fec.Remote.IsValid() || common[0] != nsm.VCCVControlWord {
		fec, switches = echo.WireFEC{Sender: m.settings().transport, Remote: wire.Peer, ID: wire.ID}, 0
	}
	fec.Type = wireType(offer.Tagged)
	c := controlChannel{name: channelNames[common[0]], header: signal.ControlWord, fec: fec}
	if common[0] == nsm.VCCVRouterAlert {
		c.stack = []echo.Entry{{Label: echo.RouterAlert, TTL: 1}}
	}
	c.stack = append(c.stack, echo.Entry{Label: signal.Label, TTL: uint8(min(1+switches, maxTTL))})
	if signal.SendFlowLabel {
		c.stack = append(c.stack, echo.Entry{Label: mpls.FirstUnreserved, TTL: 1})
	}
	return c, nil
}
