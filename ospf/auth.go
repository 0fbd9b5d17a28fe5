package ospf

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An authSequence gives cryptographic sequence numbers. They need only never
// fall (RFC 2328 §D.3), so the clock's seconds serve, across restarts too.
type authSequence struct {
	mu   sync.Mutex
	last uint32
}

func (s *authSequence) next() uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.last = max(s.last, uint32(time.Now().Unix()))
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
