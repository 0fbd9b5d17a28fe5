package engine

import (
	"math/rand/v2"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
)

const (
	// slowInterval is the least while a session is not up (RFC 5880 §6.8.3).
	slowInterval = time.Second

	// At the slow rate, a peer that missed one AdminDown would time out before the next.
	farewells        = 3
	farewellInterval = 10 * time.Millisecond
	// Farewell is how long it takes to tell the peer of a retired session.
	Farewell = farewells * farewellInterval
)

// negotiate moves the timers towards the order's (RFC 5880 §6.8.3).
func (s *session) negotiate() {
	wanted := Timers{s.Interval, s.Interval, s.Multiplier}
	switch {
	case s.State != wire.Up:
		wanted.MinTx = max(wanted.MinTx, slowInterval)
		s.Announced, s.InForce, s.Polling = wanted, wanted, false
	case wanted == s.Announced:
	case s.Polling || s.finalHeard:
		// The next Final could be taken for an answer to the wrong poll.
	default:
		s.InForce = Timers{min(s.InForce.MinTx, wanted.MinTx), max(s.InForce.MinRx, wanted.MinRx), wanted.Multiplier}
		s.Announced, s.Polling = wanted, true
	}
}

// contents always has the C bit: sessions outlive the daemon.
func (s *session) contents() wire.Packet {
	return wire.Packet{
		State: s.State, Diagnostic: s.Diagnostic, Independent: true, Mine: s.Discriminator, Yours: s.Remote.Discriminator,
		Multiplier: s.Announced.Multiplier, MinTx: s.Announced.MinTx, MinRx: s.Announced.MinRx,
	}
}

// send leaves the periodic packets as they are due if it only answers a poll.
func (s *session) send(final bool) {
	if s.socket == nil {
		return
	}
	p := s.contents()
	if !final {
		s.said, s.sent, s.farewells = p, time.Now(), max(s.farewells-1, 0)
		s.transmission.Stop()
	}
	p.Poll, p.Final, p.Sequence = s.Polling && !final, final, s.Sequence
	s.Sequence++
	if err := s.socket.Send(p.Encode(s.Key)); err != nil {
		s.fault = "cannot send: " + err.Error()
		return
	}
	s.fault = ""
	s.Sent++
}

func (s *session) transmit() {
	s.send(false)
	s.schedule()
}

// schedule sets the time of the next periodic packet (RFC 5880 §6.8.7).
func (s *session) schedule() {
	demand := s.Remote.Demand && s.State == wire.Up && s.Remote.State == wire.Up
	interval := s.SendInterval()
	if s.farewells > 0 && s.State == wire.AdminDown {
		interval = farewellInterval
	}
	switch {
	case s.socket == nil || s.Remote.MinRx == 0 || demand && !s.Polling:
		s.transmission.Stop()
	case !s.transmission.Running() || interval != s.pace:
		s.pace = interval
		s.transmission.Reset(time.Until(s.sent.Add(jitter(interval, s.Announced.Multiplier))))
	}
}

func jitter(interval time.Duration, multiplier uint8) time.Duration {
	least, most := interval*3/4, interval
	if multiplier == 1 {
		most = interval * 9 / 10
	}
	return least + rand.N(most-least+1)
}
