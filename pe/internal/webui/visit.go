package webui

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

// A visit is one request from a browser.
type visit struct {
	*http.Request
	w       http.ResponseWriter
	server  *server
	session *session       // nil for a stranger
	api     *client.Client // calls as the session's user
	token   string         // for the forms of the page
}

type visitKey struct{}

// visitOf is for templates, which have only a context.
func visitOf(ctx context.Context) *visit { return ctx.Value(visitKey{}).(*visit) }

func (v *visit) may(least access.Role) bool { return access.From(v.Context()).Role.Includes(least) }

// polls reports whether live.js has sent the request, and not the user.
func (v *visit) polls() bool { return v.Header.Get("Selvedge-Live") != "" }

func (v *visit) param(name string) string { return v.URL.Query().Get(name) }

// get reads from the API.
func get[T any](v *visit, path string, query url.Values) (T, error) {
	return client.Ask[T](v.Context(), v.api, client.Request{Path: path, Query: query})
}

// list reads a page of a list, and the length of the whole.
func list[Row any](v *visit, path string, query url.Values) (rows []Row, total int, err error) {
	answer, err := v.api.Do(v.Context(), client.Request{Path: path, Query: query})
	if err == nil {
		err = json.Unmarshal(answer.Body, &rows)
	}
	total, _ = strconv.Atoi(answer.Header.Get("Total-Count"))
	return rows, max(total, len(rows)), err
}

// state reads a state table, such as "ospf neighbors".
func state[Row any](v *visit, table string, query url.Values) ([]Row, error) {
	return get[[]Row](v, api.Table{Name: table}.Path(), query)
}

// pairs makes a query from names and values in turn. It leaves empty values out.
func pairs(namesAndValues ...string) url.Values {
	query := url.Values{}
	for i := 0; i < len(namesAndValues); i += 2 {
		if value := namesAndValues[i+1]; value != "" {
			query.Add(namesAndValues[i], value)
		}
	}
	return query
}

// link is the address of a page, with a query as for [pairs].
func link(path string, namesAndValues ...string) string {
	return (&url.URL{Path: path, RawQuery: pairs(namesAndValues...).Encode()}).String()
}
