package wire

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

func sample(t LSType, body LSABody) LSA {
	return V2.NewLSA(LSAHeader{Key: Key{t, 0x0a000001, 0x0a000001}, Sequence: InitialSequence, Options: OptionE}, body)
}

var sampleLSAs = []LSA{
	sample(LSRouter, RouterLSA{Flags: FlagABR, Links: []RouterLink{{Type: LinkStub, ID: 0x0a010100, Data: 0xffffff00, Cost: 10, TOS: []byte{8, 0, 0, 1}}}}),
	sample(LSNetwork, NetworkLSA{0xffffff00, []ID{1, 2}}),
	sample(LSSummary, SummaryLSA{Mask: 0xffffffff, Metric: 20}),
	sample(LSExternal, ExternalLSA{Mask: 0xffff0000, Type2: true, Metric: 7, Forward: netip.MustParseAddr("10.1.1.9"), Tag: 0xd000fde8}),
	sample(10, UnknownLSA{1, 2, 3, 4}),
}

// The two are equal modulo 255, and routers differ on which they send.
func TestChecksumByteMayBeZeroOrFF(t *testing.T) {
	met := [2]int{}
	for s := range Sequence(2000) {
		l := sampleLSAs[2].WithSequence(s)
		for i := range met {
			switch l.Bytes[lsaChecksumOffset+i] {
			case 0:
				t.Fatalf("sequence %s: checksum %#04x has a zero byte", s, l.Header().Checksum)
			case 0xff:
				met[i]++
				l.Bytes[lsaChecksumOffset+i] = 0
			}
			if err := l.Check(); err != nil {
				t.Fatal(err)
			}
		}
	}
	if met[0] == 0 || met[1] == 0 {
		t.Errorf("0xff came up %v times", met)
	}
}

func TestChecksumCoversAllButTheAge(t *testing.T) {
	for i := range sampleLSAs[3].Bytes {
		l := sampleLSAs[3].Clone()
		l.Bytes[i] ^= 1
		if err := l.Check(); (err == nil) != (i < 2) {
			t.Errorf("with byte %d changed: %v", i, err)
		}
	}
}

func TestMisshapenLSAIsRefused(t *testing.T) {
	for want, l := range map[string]LSA{
		"no link count":              sample(LSRouter, UnknownLSA{}),
		"announces 1 links":          sample(LSRouter, UnknownLSA{0, 0, 0, 1}),
		"4 bytes follow":             sample(LSRouter, UnknownLSA{0, 0, 0, 0, 0, 0, 0, 0}),
		"not the advertising router": V2.NewLSA(LSAHeader{Key: Key{LSRouter, 1, 2}}, RouterLSA{}),
		"a body of 6 bytes":          sample(LSNetwork, make(UnknownLSA, 6)),
		"a body of 4 bytes":          sample(LSSummary, make(UnknownLSA, 4)),
		"a body of 20 bytes":         sample(LSExternal, make(UnknownLSA, 20)),
		"0x80000000 is reserved":     sampleLSAs[2].WithSequence(InitialSequence - 1),
	} {
		if err := l.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// RFC 2328 §13.1.
func TestRecency(t *testing.T) {
	for name, c := range map[string]struct {
		a, b LSAHeader
		want int
	}{
		"sequence is signed":  {LSAHeader{Sequence: 1}, LSAHeader{Sequence: InitialSequence, Checksum: 9, Age: MaxAge}, 1},
		"then checksum":       {LSAHeader{Checksum: 0x8000}, LSAHeader{Checksum: 1, Age: MaxAge}, 1},
		"then MaxAge":         {LSAHeader{Age: MaxAge}, LSAHeader{Age: MaxAge - 1}, 1},
		"then far younger":    {LSAHeader{}, LSAHeader{Age: MaxAgeDiff + 1}, 1},
		"a little younger":    {LSAHeader{}, LSAHeader{Age: MaxAgeDiff}, 0},
		"beyond MaxAge":       {LSAHeader{Age: MaxAge + 1}, LSAHeader{Age: MaxAge}, 0},
		"DoNotAge is not age": {LSAHeader{Age: DoNotAge | 1}, LSAHeader{Age: 1}, 0},
	} {
		if ab, ba := c.a.Recency(c.b), c.b.Recency(c.a); ab != c.want || ba != -c.want {
			t.Errorf("%s: got %d and %d, want %d", name, ab, ba, c.want)
		}
	}
}

// Whatever body parses means the same once it is encoded and parsed again.
func FuzzLSA(f *testing.F) {
	for _, l := range sampleLSAs {
		f.Add(l.Bytes[3], l.body())
	}
	f.Fuzz(func(t *testing.T, kind byte, content []byte) {
		body, err := sample(LSType(kind), UnknownLSA(content)).Body()
		if err != nil {
			return
		}
		l := sample(LSType(kind), body)
		if again, _ := l.Body(); l.Check() != nil || !reflect.DeepEqual(again, body) {
			t.Errorf("got %+v (%v), want %+v", again, l.Check(), body)
		}
	})
}

func TestGraceLSA(t *testing.T) {
	parse := func(body ...byte) (GraceLSA, error) { return V2.NewLSA(LSAHeader{}, UnknownLSA(body)).Grace() }
	// An unknown TLV of five bytes, the reason, and then the period.
	body := []byte{0, 9, 0, 5, 1, 2, 3, 4, 5, 0, 0, 0, 0, 2, 0, 1, 2, 0, 0, 0, 0, 1, 0, 4, 0, 0, 1, 0}
	if got, err := parse(body...); err != nil || got != (GraceLSA{Period: 256, Reason: ReasonUpgrade}) {
		t.Errorf("got %+v, %v", got, err)
	}
	for length := range body {
		if got, err := parse(body[:length]...); err == nil {
			t.Errorf("%d bytes gave %+v", length, got)
		}
	}
	if got, err := parse(0, 1, 0, 2, 0, 9, 0, 0); err == nil {
		t.Errorf("a period of two bytes gave %+v", got)
	}
}
