package commit

import (
	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// A FileConflict lists the keys that the file and the API have both changed.
type FileConflict struct{ Keys config.Error }

func (c FileConflict) Error() string { return c.Keys.Error() }
func (c FileConflict) Unwrap() error { return c.Keys }

// MergeFile commits what has changed in the file since it was last merged, and
// leaves all else as it runs. Where both have changed a key it fails with a
// [FileConflict], unless force lets the file win.
func (l *Log) MergeFile(o Options, file *model.File, force bool) (Result, error) {
	return l.transact(o, func() (Result, error) {
		last, _, err := l.readParts(fileBucket)
		if err != nil {
			return Result{}, err
		}
		d, next, edited := l.newDraft(file.Places()), file.Parts(), model.Parts{}
		d.sweeping = true
		for _, parts := range []model.Parts{last, next} {
			for key := range parts {
				if !config.Encode(last[key]).Equal(config.Encode(model.WithRDOf(next[key], last[key]))) {
					edited[key] = next[key]
				}
			}
		}
		conflicts := file.Places()
		for key := range edited {
			d.merge(key, last[key], next[key], conflicts.At(key.Path()...))
		}
		if keys := conflicts.Found(); len(keys) > 0 && !force {
			return Result{}, FileConflict{keys}
		}
		var remember func(*bbolt.Tx) error
		if len(edited) > 0 {
			remember = func(tx *bbolt.Tx) error { return putParts(tx, fileBucket, d.withRDs(edited, last), 0) }
		}
		// The file may not even catch up with a pending change: after a revert the
		// two would differ, with nothing left to merge.
		if _, err := l.checkLocks(o, edited, edited); err != nil {
			return Result{}, err
		}
		return l.commit(o, d, remember)
	})
}

// withRDs fills in each RD that the file leaves to the router. Remembered so, it
// is nobody's change, and another one that the API gives later is the API's.
func (d *draft) withRDs(edited, last model.Parts) model.Parts {
	filled := model.Parts{}
	for key, part := range edited {
		if d.ledger.Parts[key] != nil {
			part = model.WithRDOf(part, last[key])
		}
		filled[key] = model.WithRDOf(part, d.current(key))
	}
	return filled
}

func (d *draft) merge(key model.Key, last, next model.Part, conflicts config.Problems) {
	// The RD of a VRF that the API has deleted may be another's by now.
	if d.ledger.Parts[key] != nil {
		next = model.WithRDOf(next, last)
	}
	merged, found := config.Merge(
		config.Encode(d.ledger.KeepRD(key, last)), config.Encode(d.ledger.KeepRD(key, next)), config.Encode(d.ledger.Parts[key]))
	for _, c := range found {
		conflicts.At(c.Path...).Addf(
			"changed both in the file, which has %s, and through the API, which has %s; make the two agree, or reload with --force", c.Ours, c.Theirs)
	}
	if d.parts[key] = nil; merged != nil {
		d.parts[key] = key.Decode(merged, d.place(key))
	}
}
