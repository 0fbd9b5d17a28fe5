package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

var roles = []string{"anyone", "viewer", "provisioner", "admin"}

// leastRoles has every operation under its least role. KIND stands for each
// kind of service, and TABLE for each table of state.
var leastRoles = map[string][]string{
	"anyone": {"GET /health", "GET /ready"},
	"viewer": {
		"GET /whoami", "GET /config", "GET /state/TABLE", "GET /events", "GET /metrics",
		"GET /KIND", "GET /KIND/{name}", "GET /KIND/{name}/state", "GET /KIND/{name}/explain", "GET /doctor", "GET /label-paths/{address}",
		"GET /revisions", "GET /revisions/{number}", "GET /openapi.json", "GET /schema.json",
	},
	"provisioner": {
		"PUT /KIND/{name}", "PATCH /KIND/{name}", "DELETE /KIND/{name}", "POST /KIND/{name}/switchover", "POST /clear/mac-addresses/{name}",
		"POST /ping", "POST /ping/lsp", "POST /ping/pseudowire", "POST /ping/vpls", "POST /traceroute", "POST /traceroute/lsp",
		"PATCH /config", "POST /transactions", "POST /revisions/{number}/confirm", "POST /revisions/{number}/revert",
	},
	"admin": {
		"GET /tokens", "POST /tokens", "DELETE /tokens/{name}", "GET /users", "POST /users", "PATCH /users/{name}", "DELETE /users/{name}", "GET /audit",
		"PUT /config", "POST /config/reload", "POST /restart", "POST /stop", "POST /revisions/{number}/rollback",
		"POST /clear/ospf/neighbors", "POST /clear/ospf/counters", "POST /clear/ospf/database", "POST /clear/ospf/own-lsas", "POST /clear/ospf/redistribution",
		"POST /clear/ldp/neighbors", "POST /clear/ldp/adjacencies", "POST /clear/ldp/counters", "POST /clear/bgp/neighbors", "POST /clear/bgp/ce-neighbors",
		"GET /logs", "GET /debug", "DELETE /debug", "PUT /debug/{module}", "DELETE /debug/{module}",
	},
}

// A caller uses a router's HTTPS with a token of each role.
type caller struct {
	t      *testing.T
	client *http.Client
	tokens map[string]string
}

func callerOf(t *testing.T, r *lab.Node) caller {
	t.Helper()
	read := func(path string) []byte {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM(read(r.Certificate()))
	c := caller{t, &http.Client{Timeout: lab.Patience(), Transport: &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: trusted},
		DialContext: func(ctx context.Context, network, address string) (conn net.Conn, _ error) {
			err := r.Do(func() (err error) {
				conn, err = new(net.Dialer).DialContext(ctx, network, address)
				return err
			})
			return conn, err
		},
	}}, map[string]string{}}
	t.Cleanup(c.client.CloseIdleConnections)
	for _, role := range roles[1:] {
		c.tokens[role] = strings.TrimSpace(string(read(r.Token(t, role, role))))
	}
	lab.Wait(t, r.Pings("10.0.0.1"))
	return c
}

func (c caller) open(role, method, path, body string) *http.Response {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), method, managedURL+path, strings.NewReader(body))
	if err != nil {
		c.t.Fatal(err)
	}
	if token := c.tokens[role]; token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := c.client.Do(request)
	if err != nil {
		c.t.Fatal(err)
	}
	return response
}

// expect checks that a request is refused below a role, and at that role is not.
// The roles above it are left out, since the request may not bear repeating.
func (c caller) expect(least, method, path, body string) (status int) {
	c.t.Helper()
	for _, role := range roles[:slices.Index(roles, least)+1] {
		response := c.open(role, method, path, body)
		response.Body.Close()
		status = response.StatusCode
		refusal := http.StatusForbidden
		if role == "anyone" {
			refusal = http.StatusUnauthorized
		}
		if refused := status == refusal; refused == (role == least) {
			c.t.Errorf("%s %s needs %s, and answers %s with %d", method, path, least, role, status)
		}
	}
	return status
}

