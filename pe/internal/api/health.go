package api

import (
	"context"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

// readyTime is how long the modules may be behind the configuration in a router that is ready.
const readyTime = 2 * time.Second

// Health is all that a stranger learns.
type Health struct {
	State string `json:"state" enum:"ok" doc:"Always ok; anything else is an error."`
}

func (s *server) serveHealth() {
	ok, tags := &answer[Health]{Health{"ok"}}, []string{monitoringTag}
	route(s, access.Anyone, huma.Operation{
		OperationID: "get-health", Method: http.MethodGet, Path: "/health", Summary: "Learn whether the process answers", Tags: tags,
	}, func(context.Context, *struct{}) (*answer[Health], error) { return ok, nil })
	route(s, access.Anyone, huma.Operation{
		OperationID: "get-ready", Method: http.MethodGet, Path: "/ready", Summary: "Learn whether the router can take an order", Tags: tags,
		Description: "503 while the modules have yet to act on the configuration, and after a change that could not be stored, until there is room on the disk.",
	}, func(ctx context.Context, _ *struct{}) (*answer[Health], error) {
		ctx, cancel := context.WithTimeout(ctx, readyTime)
		defer cancel()
		if s.Router.Settle(ctx) != nil {
			return nil, huma.Error503ServiceUnavailable("the modules have yet to act on the configuration")
		}
		if !s.Commits.CanStore() {
			return nil, huma.Error503ServiceUnavailable("changes cannot be stored; the log says why")
		}
		return ok, nil
	})
}
