package bfd

import (
	"slices"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
)

// A medium is a network in memory, with a line for each path.
type medium struct {
	mu      sync.Mutex
	lines   map[transport.Path]*line
	ports   uint16
	refusal error
}

type datagram struct {
	data []byte
	ttl  uint8
	port uint16
	at   time.Time
}

type line struct {
	mu     sync.Mutex
	socket *socket
	sent   []datagram
}

func (m *medium) line(path transport.Path) *line {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.lines[path] == nil {
		m.lines[path] = &line{}
	}
	return m.lines[path]
}

func (m *medium) refuse(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.refusal = err
}

func (m *medium) Open(path transport.Path, port uint16) (transport.Socket, error) {
	l := m.line(path)
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.refusal != nil {
		return nil, m.refusal
	}
	if port == 0 {
		m.ports++
		port = 49152 + m.ports
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.socket = &socket{line: l, port: port, queue: make(chan datagram, 256), ready: make(chan struct{}, 1), closed: make(chan struct{})}
	return l.socket, nil
}

// deliver queues a packet, and unless told otherwise wakes the reader.
func (l *line) deliver(data []byte, ttl uint8, wake bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.socket == nil {
		return
	}
	select {
	case l.socket.queue <- datagram{data: data, ttl: ttl}:
	default:
	}
	if wake {
		select {
		case l.socket.ready <- struct{}{}:
		default:
		}
	}
}

func (l *line) history() []datagram {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.sent)
}

func (l *line) isOpen() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.socket != nil
}

type socket struct {
	line          *line
	port          uint16
	queue         chan datagram
	ready, closed chan struct{}
}

func (s *socket) Port() uint16 { return s.port }

func (s *socket) Send(packet []byte) error {
	s.line.mu.Lock()
	defer s.line.mu.Unlock()
	s.line.sent = append(s.line.sent, datagram{data: packet, port: s.port, at: time.Now()})
	return nil
}

func (s *socket) Receive(buffer []byte) (int, uint8, bool) {
	select {
	case d := <-s.queue:
		return copy(buffer, d.data), d.ttl, true
	default:
		return 0, 0, false
	}
}

func (s *socket) Wait() bool {
	for {
		select {
		case <-s.closed:
			return false
		default:
		}
		if len(s.queue) > 0 {
			return true
		}
		select {
		case <-s.closed:
		case <-s.ready:
		}
	}
}

func (s *socket) Close() {
	s.line.mu.Lock()
	defer s.line.mu.Unlock()
	if close(s.closed); s.line.socket == s {
		s.line.socket = nil
	}
}
