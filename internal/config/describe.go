package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
)

// A Key is one key of a section, as the reference page has it.
type Key struct {
	Name, Doc string
	// Value says what it takes, and Default is "required" if it must be given.
	Value, Default string
	// Section is the struct that it holds, alone or by name; nil if it holds none.
	Section reflect.Type
	// Type and Tag are those of its field.
	Type reflect.Type
	Tag  reflect.StructTag
}

// Keys describes the keys of a struct.
func Keys(section reflect.Type) []Key {
	var keys []Key
	for _, f := range fieldsOf(section) {
		key := Key{Name: f.key, Doc: f.tag.Get("doc"), Default: f.tag.Get("default"), Type: f.typ, Tag: f.tag}
		if f.required() {
			key.Default = "required"
		}
		key.Value, key.Section = describe(f.typ, f.tag)
		keys = append(keys, key)
	}
	return keys
}

func describe(t reflect.Type, tag reflect.StructTag) (value string, section reflect.Type) {
	switch {
	case t.Kind() == reflect.Pointer:
		return describe(t.Elem(), tag)
	case isScalar(t):
		return describeScalar(t, tag), nil
	case t.Kind() == reflect.Slice:
		value, section = describe(t.Elem(), tag)
		return "list of " + value, section
	case t.Kind() == reflect.Map:
		value, section = describe(t.Elem(), "")
		return "map to " + value, section
	}
	return "section", t
}

func describeScalar(t reflect.Type, tag reflect.StructTag) string {
	switch words := tag.Get("enum"); {
	case words != "":
		return strings.ReplaceAll(words, ",", " or ")
	case t == reflect.TypeFor[netip.Addr]():
		return "address"
	case t == reflect.TypeFor[netip.Prefix]():
		return "address/length"
	case t == reflect.TypeFor[Duration]():
		return fmt.Sprintf("%s to %s", cmp.Or(tag.Get("minimum"), "0s"), cmp.Or(tag.Get("maximum"), "any"))
	case t.Kind() == reflect.Bool:
		return "true or false"
	case IsText(t):
		return "text"
	}
	low, high := IntegerRange(t, tag)
	return fmt.Sprintf("%d to %d", low, high)
}
