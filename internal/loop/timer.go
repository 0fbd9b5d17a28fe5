package loop

import (
	"container/heap"
	"time"
)

// A Timer runs a function on its loop. Only the loop's goroutine may use it;
// in return, a timer that was stopped never fires.
type Timer struct {
	loop     *Loop
	fire     func()
	deadline time.Time
	order    uint64
	index    int // in the heap, or -1 when not running
}

// NewTimer returns a timer that is not running.
func (l *Loop) NewTimer(fire func()) *Timer {
	return &Timer{loop: l, fire: fire, index: -1}
}

// Reset makes the timer fire once after d, whether or not it was running.
func (t *Timer) Reset(d time.Duration) {
	t.loop.armed++
	t.deadline, t.order = time.Now().Add(d), t.loop.armed
	if t.Running() {
		heap.Fix(&t.loop.timers, t.index)
	} else {
		heap.Push(&t.loop.timers, t)
	}
}

// Within makes the timer fire after d, unless it is due sooner.
func (t *Timer) Within(d time.Duration) {
	if !t.Running() || t.Remaining() > d {
		t.Reset(d)
	}
}

// Stop cancels the timer if it is running.
func (t *Timer) Stop() {
	if t.Running() {
		heap.Remove(&t.loop.timers, t.index)
	}
}

// Running reports whether the timer has yet to fire.
func (t *Timer) Running() bool { return t.index >= 0 }

// Remaining is the time until the timer fires, or zero if it is not running.
func (t *Timer) Remaining() time.Duration {
	if !t.Running() {
		return 0
	}
	return max(time.Until(t.deadline), 0)
}

// fireTimers runs the timers that are due and returns the next deadline. One
// that is started meanwhile waits for the next round, so that a timer which
// keeps restarting itself cannot starve the queues.
func (l *Loop) fireTimers() (next time.Time, ok bool) {
	now, armed := time.Now(), l.armed
	for len(l.timers) > 0 {
		t := l.timers[0]
		if t.deadline.After(now) || t.order > armed {
			return t.deadline, true
		}
		t.Stop()
		t.fire()
	}
	return time.Time{}, false
}

type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	if h[i].deadline.Equal(h[j].deadline) {
		return h[i].order < h[j].order
	}
	return h[i].deadline.Before(h[j].deadline)
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], t.index = nil, -1
	*h = (*h)[:last]
	return t
}