func TestEachRouteRefusesEachRoleThatItShould(t *testing.T) {
	t.Parallel()
	lab.Run(t, managedNetwork(lab.Selvedge(managedConfig).Listen(managedAddress)), func(net *lab.Network) {
		r := net.Node("r")
		c := callerOf(t, r)
		type operation struct {
			Role string `json:"x-role"`
		}
		spec, err := lab.Decode[struct {
			Paths map[string]map[string]operation
		}](onSocket(r, "/openapi.json"))
		if err != nil {
			t.Fatal(err)
		}
		least, used := map[string]string{}, map[string]bool{}
		for role, operations := range leastRoles {
			for _, name := range operations {
				least[name] = role
			}
		}
		kind, table, parameter := regexp.MustCompile(`^/(vrfs|pseudowires|vpls)\b`), regexp.MustCompile(`^/state/.*`), regexp.MustCompile(`{[^}]*}`)
		for path, methods := range spec.Paths {
			for method, op := range methods {
				method = strings.ToUpper(method)
				name := method + " " + table.ReplaceAllString(kind.ReplaceAllString(strings.TrimPrefix(path, "/api/v1"), "/KIND"), "/state/TABLE")
				role, listed := least[name]
				used[name] = true
				if !listed || op.Role != strings.TrimPrefix(role, "anyone") {
					t.Errorf("%s has the role %q in OpenAPI, and %q in leastRoles", name, op.Role, role)
					continue
				}
				// The unknown parameter keeps a request that is admitted from doing anything.
				if status := c.expect(role, method, parameter.ReplaceAllString(path, "1")+"?unknown=1", ""); status != http.StatusUnprocessableEntity {
					t.Errorf("%s answers %d", name, status)
				}
			}
		}
		for name := range least {
			if !used[name] {
				t.Errorf("%s is not in OpenAPI", name)
			}
		}
		c.expect("viewer", http.MethodGet, "/metrics", "")
	})
}

// Some routes take a provisioner, but not for everything that they can do.
func TestProvisionerChangesOnlyServices(t *testing.T) {
	t.Parallel()
	lab.Run(t, managedNetwork(lab.Selvedge(managedConfig).Listen(managedAddress)), func(net *lab.Network) {
		r := net.Node("r")
		c := callerOf(t, r)
		for _, step := range [][4]string{
			{"provisioner", "PATCH", "/config", `{"vrfs": {"acme": {}}}`},
			{"admin", "PATCH", "/config?confirm=1h", `{"hostname": "first"}`},
			{"admin", "POST", "/revisions/3/confirm", ""},
			{"admin", "POST", "/transactions?confirm=1h", `{"changes": [{"op": "patch", "path": "config", "body": {"hostname": "second"}}]}`},
			{"admin", "POST", "/revisions/4/revert", ""},
		} {
			if status := c.expect(step[0], step[1], "/api/v1"+step[2], step[3]); status >= http.StatusMultipleChoices {
				t.Errorf("%v: got %d", step, status)
			}
		}
		audit := r.Exec(lab.Binary(), "audit", "--socket", r.Socket())
		lab.Check(t, r.HasRow("status", lab.Row{"hostname": "first"}),
			audit.Matches(`token provisioner .* PATCH +/api/v1/config +200 +2 `), audit.Has("token provisioner", "/revisions/3/confirm", "403"))
	})
}

func TestRevokedTokenLosesItsStream(t *testing.T) {
	t.Parallel()
	lab.Run(t, managedNetwork(lab.Selvedge(managedConfig).Listen(managedAddress)), func(net *lab.Network) {
		c := callerOf(t, net.Node("r"))
		stream := c.open("viewer", http.MethodGet, "/api/v1/events", "")
		defer stream.Body.Close()
		c.expect("admin", http.MethodDelete, "/api/v1/tokens/viewer", "")
		if _, err := io.ReadAll(stream.Body); err != nil || stream.StatusCode != http.StatusOK {
			t.Errorf("the stream had status %d, and ended with %v", stream.StatusCode, err)
		}
	})
}
