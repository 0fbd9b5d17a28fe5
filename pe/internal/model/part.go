package model

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// A Kind is a kind of service, named as its section of the configuration is.
type Kind string

// The kinds of service.
const (
	KindVRF        Kind = "vrfs"
	KindPseudowire Kind = "pseudowires"
	KindVPLS       Kind = "vpls"
)

// Kinds lists the kinds of service.
var Kinds = []Kind{KindVRF, KindPseudowire, KindVPLS}

// Noun is what one service of the kind is called.
func (k Kind) Noun() string {
	return map[Kind]string{KindVRF: "VRF", KindPseudowire: "pseudowire", KindVPLS: "VPLS"}[k]
}

// A Key names a part of the configuration: a service, or as [BaseKey] all the rest.
type Key struct {
	Kind Kind
	Name string
}

// BaseKey is the key of the [Base].
var BaseKey = Key{}

// String is "base", or a service's path in the API, such as "vrfs/acme".
func (k Key) String() string {
	if k == BaseKey {
		return "base"
	}
	return string(k.Kind) + "/" + k.Name
}

// ParseKey reads what [Key.String] writes. It does not judge the name.
func ParseKey(text string) (key Key, ok bool) {
	if text == BaseKey.String() {
		return BaseKey, true
	}
	kind, name, named := strings.Cut(text, "/")
	return Key{Kind(kind), name}, named && slices.Contains(Kinds, Kind(kind))
}

// Path is the part's place in the whole configuration.
func (k Key) Path() []string {
	if k == BaseKey {
		return nil
	}
	return []string{string(k.Kind), k.Name}
}

// Decode reads the part that the key names. Only its form is checked.
func (k Key) Decode(tree *config.Tree, p config.Problems) Part {
	switch k.Kind {
	case KindVRF:
		return config.DecodeTree[VRF](tree, p)
	case KindPseudowire:
		return config.DecodeTree[Pseudowire](tree, p)
	case KindVPLS:
		return config.DecodeTree[VPLS](tree, p)
	}
	return config.DecodeTree[Base](tree, p)
}

// Empty returns a part of the key's type in which nothing is set.
func (k Key) Empty() Part {
	return map[Kind]Part{"": &Base{}, KindVRF: &VRF{}, KindPseudowire: &Pseudowire{}, KindVPLS: &VPLS{}}[k.Kind]
}

// Compare orders keys by kind and name, with the base first.
func (k Key) Compare(other Key) int {
	return cmp.Or(cmp.Compare(slices.Index(Kinds, k.Kind), slices.Index(Kinds, other.Kind)), cmp.Compare(k.Name, other.Name))
}

// A Part is a *[Base], *[VRF], *[Pseudowire] or *[VPLS]: the unit in which a
// configuration is checked, stored and applied. A valid one is never changed.
type Part interface {
	// Noted returns a service's notes. The base has none.
	Noted() Notes

	// validate reports, at the part's own place, what is wrong whatever other
	// services there are. All that can be wrong between parts is in their claims.
	validate(p config.Problems, name string, base *Base)
	claims(name string) []config.Claim
}

// Parts is a whole configuration, or a change to one, in which a nil part is
// one to remove.
type Parts map[Key]Part

// Keys lists the keys in order.
func (p Parts) Keys() []Key { return slices.SortedFunc(maps.Keys(p), Key.Compare) }

// Apply makes a change to a whole configuration.
func (p Parts) Apply(change Parts) {
	for key, part := range change {
		if p[key] = part; part == nil {
			delete(p, key)
		}
	}
}

// Parts breaks the configuration up.
func (c *Config) Parts() Parts {
	parts := Parts{BaseKey: &c.Base}
	for name, v := range c.VRFs {
		parts[Key{KindVRF, name}] = v
	}
	for name, p := range c.Pseudowires {
		parts[Key{KindPseudowire, name}] = p
	}
	for name, v := range c.VPLS {
		parts[Key{KindVPLS, name}] = v
	}
	return parts
}

// Config joins the parts of a whole configuration.
func (p Parts) Config() *Config {
	c := &Config{VRFs: map[string]*VRF{}, Pseudowires: map[string]*Pseudowire{}, VPLS: map[string]*VPLS{}}
	for key, part := range p {
		switch part := part.(type) {
		case *Base:
			c.Base = *part
		case *VRF:
			c.VRFs[key.Name] = part
		case *Pseudowire:
			c.Pseudowires[key.Name] = part
		case *VPLS:
			c.VPLS[key.Name] = part
		}
	}
	return c
}
