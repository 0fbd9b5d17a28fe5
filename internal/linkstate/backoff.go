package linkstate

import "time"

// A Backoff paces a job that is wanted at once after a lone change, yet must
// not run without pause while changes keep coming: an SPF, or issuing an LSA.
type Backoff struct {
	// Initial is the least delay between a change and the run that it causes.
	Initial time.Duration
	// Hold is the least gap between the first two runs. Each further run doubles it.
	Hold time.Duration
	// Max bounds the gap. Twice as long without a run brings it back to Hold.
	Max time.Duration
}

// A Streak counts the runs of a job since it was last quiet. It is all the
// state that a job needs beside the time of its last run, and is one byte
// because every LSA has one. The zero Streak has never run.
type Streak uint8

// Delay returns how long to wait after a change, when the job last ran idle ago.
func (b Backoff) Delay(s Streak, idle time.Duration) time.Duration {
	return max(b.Initial, b.gap(s)-idle)
}

// Ran returns the streak after one more run, which came idle after the last.
func (b Backoff) Ran(s Streak, idle time.Duration) Streak {
	switch {
	case s == 0 || idle >= 2*b.Max:
		return 1
	case b.Hold > 0 && b.gap(s) < b.Max:
		return s + 1
	}
	return s
}

func (b Backoff) gap(s Streak) time.Duration {
	if s == 0 {
		return 0
	}
	gap := b.Hold
	for ; s > 1 && gap < b.Max; s-- {
		gap *= 2
	}
	return min(gap, b.Max)
}
