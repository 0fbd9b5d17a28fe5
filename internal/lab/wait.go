package lab

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Condition returns nil when it holds, and otherwise says what it saw instead.
type Condition func() error

// Patience is how long the lab waits for anything. It only bounds a failure:
// nothing should come near it, even on a loaded machine.
func Patience() time.Duration {
	if inGuest() || guestsAwaited.Load() > 0 {
		return 150 * time.Second
	}
	return 60 * time.Second
}

// Wait waits for each condition in turn, and fails t if one does not come true.
func Wait(t T, conditions ...Condition) {
	t.Helper()
	for _, condition := range conditions {
		if err := poll(Patience(), condition); err != nil {
			fail(t, fmt.Sprintf("still after %v: %v", Patience(), err))
		}
	}
}

// Check fails t unless every condition holds now.
func Check(t T, conditions ...Condition) {
	t.Helper()
	for _, condition := range conditions {
		if err := condition(); err != nil {
			fail(t, err.Error())
		}
	}
}

// Holds fails t unless the conditions stay true for the whole period, such as
// one longer than a hold time.
func Holds(t T, period time.Duration, conditions ...Condition) {
	t.Helper()
	for end := time.Now().Add(period); time.Now().Before(end); time.Sleep(pollInterval) {
		Check(t, conditions...)
	}
	Check(t, conditions...)
}

const pollInterval = 100 * time.Millisecond

func poll(limit time.Duration, condition Condition) error {
	for end := time.Now().Add(limit); ; {
		began := time.Now()
		err := condition()
		if err == nil || began.After(end) {
			return err
		}
		// A costly condition must not starve the routers that it waits for.
		time.Sleep(min(max(pollInterval, 2*time.Since(began)), time.Second))
	}
}

// Query is text that can be read from a node again and again. A query that
// fails satisfies none of its conditions, the negative ones included.
type Query struct {
	title string
	read  func(context.Context) (string, error)
}

// NewQuery makes a query of text that is not a node's, such as a page's.
func NewQuery(title string, read func(context.Context) (string, error)) Query {
	return Query{title, read}
}

func (n *Handle) query(title string, read func(context.Context) (string, error)) Query {
	return Query{n.Name + ": " + title, read}
}

// String names the node and what is asked of it.
func (q Query) String() string { return q.title }

// Text reads the text. It is returned even with an error.
func (q Query) Text() (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience())
	defer cancel()
	text, err := q.read(ctx)
	if err != nil {
		return text, fmt.Errorf("%s: %w\n%s", q.title, err, text)
	}
	return text, nil
}

// Must reads the text, and fails t if it cannot.
func (q Query) Must(t T) string {
	t.Helper()
	text, err := q.Text()
	if err != nil {
		fail(t, err.Error())
	}
	return text
}

// Decode reads the text of a query as JSON.
func Decode[V any](q Query) (V, error) {
	var value V
	text, err := q.Text()
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return value, fmt.Errorf("%s: %w\n%s", q.title, err, text)
	}
	return value, nil
}

// Succeeds holds when the text can be read.
func (q Query) Succeeds() Condition {
	return q.satisfies("", func(string) bool { return true })
}

// Has holds when one line contains all the parts.
func (q Query) Has(parts ...string) Condition {
	return q.satisfies(fmt.Sprintf("no line has %q", parts), func(text string) bool { return hasLine(text, parts) })
}

// Lacks holds when no line contains all the parts.
func (q Query) Lacks(parts ...string) Condition {
	return q.satisfies(fmt.Sprintf("a line has %q", parts), func(text string) bool { return !hasLine(text, parts) })
}

// Matches holds when a regular expression matches the text.
func (q Query) Matches(pattern string) Condition {
	return q.satisfies(fmt.Sprintf("nothing matches %#q", pattern), regexp.MustCompile(pattern).MatchString)
}

func (q Query) satisfies(complaint string, ok func(text string) bool) Condition {
	return func() error {
		text, err := q.Text()
		if err == nil && !ok(text) {
			return fmt.Errorf("%s: %s in:\n%s", q.title, complaint, text)
		}
		return err
	}
}

func hasLine(text string, parts []string) bool {
	for line := range strings.Lines(text) {
		if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) }) {
			return true
		}
	}
	return false
}
