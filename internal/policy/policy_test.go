package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

type filter struct {
	Use Ref `json:"use,omitzero" match:"tag" set:"metric"`
}

type module struct {
	Definitions
	Use     Ref               `json:"use,omitzero" match:"protocol,route-type,metric,tag,next-hop,neighbor,communities,route-targets,as-path" set:"metric,metric-type,tag,distance,local-preference,communities,route-targets,as-path"`
	Filters map[string]filter `json:"filters,omitempty"`
	Chain   []*filter         `json:"chain,omitempty"`
}

var outer = Definitions{PrefixLists: map[string][]Range{"shared": nil}, Policies: map[string]Policy{"common": {Default: accept}}}

func parse(text string) (module, error) {
	m, p := config.Decode[module]("f", []byte(text))
	if p.Err() == nil {
		m.Validate(p, outer)
		Check(m, Scope{m.Definitions, outer}, p)
	}
	return m, p.Err()
}

func bound(t *testing.T, text string) module {
	t.Helper()
	m, err := parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return Bind(m, Scope{m.Definitions, outer})
}

func withTerms(terms string) string {
	return "use: p\nprefix-lists: {ten: [10.0.0.0/8 le 24], six: ['2001:db8::/32 ge 48']}\npolicies: {p: {terms: [" + terms + "]}}"
}

func sample() Route {
	target, _ := vpn.ParseRouteTarget("65000:1")
	r := RouteOf(nsm.Route{
		Prefix: netip.MustParsePrefix("10.1.0.0/16"), Source: nsm.Source{Protocol: nsm.OSPF, Instance: "site"},
		OSPF: vpn.OSPF{Type: vpn.NSSA, Type1Metric: true}, Metric: 20, Tag: 7, Distance: 110,
		Communities: vpn.StandardsOf(vpn.NoExport, 1<<16|2),
		NextHops:    []nsm.NextHop{{Gateway: netip.MustParseAddr("192.0.2.1")}, {Gateway: netip.MustParseAddr("198.51.100.1"), Backup: true}},
	})
	r.Neighbor, r.ASPath, r.RouteTargets = netip.MustParseAddr("192.0.2.9"), []uint32{64500, 64501}, []vpn.RouteTarget{target}
	return r
}

func TestEachConditionTellsRoutesApart(t *testing.T) {
	cases := map[string][2]string{
		"prefixes":      {"[10.1.0.0/16]", "[10.0.0.0/8]"},
		"prefix-lists":  {"[six, ten]", "[six, shared]"},
		"protocols":     {"[static, ospf]", "[bgp]"},
		"instances":     {"[site]", "[core]"},
		"route-types":   {"[nssa-1]", "[nssa-2, external-1]"},
		"min-metric":    {"20", "21"},
		"max-metric":    {"20", "0"},
		"tags":          {"[7]", "[0]"},
		"next-hops":     {"[192.0.2.0/24]", "[198.51.100.0/24]"},
		"neighbors":     {"[192.0.2.9]", "[192.0.2.1]"},
		"communities":   {"['9:9', no-export]", "['2:1']"},
		"route-targets": {"['65000:1']", "['65000:2']"},
		"as-path-has":   {"[64500]", "[64502]"},
		"origin-as":     {"[64501]", "[64500]"},
	}
	for _, key := range config.Keys(reflect.TypeFor[Match]()) {
		for i, value := range cases[key.Name] {
			if got := bound(t, withTerms("{match: {"+key.Name+": "+value+"}}")).Use.Accepts(sample()); got != (i == 0) {
				t.Errorf("%s: %s accepts: %v", key.Name, value, got)
			}
		}
	}
	if bound(t, withTerms("{match: {tags: [7], protocols: [bgp]}}")).Use.Accepts(sample()) {
		t.Error("one of two conditions was enough")
	}
}

func TestEachChangeAltersItsAttributeAlone(t *testing.T) {
	other, _ := vpn.ParseRouteTarget("65000:2")
	cases := map[string]struct {
		value string
		want  func(*Route)
	}{
		"metric":             {"0", func(r *Route) { r.Metric = 0 }},
		"add-metric":         {"4294967290", func(r *Route) { r.Metric = math.MaxUint32 }},
		"metric-type":        {"1", func(r *Route) { r.MetricType = 1 }},
		"tag":                {"0", func(r *Route) { r.Tag = 0 }},
		"distance":           {"5", func(r *Route) { r.Distance = 5 }},
		"local-preference":   {"200", func(r *Route) { r.LocalPreference = 200 }},
		"clear-communities":  {"true", func(r *Route) { r.Communities = vpn.StandardsOf() }},
		"remove-communities": {"[no-export]", func(r *Route) { r.Communities = vpn.StandardsOf(1<<16 | 2) }},
		"add-communities":    {"['1:2', '0:3']", func(r *Route) { r.Communities = vpn.StandardsOf(3, 1<<16|2, vpn.NoExport) }},
		"route-targets":      {"['65000:2']", func(r *Route) { r.RouteTargets = []vpn.RouteTarget{other} }},
		"prepend":            {"3", func(r *Route) { r.Prepend = 3 }},
	}
	for _, key := range config.Keys(reflect.TypeFor[Set]()) {
		got, accepted := bound(t, withTerms("{set: {"+key.Name+": "+cases[key.Name].value+"}}")).Use.Apply(sample())
		want := sample()
		if cases[key.Name].want(&want); !accepted || !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v, %v\nwant %+v", key.Name, got, accepted, want)
		}
	}
}

