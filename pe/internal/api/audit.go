package api

import (
	"context"
	"fmt"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

type auditQuery struct {
	Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000" doc:"The most entries to return."`
	Before uint64 `query:"before" doc:"Return only entries with a lower number."`
}

type auditPage struct {
	Link string `header:"Link" doc:"With rel=next: the page of older entries, if there are any."`
	Body []access.Entry
}

func (s *server) serveAudit() {
	route(s, access.Admin, huma.Operation{
		OperationID: "list-audit", Method: http.MethodGet, Path: "/audit", Summary: "Read the audit log, newest first", Tags: accessTags,
	}, func(_ context.Context, in *auditQuery) (*auditPage, error) {
		entries, more := s.Gate.Audit(in.Before, in.Limit)
		page := &auditPage{Body: entries}
		if more {
			page.Link = fmt.Sprintf(`<%s/audit?limit=%d&before=%d>; rel="next"`, Root, in.Limit, entries[len(entries)-1].Number)
		}
		return page, nil
	})
}
