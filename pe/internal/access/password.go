package access

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

const (
	minPassword = 12
	maxPassword = 256
)

func checkPassword(password string) error {
	switch length := utf8.RuneCountInString(password); {
	case length < minPassword || length > maxPassword:
		return &InvalidError{"password", fmt.Sprintf("use %d to %d characters", minPassword, maxPassword)}
	case strings.ContainsFunc(password, unicode.IsControl): // RFC 7617 §2
		return &InvalidError{"password", "leave out control characters, such as tabs and line ends"}
	}
	return nil
}

// A passwordHash is Argon2id's, with its costs, so that a later release can raise them.
type passwordHash struct {
	Passes uint32 `json:"passes"`
	KiB    uint32 `json:"kib"`
	Salt   string `json:"salt"`
	Key    []byte `json:"key"`
}

// unmatched returns a hash that costs what any other does, and that no password has.
func unmatched() passwordHash { return passwordHash{Passes: 2, KiB: 19 << 10, Salt: rand.Text()} }

func hashPassword(password string) passwordHash {
	h := unmatched()
	h.Key = h.derive(password)
	return h
}

// Keyboards differ in how they compose an accented letter, hence the normal form.
func (h passwordHash) derive(password string) []byte {
	return argon2.IDKey(norm.NFC.Bytes([]byte(password)), []byte(h.Salt), max(h.Passes, 1), h.KiB, 1, sha256.Size)
}

// A hasher checks passwords, one at a time, so that however many arrive they
// take one core and one hash's memory from the protocols.
type hasher struct {
	turn chan struct{}
	// Basic sends the password with every request. So that only the first pays
	// for Argon2, known has a keyed hash of each user's last right one.
	key   []byte
	known map[string][]byte
}

func newHasher() *hasher {
	return &hasher{turn: make(chan struct{}, 1), key: []byte(rand.Text()), known: map[string][]byte{}}
}

// matches is for whoever has the turn.
func (h *hasher) matches(name string, hash passwordHash, password string) bool {
	mac := hmac.New(sha256.New, h.key)
	mac.Write([]byte(hash.Salt + password))
	quick := mac.Sum(nil)
	if hmac.Equal(h.known[name], quick) {
		return true
	}
	if !hmac.Equal(hash.derive(password), hash.Key) {
		return false
	}
	if len(h.known) > maxAccounts { // Some are of users who have gone.
		clear(h.known)
	}
	h.known[name] = quick
	return true
}
