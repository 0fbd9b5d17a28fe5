package api

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

// A TokenRequest asks for a token.
type TokenRequest struct {
	Name      string      `json:"name" doc:"Its name in revisions and the audit log."`
	Role      access.Role `json:"role" enum:"viewer,provisioner,admin" doc:"What it may do."`
	ExpiresIn string      `json:"expires-in,omitempty" example:"720h" doc:"How long it works. The default is for ever."`
}

// An IssuedToken is a token that has just been made.
type IssuedToken struct {
	access.Token
	Secret string `json:"token" doc:"What to send after Bearer. It is not stored, and cannot be had again."`
}

// A UserRequest asks for a user.
type UserRequest struct {
	Name     string      `json:"name" doc:"The name to sign in with."`
	Role     access.Role `json:"role" enum:"viewer,provisioner,admin" doc:"What the user may do."`
	Password string      `json:"password" writeOnly:"true" doc:"12 to 256 characters."`
}

// A UserChange has what is to change about a user.
type UserChange struct {
	Role     access.Role `json:"role,omitempty" enum:"viewer,provisioner,admin" doc:"The new role."`
	Password string      `json:"password,omitempty" writeOnly:"true" minLength:"1" doc:"The new password, of 12 to 256 characters."`
}

const maxAccountBody = 16 << 10

var accessTags = []string{"Access"}

type accountNamed struct {
	Name string `path:"name" doc:"The token's or the user's name."`
}

type userPatch struct {
	Name string `path:"name" doc:"The user's name."`
	Body UserChange
}

func (s *server) serveAccess() {
	spec := s.api.OpenAPI()
	spec.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"token":    {Type: "http", Scheme: "bearer", Description: "A token. The socket needs no credentials."},
		"password": {Type: "http", Scheme: "basic", Description: "A user's name and password."},
	}
	spec.Security = []map[string][]string{{"token": {}}, {"password": {}}}

	route(s, access.Viewer, huma.Operation{
		OperationID: "whoami", Method: http.MethodGet, Path: "/whoami", Summary: "Say who makes this request", Tags: accessTags,
	}, func(ctx context.Context, _ *struct{}) (*answer[access.Identity], error) {
		return &answer[access.Identity]{access.From(ctx)}, nil
	})
	s.serveTokens()
	s.serveUsers()
	s.serveAudit()
}

func (s *server) serveTokens() {
	route(s, access.Admin, huma.Operation{
		OperationID: "list-tokens", Method: http.MethodGet, Path: "/tokens", Summary: "List the tokens", Tags: accessTags,
	}, func(context.Context, *struct{}) (*answer[[]access.Token], error) {
		return &answer[[]access.Token]{s.Gate.Tokens()}, nil
	})
	route(s, access.Admin, huma.Operation{
		OperationID: "create-token", Method: http.MethodPost, Path: "/tokens", Summary: "Make a token", Tags: accessTags,
		DefaultStatus: http.StatusCreated, MaxBodyBytes: maxAccountBody, Middlewares: huma.Middlewares{asJSON},
	}, func(ctx context.Context, in *struct{ Body TokenRequest }) (*answer[IssuedToken], error) {
		var lifetime time.Duration
		if text := in.Body.ExpiresIn; text != "" {
			var err error
			if lifetime, err = time.ParseDuration(text); err != nil || lifetime < time.Second {
				return nil, wrong("body.expires-in", "%q is not a lifetime; use 1s or more, such as 90m or 720h", text)
			}
		}
		token, secret, err := s.Gate.CreateToken(ctx, in.Body.Name, in.Body.Role, lifetime)
		return &answer[IssuedToken]{IssuedToken{token, secret}}, accountError(err)
	})
	route(s, access.Admin, huma.Operation{
		OperationID: "revoke-token", Method: http.MethodDelete, Path: "/tokens/{name}", Summary: "Revoke a token, and end its open requests", Tags: accessTags,
	}, func(_ context.Context, in *accountNamed) (*struct{}, error) {
		return &struct{}{}, accountError(s.Gate.RevokeToken(in.Name))
	})
}

func (s *server) serveUsers() {
	route(s, access.Admin, huma.Operation{
		OperationID: "list-users", Method: http.MethodGet, Path: "/users", Summary: "List the users", Tags: accessTags,
	}, func(context.Context, *struct{}) (*answer[[]access.User], error) {
		return &answer[[]access.User]{s.Gate.Users()}, nil
	})
	route(s, access.Admin, huma.Operation{
		OperationID: "add-user", Method: http.MethodPost, Path: "/users", Summary: "Add a user", Tags: accessTags,
		DefaultStatus: http.StatusCreated, MaxBodyBytes: maxAccountBody, Middlewares: huma.Middlewares{asJSON},
	}, func(ctx context.Context, in *struct{ Body UserRequest }) (*answer[access.User], error) {
		user, err := s.Gate.AddUser(ctx, in.Body.Name, in.Body.Role, in.Body.Password)
		return &answer[access.User]{user}, accountError(err)
	})
	route(s, access.Admin, huma.Operation{
		OperationID: "change-user", Method: http.MethodPatch, Path: "/users/{name}", Tags: accessTags, MaxBodyBytes: maxAccountBody, Middlewares: huma.Middlewares{asJSON},
		Summary: "Change a user's password or role, and end the user's open requests",
	}, func(ctx context.Context, in *userPatch) (*answer[access.User], error) {
		user, err := s.Gate.ChangeUser(ctx, in.Name, in.Body.Role, in.Body.Password)
		return &answer[access.User]{user}, accountError(err)
	})
	route(s, access.Admin, huma.Operation{
		OperationID: "remove-user", Method: http.MethodDelete, Path: "/users/{name}", Summary: "Remove a user, and end the user's open requests", Tags: accessTags,
	}, func(_ context.Context, in *accountNamed) (*struct{}, error) {
		return &struct{}{}, accountError(s.Gate.RemoveUser(in.Name))
	})
}

// asJSON ignores a body's type, as the other routes do: curl -d calls anything a form.
func asJSON(ctx huma.Context, next func(huma.Context)) {
	humagin.Unwrap(ctx).Request.Header.Set("Content-Type", jsonType)
	next(ctx)
}

func accountError(err error) error {
	field, isField := errors.AsType[*access.InvalidError](err)
	switch {
	case err == nil:
		return nil
	case isField:
		return wrong("body."+field.Field, "%s", field.Message)
	case errors.Is(err, access.ErrAbsent):
		return huma.Error404NotFound(err.Error())
	case errors.Is(err, access.ErrExists), errors.Is(err, access.ErrFull):
		return huma.Error409Conflict(err.Error())
	}
	return huma.NewError(http.StatusInsufficientStorage, err.Error())
}
