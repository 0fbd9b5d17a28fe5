package access

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// storing runs the gate until the function that it returns is called.
func (r *rig) storing() (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan struct{})
	go func() { r.Run(ctx); close(done) }()
	return func() { cancel(); <-done }
}

func TestFloodPushesOutNoChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		r := openRig(t, dir, io.Discard)
		stop, token, room := r.storing(), r.token("t", Provisioner, 0), classes[attempts].room
		r.call(here, http.MethodPut, "/commit", token)
		r.call(here, http.MethodGet, "/read", token)
		for range room + 500 {
			time.Sleep(107 * time.Millisecond)
			r.call(there, http.MethodDelete, "/"+strings.Repeat("\u202e", 500), "")
		}
		r.call(here, http.MethodPut, "/x?dry-run=true", token)
		stop()
		r.db.Close()

		r = openRig(t, dir, io.Discard)
		var all []Entry
		for before, more := uint64(0), true; more; before = all[len(all)-1].Number {
			var page []Entry
			page, more = r.Audit(before, 1000)
			all = append(all, page...)
		}
		if len(all) != room+1 {
			t.Fatalf("%d entries are kept, want %d", len(all), room+1)
		}
		oldest := all[room]
		if want := (Entry{1, oldest.Time, "token t", here, "PUT", "/commit", 200, 7, "", false}); oldest != want {
			t.Errorf("the oldest is %v", oldest)
		}
		if all[0].Detail != "dry run" || all[0].Number != uint64(room+502) || !strings.HasPrefix(all[1].Path, "/%E2%80%AE") || len(all[1].Path) > maxText+3 {
			t.Errorf("the newest are %v", all[:2])
		}
	})
}

func TestEntriesShareOneWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		token := r.token("t", Admin, 0)
		defer r.storing()()
		writes := func() int {
			tx, err := r.db.Begin(false)
			if err != nil {
				t.Fatal(err)
			}
			defer tx.Rollback() //nolint:errcheck // It has only read.
			return tx.ID()
		}
		before := writes()
		for range 100 {
			r.call(here, http.MethodPost, "/", token)
		}
		during := writes()
		if time.Sleep(time.Minute); during != before || writes() != before+1 {
			t.Errorf("%d writes during the requests, and %d in all", during-before, writes()-before)
		}
	})
}

func TestEntryReachesTheLogWithoutTheStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		r := openRig(t, t.TempDir(), &log)
		token, stop := r.token("t", Admin, 0), r.storing()
		r.db.Close()
		r.call(here, http.MethodPut, "/commit", token)
		time.Sleep(10500 * time.Millisecond)
		stop()
		entries, _ := r.Audit(0, 10)
		if text := log.String(); len(entries) != 1 || !strings.Contains(text, "path=/commit status=200 revision=7") || strings.Count(text, "cannot be stored") != 1 {
			t.Errorf("got %v, and the log:\n%s", entries, text)
		}
	})
}
