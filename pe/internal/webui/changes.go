package webui

import (
	"fmt"
	"net/http"
	"reflect"
	"strconv"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
)

// A history is one page of a list that is read from its newest entry backwards.
type history struct {
	grid
	newest, older string // addresses, if there are such pages
}

// backwards reads a page that ends before the entry which the page's address names.
// One more row is asked for than is shown, to learn whether there are older ones.
func (v *visit) backwards(title, path, numberKey string, filter []string, columns []column) history {
	h := history{grid: grid{title: title, columns: columns, identity: numberKey}}
	h.rows, _, h.err = list[row](v, path, pairs(append(filter, "limit", digits(pageRows+1), "before", v.param("before"))...))
	if len(h.rows) > pageRows {
		h.rows = h.rows[:pageRows]
		h.older = link(v.URL.Path, "pending", v.param("pending"), "before", h.rows[pageRows-1].text(numberKey))
	}
	if v.param("before") != "" {
		h.newest = link(v.URL.Path, "pending", v.param("pending"))
	}
	return h
}

// history is that of one part, such as vrfs/acme, or else of all.
func (v *visit) history(part string) history {
	return v.backwards("Revisions", "/revisions", "revision", []string{"part", part, "pending", v.param("pending")},
		columnsOf(reflect.TypeFor[commit.Revision](), "revision", "time", "author", "state", "parts=Changes", "comment"))
}

func changes(v *visit) (page, error) {
	return page{title: "Changes", section: "/changes", live: true, body: changesView(v.history(""))}, nil
}

func wholeConfig(v *visit) (page, error) {
	text, _, err := v.yaml("/config", pairs("revision", v.param("revision")))
	return page{title: "Configuration", section: "/changes", body: wholeConfigView(text, v.param("revision"))}, err
}

func numbered(serve func(*visit, uint64) (page, error)) handler {
	return func(v *visit) (page, error) {
		number, err := strconv.ParseUint(v.PathValue("number"), 10, 64)
		if err != nil {
			return notFound(v)
		}
		return serve(v, number)
	}
}

func revisionPage(v *visit, number uint64) (page, error) {
	r, err := get[commit.Revision](v, "/revisions/"+digits(number), nil)
	// Only a pending one can change, and a diff may be long.
	return page{title: "Revision " + digits(number), section: "/changes", live: r.State == commit.Pending, body: revisionView(r)}, err
}

func rollback(v *visit, number uint64) (page, error) {
	d, done, status, err := v.decide(client.Request{Method: http.MethodPost, Path: "/revisions/" + digits(number) + "/rollback"},
		"The configuration is rolled back to revision "+digits(number), func(o api.Outcome) string { return commit.ETag(o.Revision) })
	if done {
		return seeOther("/changes")
	}
	return page{title: "Roll back", section: "/changes", status: status, body: rollbackView(number, d)}, err
}

// maySettle reports whether the API would let the user confirm or revert a revision.
func (v *visit) maySettle(r commit.Revision) bool {
	return v.may(choose(r.ChangesBase(), access.Admin, access.Provisioner))
}

// settle confirms or reverts a pending revision.
func settle(verb, outcome string) func(*visit, uint64) (page, error) {
	return func(v *visit, number uint64) (page, error) {
		return v.act(client.Request{Method: http.MethodPost, Path: "/revisions/" + digits(number) + "/" + verb},
			fmt.Sprintf("Revision %d %s.", number, outcome), revisionAddress(number))
	}
}
