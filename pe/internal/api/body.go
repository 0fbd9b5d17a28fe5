package api

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/negotiation"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
)

// The limits of a body. A service with 10,000 static routes takes 1 MiB, and a
// configuration with 1,000 VRFs and 4,000 pseudowires 2 MiB.
const (
	maxServiceBody = 4 << 20
	maxConfigBody  = 16 << 20
	bodyTime       = time.Minute
)

// A Document is a request's body, which the configuration's decoder reads in
// place of huma's, so that the API and the file have one set of rules.
type Document struct{ request huma.Context }

// Resolve implements huma.Resolver.
func (d *Document) Resolve(ctx huma.Context) []error {
	d.request = ctx
	return nil
}

// read also returns a digest of the whole request, but for how long it waits.
func (d *Document) read(limit int, p config.Problems) (tree *config.Tree, digest string, err error) {
	tooLarge := huma.NewError(http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is larger than %d MiB", limit>>20))
	if length, _ := strconv.Atoi(d.request.Header("Content-Length")); length > limit {
		return nil, "", tooLarge
	}
	// A connection that takes no deadline is a test's.
	_ = d.request.SetReadDeadline(time.Now().Add(bodyTime))
	data, err := io.ReadAll(io.LimitReader(d.request.BodyReader(), int64(limit)+1))
	switch {
	case err != nil:
		return nil, "", huma.Error400BadRequest("the body was cut short: " + err.Error())
	case len(data) > limit:
		return nil, "", tooLarge
	case len(bytes.TrimSpace(data)) == 0:
		return nil, "", huma.Error400BadRequest("the body is empty; send JSON or YAML")
	}
	_ = d.request.SetReadDeadline(time.Time{})
	if tree = config.Read(data, p); tree == nil {
		return nil, "", invalid(http.StatusBadRequest, p.Found())
	}
	return tree, d.digest(data), nil
}

func (d *Document) digest(body []byte) string {
	address := d.request.URL()
	sum := sha256.Sum256(append(fmt.Appendf(nil, "%s %q %q\n", d.request.Method(), address.Path, d.request.Query("confirm")), body...))
	return hex.EncodeToString(sum[:16])
}

const (
	jsonType  = "application/json"
	yamlType  = "application/yaml"
	patchType = "application/merge-patch+json"
)

// Reading is the headers of a request for configuration.
type Reading struct {
	Accept      string `header:"Accept" doc:"application/yaml for YAML in place of JSON."`
	IfMatch     string `header:"If-Match" doc:"Answer 412 unless the ETag is still this one."`
	IfNoneMatch string `header:"If-None-Match" doc:"Answer 304 if the ETag is still this one."`
}

type written struct {
	Status      int
	ETag        string `header:"ETag" doc:"For If-Match: the revision that last changed it, in quotes."`
	ContentType string `header:"Content-Type"`
	Vary        string `header:"Vary"`
	Body        []byte
}

func (r Reading) write(tree *config.Tree, revision uint64) (*written, error) {
	etag := commit.ETag(revision)
	if r.IfMatch != "" && !commit.Matches(r.IfMatch, revision) {
		return nil, huma.Error412PreconditionFailed("this has changed: its ETag is now " + etag)
	}
	out := &written{Status: http.StatusOK, ETag: etag, ContentType: jsonType, Vary: "Accept"}
	switch chosen := negotiation.SelectQValueFast(r.Accept, []string{jsonType, yamlType}); {
	case commit.MatchesWeakly(r.IfNoneMatch, revision):
		out.Status = http.StatusNotModified
	case chosen == yamlType:
		out.ContentType, out.Body = yamlType, tree.YAML()
	default:
		out.Body = append(tree.JSON(), '\n')
	}
	return out, nil
}
