package webui

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/PuerkitoBio/goquery"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// mapRows has a link each way for each pair of routers, and their loopbacks. Router 1 is this one.
func mapRows(pairs ...[2]int) (rows []linkstate.Row) {
	name := func(n int) string { return fmt.Sprintf("10.0.%d.%d", n>>8, n&255) }
	for i, pair := range pairs {
		for end, from := range pair {
			row := linkstate.Row{Protocol: "ospf", Area: "0.0.0.0", From: name(from), FromKind: linkstate.RouterEnd, Local: from == 1}
			link, loopback := row, row
			link.To, link.ToKind, link.Cost = name(pair[1-end]), linkstate.RouterEnd, 10
			if link.Local {
				link.Interface = fmt.Sprint("core", i)
			}
			loopback.To, loopback.ToKind = row.From, linkstate.AddressEnd
			rows = append(rows, link, loopback)
		}
	}
	return rows
}

func renderMap(t *testing.T, rows []linkstate.Row, pes []router.RemotePERow, chosen *router.LabelPath) *goquery.Document {
	t.Helper()
	var html strings.Builder
	ctx := context.WithValue(t.Context(), visitKey{}, &visit{Request: httptest.NewRequest(http.MethodGet, "/core", nil)})
	m := newCoreMap(router.StatusRow{RouterID: netip.MustParseAddr("10.0.0.1")}, rows, pes, chosen, false)
	if err := mapView(m, "").Render(ctx, &html); err != nil {
		t.Fatal(err)
	}
	document, err := goquery.NewDocumentFromReader(strings.NewReader(html.String()))
	if err != nil {
		t.Fatal(err)
	}
	return document
}

func wantOnMap(t *testing.T, d *goquery.Document, selector string, count int, parts ...string) {
	t.Helper()
	found := d.Find(selector)
	text := strings.Join(strings.Fields(found.Text()), " ")
	if found.Length() != count {
		t.Errorf("%s: %d of them, want %d: %s", selector, found.Length(), count, text)
	}
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%s: %q lacks %q", selector, text, part)
		}
	}
}

func TestMapDrawsAWholePathOnlyIfTheRouteFollowsIt(t *testing.T) {
	square := mapRows([2]int{1, 2}, [2]int{1, 3}, [2]int{2, 4}, [2]int{3, 4})
	route := func(scope string, metric uint32) *router.HostRoute {
		return &router.HostRoute{Protocol: choose(scope == "", "static", "ospf"), Scope: scope, Metric: metric}
	}
	first := []router.FirstHop{{Interface: "core0", Labelled: true, Labels: []uint32{24}}, {Interface: "core1"}}
	for name, c := range map[string]struct {
		to            string
		route         *router.HostRoute
		hops          []router.FirstHop
		lines, chains int
		says          string
	}{
		"agreed":         {"10.0.0.4", route("intra-area", 20), first, 4, 2, "push 24"},
		"no label":       {"10.0.0.4", route("intra-area", 20), first, 4, 2, "services do not use it"},
		"implicit null":  {"10.0.0.2", route("intra-area", 10), []router.FirstHop{{Interface: "core0", Labelled: true}}, 1, 1, "only the service label is pushed"},
		"explicit null":  {"10.0.0.2", route("intra-area", 10), []router.FirstHop{{Interface: "core0", Labelled: true, Labels: []uint32{0}}}, 1, 1, "push explicit null"},
		"another cost":   {"10.0.0.4", route("intra-area", 21), first, 2, 0, "differ"},
		"another hop":    {"10.0.0.2", route("intra-area", 10), first[1:], 1, 0, "differ"},
		"a static route": {"10.0.0.4", route("", 0), first[:1], 1, 0, "is static"},
		"another area":   {"10.9.9.9", route("inter-area", 70), first, 2, 0, "in another area"},
		"external":       {"10.9.9.9", route("external", 70), first, 2, 0, "redistributed"},
		"unknown":        {"10.9.9.9", nil, nil, 0, 0, "No router in the link-state database"},
		"unrouted":       {"10.0.0.4", nil, nil, 4, 2, "no label path follows it"},
		"itself":         {"10.0.0.1", nil, nil, 0, 0, "on this router itself"},
	} {
		t.Run(name, func(t *testing.T) {
			d := renderMap(t, square, nil, &router.LabelPath{Address: netip.MustParseAddr(c.to), Route: c.route, FirstHops: c.hops})
			wantOnMap(t, d, ".map-sheet .map-line.chosen", c.lines)
			wantOnMap(t, d, ".map-chain", c.chains)
			wantOnMap(t, d, "#map", 1, c.says)
			wantOnMap(t, d, "option[selected]", 1, c.to)
		})
	}
}

