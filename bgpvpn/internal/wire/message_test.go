package wire

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

var v4, v6, narrow4 = Codec{}, Codec{IPv6: true}, Codec{Narrow: true}

func read(c Codec, kind byte, body string) (Message, error) {
	return c.Read(bytes.NewReader(frame(kind, bgppeer.Hex(body))))
}

// codes is those of the notification that an error is, with its data.
func codes(err error) string {
	var n Notification
	if !errors.As(err, &n) {
		return fmt.Sprint(err)
	}
	return strings.TrimSpace(fmt.Sprintf("%d/%d %x", n.Code, n.Subcode, n.Data))
}

// RFC 4271 §6.1.
func TestBadHeaderGetsItsNotification(t *testing.T) {
	ones := strings.Repeat("ff", 16)
	for raw, want := range map[string]string{
		"fe" + ones[2:] + "0013 04": "1/1",
		ones + "0012 04":            "1/2 0012",
		ones + "0014 04 00":         "1/2 0014",
		ones + "001c 01":            "1/2 001c",
		ones + "0016 02":            "1/2 0016",
		ones + "1001 02":            "1/2 1001",
		ones + "0013 06":            "1/3 06",
		ones + "0017 02 00":         "unexpected EOF",
	} {
		if _, err := v4.Read(bytes.NewReader(bgppeer.Hex(raw))); codes(err) != want {
			t.Errorf("%s: got %s, want %s", raw, codes(err), want)
		}
	}
}

func TestOpenHasItsBytes(t *testing.T) {
	open := Open{AS: 4200000000, HoldTime: 90 * time.Second, RouterID: netip.MustParseAddr("10.0.0.1"), Restart: Restart{true, 2 * time.Minute, true, true}}
	const want = "04 5ba0 005a 0a000001 18 02 16  01 04 0002 0001  02 00  41 04 fa56ea00  40 06 8078 0002 01 80"
	if got := v6.Open(open); !bytes.Equal(got, frame(typeOpen, bgppeer.Hex(want))) {
		t.Errorf("got %x", got)
	}
	if got, err := read(v6, typeOpen, want); got != open {
		t.Errorf("read %+v, %v", got, err)
	}
}

func TestOpenIsReadOrRefused(t *testing.T) {
	const head = "04 fc00 005a 0a000002"
	for _, c := range []struct {
		codec      Codec
		body, want string
	}{
		{v4, head + "00", "64512 narrow=true lacks=false {false 0s false false}"},
		{v6, head + "00", "64512 narrow=true lacks=true {false 0s false false}"},
		{v4, head + "0e  02 06 41 04 00010000  02 04 f0 02 0000", "65536 narrow=false lacks=false {false 0s false false}"},
		{v4, head + "ff ff 0009 02 0006 41 04 00010000", "65536 narrow=false lacks=false {false 0s false false}"}, // RFC 9072
		{v4, head + "0a 02 08 40 06 003c 0002 01 80", "64512 narrow=true lacks=false {true 0s false false}"},
		{v4, "03 fc00 005a 0a000002 00", "2/1 0004"},
		{v4, "04 fc00 005a 00000000 00", "2/3"},
		{v4, head + "02 01 00", "2/4"},
		{v4, "04 fc00 0002 0a000002 00", "2/6"},
		{v4, head + "04 02 02 41 04", "2/0"},
		{v4, head + "00 00", "2/0"},
	} {
		m, err := read(c.codec, typeOpen, c.body)
		got := codes(err)
		if o, ok := m.(Open); ok {
			got = fmt.Sprintf("%d narrow=%t lacks=%t %v", o.AS, o.Narrow, o.LacksFamily, o.Restart)
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", c.body, got, c.want)
		}
	}
}

// RFC 9003.
func TestShutdownTextStaysText(t *testing.T) {
	sent := Cease(AdministrativeReset, "\n"+strings.Repeat("é", 100))
	got, err := v4.Read(bytes.NewReader(sent.Bytes()))
	if want := `: "\n` + strings.Repeat("é", 63) + `"`; err != nil || !strings.HasSuffix(got.(Notification).Error(), want) {
		t.Errorf("got %v, %v", got, err)
	}
	if data := Cease(TooManyRoutes, "text").Data; data != nil {
		t.Errorf("another cause has the data %x", data)
	}
}

// Whatever a damaged UPDATE is taken for can be sent on, and reads the same at the next CE.
func TestDamagedMessagesAreRefusedOrSound(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var sound int
	for range 5000 {
		c := Codec{IPv6: random.IntN(2) == 0, Narrow: random.IntN(2) == 0}
		via, prefixes := samples(c)
		raw := c.Announce(everything, via, prefixes)[0]
		if random.IntN(8) == 0 {
			raw = c.Open(Open{AS: 1, RouterID: netip.MustParseAddr("10.0.0.1"), Restart: Restart{Capable: true}})
		}
		for range 1 + random.IntN(3) {
			raw[16+random.IntN(len(raw)-16)] = byte(random.Uint32() >> random.IntN(32))
		}
		m, _ := c.Read(bytes.NewReader(raw))
		u, ok := m.(Update)
		if !ok || u.Fault != "" || len(u.Announced) == 0 {
			continue
		}
		sound++
		c.Narrow = false
		again, err := c.Read(bytes.NewReader(c.Announce(u.Attributes, via, u.Announced)[0]))
		if got, _ := again.(Update); err != nil || got.Attributes != u.Attributes || got.Fault+got.Discarded != "" {
			t.Fatalf("%x is read as %+v, and then as %+v, %v", raw, u, again, err)
		}
	}
	if sound < 250 {
		t.Errorf("only %d were sound", sound)
	}
}
