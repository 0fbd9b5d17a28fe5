package order

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// skew is how far a fake's clock is ahead.
const skew = time.Hour

// A fake is a router's API as far as orders use it.
type fake struct {
	id       int
	down     string // why its services are
	services map[string]api.Service
	history  []*revision
}

type revision struct {
	commit.Revision
	before map[string]api.Service
}

func refuse(status int, detail string) error {
	return &client.Refusal{ErrorModel: huma.ErrorModel{Status: status, Detail: detail}}
}

func (f *fake) undo(r *revision) {
	r.State = commit.Reverted
	for _, path := range r.Parts {
		delete(f.services, path)
		if old, existed := r.before[path]; existed {
			f.services[path] = old
		}
	}
}

func (f *fake) pending() (list []commit.Revision) {
	for _, r := range f.history {
		if r.State == commit.Pending && time.Now().Add(skew).After(r.ConfirmBy) {
			f.undo(r)
		} else if r.State == commit.Pending {
			list = append(list, r.Revision)
		}
	}
	return list
}

func (f *fake) serve(r client.Request) (any, error) {
	pending, path := f.pending(), strings.Split(r.Path, "/")[1:]
	switch {
	case r.Path == "/state/status":
		return []map[string]string{{"router-id": fmt.Sprint("10.0.0.", f.id)}}, nil
	case r.Path == "/revisions":
		return pending, nil
	case r.Path == "/transactions":
		return f.transact(r, pending)
	case path[0] == "revisions":
		target := f.history[slices.IndexFunc(f.history, func(r *revision) bool { return fmt.Sprint(r.Number) == path[1] })]
		switch {
		case path[2] == "confirm" && target.State != commit.Reverted:
			target.State = commit.Committed
		case path[2] == "revert" && target.State == commit.Pending:
			f.undo(target)
		default:
			return nil, refuse(http.StatusConflict, "it is "+target.State)
		}
		return nil, nil
	case len(path) == 1:
		var found []api.Service
		label, value, _ := strings.Cut(r.Query.Get("label"), "=")
		for key, service := range f.services {
			var notes model.Notes
			if json.Unmarshal(service.Config, &notes) == nil && strings.HasPrefix(key, path[0]+"/") && notes.Labels[label] == value {
				found = append(found, service)
			}
		}
		return found, nil
	}
	service, exists := f.services[path[0]+"/"+path[1]]
	switch {
	case !exists:
		return nil, refuse(http.StatusNotFound, "there is none")
	case len(path) == 2:
		return service.Config, nil
	case f.down != "":
		return map[string]string{"state": "down", "reason": f.down}, nil
	}
	return map[string]string{"state": "up"}, nil
}

func (f *fake) transact(r client.Request, pending []commit.Revision) (outcome api.Outcome, _ error) {
	var transaction api.Transaction
	if err := json.Unmarshal(r.Body, &transaction); err != nil {
		return outcome, err
	}
	next, number := maps.Clone(f.services), uint64(len(f.history)+1)
	for _, c := range transaction.Changes {
		old, exists := f.services[c.Path]
		if c.IfNoneMatch == "*" && exists || c.IfMatch != "" && c.IfMatch != fmt.Sprintf(`"%d"`, old.Revision) {
			return outcome, refuse(http.StatusPreconditionFailed, "it has changed")
		}
		same := bytes.Equal(old.Config, c.Body)
		for _, p := range pending {
			if slices.Contains(p.Parts, c.Path) && !same {
				return outcome, refuse(http.StatusConflict, "it is pending")
			} else if slices.Contains(p.Parts, c.Path) {
				outcome.Revision, outcome.ConfirmBy = p.Number, p.ConfirmBy
			}
		}
		if same {
			continue
		}
		outcome.Changed, outcome.Parts, outcome.Diff = true, append(outcome.Parts, c.Path), outcome.Diff+"+"+string(c.Body)+"\n"
		if delete(next, c.Path); c.Op == "put" {
			next[c.Path] = api.Service{Name: strings.Split(c.Path, "/")[1], Revision: number, Config: c.Body}
		}
	}
	if !outcome.Changed || r.Query.Has("dry-run") {
		return outcome, nil
	}
	hold, err := time.ParseDuration(r.Query.Get("confirm"))
	outcome.Revision, outcome.ConfirmBy = number, time.Now().Add(skew+hold)
	f.history = append(f.history, &revision{commit.Revision{
		Number: number, State: commit.Pending, ConfirmBy: outcome.ConfirmBy, Parts: outcome.Parts, Comment: r.Query.Get("comment"),
	}, f.services})
	f.services = next
	return outcome, err
}

// A fault says whether a call reaches its router, and whether the answer comes back.
type fault func(router string, r client.Request) (arrives, returns bool)

// A fleet is pe1, pe2 and pe3.
type fleet struct {
	mu      sync.Mutex
	routers map[string]*fake
	fault   fault
}

func newFleet() *fleet {
	f := &fleet{routers: map[string]*fake{}}
	for id := 1; id <= 3; id++ {
		f.routers[fmt.Sprint("pe", id)] = &fake{id: id, services: map[string]api.Service{}}
	}
	return f
}

type line struct {
	*fleet
	name string
}

func (l line) Do(ctx context.Context, r client.Request) (client.Answer, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	arrives, returns := true, true
	if l.fault != nil {
		arrives, returns = l.fault(l.name, r)
	}
	if !arrives || ctx.Err() != nil {
		return client.Answer{}, errors.New("unreachable")
	}
	value, err := l.routers[l.name].serve(r)
	if !returns {
		return client.Answer{}, errors.New("no answer")
	}
	body, _ := json.Marshal(value)
	return client.Answer{Header: http.Header{"Date": {time.Now().Add(skew).UTC().Format(http.TimeFormat)}}, Body: body}, err
}

func (f *fleet) run(ctx context.Context, o *Order, options Options, fault fault) (string, error) {
	f.fault = fault
	callers := map[string]Caller{}
	for name := range f.routers {
		callers[name] = line{f, name}
	}
	var out strings.Builder
	err := o.Run(ctx, callers, options, &out)
	return out.String(), err
}

// String has every service, and every pending revision.
func (f *fleet) String() (text string) {
	for _, name := range sorted(f.routers) {
		r := f.routers[name]
		for _, p := range r.pending() {
			text += fmt.Sprintln(name, "pending", p.Parts)
		}
		for _, path := range sorted(r.services) {
			text += fmt.Sprintln(name, path, string(r.services[path].Config))
		}
	}
	return text
}
