package api

import (
	"context"
	"net/http"
	"slices"
	"strconv"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
)

type historyQuery struct {
	Paging
	Before  uint64 `query:"before" doc:"Start below this revision."`
	Pending bool   `query:"pending" doc:"Keep those that await confirmation."`
	Part    string `query:"part" doc:"Keep those that change this part, such as vrfs/acme or base."`
}

type numbered struct {
	Number uint64 `path:"number" doc:"The revision."`
}

type rollback struct {
	Number uint64 `path:"number" doc:"The revision."`
	Committing
	IfMatch string `header:"If-Match" doc:"Answer 412 unless the configuration's ETag is still this one."`
}

func (s *server) serveRevisions() {
	op := func(id, method, path, summary string) huma.Operation {
		return huma.Operation{OperationID: id, Method: method, Path: "/revisions" + path, Summary: summary, Tags: []string{"Revisions"}}
	}
	route(s, access.Viewer, op("list-revisions", http.MethodGet, "", "List the history, newest first"), s.listRevisions)
	route(s, access.Viewer, op("get-revision", http.MethodGet, "/{number}", "Read a revision with its diff"),
		func(_ context.Context, in *numbered) (*answer[commit.Revision], error) {
			revision, err := s.Commits.Revision(in.Number)
			return &answer[commit.Revision]{revision}, problemOf(err)
		})
	route(s, access.Admin, op("roll-back", http.MethodPost, "/{number}/rollback", "Commit the whole configuration as a revision left it"),
		func(ctx context.Context, in *rollback) (*committed, error) {
			return s.change(ctx, in.Committing, in.digest(nil), func(o commit.Options) (commit.Result, error) {
				return s.Commits.Rollback(o, in.Number, in.IfMatch)
			})
		})
	route(s, access.Provisioner, op("confirm-revision", http.MethodPost, "/{number}/confirm", "Make a pending revision stay"),
		func(ctx context.Context, in *numbered) (*struct{}, error) {
			return nil, problemOf(s.Commits.Confirm(authorOf(ctx), in.Number))
		})
	route(s, access.Provisioner, op("revert-revision", http.MethodPost, "/{number}/revert", "Undo a pending revision now"),
		func(ctx context.Context, in *numbered) (*struct{}, error) {
			return nil, problemOf(s.Commits.Revert(authorOf(ctx), in.Number))
		})
}

func (s *server) listRevisions(_ context.Context, in *historyQuery) (*page[commit.Revision], error) {
	kept := slices.DeleteFunc(s.Commits.Revisions(), func(r commit.Revision) bool {
		return in.Pending && r.State != commit.Pending || in.Part != "" && !slices.Contains(r.Parts, in.Part)
	})
	out := &page[commit.Revision]{Total: len(kept)}
	kept = slices.DeleteFunc(kept, func(r commit.Revision) bool { return in.Before != 0 && r.Number >= in.Before })
	out.Body, out.Link = pageOf(in.Paging, kept, "before", func(last commit.Revision) string { return strconv.FormatUint(last.Number, 10) })
	return out, nil
}
