package loop

import (
	"slices"
	"testing"
)

func TestCollectLetsOtherWorkIn(t *testing.T) {
	l := New()
	go l.Run(t.Context())
	items := make([]int, 3*turnSize+1)
	for i := range items {
		items[i] = i
	}
	var visited, visitedBeforeOther int
	rows, err := Collect(t.Context(), l, func() []int { return items }, func(rows []int, item int) []int {
		if visited++; item == 0 {
			l.Post(func() { visitedBeforeOther = visited })
		}
		return append(rows, item)
	})
	if err != nil || !slices.Equal(rows, items) {
		t.Errorf("got %v, %v", rows, err)
	}
	if visitedBeforeOther != turnSize {
		t.Errorf("other work waited for %d items, want %d", visitedBeforeOther, turnSize)
	}
}
