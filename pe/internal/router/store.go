package router

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// The store is one bbolt file. Keys and values are text:
//
//	meta    "format" → "1"
//	labels  owner → label, in decimal
const (
	storeFile   = "state.db"
	storeFormat = "1"

	metaBucket   = "meta"
	formatKey    = "format"
	labelsBucket = "labels"
)

const (
	// lockWait covers a predecessor that is still exiting.
	lockWait = 2 * time.Second
	// saveDelay gathers a burst of changes into one write.
	saveDelay = 100 * time.Millisecond
	saveRetry = 10 * time.Second
	// claimTime is how long a previous run's labels wait for their owners.
	claimTime = 10 * time.Minute
)

// A store keeps each label with its owner across restarts. Far routers go on
// using a label for a while, and it must not come to mean another customer.
type store struct {
	db     *bbolt.DB
	labels *nsm.Labels
	log    *slog.Logger
	dirty  map[string]bool
}

func openStore(dir string, labels *nsm.Labels, log *slog.Logger) (_ *store, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the state directory: %w", err)
	}
	path := filepath.Join(dir, storeFile)
	const mend = "restore it, or move it away to start with new labels"
	// bbolt maps the file and trusts its pages, so damage shows as a fault or a panic.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("%s is cut short or damaged; %s", path, mend)
		}
	}()
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("another daemon is using %s; stop it, or give this one its own --state-dir", dir)
	} else if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w; %s", path, err, mend)
	}
	s := &store{db: db, labels: labels, log: log, dirty: map[string]bool{}}
	if err := db.Update(s.load); err != nil {
		s.close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func (s *store) load(tx *bbolt.Tx) error {
	meta, err := tx.CreateBucketIfNotExists([]byte(metaBucket))
	if err != nil {
		return err
	}
	if format := meta.Get([]byte(formatKey)); format != nil && string(format) != storeFormat {
		return fmt.Errorf("it has format %q, from a later release; run that release", format)
	}
	labels, err := tx.CreateBucketIfNotExists([]byte(labelsBucket))
	if err != nil {
		return err
	}
	held := map[string]mpls.Label{}
	err = labels.ForEach(func(owner, value []byte) error {
		label, err := strconv.ParseUint(string(value), 10, 32)
		if err != nil {
			return fmt.Errorf("the label of %q is damaged; move the file away to start with new labels", owner)
		}
		held[string(owner)] = mpls.Label(label)
		return nil
	})
	s.labels.Restore(held)
	return errors.Join(err, meta.Put([]byte(formatKey), []byte(storeFormat)))
}

func (s *store) run(ctx context.Context) {
	defer s.close()
	l := loop.New()
	var saving *loop.Timer
	saving = l.NewTimer(func() {
		if !s.save() {
			saving.Reset(saveRetry)
		}
	})
	l.NewTimer(s.labels.ReleaseUnclaimed).Reset(claimTime)
	defer s.labels.Held.Watch(l, func(batch nsm.Batch[string, mpls.Label]) {
		for _, change := range batch.Changes {
			s.dirty[change.Key] = true
		}
		saving.Within(saveDelay)
	})()
	l.Run(ctx)
	for owner := range s.labels.Held.Snapshot() { // The watch may be behind.
		s.dirty[owner] = true
	}
	s.save()
}

func (s *store) save() (saved bool) {
	err := s.db.Update(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket([]byte(labelsBucket))
		var err error
		for owner := range s.dirty {
			if label, held := s.labels.Held.Get(owner); held {
				err = errors.Join(err, bucket.Put([]byte(owner), []byte(label.String())))
			} else {
				err = errors.Join(err, bucket.Delete([]byte(owner)))
			}
		}
		return err
	})
	if err != nil {
		s.log.Error("cannot save the labels", "reason", err)
		return false
	}
	clear(s.dirty)
	return true
}

func (s *store) close() {
	if err := s.db.Close(); err != nil {
		s.log.Error("cannot close the store", "reason", err)
	}
}
