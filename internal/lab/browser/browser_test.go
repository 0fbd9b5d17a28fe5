package browser

import (
	"fmt"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// serve answers each path with its page, and /echo with the form that it is sent.
func serve(t *testing.T, pages map[string]string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page, ok := pages[r.URL.Path]
		switch {
		case r.URL.Path == "/echo":
			page = "<main>" + r.URL.RawQuery + "</main>"
		case !ok:
			http.NotFound(w, r)
			return
		}
		fmt.Fprint(w, `<!doctype html><link rel="icon" href="data:,">`, page)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestActsAsAUserDoes(t *testing.T) {
	b := Start(t, serve(t, map[string]string{"/": `
<style>@media (prefers-color-scheme: dark) { body { background: #111 } }</style>
<form action="/echo">
<fieldset><legend>One</legend><label>Port <input name="a" value="old"></label></fieldset>
<fieldset><legend>Two</legend><label for="b">Port</label><input id="b" name="b" value="old" aria-invalid="true" aria-describedby="why"><p id="why">taken</p></fieldset>
<label>Role <select name="c"><option>x</option><option value="2">y</option></select></label>
<label><input type="checkbox" name="d"> Passive</label>
<table><tr><td><div>left</div><td><div>right</div></table>
<p style="height: 2000px"></p><button>Send</button></form>`}))
	b.Open("/")
	if _, err := b.Value("Port").Text(); err == nil || !strings.Contains(err.Error(), "2 are called") {
		t.Errorf("an ambiguous label gives %v", err)
	}
	b.Within("One").Fill("Port", "new")
	b.Within("Two").Fill("Port", "")
	b.Fill("Role", "y")
	b.Press("Passive")
	same := b.NoReload()
	lab.Check(t, same, b.Labelled(), b.Fits(), b.Shade().Has("light"), b.Text("form").Has("left right"),
		b.Within("One").Value("Port").Matches("^new$"), b.Within("Two").Description("Port").Matches("^invalid: taken$"))

	file := filepath.Join(t.TempDir(), "page.png")
	b.Screenshot(file, Dark, Tablet)
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	if size, err := png.DecodeConfig(strings.NewReader(string(data))); err != nil || size.Width != int(Tablet) || size.Height < 2000 {
		t.Errorf("the screenshot is %+v, %v", size, err)
	}
	lab.Check(t, b.Shade().Has("dark"))

	b.Press("Send")
	lab.Check(t, b.Address().Has("/echo?a=new&b=&c=2&d=on"))
	if same() == nil {
		t.Error("a new page passes for no reload")
	}
}

func TestFaultsOfAPageAreFound(t *testing.T) {
	other := serve(t, map[string]string{"/x.js": ""})
	faults := map[string]string{
		"console.error":      `<script>console.error("oh")</script>`,
		"uncaught exception": `<script>Promise.reject(new Error("oh"))</script>`,
		"security error":     `<meta http-equiv="Content-Security-Policy" content="style-src 'self'"><p style="color: red">`,
		"another origin":     `<script src="` + other + `/x.js"></script>`,
		"status 404":         `<img src="/absent.png">`,
	}
	pages := map[string]string{"/shoddy": `<input placeholder="Name"><p style="width: 2000px">wide</p>`}
	for complaint, page := range faults {
		pages["/"+complaint] = page
	}
	b := Start(t, serve(t, pages))
	for complaint := range faults {
		b.Open("/" + complaint)
		if problems := b.watch.take(); !strings.Contains(strings.Join(problems, "\n"), complaint) {
			t.Errorf("want %q, have %q", complaint, problems)
		}
	}
	b.Open("/shoddy")
	if b.Labelled()() == nil || b.Fits()() == nil {
		t.Error("a field without a label, or a page that is too wide, passes")
	}
}
