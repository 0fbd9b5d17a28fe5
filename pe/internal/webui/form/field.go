// Package form turns a service's configuration type into the fields of an HTML
// form, and what was typed into them into a body for the API.
//
// It judges no value. The API does, and [Field.Blame] carries each of its faults
// to the field that it is about. Every key has a field, a new one too; layout.go
// only says which come first, and what to call them.
package form

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// A Shape is the kind of control that a field has.
type Shape uint8

// The shapes. Those before Group hold a value, and the others hold fields.
const (
	Word   Shape = iota // an address, a name, a duration
	Number              // a whole number
	Words               // a list of words
	Prose               // a person's own text
	Secret              // a password, which is never sent back
	Switch
	Choice
	Group // a section, or one entry of a map or list
	Map
	List
)

// A Field is one key of a service, or the whole of it.
type Field struct {
	Shape Shape
	// ID is its name in the form, and its element's id.
	ID string
	// Key is its key in the configuration; an entry has none.
	Key string
	Hint
	// Default is what holds if the field is left alone.
	Default string
	Choices []string
	// Optional is set on a Group that is there only if its Value is "true".
	Optional bool
	// Folded is set on a Group that is shown by its title alone until it is opened.
	Folded bool

	Value string
	// Fields are a Group's keys, or the entries of a Map or List.
	Fields []*Field
	// Name is the key of a Map's entry.
	Name *Field

	Faults []string
	// Focus is set on the field where the user is likely to go on.
	Focus bool

	typ reflect.Type
	// kept is a value that its control cannot show, and that holds until the user changes it.
	kept string
}

// New returns the fields of a kind of service, all empty.
func New(kind model.Kind) *Field {
	root := build(reflect.TypeOf(model.Key{Kind: kind}.Empty()).Elem(), "", Hint{keys: layouts[kind]})
	root.number("f")
	return root
}

// Of is [New] for any other body that has the tags of a configuration.
func Of(body reflect.Type) *Field {
	root := build(body, "", Hint{})
	root.number("f")
	return root
}

func build(t reflect.Type, tag reflect.StructTag, hint Hint) *Field {
	f := &Field{Hint: hint, Key: hint.key, Default: tag.Get("default")}
	if f.Optional = t.Kind() == reflect.Pointer; f.Optional {
		t = t.Elem()
	}
	f.typ, f.Shape = t, shapeOf(t, tag, hint)
	if f.Optional && f.Shape == Switch {
		f.Shape, f.Placeholder = Word, "true or false" // A box could not be left unset.
	}
	switch f.Optional = f.Optional && f.Shape == Group; f.Shape {
	case Switch:
		f.Default = cmp.Or(f.Default, "false")
		f.Value = f.Default
	case Choice:
		if f.Choices, f.Value = strings.Split(tag.Get("enum"), ","), f.Default; f.Default == "" {
			f.Choices = slices.Insert(f.Choices, 0, "") // A browser would choose the first.
		}
	case Group:
		// The rare sections have no layout, and once they are open they show all their keys.
		plain := hint.rare && hint.keys == nil
		f.Fields, f.Folded = fieldsOf(t, hint.keys, !plain), plain && !f.Optional
	}
	return f
}

func shapeOf(t reflect.Type, tag reflect.StructTag, hint Hint) Shape {
	switch {
	case t == reflect.TypeFor[config.Secret]():
		return Secret
	case hint.prose && t.Kind() == reflect.String:
		return Prose
	case tag.Get("enum") != "" && t.Kind() != reflect.Slice:
		return Choice
	case config.IsText(t):
		return Word
	case t.Kind() == reflect.Bool:
		return Switch
	case t.Kind() == reflect.Struct:
		return Group
	case t.Kind() == reflect.Map:
		return Map
	case t.Kind() != reflect.Slice:
		return Number
	case shapeOf(t.Elem(), "", Hint{}) == Group:
		return List
	}
	return Words
}

