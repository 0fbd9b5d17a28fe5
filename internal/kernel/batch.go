package kernel

import (
	"fmt"
	"iter"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
)

// A batch collects changes, each with what to do about its outcome.
type batch struct {
	requests []rtnl.Request
	then     []func(error)
}

// add queues a change. Then may be nil.
func (b *batch) add(request rtnl.Request, then func(error)) {
	b.requests, b.then = append(b.requests, request), append(b.then, then)
}

// commit sends the batch and empties it.
func (r *Reconciler) commit(b *batch) {
	var first error
	refused := 0
	for i, err := range r.debugged(b.requests, r.conn.Do(b.requests...)) {
		if b.then[i] != nil {
			b.then[i](err)
		}
		if err != nil {
			if refused++; first == nil {
				first = err
			}
		}
	}
	if refused > 0 {
		r.bus.KernelErrors.Add(uint64(refused - 1)) // failed counts one.
		r.failed(fmt.Errorf("the kernel refused %d of %d changes: %w", refused, len(b.requests), first))
	}
	*b = batch{}
}

// refusal is the fault of an object after an attempt to write it.
func refusal(err error) string {
	if err == nil {
		return ""
	}
	return "the kernel refused it: " + err.Error()
}

type set[T comparable] map[T]struct{}

func (s set[T]) add(member T) { s[member] = struct{}{} }

// take empties the set and returns what it held.
func (s *set[T]) take() set[T] {
	held := *s
	*s = set[T]{}
	return held
}

func (s set[T]) has(member T) bool {
	_, ok := s[member]
	return ok
}

func (s set[T]) addAll(members iter.Seq[T]) {
	for member := range members {
		s.add(member)
	}
}
