package nsm

import (
	"maps"
	"math"
	"slices"
	"sync"
)

// A Topic is a map that can be watched. Its zero value is ready for use.
type Topic[K comparable, V any] struct {
	mu       sync.Mutex
	values   map[K]V
	watchers []*watcher[K, V]
}

// A Change is the present state of one key. A deletion may name a key that the
// watcher never saw, and an update may repeat what it already knows.
type Change[K comparable, V any] struct {
	Key     K
	Value   V // zero if Deleted
	Deleted bool
}

// A Batch holds each changed key once, in the order that they first changed.
type Batch[K comparable, V any] struct {
	Changes []Change[K, V]
	// EndOfSnapshot is set on one batch, which may be empty: with it, the
	// watcher has seen all that the topic held when the watch began.
	EndOfSnapshot bool
}

// MaxBatch bounds a batch, so that a watcher's timers run between batches.
const MaxBatch = 1024

// An Executor runs functions one at a time on the watcher's goroutine. Post
// must neither block nor run the function itself. A *loop.Loop is one.
type Executor interface {
	Post(func())
}

type watcher[K comparable, V any] struct {
	topic  *Topic[K, V]
	on     Executor
	handle func(Batch[K, V])
	limit  int // of a batch

	// Guarded by the topic's lock.
	queue      []K
	queued     map[K]struct{}
	inSnapshot int // keys at the head of the queue; -1 after the mark
	scheduled  bool
	cancelled  bool
}

// Set publishes a value.
func (t *Topic[K, V]) Set(key K, value V) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.set(key, value)
}

func (t *Topic[K, V]) set(key K, value V) {
	if t.values == nil {
		t.values = map[K]V{}
	}
	t.values[key] = value
	t.changed(key)
}

// Delete withdraws a key, if it is there.
func (t *Topic[K, V]) Delete(key K) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.delete(key)
}

func (t *Topic[K, V]) delete(key K) {
	if _, ok := t.values[key]; ok {
		delete(t.values, key)
		t.changed(key)
	}
}

// Update makes several changes as one: no reader sees only some of them, but for
// a watcher whose batches are bounded.
func (t *Topic[K, V]) Update(changes []Change[K, V]) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, change := range changes {
		if change.Deleted {
			t.delete(change.Key)
		} else {
			t.set(change.Key, change.Value)
		}
	}
}

// Get returns the present value of a key.
func (t *Topic[K, V]) Get(key K) (V, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	value, ok := t.values[key]
	return value, ok
}

// Len is the number of keys.
func (t *Topic[K, V]) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.values)
}

// Snapshot returns a copy of the whole topic.
func (t *Topic[K, V]) Snapshot() map[K]V {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.values)
}

// Watch has the executor call handle with the topic's contents and then with
// its changes. The watcher must call cancel when it ends; called from the
// executor's goroutine, no batch follows it.
func (t *Topic[K, V]) Watch(on Executor, handle func(Batch[K, V])) (cancel func()) {
	return t.watch(on, MaxBatch, handle)
}

// WatchWhole is Watch with no bound on a batch, so that none splits an Update.
func (t *Topic[K, V]) WatchWhole(on Executor, handle func(Batch[K, V])) (cancel func()) {
	return t.watch(on, math.MaxInt, handle)
}

func (t *Topic[K, V]) watch(on Executor, limit int, handle func(Batch[K, V])) (cancel func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	w := &watcher[K, V]{topic: t, on: on, handle: handle, limit: limit, inSnapshot: len(t.values)}
	t.watchers = append(t.watchers, w)
	for key := range t.values {
		w.enqueue(key)
	}
	w.schedule()
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		w.cancelled = true
		t.watchers = slices.DeleteFunc(t.watchers, func(other *watcher[K, V]) bool { return other == w })
	}
}

// CatchUp hands an executor's watchers all the changes that wait for them. It
// must be called on that executor's goroutine, outside any handler.
func (t *Topic[K, V]) CatchUp(on Executor) {
	t.mu.Lock()
	var due []*watcher[K, V] // once for each batch
	for _, w := range t.watchers {
		for n := len(w.queue); w.on == on && n > 0; n -= w.limit {
			due = append(due, w)
		}
	}
	t.mu.Unlock()
	for _, w := range due {
		w.deliver()
	}
}

// Waiting lists the keys whose changes an executor's watchers have yet to be handed.
func (t *Topic[K, V]) Waiting(on Executor) (keys []K) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.watchers {
		if w.on == on {
			keys = append(keys, w.queue...)
		}
	}
	return keys
}

func (t *Topic[K, V]) changed(key K) {
	for _, w := range t.watchers {
		w.enqueue(key)
		w.schedule()
	}
}

func (w *watcher[K, V]) enqueue(key K) {
	if _, ok := w.queued[key]; ok {
		return
	}
	if w.queued == nil {
		w.queued = map[K]struct{}{}
	}
	w.queued[key] = struct{}{}
	w.queue = append(w.queue, key)
}

func (w *watcher[K, V]) schedule() {
	if !w.scheduled {
		w.scheduled = true
		w.on.Post(w.deliver)
	}
}

func (w *watcher[K, V]) deliver() {
	if batch, ok := w.next(); ok {
		w.handle(batch)
	}
}

func (w *watcher[K, V]) next() (batch Batch[K, V], ok bool) {
	w.topic.mu.Lock()
	defer w.topic.mu.Unlock()
	if w.cancelled {
		return batch, false
	}
	n := min(len(w.queue), w.limit)
	batch.Changes = make([]Change[K, V], n)
	for i, key := range w.queue[:n] {
		value, present := w.topic.values[key]
		batch.Changes[i] = Change[K, V]{Key: key, Value: value, Deleted: !present}
		delete(w.queued, key)
	}
	batch.EndOfSnapshot = w.inSnapshot >= 0 && w.inSnapshot <= n
	if w.inSnapshot > n {
		w.inSnapshot -= n
	} else {
		w.inSnapshot = -1
	}
	w.queue, w.scheduled = w.queue[n:], false
	if len(w.queue) > 0 {
		w.schedule()
	} else {
		w.queue, w.queued = nil, nil // give back the memory of a burst
	}
	return batch, n > 0 || batch.EndOfSnapshot
}
