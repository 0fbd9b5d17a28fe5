package browser

import (
	"os"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// Width is that of the window, in CSS pixels.
type Width int64

// The widths at which pages are looked at.
const (
	Desktop Width = 1440
	Tablet  Width = 768
)

const height = 900

// Scheme is the colours that the user's system prefers.
type Scheme string

// The schemes.
const (
	Light Scheme = "light"
	Dark  Scheme = "dark"
)

// Resize sets the window's width.
func (b *Browser) Resize(width Width) {
	b.t.Helper()
	b.do("resize", chromedp.EmulateViewport(int64(width), height))
}

// Prefer sets the system's scheme.
func (b *Browser) Prefer(scheme Scheme) {
	b.t.Helper()
	b.do("prefer "+string(scheme), command(emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: string(scheme)}},
	}))
}

// Shade is "light" or "dark", by the colour that the page's background has.
func (b *Browser) Shade() lab.Query { return b.query("shade") }

// Screenshot saves the whole page as a PNG file. The window keeps the scheme and
// the width.
func (b *Browser) Screenshot(file string, scheme Scheme, width Width) {
	b.t.Helper()
	b.Prefer(scheme)
	b.Resize(width)
	// A window as high as the page draws what is fixed to its edges in the right place.
	b.do("resize", chromedp.EmulateViewport(int64(width), await[int64](b.Part, "pageHeight")))
	await[bool](b.Part, "still")
	picture, err := run(b, chromedp.CaptureScreenshot())
	if err == nil {
		err = os.WriteFile(file, picture, 0o644)
	}
	if err != nil {
		b.t.Fatalf("screenshot: %v", err)
	}
	b.Resize(width)
}

// Labelled holds when every field, button and link of the page has words.
func (b *Browser) Labelled() lab.Condition { return b.query("unlabelled").Matches(`^$`) }

// Fits holds when the page does not reach beyond the window's sides. A part that
// scrolls by itself may be wider.
func (b *Browser) Fits() lab.Condition { return b.query("overflow").Matches(`^$`) }
