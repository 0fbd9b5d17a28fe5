package webui

import (
	"net/http"
	"net/url"
	"strings"
)

type signInForm struct {
	name, next, problem string
	noUsers             bool
}

func signInPage(v *visit) (page, error) {
	if v.session != nil {
		return seeOther(ownAddress(v.param("next")))
	}
	return page{title: "Sign in", body: signInView(signInForm{next: v.param("next"), noUsers: len(v.server.gate.Users()) == 0})}, nil
}

func signIn(v *visit) (page, error) {
	form := signInForm{name: strings.TrimSpace(v.PostFormValue("name")), next: v.PostFormValue("next")}
	who, err := v.server.gate.SignIn(v.Request, form.name, v.PostFormValue("password"))
	if err != nil {
		form.problem = err.Error()
		p := v.failed(err)
		p.title, p.body = "Sign in", signInView(form)
		return p, nil
	}
	v.server.sessions.end(cookie(v.Request, sessionCookie))
	v.setCookie(sessionCookie, v.server.sessions.start(who))
	return seeOther(ownAddress(form.next))
}

func signOut(v *visit) (page, error) {
	v.server.sessions.end(cookie(v.Request, sessionCookie))
	v.setCookie(sessionCookie, "")
	return seeOther("/login")
}

// ownAddress returns the address if it is one of this router's pages, or else the overview's.
func ownAddress(address string) string {
	u, err := url.Parse(address)
	// Browsers take a backslash for a slash, and two slashes for another host.
	if err != nil || u.Host != "" || u.Scheme != "" || !strings.HasPrefix(u.Path, "/") || strings.HasPrefix(u.Path, "//") || strings.Contains(u.Path, `\`) {
		return "/"
	}
	return u.RequestURI()
}

// theme is the one that theme.js has chosen, or none to follow the system.
func theme(r *http.Request) string {
	if c, err := r.Cookie("selvedge-theme"); err == nil && (c.Value == "light" || c.Value == "dark") {
		return c.Value
	}
	return ""
}
