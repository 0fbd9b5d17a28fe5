package config

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strconv"
	"strings"
)

// JSON writes an encoded value, with a placeholder for each password.
func (t *Tree) JSON() []byte { return t.appendJSON(nil, false) }

// SecretJSON writes an encoded value with its passwords, for the store alone.
func (t *Tree) SecretJSON() []byte { return t.appendJSON(nil, true) }

func (t *Tree) appendJSON(out []byte, reveal bool) []byte {
	switch {
	case t == nil:
		return append(out, "null"...)
	case t.isSecret() && !reveal:
		return append(out, `"`+redacted+`"`...)
	case t.isLiteral():
		return append(out, t.text...)
	case t.form == word:
		return appendQuoted(out, t.text)
	}
	brackets := t.brackets()
	out = append(out, brackets[0])
	for i, child := range t.children {
		if i > 0 {
			out = append(out, ',')
		}
		if t.form == mapping {
			out = append(appendQuoted(out, child.key), ':')
		}
		out = child.appendJSON(out, reveal)
	}
	return append(out, brackets[1])
}

func appendQuoted(out []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // Every string has a JSON form.
	return append(out, quoted...)
}

func (t *Tree) brackets() string {
	if t.form == list {
		return "[]"
	}
	return "{}"
}

// isLiteral reports whether the tree is a number or a switch.
func (t *Tree) isLiteral() bool { return t.form == word && !IsText(t.typ) }

// IsText reports whether a scalar type is written as text, not as a number or a switch.
func IsText(t reflect.Type) bool {
	return t.Kind() == reflect.String || reflect.PointerTo(t).Implements(textUnmarshaler)
}

// YAML writes an encoded section, with a placeholder for each password.
func (t *Tree) YAML() []byte {
	if len(t.children) == 0 {
		return []byte("{}\n")
	}
	var out strings.Builder
	for _, child := range t.children {
		child.writeYAML(&out, "")
	}
	return []byte(out.String())
}

const indent = "  "

// writeYAML writes a key and its value, with a margin before each line.
func (t *Tree) writeYAML(out *strings.Builder, margin string) {
	out.WriteString(margin + yamlText(t.key) + ":")
	if len(t.children) == 0 || t.form == list && t.children[0].form == word {
		out.WriteString(" " + t.inline() + "\n")
		return
	}
	out.WriteString("\n")
	for _, child := range t.children {
		if t.form == list {
			out.WriteString(margin + indent + "- " + child.inline() + "\n")
		} else {
			child.writeYAML(out, margin+indent)
		}
	}
}

func (t *Tree) inline() string {
	switch {
	case t.isSecret():
		return redacted
	case t.isLiteral():
		return t.text
	case t.form == word:
		return yamlText(t.text)
	}
	words := make([]string, len(t.children))
	for i, child := range t.children {
		if words[i] = child.inline(); t.form == mapping {
			words[i] = yamlText(child.key) + ": " + words[i]
		}
	}
	return t.brackets()[:1] + strings.Join(words, ", ") + t.brackets()[1:]
}

var (
	// plainText matches words, IPv4 addresses and prefixes, and durations.
	plainText = regexp.MustCompile(`^([A-Za-z_][\w./-]*( [\w./-]+)*|\d+(\.\d+){3}(/\d+)?|\d+m?s)$`)
	// keyword matches the words that some version of YAML does not take for text.
	keyword = regexp.MustCompile(`(?i)^(null|true|false|yes|no|on|off|y|n)$`)
)

func yamlText(text string) string {
	if plainText.MatchString(text) && !keyword.MatchString(text) {
		return text
	}
	return strconv.Quote(text) // YAML has all of Go's escapes.
}

// Diff shows how one encoded value, which stands at a path, became another: as
// YAML in which - and + mark the lines, and the keys above them are for context.
func Diff(path []string, before, after *Tree) string {
	under := func(t *Tree) *Tree {
		for i := len(path) - 1; i >= 0; i-- {
			holder := &Tree{form: mapping}
			if t != nil {
				keyed := *t
				keyed.key = path[i]
				holder.children = []*Tree{&keyed}
			}
			t = holder
		}
		return t
	}
	var out strings.Builder
	writeDiff(&out, " ", under(before), under(after))
	return out.String()
}

func writeDiff(out *strings.Builder, margin string, before, after *Tree) {
	was, is := before.byKey(), after.byKey()
	for _, key := range unionOfKeys(after, before) {
		switch a, b := was[key], is[key]; {
		case a.Equal(b):
		case a != nil && b != nil && b.form == mapping:
			out.WriteString(" " + margin + yamlText(key) + ":\n")
			writeDiff(out, margin+indent, a, b)
		default:
			if a != nil {
				a.writeYAML(out, "-"+margin)
			}
			if b != nil {
				b.writeYAML(out, "+"+margin)
			}
		}
	}
}
