package loop

import (
	"context"
	"slices"
)

const (
	// turnSize is how many items Collect visits before the loop does something else.
	turnSize = 64
	// longTurnSize is the same for Sweep.
	longTurnSize = 1024
)

// Collect is Ask for a long walk. It gets the items from list, and has visit
// append each one's rows, a few at a time so that packets and timers need not
// wait for the end. An item may have been retired by the time of its visit.
func Collect[Item, Row any](ctx context.Context, l *Loop, list func() []Item, visit func([]Row, Item) []Row) ([]Row, error) {
	items, err := Ask(ctx, l, list)
	if err != nil {
		return nil, err
	}
	return inTurns(ctx, l, items, turnSize, visit)
}

// Sweep is Collect for very many items, of which each costs a look-up or two.
func Sweep[Item, Row any](ctx context.Context, l *Loop, items []Item, visit func([]Row, Item) []Row) ([]Row, error) {
	return inTurns(ctx, l, items, longTurnSize, visit)
}

func inTurns[Item, Row any](ctx context.Context, l *Loop, items []Item, size int, visit func([]Row, Item) []Row) ([]Row, error) {
	rows := slices.Grow([]Row(nil), len(items))
	for turn := range slices.Chunk(items, size) {
		if err := Do(ctx, l, func() {
			for _, item := range turn {
				rows = visit(rows, item)
			}
		}); err != nil {
			return nil, err
		}
	}
	return rows, nil
}
