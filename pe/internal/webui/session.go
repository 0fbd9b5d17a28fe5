package webui

import (
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

const (
	// sessionTime is a long shift. An open page polls, so there is no idle time to count.
	sessionTime = 12 * time.Hour
	// sessionsPerUser bounds the memory. One more ends the oldest.
	sessionsPerUser = 32
)

// A session is a browser that has signed in.
type session struct {
	*access.Session
	ends time.Time
	news atomic.Pointer[news] // for the next page to tell
}

type news struct{ tone, text string }

func (s *session) over() bool { return !s.Valid() || !time.Now().Before(s.ends) }

// user is the name as the list of users has it.
func (s *session) user() string { return strings.TrimPrefix(s.Name, "user ") }

func (s *session) tell(tone, text string) { s.news.Store(&news{tone, text}) }

type sessionID [sha256.Size]byte

// sessions are in memory only, so a restart signs everybody out.
type sessions struct {
	mu  sync.Mutex
	all map[sessionID]*session
}

func newSessions() *sessions { return &sessions{all: map[sessionID]*session{}} }

// start returns the secret for the cookie.
func (s *sessions) start(who *access.Session) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.all, func(_ sessionID, one *session) bool { return one.over() })
	var oldest sessionID
	held := 0
	for id, one := range s.all {
		if one.Name == who.Name {
			if held++; held == 1 || one.ends.Before(s.all[oldest].ends) {
				oldest = id
			}
		}
	}
	if held >= sessionsPerUser {
		delete(s.all, oldest)
	}
	secret := rand.Text()
	s.all[sha256.Sum256([]byte(secret))] = &session{Session: who, ends: time.Now().Add(sessionTime)}
	return secret
}

// find returns nil unless the secret is that of a session that goes on.
func (s *sessions) find(secret string) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	if one := s.all[sha256.Sum256([]byte(secret))]; one != nil && !one.over() {
		return one
	}
	return nil
}

func (s *sessions) end(secret string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.all, sha256.Sum256([]byte(secret)))
}

const (
	sessionCookie = "session"
	// formCookie holds the token that each form must repeat as formToken. It
	// outlasts a session, so that a form can be sent again after a new sign-in.
	formCookie = "form"
	formToken  = "csrf"
)

// cookieName has the port, which browsers ignore, to keep apart the routers that
// are reached through tunnels to one host.
func cookieName(r *http.Request, which string) string {
	return "__Host-selvedge" + (&url.URL{Host: r.Host}).Port() + "-" + which
}

func cookie(r *http.Request, which string) string {
	if c, err := r.Cookie(cookieName(r, which)); err == nil {
		return c.Value
	}
	return ""
}

// setCookie removes the cookie if the value is empty. Lax lets a link in a
// ticket open a page; no GET changes anything.
func (v *visit) setCookie(which, value string) {
	c := &http.Cookie{Name: cookieName(v.Request, which), Value: value, Path: "/", Secure: true, HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if value == "" {
		c.MaxAge = -1
	}
	http.SetCookie(v.w, c)
}
