package nsm

import (
	"errors"
	"sync"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// The labels that are handed out. Those below are kept for static use and for
// segment routing's usual global block; Linux cannot route the very last one.
const (
	FirstDynamicLabel mpls.Label = 24000
	LastDynamicLabel             = mpls.MaxLabel - 1
)

// ErrNoLabels means that every dynamic label is in use.
var ErrNoLabels = errors.New("all local labels are in use")

// Labels hands out local labels to named owners, such as "vrf acme" or
// "ldp 10.0.0.2/32". It works round the range, so a released label rests as
// long as possible before packets in flight could meet its next owner.
type Labels struct {
	// Held has each owner's label. Only Labels writes it.
	Held Topic[string, mpls.Label]

	mu        sync.Mutex
	taken     map[mpls.Label]struct{}
	unclaimed map[string]struct{} // restored, and not yet asked for
	next      mpls.Label
}

func newLabels() *Labels {
	return &Labels{taken: map[mpls.Label]struct{}{}, unclaimed: map[string]struct{}{}, next: FirstDynamicLabel}
}

// Acquire returns the owner's label: the same one until Release, across a
// restart of the daemon too. A module that is merely stopping releases nothing.
func (l *Labels) Acquire(owner string) (mpls.Label, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if label, ok := l.Held.Get(owner); ok {
		delete(l.unclaimed, owner)
		return label, nil
	}
	if len(l.taken) > int(LastDynamicLabel-FirstDynamicLabel) {
		return 0, ErrNoLabels
	}
	for {
		if label := l.step(); l.hold(owner, label) {
			return label, nil
		}
	}
}

func (l *Labels) step() mpls.Label {
	if l.next > LastDynamicLabel {
		l.next = FirstDynamicLabel
	}
	l.next++
	return l.next - 1
}

func (l *Labels) hold(owner string, label mpls.Label) bool {
	if _, taken := l.taken[label]; taken {
		return false
	}
	l.taken[label] = struct{}{}
	l.Held.Set(owner, label)
	return true
}

// Release gives back the owner's label, if it has one.
func (l *Labels) Release(owner string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.release(owner)
}

func (l *Labels) release(owner string) {
	if label, ok := l.Held.Get(owner); ok {
		delete(l.taken, label)
		delete(l.unclaimed, owner)
		l.Held.Delete(owner)
	}
}

// Restore reserves a previous run's labels for their owners. It comes before
// the first Acquire.
func (l *Labels) Restore(held map[string]mpls.Label) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for owner, label := range held {
		if label >= FirstDynamicLabel && label <= LastDynamicLabel && l.hold(owner, label) {
			l.unclaimed[owner] = struct{}{}
			l.next = max(l.next, label+1)
		}
	}
}

// Position is how far round the range the labels have been handed out.
func (l *Labels) Position() mpls.Label {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.next
}

// Resume goes on from a previous run's Position. It comes after Restore.
func (l *Labels) Resume(position mpls.Label) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.next = max(position, FirstDynamicLabel)
}

// Skip passes over free labels that the previous run may have handed out and not saved.
func (l *Labels) Skip(count int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for count = min(count, int(LastDynamicLabel-FirstDynamicLabel)-len(l.taken)); count > 0; {
		if _, taken := l.taken[l.step()]; !taken {
			count--
		}
	}
}

// ReleaseUnclaimed frees the restored labels whose owners have not come back.
func (l *Labels) ReleaseUnclaimed() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for owner := range l.unclaimed {
		l.release(owner)
	}
}
