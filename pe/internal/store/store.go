// Package store is the one file in which a router keeps what outlives a restart.
//
// It is a bbolt database. The bucket "meta" has its format number; every other
// bucket belongs to the package that names it, which creates it on first use
// and describes its entries. Opening writes nothing to an existing file, so a
// router starts on a full disk.
package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	fileName = "state.db"
	format   = "1"

	metaBucket = "meta"
	formatKey  = "format"

	// lockWait covers a predecessor that is still exiting.
	lockWait = 2 * time.Second
	mend     = "restore it from a backup, or move it away to start from the configuration file alone"
)

// A DB is an open store. An update is on the disk when it returns.
type DB struct{ *bbolt.DB }

// Open opens the store in a state directory, making both if need be.
func Open(dir string) (*DB, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the state directory: %w", err)
	}
	path, db := filepath.Join(dir, fileName), &DB{}
	err := guard(path, func() (err error) {
		db.DB, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockWait, FreelistType: bbolt.FreelistMapType})
		if errors.Is(err, bolterrors.ErrTimeout) {
			return fmt.Errorf("another daemon is using %s; stop it, or give this one its own --state-dir", dir)
		} else if err != nil {
			return fmt.Errorf("cannot open %s: %w; %s", path, err, mend)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := db.checkFormat(); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func (db *DB) checkFormat() error {
	var found string
	err := db.Load(metaBucket, func(key, value []byte) error {
		if string(key) == formatKey {
			found = string(value)
		}
		return nil
	})
	switch {
	case err != nil || found == format:
		return err
	case found != "":
		return fmt.Errorf("%s has format %q, from a later release; run that release", db.Path(), found)
	}
	if err := db.Update(func(tx *bbolt.Tx) error { return Put(tx, metaBucket, []byte(formatKey), []byte(format)) }); err != nil {
		return err
	}
	// The file is new, and is lost in a power cut until its directory is on the disk.
	dir, err := os.Open(filepath.Dir(db.Path()))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Load reads a bucket, if it exists, in the order of its keys. The bytes are
// valid only during the call. An error from read means that the entry is damaged.
func (db *DB) Load(bucket string, read func(key, value []byte) error) error {
	return db.view(bucket, func(b *bbolt.Bucket) error {
		return b.ForEach(func(key, value []byte) error { return db.damaged(bucket, key, read(key, value)) })
	})
}

// Get is Load for one entry. Read gets nil if the bucket lacks it.
func (db *DB) Get(bucket string, key []byte, read func(value []byte) error) error {
	return db.view(bucket, func(b *bbolt.Bucket) error { return db.damaged(bucket, key, read(b.Get(key))) })
}

func (db *DB) view(bucket string, read func(*bbolt.Bucket) error) error {
	return guard(db.Path(), func() error {
		return db.View(func(tx *bbolt.Tx) error {
			if b := tx.Bucket([]byte(bucket)); b != nil {
				return read(b)
			}
			return nil
		})
	})
}

func (db *DB) damaged(bucket string, key []byte, err error) error {
	if err != nil {
		return fmt.Errorf("%s: the entry %q of %s is damaged (%s); %s", db.Path(), key, bucket, err.Error(), mend)
	}
	return nil
}

// HasRoom reports whether a megabyte can be written beside the store.
func (db *DB) HasRoom() bool {
	probe := db.Path() + ".probe"
	return errors.Join(os.WriteFile(probe, make([]byte, 1<<20), 0o600), os.Remove(probe)) == nil
}

// Exists reports whether a state directory has a store.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, fileName))
	return err == nil
}

// Put writes an entry, or deletes it if the value is nil.
func Put(tx *bbolt.Tx, bucket string, key, value []byte) error {
	b, err := tx.CreateBucketIfNotExists([]byte(bucket))
	switch {
	case err != nil:
		return err
	case value == nil:
		return b.Delete(key)
	}
	return b.Put(key, value)
}

// guard reports damage: bbolt maps the file and trusts its pages, so that shows
// as a fault or a panic.
func guard(path string, read func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("%s is cut short or damaged; %s", path, mend)
		}
	}()
	return read()
}
