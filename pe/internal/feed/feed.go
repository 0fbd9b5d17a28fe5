// Package feed keeps the latest entries of a stream for any number of readers.
// The writer never waits for them: one that falls behind learns how much it missed.
package feed

import "sync"

// A Feed is a ring of entries, which are numbered from 1.
type Feed[T any] struct {
	mu      sync.Mutex
	size    uint64
	entries []T
	last    uint64
	grown   chan struct{} // nil unless a reader waits
}

// New returns a feed that keeps size entries.
func New[T any](size int) *Feed[T] { return &Feed[T]{size: uint64(size)} }

// Add appends an entry, in place of the oldest if the feed is full.
func (f *Feed[T]) Add(entry T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.last < f.size {
		f.entries = append(f.entries, entry)
	} else {
		f.entries[f.last%f.size] = entry
	}
	f.last++
	if f.grown != nil {
		close(f.grown)
		f.grown = nil
	}
}

// Last is the number of the latest entry, or 0.
func (f *Feed[T]) Last() uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.last
}

// A Batch is what a reader has yet to see.
type Batch[T any] struct {
	// Missed counts the entries before these that are no longer kept.
	Missed  uint64
	Entries []T
	// Last is the number to read on from.
	Last uint64
	// More is closed once there is an entry after Last.
	More <-chan struct{}
}

// After returns the entries that follow the one with a number up to [Feed.Last].
func (f *Feed[T]) After(number uint64) Batch[T] {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.grown == nil {
		f.grown = make(chan struct{})
	}
	start := max(number, f.last-uint64(len(f.entries)))
	batch := Batch[T]{Missed: start - number, Entries: make([]T, 0, f.last-start), Last: f.last, More: f.grown}
	for n := start; n < f.last; n++ {
		batch.Entries = append(batch.Entries, f.entries[n%f.size])
	}
	return batch
}

// Before returns the number to read on from to get the latest count entries that
// are wanted, or as many as are kept.
func (f *Feed[T]) Before(count int, wanted func(T) bool) uint64 {
	if count == 0 {
		return f.Last()
	}
	kept := f.After(0)
	i := len(kept.Entries)
	for i > 0 && count > 0 {
		if i--; wanted(kept.Entries[i]) {
			count--
		}
	}
	return kept.Missed + uint64(i)
}
