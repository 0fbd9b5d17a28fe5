package api

import (
	"context"
	"encoding/json"
	"net/http"
	"reflect"
	"sync"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/schema"
)

const schemaPrefix = "#/components/schemas/"

func newOpenAPI() (*huma.OpenAPI, schema.Definitions) {
	registry := huma.NewMapRegistry(schemaPrefix, func(t reflect.Type, _ string) string {
		for t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		return schema.Name(t)
	})
	return &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info: &huma.Info{
			Title: "Selvedge", Version: "1",
			Description: "Configures and watches one MPLS provider-edge router. Each operation's x-role is the least role that may use it.",
		},
		Components: &huma.Components{Schemas: registry},
	}, schema.Definitions{Schemas: registry.Map(), Prefix: schemaPrefix}
}

func contents(mediaType string, s *huma.Schema) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{mediaType: {Schema: s}, yamlType: {Schema: s}}
}

func documentResponse(s *huma.Schema) map[string]*huma.Response {
	return map[string]*huma.Response{
		"200": {Description: "With the defaults filled in, and <redacted> for each password.", Content: contents(jsonType, s)},
		"304": {Description: "Not Modified"},
	}
}

func documentBody(mediaType string, s *huma.Schema) *huma.RequestBody {
	return &huma.RequestBody{Required: true, Content: contents(mediaType, s), Description: "A password given as <redacted> stays as it is."}
}

func patchBody() *huma.RequestBody {
	return documentBody(patchType, &huma.Schema{
		Type: huma.TypeObject, Description: "A merge patch (RFC 7396): the keys to change, with null for those to remove. A list is replaced whole.",
	})
}

// serveDescriptions comes after all other routes.
func (s *server) serveDescriptions() {
	var services []*huma.Schema
	for _, kind := range model.Kinds {
		services = append(services, s.schemas.Of(reflect.TypeOf(model.Key{Kind: kind}.Empty())))
	}
	for _, holder := range []reflect.Type{reflect.TypeFor[Outcome](), reflect.TypeFor[Service]()} {
		s.schemas.Schemas[schema.Name(holder)].Properties["config"].AnyOf = services
	}

	describe := func(id, path, summary string, document func() ([]byte, error)) {
		route(s, access.Viewer, huma.Operation{OperationID: id, Method: http.MethodGet, Path: path, Summary: summary, Tags: []string{"Descriptions"}},
			func(context.Context, *struct{}) (*answer[json.RawMessage], error) {
				data, err := document()
				return &answer[json.RawMessage]{data}, err
			})
	}
	describe("get-openapi", "/openapi.json", "Read this description, in OpenAPI 3.1", sync.OnceValues(s.api.OpenAPI().MarshalJSON))
	describe("get-schema", "/schema.json", "Read the JSON Schema of a configuration file", func() ([]byte, error) { return schema.Document(), nil })
}
