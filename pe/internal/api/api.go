// Package api is the REST interface: the handler, the socket that it is served
// on, and the client that the commands use.
package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"path"
	"reflect"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

const root = "/api/v1"

type answer[T any] struct{ Body T }

// Handler serves a router's configuration and state.
func Handler(r *router.Router) http.Handler {
	gin.SetMode(gin.ReleaseMode)
	engine := gin.New()
	engine.HandleMethodNotAllowed = true
	engine.NoRoute(refuse("there is nothing at this path"))
	engine.NoMethod(refuse("this path does not take that method"))

	api := humagin.New(engine, huma.Config{
		OpenAPI: &huma.OpenAPI{OpenAPI: "3.1.0", Components: &huma.Components{Schemas: schemas()}},
		Formats: huma.DefaultFormats, DefaultFormat: "application/json",
		RejectUnknownQueryParameters: true,
	})
	huma.Get(api, root+"/config", func(context.Context, *struct{}) (*answer[*model.Config], error) {
		return &answer[*model.Config]{r.Config()}, nil
	})
	serveByName(api, "vrfs", "VRF", func() map[string]model.VRF { return r.Config().VRFs })
	lines := func() map[string]pseudowire.LineConfig { return r.Config().Pseudowires }
	serveByName(api, "pseudowires", "pseudowire", lines)
	serveSwitchover(api, "pseudowires", "pseudowire", lines, r.L2VPN.SwitchPseudowire)
	lans := func() map[string]pseudowire.VPLSConfig { return r.Config().VPLS }
	serveByName(api, "vpls", "VPLS", lans)
	serveSwitchover(api, "vpls", "VPLS", lans, r.L2VPN.SwitchVPLS)
	for _, t := range Tables {
		t.register(api, r)
	}
	return engine
}

type named struct {
	Name string `path:"name"`
}

func serveByName[Service any](api huma.API, section, noun string, services func() map[string]Service) {
	huma.Get(api, root+"/"+section+"/{name}", func(_ context.Context, in *named) (*answer[Service], error) {
		service, ok := services()[in.Name]
		if !ok {
			return nil, noSuch(noun, in.Name)
		}
		return &answer[Service]{service}, nil
	})
}

func serveSwitchover[Service any](api huma.API, section, noun string, services func() map[string]Service, act func(context.Context, string) error) {
	huma.Post(api, root+"/"+section+"/{name}/switchover", func(ctx context.Context, in *named) (*struct{}, error) {
		if _, ok := services()[in.Name]; !ok {
			return nil, noSuch(noun, in.Name)
		}
		switch err := act(ctx, in.Name); {
		case errors.Is(err, pseudowire.ErrRefused):
			return nil, huma.Error409Conflict(err.Error())
		case err != nil:
			return nil, huma.Error503ServiceUnavailable(err.Error())
		}
		return &struct{}{}, nil
	})
}

func schemas() huma.Registry {
	// Several modules have a NeighborRow.
	registry := huma.NewMapRegistry("#/components/schemas/", func(t reflect.Type, hint string) string {
		return path.Base(t.PkgPath()) + huma.DefaultSchemaNamer(t, hint)
	})
	// The configuration's tags bound durations, which huma takes for numbers.
	for _, t := range []reflect.Type{
		reflect.TypeFor[model.Config](), reflect.TypeFor[model.VRF](), reflect.TypeFor[pseudowire.LineConfig](), reflect.TypeFor[pseudowire.VPLSConfig](),
	} {
		registry.RegisterTypeAlias(t, reflect.TypeFor[map[string]json.RawMessage]())
	}
	return registry
}

func noSuch(noun, name string) error {
	return huma.Error404NotFound(fmt.Sprintf("there is no %s %q", noun, name))
}

// refuse answers for gin in the form that huma's own errors have (RFC 9457).
func refuse(detail string) gin.HandlerFunc {
	return func(c *gin.Context) {
		c.Header("Content-Type", "application/problem+json")
		c.JSON(c.Writer.Status(), huma.NewError(c.Writer.Status(), detail))
	}
}
