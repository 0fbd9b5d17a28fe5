// Package api is the REST interface: the handler, the socket that it is served
// on, and the client that the commands use.
package api

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"reflect"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

const root = "/api/v1"

type answer[T any] struct{ Body T }

// Handler serves a router's configuration and state.
func Handler(r *router.Router) http.Handler {
	gin.SetMode(gin.ReleaseMode)
	engine := gin.New()
	engine.HandleMethodNotAllowed = true
	engine.NoRoute(refuse("there is nothing at this path"))
	engine.NoMethod(refuse("this path answers only GET"))

	api := humagin.New(engine, huma.Config{
		OpenAPI: &huma.OpenAPI{OpenAPI: "3.1.0", Components: &huma.Components{Schemas: schemas()}},
		Formats: huma.DefaultFormats, DefaultFormat: "application/json",
		RejectUnknownQueryParameters: true,
	})
	huma.Get(api, root+"/config", func(context.Context, *struct{}) (*answer[*model.Config], error) {
		return &answer[*model.Config]{r.Config()}, nil
	})
	huma.Get(api, root+"/vrfs/{name}", func(_ context.Context, in *struct {
		Name string `path:"name"`
	},
	) (*answer[model.VRF], error) {
		v, ok := r.Config().VRFs[in.Name]
		if !ok {
			return nil, noSuchVRF(in.Name)
		}
		return &answer[model.VRF]{v}, nil
	})
	for _, t := range Tables {
		t.register(api, r)
	}
	return engine
}

func schemas() huma.Registry {
	// Several modules have a NeighborRow.
	registry := huma.NewMapRegistry("#/components/schemas/", func(t reflect.Type, hint string) string {
		return path.Base(t.PkgPath()) + huma.DefaultSchemaNamer(t, hint)
	})
	// The configuration's tags bound durations, which huma takes for numbers.
	for _, t := range []reflect.Type{reflect.TypeFor[model.Config](), reflect.TypeFor[model.VRF]()} {
		registry.RegisterTypeAlias(t, reflect.TypeFor[map[string]json.RawMessage]())
	}
	return registry
}

func noSuchVRF(name string) error {
	return huma.Error404NotFound(fmt.Sprintf("there is no VRF %q", name))
}

// refuse answers for gin in the form that huma's own errors have (RFC 9457).
func refuse(detail string) gin.HandlerFunc {
	return func(c *gin.Context) {
		c.Header("Content-Type", "application/problem+json")
		c.JSON(c.Writer.Status(), huma.NewError(c.Writer.Status(), detail))
	}
}
