package webui

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/PuerkitoBio/goquery"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

const secret = "correct horse battery"

// A rig is the pages and the real gate, before an API that answers as it is told.
type rig struct {
	*testing.T
	gate    *access.Gate
	handler http.Handler
	answers map[string]string // by path; any other is an empty list
	total   string
	status  map[string]int // by "METHOD path?query", or by path; any other is 200
	calls   []string
	bodies  []string // of the calls that have one
	cookies map[string]*http.Cookie
}

func newRig(t *testing.T) *rig {
	db, err := store.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	r := &rig{T: t, answers: map[string]string{}, status: map[string]int{}, cookies: map[string]*http.Cookie{}}
	if r.gate, err = access.Open(db, slog.New(slog.DiscardHandler)); err == nil {
		_, err = r.gate.AddUser(t.Context(), "noc", access.Provisioner, secret)
	}
	if err != nil {
		t.Fatal(err)
	}
	r.handler = Handler(r.gate, http.HandlerFunc(func(w http.ResponseWriter, q *http.Request) {
		r.calls = append(r.calls, access.From(q.Context()).Name+" "+q.Method+" "+q.URL.RequestURI())
		if body, _ := io.ReadAll(q.Body); len(body) > 0 {
			r.bodies = append(r.bodies, string(body))
		}
		path := strings.TrimPrefix(q.URL.Path, "/api/v1")
		answer, told := r.answers[path]
		w.Header().Set("Total-Count", choose(told, r.total, ""))
		w.WriteHeader(cmp.Or(r.status[q.Method+" "+path+"?"+q.URL.RawQuery], r.status[path], http.StatusOK))
		_, _ = w.Write([]byte(choose(told, answer, "[]")))
	}))
	return r
}

// visit posts the form, if there is one. Headers are names and values in turn.
func (r *rig) visit(address string, form url.Values, headers ...string) *httptest.ResponseRecorder {
	q := httptest.NewRequestWithContext(r.Context(), choose(form == nil, "GET", "POST"), "https://pe:8443"+address, strings.NewReader(form.Encode()))
	q.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		q.Header.Set(headers[i], headers[i+1])
	}
	for _, c := range r.cookies {
		q.AddCookie(c)
	}
	w := httptest.NewRecorder()
	r.calls, r.bodies = nil, nil
	r.handler.ServeHTTP(w, q)
	for _, line := range w.Header().Values("Set-Cookie") {
		c, _ := http.ParseSetCookie(line)
		r.cookies[c.Name] = c
	}
	return w
}

func (r *rig) page(address string) *goquery.Document { return r.submit(address, nil) }

func (r *rig) submit(address string, form url.Values) *goquery.Document {
	page, err := goquery.NewDocumentFromReader(r.visit(address, form).Body)
	if err != nil {
		r.Fatal(err)
	}
	return page
}

func (r *rig) form(namesAndValues ...string) url.Values {
	return pairs(append(namesAndValues, formToken, r.cookies["__Host-selvedge8443-form"].Value)...)
}

func (r *rig) signIn(next string) string {
	r.visit("/login", nil)
	return r.visit("/login", r.form("name", " noc ", "password", secret, "next", next)).Header().Get("Location")
}

func (r *rig) signInAs(role access.Role) {
	if _, err := r.gate.ChangeUser(r.Context(), "noc", role, ""); err != nil {
		r.Fatal(err)
	}
	r.signIn("")
}

func (r *rig) signedIn() bool { return r.visit("/pulse", nil).Code == http.StatusOK }

func (r *rig) called(text string) bool { return strings.Contains(strings.Join(r.calls, "\n"), text) }

func TestAStrangerLearnsNothingAndComesBackAfterSigningIn(t *testing.T) {
	r := newRig(t)
	w := r.visit("/vrfs?search=a+b", nil)
	if w.Header().Get("Location") != "/login?next=%2Fvrfs%3Fsearch%3Da%2Bb" || len(r.calls) > 0 {
		t.Errorf("got %d to %s, after %v", w.Code, w.Header().Get("Location"), r.calls)
	}
	if w := r.visit("/vrfs", nil, "Selvedge-Live", "1"); w.Code != http.StatusUnauthorized {
		t.Errorf("a poll gets %d", w.Code)
	}
	if w := r.visit("/login", r.form("name", "noc", "password", "not the right one")); w.Code != http.StatusUnauthorized ||
		!strings.Contains(w.Body.String(), `value="noc"`) || strings.Contains(w.Body.String(), "right one") || r.signedIn() {
		t.Errorf("a wrong password gets %d: %s", w.Code, w.Body)
	}
	if next := r.signIn("/vrfs?search=a+b"); next != "/vrfs?search=a+b" || !r.signedIn() || !r.called("user noc GET") {
		t.Errorf("signing in leads to %q, and calls %v", next, r.calls)
	}
	for _, c := range r.cookies {
		if !c.Secure || !c.HttpOnly || c.SameSite != http.SameSiteLaxMode {
			t.Errorf("the cookie is %s", c)
		}
	}
	// The API has no token against forgery, so the cookie must mean nothing to it.
	if r.visit("/api/v1/whoami", nil); r.calls[0] != " GET /api/v1/whoami" {
		t.Errorf("the API saw %q", r.calls)
	}
}

