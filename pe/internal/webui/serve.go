package webui

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

// A page is a handler's answer.
type page struct {
	title   string
	section string // the address of its entry in the navigation
	body    templ.Component
	status  int
	// live has the browser fetch the page again and again. Other pages only
	// have their frame kept fresh.
	live bool
	// instead answers in place of a page, as a redirect or a file does.
	instead http.Handler
}

type handler func(*visit) (page, error)

func seeOther(address string) (page, error) {
	return page{instead: http.RedirectHandler(address, http.StatusSeeOther)}, nil
}

// A failure is why the UI itself turns a request away.
type failure struct {
	status int
	reason string
}

func (f failure) Error() string { return f.reason }

func statusOf(err error) int {
	if refusal, ok := errors.AsType[*client.Refusal](err); ok {
		return refusal.Status
	}
	if denial, ok := errors.AsType[*access.Denial](err); ok {
		return denial.Status
	}
	if f, ok := errors.AsType[failure](err); ok {
		return f.status
	}
	return http.StatusInternalServerError
}

var guards = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
	"X-Content-Type-Options":     "nosniff",
	"Referrer-Policy":            "same-origin",
	"Cross-Origin-Opener-Policy": "same-origin",
	"Cache-Control":              "no-store",
}

// The limits of a form. A service's body may have 4 MiB, which encoding can treble.
const (
	maxForm         = 12 << 20
	maxStrangerForm = 16 << 10
)

// pages serves a handler to a role and those above it.
func (s *server) pages(least access.Role, serve handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range guards {
			w.Header().Set(name, value)
		}
		v := &visit{server: s, w: w, api: client.Within(s.api, r.RemoteAddr), session: s.sessions.find(cookie(r, sessionCookie))}
		ctx := context.WithValue(r.Context(), visitKey{}, v)
		if v.session != nil {
			bound, release := v.session.Bind(ctx)
			defer release()
			ctx = bound
		}
		v.Request = r.WithContext(ctx)
		p, err := v.run(least, serve)
		if err != nil {
			p = v.failed(err)
		}
		v.answer(p)
	})
}

func (v *visit) run(least access.Role, serve handler) (page, error) {
	if v.session == nil {
		if denial := v.server.gate.AdmitStranger(v.Request); denial != nil {
			return page{}, denial
		}
	}
	reads := v.Method == http.MethodGet || v.Method == http.MethodHead
	switch {
	case v.session == nil && least != access.Anyone && reads && !v.polls():
		return seeOther(signInAddress(v.URL))
	case v.session == nil && least != access.Anyone:
		if !reads { // A forgotten tab's polls would fill the audit log.
			_ = v.server.gate.Refuse(v.Request, http.StatusUnauthorized, "the form has no session") // The page says more.
		}
		return page{title: "Signed out", status: http.StatusUnauthorized, body: signedOutView()}, nil
	case !v.may(least):
		return page{}, v.forbid(fmt.Sprintf("this needs the role %s, and %s has the role %s", least, v.session.Name, v.session.Role))
	case !reads:
		if err := v.readForm(); err != nil {
			return page{}, err
		}
	}
	return serve(v)
}

func (v *visit) forbid(reason string) error {
	return v.server.gate.Refuse(v.Request, http.StatusForbidden, reason)
}

// readForm accepts only a form from one of our own pages.
func (v *visit) readForm() error {
	if v.server.origins.Check(v.Request) != nil {
		return v.forbid("a page from another origin may not make changes")
	}
	limit := int64(maxForm)
	if v.session == nil {
		limit = maxStrangerForm
	}
	v.Body = http.MaxBytesReader(v.w, v.Body, limit)
	if err := v.ParseForm(); err != nil {
		if _, large := errors.AsType[*http.MaxBytesError](err); large {
			return failure{http.StatusRequestEntityTooLarge, fmt.Sprintf("the form is larger than %d KiB", limit>>10)}
		}
		return failure{http.StatusBadRequest, "the form cannot be read: " + err.Error()}
	}
	want := cookie(v.Request, formCookie)
	if want == "" || subtle.ConstantTimeCompare([]byte(want), []byte(v.PostForm.Get(formToken))) != 1 {
		return v.forbid("this form was not made for this browser, or cookies are off; open the page again")
	}
	return nil
}

func (v *visit) failed(err error) page {
	if denial, ok := errors.AsType[*access.Denial](err); ok && denial.RetryAfter > 0 {
		v.w.Header().Set("Retry-After", strconv.Itoa(int(denial.RetryAfter/time.Second)))
	}
	status := statusOf(err)
	title := cmp.Or(map[int]string{
		http.StatusForbidden: "Not allowed", http.StatusNotFound: "Not found", http.StatusServiceUnavailable: "The router did not answer",
	}[status], "That did not work")
	return page{title: title, status: status, body: failureView(title, err.Error())}
}

func (v *visit) answer(p page) {
	if p.instead != nil {
		p.instead.ServeHTTP(v.w, v.Request)
		return
	}
	whole := v.frame(p) // It may set a cookie.
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(cmp.Or(p.status, http.StatusOK))
	// A page is still owed to a user who has just ended their own session.
	_ = whole.Render(context.WithoutCancel(v.Context()), v.w) // The browser may have gone.
}

func signInAddress(from *url.URL) string {
	if from.RequestURI() == "/" {
		return "/login"
	}
	return link("/login", "next", from.RequestURI())
}

func notFound(*visit) (page, error) {
	return page{}, failure{http.StatusNotFound, "there is no page at this address"}
}

// pulse is a frame with nothing in it, for the pages that are not live.
func pulse(*visit) (page, error) { return page{body: templ.NopComponent}, nil }
