package api

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

type sample struct {
	Name   string                  `json:"name"`
	Prefix netip.Prefix            `json:"prefix"`
	Peers  []netip.Addr            `json:"peers"`
	Hop    netip.Addr              `json:"hop"`
	RD     *vpn.RouteDistinguisher `json:"rd"`
	MED    *uint32                 `json:"med"`
	Label  uint32                  `json:"label"`
	Count  int                     `json:"count"`
	Age    config.Duration         `json:"age"`
	Time   time.Time               `json:"time"`
	Up     bool                    `json:"up"`
	Reason string                  `json:"reason"`
	Labels map[string]string       `json:"labels"`
}

func TestQueryKeepsAndOrdersRows(t *testing.T) {
	address, prefix, noon := netip.MustParseAddr, netip.MustParsePrefix, time.Date(2000, 1, 1, 12, 0, 0, 0, time.UTC)
	rd := vpn.AddressDistinguisher(address("192.0.2.1"), 7)
	rows := []sample{
		{Name: "a", Prefix: prefix("10.10.0.0/16"), Hop: address("10.0.0.10"), MED: new(uint32(10)), Label: 300, Reason: "No Carrier", Time: noon.Add(time.Millisecond)},
		{Name: "b", Prefix: prefix("10.9.0.0/24"), Hop: address("10.0.0.9"), MED: new(uint32(9)), Label: 300, Reason: "No Carrier", Time: noon, Up: true},
		{Name: "c", Prefix: prefix("10.9.0.0/16"), RD: &rd, Label: 41, Count: -5, Age: config.Duration(88 * time.Second), Reason: "Straße ÉTÉ"},
		{Name: "d", Peers: []netip.Addr{address("10.1.1.1"), address("10.2.2.2")}, MED: new(uint32(0)), Labels: map[string]string{"order": "X-17"}},
	}
	where := func(conditions ...string) rowQuery { return rowQuery{Where: conditions} }
	for _, c := range []struct {
		query rowQuery
		want  string
	}{
		{where("label=300"), "ab"}, {where("label=0"), "d"}, {where("label=300", "up=true"), "b"}, {where("count=-5"), "c"},
		{where("prefix=10.9.0.0/16"), "c"}, {where("prefix="), "d"}, {where("hop="), "cd"}, {where("peers=10.2.2.2"), "d"},
		{where("rd=192.0.2.1:7"), "c"}, {where("rd="), "abd"}, {where("med=0"), "d"}, {where("med="), "c"},
		{where("reason=No Carrier"), "ab"}, {where("reason=no carrier"), ""}, {where("reason="), "d"},
		{where("labels=X-17"), "d"}, {where("age=" + rows[2].Age.String()), "c"},
		{rowQuery{Search: "nO cARR"}, "ab"}, {rowQuery{Search: "ße été"}, "c"}, {rowQuery{Search: "x-17"}, "d"}, {rowQuery{Search: "10.9."}, "bc"},
		{rowQuery{Search: "2.1:7"}, "c"}, {rowQuery{Search: "true"}, ""}, {rowQuery{Search: "invalid"}, ""}, {rowQuery{Search: "1 10"}, ""},
		{rowQuery{Sort: "prefix"}, "dcba"}, {rowQuery{Sort: "hop"}, "cdba"}, {rowQuery{Sort: "med"}, "cdba"}, {rowQuery{Sort: "time"}, "cdba"},
		{rowQuery{Sort: "-label"}, "abcd"}, {rowQuery{Sort: "label"}, "dcab"}, {rowQuery{Sort: "count"}, "cabd"}, {rowQuery{Sort: "-name"}, "dcba"},
		{rowQuery{Sort: "-rd"}, "cabd"}, {rowQuery{Sort: "-peers"}, "dabc"}, {rowQuery{Sort: "-up"}, "bacd"},
		{rowQuery{Sort: "prefix", Offset: 1, Paging: Paging{Limit: 2}}, "cb"},
	} {
		fields := fieldsOf(reflect.TypeFor[sample]())
		keep, _, err := c.query.filter(fields, nil)
		if err != nil {
			t.Fatal(err)
		}
		page, err := selectRows(&c.query, fields, rows, keep)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, row := range page.Body {
			got += row.Name
		}
		if got != c.want {
			t.Errorf("where %q, search %q, sort %q: got %q, want %q", c.query.Where, c.query.Search, c.query.Sort, got, c.want)
		}
	}
}

func TestSortedPageIsAPartOfTheSortedWhole(t *testing.T) {
	random, fields := rand.New(rand.NewPCG(1, 2)), fieldsOf(reflect.TypeFor[sample]())
	for range 300 {
		rows := make([]sample, random.IntN(200))
		for i := range rows {
			rows[i] = sample{Count: i, Label: random.Uint32N(20)}
		}
		q, sign := rowQuery{Sort: "label", Offset: random.IntN(1 + random.IntN(220)), Paging: Paging{Limit: 1 + random.IntN(30)}}, 1
		if random.IntN(2) == 0 {
			q.Sort, sign = "-label", -1
		}
		want := slices.SortedStableFunc(slices.Values(rows), func(a, b sample) int { return sign * cmp.Compare(a.Label, b.Label) })
		want = want[min(q.Offset, len(want)):min(q.Offset+q.Limit, len(want))]
		page, err := selectRows(&q, fields, rows, nil)
		if err != nil || page.Total != len(rows) || !slices.EqualFunc(page.Body, want, func(a, b sample) bool { return a.Count == b.Count }) {
			t.Fatalf("sort %s, offset %d, limit %d: got %v (%v), want %v", q.Sort, q.Offset, q.Limit, page, err, want)
		}
	}
}

func TestLongTableLosesNoRowBetweenCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	rows := make([]sample, 3*rowsPerCore+2)
	var want []int
	for i := range rows {
		if rows[i].Reason = "up"; i%7 != 3 {
			rows[i].Reason, want = "No Carrier", append(want, i)
		}
	}
	keep, _, err := (&rowQuery{Search: "carrier"}).filter(fieldsOf(reflect.TypeFor[sample]()), nil)
	if err != nil {
		t.Fatal(err)
	}
	if got := keep.passing(reflect.ValueOf(rows)); !slices.Equal(got, want) {
		t.Errorf("kept %d rows, want %d, in order", len(got), len(want))
	}
}
