// Package engine runs BFD sessions (RFC 5880 §6.8). It takes an [Order] for each
// and publishes its [Status], and knows nothing of clients or of processes.
package engine

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// An Engine's methods, but for Run, must be called on its loop.
type Engine struct {
	Loop *loop.Loop
	// Statuses has each change of state at once, and the counters once a second.
	Statuses nsm.Topic[nsm.BFDKey, Status]

	network        transport.Network
	sessions       map[nsm.BFDKey]*session
	discriminators map[uint32]bool
	buffer         [wire.MaxSize]byte
}

// New returns an engine without sessions.
func New(network transport.Network) *Engine {
	return &Engine{Loop: loop.New(), network: network, sessions: map[nsm.BFDKey]*session{}, discriminators: map[uint32]bool{}}
}

// Run works until ctx ends, and then falls silent.
func (e *Engine) Run(ctx context.Context) {
	e.Loop.Run(ctx)
	for _, s := range e.sessions {
		s.closeSocket()
	}
}

// Apply makes a session, or changes one.
func (e *Engine) Apply(key nsm.BFDKey, order Order) {
	s := e.sessions[key]
	if s == nil {
		s = e.add(key, Status{
			Order: order, State: wire.Down, Sequence: rand.Uint32(), Since: time.Now(),
			Remote: Remote{State: wire.Down, Timers: Timers{MinRx: time.Microsecond}},
		})
	}
	s.obey(order)
}

// Retire tells a session's peer that it is switched off, and then removes it.
func (e *Engine) Retire(key nsm.BFDKey) {
	switch s := e.sessions[key]; {
	case s == nil:
	case s.Failure != "" && s.State != wire.AdminDown:
		// Clients drop a session as it fails. An AdminDown now could hide that from the peer's.
		s.Inherited = false
		s.lingering.Within(time.Until(s.Since.Add(lingerTime)))
	default:
		s.retire()
	}
}

// RetireAll switches every session off at once. Their peers have been told after [Farewell].
func (e *Engine) RetireAll() {
	for _, s := range e.sessions {
		s.retire()
	}
}

// Release gives up any one session without a word to its peer. The socket may be
// nil, and is the caller's to close.
func (e *Engine) Release() (key nsm.BFDKey, status Status, socket transport.Socket, ok bool) {
	for key, s := range e.sessions {
		socket, s.socket = s.socket, nil
		s.remove()
		return key, s.Status, socket, true
	}
	return key, status, nil, false
}

// Adopt carries on a session of another engine, unless it has one on that path.
// Without a socket it opens its own.
func (e *Engine) Adopt(key nsm.BFDKey, status Status, socket transport.Socket) {
	if e.sessions[key] != nil {
		if socket != nil {
			socket.Close()
		}
		return
	}
	s := e.add(key, status)
	s.Inherited, s.heard = true, time.Now()
	if s.Remote.Discriminator != 0 {
		s.detection.Reset(s.DetectionTime())
	}
	if socket != nil {
		s.listen(socket)
	}
	s.openSocket()
	if s.State == wire.AdminDown {
		s.retire()
	}
	s.settle()
}

func (e *Engine) add(key nsm.BFDKey, status Status) *session {
	for status.Discriminator == 0 || e.discriminators[status.Discriminator] {
		status.Discriminator = rand.Uint32()
	}
	s := &session{Status: status, e: e, key: key}
	s.transmission, s.detection = e.Loop.NewTimer(s.transmit), e.Loop.NewTimer(s.expire)
	s.upkeep, s.lingering, s.retirement = e.Loop.NewTimer(s.keepUp), e.Loop.NewTimer(s.retire), e.Loop.NewTimer(s.remove)
	s.upkeep.Reset(upkeepInterval - rand.N(upkeepInterval/2))
	e.sessions[key], e.discriminators[s.Discriminator] = s, true
	return s
}
