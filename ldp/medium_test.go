package ldp

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A medium carries the packets of a network in memory. Link hellos stay on their
// segment, and all else reaches any host. Its lock guards every host and socket.
type medium struct {
	mu        sync.Mutex
	sockets   []*socket
	listeners map[netip.Addr]*listener
	detour    atomic.Uint32 // the routers that each session's packets cross
	streams   int           // that are open
	lossy     map[int]bool  // segments, by interface index, that lose every hello
}

func (m *medium) locked(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

// A host is one node's transport.Network.
type host struct {
	*medium
	openErr, sendErr, dialErr, keyErr error

	dials  []time.Time
	hellos []sentHello
	ends   []*stream // of its connections
}

type sentHello struct {
	wire.Hello
	to netip.Addr
	at time.Time
}

type datagram struct {
	from netip.Addr
	pdu  []byte
}

type socket struct {
	host  *host
	index int // zero if targeted
	local netip.Addr
	inbox chan datagram
}

func (h *host) LinkHellos(index int, local netip.Addr) (transport.Hellos, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.openErr != nil {
		return nil, h.openErr
	}
	s := &socket{h, index, local, make(chan datagram, 256)}
	h.sockets = append(h.sockets, s)
	return s, nil
}

func (h *host) TargetedHellos(local netip.Addr) (transport.Hellos, error) {
	return h.LinkHellos(0, local)
}

func (s *socket) Send(raw []byte, to netip.Addr) error {
	h := s.host
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.sendErr != nil {
		return h.sendErr
	}
	pdu, _ := wire.Decode(raw, wire.DefaultMaxPDU)
	for _, message := range pdu.Messages {
		if hello, ok := message.Body.(wire.Hello); ok {
			h.hellos = append(h.hellos, sentHello{hello, to, time.Now()})
		}
	}
	for _, other := range h.sockets {
		onLink := to.IsMulticast() && other.local.Is4() == to.Is4() && other != s && !h.lossy[s.index]
		if other.index == s.index && (onLink || other.local == to) {
			select {
			case other.inbox <- datagram{s.local, raw}:
			default:
			}
		}
	}
	return nil
}

func (s *socket) Receive(buffer []byte) (int, netip.Addr, error) {
	d, open := <-s.inbox
	if !open {
		return 0, netip.Addr{}, net.ErrClosed
	}
	return copy(buffer, d.pdu), d.from, nil
}

func (s *socket) Close() error {
	s.host.locked(func() {
		s.host.sockets = slices.DeleteFunc(s.host.sockets, func(other *socket) bool { return other == s })
		close(s.inbox)
	})
	return nil
}

type listener struct {
	*host
	local netip.Addr
	keys  map[netip.Addr]string
	queue chan transport.Arrival
}

func (h *host) Listen(local netip.Addr) (transport.Listener, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.openErr != nil {
		return nil, h.openErr
	}
	l := &listener{h, local, map[netip.Addr]string{}, make(chan transport.Arrival, 256)}
	h.listeners[local] = l
	return l, nil
}

func (l *listener) Accept() (transport.Arrival, error) {
	arrival, open := <-l.queue
	if !open {
		return arrival, net.ErrClosed
	}
	return arrival, nil
}

func (l *listener) SetKey(remote netip.Addr, key string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.keyErr == nil {
		l.keys[remote] = key
	}
	return l.keyErr
}

func (l *listener) Close() error {
	l.locked(func() {
		delete(l.listeners, l.local)
		close(l.queue)
	})
	for arrival := range l.queue {
		arrival.Close()
	}
	return nil
}

// Dial repeats its SYN for as long as the keys differ, as TCP does.
func (h *host) Dial(ctx context.Context, local, remote netip.Addr, key string) (transport.Stream, error) {
	h.locked(func() { h.dials = append(h.dials, time.Now()) })
	for {
		if s, err := h.syn(local, remote, key); s != nil || err != nil {
			return s, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

func (h *host) syn(local, remote netip.Addr, key string) (transport.Stream, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch l := h.listeners[remote]; {
	case h.dialErr != nil:
		return nil, h.dialErr
	case l == nil:
		return nil, syscall.ECONNREFUSED
	case l.keys[local] != key:
		return nil, nil
	default:
		near, far := net.Pipe()
		h.streams += 2
		ours, theirs := h.own(near), l.own(far)
		ours.other, theirs.other = theirs, ours
		l.queue <- transport.Arrival{Stream: theirs, From: local, Key: key}
		return ours, nil
	}
}

func (h *host) own(conn net.Conn) *stream {
	s := &stream{Conn: conn, medium: h.medium}
	h.ends = append(h.ends, s)
	return s
}

// A stream has no buffer, so a writer waits as soon as its peer stops reading.
type stream struct {
	net.Conn
	medium *medium
	once   sync.Once
	// orphaned is set when its process has died, and so can neither write nor close.
	orphaned atomic.Bool
	other    *stream
	minTTL   atomic.Uint32
}

func (s *stream) SetMinTTL(ttl uint8) error {
	s.minTTL.Store(uint32(ttl))
	return nil
}

func (s *stream) Write(p []byte) (int, error) {
	if s.orphaned.Load() {
		return 0, net.ErrClosed
	}
	if transport.MaxTTL-s.medium.detour.Load() < s.other.minTTL.Load() {
		return len(p), nil
	}
	return s.Conn.Write(p)
}

func (s *stream) Close() error {
	if s.orphaned.Load() {
		return nil
	}
	s.once.Do(func() { s.medium.locked(func() { s.medium.streams-- }) })
	return s.Conn.Close()
}

func (h *host) takeDials() (dials []time.Time) {
	h.locked(func() { dials, h.dials = h.dials, nil })
	return dials
}

func (h *host) takeHellos() (hellos []sentHello) {
	h.locked(func() { hellos, h.hellos = h.hellos, nil })
	return hellos
}
