// Package webui is the router's pages.
//
// It is a client of the REST API, in the same process and behind the same gate.
// So it has no rule of its own about what is valid or who may do it, and what it
// does is in the revisions and the audit log under the user's name.
//
// A page is a function from a [visit] to a [page], with a line in routes.go and
// a template beside it. Most of what pages show is a [grid]: a state table, whose
// headings and cells follow from its row type. The editor's fields follow from
// the configuration's types likewise; see package form.
//
// Pages are whole without scripts. The modules in static add to them: live.js
// fetches a live page again every two seconds, and carries each element that has
// an id and data-live over into the one on the screen.
//
// The content security policy allows no inline script or style, not even a
// style attribute.
package webui

//go:generate go tool templ generate -log-level warn -include-version=false
