package store

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.etcd.io/bbolt"
)

// write makes a store without Open, so that a change to the format shows here.
func write(t *testing.T, format, label string) string {
	t.Helper()
	dir := t.TempDir()
	db, err := bbolt.Open(filepath.Join(dir, "state.db"), 0o600, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.Update(func(tx *bbolt.Tx) error {
		return errors.Join(Put(tx, "meta", []byte("format"), []byte(format)), Put(tx, "labels", []byte("vrf acme"), []byte(label)))
	}); err != nil {
		t.Fatal(err)
	}
	return dir
}

func readLabel(dir string) (label int, err error) {
	db, err := Open(dir)
	if err != nil {
		return 0, err
	}
	defer db.Close()
	err = db.Load("labels", func(_, value []byte) (err error) {
		label, err = strconv.Atoi(string(value))
		return err
	})
	return label, err
}

func TestFormat1Opens(t *testing.T) {
	if got, err := readLabel(write(t, "1", "30000")); got != 30000 || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestStoreThatCannotBeReadIsLeftAlone(t *testing.T) {
	garbage := t.TempDir()
	if err := os.WriteFile(filepath.Join(garbage, fileName), []byte(strings.Repeat("x", 1<<14)), 0o600); err != nil {
		t.Fatal(err)
	}
	short := write(t, "1", "30000")
	if err := os.Truncate(filepath.Join(short, fileName), int64(2*os.Getpagesize())); err != nil {
		t.Fatal(err)
	}
	for dir, want := range map[string]string{
		write(t, "99", "30000"): "from a later release", write(t, "1", "x"): "vrf acme", garbage: "move it away", short: "cut short",
	} {
		before, _ := os.ReadFile(filepath.Join(dir, fileName))
		_, err := readLabel(dir)
		after, _ := os.ReadFile(filepath.Join(dir, fileName))
		if err == nil || !strings.Contains(err.Error(), want) || string(before) != string(after) {
			t.Errorf("got %v, want %q and the file unchanged", err, want)
		}
	}
}
