package ldp

import (
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// endOfLIBTime is how long mappings that keep coming can put off the end of the exchange.
const endOfLIBTime = time.Minute

func (e *engine) concludeAll() {
	for s := range e.peers() {
		s.conclude()
	}
}

// conclude sends each End-of-LIB once it is true (RFC 5919 §4). A helper drops
// at that word whatever we have not advertised again.
func (s *session) conclude() {
	if !s.knowsEndOfLIB || s.state != operational {
		return
	}
	if r := s.e.restart; !s.sentPrefixEnd && (r == nil || r.hasToldAll(s)) {
		s.sentPrefixEnd = true
		for _, f := range families {
			if s.families[f] {
				s.send(wire.EndOfLIB{IPv6: f == ipv6})
			}
		}
	}
	if !s.sentWireEnd && s.e.wiresReady && s.sentPrefixEnd && !s.awaitsTarget() {
		s.sentWireEnd = true
		s.send(wire.EndOfLIB{PWType: wire.PWAny})
	}
}

// awaitsTarget is true while offers to the neighbor wait for a targeted hello.
func (s *session) awaitsTarget() bool {
	return s.target == nil && (s.e.targets[s.address] != nil || s.e.targets[s.id] != nil)
}

// expectEndOfLIB starts the wait after which the peer is taken to have given all.
func (s *session) expectEndOfLIB() {
	wait := s.e.config.SyncDelay.Std()
	if s.knowsEndOfLIB { // One that is restarting may not even have its routes yet.
		wait = max(wait, min(s.theirRestart.Recovery, s.e.config.GracefulRestart.RecoveryTime.Std()))
	}
	s.exchange.Reset(wait)
}

// RFC 5919 §4.1.
func (s *session) missEndOfLIB() {
	left := min(quietTime-time.Since(s.lastMapping), endOfLIBTime-time.Since(s.since))
	if s.knowsEndOfLIB && len(s.labels) > 0 && left > 0 {
		s.exchange.Reset(left)
		return
	}
	s.labelsExchanged()
}

func (s *session) labelsExchanged() {
	s.exchange.Stop()
	s.exchanged = true
	s.e.review.Within(0)
}

func (s *session) endOfLIB(end wire.EndOfLIB) {
	if end.PWType == 0 {
		s.ended[familyIf(end.IPv6)] = true
	}
	if !s.gotPrefixEnd && !slices.ContainsFunc(families[:], func(f family) bool { return s.families[f] && !s.ended[f] }) {
		s.gotPrefixEnd = true
		s.labelsExchanged()
		s.e.hasten()
	}
	s.sweep(end)
}
