package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/capture"
)

var sample = Packet{
	State: Up, Diagnostic: NeighborDown, Poll: true, Independent: true, Demand: true, Multiplier: 3,
	Mine: 0x01020304, Yours: 5, MinTx: 300 * time.Millisecond, MinRx: time.Second,
}

func TestHeaderHasTheLayoutOfTheRFC(t *testing.T) {
	const want = "23ea0318" + "01020304" + "00000005" + "000493e0" + "000f4240" + "00000000"
	data := sample.Encode(Key{})
	if back, err := Decode(data); hex.EncodeToString(data) != want || back != sample || err != nil {
		t.Fatalf("%x decodes as %+v, %v", data, back, err)
	}
}

func TestMalformedPacketsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func([]byte) []byte{
		"shorter":                   func(b []byte) []byte { return b[:23] },
		"version 0":                 func(b []byte) []byte { b[0] = 0; return b },
		"length field of 23":        func(b []byte) []byte { b[3] = 23; return b },
		"length field of 25":        func(b []byte) []byte { b[3] = 25; return b },
		"length field of 24":        func(b []byte) []byte { b[1] |= flagAuthenticated; return b },
		"multiplier":                func(b []byte) []byte { b[2] = 0; return b },
		"multipoint":                func(b []byte) []byte { b[1] |= flagMultipoint; return b },
		"own discriminator":         func(b []byte) []byte { clear(b[4:8]); return b },
		"without our discriminator": func(b []byte) []byte { clear(b[8:12]); return b },
	} {
		if _, err := Decode(spoil(sample.Encode(Key{}))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func accepts(key Key, data []byte) bool {
	_, err := Decode(data)
	return err == nil && key.Verify(data) == nil
}

func TestOnlyTheSameKeyVerifies(t *testing.T) {
	keys := []Key{{}}
	for method := Simple; method <= MeticulousSHA1; method++ {
		keys = append(keys, Key{method, 1, "secret"}, Key{method, 2, "secret"}, Key{method, 1, "secreT"}, Key{method, 1, "secrets"})
	}
	for _, signer := range keys {
		data := append(sample.Encode(signer), "padding"...)
		for _, key := range keys {
			if accepts(key, data) != (key == signer) {
				t.Errorf("%s judges a packet of %s wrongly", key, signer)
			}
		}
		if signer.Method.Keyed() && bytes.Contains(data, []byte(signer.Secret)) {
			t.Errorf("%s is sent in the clear", signer)
		}
	}
}

func TestNoDamageGetsPastADigest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		key := Key{KeyedMD5 + Method(random.IntN(4)), 1, "secret"}
		data := sample.Encode(key)
		data[random.IntN(len(data))] ^= byte(1 + random.IntN(255))
		if accepts(key, data) || accepts(key, data[:random.IntN(len(data))]) {
			t.Fatalf("%s takes %x", key, data)
		}
	}
}

// The digests in the captures are placeholders, so only the password can be verified.
func TestCapturesDecode(t *testing.T) {
	const udpHeader = 8
	for _, file := range capture.Files(t, "bfd") {
		name, packets := filepath.Base(file), capture.Read(t, file)
		if len(packets) == 0 {
			t.Errorf("%s has no packets", name)
		}
		for _, packet := range packets {
			data := packet.Payload[udpHeader:]
			p, err := Decode(data)
			if err != nil {
				t.Fatalf("%s: frame %d: %v", name, packet.Frame, err)
			}
			key, want := Key{}, error(nil)
			switch {
			case strings.Contains(name, "auth-simple"):
				key = Key{Simple, 2, "secret"}
			case strings.Contains(name, "auth-md5"):
				key, want = Key{KeyedMD5, 2, "secret"}, errWrongKey
			case strings.Contains(name, "auth-sha1"):
				key, want = Key{MeticulousSHA1, 2, "secret"}, errWrongKey
			}
			again := p.Encode(key)
			copy(again[20:headerSize], data[20:]) // We offer no echo.
			same := min(len(again), digestAt)
			if err := key.Verify(data); !errors.Is(err, want) || !bytes.Equal(again[:same], data[:same]) {
				t.Fatalf("%s: frame %d: %v; %x is written as %x", name, packet.Frame, err, data, again)
			}
		}
	}
}
