package access

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

const password = "long enough, café"

// A rig is a gate before a handler that names its caller, and at /stream lasts as long as it may.
type rig struct {
	*Gate
	t  *testing.T
	db *store.DB
}

func openRig(t *testing.T, dir string, log io.Writer) *rig {
	t.Helper()
	db, err := store.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	gate, err := Open(db, slog.New(slog.NewTextHandler(log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	return &rig{gate, t, db}
}

func newRig(t *testing.T) *rig { return openRig(t, t.TempDir(), io.Discard) }

func (r *rig) token(name string, role Role, lifetime time.Duration) string {
	r.t.Helper()
	_, secret, err := r.CreateToken(r.t.Context(), name, role, lifetime)
	if err != nil {
		r.t.Fatal(err)
	}
	return "Bearer " + secret
}

func (r *rig) user(name string) string {
	r.t.Helper()
	if _, err := r.AddUser(r.t.Context(), name, Viewer, password); err != nil {
		r.t.Fatal(err)
	}
	return basic(name, password)
}

func basic(name, password string) string {
	request := http.Request{Header: http.Header{}}
	request.SetBasicAuth(name, password)
	return request.Header.Get("Authorization")
}

func (r *rig) call(from, method, path, credentials string) *httptest.ResponseRecorder {
	request, answer := httptest.NewRequest(method, path, nil), httptest.NewRecorder()
	request.RemoteAddr = from + ":4000"
	request.Header.Set("Authorization", credentials)
	r.Remote(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		who := From(request.Context())
		switch {
		case who.Role == Anyone:
			w.WriteHeader(http.StatusUnauthorized)
		case path == "/stream":
			<-request.Context().Done()
		case path == "/commit":
			w.Header().Set(revisionHeader, "7")
		}
		fmt.Fprint(w, who.Name)
	})).ServeHTTP(answer, request)
	return answer
}

func (r *rig) expect(from, credentials string, status int) *httptest.ResponseRecorder {
	r.t.Helper()
	answer := r.call(from, http.MethodGet, "/", credentials)
	if answer.Code != status {
		r.t.Fatalf("from %s: got %d %s, want %d", from, answer.Code, answer.Body, status)
	}
	return answer
}

const here, there = "192.0.2.1", "192.0.2.2"

func TestStreamsEndWithTheirCredentials(t *testing.T) {
	changeUser := func(role Role, password string) func(*rig) error {
		return func(r *rig) error { _, err := r.ChangeUser(context.Background(), "u", role, password); return err }
	}
	for name, c := range map[string]struct {
		user  bool
		end   func(*rig) error
		after int
	}{
		"revoked":      {false, func(r *rig) error { return r.RevokeToken("t") }, 401},
		"expired":      {false, func(*rig) error { time.Sleep(time.Hour); return nil }, 401},
		"removed":      {true, func(r *rig) error { return r.RemoveUser("u") }, 401},
		"new password": {true, changeUser(Anyone, password+"2"), 401},
		"new role":     {true, changeUser(Admin, ""), 200},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				credentials, bystander := r.token("t", Viewer, time.Hour), r.token("other", Viewer, 0)
				if c.user {
					credentials = r.user("u")
				}
				var ended atomic.Bool
				go func() { r.call(here, http.MethodGet, "/stream", credentials); ended.Store(true) }()
				time.Sleep(time.Minute)
				if ended.Load() {
					t.Fatal("the stream ended by itself")
				}
				if err := c.end(r); err != nil {
					t.Fatal(err)
				}
				if synctest.Wait(); !ended.Load() {
					t.Error("the stream goes on")
				}
				r.expect(here, credentials, c.after)
				r.expect(here, bystander, 200)
			})
		})
	}
}

