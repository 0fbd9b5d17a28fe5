package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// A reply is an answer of the API, with the fields of an outcome or a problem.
type reply struct {
	Status int         `json:"-"`
	Header http.Header `json:"-"`
	Text   string      `json:"-"`

	Changed             bool
	Revision            int
	Diff, State, Reason string
	Config              json.RawMessage
	Detail              string
}

// request calls a node's socket, as in "PUT vrfs/acme?wait=5s". Headers are "Name: value".
func request(ctx context.Context, n *lab.Node, line, body string, headers ...string) (reply, error) {
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(ctx, method, "http://localhost/api/v1/"+path, strings.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	response, err := n.Client().Do(r)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	answer := reply{Status: response.StatusCode, Header: response.Header, Text: string(text)}
	if err == nil && strings.HasPrefix(answer.Text, "{") {
		err = json.Unmarshal(text, &answer)
	}
	return answer, err
}

// order makes a call that must succeed.
func order(t testing.TB, n *lab.Node, line, body string, headers ...string) reply {
	t.Helper()
	answer, err := request(t.Context(), n, line, body, headers...)
	if err != nil || answer.Status >= http.StatusMultipleChoices {
		t.Fatalf("%s: %s: %d %s %v", n.Name, line, answer.Status, answer.Text, err)
	}
	return answer
}

// answers holds when a call without a body gets a status, and has a text.
func answers(t testing.TB, n *lab.Node, line string, status int, text string) lab.Condition {
	return func() error {
		answer, err := request(t.Context(), n, line, "")
		if err == nil && (answer.Status != status || !strings.Contains(answer.Text, text)) {
			err = fmt.Errorf("%s: %s: want %d with %q, have %d %s", n.Name, line, status, text, answer.Status, answer.Text)
		}
		return err
	}
}
