package commit

import (
	"errors"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

// A Log is a router's configuration and its history.
type Log struct {
	db    *store.DB
	log   *slog.Logger
	limit int // of revisions

	mu     sync.Mutex
	apply  func(model.Parts) // nil before Start
	closed bool
	stats  Stats
	// unstored is when a write last failed; zero if one has succeeded since.
	unstored time.Time

	ledger *model.Ledger
	// versions has the revision that last changed each part, and head the latest.
	versions map[model.Key]uint64
	head     uint64
	history  []*record // oldest first
	pending  map[uint64]*pending
	locks    map[model.Key]*pending
}

// Open reads the stored configuration, if there is one, and reverts what should
// have been confirmed while the router was down. The history keeps limit revisions.
func Open(db *store.DB, limit int, log *slog.Logger) (*Log, error) {
	l := &Log{
		db: db, log: log, limit: limit, ledger: model.NewLedger(),
		versions: map[model.Key]uint64{}, pending: map[uint64]*pending{}, locks: map[model.Key]*pending{},
	}
	if err := l.load(); err != nil {
		return nil, err
	}
	for _, p := range maps.Clone(l.pending) {
		if p.overdue() {
			l.expire(p)
		}
	}
	return l, nil
}

// Start hands apply the whole configuration, and from then on each change.
// There must be a configuration by now: a stored one, or the file's.
func (l *Log) Start(apply func(model.Parts)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.apply = apply
	whole := maps.Clone(l.ledger.Parts)
	for _, p := range l.pending {
		if p.undone {
			whole.Apply(p.before)
		}
	}
	apply(whole)
	for _, p := range l.pending {
		l.watch(p, max(time.Millisecond, time.Until(p.ConfirmBy)))
	}
}

// Close refuses further changes. What is pending stays so, in the store.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	for _, p := range l.pending {
		p.stop()
	}
}

// Stats returns the counters.
func (l *Log) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	stats := l.stats
	stats.Revision, stats.Pending = l.head, len(l.pending)
	return stats
}

// Part returns a part and the revision that last changed it, or nil and zero.
func (l *Log) Part(key model.Key) (model.Part, uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ledger.Parts[key], l.versions[key]
}

// Parts returns the whole configuration, and the revision that last changed each part.
func (l *Log) Parts() (model.Parts, map[model.Key]uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.ledger.Parts), maps.Clone(l.versions)
}

// LinkClaims is [model.Ledger.LinkClaims].
func (l *Log) LinkClaims() []*config.Claim {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ledger.LinkClaims()
}

// Options say how a change is made.
type Options struct {
	Author, Comment string
	// ServicesOnly refuses a request that so much as names the base, since the
	// answer would tell whether a password there was guessed.
	ServicesOnly bool
	DryRun       bool
	// Confirm, if not zero, is how long the change waits to be confirmed.
	Confirm time.Duration
	Retry   Retry
}

// A Retry recognises a request that its author sends again.
type Retry struct {
	Key    string `json:"key"`    // the author's choice; empty for none
	Digest string `json:"digest"` // of the rest of the request
}

// A Result is what a request did, or in a dry run would do.
type Result struct {
	// Revision has only the number, and when to confirm by, if nothing changed.
	Revision
	Changed bool
	// Services has those that the request was about, as they are afterwards.
	// Versions has their revisions, and Created is set if one of them is new.
	Services model.Parts
	Versions map[model.Key]uint64
	Created  bool
}

// Commit makes the edits in turn, and commits the outcome as one revision.
// Problems is the collection that their places are in.
func (l *Log) Commit(o Options, problems config.Problems, edits ...Edit) (Result, error) {
	return l.transact(o, func() (Result, error) {
		d := l.newDraft(problems)
		for _, e := range edits {
			if err := l.checkConditions(e); err != nil {
				return Result{}, err
			}
			if err := d.edit(e); err != nil {
				return Result{}, err
			}
			if problems.Count() > 0 {
				break
			}
		}
		return l.commit(o, d, nil)
	})
}

// transact runs a change alone, unless it was made before, and counts it.
func (l *Log) transact(o Options, change func() (Result, error)) (result Result, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return result, refuse(Stopping, "the router is stopping")
	}
	if earlier := l.firstTry(o); earlier != nil {
		return l.replay(o, earlier)
	}
	started := time.Now()
	result, err = change()
	switch refusal, _ := errors.AsType[Refusal](err); {
	case o.DryRun:
	case refusal.Cause == Unstored:
		l.stats.Failed++
	case err != nil:
		l.stats.Refused++
	case result.Changed:
		l.stats.Committed++
		l.stats.Spent += time.Since(started)
	}
	return result, err
}

