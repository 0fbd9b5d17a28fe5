package wire

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

var everything = Attributes{
	ASPath:      vpn.ASPathOf(vpn.Segment{Numbers: []uint32{65000, 4200000000}}, vpn.Segment{Set: true, Numbers: []uint32{1, 2}}),
	Communities: vpn.StandardsOf(7), MED: 9, HasMED: true, Origin: 1,
	Carried: vpn.Carried{Large: "abcdefghijkl", Aggregator: "\xfa\x56\xea\x00\x01\x02\x03\x04", AtomicAggregate: true},
}

func samples(c Codec) (NextHop, []netip.Prefix) {
	if c.IPv6 {
		return NextHop{netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("fe80::1")}, []netip.Prefix{netip.MustParsePrefix("2001:db8:8000::/33")}
	}
	return NextHop{Address: netip.MustParseAddr("172.16.0.1")}, []netip.Prefix{netip.MustParsePrefix("10.128.0.0/9")}
}

func body(withdrawn, attributes, announced string) string {
	return fmt.Sprintf("%04x %s %04x %s %s", len(bgppeer.Hex(withdrawn)), withdrawn, len(bgppeer.Hex(attributes)), attributes, announced)
}

func TestUpdateHasItsBytes(t *testing.T) {
	const (
		widePath   = "14 0202 0000fde8 fa56ea00 0102 00000001 00000002"
		hop        = "4003 04 ac100001"
		middle     = "8004 04 00000009  4006 00"
		aggregator = "08 fa56ea00 01020304"
		standard   = "c008 04 00000007"
		large      = "c020 0c 6162636465666768696a6b6c"
	)
	for c, want := range map[Codec]string{
		v4: body("", "4001 01 01 4002"+widePath+hop+middle+"c007"+aggregator+standard+large, "09 0a80"),
		// RFC 6793 §4.2.2.
		narrow4: body("", "4001 01 01 4002 0c 0202 fde8 5ba0 0102 0001 0002"+hop+middle+"c007 06 5ba0 01020304"+standard+"c011"+widePath+"c012"+aggregator+large, "09 0a80"),
		v6: body("", "800e 2b 0002 01 20 20010db8000000000000000000000001 fe800000000000000000000000000001 00 21 20010db880"+
			"4001 01 01 4002"+widePath+middle+"c007"+aggregator+standard+large, ""),
	} {
		via, prefixes := samples(c)
		if got := slices.Concat(c.Announce(everything, via, prefixes)...); !bytes.Equal(got, frame(typeUpdate, bgppeer.Hex(want))) {
			t.Errorf("%+v: got %x", c, got)
		}
		m, err := read(c, typeUpdate, want)
		if u, _ := m.(Update); u.Attributes != everything || u.NextHop != via || !slices.Equal(u.Announced, prefixes) || u.Fault+u.Discarded != "" {
			t.Errorf("%+v: read %+v, %v", c, m, err)
		}
	}
}

// The attributes are as large as any that is sent.
func TestManyPrefixesFillMessagesThatGoBGPReads(t *testing.T) {
	a := everything
	a.Carried.Large = strings.Repeat("abcdefghijkl", 305)
	for _, c := range []Codec{v4, v6} {
		via, _ := samples(c)
		var prefixes []netip.Prefix
		for address := via.Address; len(prefixes) < 3000; address = address.Next() {
			prefixes = append(prefixes, netip.PrefixFrom(address, address.BitLen()))
		}
		var announced, withdrawn []netip.Prefix
		for _, raw := range append(c.Announce(a, via, prefixes), c.Withdraw(prefixes)...) {
			_, theirs := bgp.ParseBGPMessage(raw)
			m, err := c.Read(bytes.NewReader(raw))
			if err != nil || theirs != nil {
				t.Fatalf("%d bytes: %v, %v", len(raw), err, theirs)
			}
			announced, withdrawn = append(announced, m.(Update).Announced...), append(withdrawn, m.(Update).Withdrawn...)
		}
		if !slices.Equal(announced, prefixes) || !slices.Equal(withdrawn, prefixes) {
			t.Errorf("%+v: %d announced and %d withdrawn", c, len(announced), len(withdrawn))
		}
	}
}

