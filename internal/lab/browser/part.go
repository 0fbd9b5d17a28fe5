package browser

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Part is the page, or a part of it, in which to find things.
type Part struct {
	b    *Browser
	path []step
}

// A step narrows a part. It is a Step of page.js.
type step struct {
	Legend   string `json:"legend,omitempty"`
	Selector string `json:"selector,omitempty"`
	Text     string `json:"text,omitempty"`
}

// Within is the fieldset with a legend.
func (p Part) Within(legend string) Part { return p.narrow(step{Legend: legend}) }

// In is the elements that match a CSS selector and contain a text, such as the
// row of a table.
func (p Part) In(selector, text string) Part { return p.narrow(step{Selector: selector, Text: text}) }

func (p Part) narrow(s step) Part { return Part{p.b, slices.Concat(p.path, []step{s})} }

// Fill replaces the text of a field, as by pasting, or chooses the option with
// those words.
func (p Part) Fill(label, text string) {
	p.b.t.Helper()
	switch typed := await[bool](p, "prepare", label, text); {
	case !typed:
		p.b.do("choose " + text)
	case text == "":
		p.b.do("empty "+label, chromedp.KeyEvent(kb.Delete))
	default:
		p.b.do("fill "+label, command(input.InsertText, input.InsertTextParams{Text: text}))
	}
}

// Press clicks the button, link, summary, checkbox or radio button with these words.
func (p Part) Press(words string) {
	p.b.t.Helper()
	at := await[struct{ X, Y float64 }](p, "aim", words)
	p.b.do("press "+words, chromedp.MouseClickXY(at.X, at.Y))
}

// Enter presses the Enter key where the focus is, as in the field last filled.
func (b *Browser) Enter() {
	b.t.Helper()
	b.do("the Enter key", chromedp.KeyEvent(kb.Enter))
}

// Text is the visible text of the elements that match a CSS selector, each on
// lines of its own; a table's row is one line. If none matches, it fails.
func (p Part) Text(selector string) lab.Query { return p.query("text", selector) }

// Attribute is an attribute of the elements that match a CSS selector, one to a line.
func (p Part) Attribute(selector, name string) lab.Query { return p.query("attribute", selector, name) }

// Value is what a field holds.
func (p Part) Value(label string) lab.Query { return p.query("value", label) }

// Description is the text that a field is tied to for a screen reader, such as
// its hint and its error. It starts with "invalid: " if the field is so marked.
func (p Part) Description(label string) lab.Query { return p.query("description", label) }

// Controls lists the words of everything that can be pressed, one to a line.
func (p Part) Controls() lab.Query { return p.query("controls") }

func (p Part) query(function string, args ...string) lab.Query {
	title := fmt.Sprintf("%s: %s %q", p.b.site, function, args)
	return lab.NewQuery(title, func(context.Context) (string, error) { return ask[string](p, function, args...) })
}

//go:embed page.js
var pageScript string

// ask calls a function of page.js.
func ask[V any](p Part, function string, args ...string) (answer V, err error) {
	arguments, err := json.Marshal(struct {
		Path []step   `json:"path,omitempty"`
		Args []string `json:"args,omitempty"`
	}{p.path, args})
	if err != nil {
		return answer, err
	}
	// The module runs as the body of a function, which leaves nothing in the page.
	body := strings.Replace(pageScript, "export const", "const", 1)
	script := fmt.Sprintf("(({path = [], args = []}) => {%s\nreturn driver.%s(narrow(path), ...args)})(%s)", body, function, arguments)
	return run(p.b, chromedp.Evaluate[V](script, chromedp.EvalAwaitPromise))
}

// await asks until the function finds what it looks for.
func await[V any](p Part, function string, args ...string) (answer V) {
	p.b.t.Helper()
	lab.Wait(p.b.t, func() (err error) {
		if answer, err = ask[V](p, function, args...); err != nil {
			page, _ := p.b.Text("body").Text()
			return fmt.Errorf("%s: %w\non the page:\n%s", p.b.site, err, strings.TrimSpace(page))
		}
		return nil
	})
	return answer
}

func command[P, R any](c cdp.Command[P, R], params P) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, c, params)
		return err
	})
}
