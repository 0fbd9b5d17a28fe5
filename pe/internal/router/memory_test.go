package router

import (
	"context"
	"log/slog"
	"maps"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

var quiet = slog.New(slog.DiscardHandler)

// live is one run of the daemon, as far as its labels go.
func live(t *testing.T, dir string, d time.Duration, owners ...string) map[string]mpls.Label {
	t.Helper()
	return liveOn(t, nsm.New(nsm.Platform{}), dir, d, owners...)
}

func liveOn(t *testing.T, bus *nsm.Bus, dir string, d time.Duration, owners ...string) map[string]mpls.Label {
	t.Helper()
	labels := bus.Labels
	db, err := store.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	s, err := newMemory(db, bus, quiet)
	if err != nil {
		t.Fatal(err)
	}
	for _, owner := range owners {
		if _, err := labels.Acquire(owner); err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), d)
	defer cancel()
	s.run(ctx)
	return labels.Held.Snapshot()
}

func TestLabelsOutliveARestartUntilNobodyClaimsThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "new")
		live(t, dir, 0, "vrf a", "vrf b")
		if got, want := live(t, dir, time.Minute, "vrf c", "vrf b"), (map[string]mpls.Label{"vrf a": 24000, "vrf b": 24001, "vrf c": 24002}); !maps.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		live(t, dir, time.Hour, "vrf b")
		if got, want := live(t, dir, 0), (map[string]mpls.Label{"vrf b": 24001}); !maps.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestNotesOutliveARestartAndACrashSkipsUnsavedLabels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		restarted := func() *nsm.Bus {
			bus := nsm.New(nsm.Platform{})
			bus.Restart.Open()
			return bus
		}
		first, second := nsm.New(nsm.Platform{}), restarted()
		first.Restart.Notes.Set("ldp peers", "10.0.0.2")
		time.AfterFunc(time.Second, func() { first.Restart.Notes.Set(savedNote, "yes") })
		liveOn(t, first, dir, time.Minute, "vrf a")
		planned := liveOn(t, second, dir, time.Minute, "vrf b")["vrf b"]
		crashed := liveOn(t, restarted(), dir, time.Minute, "vrf c")["vrf c"]
		if note, _ := second.Restart.Notes.Get("ldp peers"); note != "10.0.0.2" || planned != 24001 || crashed != 24002+unsavedLabels {
			t.Errorf("note %q; label %d after a planned exit and %d after a crash", note, planned, crashed)
		}
	})
}

// A far router may still use a label that was freed, or that was never saved.
func TestALabelRestsAcrossRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, first := t.TempDir(), nsm.New(nsm.Platform{})
		time.AfterFunc(time.Second, func() { first.Labels.Release("vrf freed") })
		liveOn(t, first, dir, time.Minute, "vrf a", "vrf freed")
		if got := live(t, dir, time.Minute, "vrf b")["vrf b"]; got != 24002 {
			t.Errorf("after 24001 was freed, the next run hands out %d", got)
		}

		// Each of these runs crashes with a label that it has not saved, and together they go round the range.
		unsaved := map[mpls.Label]bool{24000: true, 24002: true}
		for run := range 40 {
			bus := nsm.New(nsm.Platform{})
			bus.Restart.Open()
			db, err := store.Open(dir)
			if err != nil {
				t.Fatal(err)
			}
			_, err = newMemory(db, bus, quiet)
			label, _ := bus.Labels.Acquire("vrf new")
			if db.Close(); err != nil || unsaved[label] || label > nsm.LastDynamicLabel {
				t.Fatalf("run %d hands out %d: %v", run, label, err)
			}
			unsaved[label] = true
		}
	})
}
