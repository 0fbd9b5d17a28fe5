package nsm

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

// A queue is an executor that runs only when told to.
type queue []func()

func (q *queue) Post(f func()) { *q = append(*q, f) }

func (q *queue) step() bool {
	if len(*q) == 0 {
		return false
	}
	f := (*q)[0]
	*q = (*q)[1:]
	f()
	return true
}

func (q *queue) drain() {
	for more := true; more; {
		more = q.step()
	}
}

func TestSlowWatcherCostsOneEntryPerKey(t *testing.T) {
	var topic Topic[string, int]
	var q queue
	var seen []Change[string, int]
	cancel := topic.Watch(&q, func(b Batch[string, int]) { seen = append(seen, b.Changes...) })
	for i := range 10000 {
		topic.Set("busy", i)
		topic.Set("gone", i)
	}
	topic.Delete("gone")
	q.drain()
	topic.Set("late", 1)
	cancel()
	q.drain()
	if want := []Change[string, int]{{Key: "busy", Value: 9999}, {Key: "gone", Deleted: true}}; !slices.Equal(seen, want) {
		t.Errorf("got %v, want %v", seen, want)
	}
}

// However writes and deliveries interleave, a watcher sees one end-of-snapshot
// mark, not before every old key, and ends with what the topic holds.
func TestWatcherConverges(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		var topic Topic[int, int]
		var q queue
		unseen := map[int]bool{}
		for key := range int(seed) * 70 {
			topic.Set(key, -1)
			unseen[key] = true
		}
		copied, marks := map[int]int{}, 0
		topic.Watch(&q, func(b Batch[int, int]) {
			for _, c := range b.Changes {
				if copied[c.Key] = c.Value; c.Deleted {
					delete(copied, c.Key)
				}
				delete(unseen, c.Key)
			}
			if b.EndOfSnapshot {
				if marks++; len(unseen) > 0 {
					t.Errorf("seed %d: the mark came before %d keys", seed, len(unseen))
				}
			}
		})
		for i := range 3000 {
			switch key := random.IntN(4000); {
			case key < 8:
				q.step()
			case i%3 == 0:
				topic.Delete(key)
			default:
				topic.Set(key, i)
			}
		}
		if q.drain(); marks != 1 || !maps.Equal(copied, topic.Snapshot()) {
			t.Errorf("seed %d: %d marks, %d of %d keys", seed, marks, len(copied), topic.Len())
		}
	}
}

func TestWatcherCanHaveALargeUpdateWholeOrCatchUpWithIt(t *testing.T) {
	var topic Topic[int, int]
	var q, elsewhere queue
	var whole, bounded []int
	topic.WatchWhole(&q, func(b Batch[int, int]) { whole = append(whole, len(b.Changes)) })
	topic.Watch(&q, func(b Batch[int, int]) { bounded = append(bounded, len(b.Changes)) })
	topic.Watch(&elsewhere, func(Batch[int, int]) { t.Error("another executor's watcher was run") })
	changes := make([]Change[int, int], 2*MaxBatch+1)
	for i := range changes {
		changes[i].Key = i
	}
	topic.Update(changes)
	topic.CatchUp(&q)
	for range 2 {
		if !slices.Equal(whole, []int{len(changes)}) || !slices.Equal(bounded, []int{MaxBatch, MaxBatch, 1}) {
			t.Errorf("the batches had %v and %v changes", whole, bounded)
		}
		q.drain()
	}
}
