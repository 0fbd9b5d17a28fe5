package config

import (
	"cmp"
	"reflect"
	"slices"
)

// Patched returns an encoded value with a merge patch applied (RFC 7396), for
// decoding. A YAML key with nothing after it is an empty section, as it is in a
// file: only the word null removes.
func (t *Tree) Patched(patch *Tree) *Tree { return patched(t, patch, t.typ) }

func patched(target, patch *Tree, typ reflect.Type) *Tree {
	if typ == nil || isScalar(typ) || typ.Kind() == reflect.Slice || patch.form != mapping && patch.form != blank {
		return patch
	}
	result, kept := patch.with(nil), target.byKey()
	result.form = mapping
	for _, change := range patch.children {
		key, inner := inside(typ, change.key)
		// A null for a key that cannot exist stays, so that the decoder reports it.
		if change.form != null || inner == nil {
			result.children = append(result.children, patched(kept[key], change, inner))
		}
		delete(kept, key)
	}
	for _, child := range kept {
		result.children = append(result.children, child)
	}
	return result
}

// inside returns the normal spelling of a key of a map or struct, and the type
// of its value, which is nil if there can be no such key.
func inside(t reflect.Type, key string) (string, reflect.Type) {
	if t.Kind() == reflect.Map {
		name := reflect.New(t.Key()).Elem()
		if setScalar(name, key, "") != nil {
			return key, nil
		}
		return textOf(name), direct(t.Elem())
	}
	for _, f := range fieldsOf(t) {
		if f.key == key {
			return key, direct(f.typ)
		}
	}
	return key, nil
}

func direct(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

// WithSecretsOf returns the tree with each placeholder replaced by the password
// that an encoded value has in the same place.
func (t *Tree) WithSecretsOf(old *Tree) *Tree {
	if old.isSecret() && t.form == word && t.text == redacted {
		return &Tree{form: word, key: t.key, line: t.line, text: old.text}
	}
	if old == nil || old.form != mapping || t.form != mapping {
		return t
	}
	was, children := old.byKey(), make([]*Tree, len(t.children))
	for i, child := range t.children {
		key, _ := inside(old.typ, child.key)
		children[i] = child.WithSecretsOf(was[key])
	}
	return t.with(children)
}

// A Conflict is a key that two sides changed, each in its own way. The values
// are in words, without passwords.
type Conflict struct {
	Path         []string
	Ours, Theirs string
}

// Merge returns, for decoding, theirs with the changes that lead from base to
// ours. All three are encoded values, or nil. Where they conflict, ours is
// taken. A list is one value.
func Merge(base, ours, theirs *Tree) (*Tree, []Conflict) {
	var m merger
	merged := m.merge(nil, base, ours, theirs)
	return merged, m.conflicts
}

type merger struct{ conflicts []Conflict }

func (m *merger) merge(path []string, base, ours, theirs *Tree) *Tree {
	some := cmp.Or(ours, theirs)
	switch {
	case ours.Equal(base) || ours.Equal(theirs):
		return theirs
	case theirs.Equal(base):
		return ours
	case some.form != mapping || some.optional && (ours == nil || theirs == nil):
		return m.conflict(path, ours, theirs)
	case some.optional && base == nil:
		// Two things that got one name are not joined: they may be two customers.
		if theirs.includes(ours) {
			return theirs
		}
		return m.conflict(path, ours, theirs)
	}
	merged, b, o, t := some.with(nil), base.byKey(), ours.byKey(), theirs.byKey()
	for _, key := range unionOfKeys(ours, theirs) {
		if child := m.merge(append(path, key), b[key], o[key], t[key]); child != nil {
			merged.children = append(merged.children, child)
		}
	}
	if len(merged.children) == 0 && !merged.optional {
		return nil
	}
	return merged
}

func (m *merger) conflict(path []string, ours, theirs *Tree) *Tree {
	m.conflicts = append(m.conflicts, Conflict{slices.Clone(path), ours.summary(), theirs.summary()})
	return ours
}

// includes reports whether the tree has everything that the other has.
func (t *Tree) includes(other *Tree) bool {
	if t == nil || t.form != mapping {
		return t.Equal(other)
	}
	own := t.byKey()
	return !slices.ContainsFunc(other.children, func(child *Tree) bool { return !own[child.key].includes(child) })
}

func (t *Tree) summary() string {
	switch {
	case t == nil:
		return "nothing"
	case t.isSecret():
		return "a password of its own"
	case t.form == mapping:
		return "a version of its own"
	}
	return t.inline()
}

func unionOfKeys(trees ...*Tree) (keys []string) {
	seen := map[string]bool{}
	for _, t := range trees {
		if t == nil {
			continue
		}
		for _, child := range t.children {
			if !seen[child.key] {
				keys, seen[child.key] = append(keys, child.key), true
			}
		}
	}
	return keys
}
