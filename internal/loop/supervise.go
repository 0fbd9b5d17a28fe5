package loop

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync/atomic"
	"time"
)

const (
	firstRestartDelay = 100 * time.Millisecond
	maxRestartDelay   = 30 * time.Second
)

// Supervise calls run until ctx ends, again each time that it returns or
// panics. The pause between calls doubles while they keep failing quickly.
// The context given to run ends with that call, taking its goroutines along.
func Supervise(ctx context.Context, log *slog.Logger, run func(context.Context) error) {
	delay := firstRestartDelay
	for {
		started := time.Now()
		err := attempt(ctx, log, run)
		if ctx.Err() != nil {
			return
		}
		if time.Since(started) > maxRestartDelay {
			delay = firstRestartDelay
		}
		log.Error("restarting", "reason", err, "after", delay)
		select {
		case <-ctx.Done():
			return
		case <-time.After(delay):
		}
		delay = min(2*delay, maxRestartDelay)
	}
}

// Renew supervises the engine in current, which runs until its context ends. One
// that panics is replaced with a fresh one, which starts from nothing.
func Renew[E any](ctx context.Context, log *slog.Logger, current *atomic.Pointer[E], fresh func() *E, run func(*E, context.Context)) {
	Supervise(ctx, log, func(ctx context.Context) error {
		defer func() {
			if ctx.Err() == nil {
				current.Store(fresh())
			}
		}()
		run(current.Load(), ctx)
		return nil
	})
}

func attempt(ctx context.Context, log *slog.Logger, run func(context.Context) error) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v", cause)
			log.Error("panic", "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	return run(ctx)
}
