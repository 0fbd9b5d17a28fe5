package wire

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

func prefix(text string, options PrefixOptions, metric uint16) Prefix {
	return Prefix{netip.MustParsePrefix(text), options, metric}
}

// The bytes follow the figures of RFC 5340 appendix A.4, and RFC 5838 §2.5 and §2.6.
var layouts3 = []struct {
	protocol Protocol
	code     uint16
	options  Options
	body     LSABody
	bytes    string
}{
	{V3, 0x2001, OptionAF | OptionR | OptionV6, RouterLSA{FlagABR, []RouterLink{{Type: LinkTransit, Cost: 9, Data: 1, Peer: 2, ID: 3}}},
		"01000111 02000009 00000001 00000002 00000003"},
	{V3, 0x2002, OptionE, NetworkLSA{Routers: []ID{1, 2}}, "00000002 00000001 00000002"},
	{V3, 0x2003, 0, SummaryLSA{Metric: 4, Prefix: prefix("::/0", 0, 0)}, "00000004 00000000"},
	{V3, 0x2003, OptionDN, SummaryLSA{Metric: 4, Prefix: prefix("2001:db8:c001::/48", prefixDN, 0)}, "00000004 30100000 20010db8 c0010000"},
	{V3, 0x2004, OptionR, SummaryLSA{Metric: 14, Router: 7}, "00000010 0000000e 00000007"},
	{V3, 0x4005, 0, ExternalLSA{Type2: true, Metric: 2, Tag: 5, Prefix: prefix("2001:db8::/32", 0, 0)}, "05000002 20000000 20010db8 00000005"},
	{V3IPv4, 0x2007, OptionP, ExternalLSA{Forward: netip.MustParseAddr("10.0.0.1"), Prefix: prefix("10.1.0.0/16", prefixP, 0)},
		"02000000 10080000 0a010000 0a000001 00000000 00000000 00000000"},
	{V3IPv4, 0x0008, OptionAF, LinkLSA{1, netip.MustParseAddr("10.1.1.1"), []Prefix{prefix("10.1.1.0/24", 0, 0)}},
		"01000100 0a010101 00000000 00000000 00000000 00000001 18000000 0a010100"},
	{V3, 0x2009, 0, PrefixesLSA{Key{LSNetwork, 1, 4}, []Prefix{prefix("2001:db8::1/128", PrefixLA, 3)}},
		"00012002 00000001 00000004 80020003 20010db8 00000000 00000000 00000001"},
	{V3, 0xa123, 0, UnknownLSA{1, 2, 3, 4}, "01020304"},
}

func TestV3LSAsHaveTheRFCsLayout(t *testing.T) {
	for _, c := range layouts3 {
		h := LSAHeader{Key: Key{LSType3(c.code), 1, 2}, Options: c.options}
		l := c.protocol.NewLSA(h, c.body)
		if got := hex.EncodeToString(l.body()); got != strings.ReplaceAll(c.bytes, " ", "") || be.Uint16(l.Bytes[2:]) != c.code {
			t.Errorf("%s: got %x", h.Type, l.Bytes)
		}
		body, _ := l.Body()
		if err := l.Check(); err != nil || l.Key() != h.Key || l.Header().Options != c.options || !reflect.DeepEqual(body, c.body) {
			t.Errorf("%s: read as %+v, %+v (%v)", h.Type, l.Header(), body, err)
		}
	}
}

func TestV3LSAOfTheWrongLengthIsRefused(t *testing.T) {
	for _, c := range layouts3[:len(layouts3)-1] {
		h := LSAHeader{Key: Key{Type: LSType3(c.code)}}
		whole := c.protocol.NewLSA(h, c.body).body()
		for length := range len(whole) + 3 {
			// A router's and a network's lists have no count, and may end after any entry.
			listEnds := h.Type == LSRouter && length == 4 || h.Type == LSNetwork && length > 0 && length%4 == 0
			body := append(UnknownLSA{}, append(whole, 0, 0, 0)[:length]...)
			if err := c.protocol.NewLSA(h, body).Check(); (err == nil) != (length == len(whole) || listEnds) {
				t.Errorf("%s of %d bytes: %v", h.Type, length, err)
			}
		}
	}
}

func TestScopeOfUnknownV3Types(t *testing.T) {
	for code, want := range map[uint16]Scope{
		0x0008: ScopeLink, 0x2009: ScopeArea, 0x2007: ScopeArea, 0x4005: ScopeAS, 0x2005: ScopeLink, 0x0001: ScopeLink,
		0x8123: ScopeLink, 0xa123: ScopeArea, 0xc123: ScopeAS, 0xe123: ScopeNone,
		0x0123: ScopeLink, 0x2123: ScopeLink, 0x4123: ScopeLink, 0x6123: ScopeNone,
	} {
		if kind := LSType3(code); kind.Scope() != want || kind.code3() != code {
			t.Errorf("%#04x: scope %d, written %#04x", code, kind.Scope(), kind.code3())
		}
	}
}

func FuzzV3LSA(f *testing.F) {
	for _, c := range layouts3 {
		f.Add(c.protocol == V3IPv4, c.code, c.protocol.NewLSA(LSAHeader{}, c.body).body())
	}
	f.Fuzz(func(t *testing.T, ipv4 bool, code uint16, content []byte) {
		protocol, h := map[bool]Protocol{false: V3, true: V3IPv4}[ipv4], LSAHeader{Key: Key{Type: LSType3(code)}}
		body, err := protocol.NewLSA(h, UnknownLSA(content)).Body()
		if err != nil {
			return
		}
		l := protocol.NewLSA(h, body)
		if again, _ := l.Body(); l.Check() != nil || !protocol.NewLSA(h, again).SameContent(l) {
			t.Errorf("got %+v (%v), want %+v", again, l.Check(), body)
		}
	})
}