func TestMapTellsRoutersApartAndSaysWhatIsWrong(t *testing.T) {
	rows := mapRows([2]int{1, 2}, [2]int{2, 3}, [2]int{2, 4}, [2]int{2, 5})
	rows = append(rows[:12], rows[14:]...) // Router 2 no longer has its link to router 5.
	rows[12].Reason, rows[13].Reason = "<b>no link back</b>", "stale"
	pe := func(address string, routes int) router.RemotePERow {
		return router.RemotePERow{Address: netip.MustParseAddr(address), BGP: "Established", Routes: routes}
	}
	d := renderMap(t, rows, []router.RemotePERow{pe("10.0.0.3", 5), pe("10.0.0.4", 0), pe("10.9.9.9", 1)}, &router.LabelPath{
		Address: netip.MustParseAddr("10.0.0.3"), Reason: "no label path to 10.0.0.3: because",
		VRFCount: 1000, VRFs: []bgpvpn.VPNLabels{{VRF: "<i>acme</i>", Routes: 5, Lowest: 16, Highest: 20}},
	})
	wantOnMap(t, d, ".map-sheet a", 4)
	wantOnMap(t, d, `.map-sheet a[href="/core?to=10.0.0.3"][aria-current] .pe.bad`, 1, "No label path")
	wantOnMap(t, d, ".map-sheet .pe:not(.bad)", 1, "10.0.0.4", "Remote PE")
	wantOnMap(t, d, ".map-sheet .router.bad", 1, "10.0.0.5", "Unreachable")
	wantOnMap(t, d, ".map-sheet .unusable title", 1, "10.0.0.5 → 10.0.0.2", "<b>no link back</b>")
	wantOnMap(t, d, "#map-unusable tbody tr", 1, "<b>no link back</b>")
	wantOnMap(t, d, "#map-beyond a", 1, "10.9.9.9")
	wantOnMap(t, d, "#map-way .notice.bad", 1, "No label path to 10.0.0.3: because")
	wantOnMap(t, d, "#map-labels", 1, "<i>acme</i>", "16 to 20", "The first 1 of 1,000")
	wantOnMap(t, d, "[style], style, script", 0)
}

func TestMapFoldsPathsThatBeginAlikeAndTellsParallelLinksApart(t *testing.T) {
	rows := mapRows([2]int{1, 2}, [2]int{2, 3}, [2]int{2, 3})
	rows[4].Address, rows[8].Address = netip.MustParseAddr("10.1.1.2"), netip.MustParseAddr("10.1.2.2")
	d := renderMap(t, rows, nil, &router.LabelPath{Address: netip.MustParseAddr("10.0.0.3")})
	wantOnMap(t, d, ".padded > .map-chain", 1, "10.1.1.2")
	wantOnMap(t, d, "details .map-chain", 1, "10.1.2.2")
}

func TestMapSaysWhyItIsEmptyOrPartial(t *testing.T) {
	wantOnMap(t, renderMap(t, nil, nil, nil), ".empty", 1, "without an IGP")
	wantOnMap(t, renderMap(t, mapRows([2]int{1, 2})[1:2], nil, nil), ".empty", 1, "no adjacency yet")
	var star [][2]int
	for n := 2; n <= 350; n++ {
		star = append(star, [2]int{1, n})
	}
	d := renderMap(t, mapRows(star...), nil, nil)
	wantOnMap(t, d, "#map-limits", 1, "300 nearest routers, and leaves out 50")
	wantOnMap(t, d, "optgroup option", 349)
}
