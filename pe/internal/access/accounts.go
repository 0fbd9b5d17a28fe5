package access

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

// maxAccounts is the most tokens, and the most users.
const maxAccounts = 1000

// Why a token or a user cannot be made or changed.
var (
	ErrAbsent = errors.New("does not exist")
	ErrExists = errors.New("already exists")
	ErrFull   = errors.New("would be one too many")
)

// An InvalidError is a wrong value.
type InvalidError struct{ Field, Message string }

func (e *InvalidError) Error() string { return e.Field + ": " + e.Message }

func checkName(name string) error {
	p := config.NewProblems("")
	p.Name(name)
	if problems, wrong := errors.AsType[config.Error](p.Err()); wrong {
		return &InvalidError{"name", problems[0].Message}
	}
	return nil
}

func checkRole(role Role) error {
	if !role.Includes(Viewer) {
		return &InvalidError{"role", fmt.Sprintf("%q is not a role; use viewer, provisioner or admin", role)}
	}
	return nil
}

// A record is what is stored of a token or a user.
type record interface {
	// index is what a request's credentials find it by.
	index() string
}

// An account is one version of a record. What has signed in with it lasts as long as alive.
type account[R record] struct {
	record R
	alive  context.Context
	end    context.CancelFunc
}

// accounts are the tokens or the users. Their bucket has each record in JSON, under its name.
type accounts[R record] struct {
	db   *store.DB
	noun string

	changing sync.Mutex // held across the write to disk, which no request should wait for
	mu       sync.RWMutex
	byName   map[string]*account[R]
	byIndex  map[string]*account[R]
}

func loadAccounts[R record](db *store.DB, noun string) (*accounts[R], error) {
	a := &accounts[R]{db: db, noun: noun, byName: map[string]*account[R]{}, byIndex: map[string]*account[R]{}}
	return a, db.Load(a.bucket(), func(name, value []byte) error {
		var r R
		if err := json.Unmarshal(value, &r); err != nil {
			return err
		}
		a.replace(string(name), &r)
		return nil
	})
}

func (a *accounts[R]) bucket() string { return a.noun + "s" }

func (a *accounts[R]) find(index string) *account[R] {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return a.byIndex[index]
}

// list returns the records in no order.
func (a *accounts[R]) list() (all []R) {
	a.mu.RLock()
	defer a.mu.RUnlock()
	for _, account := range a.byName {
		all = append(all, account.record)
	}
	return all
}

func (a *accounts[R]) add(name string, r R) error {
	a.changing.Lock()
	defer a.changing.Unlock()
	switch {
	case a.byName[name] != nil:
		return fmt.Errorf("the %s %q %w; remove it, or choose another name", a.noun, name, ErrExists)
	case len(a.byName) >= maxAccounts:
		return fmt.Errorf("the %s %q %w; remove one of the %d", a.noun, name, ErrFull, maxAccounts)
	}
	return a.save(name, &r)
}

// change replaces a record by what edit makes of it, or removes it if that is nil.
func (a *accounts[R]) change(name string, edit func(R) *R) error {
	a.changing.Lock()
	defer a.changing.Unlock()
	old := a.byName[name]
	if old == nil {
		return fmt.Errorf("the %s %q %w", a.noun, name, ErrAbsent)
	}
	return a.save(name, edit(old.record))
}

func (a *accounts[R]) remove(name string) error { return a.change(name, func(R) *R { return nil }) }

func (a *accounts[R]) save(name string, r *R) (err error) {
	var value []byte
	if r != nil {
		if value, err = json.Marshal(r); err != nil {
			return err
		}
	}
	if err := a.db.Update(func(tx *bbolt.Tx) error { return store.Put(tx, a.bucket(), []byte(name), value) }); err != nil {
		return fmt.Errorf("the %s %q is as it was, because the change cannot be stored: %w", a.noun, name, err)
	}
	a.replace(name, r)
	return nil
}

func (a *accounts[R]) replace(name string, r *R) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if old := a.byName[name]; old != nil {
		old.end()
		delete(a.byName, name)
		delete(a.byIndex, old.record.index())
	}
	if r != nil {
		next := &account[R]{record: *r}
		next.alive, next.end = context.WithCancel(context.Background())
		a.byName[name], a.byIndex[next.record.index()] = next, next
	}
}
