package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

var configTags = []string{"Configuration"}

type configQuery struct {
	Reading
	Revision uint64 `query:"revision" minimum:"1" doc:"Give it as this revision left it."`
}

type configChange struct {
	Committing
	IfMatch string `header:"If-Match" doc:"Answer 412 unless the configuration's ETag is still this one."`
}

type reloading struct {
	Committing
	Force bool `query:"force" doc:"Where the file and the API have both changed a key, take the file's."`
}

func (s *server) serveConfig() {
	whole := s.schemas.Of(reflect.TypeFor[model.Config]())
	route(s, access.Viewer, huma.Operation{
		OperationID: "get-config", Method: http.MethodGet, Path: "/config", Summary: "Read the whole configuration", Tags: configTags,
		Responses: documentResponse(whole),
	}, func(_ context.Context, in *configQuery) (*written, error) {
		c, revision, err := s.Commits.Config(in.Revision)
		if err != nil {
			return nil, problemOf(err)
		}
		return in.write(config.Encode(c), revision)
	})
	route(s, access.Admin, huma.Operation{
		OperationID: "put-config", Method: http.MethodPut, Path: "/config", Summary: "Replace the whole configuration", Tags: configTags,
		Description: "Services that the body lacks are removed.",
	}, s.editConfig(commit.Put)).RequestBody = documentBody(jsonType, whole)
	route(s, access.Provisioner, huma.Operation{
		OperationID: "patch-config", Method: http.MethodPatch, Path: "/config", Summary: "Change any keys of the configuration", Tags: configTags,
		Description: "Keys outside vrfs, pseudowires and vpls need the role admin.",
	}, s.editConfig(commit.Patch)).RequestBody = patchBody()
	route(s, access.Admin, huma.Operation{
		OperationID: "reload-config", Method: http.MethodPost, Path: "/config/reload", Summary: "Merge the configuration file, as SIGHUP does", Tags: configTags,
	}, func(ctx context.Context, in *reloading) (*committed, error) {
		if in.Confirm != "" {
			return nil, wrong("query.confirm", "a revert would not undo the edit of the file; send the change to /config to have it confirmed")
		}
		return s.change(ctx, in.Committing, in.digest(nil), func(o commit.Options) (commit.Result, error) { return s.Reload(o, in.Force) })
	})
	route(s, access.Provisioner, huma.Operation{
		OperationID: "commit-transaction", Method: http.MethodPost, Path: "/transactions", Summary: "Commit several changes as one", Tags: configTags,
		Description: "Changes outside vrfs, pseudowires and vpls need the role admin.",
	}, s.transact).RequestBody = documentBody(jsonType, s.schemas.Of(reflect.TypeFor[transactionBody]()))
}

func (s *server) editConfig(op commit.Op) func(context.Context, *configChange) (*committed, error) {
	return func(ctx context.Context, in *configChange) (*committed, error) {
		out, err := s.edit(ctx, in.Committing, maxConfigBody, commit.Edit{Op: op, IfMatch: in.IfMatch})
		if out != nil && out.Revision != "" {
			out.ETag = commit.ETag(out.result.Number)
		}
		return out, err
	}
}

// edit commits one edit, with the request's body unless it deletes.
func (s *server) edit(ctx context.Context, in Committing, limit int, e commit.Edit) (_ *committed, err error) {
	digest := in.digest(nil)
	if e.At = config.NewProblems(""); e.Op != commit.Delete {
		if e.Body, digest, err = in.read(limit, e.At); err != nil {
			return nil, err
		}
	}
	return s.change(ctx, in, digest, func(o commit.Options) (commit.Result, error) { return s.Commits.Commit(o, e.At, e) })
}

// transactionBody is a [Transaction] as the server reads it.
type transactionBody struct {
	Changes []changeBody `json:"changes" required:"true" doc:"Up to 10,000 changes, which are made in turn and then checked as a whole."`
}

type changeBody struct {
	Op          commit.Op    `json:"op" required:"true" enum:"put,patch,delete" doc:"What to do. Deleting what is absent is no error."`
	Path        string       `json:"path" required:"true" doc:"config, or a service such as vrfs/acme."`
	Body        *config.Tree `json:"body" doc:"For put and patch: the body that the route of that path takes."`
	IfMatch     string       `json:"if-match" doc:"As the header, with the ETag's quotes. It is about the state before the transaction."`
	IfNoneMatch string       `json:"if-none-match" doc:"As the header."`
}

const maxChanges = 10_000

func (s *server) transact(ctx context.Context, in *Committing) (*committed, error) {
	p := config.NewProblems("")
	tree, digest, err := in.read(maxConfigBody, p)
	if err != nil {
		return nil, err
	}
	var edits []commit.Edit
	switch changes := config.DecodeTree[transactionBody](tree, p).Changes; {
	case p.Count() > 0:
	case len(changes) > maxChanges:
		p.At("changes").Addf("there are %d changes; send at most %d at once", len(changes), maxChanges)
	default:
		for i, c := range changes {
			edits = append(edits, c.edit(p.At("changes").Index(i)))
		}
	}
	if err := p.Err(); err != nil {
		return nil, problemOf(err)
	}
	return s.change(ctx, *in, digest, func(o commit.Options) (commit.Result, error) { return s.Commits.Commit(o, p, edits...) })
}

func (c changeBody) edit(p config.Problems) commit.Edit {
	key, known := model.ParseKey(c.Path)
	switch whole := c.Path == "config"; {
	case whole && c.Op == commit.Delete:
		p.At("op").Addf("the configuration cannot be deleted; delete services, or patch keys to null")
	case whole:
		key = model.BaseKey
	case !known || key == model.BaseKey:
		p.At("path").Addf("%q names nothing; write config, vrfs/NAME, pseudowires/NAME or vpls/NAME", c.Path)
	}
	switch {
	case c.Op == commit.Delete && c.Body != nil:
		p.At("body").Addf("delete takes no body; remove it")
	case c.Op != commit.Delete && (c.Body == nil || c.Body.IsNull()):
		p.At("body").Addf("%s needs a body; add one", c.Op)
	}
	for name, tags := range map[string]string{"if-match": c.IfMatch, "if-none-match": c.IfNoneMatch} {
		if err := commit.CheckTags(tags); err != nil && p.At(name).Given() {
			p.At(name).Addf("%v", err)
		}
	}
	return commit.Edit{Op: c.Op, Key: key, Body: c.Body, At: p.At("body"), IfMatch: c.IfMatch, IfNoneMatch: c.IfNoneMatch}
}