// RFC 7606, and RFC 4724 §2 for End-of-RIB.
func TestEachFaultOfAnUpdateHasItsTreatment(t *testing.T) {
	const (
		origin, path, hop = "4001 01 00", "4002 06 0201 0000fc00", "4003 04 ac100002"
		basics, route     = origin + path + hop, "08 0a"
		reach6            = "800e 18 0002 01 10 20010db8000000000000000000000002 00 10 2001"
	)
	for _, c := range []struct {
		codec      Codec
		body, want string
	}{
		{v4, body("", "", ""), "end"},
		{v6, body("", "800f 03 0002 01", ""), "end"},
		{v6, body("", "900f 0003 0002 01", ""), "end"},
		{v6, body("", "", ""), ""},
		{v4, body("", "800f 03 0002 01", ""), "discard"},
		{v4, body("08 0b", basics, "09 0aff"), "-11.0.0.0/8 +10.128.0.0/9"},
		{v4, body("", origin+path+"800e 0b 0001 01 04 ac100002 00"+route, ""), "+10.0.0.0/8"},
		{v4, body("", basics+"c0f0 01 00  4005 01 00  8009 01 00", route), "+10.0.0.0/8"},

		{v4, body("", basics+"4001 01 07", route), "+10.0.0.0/8 discard"},
		{v4, body("", basics+"4006 01 00", route), "+10.0.0.0/8 discard"},
		{v4, body("", basics+"c007 06 fc00 01020304", route), "+10.0.0.0/8 discard"},
		{v4, body("", "c011 02 0201"+basics, route), "+10.0.0.0/8 discard"},
		{v6, body("", reach6+basics, route), "+2001::/16 discard"},

		{v4, body("", "4001 01 03"+path+hop, route), "+10.0.0.0/8 withdraw"},
		{v4, body("", "c001 01 00"+path+hop, route), "+10.0.0.0/8 withdraw"},
		{v4, body("", origin+hop, route), "+10.0.0.0/8 withdraw"},
		{v4, body("", origin+"4002 02 0200"+hop, route), "+10.0.0.0/8 withdraw"},
		{v4, body("", origin+"4002 06 0202 0000fc00"+hop, route), "+10.0.0.0/8 withdraw"},
		{v4, body("", origin+"4002 06 0301 0000fc00"+hop, route), "+10.0.0.0/8 withdraw"}, // a confederation's
		{v4, body("", origin+"4002 06 0201 00000000"+hop, route), "+10.0.0.0/8 withdraw"}, // RFC 7607
		{v4, body("", origin+path+"4003 03 ac1000", route), "+10.0.0.0/8 withdraw"},
		{v4, body("", basics+"8004 02 0000", route), "+10.0.0.0/8 withdraw"},
		{v4, body("", basics+"c008 00", route), "+10.0.0.0/8 withdraw"},
		{v4, body("", basics+"c010 04 00000000", route), "+10.0.0.0/8 withdraw"},
		{v4, body("", basics+"c020 04 00000000", route), "+10.0.0.0/8 withdraw"},
		{v4, body("08 0b", basics+"c008 08 00", route), "-11.0.0.0/8 +10.0.0.0/8 withdraw"},
		{v6, body("", reach6+origin+path+"40", ""), "+2001::/16 withdraw"},

		{v4, "0009 08 0a 0000", "3/1"},
		{v4, "0000 0009 4001 01 00", "3/1"},
		{v6, body("", "4001 09 00", ""), "3/1"},
		{v6, body("", reach6+reach6+origin+path, ""), "3/1"},
		{v4, body("", basics+"40f0 01 00", route), "3/2 40f00100"},
		{v6, body("", "800f 05 0002 01 81 00", ""), "3/9 800f050002018100"},
		{v4, body("18 0a00", "", ""), "3/10"},
	} {
		m, err := read(c.codec, typeUpdate, c.body)
		got := codes(err)
		if err == nil {
			got = treatment(m.(Update))
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", c.body, got, c.want)
		}
	}
}

func treatment(u Update) string {
	var words []string
	for _, prefix := range u.Withdrawn {
		words = append(words, "-"+prefix.String())
	}
	for _, prefix := range u.Announced {
		words = append(words, "+"+prefix.String())
	}
	switch {
	case u.EndOfRIB:
		words = append(words, "end")
	case u.Fault != "":
		words = append(words, "withdraw")
	case u.Discarded != "":
		words = append(words, "discard")
	}
	return strings.Join(words, " ")
}

// RFC 6793 §4.2.3.
func TestWidePathReplacesTheEndOfANarrowOne(t *testing.T) {
	const narrowPath, widePath = "4002 08 0203 fc00 5ba0 0001", "c011 0a 0202 fa56ea00 00000001"
	for _, c := range []struct {
		codec            Codec
		attributes, want string
	}{
		{narrow4, widePath + narrowPath, "64512 4200000000 1"},
		{narrow4, widePath + "4002 04 0201 fc00", "64512"},
		{narrow4, narrowPath + widePath + "c007 06 0001 01020304  c012 08 fa56ea00 01020304", "64512 23456 1"},
		{v4, widePath + "4002 0a 0202 0000fc00 00000002", "64512 2"},
	} {
		m, err := read(c.codec, typeUpdate, body("", "4001 01 00 4003 04 ac100002"+c.attributes, "08 0a"))
		if u, _ := m.(Update); u.Attributes.ASPath.String() != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.attributes, u.Attributes.ASPath, err, c.want)
		}
	}
}
