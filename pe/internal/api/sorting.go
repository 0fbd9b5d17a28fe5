package api

import (
	"cmp"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"time"
)

// A sorting puts the numbers of rows in the order of one field. Equal rows keep theirs.
type sorting struct {
	rows    []int
	field   func(row int) reflect.Value
	reverse bool
	// first is how many rows are wanted, or zero for all. The rest of the list is spoilt.
	first int
}

// by takes the field's type. Each value is read once, into a key that is quick to compare.
func (s sorting) by(t reflect.Type) {
	switch zero := reflect.Zero(t); {
	case zero.CanInt():
		sortBy(s, reflect.Value.Int, cmp.Compare)
	case zero.CanUint():
		sortBy(s, reflect.Value.Uint, cmp.Compare)
	case zero.CanFloat():
		sortBy(s, reflect.Value.Float, cmp.Compare)
	case t == reflect.TypeFor[*uint32]():
		sortBy(s, optionalNumber, cmp.Compare)
	case t.Kind() == reflect.String:
		sortBy(s, reflect.Value.String, cmp.Compare)
	case t == reflect.TypeFor[netip.Addr]():
		sortBy(s, valueAs[netip.Addr], netip.Addr.Compare)
	case t == reflect.TypeFor[netip.Prefix]():
		sortBy(s, valueAs[netip.Prefix], comparePrefixes)
	case t == reflect.TypeFor[time.Time]():
		sortBy(s, valueAs[time.Time], time.Time.Compare)
	default:
		var text []byte
		var last string
		write := writerOf(t)
		sortBy(s, func(v reflect.Value) string {
			if text = write(text[:0], v); string(text) != last {
				last = string(text)
			}
			return last
		}, cmp.Compare)
	}
}

func sortBy[Key any](s sorting, keyOf func(reflect.Value) Key, compare func(a, b Key) int) {
	type entry struct {
		key Key
		row int
	}
	order := func(a, b entry) int {
		switch order := compare(a.key, b.key); {
		case order == 0:
			return a.row - b.row
		case s.reverse:
			return -order
		default:
			return order
		}
	}
	// Whenever the entries fill their room, all but the first are dropped, and the
	// last of those then bars most that follow.
	first, bounded := min(cmp.Or(s.first, len(s.rows)), len(s.rows)), false
	entries := make([]entry, 0, min(4*first, len(s.rows)))
	for _, row := range s.rows {
		if len(entries) == cap(entries) {
			slices.SortFunc(entries, order)
			entries, bounded = entries[:first], true
		}
		if e := (entry{keyOf(s.field(row)), row}); !bounded || order(e, entries[first-1]) < 0 {
			entries = append(entries, e)
		}
	}
	slices.SortFunc(entries, order)
	for i, e := range entries {
		s.rows[i] = e.row
	}
}

func valueAs[T any](v reflect.Value) T {
	value, _ := reflect.TypeAssert[T](v)
	return value
}

func optionalNumber(v reflect.Value) int64 {
	if v.IsNil() {
		return math.MinInt64
	}
	return int64(v.Elem().Uint())
}

// comparePrefixes is for masked ones, which spares it most of the work of [netip.Prefix.Compare].
func comparePrefixes(a, b netip.Prefix) int {
	return cmp.Or(a.Addr().Compare(b.Addr()), a.Bits()-b.Bits())
}
