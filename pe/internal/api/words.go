package api

import (
	"bytes"
	"encoding"
	"fmt"
	"net/netip"
	"reflect"
	"strconv"
	"unicode/utf8"
)

// A table may have a million values to filter, so what depends on a field's type
// is decided once for a query, and no value's text is allocated. What is made
// here has buffers of its own, and serves one goroutine.

// A writer appends a value as text. The value must be addressable.
type writer func(text []byte, v reflect.Value) []byte

func writerOf(t reflect.Type) writer {
	write := plainWriterOf(t)
	if t.Kind() != reflect.Pointer && t.Kind() != reflect.Struct {
		return write
	}
	return func(text []byte, v reflect.Value) []byte {
		if v.IsZero() {
			return text
		}
		return write(text, v)
	}
}

func plainWriterOf(t reflect.Type) writer {
	switch zero := reflect.Zero(t); {
	case t.Kind() == reflect.String:
		return func(text []byte, v reflect.Value) []byte { return append(text, v.String()...) }
	case t.Kind() == reflect.Pointer:
		write := writerOf(t.Elem())
		return func(text []byte, v reflect.Value) []byte { return write(text, v.Elem()) }
	case t.Kind() == reflect.Slice:
		write := writerOf(t.Elem())
		return func(text []byte, v reflect.Value) []byte {
			for i := range v.Len() {
				text = append(write(text, v.Index(i)), ' ')
			}
			return text
		}
	case t == reflect.TypeFor[netip.Prefix]():
		return func(text []byte, v reflect.Value) []byte { return valueAs[netip.Prefix](v).AppendTo(text) }
	case t.Implements(reflect.TypeFor[encoding.TextAppender]()):
		return func(text []byte, v reflect.Value) []byte {
			appender, _ := v.Addr().Interface().(encoding.TextAppender)
			text, _ = appender.AppendText(text) // What has no text matches nothing.
			return text
		}
	case t.NumMethod() == 0 && zero.CanUint():
		return func(text []byte, v reflect.Value) []byte { return strconv.AppendUint(text, v.Uint(), 10) }
	case t.NumMethod() == 0 && t.Kind() == reflect.Bool:
		return func(text []byte, v reflect.Value) []byte { return strconv.AppendBool(text, v.Bool()) }
	}
	return func(text []byte, v reflect.Value) []byte { return fmt.Append(text, v) }
}

type valueTest func(reflect.Value) bool

// wordTest tests a value as text, or each of its elements. The test may spoil the word.
func wordTest(t reflect.Type, test func(word []byte) bool) valueTest {
	switch t.Kind() {
	case reflect.Slice:
		has := wordTest(t.Elem(), test)
		return func(v reflect.Value) bool {
			for i := range v.Len() {
				if has(v.Index(i)) {
					return true
				}
			}
			return false
		}
	case reflect.Map:
		has, element := wordTest(t.Elem(), test), reflect.New(t.Elem()).Elem()
		return func(v reflect.Value) bool {
			for entry := v.MapRange(); entry.Next(); {
				if element.SetIterValue(entry); has(element) {
					return true
				}
			}
			return false
		}
	}
	var word []byte
	write := writerOf(t)
	has := func(v reflect.Value) bool {
		word = write(word[:0], v)
		return test(word)
	}
	switch zero := reflect.Zero(t); {
	case t.Kind() == reflect.String:
		return unlessRepeated(has, reflect.Value.String)
	case zero.CanUint():
		return unlessRepeated(has, reflect.Value.Uint)
	case t == reflect.TypeFor[netip.Addr]():
		return unlessRepeated(has, valueAs[netip.Addr])
	case t.ConvertibleTo(reflect.TypeFor[[8]byte]()): // RDs, route targets and domain IDs
		return unlessRepeated(has, func(v reflect.Value) [8]byte { return [8]byte(v.Bytes()) })
	}
	return has
}

// unlessRepeated spares a test where a value is the same as in the row before, as most are.
func unlessRepeated[T comparable](test valueTest, read func(reflect.Value) T) valueTest {
	var last T
	var known, outcome bool
	return func(v reflect.Value) bool {
		if value := read(v); !known || value != last {
			last, known, outcome = value, true, test(v)
		}
		return outcome
	}
}

// containing tests for a text in any case.
func containing(text string) func(word []byte) bool {
	part := bytes.ToLower([]byte(text))
	return func(word []byte) bool {
		for i, c := range word {
			if c >= utf8.RuneSelf {
				return bytes.Contains(bytes.ToLower(word), part)
			} else if 'A' <= c && c <= 'Z' {
				word[i] += 'a' - 'A'
			}
		}
		return bytes.Contains(word, part)
	}
}
