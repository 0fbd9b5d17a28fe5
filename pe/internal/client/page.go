package client

import (
	"net/http"
	"net/url"
	"regexp"
)

var nextLink = regexp.MustCompile(`<([^>]*)>;\s*rel="?next\b`)

// NextPage returns the query for a list's next page, or nil after the last.
// Only the query is taken from the Link header, so it cannot lead elsewhere.
func NextPage(header http.Header) url.Values {
	match := nextLink.FindStringSubmatch(header.Get("Link"))
	if match == nil {
		return nil
	}
	next, err := url.Parse(match[1])
	if err != nil {
		return nil
	}
	return next.Query()
}
