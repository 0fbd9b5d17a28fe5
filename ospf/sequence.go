package ospf

import (
	"math"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// sequenceReserve is how far the noted sequence number runs ahead of those in use.
const sequenceReserve = 600

// An authSequence gives cryptographic sequence numbers, which must never fall (RFC
// 2328 §D.3). They are the clock's seconds, which serve even if the notes are lost.
// While the clock is behind what was used or noted, they rise at half its speed.
type authSequence struct {
	restart *nsm.Restart

	mu      sync.Mutex
	last    uint32
	rose    time.Time
	ceiling uint32
	packets uint32 // that had a trailer, since last rose
}

func newAuthSequence(restart *nsm.Restart) *authSequence {
	noted := numberNote(restart, sequenceNote)
	if noted > math.MaxUint32-2*sequenceReserve {
		noted = 0 // No clock has got there.
	}
	return &authSequence{restart: restart, last: noted, ceiling: noted, rose: time.Now()}
}

func (s *authSequence) next() uint32 { return s.advance(0) }

// above returns a number that is higher than any before.
func (s *authSequence) above() uint32 { return s.advance(1) }

// strict returns a number that rises with every packet (RFC 7166 §4.1).
func (s *authSequence) strict() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rise(0)
	s.packets++
	return uint64(s.last)<<32 | uint64(s.packets)
}

func (s *authSequence) advance(step uint32) uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rise(step)
	return s.last
}

func (s *authSequence) rise(step uint32) {
	now := time.Now()
	if now.Sub(s.rose) >= 2*time.Second {
		step = 1
	}
	if number := max(s.last+step, uint32(now.Unix())); number > s.last {
		s.last, s.rose, s.packets = number, now, 0
	}
	if s.last+sequenceReserve/2 > s.ceiling {
		s.ceiling = s.last + sequenceReserve
		setNumberNote(s.restart, sequenceNote, s.ceiling)
	}
}
