package oam

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

const maxTTL = 255

// networkControl is the TOS of a reply, unless the request asks for another.
const networkControl = 0xc0

// A query is one request on its way to an answer.
type query struct {
	*responder
	link    nsm.Interface
	packet  echo.Packet
	request echo.Message
	// flaw is why the request is malformed, if it is.
	flaw error
	// wire is the one whose control channel it came by, if any.
	wire  nsm.WireKey
	reply echo.Message
}

// errNoReplyWanted is not counted as a discard.
var errNoReplyWanted = errors.New("it wants no reply from this router")

// admit reads a packet, unless it may not be answered at all.
func (r *responder) admit(link nsm.Interface, data []byte, labelled bool) (q *query, err error) {
	q = &query{responder: r, link: link}
	if q.packet, err = echo.ParsePacket(data, labelled); err != nil {
		return nil, err
	}
	q.request, q.flaw = echo.Parse(q.packet.Payload)
	from, stack := q.packet.From.Addr(), q.packet.Stack
	switch {
	case errors.Is(q.flaw, echo.ErrNoHeader):
		return nil, q.flaw
	case q.request.Type != echo.Request:
		return nil, errors.New("it is not a request")
	case !from.IsGlobalUnicast() && !from.IsLinkLocalUnicast() || q.packet.From.Port() == 0:
		return nil, fmt.Errorf("no reply can go to %s", q.packet.From)
	case !r.settings.admits(from):
		return nil, fmt.Errorf("%s is not in oam.sources", from)
	case q.request.Flags&echo.OnlyIfExpired != 0 && len(stack) > 0 && stack[0].TTL > 1:
		return nil, errors.New("it has the T flag, and its TTL does not end here")
	}
	return q, nil
}

// send is RFC 8029 §4.5.
func (q *query) send(received time.Time) error {
	h, asked := &q.reply.Header, q.request
	h.Type, h.Mode, h.Handle, h.Sequence, h.Sent, h.Received = echo.Reply, asked.Mode, asked.Handle, asked.Sequence, asked.Sent, echo.Stamp(received)
	if len(asked.Pad) > 0 && asked.Pad[0] == echo.CopyPad {
		q.reply.Pad = asked.Pad
	}
	packet := echo.Packet{
		From: netip.AddrPortFrom(q.ownAddress(q.link), echo.Port), To: q.packet.From,
		TOS: networkControl, TTL: maxTTL, Alert: asked.Mode == echo.ByUDPWithAlert, Payload: q.reply.Marshal(),
	}
	if asked.ReplyTOS != nil {
		packet.TOS = *asked.ReplyTOS
	}
	var err error
	switch {
	case asked.Mode == echo.NoReply:
		return errNoReplyWanted
	case asked.Mode == echo.ByUDP || asked.Mode == echo.ByUDPWithAlert:
		err = q.net.Route(packet.To.Addr(), packet.Marshal())
	case asked.Mode == echo.ByControlChannel && q.wire.Peer.IsValid():
		err = q.sendByWire(packet)
	default:
		err = fmt.Errorf("reply mode %d is not supported here", asked.Mode)
	}
	if err != nil {
		return fmt.Errorf("cannot reply to %s: %w", packet.To.Addr(), err)
	}
	return nil
}

func (q *query) sendByWire(packet echo.Packet) error {
	channel, err := q.controlChannel(q.wire)
	if err != nil {
		return err
	}
	hops, err := q.firstHops(hostPrefix(q.wire.Peer), "")
	if err != nil {
		return err
	}
	// The loop cannot wait for ARP. The wire's own frames keep the address known.
	now, cancel := context.WithCancel(context.Background())
	cancel()
	mac, err := q.net.Neighbor(now, hops[0].link.Index, hops[0].Gateway)
	if err != nil {
		return err
	}
	packet.Stack, packet.Channel = append(hops[0].stack(maxTTL), channel.stack...), channel.header
	return q.net.Transmit(hops[0].link.Index, mac, true, packet.Marshal())
}
