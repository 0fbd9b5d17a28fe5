package wire

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // RFC 7166 names it.
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var (
	sampleSource = netip.MustParseAddr("fe80::1")
	sampleKey    = TrailerKey{sha256.New, []byte("secret")}

	sampleBodies3 = []Body{
		Hello{Interface: 7, HelloInterval: 10, Options: OptionAF | OptionR, Priority: 1, DeadInterval: 40, DR: 1, BDR: 2, Neighbors: []ID{3, 4}},
		Description{MTU: 1500, Options: OptionV6, Flags: FlagMore, Sequence: 9, Headers: []LSAHeader{{Key: Key{LSLink, 1, 2}, Length: 44}}},
		Request{Keys: []Key{{LSExternal, 1, 2}, {LSType3(0xa123), 3, 4}}},
		Update{LSAs: []Aged{{LSA: V3.NewLSA(LSAHeader{Key: Key{Type: LSRouter}}, RouterLSA{})}}},
		Ack{Headers: []LSAHeader{{Key: Key{LSPrefixes, 1, 2}, Age: 5}}},
	}
)

func encode3(p Packet) []byte { return p.Encode3(sampleSource, AllSPFRouters6, sampleKey) }

func decode3(b []byte) (Packet, error) { return Decode3(b, sampleSource, AllSPFRouters6) }

func TestV3PacketSurvivesEncodingAndItsChecksumCoversTheAddresses(t *testing.T) {
	for _, body := range sampleBodies3 {
		sent := Packet{Router: 1, Area: 2, Instance: 3, Body: body}
		if got, err := decode3(encode3(sent)); err != nil || !reflect.DeepEqual(got, sent) {
			t.Errorf("got %+v (%v), want %+v", got, err, sent)
		}
		if _, err := Decode3(encode3(sent), sampleSource, AllDRouters6); !errors.Is(err, ErrChecksum) {
			t.Errorf("%s to another address: %v", body.Type(), err)
		}
	}
}

// The digests were worked out apart from this package, by the steps of RFC 7166 §4.5
// with the protocol ID as the bytes 00 01. The second key is hashed, being longer
// than a digest once it has those.
func TestTrailerMatchesKnownDigests(t *testing.T) {
	for want, key := range map[string]TrailerKey{
		"03050010000000010000000200000000000100300000010700000001000000027e775ea0cee06f123f35b214eda112e54cec888c44d7e59f72dd387707b977bc": sampleKey,
		"0305001000000001000000020000000000010024000001070000000100000002b57909ac976ddb388f52e17b6acae3ebcb22c12f":                         {sha1.New, []byte("nineteen bytes long")},
	} {
		p := Packet{Router: 1, Area: 2, Trailer: &Trailer{KeyID: 263, Sequence: 1<<32 | 2}, Body: Ack{}}
		if got := hex.EncodeToString(p.Encode3(sampleSource, AllSPFRouters6, key)); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestTrailerCoversEveryByteAndTheSource(t *testing.T) {
	for _, body := range sampleBodies3 {
		signed := encode3(Packet{Trailer: &Trailer{KeyID: 1}, Body: body})
		p, err := decode3(signed)
		if err != nil || !p.Trailer.SignedWith(sampleSource, sampleKey) || p.Trailer.SignedWith(sampleSource.Next(), sampleKey) {
			t.Errorf("%s: wrong verdict on the digest (%v)", body.Type(), err)
		}
		for i := range signed {
			b := bytes.Clone(signed)
			b[i] ^= 0x10
			if p, err := decode3(b); err == nil && p.Trailer != nil && p.Trailer.SignedWith(sampleSource, sampleKey) {
				t.Errorf("%s: byte %d can be changed", body.Type(), i)
			}
		}
	}
}

func TestTrailerIsFoundBehindLinkLocalSignalling(t *testing.T) {
	block := []byte{0, 0, 0, 3, 0, 1, 0, 4, 0, 0, 0, 1}
	plain := slices.Concat(encode3(Packet{Body: Hello{Options: OptionL3}}), block)
	if p, err := decode3(plain); err != nil || p.Trailer != nil {
		t.Errorf("without a trailer: %+v, %v", p, err)
	}
	announced := slices.Concat(encode3(Packet{Body: Hello{Options: OptionL3 | OptionAT}}), block)
	p, err := decode3((&Trailer{KeyID: 5}).seal(announced, sampleSource, sampleKey))
	if err != nil || p.Trailer.KeyID != 5 || !p.Trailer.SignedWith(sampleSource, sampleKey) {
		t.Errorf("with a trailer: %+v, %v", p, err)
	}
}

func TestMisshapenV3PacketIsRefused(t *testing.T) {
	signed := encode3(Packet{Trailer: &Trailer{}, Body: Ack{}})
	for want, b := range map[string][]byte{
		"version 2, not 3":         Packet{Body: Ack{}}.Encode(MD5Key{}),
		"unknown packet type":      encode3(Packet{Body: rawBody{kind: 6}}),
		"hello: a body of 0 bytes": encode3(Packet{Body: rawBody{kind: TypeHello}}),
		"a body of 8 bytes":        encode3(Packet{Body: rawBody{TypeDescription, make([]byte, 8)}}),
		"trailer, and has none":    encode3(Packet{Body: Hello{Options: OptionAT}}),
		"length 48 with 47 bytes":  signed[:len(signed)-1],
		"is of the unknown type 0": append(encode3(Packet{Body: Ack{}}), make([]byte, TrailerLen)...),
	} {
		if _, err := decode3(b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The seeds have trailers, so that no checksum shields the body from the fuzzer.
func FuzzV3Packet(f *testing.F) {
	for _, body := range sampleBodies3 {
		f.Add(encode3(Packet{Trailer: &Trailer{}, Body: body}))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := decode3(b)
		if err != nil || p.Trailer == nil {
			return
		}
		first := encode3(p)
		if again, err := decode3(first); err == nil && !bytes.Equal(encode3(again), first) {
			t.Errorf("got %+v, want %+v", again.Body, p.Body)
		}
	})
}
