package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/browser"
)

// A view is a page of a router with the services acme, acme-line and acme-lan.
type view struct {
	name, path string
	// then leads on, to a view that has no address.
	then func(*browser.Browser)
}

var views = []view{
	{name: "overview", path: "/"},
	{name: "vrfs", path: "/vrfs"},
	{name: "vrf", path: "/vrfs/acme"},
	{name: "vrf-routes", path: "/vrfs/acme/routes"},
	{name: "vrf-lookup", path: "/vrfs/acme/routes?to=172.16.2.1"},
	{name: "vrf-config", path: "/vrfs/acme/config"},
	{name: "vrf-history", path: "/vrfs/acme/history"},
	{name: "vrf-new", path: "/new/vrfs"},
	{name: "vrf-edit", path: "/vrfs/acme/edit"},
	{name: "vrf-yaml", path: "/vrfs/acme/edit?as=yaml"},
	{name: "vrf-delete", path: "/vrfs/acme/delete"},
	{"vrf-error", "/vrfs/acme/edit", func(b *browser.Browser) { b.Fill("Route distinguisher", "65000"); b.Enter() }},
	{"vrf-review", "/vrfs/acme/edit", func(b *browser.Browser) { b.Fill("Description", "Acme, new site"); b.Enter() }},
	{name: "pseudowires", path: "/pseudowires"},
	{name: "pseudowire", path: "/pseudowires/acme-line"},
	{name: "pseudowire-new", path: "/new/pseudowires"},
	{name: "pseudowire-edit", path: "/pseudowires/acme-line/edit"},
	{name: "vpls-list", path: "/vpls"},
	{name: "vpls", path: "/vpls/acme-lan"},
	{name: "vpls-macs", path: "/vpls/acme-lan/macs"},
	{name: "vpls-new", path: "/new/vpls"},
	{name: "vpls-edit", path: "/vpls/acme-lan/edit"},
	{name: "core-map", path: "/core"},
	{name: "core-path", path: "/core?to=10.0.0.2"},
	{name: "core-neighbors", path: "/core/neighbors"},
	{name: "core-labels", path: "/core/labels"},
	{name: "core-routes", path: "/core/routes"},
	{name: "changes", path: "/changes"},
	{name: "changes-config", path: "/changes/config"},
	{name: "revision", path: "/changes/1"},
	{name: "rollback", path: "/changes/1/rollback"},
	{name: "tables", path: "/tables"},
	{name: "table", path: "/tables/ospf/database"},
	{name: "users", path: "/users"},
	{name: "user", path: "/users/ada"},
	{name: "tokens", path: "/tokens"},
	{name: "audit", path: "/audit"},
	{name: "reference", path: "/reference"},
	{"login", "/", signOut},
}

func (v view) open(t *testing.T, b *browser.Browser) {
	t.Helper()
	b.Open(v.path)
	if v.then != nil {
		v.then(b)
	}
	if failure, err := b.Text(".failure, .empty.bad").Text(); err == nil {
		t.Errorf("%s: %s", v.path, failure)
	}
}

// fitsATablet checks the page that the window is on.
func fitsATablet(t *testing.T, b *browser.Browser, name string) {
	t.Helper()
	for _, condition := range []lab.Condition{b.Text("h1").Succeeds(), b.Labelled(), b.Fits()} {
		if err := condition(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestBrowserPagesAreLabelledAndFitATablet(t *testing.T) {
	onSmallNetwork(t, func(b *browser.Browser, pe *lab.RemoteNode) {
		// The theme is the system's until the user switches, and then outlasts the page.
		const toggle = "Switch between light and dark"
		b.Prefer(browser.Dark)
		lab.Wait(t, b.Shade().Has("dark"))
		b.Press(toggle)
		lab.Wait(t, b.Shade().Has("light"))
		b.Open("/pseudowires/acme-line/edit")
		lab.Check(t, b.Shade().Has("light"))
		b.Press(toggle)
		lab.Wait(t, b.Shade().Has("dark"))
		b.Prefer(browser.Light)
		lab.Wait(t, b.Shade().Has("light"))

		// A word that cannot be broken must not widen a page.
		b.Fill("Description", strings.Repeat("Wide", 40))
		reviewAndCommit(t, b, pe, adds(b, "WideWide"))
		lab.Wait(t, pe.HasRow("pseudowires", lab.Row{"peer": "10.0.0.2", "state": "up"}))
		b.Resize(browser.Tablet)
		b.Open("/tables")
		var all []view
		for path := range strings.FieldsSeq(b.Attribute(`main a[href^="/tables/"]`, "href").Must(t)) {
			all = append(all, view{name: path, path: path})
		}
		if len(all) == 0 {
			t.Error("the list of state tables leads to none")
		}
		for _, v := range append(all, views...) {
			v.open(t, b)
			fitsATablet(t, b, v.name)
		}
	})
}

// saveScreenshots saves every view in both themes, and as a tablet shows it.
func saveScreenshots(t *testing.T, b *browser.Browser, dir string) {
	t.Helper()
	if err := os.MkdirAll(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	for _, v := range views {
		v.open(t, b)
		// A plot starts empty, and has a point for each update.
		if b.Text(".plot").Succeeds()() == nil {
			lab.Wait(t, b.Attribute(".plot path.in", "d").Matches(`(L[^L\n]+){12}`))
		}
		file := func(look string) string { return filepath.Join(dir, v.name+"-"+look+".png") }
		b.Screenshot(file("light"), browser.Light, browser.Desktop)
		b.Screenshot(file("dark"), browser.Dark, browser.Desktop)
		b.Screenshot(file("tablet"), browser.Light, browser.Tablet)
		fitsATablet(t, b, v.name)
		b.Resize(browser.Desktop)
	}
}