// commit checks a draft and makes it the configuration. Also, if not nil, writes
// more in the same transaction.
func (l *Log) commit(o Options, d *draft, also func(*bbolt.Tx) error) (Result, error) {
	if _, namesBase := d.parts[model.BaseKey]; namesBase && o.ServicesOnly {
		return Result{}, refuse(Forbidden, "%s may change only vrfs, pseudowires and vpls; the rest needs the role admin", o.Author)
	}
	if err := d.problems.Err(); err != nil {
		return Result{}, err
	}
	change := d.change()
	if d.sweeping {
		d.parts = change
	}
	repeated, err := l.checkLocks(o, d.parts, change)
	if err != nil {
		return Result{}, err
	}
	if l.ledger.Check(change, d.place); d.problems.Count() > 0 {
		return Result{}, d.problems.Err()
	}

	result := Result{Revision: Revision{Number: l.head}, Changed: len(change) > 0}
	if repeated != nil {
		result.Number, result.ConfirmBy = repeated.Number, repeated.ConfirmBy
	}
	switch r, before := l.newRecord(o, change); {
	case result.Changed && o.DryRun:
		result.Parts, result.Diff = r.Parts, r.Diff
	case result.Changed:
		result.Revision, result.Created = r.Revision, r.Created
		err = l.record(r, before, change, also)
	case also != nil && !o.DryRun:
		err = l.update(also)
	}
	l.describeServices(&result, d.parts)
	return result, err
}

func (l *Log) describeServices(result *Result, named model.Parts) {
	result.Services, result.Versions = maps.Clone(named), map[model.Key]uint64{}
	delete(result.Services, model.BaseKey)
	for key := range result.Services {
		result.Versions[key] = l.versions[key]
	}
}

// newRecord describes a change, and returns the parts as they are before it.
func (l *Log) newRecord(o Options, change model.Parts) (r *record, before model.Parts) {
	now := time.Now().UTC().Truncate(time.Millisecond)
	r = &record{Revision: Revision{Number: l.head + 1, Time: now, Author: o.Author, Comment: o.Comment, State: Committed}, Retry: o.Retry}
	if o.Confirm != 0 {
		r.State, r.ConfirmBy = Pending, now.Add(o.Confirm)
	}
	var diff strings.Builder
	var section string // the heading that the services of one kind share
	before = model.Parts{}
	for _, key := range change.Keys() {
		before[key] = l.ledger.Parts[key]
		r.Parts, r.Created = append(r.Parts, key.String()), r.Created || before[key] == nil
		lines := config.Diff(key.Path(), config.Encode(before[key]), config.Encode(change[key]))
		diff.WriteString(strings.TrimPrefix(lines, section))
		if key != model.BaseKey {
			section = "  " + string(key.Kind) + ":\n"
		}
	}
	r.Diff = diff.String()
	return r, before
}

// record stores a revision, and then makes it the running configuration.
func (l *Log) record(r *record, before, change model.Parts, also func(*bbolt.Tx) error) error {
	detail := newDetail(r.Diff, before)
	r.Diff, r.Size = "", len(detail)
	dropped := l.surplus(r)
	err := l.update(func(tx *bbolt.Tx) error {
		err := errors.Join(putParts(tx, configBucket, change, r.Number), putRecord(tx, r, detail), dropRecords(tx, dropped))
		if also != nil {
			err = errors.Join(err, also(tx))
		}
		return err
	})
	if err != nil {
		return err
	}

	l.head = r.Number
	l.remember(r, dropped)
	l.ledger.Apply(change)
	for key, part := range change {
		if l.versions[key] = r.Number; part == nil {
			delete(l.versions, key)
		}
	}
	l.handOver(change)
	attributes := []any{"revision", r.Number, "author", r.Author, "parts", summarize(r.Parts), "comment", r.Comment}
	if r.State == Pending {
		l.watch(l.hold(r, before), time.Until(r.ConfirmBy))
		attributes = append(attributes, "confirm-by", r.ConfirmBy)
	}
	l.log.Info("committed", attributes...)
	return nil
}

func (l *Log) handOver(change model.Parts) {
	if l.apply != nil {
		l.apply(change)
	}
}

func (l *Log) update(write func(*bbolt.Tx) error) error {
	if err := l.db.Update(write); err != nil {
		l.unstored = time.Now()
		l.log.Error("cannot store a change", "reason", err)
		return refuse(Unstored, "nothing was changed, because the change cannot be stored: %v", err)
	}
	l.unstored = time.Time{}
	return nil
}

// CanStore reports false from a write that failed until one succeeds. It tries
// one itself now and then, as nobody may send a change while it says no.
func (l *Log) CanStore() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.unstored.IsZero() && time.Since(l.unstored) > time.Second {
		if l.unstored = time.Now(); l.db.HasRoom() {
			l.unstored = time.Time{}
		}
	}
	return l.unstored.IsZero()
}
