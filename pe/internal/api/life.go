package api

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

// Life ends the daemon's process, once the requests under way are answered.
type Life interface {
	Restart(context.Context) error
	Stop() error
}

func (s *server) serveLife() {
	conflict := func(err error) (*struct{}, error) {
		if err != nil {
			return nil, huma.Error409Conflict(err.Error())
		}
		return &struct{}{}, nil
	}
	route(s, access.Admin, huma.Operation{
		OperationID: "restart", Method: http.MethodPost, Path: "/restart", DefaultStatus: http.StatusAccepted, Tags: []string{"Actions"},
		Summary:     "Restart the daemon while the kernel goes on forwarding",
		Description: "It is over when state/status has a new started, and state/restart is empty. 409 during an earlier restart, or if the binary does not run.",
	}, func(ctx context.Context, _ *struct{}) (*struct{}, error) {
		if pending, _ := s.Router.Restart(ctx); len(pending) > 0 {
			return nil, huma.Error409Conflict("the last restart is not over; it waits for " + pending[0].WaitsFor)
		}
		return conflict(s.Life.Restart(ctx))
	})
	route(s, access.Admin, huma.Operation{
		OperationID: "stop", Method: http.MethodPost, Path: "/stop", DefaultStatus: http.StatusAccepted, Tags: []string{"Actions"},
		Summary: "Withdraw everything, and end the daemon", Description: "It is done when the API no longer answers.",
	}, func(context.Context, *struct{}) (*struct{}, error) { return conflict(s.Life.Stop()) })
}
