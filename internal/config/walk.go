package config

import (
	"fmt"
	"reflect"
	"strconv"
	"sync"
)

// A Visit is told of a value, its place and the tag of its key, and returns its replacement.
type Visit[V any] func(value V, at Problems, tag reflect.StructTag) V

// Replace returns a section in which each V that is set, however deep, has been
// replaced. The original stays as it is, and shares what holds no V.
func Replace[V, S any](section S, at Problems, visit Visit[V]) S {
	visit.within(reflect.ValueOf(&section).Elem(), at, "")
	return section
}

// within changes v, which is the caller's own copy, but nothing that v points to.
func (visit Visit[V]) within(v reflect.Value, at Problems, tag reflect.StructTag) {
	t := v.Type()
	if !holds(t, reflect.TypeFor[V]()) || v.IsZero() {
		return
	}
	switch {
	case t == reflect.TypeFor[V]():
		v.Set(reflect.ValueOf(visit(v.Interface().(V), at, tag)))
	case t.Kind() == reflect.Pointer:
		v.Set(visit.copyOf(v.Elem(), at, tag).Addr())
	case t.Kind() == reflect.Slice:
		list := reflect.MakeSlice(t, v.Len(), v.Len())
		for i := range v.Len() {
			list.Index(i).Set(visit.copyOf(v.Index(i), at.At(strconv.Itoa(i)), tag))
		}
		v.Set(list)
	case t.Kind() == reflect.Map:
		entries := reflect.MakeMapWithSize(t, v.Len())
		for key, value := range v.Seq2() {
			entries.SetMapIndex(key, visit.copyOf(value, at.At(fmt.Sprint(key.Interface())), tag))
		}
		v.Set(entries)
	default:
		for _, f := range fieldsOf(t) {
			visit.within(v.FieldByIndex(f.index), at.At(f.key), f.tag)
		}
	}
}

func (visit Visit[V]) copyOf(v reflect.Value, at Problems, tag reflect.StructTag) reflect.Value {
	own := reflect.New(v.Type()).Elem()
	own.Set(v)
	visit.within(own, at, tag)
	return own
}

// knownHolders maps a pair of types to whether the first holds the second.
var knownHolders sync.Map

func holds(t, wanted reflect.Type) bool {
	pair := [2]reflect.Type{t, wanted}
	if known, ok := knownHolders.Load(pair); ok {
		return known.(bool)
	}
	found := t == wanted
	switch {
	case found || isScalar(t):
	case t.Kind() == reflect.Struct:
		for _, f := range fieldsOf(t) {
			found = found || holds(f.typ, wanted)
		}
	default:
		found = holds(t.Elem(), wanted)
	}
	knownHolders.Store(pair, found)
	return found
}
