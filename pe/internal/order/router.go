package order

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

const (
	// callTime is how long a router has to answer.
	callTime = 30 * time.Second
	// A confirmation is tried this often, with a pause between, until callTime is over.
	confirmTries = 10
	confirmPause = time.Second
)

// A Caller calls one router's API, as a [client.Client] does.
type Caller interface {
	Do(context.Context, client.Request) (client.Answer, error)
}

// A pe is one router's share of a run.
type pe struct {
	Caller
	name, order string

	id      netip.Addr
	owned   map[model.Key]uint64 // the order's services there, with their revisions
	pending []uint64             // the order's revisions that await confirmation
	expires time.Time            // when the first of those is reverted, by our clock
	others  []commit.Revision    // everybody else's that await confirmation

	wanted  services
	preview api.Outcome // of the dry run
	touched bool        // whether it may have a pending revision that this run answers for
	done    bool        // whether it keeps its part
}

func (p *pe) comment() string { return "selvedge order " + p.order }

// ask makes a call, and decodes the answer into value.
func ask[T any](ctx context.Context, p *pe, r client.Request, value *T) (http.Header, error) {
	wait, _ := time.ParseDuration(r.Query.Get("wait")) // Most calls have none.
	ctx, cancel := context.WithTimeout(ctx, wait+callTime)
	defer cancel()
	answer, err := p.Do(ctx, r)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(answer.Body, value); err != nil {
		return nil, fmt.Errorf("its answer to %s is not a router's: %w", r.Path, err)
	}
	return answer.Header, nil
}

// status is that of a router's refusal, or zero for any other outcome.
func status(err error) int {
	if refusal, refused := errors.AsType[*client.Refusal](err); refused {
		return refusal.Status
	}
	return 0
}

func inOrder[V any](byKey map[model.Key]V) []model.Key {
	return slices.SortedFunc(maps.Keys(byKey), model.Key.Compare)
}

// changes turn the order's services into the wanted ones. Their conditions keep
// them off any service that is not, at the moment of the commit, as surveyed.
func (p *pe) changes() (changes []api.Change) {
	etag := func(key model.Key) string { return fmt.Sprintf(`"%d"`, p.owned[key]) }
	for _, key := range inOrder(p.owned) {
		if p.wanted[key] == nil {
			changes = append(changes, api.Change{Op: "delete", Path: key.String(), IfMatch: etag(key)})
		}
	}
	for _, key := range inOrder(p.wanted) {
		change := api.Change{Op: "put", Path: key.String(), Body: p.wanted[key], IfNoneMatch: "*"}
		if _, owned := p.owned[key]; owned {
			change.IfMatch, change.IfNoneMatch = etag(key), ""
		}
		changes = append(changes, change)
	}
	return changes
}

func (p *pe) transact(ctx context.Context, query url.Values) (outcome api.Outcome, _ error) {
	changes := p.changes()
	if len(changes) == 0 {
		return outcome, nil
	}
	body, err := json.Marshal(api.Transaction{Changes: changes})
	if err != nil {
		return outcome, err
	}
	_, err = ask(ctx, p, client.Request{
		Method: http.MethodPost, Path: "/transactions", Query: query, Header: http.Header{"Content-Type": {"application/json"}}, Body: body,
	}, &outcome)
	if status(err) == http.StatusPreconditionFailed {
		err = p.explainPrecondition(ctx, err)
	}
	return outcome, nameServices(err, changes)
}

// nameServices puts a service's name where a refusal has its place in the transaction.
func nameServices(err error, changes []api.Change) error {
	refusal, refused := errors.AsType[*client.Refusal](err)
	if !refused {
		return err
	}
	for f, fault := range refusal.Errors {
		for i, change := range changes {
			if rest, found := strings.CutPrefix(fault.Location, fmt.Sprintf("body.changes.%d.body", i)); found {
				refusal.Errors[f].Location = change.Path + rest
			}
		}
	}
	return err
}

func (p *pe) explainPrecondition(ctx context.Context, cause error) error {
	for _, key := range inOrder(p.wanted) {
		var found model.Notes
		if _, err := ask(ctx, p, client.Request{Path: "/" + key.String()}, &found); err == nil && found.Labels[ownerLabel] != p.order {
			return fmt.Errorf("it has a %s %s that is not this order's; rename the order, or to hand the service over, label it %s: %s",
				key.Kind.Noun(), key.Name, ownerLabel, p.order)
		}
	}
	return fmt.Errorf("the order's services changed there during this run: %w", cause)
}

func (p *pe) dryRun(ctx context.Context) (err error) {
	p.preview, err = p.transact(ctx, url.Values{"dry-run": {"true"}})
	if err == nil && !p.preview.ConfirmBy.IsZero() && !slices.Contains(p.pending, p.preview.Revision) {
		return heldBy(p.preview.Revision)
	}
	return err
}

func (p *pe) commit(ctx context.Context, hold time.Duration) error {
	if !p.preview.Changed {
		return nil
	}
	p.touched, p.expires = true, time.Now().Add(hold)
	// A commit is seen through, so that it cannot arrive after the reverting.
	outcome, err := p.transact(context.WithoutCancel(ctx), url.Values{"confirm": {hold.String()}, "comment": {p.comment()}})
	if !outcome.ConfirmBy.IsZero() {
		p.pending = []uint64{outcome.Revision}
	}
	return err
}

// await returns once the wanted services are up, or stand by as they should.
func (p *pe) await(ctx context.Context, deadline time.Time) error {
	for _, key := range inOrder(p.wanted) {
		var verdict struct{ State, Reason string }
		wait := max(time.Until(deadline), 0).Round(time.Millisecond)
		if _, err := ask(ctx, p, client.Request{Path: "/" + key.String() + "/state", Query: url.Values{"wait": {wait.String()}}}, &verdict); err != nil {
			return err
		}
		if verdict.State != "up" && verdict.State != "standby" {
			return fmt.Errorf("%s %s is down: %s", key.Kind.Noun(), key.Name, config.Printable(verdict.Reason))
		}
	}
	return nil
}

// settle confirms or reverts the pending revisions.
func (p *pe) settle(ctx context.Context, verb string) error {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	for _, revision := range p.pending {
		if _, err := p.Do(ctx, client.Request{Method: http.MethodPost, Path: fmt.Sprintf("/revisions/%d/%s", revision, verb)}); err != nil {
			return err
		}
	}
	return nil
}

// confirm tries hard, since other routers may have confirmed already.
func (p *pe) confirm(ctx context.Context) error {
	for start, try := time.Now(), 1; ; try++ {
		err := p.settle(ctx, "confirm")
		code := status(err)
		passing := code == 0 || code == http.StatusTooManyRequests || code >= http.StatusInternalServerError
		if err == nil || !passing || try == confirmTries || time.Since(start) > callTime {
			return err
		}
		time.Sleep(confirmPause)
	}
}

// revert asks what is pending, because the answer to a commit may have been lost.
func (p *pe) revert(ctx context.Context) error {
	if err := p.findPending(ctx); err != nil {
		return err
	}
	return p.settle(ctx, "revert")
}
