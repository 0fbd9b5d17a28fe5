package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

const (
	maxWait    = 5 * time.Minute
	maxConfirm = 24 * time.Hour
)

// Committing is the parameters that every change takes.
type Committing struct {
	Document
	DryRun  bool   `query:"dry-run" doc:"Check the change and answer with its diff, but neither make it nor wait."`
	Confirm string `query:"confirm" doc:"Revert the change unless its revision is confirmed within this time, such as 5m. From 1s to 24h."`
	Comment string `query:"comment" maxLength:"1024" doc:"The revision's comment."`
	Waiting
	Key string `header:"Idempotency-Key" maxLength:"256" doc:"Any text that is unique to this request. If the request is sent again while its revision is in the history, it changes nothing and is answered as before."`
}

// Waiting is the parameter that waits for services to come up.
type Waiting struct {
	Wait string `query:"wait" doc:"Answer when the services are up or gone, or else after this time, such as 30s, with the reason. At most 5m."`
}

// Conditions are the headers that guard against a lost update.
type Conditions struct {
	IfMatch     string `header:"If-Match" doc:"Answer 412 unless the ETag is still this one."`
	IfNoneMatch string `header:"If-None-Match" doc:"With *: answer 412 if the service exists."`
}

func duration(name, text string, least, most time.Duration) (time.Duration, error) {
	if text == "" {
		return 0, nil
	}
	var d config.Duration
	if err := d.UnmarshalText([]byte(text)); err != nil {
		return 0, wrong("query."+name, "%v", err)
	}
	if d.Std() < least || d.Std() > most {
		return 0, wrong("query."+name, "%s is out of range; use %s to %s", text, config.Duration(least), config.Duration(most))
	}
	return d.Std(), nil
}

func authorOf(ctx context.Context) commit.Options {
	who := access.From(ctx)
	return commit.Options{Author: who.Name, ServicesOnly: !who.Role.Includes(access.Admin)}
}

type committed struct {
	Status   int
	ETag     string `header:"ETag" doc:"The new ETag of what the path names."`
	Revision string `header:"Selvedge-Revision" doc:"The revision that the request made, if it made one."`
	Body     Outcome

	result commit.Result
}

// change runs a commit with a request's parameters, and waits if it asks to.
func (s *server) change(ctx context.Context, in Committing, digest string, run func(commit.Options) (commit.Result, error)) (*committed, error) {
	wait, err := duration("wait", in.Wait, 0, maxWait)
	if err != nil {
		return nil, err
	}
	o := authorOf(ctx)
	if o.Confirm, err = duration("confirm", in.Confirm, time.Second, maxConfirm); err != nil {
		return nil, err
	}
	if o.DryRun, o.Comment = in.DryRun, in.Comment; in.Key != "" {
		o.Retry = commit.Retry{Key: strconv.Quote(in.Key), Digest: digest} // Quoted, it survives JSON whatever its bytes.
	}
	r, err := run(o)
	if err != nil {
		return nil, problemOf(err)
	}
	out := &committed{Status: http.StatusOK, result: r, Body: Outcome{
		Changed: r.Changed, DryRun: in.DryRun, Revision: r.Number, ConfirmBy: r.ConfirmBy, Parts: r.Parts, Diff: r.Diff,
	}}
	if in.DryRun {
		return out, nil
	}
	if r.Changed {
		out.Revision = strconv.FormatUint(r.Number, 10)
	}
	if in.Wait != "" {
		out.Body.State, out.Body.Reason = s.awaitAll(ctx, r.Services, time.Now().Add(wait))
	}
	return out, nil
}

// awaitAll cannot fail: the commit stands, whatever becomes of the wait.
func (s *server) awaitAll(ctx context.Context, services model.Parts, deadline time.Time) (state, reason string) {
	ctx, cancel := context.WithDeadline(ctx, deadline.Add(answerTime))
	defer cancel()
	if err := s.Router.Settle(ctx); err != nil {
		return "down", "the router has not acted on the change yet: " + err.Error()
	}
	for _, key := range services.Keys() {
		if services[key] == nil {
			continue
		}
		switch row, err := s.await(ctx, key, deadline); {
		case errors.Is(err, router.ErrNoService):
			return "down", fmt.Sprintf("%s was removed meanwhile", key)
		case err != nil:
			return "down", fmt.Sprintf("%s: its state is unknown: %v", key, err)
		case row.State == "down":
			return "down", fmt.Sprintf("%s: %s", key, row.Reason)
		}
	}
	return "up", ""
}

// answerTime is how long the modules may take over a question.
const answerTime = 10 * time.Second

// await returns a service's state once it is not down, or at the deadline.
func (s *server) await(ctx context.Context, key model.Key, deadline time.Time) (router.ServiceRow, error) {
	for started := time.Now(); ; {
		row, err := s.Router.Service(ctx, key)
		left := time.Until(deadline)
		if err != nil || row.State != "down" || left <= 0 {
			return row, err
		}
		// Asking ever less often delays the answer by an eighth at most.
		select {
		case <-time.After(min(left, max(time.Millisecond, time.Since(started)/8), 200*time.Millisecond)):
		case <-ctx.Done():
			return row, ctx.Err()
		}
	}
}
