// Package schema describes configuration types in JSON Schema, from the same
// tags that the decoder obeys.
package schema

import (
	"encoding/json"
	"net/netip"
	"path"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// Definitions holds the schema of each section by name.
type Definitions struct {
	Schemas map[string]*huma.Schema
	// Prefix makes a name a reference.
	Prefix string
	// EmptySections admits null for a section, as which YAML reads a key alone.
	EmptySections bool
}

// Document is the schema of a configuration file, for editors.
func Document() []byte {
	d := Definitions{Schemas: map[string]*huma.Schema{}, Prefix: "#/$defs/", EmptySections: true}
	root := d.Of(reflect.TypeFor[model.Config]())
	data, _ := json.MarshalIndent(struct { // Schemas always have a JSON form.
		Dialect     string                  `json:"$schema"`
		Title       string                  `json:"title"`
		Ref         string                  `json:"$ref"`
		Definitions map[string]*huma.Schema `json:"$defs"`
	}{"https://json-schema.org/draft/2020-12/schema", "Selvedge configuration", root.Ref, d.Schemas}, "", "  ")
	return append(data, '\n')
}

// Of returns a type's schema, and defines the sections in it.
func (d Definitions) Of(t reflect.Type) *huma.Schema { return d.of(t, "") }

func (d Definitions) of(t reflect.Type, tag reflect.StructTag) *huma.Schema {
	switch {
	case t == reflect.TypeFor[*config.Tree]():
		return &huma.Schema{Type: huma.TypeObject}
	case t.Kind() == reflect.Pointer:
		return d.of(t.Elem(), tag)
	case config.IsText(t):
		return text(t, tag)
	case t.Kind() == reflect.Bool:
		return &huma.Schema{Type: huma.TypeBoolean}
	case t.Kind() == reflect.Slice:
		return &huma.Schema{Type: huma.TypeArray, Items: d.of(t.Elem(), tag)}
	case t.Kind() == reflect.Map:
		return &huma.Schema{Type: huma.TypeObject, Nullable: d.EmptySections, AdditionalProperties: d.of(t.Elem(), "")}
	case t.Kind() == reflect.Struct:
		return d.section(t)
	}
	low, high := config.IntegerRange(t, tag)
	return &huma.Schema{Type: huma.TypeInteger, Format: "int64", Minimum: new(float64(low)), Maximum: new(float64(high))}
}

func text(t reflect.Type, tag reflect.StructTag) *huma.Schema {
	s := &huma.Schema{Type: huma.TypeString}
	for word := range strings.FieldsFuncSeq(tag.Get("enum"), func(r rune) bool { return r == ',' }) {
		s.Enum = append(s.Enum, word)
	}
	switch t {
	case reflect.TypeFor[netip.Addr]():
		s.Pattern = `^[0-9A-Fa-f.:]+$`
	case reflect.TypeFor[netip.Prefix]():
		s.Pattern = `^[0-9A-Fa-f.:]+/[0-9]+$`
	case reflect.TypeFor[config.Duration]():
		s.Pattern = `^([0-9.]+(ns|us|µs|ms|s|m|h))+$`
	case reflect.TypeFor[config.Secret]():
		s.Format = "password"
	}
	return s
}

// Name is what a type is defined as. Several modules have a Config.
func Name(t reflect.Type) string { return path.Base(t.PkgPath()) + huma.DefaultSchemaNamer(t, "") }

func (d Definitions) section(t reflect.Type) *huma.Schema {
	name := Name(t)
	if d.Schemas[name] == nil {
		s := &huma.Schema{Type: huma.TypeObject, Properties: map[string]*huma.Schema{}, AdditionalProperties: false}
		d.Schemas[name] = s
		for _, key := range config.Keys(t) {
			property := d.of(key.Type, key.Tag)
			property.Description, s.Properties[key.Name] = key.Doc, property
			if key.Type == reflect.TypeFor[config.Duration]() {
				property.Description += " From " + key.Value + "."
			}
			if key.Tag.Get("required") != "" {
				s.Required = append(s.Required, key.Name)
			} else if key.Default != "" {
				setDefault(property, key.Default)
			}
		}
		s.Nullable = d.EmptySections && len(s.Required) == 0
	}
	return &huma.Schema{Ref: d.Prefix + name}
}

func setDefault(s *huma.Schema, value string) {
	switch s.Type {
	case huma.TypeString:
		s.Default = value
	case huma.TypeArray:
		s.Default = strings.Split(value, ",")
	default:
		s.Default = json.RawMessage(value)
	}
}
