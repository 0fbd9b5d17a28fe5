package webui

import (
	"crypto/rand"

	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// A frame is what stands around every page of a user.
type frame struct {
	page
	router       router.StatusRow
	news         *news
	pending      []commit.Revision // the first few
	totalPending int
}

type destination struct {
	address, title, icon string
	least                access.Role
}

var navigation = []destination{
	{"/", "Overview", "overview", access.Viewer},
	{"/vrfs", "VRFs", "vrfs", access.Viewer},
	{"/pseudowires", "Pseudowires", "pseudowires", access.Viewer},
	{"/vpls", "VPLS", "vpls", access.Viewer},
	{"/core", "Core", "core", access.Viewer},
	{"/ping", "Ping and trace", "ping", access.Provisioner},
	{"/changes", "Changes", "changes", access.Viewer},
	{"/tables", "State tables", "tables", access.Viewer},
	{"/users", "Access", "access", access.Admin},
	{"/reference", "API reference", "reference", access.Viewer},
}

// frame puts a page into a whole document. What it cannot learn it leaves out,
// as the page may be the one that says why.
func (v *visit) frame(p page) templ.Component {
	if v.token = cookie(v.Request, formCookie); v.token == "" {
		v.token = rand.Text()
		v.setCookie(formCookie, v.token)
	}
	if v.session == nil {
		return strangerFrame(p)
	}
	f := frame{page: p}
	f.router, _ = v.router()
	f.pending, f.totalPending, _ = list[commit.Revision](v, "/revisions", pairs("pending", "true", "limit", "3"))
	if !v.polls() {
		f.news = v.session.news.Swap(nil)
	}
	return userFrame(f)
}

func (v *visit) router() (router.StatusRow, error) {
	rows, err := state[router.StatusRow](v, "status", nil)
	return first(rows), err
}

// first returns the zero row if there is none.
func first[Row any](rows []Row) (row Row) {
	if len(rows) > 0 {
		row = rows[0]
	}
	return row
}
