package api

import (
	"context"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/diagnose"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

type namedDestination struct {
	Name   string `path:"name" doc:"The VRF's name."`
	Prefix string `query:"prefix" doc:"Explain only the way to this prefix, or to the longest match of this address."`
}

func (s *server) serveDiagnosis() {
	operation := func(kind model.Kind) huma.Operation {
		return huma.Operation{
			OperationID: "explain-" + strings.ToLower(kind.Noun()), Method: http.MethodGet, Path: "/" + string(kind) + "/{name}/explain",
			Summary: "Walk a " + kind.Noun() + "'s chain and name the first broken link", Tags: []string{"Diagnosis"},
		}
	}
	route(s, access.Viewer, operation(model.KindVRF), func(ctx context.Context, in *namedDestination) (*answer[diagnose.Explanation], error) {
		to, err := diagnose.ParseDestination(in.Prefix)
		if err != nil {
			return nil, huma.Error422UnprocessableEntity(err.Error(), &huma.ErrorDetail{Location: "query.prefix", Message: err.Error()})
		}
		return s.explain(ctx, model.Key{Kind: model.KindVRF, Name: in.Name}, to)
	})
	for _, kind := range []model.Kind{model.KindPseudowire, model.KindVPLS} {
		route(s, access.Viewer, operation(kind), func(ctx context.Context, in *named) (*answer[diagnose.Explanation], error) {
			return s.explain(ctx, model.Key{Kind: kind, Name: in.Name}, diagnose.Destination{})
		})
	}
	route(s, access.Viewer, huma.Operation{
		OperationID: "doctor", Method: http.MethodGet, Path: "/doctor",
		Summary: "Check the machine's modules, sysctls, MTU budget and offloads", Tags: []string{"Diagnosis"},
	}, func(ctx context.Context, _ *struct{}) (*answer[diagnose.Report], error) {
		if err := s.Router.Settle(ctx); err != nil {
			return nil, huma.Error503ServiceUnavailable(err.Error())
		}
		machine, err := diagnose.ThisMachine()
		if err != nil {
			return nil, huma.Error503ServiceUnavailable(err.Error())
		}
		return &answer[diagnose.Report]{diagnose.Examine(machine, s.Router.Parts().Config(), true)}, nil
	})
}

func (s *server) explain(ctx context.Context, key model.Key, to diagnose.Destination) (*answer[diagnose.Explanation], error) {
	part := s.Router.Part(key)
	if part == nil {
		return nil, noSuch(key)
	}
	explanation, err := diagnose.Explain(ctx, s.Router, key, part, to)
	if err != nil {
		return nil, huma.Error503ServiceUnavailable(err.Error())
	}
	return &answer[diagnose.Explanation]{explanation}, nil
}
