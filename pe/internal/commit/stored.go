package commit

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"

	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

// The buckets. Values are JSON, and parts are in their normal form with their
// passwords, so a default that changes in a later release changes nothing stored.
const (
	// By a part's key, as a storedPart: the running configuration, and the file
	// as it was last merged, with the RDs that it left to the router.
	configBucket = "config"
	fileBucket   = "file"
	// By a revision's number, in 8 bytes with the highest first: its record and its detail.
	recordBucket = "revisions"
	detailBucket = "revision-details"
)

type storedPart struct {
	Revision uint64          `json:"revision,omitzero"`
	Config   json.RawMessage `json:"config"`
}

// A record is a revision without its diff.
type record struct {
	Revision
	Retry   Retry `json:"retry,omitzero"`
	Created bool  `json:"created,omitzero"` // whether it adds a part
	Size    int   `json:"size"`             // of its detail
}

type detail struct {
	Diff string `json:"diff"`
	// Before has each changed part as it was, or null.
	Before map[string]json.RawMessage `json:"before"`
}

func numberKey(number uint64) []byte { return binary.BigEndian.AppendUint64(nil, number) }

func marshal[T storedPart | record | detail](value T) []byte {
	data, _ := json.Marshal(value) // These have nothing that JSON cannot hold.
	return data
}

func newDetail(diff string, before model.Parts) []byte {
	d := detail{diff, map[string]json.RawMessage{}}
	for key, part := range before {
		d.Before[key.String()] = config.Encode(part).SecretJSON()
	}
	return marshal(d)
}

func putParts(tx *bbolt.Tx, bucket string, parts model.Parts, revision uint64) error {
	for _, key := range parts.Keys() {
		var value []byte
		if parts[key] != nil {
			value = marshal(storedPart{revision, config.Encode(parts[key]).SecretJSON()})
		}
		if err := store.Put(tx, bucket, []byte(key.String()), value); err != nil {
			return err
		}
	}
	return nil
}

// putRecord leaves the detail as it is if given none.
func putRecord(tx *bbolt.Tx, r *record, detail []byte) error {
	err := store.Put(tx, recordBucket, numberKey(r.Number), marshal(*r))
	if err != nil || detail == nil {
		return err
	}
	return store.Put(tx, detailBucket, numberKey(r.Number), detail)
}

func dropRecords(tx *bbolt.Tx, records []*record) (err error) {
	for _, r := range records {
		err = errors.Join(err, store.Put(tx, recordBucket, numberKey(r.Number), nil), store.Put(tx, detailBucket, numberKey(r.Number), nil))
	}
	return err
}

// decodePart checks only the form: what was valid once runs in every later release.
func decodePart(name string, data []byte) (model.Key, model.Part, error) {
	key, ok := model.ParseKey(name)
	if !ok {
		return key, nil, fmt.Errorf("%q names no part of a configuration", name)
	}
	if string(data) == "null" {
		return key, nil, nil
	}
	var part model.Part
	p := config.NewProblems("")
	if tree := config.ReadStored(data, p); tree != nil {
		part = key.Decode(tree, p)
	}
	return key, part, p.Err()
}

func (l *Log) readParts(bucket string) (model.Parts, map[model.Key]uint64, error) {
	parts, versions := model.Parts{}, map[model.Key]uint64{}
	err := l.db.Load(bucket, func(name, value []byte) error {
		var stored storedPart
		if err := json.Unmarshal(value, &stored); err != nil {
			return err
		}
		key, part, err := decodePart(string(name), stored.Config)
		parts[key], versions[key] = part, stored.Revision
		return err
	})
	return parts, versions, err
}

func (l *Log) readDetail(number uint64) (d detail, err error) {
	err = l.db.Get(detailBucket, numberKey(number), func(value []byte) error { return json.Unmarshal(value, &d) })
	return d, err
}

func (l *Log) readBefore(number uint64) (model.Parts, error) {
	d, err := l.readDetail(number)
	before := model.Parts{}
	for name, data := range d.Before {
		key, part, fault := decodePart(name, data)
		before[key], err = part, errors.Join(err, fault)
	}
	return before, err
}

func (l *Log) load() error {
	parts, versions, err := l.readParts(configBucket)
	if err != nil || len(parts) == 0 {
		return err
	}
	if parts[model.BaseKey] == nil {
		return fmt.Errorf("%s is damaged: it has services and no base configuration; restore it from a backup", l.db.Path())
	}
	l.ledger.Apply(parts)
	l.versions = versions
	err = l.db.Load(recordBucket, func(_, value []byte) error {
		r := &record{}
		l.history = append(l.history, r)
		return json.Unmarshal(value, r)
	})
	for _, r := range l.history {
		if l.head = r.Number; r.State == Pending {
			before, fault := l.readBefore(r.Number)
			l.hold(r, before)
			err = errors.Join(err, fault)
		}
	}
	return err
}
