package form

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"unicode"
)

// Fill sets the fields from the JSON that the API has given for them. A value
// that is the default is left empty.
func (f *Field) Fill(data json.RawMessage) error {
	if f.bare() {
		return f.Fields[0].Fill(data)
	}
	switch f.Shape {
	case Group, Map:
		return f.fillKeys(data)
	case List:
		var items []json.RawMessage
		err := json.Unmarshal(data, &items)
		for i := 0; err == nil && i < len(items); i++ {
			err = f.grow().Fill(items[i])
		}
		return err
	case Words:
		var items []json.RawMessage
		err := json.Unmarshal(data, &items)
		words := make([]string, len(items))
		for i, item := range items {
			words[i] = textOf(item)
		}
		f.Value = strings.Join(words, ", ")
		return err
	case Secret:
		f.kept = textOf(data)
	case Prose:
		if f.Value = showable(textOf(data)); f.Value != textOf(data) {
			f.kept = textOf(data)
		}
	case Switch, Choice:
		f.Value = textOf(data)
	default:
		if f.Value = textOf(data); f.Value == f.Default {
			f.Value = ""
		}
	}
	return nil
}

func (f *Field) fillKeys(data json.RawMessage) error {
	var values map[string]json.RawMessage
	if err := json.Unmarshal(data, &values); err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		child := f.At(key)
		if f.Shape == Map {
			child = f.grow()
			child.Name.Value = key
		}
		if err := child.Fill(values[key]); err != nil {
			return err
		}
	}
	if f.Optional && f.body() == nil {
		f.Value = "true"
	}
	return nil
}

func textOf(data json.RawMessage) (text string) {
	if json.Unmarshal(data, &text) != nil {
		return string(data)
	}
	return text
}

// showable is as much of a text as a one-line control gives back unchanged.
func showable(text string) string {
	return cleanProse(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text))
}

// Body is what the fields say, as JSON. Every value is a string, which the API
// reads as it reads a word of YAML.
func (f *Field) Body() []byte { return orEmpty(f.body()) }

// body is nil if the field says nothing.
func (f *Field) body() []byte {
	switch f.Shape {
	case Group:
		return f.groupBody()
	case Map, List:
		var members [][]byte
		for _, entry := range f.sent() {
			if f.Shape == Map {
				members = append(members, member(entry.Name.Value, orEmpty(entry.body())))
			} else {
				members = append(members, orEmpty(entry.body()))
			}
		}
		return enclosed(map[Shape]string{Map: "{}", List: "[]"}[f.Shape], members)
	case Words:
		var members [][]byte
		for _, word := range cleanWords(f.Value) {
			members = append(members, quoted(word))
		}
		return enclosed("[]", members)
	case Switch, Choice:
		if f.Value == f.Default {
			return nil
		}
	}
	if f.kept != "" {
		return quoted(f.kept)
	} else if f.Value == "" {
		return nil
	}
	return quoted(f.Value)
}

func (f *Field) groupBody() []byte {
	if f.bare() {
		if value := f.Fields[0].body(); value != nil {
			return value
		}
		return quoted("")
	}
	var members [][]byte
	for _, child := range f.Fields {
		if value := child.body(); value != nil {
			members = append(members, member(child.Key, value))
		}
	}
	switch {
	case !f.Optional, f.Implied && len(members) > 0:
		return enclosed("{}", members)
	case f.Value == "true":
		return orEmpty(enclosed("{}", members))
	}
	return nil
}

// sent leaves out the entries in which nothing was typed. A policy's term has an
// action all the same, and then takes it on every route.
func (f *Field) sent() []*Field {
	speaks := func(f *Field) bool { return f.Key == "action" || f.body() != nil }
	return slices.DeleteFunc(slices.Clone(f.Fields), func(entry *Field) bool {
		return (entry.Name == nil || entry.Name.Value == "") && !slices.ContainsFunc(entry.Fields, speaks)
	})
}

func quoted(text string) []byte {
	data, _ := json.Marshal(text) // Every string has a JSON form.
	return data
}

func member(key string, value []byte) []byte { return slices.Concat(quoted(key), []byte(":"), value) }

func enclosed(brackets string, members [][]byte) []byte {
	if len(members) == 0 {
		return nil
	}
	return slices.Concat([]byte(brackets[:1]), bytes.Join(members, []byte(",")), []byte(brackets[1:]))
}

func orEmpty(section []byte) []byte {
	if section == nil {
		return []byte("{}")
	}
	return section
}
