package wire

import (
	"crypto/hmac"
	"errors"
	"fmt"
	"hash"
	"net/netip"
	"slices"
)

// A Trailer authenticates an OSPFv3 packet (RFC 7166).
type Trailer struct {
	KeyID    uint16
	Sequence uint64

	signed, digest []byte
}

// A TrailerKey is a security association.
type TrailerKey struct {
	Hash   func() hash.Hash
	Secret []byte
}

const (
	// TrailerLen is the size of a trailer without its digest.
	TrailerLen  = 16
	trailerHMAC = 1
	// cryptoProtocol is appended to the key, in network order (RFC 7166 §4.4).
	cryptoProtocol = 1
)

// SignedWith reports whether a decoded packet from src carries the digest that key gives.
func (t *Trailer) SignedWith(src netip.Addr, key TrailerKey) bool {
	return hmac.Equal(key.digest(t.signed, src), t.digest)
}

// digest follows RFC 7166 §4.5.
func (k TrailerKey) digest(signed []byte, src netip.Addr) []byte {
	h, secret := k.Hash(), be.AppendUint16(slices.Clone(k.Secret), cryptoProtocol)
	if len(secret) > h.Size() {
		h.Write(secret)
		secret = h.Sum(nil)
	}
	pad := src.AsSlice()
	for len(pad) < h.Size() {
		pad = be.AppendUint32(pad, 0x878fe1f3)
	}
	mac := hmac.New(k.Hash, secret)
	mac.Write(signed)
	mac.Write(pad)
	return mac.Sum(nil)
}

func (t *Trailer) seal(b []byte, src netip.Addr, key TrailerKey) []byte {
	b = be.AppendUint16(be.AppendUint16(b, trailerHMAC), uint16(TrailerLen+key.Hash().Size()))
	b = be.AppendUint64(be.AppendUint32(b, uint32(t.KeyID)), t.Sequence)
	return append(b, key.digest(b, src)...)
}

// decodeTrailer returns nil if the packet that ends at length has none. Hellos and
// descriptions say whether they do. Of the others, what follows them says so.
func decodeTrailer(b []byte, length int, body Body) (*Trailer, error) {
	var options Options
	switch body := body.(type) {
	case Hello:
		options = body.Options
	case Description:
		options = body.Options
	default:
		if len(b) >= length+TrailerLen {
			options = OptionAT
		}
	}
	if options&OptionAT == 0 {
		return nil, nil
	}
	if options&OptionL3 != 0 && len(b) >= length+4 {
		length += 4 * int(be.Uint16(b[length+2:])) // RFC 5613 §2.2
	}
	if len(b) < length+TrailerLen {
		return nil, errors.New("it announces an authentication trailer, and has none")
	}
	t := b[length:]
	switch kind, size := be.Uint16(t), int(be.Uint16(t[2:])); {
	case kind != trailerHMAC:
		return nil, fmt.Errorf("its authentication trailer is of the unknown type %d", kind)
	case size < TrailerLen || size > len(t):
		return nil, fmt.Errorf("its authentication trailer has length %d with %d bytes left", size, len(t))
	default:
		return &Trailer{KeyID: be.Uint16(t[6:]), Sequence: be.Uint64(t[8:]), signed: b[:length+TrailerLen], digest: t[TrailerLen:size]}, nil
	}
}
