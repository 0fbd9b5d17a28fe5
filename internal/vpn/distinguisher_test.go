package vpn

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func community(t *testing.T, text string) Community {
	t.Helper()
	raw, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return Community(raw)
}

// RFC 4364 §4.2 and RFC 4360 §4, at the edges of each format.
func TestEachFormatHasItsBytes(t *testing.T) {
	for _, c := range []struct{ text, normal, format, value string }{
		{"65000:1", "65000:1", "00", "fde8 00000001"},
		{"65535:4294967295", "65535:4294967295", "00", "ffff ffffffff"},
		{"0:0", "0:0", "00", "0000 00000000"},
		{"10.0.0.1:7", "10.0.0.1:7", "01", "0a000001 0007"},
		{"255.255.255.255:65535", "255.255.255.255:65535", "01", "ffffffff ffff"},
		{"65536:1", "65536:1", "02", "00010000 0001"},
		{"4200000000:1", "4200000000:1", "02", "fa56ea00 0001"},
		{"4294967295:65535", "4294967295:65535", "02", "ffffffff ffff"},
		{"1.10:2", "65546:2", "02", "0001000a 0002"},
		{"65000L:1", "65000L:1", "02", "0000fde8 0001"},
		{"0.65000:1", "65000L:1", "02", "0000fde8 0001"},
	} {
		var rd RouteDistinguisher
		err := rd.UnmarshalText([]byte(c.text))
		if text, _ := rd.MarshalText(); err != nil || Community(rd) != community(t, "00"+c.format+c.value) || string(text) != c.normal {
			t.Errorf("RD %s: % x, %s, %v", c.text, rd[:], text, err)
		}
		var rt RouteTarget
		err = rt.UnmarshalText([]byte(c.text))
		if text, _ := rt.MarshalText(); err != nil || Community(rt) != community(t, c.format+"02"+c.value) || string(text) != c.normal {
			t.Errorf("target %s: % x, %s, %v", c.text, rt[:], text, err)
		}
	}
}

func TestWhatDoesNotFitIsRefused(t *testing.T) {
	for mend, texts := range map[string][]string{
		"at most 4294967295": {"65000:4294967296"},
		"at most 65535":      {"65536:65536", "10.0.0.1:65536", "65000L:65536", "1.10:70000"},
		"write AS:NUMBER or ADDRESS:NUMBER": {
			"", ":", "65000", "65000:", ":1", "1:2:3", "4294967296:1", "65536.1:1", "1.65536:1", "1.2.3:1", "1.2.3.256:1", "010.0.0.1:1",
			"-1:1", "1:-1", "+1:1", "0x10:1", "1_0:1", "1:1.0", " 1:1", "1:1\n", "L:1", "::1:1", "target:65000:1", "1:99999999999999999999",
		},
	} {
		for _, text := range texts {
			_, rdErr := ParseRouteDistinguisher(text)
			_, rtErr := ParseRouteTarget(text)
			for _, err := range []error{rdErr, rtErr} {
				if err == nil || !strings.Contains(err.Error(), mend) || !strings.Contains(err.Error(), fmt.Sprintf("%q", text)) {
					t.Errorf("%q: got %v, want the value and %q", text, err, mend)
				}
			}
		}
	}
}

// So no two values print alike, and what is shown can be configured.
func TestTextKeepsEveryBit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		rd := RouteDistinguisher{0, byte(random.IntN(3))}
		for i := 2; i < len(rd); i++ {
			rd[i] = []byte{0, 0xff, byte(random.Uint32())}[random.IntN(3)]
		}
		if got, err := ParseRouteDistinguisher(rd.String()); got != rd || err != nil {
			t.Fatalf("% x prints as %s, which is % x, %v", rd[:], rd, got[:], err)
		}
		rt := RouteTarget(rd)
		rt[0], rt[1] = rd[1], 2
		if got, err := ParseRouteTarget(rt.String()); got != rt || err != nil {
			t.Fatalf("% x prints as %s, which is % x, %v", rt[:], rt, got[:], err)
		}
	}
}

func TestUnknownRDPrintsAsHex(t *testing.T) {
	for _, text := range []string{"0003fde800000001", "0100fde800000001"} {
		if got := RouteDistinguisher(community(t, text)).String(); got != text {
			t.Errorf("got %s, want %s", got, text)
		}
	}
}

// A site of origin, a domain ID or a non-transitive community with a target's
// value must not put a route in a VRF.
func TestOnlyTargetsAreTargets(t *testing.T) {
	for kind, want := range map[string]bool{
		"0002": true, "0102": true, "0202": true, "0003": false, "0005": false, "0302": false, "4002": false, "8002": false,
	} {
		if _, got := community(t, kind+"fde800000001").RouteTarget(); got != want {
			t.Errorf("type %s: got %t", kind, got)
		}
	}
}
