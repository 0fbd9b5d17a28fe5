package webui

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

// These types are as much of OpenAPI as the reference shows.
type (
	description struct {
		Paths      map[string]map[string]operation
		Components struct{ Schemas map[string]*shape }
	}
	operation struct {
		Method, Path         string `json:"-"`
		OperationID          string
		Summary, Description string
		Tags                 []string
		Role                 string `json:"x-role"`
		Parameters           []parameter
		RequestBody          *content
		Responses            map[string]content
	}
	parameter struct {
		Name, In, Description string
		Required              bool
		Schema                *shape
	}
	content struct {
		Description string
		Content     map[string]struct{ Schema *shape }
	}
	shape struct {
		Ref                  string `json:"$ref"`
		Type                 json.RawMessage
		Description          string
		Enum                 []json.RawMessage
		Default              json.RawMessage
		Minimum, Maximum     *int64
		Items                *shape
		Properties           map[string]*shape
		AdditionalProperties json.RawMessage
		Required             []string
	}
)

// A chapter is the operations that share a tag.
type chapter struct {
	title      string
	operations []operation
}

// chapterOrder has the tags that an order system needs first. Others follow by name.
var chapterOrder = []string{"Services", "Configuration", "Revisions", "Actions", "Diagnosis"}

func (d description) chapters(search string) (all []chapter) {
	byTag := map[string][]operation{}
	for _, at := range slices.Sorted(maps.Keys(d.Paths)) {
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			op, exists := d.Paths[at][strings.ToLower(method)]
			if op.Method, op.Path = method, at; exists && strings.Contains(strings.ToLower(method+" "+at+" "+op.Summary), search) {
				byTag[first(op.Tags)] = append(byTag[first(op.Tags)], op)
			}
		}
	}
	for _, tag := range slices.Concat(chapterOrder, slices.Sorted(maps.Keys(byTag))) {
		if operations := byTag[tag]; operations != nil {
			all = append(all, chapter{cmp.Or(tag, "Other"), operations})
			delete(byTag, tag)
		}
	}
	return all
}

func (d description) operation(id string) (operation, bool) {
	for _, c := range d.chapters("") {
		if at := slices.IndexFunc(c.operations, func(op operation) bool { return op.OperationID == id }); at >= 0 {
			return c.operations[at], true
		}
	}
	return operation{}, false
}

// schema is that of the first media type. JSON's comes first, and YAML's is the same.
func (c content) schema() (mediaType string, _ *shape) {
	mediaType = first(slices.Sorted(maps.Keys(c.Content)))
	return mediaType, c.Content[mediaType].Schema
}

// words describes a value, as "list of" and the name of a schema, or in words alone.
func (s *shape) words() (text, named string) {
	var values *shape
	switch {
	case s == nil:
		return "", ""
	case s.Ref != "":
		return "", path.Base(s.Ref)
	case s.Items != nil:
		text, named = s.Items.words()
		return "list of " + text, named
	case json.Unmarshal(s.AdditionalProperties, &values) == nil && values != nil:
		text, named = values.words()
		return "map to " + text, named
	case len(s.Enum) > 0:
		choices, _ := json.Marshal(s.Enum) // They were JSON.
		return strings.ReplaceAll(client.Text(choices), ", ", " or "), ""
	case s.Minimum != nil && s.Maximum != nil:
		return digits(*s.Minimum) + " to " + digits(*s.Maximum), ""
	}
	return cmp.Or(strings.TrimSuffix(client.Text(s.Type), ", null"), "any"), ""
}

// keys returns the named schema that a value is, or is a list of.
func (d description) keys(s *shape) *shape {
	_, named := s.words()
	return d.Components.Schemas[named]
}

// curl is a command that calls an operation, for the user to complete.
func (op operation) curl(host string) string {
	command := "curl" + choose(op.Method == http.MethodGet, "", " -X "+op.Method) + choose(op.Role == "", "", ` -H "Authorization: Bearer $TOKEN"`)
	address := strings.NewReplacer("{name}", "NAME", "{number}", "NUMBER", "'", "").Replace("https://" + host + op.Path)
	return command + " '" + address + "'" + choose(op.RequestBody == nil, "", " --json @body.json")
}

func reference(v *visit) (page, error) {
	d, err := get[description](v, "/openapi.json", nil)
	if err != nil {
		return page{}, err
	}
	p := page{title: "API reference", section: "/reference"}
	op, isOperation := d.operation(v.param("operation"))
	switch schema := d.Components.Schemas[v.param("schema")]; {
	case isOperation:
		p.title, p.body = op.Summary, operationView(d, op)
	case schema != nil:
		p.title, p.body = v.param("schema"), schemaView(v.param("schema"), schema)
	case v.param("operation")+v.param("schema") != "":
		return notFound(v)
	default:
		p.body = referenceView(d.chapters(strings.ToLower(strings.TrimSpace(v.param("search")))))
	}
	return p, nil
}

func openAPIFile(v *visit) (page, error) {
	answer, err := v.api.Do(v.Context(), client.Request{Path: "/openapi.json"})
	return page{instead: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(answer.Body) // The browser may have gone.
	})}, err
}
