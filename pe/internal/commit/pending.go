package commit

import (
	"fmt"
	"time"

	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

const (
	// maxPending bounds the revisions that the history cannot drop.
	maxPending = 256
	// revertRetry is the wait after a revert that could not be stored.
	revertRetry = 5 * time.Second
	// routerAuthor is the author of a revert when the time is up.
	routerAuthor = "router"
)

// A pending revision is one that awaits confirmation.
type pending struct {
	*record
	before model.Parts
	timer  *time.Timer
	// undone is set once the modules have been given the parts from before,
	// although the store does not have the revert yet.
	undone bool
}

func (p *pending) overdue() bool { return p.undone || !time.Now().Before(p.ConfirmBy) }

func (p *pending) stop() {
	if p.timer != nil {
		p.timer.Stop()
	}
}

func (l *Log) hold(r *record, before model.Parts) *pending {
	p := &pending{record: r, before: before}
	l.pending[r.Number] = p
	for key := range before {
		l.locks[key] = p
	}
	l.ledger.Reserve(before)
	return p
}

func (l *Log) release(p *pending, outcome record) {
	p.stop()
	*p.record = outcome
	delete(l.pending, p.Number)
	for key := range p.before {
		delete(l.locks, key)
	}
	l.ledger.Unreserve(p.before)
}

// checkLocks refuses what could keep a pending revision from being reverted, or
// would be lost if it were. It returns the revision that a request only repeats.
func (l *Log) checkLocks(o Options, named, change model.Parts) (repeated *pending, err error) {
	blocked := func(p *pending, what string) error {
		return refuse(Conflict, "%s while revision %d, by %s, awaits confirmation; confirm or revert that, or wait until %s",
			what, p.Number, p.Author, p.ConfirmBy.Format(time.RFC3339))
	}
	for _, key := range named.Keys() {
		p := l.locks[key]
		if p != nil && (len(change) > 0 || o.Confirm == 0 && !o.DryRun || repeated != nil && repeated != p) {
			return nil, blocked(p, describe(key)+" cannot change")
		} else if p != nil {
			repeated = p
		}
	}
	if p := l.locks[model.BaseKey]; p != nil && len(change) > 0 {
		return nil, blocked(p, "no service can change")
	}
	if change[model.BaseKey] != nil {
		for _, p := range l.pending {
			return nil, blocked(p, describe(model.BaseKey)+" cannot change")
		}
	}
	if o.Confirm != 0 && len(change) > 0 && len(l.pending) >= maxPending {
		return nil, refuse(Conflict, "%d revisions await confirmation already; confirm or revert some", maxPending)
	}
	return repeated, nil
}

func (l *Log) watch(p *pending, wait time.Duration) {
	if l.apply == nil {
		return // Start will.
	}
	// A clock that was set back during a restart must not stretch the wait.
	p.timer = time.AfterFunc(min(wait, max(revertRetry, p.ConfirmBy.Sub(p.Time))), func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.pending[p.Number] == p && !l.closed {
			l.expire(p)
		}
	})
}

// expire reverts even on a full disk, since the change may have locked its
// author out. The store still says that the time is up, so a restart agrees.
func (l *Log) expire(p *pending) {
	if l.revert(p, routerAuthor, fmt.Sprintf("revision %d was not confirmed in time", p.Number)) == nil {
		return
	}
	if !p.undone {
		p.undone = true
		l.handOver(p.before)
	}
	l.watch(p, revertRetry)
}

func (l *Log) revert(p *pending, author, comment string) error {
	outcome := p.ended(Reverted)
	r, before := l.newRecord(Options{Author: author, Comment: comment}, p.before)
	if err := l.record(r, before, p.before, func(tx *bbolt.Tx) error { return putRecord(tx, &outcome, nil) }); err != nil {
		return err
	}
	l.release(p, outcome)
	l.log.Warn("reverted", "revision", p.Number, "author", author, "parts", summarize(p.Parts), "comment", comment)
	return nil
}

func (p *pending) ended(state string) record {
	outcome := *p.record
	outcome.State, outcome.ConfirmBy = state, time.Time{}
	return outcome
}

// Confirm makes a pending revision stay. It is no error if it does already.
func (l *Log) Confirm(o Options, number uint64) error {
	return l.settle(o, number, Committed, func(p *pending) error {
		if p.overdue() {
			return refuse(Conflict, "revision %d was not confirmed in time, and is being reverted", number)
		}
		outcome := p.ended(Committed)
		if err := l.update(func(tx *bbolt.Tx) error { return putRecord(tx, &outcome, nil) }); err != nil {
			return err
		}
		l.release(p, outcome)
		l.log.Info("confirmed", "revision", number, "author", o.Author, "parts", summarize(p.Parts))
		return nil
	})
}

// Revert undoes a pending revision now. It is no error if it was reverted already.
func (l *Log) Revert(o Options, number uint64) error {
	return l.settle(o, number, Reverted, func(p *pending) error {
		return l.revert(p, o.Author, fmt.Sprintf("revision %d was withdrawn", number))
	})
}

func (l *Log) settle(o Options, number uint64, state string, end func(*pending) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	r, err := l.find(number)
	switch {
	case err != nil:
		return err
	case o.ServicesOnly && r.ChangesBase():
		return refuse(Forbidden, "revision %d changes more than services, which needs the role admin", number)
	case r.State == state:
		return nil
	case r.State == Reverted:
		return refuse(Conflict, "revision %d was reverted; make the change again", number)
	case r.State == Committed:
		return refuse(Conflict, "revision %d awaits no confirmation; roll back to undo it", number)
	case l.closed:
		return refuse(Stopping, "the router is stopping")
	}
	return end(l.pending[number])
}
