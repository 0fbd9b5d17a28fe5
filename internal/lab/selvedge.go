package lab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
)

type selvedge struct{}

// Binary is the path of the selvedge binary under test.
func Binary() string { return os.Getenv(envBinary) }

// Socket is the path of a Selvedge node's API socket.
func (n *Handle) Socket() string { return n.path("selvedge.sock") }

func (selvedge) start(n *Node) error {
	config := n.path("selvedge.yaml")
	if err := os.WriteFile(config, []byte(n.spec.config), 0o600); err != nil {
		return err
	}
	return n.spawn(n.State("status").Succeeds(), Binary(),
		append([]string{"run", "--config", config, "--state-dir", n.path("state"), "--socket", n.Socket()}, n.spec.flags...)...)
}

func (selvedge) state(n *Node) []Query {
	var queries []Query
	for _, what := range []string{
		"status", "interfaces", "vrfs", "routes", "tunnels", "labels",
		"ospf interfaces", "ospf neighbors", "ospf sham-links", "ospf database",
		"ldp discovery", "ldp neighbors", "ldp bindings", "bgp neighbors", "bgp routes", "bfd", "pseudowires", "vpls", "core-drops",
	} {
		queries = append(queries, n.Show(what))
	}
	return queries
}

// Reload replaces a Selvedge node's configuration file and sends it SIGHUP.
func (n *Node) Reload(t T, config string) {
	t.Helper()
	n.Rewrite(t, config)
	n.Signal(t, syscall.SIGHUP)
}

// Rewrite replaces a Selvedge node's configuration file.
func (n *Node) Rewrite(t T, config string) {
	t.Helper()
	n.spec.config = config
	draft := n.path("selvedge.yaml.new")
	if err := errors.Join(os.WriteFile(draft, []byte(config), 0o600), os.Rename(draft, n.path("selvedge.yaml"))); err != nil {
		t.Fatalf("%s: %v", n.Name, err)
	}
}

// Show is what "selvedge show" prints, as in Show("routes --vrf acme").
func (n *Handle) Show(what string) Query {
	args := slices.Concat([]string{"show"}, strings.Fields(what), []string{"--socket", n.Socket()})
	return n.query("selvedge show "+what, n.Exec(Binary(), args...).read)
}

// Client reaches a Selvedge node's API, whatever host a request names.
func (n *Handle) Client() *http.Client {
	return &http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return n.inside.dial(ctx, "unix", n.Socket())
		},
	}}
}

// State is a state table in JSON, as "selvedge show --json" prints it. It is
// read from the socket, which costs far less than [Handle.Show].
func (n *Handle) State(what string) Query {
	url := "http://localhost/api/v1/state/" + strings.ReplaceAll(what, " ", "/")
	return n.query(what, func(ctx context.Context) (string, error) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return "", err
		}
		response, err := n.Client().Do(request)
		if err != nil {
			return "", err
		}
		body, err := io.ReadAll(response.Body)
		if response.StatusCode != http.StatusOK {
			err = errors.New(response.Status)
		}
		return string(body), errors.Join(err, response.Body.Close())
	})
}

// Row is a row of a state table. Strings are themselves, and other values are
// their JSON text: 110, true, ["a","b"].
type Row map[string]string

// UnmarshalJSON implements [json.Unmarshaler].
func (r *Row) UnmarshalJSON(data []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		return err
	}
	*r = Row{}
	for key, raw := range fields {
		var text string
		if json.Unmarshal(raw, &text) != nil {
			text = string(raw)
		}
		(*r)[key] = text
	}
	return nil
}

// matches reports whether r has every field of the pattern. A pattern's value
// that starts with "~" need only be contained in the field.
func (r Row) matches(pattern Row) bool {
	for key, want := range pattern {
		part, loose := strings.CutPrefix(want, "~")
		if r[key] != want && (!loose || !strings.Contains(r[key], part)) {
			return false
		}
	}
	return true
}

// Rows returns those rows of a Selvedge node's state table, such as "ospf
// neighbors", that have every field of the pattern. A pattern's value that
// starts with "~" need only be contained in the field.
func (n *Handle) Rows(what string, pattern Row) ([]Row, error) {
	rows, err := Decode[[]Row](n.State(what))
	return slices.DeleteFunc(rows, func(r Row) bool { return !r.matches(pattern) }), err
}

// HasRow holds when a row matches the pattern, as in [Handle.Rows].
func (n *Handle) HasRow(what string, pattern Row) Condition {
	return n.rowCondition(what, pattern, true)
}

// LacksRow holds when the table can be read and no row matches the pattern.
func (n *Handle) LacksRow(what string, pattern Row) Condition {
	return n.rowCondition(what, pattern, false)
}

func (n *Handle) rowCondition(what string, pattern Row, want bool) Condition {
	return func() error {
		rows, err := n.Rows(what, nil)
		if err != nil || slices.ContainsFunc(rows, func(r Row) bool { return r.matches(pattern) }) == want {
			return err
		}
		var table strings.Builder
		for _, row := range rows {
			fmt.Fprintf(&table, "\n%v", row)
		}
		complaint := "a row matches"
		if want {
			complaint = "no row matches"
		}
		return fmt.Errorf("%s: %s: %s %v in:%s", n.Name, what, complaint, pattern, &table)
	}
}
