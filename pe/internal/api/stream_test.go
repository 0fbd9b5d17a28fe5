package api

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
)

// A streamRig is the API of a daemon that has only a log.
type streamRig struct {
	*testing.T
	Daemon
	handler http.Handler
}

func simulateStreams(t *testing.T, body func(streamRig)) {
	synctest.Test(t, func(t *testing.T) {
		d := Daemon{Events: events.New()}
		d.Logs = logs.New(io.Discard, slog.LevelInfo, d.Events.Note)
		body(streamRig{t, d, Handler(d)})
	})
}

func (r streamRig) commit(comments ...string) {
	for _, comment := range comments {
		r.Logs.Logger().With("module", "commit").Info("committed", "comment", comment)
	}
	synctest.Wait()
}

// A listener is a client that reads only while its gate is open.
type listener struct {
	*httptest.ResponseRecorder
	gate   chan struct{}
	hangUp context.CancelFunc
	mu     sync.Mutex
}

func (l *listener) Write(data []byte) (int, error) {
	<-l.gate
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ResponseRecorder.Write(data)
}

// heard returns what has come since the last call.
func (l *listener) heard() string {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.Body.Next(l.Body.Len()))
}

func (r streamRig) stalled(path, lastID string) *listener {
	ctx, cancel := context.WithCancel(access.With(r.Context(), access.Identity{Name: "test", Role: access.Admin}))
	l := &listener{ResponseRecorder: httptest.NewRecorder(), gate: make(chan struct{}), hangUp: cancel}
	request := httptest.NewRequestWithContext(ctx, http.MethodGet, Root+path, nil)
	request.Header.Set("Last-Event-ID", lastID)
	go r.handler.ServeHTTP(l, request)
	synctest.Wait()
	return l
}

func (r streamRig) open(path, lastID string) *listener {
	l := r.stalled(path, lastID)
	close(l.gate)
	synctest.Wait()
	return l
}

// expect checks the number of events, and that the text has each part.
func (r streamRig) expect(text string, count int, parts ...string) {
	r.Helper()
	ok := strings.Count("\n"+text, "\ndata: ") == count
	for _, part := range parts {
		ok = ok && strings.Contains(text, part)
	}
	if !ok {
		r.Errorf("want %d events and %q in:\n%.2000s", count, parts, text)
	}
}

func TestEventStreamResumesWithoutLossOrRepetition(t *testing.T) {
	simulateStreams(t, func(r streamRig) {
		r.commit("old")
		first := r.open("/events", "")
		r.expect(first.heard(), 0, "id: "+r.Events.ID(1)+"\n")
		r.commit("forged\n\ndata: {}")
		r.expect(first.heard(), 1, "id: "+r.Events.ID(2)+"\nevent: message\n", `forged\n\ndata`)
		first.hangUp()
		r.commit("three", "four")
		r.expect(r.open("/events?recent=1", r.Events.ID(2)).heard(), 2, "three", "four")
		r.expect(r.open("/events?recent=1&follow=false", "").heard(), 1, "four")
		r.expect(r.open("/events?recent=9&type=link,service", "").heard(), 0)
		r.expect(r.open("/events?recent=9&type=link,commit", "").heard(), 4)
	})
}

func TestClientThatLostEventsIsToldToResync(t *testing.T) {
	simulateStreams(t, func(r streamRig) {
		r.commit("one")
		for _, id := range []string{events.New().ID(1), r.Events.ID(2), "nonsense"} {
			l := r.open("/events", id)
			r.expect(l.heard(), 1, "id: "+r.Events.ID(1)+"\nevent: resync\n", "not from this run")
			l.hangUp()
		}
		r.commit(make([]string, 20000)...)
		late := r.open("/events", r.Events.ID(1))
		r.expect(late.heard(), 1, "event: resync\n", "too far behind")
		r.commit("next")
		r.expect(late.heard(), 1, "next")
	})
}

func TestQuietStreamIsKeptAliveAndKeepsItsPlace(t *testing.T) {
	simulateStreams(t, func(r streamRig) {
		l := r.open("/events?type=link", "")
		l.heard()
		r.commit("unwanted")
		time.Sleep(keepAlive + time.Second)
		r.expect(l.heard(), 0, ": alive\nid: "+r.Events.ID(1)+"\n\n")
	})
}

func TestStalledFollowerBlocksNobodyAndLearnsWhatItMissed(t *testing.T) {
	simulateStreams(t, func(r streamRig) {
		const written = 10000
		l := r.stalled("/logs?module=commit", "")
		r.commit(make([]string, written)...)
		close(l.gate)
		kept := len(r.Logs.Lines.After(0).Entries)
		r.expect(l.heard(), kept+1, fmt.Sprintf("event: missed\ndata: {\"lines\":%d}\n", written-kept))
	})
}

func TestStreamsAreCapped(t *testing.T) {
	simulateStreams(t, func(r streamRig) {
		for path, limit := range map[string]int{"/events": maxEventStreams, "/logs": maxLogStreams} {
			var last *listener
			for range limit {
				last = r.open(path, "")
				r.expect(last.heard(), 0, ": alive")
			}
			r.expect(r.open(path, "").heard(), 0, `"status":429`)
			last.hangUp()
			synctest.Wait()
			r.expect(r.open(path, "").heard(), 0, ": alive")
		}
	})
}
