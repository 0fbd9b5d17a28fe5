package ospf

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/ipsec"
	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const latency = time.Millisecond

// A segment is a simulated link. Number k is the network 10.1.k.0/24, on which
// router n has the address 10.1.k.n and the interface ek.
type segment struct {
	net    *network
	number int
	ends   []*end

	mu      sync.Mutex
	sockets []*socket
	random  *rand.Rand
	loss    float64
	jitter  time.Duration // reorders packets
	drop    func(frame) bool
	frames  []frame
}

// An end is a router's interface on a segment.
type end struct {
	router  *router
	segment *segment
	area    int
	keys    string // its configuration, in YAML
	device  nsm.Interface
}

// A frame is a packet that a router sent.
type frame struct {
	wire.Packet
	to netip.Addr
	at time.Time
}

func (s *segment) name() string { return fmt.Sprint("e", s.number) }

func (s *segment) prefix() string { return fmt.Sprintf("10.1.%d.0/24", s.number) }

func (s *segment) at(r *router) *end {
	return s.ends[slices.IndexFunc(s.ends, func(e *end) bool { return e.router == r })]
}

func (s *segment) join(r *router, area int, keys string) *end {
	address := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 1, byte(s.number), byte(r.number)}), 24)
	e := &end{r, s, area, keys, nsm.Interface{
		Name: s.name(), Index: firstPortIndex + s.number, Up: true, MTU: 1500, Addresses: []netip.Prefix{address},
	}}
	s.ends, r.ends = append(s.ends, e), append(r.ends, e)
	e.publish()
	return e
}

func (e *end) publish() { e.router.publish(e.device) }

func (e *end) address() netip.Addr { return e.device.Addresses[0].Addr() }

// carrier takes the link down or up in a way that every router notices.
func (s *segment) carrier(up bool) {
	for _, e := range s.ends {
		e.device.Up = up
		e.publish()
	}
}

// filter loses the packets that drop picks, without anyone noticing.
func (s *segment) filter(drop func(frame) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop = drop
}

func everything(frame) bool { return true }

func (s *segment) degrade(loss float64, jitter time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loss, s.jitter = loss, jitter
}

// sent returns the packets of one type that a router has sent, lost or not.
func (s *segment) sent(r *router, kind wire.Type) []frame {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.frames), func(f frame) bool { return f.Router != r.id() || f.Body.Type() != kind })
}

func (s *segment) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.frames = nil
}

// inject hands a router bytes as if they had come from an address on the segment.
func (s *segment) inject(to *router, from netip.Addr, payload []byte) {
	s.deliver(to, rawip.Datagram{Src: from, Dst: s.net.Framing().AllSPFRouters, Index: s.at(to).device.Index, Payload: payload})
}

func (s *segment) deliver(to *router, d rawip.Datagram) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, socket := range s.sockets {
		if socket.router == to {
			socket.arrive(d)
		}
	}
}

// forge hands a router an update in the name of its neighbour.
func (s *segment) forge(to, from *router, lsas ...wire.LSA) {
	var update wire.Update
	for _, l := range lsas {
		update.LSAs = append(update.LSAs, wire.Aged{LSA: l, Age: l.Header().Age})
	}
	s.say(to, from, update)
}

// say hands a router an unsigned packet in the name of its neighbour.
func (s *segment) say(to, from *router, body wire.Body) {
	e := s.at(from)
	packet, src := wire.Packet{Router: from.id(), Area: wire.AreaID(e.area), Body: body}, s.net.source(e.address())
	if s.net.Protocol == wire.V3IPv4 {
		packet.Instance = wire.FirstIPv4Instance
	}
	if s.net.Protocol == wire.V2 {
		s.inject(to, src, packet.Encode(nil))
	} else {
		s.inject(to, src, packet.Encode3(src, wire.AllSPFRouters6, wire.TrailerKey{}))
	}
}

func (s *segment) open(r *router, b rawip.Binding) *socket {
	opened := &socket{segment: s, router: r, binding: b, queue: make(chan *arrival, 1024), closed: make(chan struct{})}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sockets = append(s.sockets, opened)
	return opened
}

// A socket is a rawip.Conn on a segment.
type socket struct {
	segment *segment
	router  *router
	binding rawip.Binding
	queue   chan *arrival
	closed  chan struct{}
}

type arrival struct {
	rawip.Datagram
	at time.Time
}

func (c *socket) arrive(d rawip.Datagram) {
	select {
	case c.queue <- &arrival{d, time.Now().Add(latency)}:
	default:
	}
}

func (c *socket) Read() (rawip.Datagram, error) {
	select {
	case a := <-c.queue:
		time.Sleep(time.Until(a.at))
		return a.Datagram, nil
	case <-c.closed:
		return rawip.Datagram{}, os.ErrClosed
	}
}

func (c *socket) Write(payload []byte, to netip.Addr) error {
	s := c.segment
	if len(c.binding.Groups) == 0 && s != s.net.core {
		s = s.net.segments[to.As4()[2]] // A virtual link's packet is routed to its last segment.
	}
	f := frame{c.inspect(payload, to), to, time.Now()}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.frames = append(s.frames, f)
	if s.drop != nil && s.drop(f) {
		return nil
	}
	for _, other := range s.sockets {
		hears := to == other.binding.Local || slices.Contains(other.binding.Groups, to)
		if other.router == c.router || !hears || s.random.Float64() < s.loss {
			continue
		}
		d := rawip.Datagram{Src: c.binding.Local, Dst: to, Index: other.binding.Index, Payload: bytes.Clone(payload)}
		if s.jitter > 0 {
			time.AfterFunc(time.Duration(1+s.random.Int64N(int64(s.jitter))), func() { other.arrive(d) })
		} else {
			other.arrive(d)
		}
	}
	return nil
}

// inspect holds every packet of every test to its form and to the link's MTU.
func (c *socket) inspect(payload []byte, to netip.Addr) wire.Packet {
	t, p, ipHeaderLen := c.segment.net.t, wire.V2, 20
	if to.Is6() {
		p, ipHeaderLen = wire.V3, 40
	}
	packet, err := p.Decode(payload, c.binding.Local, to)
	if err != nil {
		t.Errorf("%s sent a malformed packet: %v", c.router, err)
	}
	device, _ := c.router.table.Interfaces.Get(c.binding.Device)
	update, _ := packet.Body.(wire.Update)
	if size := ipHeaderLen + len(payload); device.Up && size > device.MTU && len(update.LSAs) != 1 {
		t.Errorf("%s sent a %s of %d bytes on %s, whose MTU is %d", c.router, packet.Body.Type(), size, device.Name, device.MTU)
	}
	return packet
}

func (c *socket) Close() error {
	c.segment.mu.Lock()
	defer c.segment.mu.Unlock()
	c.segment.sockets = slices.DeleteFunc(c.segment.sockets, func(other *socket) bool { return other == c })
	close(c.closed)
	return nil
}

func (c *socket) Rekey(keys *ipsec.Config) error {
	c.segment.mu.Lock()
	defer c.segment.mu.Unlock()
	c.binding.IPsec = keys
	return nil
}
