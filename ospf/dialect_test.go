package ospf

import (
	"encoding/json"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A dialect lets a test that is written for OSPFv2 and IPv4 run on OSPFv3. What
// the test says is put into IPv6, and what the routers answer is put back:
// 10.1.2.0/24 is 2001:db8::10.1.2.0/120, and 10.1.2.3 speaks from fe80::10.1.2.3.
type dialect struct{ wire.Protocol }

// simulateAll runs a test on OSPFv2, and on OSPFv3 for each family.
func simulateAll(t *testing.T, body func(n *network)) {
	t.Helper()
	simulateEach(t, body, wire.V2, wire.V3, wire.V3IPv4)
}

func simulateV3(t *testing.T, body func(n *network)) {
	t.Helper()
	simulateEach(t, body, wire.V3, wire.V3IPv4)
}

func simulateEach(t *testing.T, body func(n *network), protocols ...wire.Protocol) {
	t.Helper()
	for _, p := range protocols {
		t.Run([...]string{"v2", "v3", "v3-ipv4"}[p], func(t *testing.T) { simulateOn(t, p, body) })
	}
}

func global(addr netip.Addr) netip.Addr    { return netip.MustParseAddr("2001:db8::" + addr.String()) }
func linkLocal(addr netip.Addr) netip.Addr { return netip.MustParseAddr("fe80::" + addr.String()) }

func in6(p netip.Prefix) netip.Prefix {
	switch {
	case p.Addr().Is6():
		return p
	case p.Bits() == 0:
		return wire.V3.DefaultRoute()
	}
	return netip.PrefixFrom(global(p.Addr()), 96+p.Bits())
}

func (d dialect) prefix(text string) netip.Prefix {
	if d.Protocol == wire.V3 {
		return in6(netip.MustParsePrefix(text))
	}
	return netip.MustParsePrefix(text)
}

// source is the address that the router with an IPv4 address speaks from on its link.
func (d dialect) source(addr netip.Addr) netip.Addr {
	if d.Protocol == wire.V2 {
		return addr
	}
	return linkLocal(addr)
}

var (
	anyIPv4 = regexp.MustCompile(`\d+(\.\d+){3}(/\d+)?`)
	anyIPv6 = regexp.MustCompile(`(2001:db8|fe80)::[0-9a-f]+:[0-9a-f]+(/\d+)?|::/0`)
	oldKeys = regexp.MustCompile(`password: \w+|md5-keys: \{[^}]*\}`)
)

// addresses translates those in YAML. Router IDs stay as they are.
func (d dialect) addresses(text string) string {
	return anyIPv4.ReplaceAllStringFunc(text, func(word string) string {
		switch {
		case d.Protocol == wire.V2:
		case strings.Contains(word, "/"):
			return `"` + d.prefix(word).String() + `"`
		case strings.HasPrefix(word, "10.1."):
			return linkLocal(netip.MustParseAddr(word)).String()
		case strings.HasPrefix(word, "172.31."):
			return global(netip.MustParseAddr(word)).String()
		}
		return word
	})
}

// instance translates a YAML mapping of an instance's keys.
func (d dialect) instance(text string) string {
	if d.Protocol == wire.V2 {
		return text
	}
	keys := "version: 3, address-family: " + strings.ToLower(d.Family()) + ", "
	if oldKeys.MatchString(text) {
		keys += "key-chains: {implied: {keys: {1: {secret: sesame}}}}, "
	}
	text = oldKeys.ReplaceAllString(d.addresses(text), "key-chain: implied")
	if inner, braced := strings.CutPrefix(text, "{"); braced {
		return "{" + keys + inner
	}
	return "{" + keys + text + "}"
}

func in4(text string) string {
	return anyIPv6.ReplaceAllStringFunc(text, func(word string) string {
		address, _, _ := strings.Cut(word, "/")
		bytes := netip.MustParseAddr(address).As16()
		v4 := netip.AddrFrom4([4]byte(bytes[12:]))
		switch p, err := netip.ParsePrefix(word); {
		case err != nil || p.Bits() == 64:
			return v4.String()
		default:
			return netip.PrefixFrom(v4, max(p.Bits()-96, 0)).String()
		}
	})
}

func rowsIn4[Row any](t *testing.T, rows []Row) (translated []Row) {
	text, err := json.Marshal(rows)
	if err == nil {
		err = json.Unmarshal([]byte(in4(string(text))), &translated)
	}
	if err != nil {
		t.Fatal(err)
	}
	return translated
}

func (d dialect) routeTag() uint32 {
	if d.Protocol == wire.V2 {
		return automaticTag | providerAS
	}
	return 0
}