func TestSigningInLeadsToNoOtherHost(t *testing.T) {
	for _, next := range []string{"//elsewhere", "https://elsewhere", `/\elsewhere`, "/\t/elsewhere", "///elsewhere", "/%2Felsewhere", "javascript:x", "vrfs"} {
		if got := ownAddress(next); got != "/" {
			t.Errorf("%q leads to %q", next, got)
		}
	}
}

func TestForgedFormsReachNothing(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	const address, call = "/pseudowires/line/switchover", "POST /api/v1/pseudowires/line/switchover"
	for name, send := range map[string]func() *httptest.ResponseRecorder{
		"no token":           func() *httptest.ResponseRecorder { return r.visit(address, url.Values{}) },
		"a wrong token":      func() *httptest.ResponseRecorder { return r.visit(address, pairs(formToken, "guess")) },
		"a token in the URL": func() *httptest.ResponseRecorder { return r.visit(address+"?"+r.form().Encode(), url.Values{}) },
		"another port":       func() *httptest.ResponseRecorder { return r.visit(address, r.form(), "Sec-Fetch-Site", "same-site") },
		"another origin":     func() *httptest.ResponseRecorder { return r.visit(address, r.form(), "Origin", "https://elsewhere") },
	} {
		if w := send(); w.Code != http.StatusForbidden || r.called(call) {
			t.Errorf("%s: got %d, and %v", name, w.Code, r.calls)
		}
	}
	if w := r.visit(address, r.form(), "Sec-Fetch-Site", "same-origin"); w.Code != http.StatusSeeOther || !r.called("user noc "+call) {
		t.Errorf("the real form gets %d, and %v", w.Code, r.calls)
	}
	if w := r.visit("/vrfs/acme%2Fstate/delete", r.form()); w.Code != http.StatusNotFound || r.called("DELETE") {
		t.Errorf("a name with a slash gets %d, and %v", w.Code, r.calls)
	}
}

func TestSessionsEnd(t *testing.T) {
	for name, end := range map[string]func(*rig){
		"by signing out, also for a copy of the cookie": func(r *rig) {
			copied := r.cookies["__Host-selvedge8443-session"]
			r.visit("/logout", r.form())
			r.cookies[copied.Name] = copied
		},
		"with their time":     func(*rig) { time.Sleep(time.Minute) },
		"with their user":     func(r *rig) { _ = r.gate.RemoveUser("noc") },
		"with a new role":     func(r *rig) { _, _ = r.gate.ChangeUser(r.Context(), "noc", access.Viewer, "") },
		"with a new password": func(r *rig) { _, _ = r.gate.ChangeUser(r.Context(), "noc", access.Anyone, secret+"!") },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				r.signIn("")
				if time.Sleep(sessionTime - time.Minute); !r.signedIn() {
					t.Fatal("it has ended early")
				}
				if end(r); r.signedIn() {
					t.Fatal("it goes on")
				}
			})
		})
	}
}

func TestAFormCanBeSentAgainAfterANewSignIn(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	typed := r.form()
	r.visit("/logout", r.form())
	if w := r.visit("/changes/2/confirm", typed); w.Code != http.StatusUnauthorized || len(r.calls) > 0 {
		t.Errorf("got %d, and %v", w.Code, r.calls)
	}
	r.signIn("")
	if r.visit("/changes/2/confirm", typed); !r.called("POST /api/v1/revisions/2/confirm") {
		t.Errorf("got %v", r.calls)
	}
}

func TestAUserHasSoManySessions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, all := newRig(t), newSessions()
		who, err := r.gate.SignIn(httptest.NewRequestWithContext(t.Context(), "POST", "/login", nil), "noc", secret)
		if err != nil {
			t.Fatal(err)
		}
		var secrets []string
		for range sessionsPerUser + 1 {
			secrets = append(secrets, all.start(who))
			time.Sleep(time.Second)
		}
		if all.find(secrets[0]) != nil || all.find(secrets[1]) == nil || len(all.all) != sessionsPerUser {
			t.Errorf("%d are left, and not the newest", len(all.all))
		}
	})
}

func TestStrangersAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.visit("/login", nil)
		if w := r.visit("/login", r.form("name", strings.Repeat("x", maxStrangerForm))); w.Code != http.StatusRequestEntityTooLarge {
			t.Errorf("a large form gets %d", w.Code)
		}
		for range 200 {
			r.visit("/login", nil)
		}
		if w := r.visit("/login", nil); w.Code != http.StatusTooManyRequests || w.Header().Get("Retry-After") == "" {
			t.Errorf("got %d", w.Code)
		}
	})
}

func TestEveryAnswerHasTheStrictPolicy(t *testing.T) {
	r := newRig(t)
	for _, address := range []string{"/login", "/", "/static/main.js", "/static/absent.js"} {
		policy := r.visit(address, nil).Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") || !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("%s has %q", address, policy)
		}
	}
	etag := r.visit("/static/main.js", nil).Header().Get("ETag")
	if w := r.visit("/static/main.js", nil, "If-None-Match", etag); w.Code != http.StatusNotModified {
		t.Errorf("an unchanged script gets %d", w.Code)
	}
}

