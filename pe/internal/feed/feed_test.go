package feed

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestReadersGetWhatIsKeptAndCountTheRest(t *testing.T) {
	const size = 7
	random := rand.New(rand.NewPCG(1, 2))
	f := New[int](size)
	var all []int
	for n := range 200 {
		after := random.IntN(len(all) + 1)
		start := max(after, len(all)-size)
		batch := f.After(uint64(after))
		if !slices.Equal(batch.Entries, all[start:]) || batch.Missed != uint64(start-after) || batch.Last != uint64(len(all)) {
			t.Fatalf("after %d of %d: %+v", after, len(all), batch)
		}
		select {
		case <-batch.More:
			t.Fatal("a reader was woken for nothing")
		default:
		}
		f.Add(n)
		all = append(all, n)
		<-batch.More
	}
}

func TestBeforeCountsOnlyWhatIsWanted(t *testing.T) {
	f := New[int](6)
	for n := 1; n <= 10; n++ {
		f.Add(n)
	}
	for count, want := range map[int][]int{0: {}, 1: {9, 10}, 2: {7, 8, 9, 10}, 99: {5, 6, 7, 8, 9, 10}} {
		batch := f.After(f.Before(count, func(n int) bool { return n%2 == 1 }))
		if !slices.Equal(batch.Entries, want) || batch.Missed != 0 {
			t.Errorf("%d odd ones: %+v", count, batch)
		}
	}
}
