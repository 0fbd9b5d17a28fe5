package router

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"time"

	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

const (
	// labelsBucket maps each owner to its label, in decimal.
	labelsBucket = "labels"
	// notesBucket has the modules' notes to their next run, savedNote and positionNote.
	notesBucket = "notes"
	// savedNote is there between a planned exit and the next run's first write.
	savedNote = "router saved"
	// positionNote has the next label to hand out, in decimal.
	positionNote = "router next label"
)

const (
	// saveDelay gathers a burst of changes into one write.
	saveDelay = 100 * time.Millisecond
	saveRetry = 10 * time.Second
	// claimTime is how long a previous run's labels wait for their owners after a
	// cold start. The end of a restart frees them sooner.
	claimTime = 10 * time.Minute
	// unsavedLabels is more than a router hands out between two writes.
	unsavedLabels = 1 << 15
)

// A memory keeps the labels and the modules' notes across restarts. Far routers go
// on using a label for a while, and it must not come to mean another customer.
type memory struct {
	db   *store.DB
	bus  *nsm.Bus
	log  *slog.Logger
	loop *loop.Loop

	dirtyLabels, dirtyNotes map[string]bool
}

func newMemory(db *store.DB, bus *nsm.Bus, log *slog.Logger) (*memory, error) {
	m := &memory{db: db, bus: bus, log: log, loop: loop.New(), dirtyLabels: map[string]bool{}, dirtyNotes: map[string]bool{}}
	held := map[string]mpls.Label{}
	err := errors.Join(db.Load(labelsBucket, func(owner, value []byte) error {
		label, err := strconv.ParseUint(string(value), 10, 32)
		held[string(owner)] = mpls.Label(label)
		return err
	}), db.Load(notesBucket, func(key, value []byte) error {
		bus.Restart.Notes.Set(string(key), string(value))
		return nil
	}))
	if err != nil {
		return nil, err
	}
	bus.Labels.Restore(held)
	note, _ := bus.Restart.Notes.Get(positionNote)
	if position, err := strconv.ParseUint(note, 10, 32); err == nil {
		bus.Labels.Resume(mpls.Label(position))
	}
	if _, saved := bus.Restart.Notes.Get(savedNote); !saved && bus.Restart.Preserved() {
		bus.Labels.Skip(unsavedLabels)
	}
	bus.Restart.Notes.Delete(positionNote)
	bus.Restart.Notes.Delete(savedNote)
	m.dirtyNotes[savedNote] = true
	m.save() // Before any label is handed out, as this run may crash too. If it fails, run tries again.
	return m, nil
}

func (m *memory) run(ctx context.Context) {
	var saving *loop.Timer
	saving = m.loop.NewTimer(func() {
		if !m.save() {
			saving.Reset(saveRetry)
		}
	})
	m.loop.NewTimer(m.bus.Labels.ReleaseUnclaimed).Reset(claimTime)
	defer m.bus.Labels.Held.Watch(m.loop, noting[mpls.Label](m.dirtyLabels, saving))()
	defer m.bus.Restart.Notes.Watch(m.loop, noting[string](m.dirtyNotes, saving))()
	m.loop.Run(ctx)
	m.saveAll()
}

func noting[V any](dirty map[string]bool, saving *loop.Timer) func(nsm.Batch[string, V]) {
	return func(batch nsm.Batch[string, V]) {
		for _, change := range batch.Changes {
			dirty[change.Key] = true
		}
		saving.Within(saveDelay)
	}
}

// leave is for a process that is about to end without stopping its modules.
func (m *memory) leave(ctx context.Context) error {
	m.bus.Restart.Notes.Set(savedNote, "yes")
	return loop.Do(ctx, m.loop, m.saveAll)
}

func (m *memory) saveAll() {
	m.bus.Labels.Held.CatchUp(m.loop)
	m.bus.Restart.Notes.CatchUp(m.loop)
	m.save()
}

func (m *memory) save() (saved bool) {
	err := m.db.Update(func(tx *bbolt.Tx) error {
		return errors.Join(
			store.Put(tx, notesBucket, []byte(positionNote), []byte(m.bus.Labels.Position().String())),
			write(tx, labelsBucket, &m.bus.Labels.Held, m.dirtyLabels, mpls.Label.String),
			write(tx, notesBucket, &m.bus.Restart.Notes, m.dirtyNotes, func(note string) string { return note }))
	})
	if err != nil {
		m.log.Error("cannot save the labels", "reason", err)
		return false
	}
	clear(m.dirtyLabels)
	clear(m.dirtyNotes)
	return true
}

func write[V any](tx *bbolt.Tx, bucket string, topic *nsm.Topic[string, V], keys map[string]bool, text func(V) string) error {
	for key := range keys {
		var stored []byte
		if value, present := topic.Get(key); present {
			stored = []byte(text(value))
		}
		if err := store.Put(tx, bucket, []byte(key), stored); err != nil {
			return err
		}
	}
	return nil
}