func TestFirstTermThatDecidesWins(t *testing.T) {
	use := bound(t, withTerms(`{match: {tags: [1]}, action: reject}, {match: {tags: [1, 2]}, set: {tag: 3, add-metric: 5}, action: next},
  {match: {tags: [3]}}, {match: {tags: [3, 4]}, set: {metric: 99}}`)).Use
	for tag, want := range map[uint32]string{1: "0 false", 2: "5 true", 3: "0 true", 4: "99 true", 5: "0 false"} {
		if r, accepted := use.Apply(Route{Tag: tag}); fmt.Sprint(r.Metric, accepted) != want {
			t.Errorf("tag %d: got metric %d, %v; want %s", tag, r.Metric, accepted, want)
		}
	}
}

func TestBindingReachesEveryKeyAndLeavesTheOriginal(t *testing.T) {
	m, err := parse("filters: {a: {use: common}, b: {}}\nchain: [{use: common}]")
	if err != nil {
		t.Fatal(err)
	}
	b := Bind(m, Scope{outer})
	accepts := func(m module) (got []bool) {
		for _, ref := range []Ref{m.Filters["a"].Use, m.Chain[0].Use, m.Filters["b"].Use} {
			got = append(got, ref.Accepts(sample()))
		}
		return got
	}
	if !slices.Equal(accepts(b), []bool{true, true, true}) || !slices.Equal(accepts(m), []bool{false, false, true}) {
		t.Errorf("bound %v, original %v", accepts(b), accepts(m))
	}
}

func TestRefDiffersOnlyIfItsOwnRulesDo(t *testing.T) {
	text := withTerms("{match: {prefix-lists: [ten]}}")
	for _, c := range []struct {
		old, new string
		same     bool
	}{{"ge 48", "ge 56", true}, {"le 24", "le 25", false}, {"{terms", "{default: accept, terms", false}} {
		if got := bound(t, text).Use.Equal(bound(t, strings.Replace(text, c.old, c.new, 1)).Use); got != c.same {
			t.Errorf("with %s, equal: %v", c.new, got)
		}
	}
}

func TestFaultsAreRefusedWithTheirReason(t *testing.T) {
	for text, want := range map[string]string{
		"filters: {a: {use: q}}": `filters.a.use: there is no policy "q"`,
		"use: ''":                "is not a policy's name",
		withTerms("{match: {communities: ['1:1']}}") + "\nchain: [{use: p}]":        "chain.0.use: term 1 of policy p has match.communities, which has no meaning here",
		withTerms("{set: {tag: 1}}") + "\nchain: [{use: p}]":                        "has set.tag, which has no meaning here",
		withTerms("{match: {prefix-lists: [nine]}}"):                                `terms.0.match.prefix-lists.0: there is no prefix list "nine"`,
		withTerms("{}, {action: reject}"):                                           "terms.0: this term decides about every route",
		withTerms("{set: {tag: 1}, action: reject}"):                                "a rejected route is not changed",
		withTerms("{action: next}"):                                                 "the term does nothing",
		withTerms("{set: {metric: 1, add-metric: 1}}"):                              "keep one of them",
		withTerms("{match: {min-metric: 5, max-metric: 4}}"):                        "nothing matches",
		withTerms("{match: {next-hops: [10.0.0.0/8 le 9]}}"):                        "a next hop has no length",
		withTerms("{match: {communities: ['65536:1']}}"):                            "is not a community",
		withTerms("{set: {add-communities: ['1:1'], remove-communities: ['1:1']}}"): "1:1 is added too",
		"policies: {common: {}}":                                                    "common is already defined at the top level",
		"prefix-lists: {a: [10.0.0.1/8]}":                                           "has host bits set; write 10.0.0.0/8",
		"prefix-lists: {a: [10.0.0.0/8 le 7]}":                                      "out of order",
		"prefix-lists: {a: [10.0.0.0/8 ge 33]}":                                     "out of order",
		"prefix-lists: {a: [10.0.0.0/8 le 24 ge 16]}":                               "is not a range of prefixes",
		"prefix-lists: {a: [10.0.0.0/8 le]}":                                        "is not a range of prefixes",
	} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestPrefixSetAgreesWithAScanOfItsRanges(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	prefix := func() netip.Prefix {
		first := byte(random.Uint32())
		addr := []netip.Addr{netip.AddrFrom4([4]byte{first}), netip.AddrFrom16([16]byte{first})}[random.IntN(2)]
		return netip.PrefixFrom(addr, random.IntN(9)).Masked()
	}
	found := 0
	for range 300 {
		var ranges []Range
		for range random.IntN(6) {
			p := prefix()
			r := Range{prefix: p, shortest: p.Bits() + random.IntN(3)}
			r.longest = min(r.shortest+[]int{0, 2, 128}[random.IntN(3)], p.Addr().BitLen())
			var again Range
			if err := again.UnmarshalText([]byte(r.String())); err != nil || again != r {
				t.Fatalf("%s reads back as %s: %v", r, again, err)
			}
			ranges = append(ranges, r)
		}
		set := newPrefixSet(ranges)
		for range 20 {
			p := prefix()
			want := slices.ContainsFunc(ranges, func(r Range) bool {
				return r.prefix.Contains(p.Addr()) && r.shortest <= p.Bits() && p.Bits() <= r.longest
			})
			if set.contains(p) != want {
				t.Fatalf("%s in %v: want %v", p, ranges, want)
			}
			if want {
				found++
			}
		}
	}
	if found < 300 {
		t.Errorf("only %d prefixes matched", found)
	}
}
