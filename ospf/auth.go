package ospf

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/keychain"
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

func (c AuthConfig) given() bool { return c.None || c.kind() != wire.AuthNone }

func (c AuthConfig) kind() wire.AuthType {
	switch {
	case len(c.MD5Keys) > 0 || c.KeyChain != "":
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

// An authenticator is a link's authentication, with the key chain that it names.
type authenticator struct {
	AuthConfig
	chain keychain.Chain
}

// authenticator falls back on the area's.
func (c Config) authenticator(own AuthConfig, area wire.AreaID) authenticator {
	if !own.given() {
		own = c.Areas[area].Authentication
	}
	return authenticator{own, c.KeyChains[own.KeyChain]}
}

func signerOf(k keychain.Key) wire.Signer {
	if k.Algorithm == keychain.MD5 {
		return md5Key(k.Secret)
	}
	return wire.HMACKey{Hash: k.Hash(), Secret: []byte(k.Secret)}
}

// signer returns what a packet is sent with now.
func (c authenticator) signer() (wire.Auth, wire.Signer, error) {
	if c.KeyChain != "" {
		key, found := c.chain.Sending(time.Now())
		if !found {
			return wire.Auth{}, nil, fmt.Errorf("no key of chain %s has reached its send-start", c.KeyChain)
		}
		return wire.Auth{Type: wire.AuthMD5, KeyID: uint8(key.ID)}, signerOf(key.Key), nil
	}
	for id, secret := range c.MD5Keys {
		if c.SendKey == nil || id == *c.SendKey {
			return wire.Auth{Type: wire.AuthMD5, KeyID: id}, md5Key(secret), nil
		}
	}
	return wire.Auth{Type: c.kind(), Password: c.password()}, nil, nil
}

// overhead is the most that signing adds to a packet.
func (c authenticator) overhead() int {
	if c.KeyChain != "" {
		return wire.MaxDigestLen
	}
	return wire.DigestLen
}

func (c authenticator) String() string {
	if key, found := c.chain.Sending(time.Now()); found {
		return key.Algorithm
	}
	return c.kind().String()
}

// expiry is the notice of RFC 5709 §3.2, or "".
func (c authenticator) expiry() string {
	if key, _ := c.chain.Sending(time.Now()); key.Expired {
		return fmt.Sprintf("key %d of chain %s expired at %s, and stays in use until there is another", key.ID, c.KeyChain, key.SendEnd)
	}
	return ""
}

// verify follows RFC 2328 §D.5. The sender is nil if it is not yet a neighbour.
func (c authenticator) verify(auth wire.Auth, sender *neighbor) error {
	if auth.Type != c.kind() {
		return wire.Faultf("auth-type", "authentication mismatch: local %s, received %s", c, auth.Type)
	}
	if own := c.password(); subtle.ConstantTimeCompare(own[:], auth.Password[:]) != 1 {
		return errors.New("the password is wrong")
	}
	if auth.Type != wire.AuthMD5 {
		return nil
	}
	switch key, err := c.accepting(auth.KeyID); {
	case err != nil:
		return err
	case !auth.SignedWith(signerOf(key)):
		return fmt.Errorf("the digest does not match %s key %d", strings.ToUpper(key.Algorithm), auth.KeyID)
	case sender != nil && auth.Sequence < sender.authSequence:
		return fmt.Errorf("a replay: sequence number %d after %d", auth.Sequence, sender.authSequence)
	}
	return nil
}

func (c authenticator) accepting(id uint8) (keychain.Key, error) {
	if c.KeyChain != "" {
		return c.chain.Accepting(uint16(id), time.Now())
	}
	secret, known := c.MD5Keys[id]
	if !known {
		return keychain.Key{}, fmt.Errorf("MD5 key %d is not configured", id)
	}
	return keychain.Key{Secret: secret, Algorithm: keychain.MD5}, nil
}
