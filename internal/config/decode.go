package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/goccy/go-yaml/ast"
)

// Decode reads a document into a T. If the collection then has no faults, pass
// it on to the validators, whose reports will carry line numbers too.
func Decode[T any](file string, data []byte) (T, Problems) {
	var value T
	p := NewProblems(file)
	if root := parse(data, p); root != nil {
		p.setLine(lineOf(root))
		d := decoder{anchors: map[string]ast.Node{}, budget: maxExpansion * (len(data) + 1)}
		d.value(root, reflect.ValueOf(&value).Elem(), "", p)
	}
	return value, p
}

// maxExpansion bounds the values decoded per byte of source, since aliases to
// aliases could otherwise blow a small file up without limit.
const maxExpansion = 16

type decoder struct {
	anchors map[string]ast.Node
	budget  int
}

func (d *decoder) value(node ast.Node, v reflect.Value, tag reflect.StructTag, p Problems) {
	if d.budget--; d.budget <= 0 {
		if d.budget == 0 {
			p.Addf("the aliases here expand too far; write the values out")
		}
		return
	}
	node, ok := d.resolve(node, p)
	if !ok {
		return
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	switch {
	case isScalar(v.Type()):
		d.scalar(node, v, tag, p)
	case v.Kind() == reflect.Slice:
		d.list(node, v, tag, p)
	default:
		pairs, ok := entries(node)
		switch {
		case !ok:
			p.Addf("keys are expected here; write them as key: value, indented or in { }")
		case v.Kind() == reflect.Map:
			d.mapping(pairs, v, p)
		default:
			d.object(pairs, v, p)
		}
	}
}

// resolve follows anchors and aliases to the value itself.
func (d *decoder) resolve(node ast.Node, p Problems) (ast.Node, bool) {
	switch n := node.(type) {
	case *ast.AnchorNode:
		target, ok := d.resolve(n.Value, p)
		if ok {
			d.anchors[n.Name.GetToken().Value] = target
		}
		return target, ok
	case *ast.AliasNode:
		target, ok := d.anchors[n.Value.GetToken().Value]
		if !ok {
			p.Addf("this alias has no anchor before it; define one, or quote text that starts with *")
		}
		return target, ok
	case *ast.TagNode:
		p.Addf("YAML tags are not used here; remove the tag, or quote text that starts with !")
		return nil, false
	default:
		return node, true
	}
}

func (d *decoder) scalar(node ast.Node, v reflect.Value, tag reflect.StructTag, p Problems) {
	text, ok := scalar(node)
	switch {
	case node.Type() == ast.NullType:
		p.Addf("the value is missing; give one or remove the key")
	case !ok:
		p.Addf("a single value is expected here, not a list or keys")
	default:
		if err := setScalar(v, text, tag); err != nil {
			p.Addf("%v", err)
		}
	}
}

func (d *decoder) list(node ast.Node, v reflect.Value, tag reflect.StructTag, p Problems) {
	sequence, ok := node.(*ast.SequenceNode)
	if !ok {
		p.Addf("a list is expected here; write it as [first, second]")
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(sequence.Values), len(sequence.Values)))
	seen := reflect.Value{}
	if elem := v.Type().Elem(); isScalar(elem) && elem.Comparable() {
		seen = reflect.MakeMap(reflect.MapOf(elem, elem))
	}
	for i, item := range sequence.Values {
		at, element, before := p.Index(i), v.Index(i), len(p.report.found)
		at.setLine(lineOf(item))
		d.value(item, element, tag, at)
		if !seen.IsValid() || len(p.report.found) > before {
			continue
		}
		if seen.MapIndex(element).IsValid() {
			at.Addf("%v is listed twice; remove one", element)
		}
		seen.SetMapIndex(element, element)
	}
}

// key returns the text of a pair's key.
func (d *decoder) key(pair *ast.MappingValueNode, p Problems) (string, bool) {
	text, ok := scalar(pair.Key)
	if !ok {
		at := p.At(pair.Key.GetToken().Value)
		at.setLine(lineOf(pair.Key))
		at.Addf("this cannot be a key; write plain keys, without merges (<<), and quote a name such as null")
	}
	return text, ok
}

// enter moves to a key, unless the mapping already had it.
func enter(p Problems, key string, pair *ast.MappingValueNode) (Problems, bool) {
	at := p.At(key)
	first, repeated := at.line(), at.Given()
	at.setLine(lineOf(pair.Key))
	if repeated {
		at.Addf("this key is already given on line %d; merge the two or remove one", first)
	}
	return at, !repeated
}

func (d *decoder) mapping(pairs []*ast.MappingValueNode, v reflect.Value, p Problems) {
	v.Set(reflect.MakeMapWithSize(v.Type(), len(pairs)))
	for _, pair := range pairs {
		text, ok := d.key(pair, p)
		if !ok {
			continue
		}
		key, element := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := setScalar(key, text, ""); err != nil {
			at := p.At(text)
			at.setLine(lineOf(pair.Key))
			at.Addf("%v", err)
		} else if at, ok := enter(p, fmt.Sprint(key), pair); ok {
			d.value(pair.Value, element, "", at)
			v.SetMapIndex(key, element)
		}
	}
}

func (d *decoder) object(pairs []*ast.MappingValueNode, v reflect.Value, p Problems) {
	fields := fieldsOf(v.Type())
	for _, pair := range pairs {
		key, ok := d.key(pair, p)
		if !ok {
			continue
		}
		at, ok := enter(p, key, pair)
		if !ok {
			continue
		}
		if i := slices.IndexFunc(fields, func(f field) bool { return f.key == key }); i >= 0 {
			d.value(pair.Value, v.FieldByIndex(fields[i].index), fields[i].tag, at)
		} else {
			at.Addf("unknown key; %s", suggest(key, fields))
		}
	}
	for _, f := range fields {
		if at := p.At(f.key); !at.Given() {
			d.absent(f, v.FieldByIndex(f.index), at)
		}
	}
}

func (d *decoder) absent(f field, v reflect.Value, p Problems) {
	text, hasDefault := f.tag.Lookup("default")
	switch {
	case f.required():
		p.Addf("this key is required; add it")
	case hasDefault:
		if err := setDefault(v, text, f.tag); err != nil {
			p.Addf("the default is wrong: %v", err)
		}
	case v.Kind() == reflect.Struct && !isScalar(f.typ):
		d.object(nil, v, p)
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
