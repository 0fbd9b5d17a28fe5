package webui

import (
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

type server struct {
	gate     *access.Gate
	api      http.Handler // behind the gate
	sessions *sessions
	origins  http.CrossOriginProtection

	switching sync.Mutex // held from reading which wire forwards until the switchover
	transport atomic.Pointer[transport]
}

// Handler serves all that the network may reach: the pages, and the API behind the gate.
func Handler(gate *access.Gate, rest http.Handler) http.Handler {
	s := &server{gate: gate, api: gate.Remote(rest), sessions: newSessions()}
	mux := http.NewServeMux()
	route := func(pattern string, least access.Role, serve handler) { mux.Handle(pattern, s.pages(least, serve)) }
	// A role above viewer only keeps a user from a form that the API would refuse.
	// Changes themselves go to the API whoever sends them, so that it audits its refusal.
	const anyone, viewer, provisioner, admin = access.Anyone, access.Viewer, access.Provisioner, access.Admin

	route("GET /static/{file}", anyone, staticFile)
	route("GET /login", anyone, signInPage)
	route("POST /login", anyone, signIn)
	route("POST /logout", anyone, signOut)
	route("GET /pulse", viewer, pulse)
	route("/", viewer, notFound)

	route("GET /{$}", viewer, overview)
	route("GET /tables", viewer, tableIndex)
	route("GET /tables/{table...}", viewer, tablePage)
	route("GET /core", viewer, coreMapPage)
	route("GET /core/neighbors", viewer, coreNeighbors)
	route("GET /core/labels", viewer, coreLabels)
	route("GET /core/routes", viewer, coreRoutes)

	for _, kind := range model.Kinds {
		all, one := "/"+string(kind), "/"+string(kind)+"/{name}"
		route("GET "+all, viewer, serviceList(kind))
		route("GET /new"+all, provisioner, newService(kind))
		route("POST /new"+all, viewer, func(v *visit) (page, error) { return submitService(v, model.Key{Kind: kind}) })
		route("GET "+one+"/edit", provisioner, named(kind, editService))
		route("POST "+one+"/edit", viewer, named(kind, submitService))
		route("GET "+one+"/delete", provisioner, named(kind, deletion))
		route("POST "+one+"/delete", viewer, named(kind, deletion))
		route("GET "+one+"/config", viewer, named(kind, serviceConfig))
		route("GET "+one+"/history", viewer, named(kind, serviceHistory))
		if kind != model.KindVRF {
			route("GET "+one, viewer, named(kind, ethernetSummary))
			route("POST "+one+"/switchover", viewer, named(kind, switchover))
		}
	}
	route("GET /vrfs/{name}", viewer, named(model.KindVRF, vrfSummary))
	route("GET /vrfs/{name}/routes", viewer, named(model.KindVRF, vrfRoutes))
	route("GET /vpls/{name}/macs", viewer, named(model.KindVPLS, macAddresses))

	for _, tool := range api.Tools {
		route("GET "+tool.Path(), provisioner, toolPage(tool))
		route("POST "+tool.Path(), viewer, toolPage(tool))
	}

	route("GET /changes", viewer, changes)
	route("GET /changes/config", viewer, wholeConfig)
	route("GET /changes/{number}", viewer, numbered(revisionPage))
	route("GET /changes/{number}/rollback", admin, numbered(rollback))
	route("POST /changes/{number}/rollback", viewer, numbered(rollback))
	route("POST /changes/{number}/confirm", viewer, numbered(settle("confirm", "is confirmed, and stays")))
	route("POST /changes/{number}/revert", viewer, numbered(settle("revert", "is reverted")))

	route("GET /users", admin, usersPage)
	route("POST /users", viewer, addUser)
	route("GET /users/{name}", admin, userPage)
	route("POST /users/{name}", viewer, changeUser)
	route("POST /users/{name}/remove", viewer, removeAccount("/users/", "The user %s is removed."))
	route("GET /tokens", admin, tokensPage)
	route("POST /tokens", viewer, createToken)
	route("POST /tokens/{name}/remove", viewer, removeAccount("/tokens/", "The token %s is revoked."))
	route("GET /audit", admin, auditPage)

	route("GET /reference", viewer, reference)
	route("GET /reference/openapi.json", viewer, openAPIFile)

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The API gets its paths as they came: a ServeMux would tidy them, and redirect.
		if api.Serves(r.URL.Path) {
			s.api.ServeHTTP(w, r)
		} else {
			mux.ServeHTTP(w, r)
		}
	})
}
