package config

import (
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Decode reads a document into a T. If the collection then has no faults, pass
// it on to the validators, whose reports will carry line numbers too.
func Decode[T any](file string, data []byte) (T, Problems) {
	var value T
	p := NewProblems(file)
	if root := parse(data, p); root != nil {
		p.setLine(root.Line)
		d := decoder{budget: maxExpansion * (len(data) + 1)}
		d.value(root, reflect.ValueOf(&value).Elem(), "", p)
	}
	return value, p
}

// maxExpansion bounds the values decoded per byte of source, since aliases to
// aliases could otherwise blow a small file up without limit.
const maxExpansion = 16

type decoder struct {
	budget int
}

func (d *decoder) value(node *yaml.Node, v reflect.Value, tag reflect.StructTag, p Problems) {
	if d.budget--; d.budget <= 0 {
		if d.budget == 0 {
			p.Addf("the aliases here expand too far; write the values out")
		}
		return
	}
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if node.Style&yaml.TaggedStyle != 0 {
		p.Addf("YAML tags are not used here; remove the tag, or quote text that starts with !")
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
	case node.Kind != yaml.MappingNode && !isNull(node): // An empty value counts as no keys.
		p.Addf("keys are expected here; write them as key: value, indented or in { }")
	case v.Kind() == reflect.Map:
		d.mapping(node.Content, v, p)
	default:
		d.object(node.Content, v, p)
	}
}

func (d *decoder) scalar(node *yaml.Node, v reflect.Value, tag reflect.StructTag, p Problems) {
	switch {
	case isNull(node):
		p.Addf("the value is missing; give one or remove the key")
	case !isWord(node):
		p.Addf("a single value is expected here, not a list or keys")
	default:
		if err := setScalar(v, node.Value, tag); err != nil {
			p.Addf("%v", err)
		}
	}
}

func (d *decoder) list(node *yaml.Node, v reflect.Value, tag reflect.StructTag, p Problems) {
	if node.Kind != yaml.SequenceNode {
		p.Addf("a list is expected here; write it as [first, second]")
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(node.Content), len(node.Content)))
	seen := reflect.Value{}
	if elem := v.Type().Elem(); isScalar(elem) && elem.Comparable() {
		seen = reflect.MakeMap(reflect.MapOf(elem, elem))
	}
	for i, item := range node.Content {
		at, element, before := p.Index(i), v.Index(i), len(p.report.found)
		at.setLine(item.Line)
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

// pairs yields the keys and values of a mapping, which has them in turn. It
// reports and leaves out a key that is not a word.
func pairs(content []*yaml.Node, p Problems) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(key, value *yaml.Node) bool) {
		for pair := range slices.Chunk(content, 2) {
			if key := pair[0]; !isWord(key) || key.Style&yaml.TaggedStyle != 0 {
				refuseKey(p, key, "this cannot be a key; write plain keys, without merges (<<), and quote a name such as null")
			} else if !yield(key, pair[1]) {
				return
			}
		}
	}
}

func refuseKey(p Problems, key *yaml.Node, message string) {
	at := p.At(key.Value)
	at.setLine(key.Line)
	at.Addf("%s", message)
}

// enter moves to a key, unless the mapping already had it.
func enter(p Problems, key string, line int) (Problems, bool) {
	at := p.At(key)
	first, repeated := at.line(), at.Given()
	at.setLine(line)
	if repeated {
		at.Addf("this key is already given on line %d; merge the two or remove one", first)
	}
	return at, !repeated
}

func (d *decoder) mapping(content []*yaml.Node, v reflect.Value, p Problems) {
	v.Set(reflect.MakeMap(v.Type()))
	for name, value := range pairs(content, p) {
		key, element := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := setScalar(key, name.Value, ""); err != nil {
			refuseKey(p, name, err.Error())
		} else if at, ok := enter(p, fmt.Sprint(key), name.Line); ok {
			d.value(value, element, "", at)
			v.SetMapIndex(key, element)
		}
	}
}

func (d *decoder) object(content []*yaml.Node, v reflect.Value, p Problems) {
	fields := fieldsOf(v.Type())
	for key, value := range pairs(content, p) {
		at, ok := enter(p, key.Value, key.Line)
		if !ok {
			continue
		}
		if i := slices.IndexFunc(fields, func(f field) bool { return f.key == key.Value }); i >= 0 {
			d.value(value, v.FieldByIndex(fields[i].index), fields[i].tag, at)
		} else {
			at.Addf("unknown key; %s", suggest(key.Value, fields))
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
