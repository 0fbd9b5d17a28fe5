package config

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// MaxDepth is how deep keys and lists may nest. The deepest key is at 11.
	MaxDepth = 32
	// maxValues bounds the memory that a document takes.
	maxValues = 2_000_000
	// spareValues is what aliases may add to one value for each byte of source.
	// Aliases to aliases could otherwise blow a small file up without limit.
	spareValues = 10_000
	// aliasedBytes of YAML text count as one more value, as an alias repeats any length.
	aliasedBytes = 64
	// maxKey bounds a key, which is part of the place of everything below it.
	maxKey = 255
)

// Read reads one document of YAML or JSON, or returns nil after reporting why not.
func Read(data []byte, p Problems) *Tree {
	before := p.Count()
	text, ok := asText(data, p)
	if !ok {
		return nil
	}
	var tree *Tree
	// YAML is almost a superset of JSON, but lacks the escapes for surrogate pairs.
	if json.Valid([]byte(text)) {
		tree = readJSON(text, maxValues, p)
	} else if root := parseYAML(text, p); root != nil {
		r := yamlReader{budget{left: len(text) + spareValues, excess: "the aliases here expand too far; write the values out"}}
		if r.left > maxValues {
			r.left, r.excess = maxValues, tooManyValues
		}
		tree = r.value(root, p)
	}
	if p.Count() > before {
		return nil
	}
	if tree.form == null {
		p.addOn(0, isEmpty)
		return nil
	}
	return tree
}

// ReadStored reads what [Tree.SecretJSON] wrote. Defaults and patches can make
// that more than one document may have, so there is no limit on its values.
func ReadStored(data []byte, p Problems) *Tree {
	if !json.Valid(data) {
		p.addOn(0, "this is not JSON")
		return nil
	}
	return readJSON(string(data), math.MaxInt, p)
}

func readJSON(text string, values int, p Problems) *Tree {
	r := jsonReader{Decoder: json.NewDecoder(strings.NewReader(text)), text: text, line: 1, budget: budget{left: values, excess: tooManyValues}}
	r.UseNumber()
	return r.value(p)
}

// A budget is the number of values that may still be read.
type budget struct {
	left    int
	excess  string // the fault of going over it
	stopped bool
}

const tooManyValues = "there are more than 2,000,000 values; send fewer"

// spend reports whether one more value may be read at this place.
func (b *budget) spend(line int, p Problems) bool {
	top := Problems{report: p.report}
	switch b.left--; {
	case b.stopped:
	case b.left < 0:
		top.addOn(line, b.excess)
	case len(p.path) > MaxDepth:
		top.addOn(line, fmt.Sprintf("keys and lists are nested more than %d deep here", MaxDepth))
	case len(p.path) > 0 && len(p.path[len(p.path)-1]) > maxKey:
		last := len(p.path) - 1
		top.At(p.path[:last]...).addOn(line, fmt.Sprintf("the key that starts with %.20q is too long; use at most %d bytes", p.path[last], maxKey))
	default:
		return true
	}
	b.stopped = true
	return false
}

// A keyLines notes where each key of one mapping stands.
type keyLines map[string]int

// first reports whether the key is new.
func (seen keyLines) first(key string, line int, p Problems) bool {
	earlier, repeated := seen[key]
	if repeated {
		p.At(key).addOn(line, fmt.Sprintf("this key is already given on line %d; merge the two or remove one", earlier))
	}
	seen[key] = line
	return !repeated
}

type yamlReader struct{ budget }

func (r *yamlReader) value(node *yaml.Node, p Problems) *Tree {
	t := &Tree{line: node.Line}
	if !r.spend(t.line, p) {
		return t
	}
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	r.left -= len(node.Value) / aliasedBytes
	switch {
	case node.Style&yaml.TaggedStyle != 0:
		p.addOn(t.line, "YAML tags are not used here; remove the tag, or quote text that starts with !")
	case node.Kind == yaml.SequenceNode:
		t.form = list
		for i, item := range node.Content {
			if t.children = append(t.children, r.value(item, p.Index(i))); r.stopped {
				break
			}
		}
	case node.Kind == yaml.MappingNode:
		t.form, t.children = mapping, r.pairs(node.Content, p)
	case !isNull(node):
		// The text is as it was written, so that 0123456 and 65000.100 stay so.
		t.form, t.text = word, node.Value
	case node.Value == "":
		t.form = blank
	}
	return t
}

func (r *yamlReader) pairs(content []*yaml.Node, p Problems) (children []*Tree) {
	seen := keyLines{}
	for i := 0; i < len(content) && !r.stopped; i += 2 {
		key := content[i]
		if key.Kind != yaml.ScalarNode || isNull(key) || key.ShortTag() == "!!merge" || key.Style&yaml.TaggedStyle != 0 {
			p.At(key.Value).addOn(key.Line, "this cannot be a key; write plain keys, without merges (<<), and quote a name such as null")
		} else if seen.first(key.Value, key.Line, p) {
			child := r.value(content[i+1], p.At(key.Value))
			child.key, child.line = key.Value, key.Line
			children = append(children, child)
		}
	}
	return children
}

// A jsonReader reads text that is known to be valid.
type jsonReader struct {
	*json.Decoder
	text          string
	line, counted int
	budget
}

func (r *jsonReader) next() json.Token {
	token, _ := r.Token()
	end := int(r.InputOffset())
	r.line, r.counted = r.line+strings.Count(r.text[r.counted:end], "\n"), end
	return token
}

func (r *jsonReader) value(p Problems) *Tree {
	token := r.next()
	t := &Tree{form: word, line: r.line}
	if !r.spend(t.line, p) {
		return t
	}
	switch token := token.(type) {
	case nil:
		t.form = null
	case string:
		t.text = token
	case json.Number:
		t.text = token.String()
	case bool:
		t.text = strconv.FormatBool(token)
	case json.Delim:
		if t.form = list; token == '{' {
			t.form = mapping
		}
		r.fill(t, p)
	}
	return t
}

func (r *jsonReader) fill(t *Tree, p Problems) {
	seen := keyLines{}
	for !r.stopped && r.More() {
		if t.form == list {
			t.children = append(t.children, r.value(p.Index(len(t.children))))
			continue
		}
		key, _ := r.next().(string)
		line := r.line
		seen.first(key, line, p)
		child := r.value(p.At(key))
		child.key, child.line = key, line
		t.children = append(t.children, child)
	}
	r.next()
}
