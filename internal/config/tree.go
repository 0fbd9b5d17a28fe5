package config

import (
	"encoding"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"
)

// A Tree is a document, or a part of one, as keys, lists and words. It comes
// from [Read] or [Encode] and is never changed. A nil tree is one that is absent.
type Tree struct {
	form     form
	key      string // in the mapping that holds it
	line     int    // of the key; zero if it was not read
	text     string
	children []*Tree

	// Encode sets the rest.
	typ reflect.Type
	// optional is set on a section that means something by being there, even
	// empty: an entry of a map, or what a pointer holds.
	optional bool
}

type form uint8

const (
	null  form = iota
	blank      // a YAML key with nothing after it
	word
	list
	mapping
)

// IsNull reports whether the tree is the word null, with which a patch removes a key.
func (t *Tree) IsNull() bool { return t.form == null }

// Keys yields the keys of a mapping with their values. Anything else that is
// not empty is reported.
func (t *Tree) Keys(p Problems) iter.Seq2[string, *Tree] {
	var children []*Tree
	if t.hasKeys(p) {
		children = t.children
	}
	return func(yield func(string, *Tree) bool) {
		for _, child := range children {
			if !yield(child.key, child) {
				return
			}
		}
	}
}

func (t *Tree) hasKeys(p Problems) bool {
	if t.form == word || t.form == list {
		p.addOn(t.line, "keys are expected here; write them as key: value, indented or in { }")
		return false
	}
	return true
}

// Without returns a mapping less some of its keys.
func (t *Tree) Without(keys ...string) *Tree {
	return t.with(slices.DeleteFunc(slices.Clone(t.children), func(child *Tree) bool { return slices.Contains(keys, child.key) }))
}

func (t *Tree) with(children []*Tree) *Tree {
	other := *t
	other.children = children
	return &other
}

// byKey indexes a mapping. It is empty for anything else.
func (t *Tree) byKey() map[string]*Tree {
	index := map[string]*Tree{}
	if t != nil && t.form == mapping {
		for _, child := range t.children {
			index[child.key] = child
		}
	}
	return index
}

// Equal reports whether two encoded values are the same, passwords included.
func (t *Tree) Equal(other *Tree) bool {
	if t == nil || other == nil {
		return t == other
	}
	return t.form == other.form && t.text == other.text &&
		slices.EqualFunc(t.children, other.children, func(a, b *Tree) bool { return a.key == b.key && a.Equal(b) })
}

func (t *Tree) isSecret() bool { return t != nil && t.typ == reflect.TypeFor[Secret]() }

// Encode returns a value's normal form: with its defaults, one spelling for each
// word, and the keys in order. It returns nil for a nil interface.
func Encode[T any](value T) *Tree {
	v := reflect.ValueOf(value)
	if !v.IsValid() {
		return nil
	}
	return encode("", v)
}

// Empty returns a section of the value's type with no keys, as the target of a patch.
func Empty[T any](value T) *Tree { return &Tree{form: mapping, typ: direct(reflect.TypeOf(value))} }

func encode(key string, v reflect.Value) *Tree {
	t := &Tree{form: mapping, key: key, optional: v.Kind() == reflect.Pointer}
	v = reflect.Indirect(v)
	switch t.typ = v.Type(); {
	case isScalar(t.typ):
		t.form, t.text = word, textOf(v)
	case v.Kind() == reflect.Slice:
		t.form = list
		for _, element := range v.Seq2() {
			t.children = append(t.children, encode("", element))
		}
	case v.Kind() == reflect.Map:
		for name, element := range v.Seq2() {
			child := encode(textOf(name), element)
			child.optional = true
			t.children = append(t.children, child)
		}
		slices.SortFunc(t.children, func(a, b *Tree) int { return strings.Compare(a.key, b.key) })
	default:
		for _, f := range fieldsOf(t.typ) {
			if value := v.FieldByIndex(f.index); !f.omits(value) {
				t.children = append(t.children, encode(f.key, value))
			}
		}
	}
	return t
}

func textOf(v reflect.Value) string {
	if v.Kind() == reflect.String {
		return v.String() // A Secret's own methods would hide it.
	}
	if marshaler, ok := reflect.TypeAssert[encoding.TextMarshaler](v); ok {
		text, _ := marshaler.MarshalText() // What was parsed can be written.
		return string(text)
	}
	return fmt.Sprint(v)
}
