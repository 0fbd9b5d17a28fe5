package form

import (
	"encoding"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Check finds what a body could not express: an entry without a name, or two with one.
func (f *Field) Check() {
	for field := range f.All {
		if field.Shape != Map {
			continue
		}
		seen := map[string]bool{}
		for _, entry := range field.sent() {
			switch name := entry.Name.spelling(); {
			case name == "":
				entry.Name.Faults = append(entry.Name.Faults, required)
			case seen[name]:
				entry.Name.Faults = append(entry.Name.Faults, "this is listed twice; remove one")
			default:
				seen[name] = true
			}
		}
	}
}

const required = "this is required"

// spelling is the value as the API writes it: area 0 is 0.0.0.0.
func (f *Field) spelling() string {
	value, parses := reflect.New(f.typ).Interface().(interface {
		encoding.TextMarshaler
		encoding.TextUnmarshaler
	})
	if !parses || f.Value == "" || value.UnmarshalText([]byte(f.Value)) != nil {
		return f.Value
	}
	text, _ := value.MarshalText() // What was parsed can be written.
	return string(text)
}

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

// Blame puts a fault at the field that a JSON pointer into the Body names, or
// else at the nearest around it.
func (f *Field) Blame(pointer, message string) {
	for _, step := range strings.Split(pointer, "/")[1:] {
		child := f.within(pointerEscapes.Replace(step))
		if child == nil {
			break
		}
		f = child
	}
	switch {
	case strings.HasPrefix(message, strconv.Quote(stored)) && f.secret().kept == stored:
		f, message = f.secret(), "a password does not follow a new name, key ID or area; type it again"
	case f.bare() && f.Fields[0].Shape == Secret && f.Fields[0].kept == "":
		f, message = f.Fields[0], required
	case f.Name != nil:
		f = f.Name
	}
	if message == "this key is required; add it" {
		message = required
	}
	f.Faults = append(f.Faults, message)
}

// secret is the field that has the password, if this one is or holds a password.
func (f *Field) secret() *Field {
	if f.bare() {
		return f.Fields[0]
	}
	return f
}

func (f *Field) within(step string) *Field {
	if f.Shape == Group {
		return f.At(step)
	} else if !f.holdsEntries() {
		return nil
	}
	entries := f.sent()
	at, err := strconv.Atoi(step)
	if f.Shape == Map {
		at, err = slices.IndexFunc(entries, func(e *Field) bool { return e.Name.Value == step || e.Name.spelling() == step }), nil
	}
	if err != nil || at < 0 || at >= len(entries) {
		return nil
	}
	return entries[at]
}

// Wrong lists the fields that have faults.
func (f *Field) Wrong() (wrong []*Field) {
	for field := range f.All {
		if len(field.Faults) > 0 {
			wrong = append(wrong, field)
		}
	}
	return wrong
}
