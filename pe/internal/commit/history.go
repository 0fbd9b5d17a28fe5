package commit

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// maxHistoryBytes bounds the history's diffs and former parts, however few the revisions.
const maxHistoryBytes = 256 << 20

// surplus returns the oldest revisions, which must go to make room for one more.
func (l *Log) surplus(next *record) (dropped []*record) {
	count, size := len(l.history)+1, next.Size
	for _, r := range l.history {
		size += r.Size
	}
	for _, r := range l.history {
		if count <= l.limit && size <= maxHistoryBytes {
			break
		}
		if r.State != Pending {
			dropped, count, size = append(dropped, r), count-1, size-r.Size
		}
	}
	return dropped
}

func (l *Log) remember(r *record, dropped []*record) {
	l.history = append(slices.DeleteFunc(l.history, func(old *record) bool {
		if len(dropped) == 0 || dropped[0] != old {
			return false
		}
		dropped = dropped[1:]
		return true
	}), r)
}

func (l *Log) find(number uint64) (*record, error) {
	i, found := slices.BinarySearchFunc(l.history, number, func(r *record, n uint64) int { return cmp.Compare(r.Number, n) })
	switch {
	case found:
		return l.history[i], nil
	case number == 0 || number > l.head:
		return nil, refuse(Missing, "there is no revision %d; the latest is %d", number, l.head)
	}
	return nil, refuse(Missing, "revision %d has left the history, which keeps the latest %d", number, l.limit)
}

// summarize names a revision's parts in a line of the log.
func summarize(parts []string) string {
	const most = 8
	if len(parts) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(parts[:most], ", "), len(parts)-most)
	}
	return strings.Join(parts, ", ")
}

// Revisions lists the history without its diffs, the latest first.
func (l *Log) Revisions() []Revision {
	l.mu.Lock()
	defer l.mu.Unlock()
	revisions := make([]Revision, 0, len(l.history))
	for _, r := range slices.Backward(l.history) {
		revisions = append(revisions, r.Revision)
	}
	return revisions
}

// Revision returns one revision with its diff.
func (l *Log) Revision(number uint64) (Revision, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r, err := l.find(number)
	if err != nil {
		return Revision{}, err
	}
	return l.withDiff(r)
}

func (l *Log) withDiff(r *record) (Revision, error) {
	detail, err := l.readDetail(r.Number)
	revision := r.Revision
	revision.Diff = detail.Diff
	return revision, err
}

// Config returns the whole configuration as a revision left it, and that
// revision's number. Zero stands for the latest.
func (l *Log) Config(number uint64) (*model.Config, uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	number = cmp.Or(number, l.head)
	undo, err := l.undoAfter(number)
	whole := maps.Clone(l.ledger.Parts)
	whole.Apply(undo)
	return whole.Config(), number, err
}

// undoAfter returns the change that undoes every revision after this one.
func (l *Log) undoAfter(number uint64) (model.Parts, error) {
	if _, err := l.find(number); err != nil {
		return nil, err
	}
	undo := model.Parts{}
	for later := l.head; later > number; later-- {
		if _, err := l.find(later); err != nil {
			return nil, err
		}
		before, err := l.readBefore(later)
		if err != nil {
			return nil, err
		}
		maps.Copy(undo, before)
	}
	return undo, nil
}

// Rollback commits the configuration as a revision left it. IfMatch is as an edit's.
func (l *Log) Rollback(o Options, number uint64, ifMatch string) (Result, error) {
	o.Comment = cmp.Or(o.Comment, fmt.Sprintf("rollback to revision %d", number))
	return l.transact(o, func() (Result, error) {
		if err := l.checkConditions(Edit{IfMatch: ifMatch}); err != nil {
			return Result{}, err
		}
		undo, err := l.undoAfter(number)
		if err != nil {
			return Result{}, err
		}
		d := l.newDraft(config.NewProblems(""))
		d.parts, d.sweeping = undo, true
		return l.commit(o, d, nil)
	})
}

// firstTry finds the revision that an earlier try of the request made.
func (l *Log) firstTry(o Options) *record {
	if o.Retry.Key == "" || o.DryRun {
		return nil
	}
	for _, r := range slices.Backward(l.history) {
		if r.Retry.Key == o.Retry.Key && r.Author == o.Author {
			return r
		}
	}
	return nil
}

// replay answers as the first try was answered. A later revision's ETag would
// let the client overwrite a change that it never saw.
func (l *Log) replay(o Options, r *record) (result Result, err error) {
	switch {
	case r.Retry != o.Retry:
		return result, refuse(Conflict, "this Idempotency-Key was used for another request, which made revision %d; choose a new one", r.Number)
	case r.State == Reverted:
		return result, refuse(Conflict, "this request made revision %d, which was reverted; send it with a new Idempotency-Key", r.Number)
	}
	result.Changed, result.Created = true, r.Created
	result.Services, result.Versions = model.Parts{}, map[model.Key]uint64{}
	for _, text := range r.Parts {
		if key, _ := model.ParseKey(text); key != model.BaseKey {
			result.Services[key], result.Versions[key] = l.ledger.Parts[key], r.Number
		}
	}
	if err := l.rewind(result.Services, r); err != nil {
		return Result{}, err
	}
	result.Revision, err = l.withDiff(r)
	return result, err
}

// rewind takes some of the running parts back to how a revision left them.
func (l *Log) rewind(parts model.Parts, to *record) error {
	wanted := func(text string) bool {
		key, _ := model.ParseKey(text)
		_, has := parts[key]
		return has
	}
	for _, later := range slices.Backward(l.history) {
		if later == to {
			break
		}
		if !slices.ContainsFunc(later.Parts, wanted) {
			continue
		}
		before, err := l.readBefore(later.Number)
		if err != nil {
			return err
		}
		for key, part := range before {
			if _, has := parts[key]; has {
				parts[key] = part
			}
		}
	}
	return nil
}