func TestAListPagesSortsAndKeepsTextAsText(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	const markup = `"><img src=x>`
	r.total, r.answers["/state/services"] = "120", `[{"name": "acme", "state": "down", "description": "\"><img src=x>", "labels": {"a": "<b>"}}]`
	page := r.page("/vrfs?page=2&sort=name&where=state%3Ddown&search=" + url.QueryEscape(" "+markup+","))
	if want := "/state/services?limit=50&offset=50&search=" + url.QueryEscape(markup) + "&sort=name&where=kind%3Dvrfs&where=state%3Ddown"; !r.called(want) {
		t.Errorf("got %v, not %s", r.calls, want)
	}
	if page.Find("main img, main b").Length() > 0 || page.Find("td .brief").Text() != markup {
		t.Errorf("markup is not text: %s", page.Text())
	}
	for selector, want := range map[string]string{"[rel=next]": "page=3&search=", "[rel=prev]": "page=1&search=", "[aria-sort=ascending] a": "sort=-name&where=state%3Ddown"} {
		if got := page.Find(selector).AttrOr("href", ""); !strings.Contains(got, want) {
			t.Errorf("%s leads to %q", selector, got)
		}
	}
	r.answers["/state/services"] = "[]"
	if got := r.page("/vrfs?page=99999999999999").Find(".empty a").AttrOr("href", ""); got != "?page=3" {
		t.Errorf("past the end, the way back is %q", got)
	}
}

func TestTheProposedPWIDIsFree(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	for used, want := range map[string]string{`[]`: "1", `[{"pw-ids": [7, 100]}, {}]`: "101", `[{"pw-ids": [4294967295, 1, 2]}]`: "3"} {
		r.answers["/state/services"] = used
		if got := r.page("/new/pseudowires").Find("#f-peers-0-pw-id").AttrOr("value", ""); got != want {
			t.Errorf("beside %s it is %s", used, got)
		}
	}
}

func TestAVRFsNameThatIsTakenIsBlamedAtItsField(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	r.status["/vrfs/eth0"] = http.StatusUnprocessableEntity
	r.answers["/vrfs/eth0"] = `{"status": 422, "errors": [{"location": "body", "message": "the name eth0 is already used"}]}`
	page := r.submit("/new/vrfs", r.form("name", "eth0", "do", "review"))
	if got := page.Find("#name--notes .fault").Text(); got != "The name eth0 is already used." {
		t.Errorf("the name has the fault %q, and the page %q", got, page.Find(".notice").Text())
	}
}

func TestOnlyAVRFThatHasAPageIsALink(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	r.answers["/state/interfaces"] = `[{"vrf": "acme"}, {"vrf": "selvedge-trunk"}]`
	rows := r.page("/tables/interfaces").Find("tbody")
	if links := rows.Find("a").Text(); links != "acme" || !strings.Contains(rows.Text(), "selvedge-trunk") {
		t.Errorf("%q has the links %q", rows.Text(), links)
	}
}

// morph.js matches elements by their ids, and others by their places.
func TestALiveRowKeepsItsIDWhenAnotherComesBeforeIt(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	const old, added = `{"kind": "vrfs", "name": "b", "state": "down", "revision": 1}`, `{"kind": "vrfs", "name": "a", "state": "down", "revision": 2}`
	for address, selector := range map[string]string{"/vrfs": "tbody tr", "/changes": "tbody tr", "/": "li:has(a.name)"} {
		ids := func(rows string) []string {
			r.answers["/state/services"], r.answers["/revisions"] = rows, rows
			return r.page(address).Find(selector).Map(func(_ int, row *goquery.Selection) string { return row.AttrOr("id", "") })
		}
		if before, after := ids("["+old+"]"), ids("["+added+","+old+"]"); len(after) != 2 || after[1] != before[0] || after[0] == after[1] {
			t.Errorf("%s has the rows %q, and then %q", address, before, after)
		}
	}
}

func TestThePagesOwnRefusalsAreAudited(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	for _, c := range []struct {
		send func()
		want string
	}{
		{func() { r.visit("/users", nil) }, "user noc GET /users 403"},
		{func() { r.visit("/vrfs/a/delete", pairs(formToken, "guess")) }, "user noc POST /vrfs/a/delete 403"},
		{func() { r.visit("/vrfs/b/delete", r.form(), "Origin", "https://elsewhere") }, "user noc POST /vrfs/b/delete 403"},
		{func() { r.visit("/logout", r.form()); r.visit("/vrfs/c/delete", r.form()) }, " POST /vrfs/c/delete 401"},
		{func() { r.visit("/pulse", nil, "Selvedge-Live", "1") }, " POST /vrfs/c/delete 401"},
	} {
		c.send()
		entries, _ := r.gate.Audit(0, 1)
		if e := first(entries); fmt.Sprint(e.Who, " ", e.Method, " ", e.Path, " ", e.Status) != c.want {
			t.Errorf("the last entry is %+v, not %q", e, c.want)
		}
	}
}
