// Package loop gives a protocol instance the one goroutine that owns its state.
//
// Packets, timers, bus updates, configuration and queries all reach the owner
// as functions that the loop runs one at a time, so the state needs no lock.
// The loop uses only channels and the time package, and so runs unchanged under
// testing/synctest.
package loop

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

// ErrStopped is the answer of a loop that has ended.
var ErrStopped = errors.New("the module is stopped or restarting")

// backlog is how many functions Send lets wait before it blocks.
const backlog = 256

// A Loop runs functions in turn. It runs once: make a new one to restart.
type Loop struct {
	sent   chan func()
	wake   chan struct{}
	done   chan struct{}
	timers timerHeap
	armed  uint64 // counts timer starts, to order equal deadlines

	mu      sync.Mutex
	posted  []func()
	stopped bool
}

// New returns a loop that accepts work at once and does it when Run is called.
func New() *Loop {
	return &Loop{
		sent: make(chan func(), backlog),
		wake: make(chan struct{}, 1),
		done: make(chan struct{}),
	}
}

// Post queues f and never blocks. It may be called from the loop itself. The
// queue has no bound, so whatever a peer can cause at will must use Send.
// Posted functions keep their order, and so do sent ones, but not between them.
func (l *Loop) Post(f func()) {
	l.mu.Lock()
	if !l.stopped {
		l.posted = append(l.posted, f)
	}
	l.mu.Unlock()
	l.rouse()
}

func (l *Loop) rouse() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Send queues f, waiting while the loop is behind. It reports false once the
// loop has ended. It must not be called from the loop itself.
func (l *Loop) Send(f func()) bool {
	select {
	case <-l.done:
		return false
	default:
	}
	select {
	case l.sent <- f:
		return true
	case <-l.done:
		return false
	}
}

// Done is closed when Run has returned or panicked.
func (l *Loop) Done() <-chan struct{} { return l.done }

// Run does the queued work and fires timers until ctx ends. The caller owns the
// state before and after, and so can set up and tear down without the loop.
// What was posted before Run, such as a first configuration, precedes every timer.
func (l *Loop) Run(ctx context.Context) {
	defer l.stop()
	alarm := time.NewTimer(time.Hour)
	defer alarm.Stop()
	if ctx.Err() == nil {
		l.runPosted()
	}
	for ctx.Err() == nil {
		// The alarm is never set to, or awaited at, a time that has come. Under
		// synctest, Go 1.26 runs such a timer on the caller's thread with race
		// detector state that all threads share, and two at once crash it.
		var due <-chan time.Time
		next, pending := l.fireTimers()
		if wait := time.Until(next); wait > 0 {
			alarm.Reset(wait)
			due = alarm.C
		} else if pending {
			l.rouse()
		}
		select {
		case <-ctx.Done():
		case <-due:
		case f := <-l.sent:
			f()
		case <-l.wake:
			l.runPosted()
		}
	}
}

func (l *Loop) runPosted() {
	l.mu.Lock()
	posted := l.posted
	l.posted = nil
	l.mu.Unlock()
	for _, f := range posted {
		f()
	}
}

func (l *Loop) stop() {
	l.mu.Lock()
	l.stopped, l.posted = true, nil
	l.mu.Unlock()
	close(l.done)
}

// Ask runs view on the loop, after everything posted so far, and returns its
// result. The result must share no memory that the loop goes on changing.
func Ask[T any](ctx context.Context, l *Loop, view func() T) (T, error) {
	answer := make(chan T, 1)
	l.Post(func() { answer <- view() })
	var none T
	select {
	case value := <-answer:
		return value, nil
	case <-l.done:
		return none, ErrStopped
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// Do runs f on the loop, after everything posted so far, and waits for it.
func Do(ctx context.Context, l *Loop, f func()) error {
	_, err := Ask(ctx, l, func() struct{} { f(); return struct{}{} })
	return err
}

// Rows asks for a table, and sorts it off the loop, which has better things to do.
func Rows[Row any](ctx context.Context, l *Loop, list func() []Row, compare func(a, b Row) int) ([]Row, error) {
	rows, err := Ask(ctx, l, list)
	slices.SortFunc(rows, compare)
	return rows, err
}
