package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Decode reads a document into a T. If the collection then has no faults, pass
// it on to the validators, whose reports will carry line numbers too.
func Decode[T any](file string, data []byte) (value T, p Problems) {
	p = NewProblems(file)
	if tree := Read(data, p); tree != nil {
		value = *DecodeTree[T](tree, p)
	}
	return value, p
}

// DecodeTree is [Decode] for a document that has been read, or a part of one.
// Each place in a collection serves one call.
func DecodeTree[T any](tree *Tree, p Problems) *T {
	value := new(T)
	decodeValue(tree, reflect.ValueOf(value).Elem(), "", p)
	return value
}

func decodeValue(t *Tree, v reflect.Value, tag reflect.StructTag, p Problems) {
	p.setLine(t.line)
	if v.Type() == reflect.TypeFor[*Tree]() {
		v.Set(reflect.ValueOf(t))
		return
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch {
	case isScalar(v.Type()):
		decodeScalar(t, v, tag, p)
	case v.Kind() == reflect.Slice:
		decodeList(t, v, tag, p)
	case !t.hasKeys(p): // An empty value counts as no keys.
	case v.Kind() == reflect.Map:
		decodeMap(t.children, v, p)
	default:
		before := p.Count()
		decodeStruct(t.children, v, p)
		if checker, ok := v.Addr().Interface().(Checker); ok && p.Count() == before {
			checker.CheckKeys(p)
		}
	}
}

// A Checker is a struct that several modules use, with rules that span its keys.
// The decoder calls it once each key is right by itself.
type Checker interface{ CheckKeys(Problems) }

func decodeScalar(t *Tree, v reflect.Value, tag reflect.StructTag, p Problems) {
	switch t.form {
	case null, blank:
		p.Addf("the value is missing; give one or remove the key")
	case list, mapping:
		p.Addf("a single value is expected here, not a list or keys")
	case word:
		if err := setScalar(v, t.text, tag); err != nil {
			p.Addf("%v", err)
		}
	}
}

func decodeList(t *Tree, v reflect.Value, tag reflect.StructTag, p Problems) {
	if t.form != list {
		p.Addf("a list is expected here; write it as [first, second]")
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(t.children), len(t.children)))
	seen := reflect.Value{}
	if elem := v.Type().Elem(); isScalar(elem) && elem.Comparable() {
		seen = reflect.MakeMap(reflect.MapOf(elem, elem))
	}
	for i, item := range t.children {
		at, element, before := p.Index(i), v.Index(i), p.Count()
		decodeValue(item, element, tag, at)
		if !seen.IsValid() || p.Count() > before {
			continue
		}
		if seen.MapIndex(element).IsValid() {
			at.Addf("%v is listed twice; remove one", element)
		}
		seen.SetMapIndex(element, element)
	}
}

func decodeMap(children []*Tree, v reflect.Value, p Problems) {
	v.Set(reflect.MakeMap(v.Type()))
	seen := keyLines{} // by the normal spelling
	for _, child := range children {
		key, element := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := setScalar(key, child.key, ""); err != nil {
			p.At(child.key).addOn(child.line, err.Error())
		} else if name := textOf(key); seen.first(name, child.line, p) {
			decodeValue(child, element, "", p.At(name))
			v.SetMapIndex(key, element)
		}
	}
}

func decodeStruct(children []*Tree, v reflect.Value, p Problems) {
	fields := fieldsOf(v.Type())
	given := make([]bool, len(fields))
	for _, child := range children {
		if i := slices.IndexFunc(fields, func(f field) bool { return f.key == child.key }); i >= 0 {
			decodeValue(child, v.FieldByIndex(fields[i].index), fields[i].tag, p.At(child.key))
			given[i] = true
		} else if key, _, joined := strings.Cut(child.key, ":"); joined { // The rest may be a password.
			p.At(key).addOn(child.line, "this key runs into its value; put a space after the colon")
		} else {
			p.At(child.key).addOn(child.line, "unknown key; "+suggest(child.key, fields))
		}
	}
	for i, f := range fields {
		if !given[i] {
			decodeAbsent(f, v.FieldByIndex(f.index), p.At(f.key))
		}
	}
}

func decodeAbsent(f field, v reflect.Value, p Problems) {
	text, hasDefault := f.tag.Lookup("default")
	switch {
	case f.required():
		p.Addf("this key is required; add it")
	case hasDefault:
		if err := setDefault(v, text, f.tag); err != nil {
			p.Addf("the default is wrong: %v", err)
		}
	case v.Kind() == reflect.Struct && !isScalar(f.typ):
		decodeStruct(nil, v, p)
	}
}

// setDefault sets a scalar, or a list from words with commas between them.
func setDefault(v reflect.Value, text string, tag reflect.StructTag) error {
	if isScalar(v.Type()) {
		return setScalar(v, text, tag)
	}
	for word := range strings.SplitSeq(text, ",") {
		element := reflect.New(v.Type().Elem()).Elem()
		if err := setScalar(element, word, tag); err != nil {
			return err
		}
		v.Set(reflect.Append(v, element))
	}
	return nil
}

// suggest names the key that was probably meant, or else all that are known.
func suggest(key string, fields []field) string {
	squash := strings.NewReplacer("-", "", "_", "", " ", "")
	letters := func(s string) string { return strings.TrimSuffix(squash.Replace(strings.ToLower(s)), "s") }
	var known []string
	for _, f := range fields {
		if letters(f.key) == letters(key) {
			return fmt.Sprintf("did you mean %s?", f.key)
		}
		known = append(known, f.key)
	}
	if len(known) == 0 {
		return "remove it, as nothing can be set here"
	}
	return "remove it or use one of: " + strings.Join(known, ", ")
}
