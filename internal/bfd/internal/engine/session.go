package engine

import (
	"cmp"
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	upkeepInterval = time.Second
	// riseInterval bounds how often a peer can make a session come up (RFC 5880 §6.8.18).
	riseInterval = time.Second
	// discardMemory is how long a discarded packet serves as a reason.
	discardMemory = 5 * time.Second
	// lingerTime is how long a failed session goes on without clients.
	lingerTime    = 5 * time.Second
	maxRetirement = 30 * time.Second
)

// A session is changed by obey, retire, accept and expire, which each end with settle.
type session struct {
	Status
	e      *Engine
	key    nsm.BFDKey
	socket transport.Socket // nil while there is none

	transmission, detection, upkeep, lingering, retirement *loop.Timer

	said       wire.Packet // the latest packet, without what varies from one to the next
	sent       time.Time
	pace       time.Duration // the interval that transmission is set for
	farewells  int           // AdminDown packets that are yet to be hurried
	finalHeard bool          // the latest packet had the Final bit

	heard, discarded, rose time.Time
	fault                  string // of the socket
	published              Status
}

// obey moves to an order, and disturbs the session only as far as it must.
func (s *session) obey(order Order) {
	s.Inherited = false
	s.lingering.Stop()
	s.retirement.Stop()
	if order.Key != s.Key {
		// The peer will not understand us for a while, which is no failure of the path.
		s.enter(wire.AdminDown, wire.AdministrativelyDown)
		s.settle()
		s.Remote.SequenceKnown = false
	}
	if order.Path != s.Path || order.NoPath != "" {
		s.closeSocket()
	}
	s.Order = order
	if s.State == wire.AdminDown {
		s.enter(wire.Down, wire.NoDiagnostic)
	}
	if s.NoPath != "" {
		s.fall(wire.PathDown, s.NoPath)
		s.forgetPeer()
		s.Remote.State = wire.Down
	}
	s.openSocket()
	s.settle()
}

// retire keeps saying AdminDown for the peer's detection time (RFC 5880 §6.8.16).
func (s *session) retire() {
	s.Inherited = false
	s.enter(wire.AdminDown, wire.AdministrativelyDown)
	s.farewells = farewells
	s.settle()
	s.retirement.Within(min(time.Duration(s.Multiplier)*s.SendInterval(), maxRetirement))
}

func (s *session) remove() {
	s.closeSocket()
	for _, timer := range []*loop.Timer{s.transmission, s.detection, s.upkeep, s.lingering, s.retirement} {
		timer.Stop()
	}
	delete(s.e.sessions, s.key)
	delete(s.e.discriminators, s.Discriminator)
	s.e.Statuses.Delete(s.key)
}

// accept follows RFC 5880 §6.8.6 from where a packet is known to be good.
func (s *session) accept(p wire.Packet) {
	s.Received++
	s.heard, s.discarded, s.finalHeard = time.Now(), time.Time{}, p.Final
	s.Remote = Remote{
		Timers: Timers{p.MinTx, p.MinRx, p.Multiplier}, State: p.State, Diagnostic: p.Diagnostic, Discriminator: p.Mine,
		Demand: p.Demand, Independent: p.Independent, Sequence: p.Sequence, SequenceKnown: s.Key.Method.Keyed(),
	}
	if p.Final && s.Polling {
		s.Polling, s.InForce = false, s.Announced
	}
	switch {
	case s.State == wire.AdminDown:
	case p.State == wire.AdminDown && s.State != wire.Down:
		s.enter(wire.Down, wire.NeighborDown)
	case s.State == wire.Down && time.Since(s.rose) < riseInterval:
	case s.State == wire.Down && p.State == wire.Down:
		s.enter(wire.Init, s.Diagnostic)
	case s.State == wire.Down && p.State == wire.Init, s.State == wire.Init && p.State >= wire.Init:
		s.enter(wire.Up, wire.NoDiagnostic)
	case s.State == wire.Up && p.State == wire.Down:
		s.fall(wire.NeighborDown, "the neighbor has declared the session down: "+p.Diagnostic.String())
	}
	if p.Poll && s.State != wire.AdminDown {
		s.send(true)
	}
	s.settle()
}

// expire is the end of the detection time, unless it is we who were not listening.
func (s *session) expire() {
	if s.drain(wholeQueue); s.detection.Running() {
		return
	}
	s.fall(wire.DetectionExpired, fmt.Sprintf("no packet came for %s", s.DetectionTime()))
	s.forgetPeer()
	s.settle()
}

// forgetPeer keeps the peer's state, so that an AdminDown holds after its last packet.
func (s *session) forgetPeer() {
	s.detection.Stop()
	s.Remote.Discriminator, s.Remote.MinRx, s.Remote.Demand = 0, time.Microsecond, false
}

func (s *session) fall(diagnostic wire.Diagnostic, why string) {
	if s.State == wire.Up {
		s.Failures++
		s.Failure = why
	}
	if s.State > wire.Down {
		s.enter(wire.Down, diagnostic)
	}
}

func (s *session) enter(state wire.State, diagnostic wire.Diagnostic) {
	if (state == wire.Up) != (s.State == wire.Up) {
		s.Since = time.Now()
	}
	if state == wire.Up {
		s.rose, s.Failure = time.Now(), ""
	}
	s.State, s.Diagnostic = state, diagnostic
}

// settle does all that follows from a change.
func (s *session) settle() {
	s.negotiate()
	if s.Remote.Discriminator != 0 {
		s.detection.Reset(time.Until(s.heard.Add(s.DetectionTime())))
	}
	if s.contents() != s.said {
		s.send(false) // RFC 5880 §6.8.7: news does not wait.
	}
	s.schedule()
	was := &s.published
	if s.State != was.State || s.Remote.State != was.Remote.State || s.Remote.Independent != was.Remote.Independent ||
		s.Order != was.Order || s.InForce != was.InForce || s.Remote.Timers != was.Remote.Timers || s.Inherited != was.Inherited {
		s.publish()
	}
}

func (s *session) keepUp() {
	s.upkeep.Reset(upkeepInterval)
	if s.socket == nil {
		s.openSocket()
		s.settle()
	}
	s.publish()
}

func (s *session) publish() {
	s.Reason = s.whyNotUp()
	s.published = s.Status
	s.e.Statuses.Set(s.key, s.Status)
}

func (s *session) whyNotUp() string {
	switch {
	case s.State == wire.Up:
		return ""
	case s.State == wire.AdminDown:
		return "the session is switched off here"
	case s.NoPath != "" || s.fault != "":
		return cmp.Or(s.NoPath, s.fault)
	case time.Since(s.discarded) < discardMemory:
		return "a packet was discarded: " + s.Discard
	case s.Remote.State == wire.AdminDown:
		return "the neighbor has switched the session off"
	case s.State == wire.Init:
		return "the neighbor is heard, but has not heard this router"
	}
	return cmp.Or(s.Failure, "the neighbor does not answer; check that it runs BFD towards this router")
}
