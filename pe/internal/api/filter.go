package api

import (
	"net/netip"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
)

// A filter makes the tests that a row must all pass. A test serves one goroutine.
type filter []func() valueTest

func (q *rowQuery) filter(fields rowFields, vrf *string) (keep filter, values wanted, err error) {
	where, values := q.Where, wanted{}
	if vrf != nil {
		where = append(where, "vrf="+*vrf)
	}
	for _, condition := range where {
		key, value, hasValue := strings.Cut(condition, "=")
		field, err := fields.named("where", key)
		if err != nil {
			return nil, nil, err
		} else if !hasValue {
			return nil, nil, wrong("query.where", "%q has no value; write %s=VALUE", key, key)
		}
		value = canonical(field.Type, value)
		keep, values[key] = append(keep, func() valueTest { return having(field, value) }), value
	}
	if len(q.Labels) > 0 {
		keep = append(keep, func() valueTest { return q.labelsMatch })
	}
	if q.Search != "" {
		keep = append(keep, func() valueTest { return fields.search(q.Search) })
	}
	return keep, values, nil
}

// canonical spells an address or a prefix as the rows do: IPv6 has many spellings.
func canonical(t reflect.Type, value string) string {
	if t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if address, err := netip.ParseAddr(value); err == nil && t == reflect.TypeFor[netip.Addr]() {
		return address.String()
	}
	if prefix, err := netip.ParsePrefix(value); err == nil && t == reflect.TypeFor[netip.Prefix]() {
		return prefix.String()
	}
	return value
}

func having(field reflect.StructField, value string) valueTest {
	has := wordTest(field.Type, func(word []byte) bool { return string(word) == value })
	return func(row reflect.Value) bool { return has(row.FieldByIndex(field.Index)) }
}

func (q *rowQuery) labelsMatch(row reflect.Value) bool {
	return q.matches(valueAs[map[string]string](row.FieldByName("Labels")))
}

// search looks in every field that is set, and is not just true.
func (f rowFields) search(text string) valueTest {
	type column struct {
		index []int
		has   valueTest
	}
	var columns []column
	for _, field := range f {
		if field.Type.Kind() != reflect.Bool {
			columns = append(columns, column{field.Index, wordTest(field.Type, containing(text))})
		}
	}
	return func(row reflect.Value) bool {
		for _, c := range columns {
			if v := row.FieldByIndex(c.index); !v.IsZero() && c.has(v) {
				return true
			}
		}
		return false
	}
}

const (
	rowsPerCore = 10_000 // fewer are not worth a goroutine
	mostCores   = 4      // a query leaves the rest of a large machine to the protocols
)

// passing returns the numbers of the rows that pass, in order. A long table is shared among cores.
func (f filter) passing(rows reflect.Value) []int {
	n := rows.Len()
	shares := make([][]int, max(1, min(n/rowsPerCore, mostCores, runtime.GOMAXPROCS(0))))
	var others sync.WaitGroup
	for i := 1; i < len(shares); i++ {
		others.Go(func() { shares[i] = f.between(rows, i*n/len(shares), (i+1)*n/len(shares)) })
	}
	shares[0] = f.between(rows, 0, n/len(shares))
	others.Wait()
	return slices.Concat(shares...)
}

func (f filter) between(rows reflect.Value, from, to int) []int {
	tests := make([]valueTest, len(f))
	for i, newTest := range f {
		tests[i] = newTest()
	}
	kept := make([]int, 0, to-from)
	for i := from; i < to; i++ {
		if !slices.ContainsFunc(tests, func(test valueTest) bool { return !test(rows.Index(i)) }) {
			kept = append(kept, i)
		}
	}
	return kept
}
