package api

import (
	"net/url"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

// Paging is the parameter that cuts a list into pages.
type Paging struct {
	Limit int `query:"limit" minimum:"1" doc:"The most entries to return. Without it, all are."`

	address url.URL
}

// Resolve implements huma.Resolver.
func (p *Paging) Resolve(ctx huma.Context) []error {
	p.address = ctx.URL()
	return nil
}

type page[T any] struct {
	Link  string `header:"Link" doc:"With rel=next: the next page, if there is one."`
	Total int    `header:"Total-Count" doc:"The entries that the filters keep, on all pages."`
	Body  []T
}

// pageOf returns the first entries, and a Link header (RFC 8288) if more follow:
// the request again, with a parameter that starts after the last one.
func pageOf[T any](p Paging, entries []T, parameter string, after func(last T) string) (first []T, link string) {
	if p.Limit == 0 || len(entries) <= p.Limit {
		return entries, ""
	}
	query := p.address.Query()
	query.Set(parameter, after(entries[p.Limit-1]))
	return entries[:p.Limit], "<" + p.address.Path + "?" + query.Encode() + `>; rel="next"`
}

// Labelled is the parameter that finds services by their labels.
type Labelled struct {
	Labels []string `query:"label,explode" doc:"Keep the services that have this label, as NAME=VALUE, or with any value as NAME. Several must all hold."`
}

func (l Labelled) matches(labels map[string]string) bool {
	return !slices.ContainsFunc(l.Labels, func(wanted string) bool {
		name, value, exact := strings.Cut(wanted, "=")
		have, ok := labels[name]
		return !ok || exact && have != value
	})
}
