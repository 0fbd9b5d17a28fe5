package loop

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func runFor(l *Loop, d time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	l.Run(ctx)
}

func TestTimersFireInOrderUnlessStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := New(), time.Now()
		var fired []string
		timer := func(name string) *Timer {
			return l.NewTimer(func() { fired = append(fired, name+" "+time.Since(start).String()) })
		}
		moved, capped, victim := timer("moved"), timer("capped"), timer("victim")
		moved.Reset(time.Second)
		moved.Reset(5 * time.Second)
		capped.Reset(9 * time.Second)
		capped.Within(3 * time.Second)
		capped.Within(4 * time.Second)
		timer("tied").Reset(3 * time.Second)
		l.NewTimer(victim.Stop).Reset(2 * time.Second)
		victim.Reset(2 * time.Second) // due in the same round as its killer
		runFor(l, time.Minute)
		if want := []string{"capped 3s", "tied 3s", "moved 5s"}; !slices.Equal(fired, want) {
			t.Errorf("got %q, want %q", fired, want)
		}
	})
}

func TestWhatWasPostedBeforeALateStartPrecedesEveryTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New()
		var done []string
		l.Post(func() { done = append(done, "configure") })
		l.NewTimer(func() { done = append(done, "review") }).Reset(time.Second)
		time.Sleep(2 * time.Second)
		runFor(l, time.Minute)
		if want := []string{"configure", "review"}; !slices.Equal(done, want) {
			t.Errorf("got %q, want %q", done, want)
		}
	})
}

func TestBusyTimerDoesNotStarveTheQueue(t *testing.T) {
	l := New()
	var busy *Timer
	ctx, cancel := context.WithCancel(t.Context())
	busy = l.NewTimer(func() { busy.Reset(0); l.Post(cancel) })
	busy.Reset(0)
	l.Run(ctx)
	if !busy.Running() {
		t.Error("the timer stopped")
	}
}

func TestSendWaitsForTheLoopAndPostDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, done := New(), 0
		for range 2 * backlog {
			l.Post(func() { done++ })
		}
		sent := make(chan bool, 2*backlog)
		go func() {
			for range 2 * backlog {
				sent <- l.Send(func() { done++ })
			}
		}()
		if synctest.Wait(); len(sent) != backlog {
			t.Errorf("%d were sent to a loop that is not running, want %d", len(sent), backlog)
		}
		if runFor(l, time.Second); done != 4*backlog {
			t.Errorf("%d of %d functions ran", done, 4*backlog)
		}
		if _, err := Ask(t.Context(), l, func() int { return 1 }); !errors.Is(err, ErrStopped) || l.Send(func() {}) {
			t.Errorf("a loop that has ended takes work: %v", err)
		}
	})
}

func TestSuperviseRestartsAfterAPanicWithBackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		var gaps []time.Duration
		last := time.Now()
		Supervise(ctx, slog.New(slog.DiscardHandler), func(attempt context.Context) error {
			go func() { <-attempt.Done() }() // would deadlock the bubble if the attempt's context outlived it
			switch gaps = append(gaps, time.Since(last)); len(gaps) {
			case 4:
				time.Sleep(time.Hour)
			case 5:
				cancel()
			}
			last = time.Now()
			panic("broken")
		})
		if want := []time.Duration{0, 100e6, 200e6, 400e6, 100e6}; !slices.Equal(gaps, want) {
			t.Errorf("got %v, want %v", gaps, want)
		}
	})
}

// With the race detector, this crashes the runtime if a loop waits on a Go timer
// that is already due.
func TestLoopsWithTimersDueRunSideBySide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rounds = 20000
		var fired [4]int
		var running sync.WaitGroup
		for i := range fired {
			l := New()
			var timer *Timer
			timer = l.NewTimer(func() {
				if fired[i]++; fired[i] < rounds {
					timer.Reset(0)
				}
			})
			timer.Reset(0)
			running.Go(func() { runFor(l, time.Second) })
		}
		if running.Wait(); slices.Min(fired[:]) != rounds {
			t.Errorf("got %v", fired)
		}
	})
}
