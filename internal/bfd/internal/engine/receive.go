package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/loop"
)

const (
	// A session reads oneTurn packets before the others have theirs, and maxRate
	// in a second. What comes faster overflows its own socket.
	oneTurn = 16
	maxRate = 2000
	// wholeQueue is more than a socket holds by default.
	wholeQueue = 512
)

func (s *session) openSocket() {
	if s.socket != nil || s.NoPath != "" {
		return
	}
	socket, err := s.e.network.Open(s.Path, s.Port)
	if err != nil {
		s.fault = err.Error()
		return
	}
	s.listen(socket)
}

// listen leaves the reading itself to the loop. So a packet that has come is
// either in the socket or dealt with, and expire cannot miss it.
func (s *session) listen(socket transport.Socket) {
	s.socket, s.Port, s.fault = socket, socket.Port(), ""
	go func() {
		ctx, limit := context.Background(), rate.NewLimiter(maxRate, 4*oneTurn)
		for socket.Wait() {
			count, err := loop.Ask(ctx, s.e.Loop, func() int { return s.drain(oneTurn) })
			if err != nil || limit.WaitN(ctx, max(count, 1)) != nil {
				return
			}
		}
	}()
}

func (s *session) closeSocket() {
	if s.socket != nil {
		s.socket.Close()
	}
	s.socket, s.fault = nil, ""
}

func (s *session) drain(limit int) (count int) {
	for ; s.socket != nil && count < limit; count++ {
		size, ttl, ok := s.socket.Receive(s.e.buffer[:])
		if !ok {
			break
		}
		if p, err := s.check(s.e.buffer[:size], ttl); err == nil {
			s.accept(p)
		} else {
			s.Discarded++
			s.Discard, s.discarded = err.Error(), time.Now()
		}
	}
	return count
}

var (
	errOtherSession = errors.New("it is for another session's discriminator")
	errSequence     = errors.New("its sequence number is out of turn, as in a replay")
)

func (s *session) check(data []byte, ttl uint8) (wire.Packet, error) {
	if !s.Path.MultiHop && ttl != 255 { // RFC 5881 §5
		return wire.Packet{}, fmt.Errorf("its TTL is %d, where a neighbor's is 255", ttl)
	}
	p, err := wire.Decode(data)
	if err != nil {
		return p, err
	}
	if p.Yours != 0 && p.Yours != s.Discriminator {
		return p, errOtherSession
	}
	if err := s.Key.Verify(data); err != nil {
		return p, err
	}
	// RFC 5880 §6.7.3. After two detection times the peer may have restarted (§6.8.1).
	if s.Remote.SequenceKnown && time.Since(s.heard) < 2*s.DetectionTime() {
		if ahead := p.Sequence - s.Remote.Sequence; ahead > 3*uint32(p.Multiplier) || ahead == 0 && s.Key.Method.Meticulous() {
			return p, errSequence
		}
	}
	return p, nil
}
