package access

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

// revisionHeader is where an answer names the revision that its request made.
const revisionHeader = "Selvedge-Revision"

const tooManyFailures = "too many sign-ins from this address have failed"

// A Gate stands before the API. It knows the tokens and the users, says who
// makes each request, and keeps the audit log.
type Gate struct {
	tokens *accounts[tokenRecord]
	users  *accounts[userRecord]
	hasher *hasher
	audit  *auditLog

	origins http.CrossOriginProtection
	// Strangers have limiters of their own, and so cannot use up anyone else's room.
	requests  *limiter // by identity
	strangers *limiter // requests without credentials, by network
	failures  *limiter // wrong credentials, by network
	floods    *limiter // audit entries about 429s, by identity or network
}

// Open reads the accounts and the audit log from the store. It writes nothing.
func Open(db *store.DB, log *slog.Logger) (g *Gate, err error) {
	g = &Gate{
		hasher:   newHasher(),
		requests: newLimiter(time.Second/500, 2000), strangers: newLimiter(time.Second/20, 200),
		failures: newLimiter(6*time.Second, 10), floods: newLimiter(10*time.Second, 1),
	}
	if g.tokens, err = loadAccounts[tokenRecord](db, "token"); err != nil {
		return nil, err
	}
	if g.users, err = loadAccounts[userRecord](db, "user"); err != nil {
		return nil, err
	}
	g.audit, err = loadAudit(db, log)
	return g, err
}

// A Denial is the gate's reason for turning a request away.
type Denial struct {
	// Status is 401, 403 or 429.
	Status int
	Reason string
	// RetryAfter is set with 429, in whole seconds.
	RetryAfter time.Duration

	who string
}

func (d *Denial) Error() string { return d.Reason }

func tooMany(reason string, wait time.Duration) *Denial {
	wait = (wait + time.Second - 1).Truncate(time.Second)
	return &Denial{Status: http.StatusTooManyRequests, Reason: fmt.Sprintf("%s; try again in %v", reason, wait), RetryAfter: wait}
}

// fail counts wrong credentials against their address.
func (g *Gate) fail(from, who, reason string) *Denial {
	if wait := g.failures.take(network(from)); wait > 0 {
		return tooMany(tooManyFailures, wait)
	}
	return &Denial{Status: http.StatusUnauthorized, Reason: reason, who: who}
}

// Local audits the requests on the socket, whose maker [WithPeer] has named.
func (g *Gate) Local(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { g.serve(w, r, newEntry(r, "socket"), next) })
}

// Remote authenticates, limits and audits the requests from the network. One
// without credentials goes on as [Anyone], unless a handler in front has bound
// it to a [Session].
func (g *Gate) Remote(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		entry := newEntry(r, remoteAddress(r))
		session, denial := g.authenticate(r, entry.From)
		if session != nil {
			ctx, release := session.Bind(r.Context())
			defer release()
			r = r.WithContext(ctx)
		}
		if denial == nil {
			denial = g.admit(r, entry.From)
		}
		if denial != nil {
			g.recordDenial(entry, denial)
			deny(w, denial)
			return
		}
		g.serve(w, r, entry, next)
	})
}

// AdmitStranger counts a request without credentials that does not pass through
// [Gate.Remote], and returns nil unless its address is over the limit.
func (g *Gate) AdmitStranger(r *http.Request) *Denial {
	if wait := g.strangers.take(network(remoteAddress(r))); wait > 0 {
		return tooMany("too many requests", wait)
	}
	return nil
}

// Refuse audits a request that is turned away before it reaches [Gate.Remote].
func (g *Gate) Refuse(r *http.Request, status int, reason string) *Denial {
	denial := &Denial{Status: status, Reason: reason, who: From(r.Context()).Name}
	g.recordDenial(newEntry(r, remoteAddress(r)), denial)
	return denial
}

