package linkstate

import (
	"fmt"
	"testing"
	"time"
)

func TestBackoffDoublesUpToItsMaximumAndRecovers(t *testing.T) {
	b := Backoff{Initial: 50 * time.Millisecond, Hold: 200 * time.Millisecond, Max: time.Second}
	var s Streak
	var delays []time.Duration
	change := func(idle time.Duration) {
		delay := b.Delay(s, idle)
		s, delays = b.Ran(s, idle+delay), append(delays, delay)
	}
	for range 6 {
		change(0)
	}
	change(700 * time.Millisecond)
	change(2 * time.Second)
	change(0)
	if got, want := fmt.Sprint(delays), "[50ms 200ms 400ms 800ms 1s 1s 300ms 50ms 200ms]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for range 1000 { // more than a Streak could count
		change(0)
	}
	if got := b.Delay(s, 0); got != b.Max {
		t.Errorf("after many runs: got %s, want %s", got, b.Max)
	}
}