func TestGuessesSentAtOnceAreCountedAndLockOutNoToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		user, token := r.user("u"), r.token("t", Viewer, 0)
		var checked atomic.Int32
		var guesses sync.WaitGroup
		for i := range 50 { // all from one /64
			guesses.Go(func() {
				if r.call(fmt.Sprintf("[2001:db8::%x]", i), http.MethodGet, "/", basic("u", fmt.Sprint(i))).Code == http.StatusUnauthorized {
					checked.Add(1)
				}
			})
		}
		if guesses.Wait(); checked.Load() != 10 {
			t.Errorf("%d guesses were checked", checked.Load())
		}
		const guesser = "[2001:db8::ffff]"
		if header := r.expect(guesser, user, 429).Header(); header.Get("Retry-After") != "6" || header.Get("Content-Type") != "application/problem+json" {
			t.Errorf("got %v", header)
		}
		r.expect(guesser, "Bearer wrong", 429)
		r.expect(guesser, token, 200)
		r.expect(there, user, 200)
		time.Sleep(7 * time.Second)
		r.expect(guesser, user, 200)
		if entries, _ := r.Audit(0, 100); len(entries) != 11 {
			t.Errorf("%d entries, want the 10 failures and one 429", len(entries))
		}
	})
}

func TestEachCallerHasItsOwnRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		busy, quiet := r.token("busy", Viewer, 0), r.token("quiet", Viewer, 0)
		for range 2000 {
			r.expect(here, busy, 200)
		}
		for range 200 {
			r.expect(here, "", 401)
		}
		r.expect(there, busy, 429)
		r.expect(here, "", 429)
		r.expect(there, "", 401)
		r.expect(here, quiet, 200)
		time.Sleep(time.Second)
		r.expect(here, busy, 200)
	})
}

func TestLimiterForgetsRatherThanGrows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, admitted := newLimiter(time.Minute, 1), 0
		for i := range 3 * maxKeys {
			if l.take(fmt.Sprint(i)) == 0 {
				admitted++
			}
		}
		if len(l.buckets) != maxKeys || admitted != maxKeys+1 {
			t.Errorf("%d buckets admitted %d", len(l.buckets), admitted)
		}
		time.Sleep(2 * time.Minute)
		if l.take("new") != 0 || len(l.buckets) != 1 {
			t.Errorf("%d buckets are left", len(l.buckets))
		}
	})
}

func TestFormSignInGivesASessionThatEnds(t *testing.T) {
	r := newRig(t)
	r.user("u")
	form := httptest.NewRequest(http.MethodPost, "/login", nil)
	for _, name := range []string{"u", "a password typed as a name"} {
		if _, err := r.SignIn(form, name, "wrong"); err == nil || err.Error() != "the name or the password is wrong" {
			t.Errorf("%s: got %v", name, err)
		}
	}
	session, err := r.SignIn(form, "u", strings.Replace(password, "é", "e\u0301", 1))
	if err != nil || !session.Valid() || session.Identity != (Identity{"user u", Viewer}) {
		t.Fatalf("got %v, %v", session, err)
	}
	entries, _ := r.Audit(0, 10)
	if got := fmt.Sprintln(entries[0].Who, entries[0].Status, entries[1].Who, entries[1].Status, entries[2].Who); got != "user u 200  401 user u\n" {
		t.Errorf("audited %q", got)
	}

	ctx, release := session.Bind(t.Context())
	defer release()
	r.Remote(http.NotFoundHandler()).ServeHTTP(httptest.NewRecorder(), form.WithContext(ctx))
	if entries, _ := r.Audit(0, 1); entries[0].Who != "user u" || entries[0].Status != 404 {
		t.Errorf("a bound request is audited as %v", entries[0])
	}
	if err := r.RemoveUser("u"); err != nil {
		t.Fatal(err)
	}
	<-ctx.Done()
	late, release := session.Bind(t.Context())
	defer release()
	if session.Valid() || From(late).Role != Anyone {
		t.Error("the session outlives its user")
	}
}

func TestAccountThatCannotBeStoredIsNotChanged(t *testing.T) {
	r := newRig(t)
	token := r.token("t", Admin, 0)
	if _, _, err := r.CreateToken(t.Context(), "t", Viewer, 0); !errors.Is(err, ErrExists) {
		t.Errorf("a second token of one name: %v", err)
	}
	for _, role := range []Role{Anyone, "root"} {
		if _, _, err := r.CreateToken(t.Context(), "x", role, 0); err == nil {
			t.Errorf("a token has the role %q", role)
		}
	}
	r.db.Close()
	if _, _, err := r.CreateToken(t.Context(), "new", Viewer, 0); err == nil || r.RevokeToken("t") == nil || len(r.Tokens()) != 1 {
		t.Errorf("got %v, and %v", err, r.Tokens())
	}
	r.expect(here, token, 200)
}
