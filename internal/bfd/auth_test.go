package bfd

import (
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func signed(method wire.Method, secret string) (nsm.BFDConfig, wire.Key) {
	c := fast
	c.Authentication = nsm.BFDAuthentication{Type: method.String(), KeyID: 4, Key: config.Secret(secret)}
	return c, wire.Key{Method: method, ID: 4, Secret: secret}
}

func TestSequenceNumbersKeepToTheirWindow(t *testing.T) {
	for method := wire.KeyedMD5; method <= wire.MeticulousSHA1; method++ {
		simulate(t, func(t *testing.T, m *machine) {
			wish, key := signed(method, "secret")
			c, p := m.watch("ospf", onCore, wish), m.peer(corePath)
			p.key, p.Sequence = key, 1<<32-5 // It wraps.
			p.bringUp()
			taken := func(step int) bool {
				before, last := len(p.history()), p.Sequence
				p.Sequence += uint32(step - 1)
				if p.say(wire.Up, poll); len(p.history()) > before {
					return true
				}
				p.Sequence = last
				return false
			}
			for step, want := range map[int]bool{-1: false, 0: !method.Meticulous(), 1: true, 9: true, 10: false} {
				if taken(step) != want {
					t.Errorf("%s: a step of %d should be taken: %t", method, step, want)
				}
			}
			// A peer that has restarted is heard after two detection times.
			if pass(299 * ms); taken(-1000) {
				t.Errorf("%s: the window is forgotten too soon", method)
			}
			if pass(ms); !taken(-1000) {
				t.Errorf("%s: the window is never forgotten", method)
			}
			c.expect(1, "no packet came")
		})
	}
}

func TestClientsMustAgreeOnAuthentication(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		wish, key := signed(wire.KeyedSHA1, "secret")
		plain, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
		strict := m.watch("static", onCore, wish)
		plain.expect(0, "ospf and static ask for different authentication")
		strict.expect(0, "ospf and static ask for different authentication")
		if p.last().State != wire.AdminDown {
			t.Fatalf("sent %+v", p.last())
		}
		plain.cancel()
		pass(time.Second)
		p.say(wire.Init)
		pass(time.Second)
		strict.expect(0, "it has no authentication, and keyed-sha1 is configured here")
		p.key = key
		p.bringUp()
		strict.expect(0, "")
	})
}

func TestAuthenticationKeysAreCheckedWhereverTheyStand(t *testing.T) {
	for keys, want := range map[string]string{
		"{}": "",
		"{type: keyed-sha1, key: twenty-bytes-of-text}": "",
		"{type: keyed-md5, key: twenty-bytes-of-text}":  "bfd.authentication.key: this has 20 bytes; keyed-md5 takes at most 16",
		"{type: simple}":           "bfd.authentication.key: simple needs a key",
		"{key: twenty}":            "bfd.authentication.type: a key needs a type",
		"{key-id: 3}":              "bfd.authentication.type: a key needs a type",
		"{type: md5, key: twenty}": "is not a choice here",
	} {
		_, p := config.Decode[map[string]*nsm.BFDConfig]("", []byte("bfd: {authentication: "+keys+"}"))
		if err := p.Err(); (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "twenty")) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}
