package router

import (
	"context"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

var quiet = slog.New(slog.DiscardHandler)

// live is one run of the daemon, as far as its labels go.
func live(t *testing.T, dir string, d time.Duration, owners ...string) map[string]mpls.Label {
	t.Helper()
	labels := nsm.New(nsm.Platform{}).Labels
	s, err := openStore(dir, labels, quiet)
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

// write makes a store by hand, so that a change to the format shows here.
func write(t *testing.T, format, label string) string {
	t.Helper()
	dir := t.TempDir()
	db, err := bbolt.Open(filepath.Join(dir, "state.db"), 0o600, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	for bucket, entry := range map[string][2]string{"meta": {"format", format}, "labels": {"vrf acme", label}} {
		if err := db.Update(func(tx *bbolt.Tx) error {
			b, err := tx.CreateBucket([]byte(bucket))
			if err != nil {
				return err
			}
			return b.Put([]byte(entry[0]), []byte(entry[1]))
		}); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestFormat1Opens(t *testing.T) {
	if got := live(t, write(t, "1", "30000"), 0, "vrf acme"); got["vrf acme"] != 30000 {
		t.Errorf("got %v", got)
	}
}

func TestStoreThatCannotBeReadIsLeftAlone(t *testing.T) {
	garbage := t.TempDir()
	if err := os.WriteFile(filepath.Join(garbage, storeFile), []byte(strings.Repeat("x", 1<<14)), 0o600); err != nil {
		t.Fatal(err)
	}
	short := write(t, "1", "30000")
	if err := os.Truncate(filepath.Join(short, storeFile), int64(2*os.Getpagesize())); err != nil {
		t.Fatal(err)
	}
	for dir, want := range map[string]string{
		write(t, "99", "30000"): "from a later release", write(t, "1", "x"): "vrf acme", garbage: "move it away", short: "cut short",
	} {
		before, _ := os.ReadFile(filepath.Join(dir, storeFile))
		_, err := openStore(dir, nsm.New(nsm.Platform{}).Labels, quiet)
		after, _ := os.ReadFile(filepath.Join(dir, storeFile))
		if err == nil || !strings.Contains(err.Error(), want) || string(before) != string(after) {
			t.Errorf("got %v, want %q and the file unchanged", err, want)
		}
	}
}
