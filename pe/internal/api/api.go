// Package api is the REST interface. Each file registers the routes of one
// subject, and each route names the least role that may use it.
package api

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pe/internal/schema"
)

// Root is the path that every route starts with.
const Root = "/api/v1"

// Serves reports whether a path is the API's to answer, in this version or another.
func Serves(path string) bool { return strings.HasPrefix(path, "/api/") || path == metricsPath }

// A Daemon is what the API serves.
type Daemon struct {
	Router  *router.Router
	Commits *commit.Log
	// Reload merges the configuration file.
	Reload func(o commit.Options, force bool) (commit.Result, error)
	Gate   *access.Gate
	Life   Life

	Logs    *logs.Log
	Events  *events.History
	Metrics http.Handler
}

type server struct {
	Daemon
	api     huma.API
	schemas schema.Definitions
}

// Handler serves the API to whoever [access.From] finds in a request's context.
func Handler(d Daemon) http.Handler {
	gin.SetMode(gin.ReleaseMode)
	engine := gin.New()
	engine.HandleMethodNotAllowed = true
	engine.Use(checkQuery, checkConditions)
	engine.NoRoute(refuse("there is nothing at this path"))
	engine.NoMethod(refuse("this path does not take that method"))

	description, schemas := newOpenAPI()
	s := &server{Daemon: d, schemas: schemas, api: humagin.New(engine, huma.Config{
		OpenAPI: description, Formats: huma.DefaultFormats, DefaultFormat: "application/json",
		RejectUnknownQueryParameters: true,
	})}
	s.serveConfig()
	s.serveServices()
	s.serveRevisions()
	s.serveHealth()
	s.serveLife()
	s.serveSwitchover()
	s.serveDiagnosis()
	s.serveLabelPaths()
	s.serveTools()
	s.serveAccess()
	s.serveClear()
	s.serveEvents()
	s.serveLogs()
	s.serveDebug()
	s.serveMetrics(engine)
	for _, t := range Tables {
		t.register(s)
	}
	s.serveDescriptions()
	return engine
}

// roleExtension is where OpenAPI has an operation's least role.
const roleExtension = "x-role"

// route registers an operation, whose path is below Root, for a role and those above it.
// It returns the operation as OpenAPI has it.
func route[In, Out any](s *server, least access.Role, op huma.Operation, serve func(context.Context, *In) (*Out, error)) *huma.Operation {
	op.Path = Root + op.Path
	op.Extensions = map[string]any{roleExtension: least}
	if least == access.Anyone {
		op.Security = []map[string][]string{{}} // Credentials are optional.
	}
	op.Middlewares = append(op.Middlewares, func(ctx huma.Context, next func(huma.Context)) {
		if refusal := need(ctx.Context(), least); refusal != nil {
			_ = huma.WriteErr(s.api, ctx, refusal.GetStatus(), refusal.Error()) // The client may have gone.
			return
		}
		if stray := strayCondition(ctx); stray != nil {
			_ = huma.WriteErr(s.api, ctx, http.StatusUnprocessableEntity, stray.Message, stray)
			return
		}
		next(ctx)
	})
	huma.Register(s.api, op, serve)
	item := s.api.OpenAPI().Paths[op.Path]
	return map[string]*huma.Operation{
		http.MethodGet: item.Get, http.MethodPut: item.Put, http.MethodPatch: item.Patch, http.MethodPost: item.Post, http.MethodDelete: item.Delete,
	}[op.Method]
}

// need returns nil if the request's maker has a role, or a higher one.
func need(ctx context.Context, least access.Role) huma.StatusError {
	switch who := access.From(ctx); {
	case who.Role.Includes(least):
		return nil
	case who.Role == access.Anyone:
		return huma.Error401Unauthorized("this needs a token or a password")
	default:
		return huma.Error403Forbidden(fmt.Sprintf("this needs the role %s, and %s has the role %s", least, who.Name, who.Role))
	}
}

type answer[T any] struct{ Body T }

type named struct {
	Name string `path:"name" doc:"The service's name."`
}

func noSuch(key model.Key) error { return problemOf(commit.NoSuch(key)) }

// refuse answers for gin in the form that huma's own errors have (RFC 9457).
func refuse(detail string) gin.HandlerFunc {
	return func(c *gin.Context) {
		c.Header("Content-Type", "application/problem+json")
		c.JSON(c.Writer.Status(), huma.NewError(c.Writer.Status(), detail))
	}
}
