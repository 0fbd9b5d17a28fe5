// Package keychain holds keys with lifetimes, so that a protocol can change keys
// at a set time without losing a packet (RFC 5709 §3.2). It knows no protocol.
package keychain

import (
	"cmp"
	"crypto/md5"  //nolint:gosec // The protocols prescribe it.
	"crypto/sha1" //nolint:gosec // Likewise.
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"hash"
	"math"
	"strconv"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// A Chain is the keys that one link uses in turn.
type Chain struct {
	Keys map[uint16]Key `json:"keys" required:"true" doc:"Keys by ID. Of those that may be sent, the one that started last is, or else the one with the highest ID."`
}

// A Key is a secret, with the times at which it is used.
type Key struct {
	Secret      config.Secret `json:"secret" required:"true" doc:"The key itself."`
	Algorithm   string        `json:"algorithm" default:"hmac-sha-256" enum:"md5,hmac-sha-1,hmac-sha-256,hmac-sha-384,hmac-sha-512" doc:"How packets are signed with it."`
	SendStart   Time          `json:"send-start,omitzero" doc:"When to start signing with it, such as 2030-01-31T02:00:00Z. The default is at once."`
	SendEnd     Time          `json:"send-end,omitzero" doc:"When to stop. The last key stays in use past its end, until there is another."`
	AcceptStart Time          `json:"accept-start,omitzero" doc:"When to start accepting it. The default is at once."`
	AcceptEnd   Time          `json:"accept-end,omitzero" doc:"When to stop accepting it. The default is never."`
}

// MD5 is the algorithm that each protocol applies in a way of its own.
const MD5 = "md5"

var hashes = map[string]func() hash.Hash{
	MD5: md5.New, "hmac-sha-1": sha1.New, "hmac-sha-256": sha256.New, "hmac-sha-384": sha512.New384, "hmac-sha-512": sha512.New,
}

// Hash returns the hash function of the key's algorithm.
func (k Key) Hash() func() hash.Hash { return hashes[k.Algorithm] }

// A Time is an instant in whole seconds. The zero value is none.
type Time struct{ unix int64 }

// IsZero reports whether no time is given.
func (t Time) IsZero() bool { return t.unix == 0 }

func (t Time) String() string { return time.Unix(t.unix, 0).UTC().Format(time.RFC3339) }

// MarshalText implements encoding.TextMarshaler.
func (t Time) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads a time as RFC 3339 writes it.
func (t *Time) UnmarshalText(text []byte) error {
	parsed, err := time.Parse(time.RFC3339, string(text))
	if err != nil || parsed.Unix() <= 0 || parsed.Nanosecond() != 0 || parsed.UTC().Year() > 9999 {
		return fmt.Errorf("%q is not a time after 1970 in whole seconds; write one such as 2030-01-31T02:00:00Z", text)
	}
	t.unix = parsed.Unix()
	return nil
}

// end is the time as the end of a lifetime.
func (t Time) end() int64 { return cmp.Or(t.unix, math.MaxInt64) }

// A Choice is the key to sign with.
type Choice struct {
	ID uint16
	Key
	// Expired is set if its time is over, and no other key has taken its place.
	Expired bool
}

// Sending chooses the key to sign with. It fails if none has started yet.
func (c Chain) Sending(now time.Time) (best Choice, found bool) {
	// Any key that is alive beats the expired ones, of which the last is best.
	rank := func(k Key) int64 { return min(k.SendEnd.end(), now.Unix()+1) }
	for id, k := range c.Keys {
		order := cmp.Or(cmp.Compare(rank(k), rank(best.Key)), cmp.Compare(k.SendStart.unix, best.SendStart.unix), cmp.Compare(id, best.ID))
		if k.SendStart.unix <= now.Unix() && (!found || order > 0) {
			best, found = Choice{id, k, k.SendEnd.end() <= now.Unix()}, true
		}
	}
	return best, found
}

// Accepting returns the key that a packet names, or says why it is not accepted.
func (c Chain) Accepting(id uint16, now time.Time) (Key, error) {
	k, known := c.Keys[id]
	switch {
	case !known:
		return Key{}, fmt.Errorf("key %d is not in the key chain", id)
	case now.Unix() < k.AcceptStart.unix:
		return Key{}, fmt.Errorf("key %d is not accepted until %s", id, k.AcceptStart)
	case now.Unix() >= k.AcceptEnd.end():
		if last, found := c.Sending(now); !found || last.ID != id {
			return Key{}, fmt.Errorf("key %d expired at %s", id, k.AcceptEnd)
		}
	}
	return k, nil
}

// Validate takes the highest ID that the protocol can send.
func (c Chain) Validate(p config.Problems, maxID uint16) {
	if len(c.Keys) == 0 {
		p.At("keys").Addf("the chain has no key; add one")
	}
	for id, k := range c.Keys {
		at := p.At("keys", strconv.Itoa(int(id)))
		if id > maxID {
			at.Addf("the protocol has no room for this ID; use at most %d", maxID)
		}
		switch {
		case k.SendStart.unix >= k.SendEnd.end():
			at.At("send-end").Addf("%s is not after send-start; make it later", k.SendEnd)
		case k.AcceptStart.unix > k.SendStart.unix:
			at.At("accept-start").Addf("the key would be sent before it is accepted; set send-start to %s or later", k.AcceptStart)
		case k.AcceptEnd.end() < k.SendEnd.end():
			at.At("accept-end").Addf("the key would be sent after it is accepted; set send-end to %s or earlier", k.AcceptEnd)
		}
	}
}
