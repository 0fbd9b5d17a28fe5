package webui

import (
	"crypto/rand"
	"fmt"
	"net/http"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

// A review is a change that has been tried, and waits for the user's word.
type review struct {
	diff             string
	comment, confirm string
	// key makes a second click, or a form that is sent again, change nothing more.
	key string
}

var confirmTimes = [][2]string{{"", "Not needed"}, {"2m", "Within 2 minutes"}, {"5m", "Within 5 minutes"}, {"15m", "Within 15 minutes"}, {"1h", "Within an hour"}}

// review keeps what the user has typed beside an earlier diff.
func (v *visit) review(diff string) review {
	return review{diff: diff, comment: v.PostFormValue("comment"), confirm: v.PostFormValue("confirm"), key: rand.Text()}
}

func (v *visit) try(r client.Request) (api.Outcome, error) {
	r.Query = pairs("dry-run", "true")
	return client.Ask[api.Outcome](v.Context(), v.api, r)
}

// commit makes a change as the form of its review says, and tells the next page.
func (v *visit) commit(r client.Request, what string) error {
	r.Query = pairs("comment", v.PostFormValue("comment"), "confirm", v.PostFormValue("confirm"))
	if key := v.PostFormValue("key"); key != "" {
		r.Header.Set("Idempotency-Key", key)
	}
	outcome, err := client.Ask[api.Outcome](v.Context(), v.api, r)
	switch {
	case err != nil:
	case outcome.Changed:
		v.session.tell("good", fmt.Sprintf("%s, as revision %d.", what, outcome.Revision))
	default:
		v.session.tell("idle", "Nothing has changed: the configuration already was as you asked.")
	}
	return err
}

// A decision is a change that takes no more than a yes: a deletion or a rollback.
type decision struct {
	review
	// version is the ETag that the diff holds for.
	version string
	changes bool
	problem string
}

// decide commits a change if the request is its yes. Otherwise, and if that
// fails, it tries the change as things stand now, which version reads.
func (v *visit) decide(r client.Request, what string, version func(api.Outcome) string) (d decision, done bool, status int, err error) {
	if v.Method == http.MethodPost {
		r.Header = http.Header{"If-Match": {v.PostFormValue("version")}}
		if err = v.commit(r, what); err == nil || forbidden(err) {
			return d, err == nil, 0, err
		}
		if status, d.problem = statusOf(err), sentence(err.Error()); status == http.StatusPreconditionFailed {
			d.problem = "Somebody else has made a change since you saw the difference, so nothing was done. Here it is as it would be now."
		}
		r.Header = nil
	}
	outcome, err := v.try(r)
	d.review, d.version, d.changes = v.review(outcome.Diff), version(outcome), outcome.Changed
	return d, false, status, err
}

func forbidden(err error) bool {
	return statusOf(err) == http.StatusForbidden || statusOf(err) == http.StatusUnauthorized
}

// act calls the API for a button, and tells the outcome on the page at an address.
func (v *visit) act(r client.Request, success, address string) (page, error) {
	switch _, err := v.api.Do(v.Context(), r); {
	case err == nil:
		v.session.tell("good", success)
	case forbidden(err):
		return page{}, err
	default:
		v.session.tell("bad", sentence(err.Error()))
	}
	return seeOther(address)
}
