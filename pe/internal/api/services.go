package api

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

type serviceQuery struct {
	Name string `path:"name" doc:"The service's name."`
	Reading
}

type serviceChange struct {
	Name string `path:"name" doc:"The service's name."`
	Committing
	Conditions
}

type stateQuery struct {
	Name string `path:"name" doc:"The service's name."`
	Waiting
}

type listQuery struct {
	Paging
	Labelled
	After  string `query:"after" doc:"Start after this name. Unlike an offset, this skips nothing while services come and go."`
	Search string `query:"search" doc:"Keep the services whose name, description or a label's value has this text, in any case."`
}

// A section serves one kind of service.
type section struct {
	*server
	kind model.Kind
}

func (s *server) serveServices() {
	for _, kind := range model.Kinds {
		all, noun := section{s, kind}, kind.Noun()
		one := s.schemas.Of(reflect.TypeOf(model.Key{Kind: kind}.Empty()))
		op := func(verb, method, path, summary string) huma.Operation {
			return huma.Operation{
				OperationID: verb + "-" + strings.ToLower(noun), Method: method, Path: "/" + string(kind) + path,
				Summary: summary, Tags: []string{"Services"},
			}
		}
		list := op("list", http.MethodGet, "", "List each "+noun+" with its configuration")
		list.OperationID = "list-" + string(kind) + "-config"
		route(s, access.Viewer, list, all.list)
		get := op("get", http.MethodGet, "/{name}", "Read a "+noun)
		get.Responses = documentResponse(one)
		route(s, access.Viewer, get, all.get)
		put := route(s, access.Provisioner, op("put", http.MethodPut, "/{name}", "Create or replace a "+noun), all.edit(commit.Put))
		created := *put.Responses["200"]
		created.Description = "Created"
		put.RequestBody, put.Responses["201"] = documentBody(jsonType, one), &created
		route(s, access.Provisioner, op("patch", http.MethodPatch, "/{name}", "Change some keys of a "+noun), all.edit(commit.Patch)).RequestBody = patchBody()
		route(s, access.Provisioner, op("delete", http.MethodDelete, "/{name}", "Remove a "+noun), all.edit(commit.Delete))
		route(s, access.Viewer, op("judge", http.MethodGet, "/{name}/state", "Learn whether a "+noun+" works"), all.state)
	}
}

func (s section) get(_ context.Context, in *serviceQuery) (*written, error) {
	key := model.Key{Kind: s.kind, Name: in.Name}
	part, revision := s.Commits.Part(key)
	if part == nil {
		return nil, noSuch(key)
	}
	return in.write(config.Encode(part), revision)
}

func (s section) edit(op commit.Op) func(context.Context, *serviceChange) (*committed, error) {
	return func(ctx context.Context, in *serviceChange) (*committed, error) {
		key := model.Key{Kind: s.kind, Name: in.Name}
		out, err := s.server.edit(ctx, in.Committing, maxServiceBody, commit.Edit{
			Op: op, Key: key, IfMatch: in.IfMatch, IfNoneMatch: in.IfNoneMatch, MustExist: op == commit.Delete,
		})
		if err != nil {
			return nil, err
		}
		if out.result.Created {
			out.Status = http.StatusCreated
		}
		if part := out.result.Services[key]; part != nil {
			if out.Body.Config = config.Encode(part).JSON(); !in.DryRun {
				out.ETag = commit.ETag(out.result.Versions[key])
			}
		}
		return out, nil
	}
}

func (s section) state(ctx context.Context, in *stateQuery) (*answer[router.ServiceRow], error) {
	wait, err := duration("wait", in.Wait, 0, maxWait)
	if err != nil {
		return nil, err
	}
	key := model.Key{Kind: s.kind, Name: in.Name}
	row, err := s.await(ctx, key, time.Now().Add(wait))
	if errors.Is(err, router.ErrNoService) {
		return nil, noSuch(key)
	} else if err != nil {
		return nil, huma.Error503ServiceUnavailable(err.Error())
	}
	return &answer[router.ServiceRow]{row}, nil
}

func (s section) list(_ context.Context, in *listQuery) (*page[Service], error) {
	parts, versions := s.Commits.Parts()
	search := strings.ToLower(in.Search)
	has := func(text string) bool { return strings.Contains(strings.ToLower(text), search) }
	maps.DeleteFunc(parts, func(key model.Key, part model.Part) bool {
		notes := part.Noted()
		return key.Kind != s.kind || !in.matches(notes.Labels) ||
			!has(key.Name) && !has(notes.Description) && !slices.ContainsFunc(slices.Collect(maps.Values(notes.Labels)), has)
	})
	keys := slices.DeleteFunc(parts.Keys(), func(key model.Key) bool { return key.Name <= in.After })
	keys, link := pageOf(in.Paging, keys, "after", func(last model.Key) string { return last.Name })
	out := &page[Service]{Link: link, Total: len(parts), Body: make([]Service, len(keys))}
	for i, key := range keys {
		out.Body[i] = Service{key.Name, versions[key], config.Encode(parts[key]).JSON()}
	}
	return out, nil
}
