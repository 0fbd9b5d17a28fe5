package client

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"strconv"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
)

// Within returns a client that calls a handler in this process, on behalf of a
// remote address. An answer is held whole, so it cannot follow a stream.
func Within(handler http.Handler, remote string) *Client {
	return &Client{base: "https://localhost" + api.Root, http: &http.Client{Transport: direct{handler, remote}, CheckRedirect: stay}}
}

type direct struct {
	handler http.Handler
	remote  string
}

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.RemoteAddr = d.remote
	answer := &held{header: http.Header{}}
	d.handler.ServeHTTP(answer, r)
	status := cmp.Or(answer.status, http.StatusOK)
	return &http.Response{
		StatusCode: status, Status: strconv.Itoa(status) + " " + http.StatusText(status),
		Header: answer.header, Body: io.NopCloser(&answer.Buffer),
	}, nil
}

// held is an answer in memory.
type held struct {
	bytes.Buffer
	header http.Header
	status int
}

func (h *held) Header() http.Header    { return h.header }
func (h *held) WriteHeader(status int) { h.status = cmp.Or(h.status, status) }
