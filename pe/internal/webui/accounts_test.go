package webui

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/PuerkitoBio/goquery"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

// filledIn is a page's form with a role and a password, as a browser sends it.
func filledIn(page *goquery.Document, role, password string) url.Values {
	form := pairs("role", role, "password", password)
	for _, hidden := range page.Find("main input[type=hidden]").EachIter() {
		form.Set(hidden.AttrOr("name", ""), hidden.AttrOr("value", ""))
	}
	return form
}

// Somebody else may have demoted the user since the form was opened.
func TestAUsersFormSendsOnlyWhatWasChangedInIt(t *testing.T) {
	r := newRig(t)
	r.signInAs(access.Admin)
	r.answers["/users"] = `[{"name": "bob", "role": "admin"}]`
	opened := r.page("/users/bob")
	r.status["/users/bob"] = http.StatusUnprocessableEntity
	refused := r.submit("/users/bob", filledIn(opened, "admin", "short"))
	clear(r.status)
	if role := refused.Find("#role [selected]").Text(); role != "admin" {
		t.Errorf("the refused form has the role %q", role)
	}
	for name, c := range map[string]struct {
		form url.Values
		want string
	}{
		"a password":                {filledIn(opened, "admin", secret), `{"password":"` + secret + `"}`},
		"a password, at second try": {filledIn(refused, "admin", secret), `{"password":"` + secret + `"}`},
		"a role":                    {filledIn(opened, "viewer", ""), `{"role":"viewer"}`},
		"nothing":                   {filledIn(opened, "admin", ""), ""},
	} {
		if w := r.visit("/users/bob", c.form); w.Code != http.StatusSeeOther || strings.Join(r.bodies, " ") != c.want {
			t.Errorf("%s: got %d, and the API %q", name, w.Code, r.bodies)
		}
	}
}

func TestEveryUsersRemoveButtonOpensItsOwnQuestion(t *testing.T) {
	r := newRig(t)
	r.signInAs(access.Admin)
	r.answers["/users"] = `[{"name": "job"}, {"name": "job-title"}]`
	page := r.page("/users")
	for i, want := range []string{"/users/job/remove", "/users/job-title/remove"} {
		id := page.Find("td .actions").Filter(":has([popover])").Eq(i).Find("button").AttrOr("popovertarget", "")
		if got := page.Find("#"+id).First().Find("form").AttrOr("action", ""); got != want {
			t.Errorf("the button for %s leads to %q", want, got)
		}
	}
}
