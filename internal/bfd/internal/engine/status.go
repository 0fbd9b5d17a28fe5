package engine

import (
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
)

// An Order is what a session should be.
type Order struct {
	Path transport.Path
	// NoPath says why there is no path, such as an interface that is down.
	NoPath     string
	Interval   time.Duration
	Multiplier uint8
	Key        wire.Key
}

// Timers are one router's side of the negotiation (RFC 5880 §6.8.2).
type Timers struct {
	MinTx, MinRx time.Duration
	Multiplier   uint8
}

// Remote is what the peer has last said.
type Remote struct {
	Timers
	State               wire.State
	Diagnostic          wire.Diagnostic
	Discriminator       uint32
	Demand, Independent bool
	Sequence            uint32
	SequenceKnown       bool
}

// Counters last as long as a session, whichever process runs it.
type Counters struct {
	// Failures counts the falls from Up, but for those that either side has ordered.
	Failures                  uint64
	Received, Sent, Discarded uint64
}

// A Status is all of a session but its socket, and enough for another engine to carry it on.
type Status struct {
	Order
	Counters
	State         wire.State
	Diagnostic    wire.Diagnostic
	Discriminator uint32
	Port          uint16
	Sequence      uint32 // the next to send
	// Announced is what packets say. InForce lags behind it while Polling, where it is the safer.
	Announced, InForce Timers
	Polling            bool
	Remote             Remote
	// Since is when the session last came up or left Up, or else was made.
	Since time.Time
	// Failure is why it failed, until it is up again.
	Failure string

	// Reason says why it is not up.
	Reason string
	// Discard is why the latest discarded packet was.
	Discard string
	// Inherited is set from its adoption until the first order.
	Inherited bool
}

// SendInterval is the time between our packets, before jitter (RFC 5880 §6.8.7).
func (s *Status) SendInterval() time.Duration { return max(s.InForce.MinTx, s.Remote.MinRx) }

// DetectionTime is zero until the peer has been heard (RFC 5880 §6.8.4).
func (s *Status) DetectionTime() time.Duration {
	return time.Duration(s.Remote.Multiplier) * max(s.InForce.MinRx, s.Remote.MinTx)
}
