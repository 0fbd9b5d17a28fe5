package main

import (
	"errors"
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

func TestExitStatusIsZeroOnlyIfEverythingHeld(t *testing.T) {
	holds, fails := func() error { return nil }, func() error { return errors.New("no route") }
	for name, c := range map[string]struct {
		check, cleanup lab.Condition
		status         int
		events         []string
	}{
		"all holds":       {holds, holds, 0, []string{"went on", "cleaned up"}},
		"a check fails":   {fails, holds, 1, []string{"cleaned up"}},
		"a cleanup fails": {holds, fails, 1, []string{"went on", "cleaned up"}},
	} {
		var events []string
		status := perform(func(t lab.T) {
			t.Cleanup(func() { events = append(events, "cleaned up") })
			t.Cleanup(func() { lab.Check(t, c.cleanup) })
			lab.Check(t, c.check)
			events = append(events, "went on")
		})
		if status != c.status || !slices.Equal(events, c.events) {
			t.Errorf("%s: status %d after %q, want %d after %q", name, status, events, c.status, c.events)
		}
	}
}
