// Package browser uses web pages as a person does, in headless Chromium: it finds
// fields by their labels and buttons by their words, and acts with the mouse and
// the keyboard.
//
//	b := browser.Start(t, pe.Publish(t))
//	b.Open("/vrfs/new")
//	b.Within("Circuit 1").Fill("Port", "ce0")
//	b.Press("Review")
//	lab.Wait(t, b.Text("main").Has("ce0"))
//
// An action waits until there is exactly one thing that it can mean, and then
// for the page that it leads to. The test fails on any error in the console,
// uncaught exception, breach of the content security policy, alert, or request
// to another origin.
package browser

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os/exec"
	"strings"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Browser is one window, which shows one site. Its actions are on the whole page.
type Browser struct {
	Part
	t     lab.T
	tab   context.Context
	close context.CancelFunc
	site  string // without the last slash
	watch *watch
}

// Start opens a browser with an empty profile, until t ends. It accepts any
// certificate.
func Start(t lab.T, site string) *Browser {
	t.Helper()
	program, err := exec.LookPath("chromium")
	if err != nil {
		t.Fatalf("%v; scripts/install-lab test installs it", err)
	}
	// For root, and only then, chromedp adds --no-sandbox.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program), chromedp.DisableGPU, chromedp.IgnoreCertErrors, chromedp.WSURLReadTimeout(lab.Patience()),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		// Whatever a page or Chromium itself asks for, only loopback is reached.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, cancel := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(cancel)
	return open(allocator, t, site)
}

// Window opens another window of the same browser, with the same cookies.
func (b *Browser) Window(site string) *Browser {
	b.t.Helper()
	return open(b.tab, b.t, site, chromedp.WithNewWindow(true))
}

func open(parent context.Context, t lab.T, site string, options ...chromedp.ContextOption) *Browser {
	t.Helper()
	b := &Browser{t: t, site: strings.TrimSuffix(site, "/")}
	b.Part, b.watch = Part{b: b}, &watch{site: b.site}
	tab, cancel := chromedp.NewContext(parent, append(options, chromedp.WithListener(b.watch.see))...)
	b.tab, b.close = tab, cancel
	b.watch.answer = func(leave bool) {
		// If this fails, the action that opened the dialog does too.
		_, _ = run(b, command(page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: leave}))
	}
	t.Cleanup(cancel)
	// The window lives as long as the context of its first action.
	if err := chromedp.Do(tab); err != nil {
		t.Fatalf("chromium: %v", err)
	}
	t.Cleanup(func() {
		for _, problem := range b.watch.take() {
			t.Errorf("%s: %s", b.site, problem)
		}
	})
	b.Resize(Desktop)
	return b
}

// Close closes a window that [Browser.Window] has opened, before the test ends.
func (b *Browser) Close() { b.close() }

// Open goes to a path of the site.
func (b *Browser) Open(path string) {
	b.t.Helper()
	b.do("open "+path, chromedp.Navigate(b.site+path))
}

// Address is the path and the query of the page.
func (b *Browser) Address() lab.Query {
	return lab.NewQuery(b.site+": the address", func(context.Context) (string, error) {
		location, err := run(b, chromedp.Location())
		if err != nil {
			return "", err
		}
		address, err := url.Parse(location)
		if err != nil {
			return "", err
		}
		return address.RequestURI(), nil
	})
}

// NoReload holds as long as the window has loaded no page since this call.
func (b *Browser) NoReload() lab.Condition {
	before := b.watch.pagesLoaded()
	return func() error {
		if loaded := b.watch.pagesLoaded() - before; loaded > 0 {
			return fmt.Errorf("%s: the window has loaded a page %d more times", b.site, loaded)
		}
		return nil
	}
}

// Offline calls f, during which the page's own requests may fail, as they do
// when the server is away or the session has ended.
func (b *Browser) Offline(f func()) {
	b.watch.expectOutage(true)
	defer b.watch.expectOutage(false)
	f()
}

// Staying calls f, and reports whether a page asked before being left. The answer
// is to stay; at other times it is to leave.
func (b *Browser) Staying(f func()) (asked bool) {
	before := b.watch.stay(true)
	f()
	return b.watch.stay(false) > before
}

func run[V any](b *Browser, action chromedp.Action[V]) (V, error) {
	ctx, cancel := context.WithTimeout(b.tab, lab.Patience())
	defer cancel()
	return chromedp.Run(ctx, action)
}

// do acts, and waits for any page that this leads to.
func (b *Browser) do(what string, steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if _, err := run(b, chromedp.Steps(steps...)); err != nil {
		b.t.Fatalf("%s: %s: %v", b.site, what, err)
	}
	// Once the page has answered, it has told of any navigation that it began.
	lab.Wait(b.t, func() error {
		_, err := ask[bool](b.Part, "turn")
		return errors.Join(err, b.watch.settled())
	})
}
