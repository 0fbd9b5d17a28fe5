package wire

import (
	"bytes"
	"crypto/hmac"
	"crypto/md5" //nolint:gosec // RFC 2328 appendix D prescribes MD5.
	"crypto/sha512"
	"crypto/subtle"
	"fmt"
	"hash"
)

// AuthType says how a packet is authenticated (RFC 2328 appendix D).
type AuthType uint16

// The authentication types.
const (
	AuthNone AuthType = iota
	AuthPassword
	AuthMD5
)

func (t AuthType) String() string {
	if t > AuthMD5 {
		return fmt.Sprintf("type %d", uint16(t))
	}
	return [...]string{"none", "password", "MD5"}[t]
}

// DigestLen is what AuthMD5 adds to the end of a packet.
const DigestLen = md5.Size

// MaxDigestLen is what the longest HMAC adds.
const MaxDigestLen = sha512.Size

// A Signer is a key for AuthMD5, which despite its name carries HMACs too (RFC 5709).
type Signer interface {
	size() int
	sign(packet []byte) []byte
}

// An HMACKey signs as RFC 5709 §3.3 says.
type HMACKey struct {
	Hash   func() hash.Hash
	Secret []byte
}

func (k HMACKey) size() int { return k.Hash().Size() }

func (k HMACKey) sign(packet []byte) []byte {
	secret, h := k.Secret, k.Hash()
	if len(secret) > h.Size() {
		h.Write(secret)
		secret = h.Sum(nil)
	}
	mac := hmac.New(k.Hash, secret)
	mac.Write(packet)
	mac.Write(bytes.Repeat([]byte{0x87, 0x8f, 0xe1, 0xf3}, h.Size()/4)) // Apad
	return mac.Sum(nil)
}

// A Password is padded with zeros.
type Password [8]byte

// An MD5Key is padded with zeros.
type MD5Key [16]byte

// Auth is the authentication part of a packet.
type Auth struct {
	Type     AuthType
	Password Password // AuthPassword only
	KeyID    uint8    // AuthMD5 only
	Sequence uint32   // AuthMD5 only

	signed, digest []byte
}

// SignedWith reports whether a decoded packet carries the digest that key gives.
func (a Auth) SignedWith(key Signer) bool {
	return subtle.ConstantTimeCompare(key.sign(a.signed), a.digest) == 1
}

func (MD5Key) size() int { return DigestLen }

func (key MD5Key) sign(packet []byte) []byte {
	h := md5.New() //nolint:gosec // RFC 2328 appendix D prescribes MD5.
	h.Write(packet)
	h.Write(key[:])
	return h.Sum(nil)
}

// seal completes an encoded packet: checksum and password, or digest (RFC 2328 §D.4).
func (a Auth) seal(b []byte, key Signer) []byte {
	b[authTypeOffset] = byte(a.Type)
	content := b[authContentOffset:HeaderLen]
	if a.Type == AuthMD5 {
		content[2], content[3] = a.KeyID, byte(key.size())
		be.PutUint32(content[4:], a.Sequence)
		return append(b, key.sign(b)...)
	}
	be.PutUint16(b[checksumOffset:], packetChecksum(b))
	copy(content, a.Password[:])
	return b
}

func decodeAuth(b []byte, length int) (Auth, error) {
	a := Auth{Type: AuthType(b[authTypeOffset])}
	content := b[authContentOffset:HeaderLen]
	switch a.Type {
	case AuthMD5:
		end := length + int(content[3])
		if end > len(b) {
			return Auth{}, fmt.Errorf("digest of %d bytes is cut short at %d", content[3], len(b)-length)
		}
		a.KeyID, a.Sequence = content[2], be.Uint32(content[4:])
		a.signed, a.digest = b[:length], b[length:end]
	case AuthNone, AuthPassword:
		if packetChecksum(b[:length]) != 0 {
			return Auth{}, ErrChecksum
		}
		if a.Type == AuthPassword {
			a.Password = Password(content)
		}
	}
	return a, nil
}
