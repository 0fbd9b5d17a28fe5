package ospf

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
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

func (s *authSequence) advance(step uint32) uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if now.Sub(s.rose) >= 2*time.Second {
		step = 1
	}
	if number := max(s.last+step, uint32(now.Unix())); number > s.last {
		s.last, s.rose = number, now
	}
	if s.last+sequenceReserve/2 > s.ceiling {
		s.ceiling = s.last + sequenceReserve
		setNumberNote(s.restart, sequenceNote, s.ceiling)
	}
	return s.last
}

func (c AuthConfig) kind() wire.AuthType {
	switch {
	case len(c.MD5Keys) > 0:
		return wire.AuthMD5
	case c.Password != "":
		return wire.AuthPassword
	}
	return wire.AuthNone
}

func (c AuthConfig) password() (padded wire.Password) {
	copy(padded[:], c.Password)
	return padded
}

func md5Key(secret config.Secret) (padded wire.MD5Key) {
	copy(padded[:], secret)
	return padded
}

// signer returns what packets are sent with.
func (c AuthConfig) signer() (wire.Auth, wire.MD5Key) {
	for id, secret := range c.MD5Keys {
		if c.SendKey == nil || id == *c.SendKey {
			return wire.Auth{Type: wire.AuthMD5, KeyID: id}, md5Key(secret)
		}
	}
	return wire.Auth{Type: c.kind(), Password: c.password()}, wire.MD5Key{}
}

// verify follows RFC 2328 §D.5. The sender is nil if it is not yet a neighbour.
func (c AuthConfig) verify(auth wire.Auth, sender *neighbor) error {
	if auth.Type != c.kind() {
		return fmt.Errorf("authentication mismatch: local %s, received %s", c.kind(), auth.Type)
	}
	if own := c.password(); subtle.ConstantTimeCompare(own[:], auth.Password[:]) != 1 {
		return errors.New("the password is wrong")
	}
	if auth.Type != wire.AuthMD5 {
		return nil
	}
	switch secret, known := c.MD5Keys[auth.KeyID]; {
	case !known:
		return fmt.Errorf("MD5 key %d is not configured", auth.KeyID)
	case !auth.SignedWith(md5Key(secret)):
		return fmt.Errorf("the digest does not match MD5 key %d", auth.KeyID)
	case sender != nil && auth.Sequence < sender.authSequence:
		return fmt.Errorf("a replay: sequence number %d after %d", auth.Sequence, sender.authSequence)
	}
	return nil
}
