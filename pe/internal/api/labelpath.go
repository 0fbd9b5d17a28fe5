package api

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

type farRouter struct {
	Address string `path:"address" doc:"The far router's IPv4 address."`
}

func (s *server) serveLabelPaths() {
	route(s, access.Viewer, huma.Operation{
		OperationID: "get-label-path", Method: http.MethodGet, Path: "/label-paths/{address}",
		Summary: "The first hops and labels towards a router, and the labels of the services that lead there", Tags: []string{"Diagnosis"},
	}, func(ctx context.Context, in *farRouter) (*answer[router.LabelPath], error) {
		address, err := netip.ParseAddr(in.Address)
		if err != nil || !address.Is4() {
			return nil, wrong("path.address", "%q is not an IPv4 address; write one such as 10.0.0.2", in.Address)
		}
		path, err := s.Router.LabelPath(ctx, address)
		if err != nil {
			return nil, huma.Error503ServiceUnavailable(err.Error())
		}
		return &answer[router.LabelPath]{path}, nil
	})
}