// remoteAddress trusts no header: a client could write anything there.
func remoteAddress(r *http.Request) string { return hostOf(r.RemoteAddr) }

func (g *Gate) authenticate(r *http.Request, from string) (*Session, *Denial) {
	header := r.Header.Get("Authorization")
	if header == "" {
		return nil, nil
	}
	if scheme, secret, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return g.checkToken(from, strings.TrimSpace(secret))
	}
	if name, password, basic := r.BasicAuth(); basic {
		return g.checkUser(r.Context(), from, name, password)
	}
	return nil, g.fail(from, "", "the Authorization header is neither Bearer with a token nor Basic with a name and a password")
}

func (g *Gate) admit(r *http.Request, from string) (denial *Denial) {
	who := From(r.Context())
	limits, key := g.requests, who.Name
	if who.Role == Anyone {
		limits, key = g.strangers, network(from)
	}
	if wait := limits.take(key); wait > 0 {
		denial = tooMany("too many requests", wait)
	} else if g.origins.Check(r) != nil {
		denial = &Denial{Status: http.StatusForbidden, Reason: "a page from another origin may not make changes"}
	} else {
		return nil
	}
	denial.who = who.Name
	return denial
}

func (g *Gate) recordDenial(entry Entry, d *Denial) {
	// Nothing else limits the requests that are over a limit.
	if d.Status == http.StatusTooManyRequests && g.floods.take(d.who+network(entry.From)) > 0 {
		return
	}
	entry.Who, entry.Status, entry.Detail = d.who, d.Status, d.Reason
	g.audit.record(entry, attempts)
}

func deny(w http.ResponseWriter, d *Denial) {
	w.Header().Set("Content-Type", "application/problem+json")
	if d.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(d.RetryAfter/time.Second)))
	}
	(&watched{ResponseWriter: w}).WriteHeader(d.Status)
	_ = json.NewEncoder(w).Encode(huma.ErrorModel{Title: http.StatusText(d.Status), Status: d.Status, Detail: d.Reason}) // The client may have gone.
}

// serve passes a request on, and audits it unless it only reads, with leave to.
func (g *Gate) serve(w http.ResponseWriter, r *http.Request, entry Entry, next http.Handler) {
	who, answer := From(r.Context()), &watched{ResponseWriter: w}
	entry.Who, entry.Status = who.Name, http.StatusInternalServerError // which stays after a panic
	defer func() {
		reads := r.Method == http.MethodGet || r.Method == http.MethodHead
		if reads && !refused(entry.Status) {
			return
		}
		entry.Revision, _ = strconv.ParseUint(w.Header().Get(revisionHeader), 10, 64)
		dry, _ := strconv.ParseBool(r.URL.Query().Get("dry-run"))
		if dry {
			entry.Detail = "dry run"
		}
		if entry.Revision != 0 || !dry && !entry.harmless && entry.Status < http.StatusMultipleChoices && who.Role.Includes(Provisioner) {
			g.audit.record(entry, changes)
		} else {
			g.audit.record(entry, attempts)
		}
	}()
	next.ServeHTTP(answer, r.WithContext(context.WithValue(r.Context(), entryKey{}, &entry)))
	entry.Status = max(answer.status, http.StatusOK)
}

// watched notes an answer's status, and adds the challenge that a 401 must have.
type watched struct {
	http.ResponseWriter
	status int
}

func (w *watched) WriteHeader(status int) {
	if status == http.StatusUnauthorized {
		// Offering Basic would make a browser put up its own dialog, and keep the password.
		w.Header().Set("WWW-Authenticate", `Bearer realm="selvedge"`)
	}
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

// Flush implements [http.Flusher], which gin asserts.
func (w *watched) Flush() {
	_ = http.NewResponseController(w.ResponseWriter).Flush() // The next write fails too.
}

// Unwrap serves [http.ResponseController].
func (w *watched) Unwrap() http.ResponseWriter { return w.ResponseWriter }
