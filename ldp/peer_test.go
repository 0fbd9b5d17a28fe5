package ldp

import (
	"context"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing/synctest"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A peer is a neighbor of one router that does only what the test says.
type peer struct {
	*node
	router *router
	link   *segment // nil if targeted
	socket transport.Hellos
	door   *listener
	packer wire.Packer

	// Each second it sends its hello, unless silent, and a KeepAlive, if lively.
	hello          wire.Hello
	silent, lively bool

	// These are for its next session.
	restart                      wire.Restart
	knowsEndOfLIB                bool
	onDemand, knowsTypedWildcard bool

	stream transport.Stream
	tape   *tape
}

// A tape is what has come in on a connection. The medium's lock guards it.
type tape struct {
	messages    []wire.Message // but for KeepAlives
	keepalives  int
	lastRequest uint32 // its ID
	largest     int    // PDU
	deaf, ended bool
}

// peer adds a neighbor on a link or, without one, a targeted neighbor.
func (r *router) peer(number byte, link *segment) *peer {
	p := &peer{node: r.net.node(number), router: r, link: link}
	p.packer.Sender, p.hello = wire.ID{LSR: p.id()}, wire.Hello{Transport: p.id(), Targeted: link == nil, Request: link == nil}
	if link == nil {
		p.socket, _ = p.TargetedHellos(p.id())
	} else {
		p.socket, _ = p.LinkHellos(link.index(), p.at(link))
	}
	door, _ := p.Listen(p.id())
	p.door = door.(*listener)
	r.net.peers = append(r.net.peers, p)
	return p
}

// The router of a pair is number 5, so it connects to the one and awaits the other.
const lower, higher = 1, 9

func (n *network) pair(number byte) (*router, *peer) {
	r := n.router(5)
	return r, r.peer(number, n.link(r))
}

func (p *peer) tick() {
	if !p.silent {
		p.greet(p.hello)
	}
	if p.lively {
		p.send(wire.KeepAlive{})
	}
}

func (p *peer) greet(m wire.Message) {
	p.packer.Add(m)
	p.datagram(p.packer.Take())
}

func (p *peer) datagram(raw []byte) {
	to := transport.AllRouters
	if p.link == nil {
		to = p.router.id()
	}
	if err := p.socket.Send(raw, to); err != nil {
		p.net.t.Fatal(err)
	}
	synctest.Wait()
}

// connect makes a connection or takes the router's, as its role has it.
func (p *peer) connect() {
	p.net.t.Helper()
	switch {
	case p.number > p.router.number:
		p.dial("")
	case len(p.door.queue) == 0:
		p.net.t.Fatal("the router has not connected")
	default:
		p.use(<-p.door.queue)
	}
}

func (p *peer) dial(key string) {
	p.net.t.Helper()
	stream, err := p.Dial(context.Background(), p.id(), p.router.id(), key)
	if err != nil {
		p.net.t.Fatal(err)
	}
	p.use(stream)
}

func (p *peer) use(stream transport.Stream) {
	p.hangUp()
	tape := &tape{}
	p.stream, p.tape = stream, tape
	go func() {
		for deaf := false; !deaf; {
			raw, err := wire.ReadPDU(stream)
			pdu, _ := wire.Decode(raw, wire.DefaultMaxPDU)
			p.locked(func() {
				tape.largest, tape.ended, deaf = max(tape.largest, len(raw)), err != nil, tape.deaf || err != nil
				for _, m := range pdu.Messages {
					if m.Type == wire.TypeLabelRequest {
						tape.lastRequest = m.ID
					}
					if m.Type == wire.TypeKeepAlive {
						tape.keepalives++
					} else {
						tape.messages = append(tape.messages, m.Body)
					}
				}
			})
		}
	}()
	synctest.Wait()
}

func (p *peer) hangUp() {
	if p.stream != nil {
		p.stream.Close()
		synctest.Wait()
	}
}

func (p *peer) leave() {
	p.hangUp()
	p.socket.Close()
	p.door.Close()
}

func (p *peer) proposal() wire.Initialization {
	return wire.Initialization{
		Version: 1, KeepAliveTime: 180, Receiver: wire.ID{LSR: p.router.id()}, Restart: p.restart, UnrecognizedNotification: p.knowsEndOfLIB,
		OnDemand: p.onDemand, TypedWildcard: p.knowsTypedWildcard,
	}
}

// open brings a session up, and returns what was said to that end.
func (p *peer) open() []wire.Message {
	p.net.t.Helper()
	p.net.run(0)
	p.connect()
	p.send(p.proposal(), wire.KeepAlive{})
	p.router.wantUp(p.node)
	p.lively = true
	return p.heard().messages
}

// send returns the ID of the last message, once the router has dealt with it.
func (p *peer) send(messages ...wire.Message) (id uint32) {
	for _, m := range messages {
		id = p.packer.Add(m)
	}
	p.write(p.packer.Take())
	return id
}

// write does not wait for the router to read, nor mind if it has hung up.
func (p *peer) write(raw []byte) {
	go func(stream transport.Stream) { _, _ = stream.Write(raw) }(p.stream)
	synctest.Wait()
}

// heard takes what has come in since the last call.
func (p *peer) heard() (got tape) {
	synctest.Wait()
	p.locked(func() { got, p.tape.messages, p.tape.keepalives = *p.tape, nil, 0 })
	return got
}

// want checks all that has come in, and that the connection is open.
func (p *peer) want(messages ...wire.Message) {
	p.net.t.Helper()
	got := p.heard()
	same(p.net.t, "messages", got.messages, messages)
	equal(p.net.t, "hung up", got.ended, false)
}

// wantEnd checks that the router gave a fatal status and then hung up.
func (p *peer) wantEnd(status wire.Status) {
	p.net.t.Helper()
	got := p.heard()
	var last wire.Notification
	if len(got.messages) > 0 {
		last, _ = got.messages[len(got.messages)-1].(wire.Notification)
	}
	if last.Status != status || !last.Fatal || !got.ended {
		p.net.t.Errorf("got %+v, want a fatal %s and the end", got, status)
	}
}

func mapping(to netip.Prefix, label mpls.Label) wire.LabelMessage {
	return labelMessage(wire.TypeLabelMapping, to, label)
}

func withdrawal(to netip.Prefix, label mpls.Label) wire.LabelMessage {
	return labelMessage(wire.TypeLabelWithdraw, to, label)
}

func release(to netip.Prefix, label mpls.Label) wire.LabelMessage {
	return labelMessage(wire.TypeLabelRelease, to, label)
}

func request(to netip.Prefix) wire.LabelMessage {
	return wire.LabelMessage{Kind: wire.TypeLabelRequest, FECs: []wire.FEC{wire.Prefix{Prefix: to}}}
}

// framed puts a type and a length before a value, all in hexadecimal.
func framed(kind string, value ...string) string {
	joined := strings.ReplaceAll(strings.Join(value, ""), " ", "")
	return fmt.Sprintf("%s%04x%s", kind, len(joined)/2, joined)
}

// rawID is the ID of each message that is written in hexadecimal.
const rawID = 0x77

func rawMessage(kind string, tlvs ...string) string {
	return framed(kind, "00000077", strings.Join(tlvs, ""))
}

// rawPDU comes from the higher peer.
func rawPDU(messages ...string) string {
	return framed("0001", "0a000009 0000", strings.Join(messages, ""))
}

func unhex(text string) []byte {
	b, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return b
}
