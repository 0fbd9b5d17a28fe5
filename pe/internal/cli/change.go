package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// wholePath is the API's name for the whole configuration.
const wholePath = "config"

func isService(path string) bool {
	kind, name, _ := strings.Cut(path, "/")
	return slices.Contains(model.Kinds, model.Kind(kind)) && strings.Trim(name, ".") != "" && !strings.Contains(name, "/")
}

func notAService(path string) error {
	return fmt.Errorf("%q is not a service; write vrfs/NAME, pseudowires/NAME or vpls/NAME", path)
}

// pathIn reads the optional last argument of a command that changes one service or everything.
func pathIn(args []string) (string, error) {
	if len(args) == 0 {
		return wholePath, nil
	}
	if !isService(args[0]) {
		return "", notAService(args[0])
	}
	return args[0], nil
}

// location is where the API has a service, or the whole configuration.
func location(path string) string { return (&url.URL{Path: "/" + path}).EscapedPath() }

// A commitment is how a change is to be made.
type commitment struct {
	comment        string
	confirm, wait  time.Duration
	dryRun, asJSON bool
}

func addCommitFlags(cmd *cobra.Command) *commitment {
	addRouterFlags(cmd)
	c, flags := &commitment{}, cmd.Flags()
	flags.StringVar(&c.comment, "comment", "", "keep this `text` with the revision")
	flags.DurationVar(&c.confirm, "confirm", 0, "revert the change unless it is confirmed within this `time`, such as 5m")
	flags.DurationVar(&c.wait, "wait", 0, "wait this `time` for the services to be up, such as 30s, and fail if they are not")
	flags.BoolVar(&c.dryRun, "dry-run", false, "print the difference and change nothing")
	flags.BoolVar(&c.asJSON, "json", false, "print the outcome as JSON")
	return c
}

// send asks for a change. The request's body, if it has one, is from the named file.
func (c commitment) send(cmd *cobra.Command, request client.Request, file string) (outcome api.Outcome, err error) {
	query := url.Values{"comment": {c.comment}}
	for name, values := range request.Query {
		query[name] = values
	}
	for name, period := range map[string]time.Duration{"confirm": c.confirm, "wait": c.wait} {
		if cmd.Flags().Changed(name) && period <= 0 {
			return outcome, misuse(cmd, fmt.Errorf("--%s takes a time above zero, such as 30s", name))
		}
		if period > 0 && !c.dryRun {
			query.Set(name, period.String())
		}
	}
	if c.dryRun {
		query.Set("dry-run", "true")
	}
	request.Query = query
	router, err := connect(cmd)
	if err != nil {
		return outcome, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), answerTime+c.wait)
	defer cancel()
	answer, err := router.Do(ctx, request)
	if refusal, refused := errors.AsType[*client.Refusal](err); refused {
		refusal.File = file
	}
	if err != nil {
		return outcome, err
	}
	return outcome, json.Unmarshal(answer.Body, &outcome)
}

// make sends a change that is from no file, and reports it.
func (c commitment) make(cmd *cobra.Command, request client.Request) error {
	outcome, err := c.send(cmd, request, "")
	if err != nil {
		return err
	}
	return c.report(cmd, outcome)
}

// report prints an outcome, and fails if a service that was waited for is down.
func (c commitment) report(cmd *cobra.Command, outcome api.Outcome) (err error) {
	if out := cmd.OutOrStdout(); c.asJSON {
		err = printValue(out, outcome)
	} else {
		err = errors.Join(printLines(out, outcome.Diff), printLine(out, summary(outcome)))
	}
	if outcome.State == "down" {
		return errors.Join(err, fmt.Errorf("not up after %s: %s", c.wait, config.Printable(outcome.Reason)))
	}
	return err
}

func summary(o api.Outcome) string {
	text := fmt.Sprintf("Committed revision %d.", o.Revision)
	switch {
	case !o.Changed:
		text = "No change."
	case o.DryRun:
		text = "Dry run: nothing is changed."
	}
	if o.State == "up" {
		text += " Up."
	}
	if !o.ConfirmBy.IsZero() {
		text += fmt.Sprintf(" Revision %d is reverted at %s unless you run: selvedge confirm %[1]d", o.Revision, clock(o.ConfirmBy))
	}
	return text
}

func refusedWith(err error, status int) bool {
	refusal, refused := errors.AsType[*client.Refusal](err)
	return refused && refusal.Status == status
}