// fieldsOf has the hinted keys first, in that order, and then the others.
func fieldsOf(section reflect.Type, hints []Hint, more bool) (fields []*Field) {
	keys := config.Keys(section)
	hints = slices.Clone(hints)
	for _, key := range keys {
		if !slices.ContainsFunc(hints, func(h Hint) bool { return h.key == key.Name }) {
			hints = append(hints, Hint{key: key.Name, More: more, rare: true})
		}
	}
	for _, hint := range hints {
		key := keys[slices.IndexFunc(keys, func(k config.Key) bool { return k.Name == hint.key })]
		hint.Title, hint.Help = cmp.Or(hint.Title, Title(key.Name)), cmp.Or(hint.Help, key.Doc)
		fields = append(fields, build(key.Type, key.Tag, hint))
	}
	return fields
}

// grow adds an empty entry to a Map or List.
func (f *Field) grow() *Field {
	entry := build(f.typ.Elem(), "", Hint{keys: f.keys, prose: f.prose, rare: f.rare, Title: "Value"})
	if entry.Shape != Group {
		entry = &Field{Shape: Group, Fields: []*Field{entry}}
	}
	if entry.Title, entry.Folded = Title(f.Noun()), false; f.Shape == Map {
		entry.Name = build(f.typ.Key(), "", *cmp.Or(f.name, &Hint{Title: "Name"}))
	}
	f.Fields = append(f.Fields, entry)
	entry.number(f.ID + "-" + strconv.Itoa(len(f.Fields)-1))
	return entry
}

// Noun is what one entry of a Map or List is called.
func (f *Field) Noun() string { return cmp.Or(f.noun, "entry") }

func (f *Field) holdsEntries() bool { return f.Shape == Map || f.Shape == List }

// bare reports whether the field is an entry that holds a single value, not keys.
func (f *Field) bare() bool { return f.Shape == Group && f.typ == nil && len(f.Fields) == 1 }

// number gives the field and all within it their IDs.
func (f *Field) number(id string) {
	if f.ID = id; f.Name != nil {
		f.Name.number(id + "--name")
	}
	for i, child := range f.Fields {
		child.number(id + "-" + cmp.Or(child.Key, strconv.Itoa(i)))
	}
}

// All yields the field and all within it, in the order of the form.
func (f *Field) All(yield func(*Field) bool) { f.walk(yield) }

func (f *Field) walk(yield func(*Field) bool) bool {
	return yield(f) && (f.Name == nil || yield(f.Name)) &&
		!slices.ContainsFunc(f.Fields, func(child *Field) bool { return !child.walk(yield) })
}

// At returns the field of a Group that has a key, or nil.
func (f *Field) At(key string) *Field {
	if at := slices.IndexFunc(f.Fields, func(child *Field) bool { return child.Key == key }); at >= 0 {
		return f.Fields[at]
	}
	return nil
}

// Shown returns those of a Group's fields that are behind "More", or those that are not.
func (f *Field) Shown(more bool) []*Field {
	fields := slices.DeleteFunc(slices.Clone(f.Fields), func(child *Field) bool { return child.More != more })
	if more { // A value after a section would seem to belong to it.
		slices.SortStableFunc(fields, func(a, b *Field) int { return cmp.Compare(max(a.Shape, Choice), max(b.Shape, Choice)) })
	}
	return fields
}

// Pressing reports whether any of the fields must not be hidden.
func Pressing(fields []*Field) bool {
	return slices.ContainsFunc(fields, func(f *Field) bool {
		return f.Focus || len(f.Faults) > 0 || Pressing(f.Fields) || f.Name != nil && Pressing([]*Field{f.Name})
	})
}

// Set has the titles of those fields that say something.
func Set(fields []*Field) (titles []string) {
	for _, f := range fields {
		if f.body() != nil {
			titles = append(titles, f.Title)
		}
	}
	return titles
}

// Size counts the field and all within it.
func (f *Field) Size() (n int) {
	for range f.All {
		n++
	}
	return n
}
