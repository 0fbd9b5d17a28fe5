package oam

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// A sender probes with MPLS echo requests (RFC 8029 §4.3, §4.6).
type sender struct {
	form    Echoes
	replies Replies
	timeout config.Duration
	fec     echo.FEC
	flags   echo.Flags
	hops    []firstHop
	channel controlChannel // of a wire

	Inbox
	net Network
	// The addresses stay, so that routers with equal paths keep to one.
	from, to         netip.AddrPort
	handle, sequence uint32
	// mappings is what a traceroute's last hop has said of the next.
	mappings []echo.Downstream
}

var replyModes = map[string]echo.ReplyMode{"none": echo.NoReply, "router-alert": echo.ByUDPWithAlert}

func (s sender) open(network Network, source netip.Addr) (prober, error) {
	inbox, port, err := network.UDP(source)
	s.Inbox, s.net, s.handle = inbox, network, rand.Uint32()
	s.from = netip.AddrPortFrom(source, port)
	s.to = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, rand.N[byte](255), 1 + rand.N[byte](254)}), echo.Port)
	return &s, err
}

func (s *sender) probe(ctx context.Context, way int, hop uint8) (p Probe) {
	// All the requests for a hop share one timeout.
	first, deadline := s.hops[way], time.Now().Add(s.timeout.Std())
	if hop == 0 {
		p, _ = s.ask(ctx, deadline, first, maxTTL, nil)
	} else {
		p = s.traceHop(ctx, deadline, first, hop)
	}
	p.Via = first.String()
	return p
}

// maxMappings bounds the requests for one hop, whatever a router claims.
const maxMappings = 32

func (s *sender) traceHop(ctx context.Context, deadline time.Time, first firstHop, hop uint8) (p Probe) {
	if hop == 1 {
		s.mappings = []echo.Downstream{mappingOf(first.link, first.Gateway, first.Labels, echo.LDP)}
	}
	var reply echo.Message
	for _, mapping := range s.mappings {
		if p, reply = s.ask(ctx, deadline, first, hop, &mapping); reply.RefusesDetail() {
			mapping.Deprecated = true
			p, reply = s.ask(ctx, deadline, first, hop, &mapping)
		}
		if reply.Code != echo.MappingMismatch {
			break
		}
	}
	s.mappings = nil
	for _, d := range reply.Downstreams[:min(len(reply.Downstreams), maxMappings)] {
		p.Next = append(p.Next, describe(d))
		s.mappings = append(s.mappings, echo.Downstream{MTU: d.MTU, Place: d.Place, Labels: d.Labels})
	}
	// RFC 8029 §4.8: after silence, ask the next router to check nothing.
	if len(s.mappings) == 0 || echo.Code(p.Code) == echo.SwitchedWithChange {
		s.mappings = []echo.Downstream{{MTU: uint16(first.link.MTU), Place: echo.Place{Router: echo.AllRouters}}}
	}
	return p
}

func describe(d echo.Downstream) string {
	var labels []string
	for _, b := range d.Labels {
		labels = append(labels, b.Label.String())
	}
	return fmt.Sprintf("%s label %s mtu %d", cmp.Or(d.Interface, d.Router), cmp.Or(strings.Join(labels, "/"), "unknown"), d.MTU)
}

func (s *sender) ask(ctx context.Context, deadline time.Time, first firstHop, ttl uint8, mapping *echo.Downstream) (p Probe, reply echo.Message) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	mac, err := s.net.Neighbor(ctx, first.link.Index, first.Gateway)
	if err != nil {
		return failed("%v", err), reply
	}
	request, packet := s.compose(first, ttl, mapping)
	data := packet.Marshal()
	if len(data) > first.link.MTU {
		return failed("too big: with its labels it has %d bytes, and %s takes %d", len(data), first.Interface, first.link.MTU), reply
	}
	send := func() error { return s.net.Transmit(first.link.Index, mac, len(packet.Stack) > 0, data) }
	if request.Mode == echo.NoReply {
		if err := send(); err != nil {
			return failed("cannot send: %v", err), reply
		}
		return Probe{Result: Sent, Meaning: "sent"}, reply
	}
	return exchange(s, s.timeout, deadline, send, func(payload []byte, _ netip.Addr) (Probe, bool) {
		m, err := echo.Parse(payload)
		if m.Type != echo.Reply || m.Handle != request.Handle || m.Sequence != request.Sequence {
			return Probe{}, false
		} else if err != nil {
			return failed("the reply cannot be read: %v", err), true
		}
		reply = m
		return outcomeOf(m), true
	}), reply
}

func (s *sender) compose(first firstHop, ttl uint8, mapping *echo.Downstream) (echo.Message, echo.Packet) {
	s.sequence++
	request := echo.Message{FECs: []echo.FEC{s.fec}, Header: echo.Header{
		Flags: s.flags, Type: echo.Request, Mode: cmp.Or(replyModes[s.replies.ReplyMode], echo.ByUDP),
		Handle: s.handle, Sequence: s.sequence, Sent: echo.Stamp(time.Now()),
	}}
	if mapping != nil {
		if request.Downstreams = []echo.Downstream{*mapping}; mapping.Router == echo.AllRouters {
			request.Flags = 0
		}
	}
	packet := echo.Packet{From: s.from, To: s.to, TTL: 1, Alert: true, Payload: request.Marshal()}
	if room := int(s.form.Size) - len(packet.Marshal()) - echo.TLVHeader; room > 0 {
		request.Pad = make([]byte, room)
		if request.Pad[0] = echo.DropPad; s.replies.PadReply {
			request.Pad[0] = echo.CopyPad
		}
		packet.Payload = request.Marshal()
	}
	packet.Stack, packet.Channel = slices.Concat(first.stack(ttl), s.channel.stack), s.channel.header
	return request, packet
}

func outcomeOf(reply echo.Message) Probe {
	code, subcode := reply.Code, reply.Subcode
	if reply.Code == echo.SeeMapping {
		// The worst of them counts.
		for _, d := range reply.Downstreams {
			if code == echo.SeeMapping || code.Onward() {
				code, subcode = d.Code, d.Subcode
			}
		}
	}
	p := Probe{Result: Fault, Code: uint8(code), Subcode: subcode, Meaning: meaning(code, reply)}
	if code == echo.Egress {
		p.Result = Reached
	} else if code.Onward() {
		p.Result = Transit
	}
	return p
}
