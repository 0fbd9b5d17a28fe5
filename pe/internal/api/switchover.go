package api

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

func (s *server) serveSwitchover() {
	for kind, act := range map[model.Kind]func(*pseudowire.Module, context.Context, string) error{
		model.KindPseudowire: (*pseudowire.Module).SwitchPseudowire, model.KindVPLS: (*pseudowire.Module).SwitchVPLS,
	} {
		route(s, access.Provisioner, huma.Operation{
			OperationID: "switch-" + strings.ToLower(kind.Noun()), Method: http.MethodPost, Path: "/" + string(kind) + "/{name}/switchover",
			Summary: "Move a " + kind.Noun() + " to its other wire", Tags: []string{"Actions"},
		}, func(ctx context.Context, in *named) (*struct{}, error) {
			if key := (model.Key{Kind: kind, Name: in.Name}); s.Router.Part(key) == nil {
				return nil, noSuch(key)
			}
			switch err := act(s.Router.L2VPN, ctx, in.Name); {
			case errors.Is(err, pseudowire.ErrRefused):
				return nil, huma.Error409Conflict(err.Error())
			case err != nil:
				return nil, huma.Error503ServiceUnavailable(err.Error())
			}
			return &struct{}{}, nil
		})
	}
}
