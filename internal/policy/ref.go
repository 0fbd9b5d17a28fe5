package policy

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// A Ref names a policy. The zero value names none, and accepts every route.
type Ref struct {
	name  string
	bound *program // never changed
}

// IsZero reports whether no policy is named.
func (r Ref) IsZero() bool { return r.name == "" }

func (r Ref) String() string { return r.name }

// Equal reports whether two have the same name and the same rules.
func (r Ref) Equal(other Ref) bool { return reflect.DeepEqual(r, other) }

// MarshalText implements encoding.TextMarshaler.
func (r Ref) MarshalText() ([]byte, error) { return []byte(r.name), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Ref) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		return fmt.Errorf("%q is not a policy's name; write one or remove the key", text)
	}
	*r = Ref{name: string(text)}
	return nil
}

// A Scope is the definitions that a part of the configuration can use.
type Scope []Definitions

func (s Scope) policy(name string) (Policy, bool) {
	for _, c := range s {
		if policy, ok := c.Policies[name]; ok {
			return policy, true
		}
	}
	return Policy{}, false
}

func (s Scope) prefixList(name string) ([]Range, bool) {
	for _, c := range s {
		if list, ok := c.PrefixLists[name]; ok {
			return list, true
		}
	}
	return nil, false
}

// Check reports each Ref in a section whose policy is missing, or cannot be obeyed there.
func Check[S any](section S, scope Scope, p config.Problems) {
	config.Replace(section, p, func(r Ref, at config.Problems, tag reflect.StructTag) Ref {
		policy, defined := scope.policy(r.name)
		if !defined {
			at.Addf("there is no policy %q; add it under policies", r.name)
		}
		match, set := Allowed(tag)
		for i, term := range policy.Terms {
			refuse := func(verb string, keys, allowed []string) {
				for _, key := range keys {
					if !slices.Contains(allowed, key) {
						at.Addf("term %d of policy %s has %s.%s, which has no meaning here; remove it, or use another policy", i+1, r.name, verb, key)
					}
				}
			}
			refuse("match", used(term.Match), match)
			refuse("set", used(term.Set), set)
		}
		return r
	})
}

// Bind returns a copy of a checked section, in which each Ref has its policy.
func Bind[S any](section S, scope Scope) S {
	compiled := map[string]*program{}
	return config.Replace(section, config.NewProblems(""), func(r Ref, _ config.Problems, _ reflect.StructTag) Ref {
		if compiled[r.name] == nil {
			compiled[r.name] = scope.compile(r.name)
		}
		return Ref{r.name, compiled[r.name]}
	})
}

// Allowed lists the keys that a policy may use at a Ref with this tag, under match or set.
func Allowed(tag reflect.StructTag) (match, set []string) {
	keys := func(section reflect.Type, words string) (names []string) {
		for _, key := range config.Keys(section) {
			if need := key.Tag.Get("needs"); need == "" || slices.Contains(strings.Split(words, ","), need) {
				names = append(names, key.Name)
			}
		}
		return names
	}
	return keys(reflect.TypeFor[Match](), tag.Get("match")), keys(reflect.TypeFor[Set](), tag.Get("set"))
}
