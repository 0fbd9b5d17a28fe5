// Package client calls a router's REST API.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// A Client calls one router.
type Client struct {
	target Target
	base   string
	http   *http.Client
}

// New returns a client, without connecting.
func New(target Target) (*Client, error) {
	base, transport, err := target.dial()
	if err != nil {
		return nil, err
	}
	return &Client{target, base, &http.Client{Transport: transport, CheckRedirect: stay}}, nil
}

// stay follows no redirect, which would take the token, or a change, somewhere that nobody named.
func stay(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

// A Request is one call.
type Request struct {
	Method string     // GET if empty
	Path   string     // below api.Root, and escaped
	Query  url.Values // empty values are left out
	Header http.Header
	Body   []byte
}

// An Answer is a successful call's.
type Answer struct {
	Header http.Header
	Body   []byte
}

// A Refusal is the router's answer to a call that failed.
type Refusal struct {
	huma.ErrorModel
	Errors []Fault `json:"errors"`
	// File is for the caller to set, if the request's body was a file's text.
	File string `json:"-"`
}

// A Fault is one thing that is wrong with a request.
type Fault struct {
	huma.ErrorDetail
	// Pointer is the JSON pointer of a field of the body.
	Pointer string `json:"pointer"`
	// Line is where it is in the body, or zero.
	Line int `json:"line"`
}

// Error has a line for each fault.
func (r *Refusal) Error() string {
	if len(r.Errors) == 0 {
		return config.Printable(r.Detail)
	}
	var problems config.Error
	for _, fault := range r.Errors {
		problem := config.Problem{Message: fault.Message}
		place, inBody := strings.CutPrefix(fault.Location, "body")
		if place = strings.TrimPrefix(place, "."); place != "" {
			problem.Path = []string{place}
		}
		if inBody && r.File != "" {
			problem.File, problem.Line = r.File, fault.Line
		}
		problems = append(problems, problem)
	}
	return problems.Error()
}

// Open makes a call and returns the body as it arrives. If the router answers
// with an error, that is a *[Refusal].
func (c *Client) Open(ctx context.Context, r Request) (http.Header, io.ReadCloser, error) {
	query := url.Values{}
	for name, values := range r.Query {
		for _, value := range values {
			if value != "" {
				query.Add(name, value)
			}
		}
	}
	address := strings.TrimSuffix(c.base+r.Path+"?"+query.Encode(), "?")
	request, err := http.NewRequestWithContext(ctx, cmp.Or(r.Method, http.MethodGet), address, bytes.NewReader(r.Body))
	if err != nil {
		return nil, nil, err
	}
	maps.Copy(request.Header, r.Header)
	if c.target.Token != "" {
		request.Header.Set("Authorization", "Bearer "+string(c.target.Token))
	}
	response, err := c.http.Do(request)
	switch {
	case err != nil:
		return nil, nil, c.target.explain(err)
	case response.StatusCode < http.StatusMultipleChoices:
		return response.Header, response.Body, nil
	}
	defer response.Body.Close()
	refusal := &Refusal{}
	if json.NewDecoder(response.Body).Decode(refusal) != nil || refusal.Detail == "" {
		refusal.Detail = "the daemon answers " + response.Status
	}
	refusal.Status = response.StatusCode
	return nil, nil, refusal
}

// Do makes a call and reads the whole answer.
func (c *Client) Do(ctx context.Context, r Request) (Answer, error) {
	header, body, err := c.Open(ctx, r)
	if err != nil {
		return Answer{}, err
	}
	defer body.Close()
	data, err := io.ReadAll(body)
	return Answer{header, data}, err
}

// Ask makes a call and decodes the answer.
func Ask[T any](ctx context.Context, c *Client, r Request) (value T, err error) {
	answer, err := c.Do(ctx, r)
	if err == nil {
		err = json.Unmarshal(answer.Body, &value)
	}
	return value, err
}
