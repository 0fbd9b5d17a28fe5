package webui

import (
	"net/http"
	"testing"
)

// editor.js asks before a form with data-unsent is left.
func TestAnEditorThatComesBackWithChangesIsUnsent(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	r.status["/vrfs/locked"], r.answers["/vrfs/locked"] = http.StatusConflict, `{"detail": "revision 2 awaits confirmation"}`
	r.answers["/vrfs/same"] = `{"changed": false}`
	for _, c := range []struct {
		name, do string
		unsent   bool
	}{{"acme", "back", true}, {"locked", "commit", true}, {"same", "review", false}} {
		editor := r.submit("/vrfs/"+c.name+"/edit", r.form("version", `"1"`, "yaml", "description: typed", "do", c.do)).Find("form.editor")
		if editor.Length() != 1 || editor.Is("[data-unsent]") != c.unsent {
			t.Errorf("%+v: %d editors, and unsent is %v", c, editor.Length(), editor.Is("[data-unsent]"))
		}
	}
	if !r.page("/new/vrfs").Find("form.editor").Is(":not([data-unsent])") {
		t.Error("an untouched form is unsent")
	}
}
