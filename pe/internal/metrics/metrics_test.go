package metrics

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
)

func scrape(handler http.Handler) string {
	answer := httptest.NewRecorder()
	handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/", nil))
	return answer.Body.String()
}

func expect(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
}

func TestEveryFamilyFollowsTheConventions(t *testing.T) {
	text := scrape(serve(t.Context(), map[string]source{"all": func(_ context.Context, s *samples) error {
		for _, f := range Families {
			put(s, f, 1, slices.Repeat([]string{"x"}, len(f.Labels))...)
		}
		return nil
	}}))
	for _, f := range Families {
		expect(t, text, "# TYPE "+f.Name+" "+f.Type)
		if slices.Contains(f.Labels, "instance") || slices.Contains(f.Labels, "job") {
			t.Errorf("%s has a label that Prometheus gives to targets", f.Name)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("%v, %v", problems, err)
	}
}

func TestFaultySourceCostsOnlyItsOwnMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var asked atomic.Int32
		freed := make(chan struct{})
		handler := serve(t.Context(), map[string]source{
			"sound":  func(_ context.Context, s *samples) error { put(s, tunnels, 3); return nil },
			"failed": func(_ context.Context, s *samples) error { put(s, labels, 1); return errors.New("restarting") },
			"broken": func(context.Context, *samples) error { panic("bug") },
			"stuck": func(_ context.Context, s *samples) error {
				asked.Add(1)
				<-freed
				put(s, ldpSessions, 2)
				return nil
			},
		})
		for range 3 {
			text := scrape(handler)
			expect(t, text, "selvedge_tunnels 3", `selvedge_collector_up{collector="sound"} 1`, `selvedge_collector_up{collector="failed"} 0`,
				`selvedge_collector_up{collector="broken"} 0`, `selvedge_collector_up{collector="stuck"} 0`,
				`selvedge_collector_duration_seconds{collector="stuck"} 5`)
			if strings.Contains(text, labels.Name) {
				t.Error("half of a failed reading was served")
			}
		}
		if asked.Load() != 1 {
			t.Errorf("the stuck source was asked %d times", asked.Load())
		}
		close(freed)
		expect(t, scrape(handler), "selvedge_ldp_sessions 2", `selvedge_collector_up{collector="stuck"} 1`)
	})
}

func TestOverlappingScrapesShareOneReading(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var readings atomic.Uint64
		handler := serve(t.Context(), map[string]source{"slow": func(_ context.Context, s *samples) error {
			time.Sleep(time.Second)
			put(s, tunnels, readings.Add(1))
			return nil
		}})
		var scrapes sync.WaitGroup
		for range 10 {
			scrapes.Go(func() { expect(t, scrape(handler), "selvedge_tunnels 1") })
		}
		scrapes.Wait()
		expect(t, scrape(handler), "selvedge_tunnels 2")
	})
}
