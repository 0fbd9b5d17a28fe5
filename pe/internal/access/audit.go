package access

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

const (
	// saveDelay is how long entries gather before one write stores them all.
	saveDelay = time.Second
	// maxText bounds what a request can put in a field.
	maxText = 200
)

// An Entry is one request in the audit log.
type Entry struct {
	Number   uint64    `json:"entry" show:"ENTRY" doc:"Its number. Later entries have higher ones."`
	Time     time.Time `json:"time" show:"TIME" doc:"When the request arrived."`
	Who      string    `json:"who,omitempty" show:"WHO" doc:"Who made it, or with status 401 claimed to. Absent for a stranger."`
	From     string    `json:"from" show:"FROM" doc:"The address that it came from, or socket."`
	Method   string    `json:"method" show:"METHOD" doc:"Its method."`
	Path     string    `json:"path" show:"PATH" doc:"Its path, without the query."`
	Status   int       `json:"status" show:"STATUS" doc:"The answer's status."`
	Revision uint64    `json:"revision,omitzero" show:"REVISION" doc:"The revision that it made."`
	Detail   string    `json:"detail,omitempty" show:"DETAIL" doc:"Why the credentials were refused, what was done to an account, what was pinged, or that it was a dry run."`

	// harmless is set on a request that succeeds and changes nothing.
	harmless bool
}

func newEntry(r *http.Request, from string) Entry {
	path := straySecret.ReplaceAllLiteralString(r.URL.EscapedPath(), "<redacted>")
	return Entry{Time: now(), From: from, Method: clip(r.Method), Path: clip(path)}
}

// clip shortens ASCII.
func clip(text string) string {
	if len(text) > maxText {
		return text[:maxText] + "..."
	}
	return text
}

type entryKey struct{}

// note says in a request's entry what its path does not.
func note(ctx context.Context, detail string) {
	if entry, audited := ctx.Value(entryKey{}).(*Entry); audited {
		entry.Detail = detail
	}
}

// NoteTest says what a request has pinged or traced. Its entry takes no room from those of changes.
func NoteTest(ctx context.Context, what string) {
	if entry, audited := ctx.Value(entryKey{}).(*Entry); audited {
		entry.Detail, entry.harmless = clip(what), true
	}
}

// A class of entries has room of its own, so that no flood of attempts pushes out a change.
type class int

const (
	changes  class = iota // what altered the router
	attempts              // refusals, failures, sign-ins, dry runs and pings
)

// Each bucket has entries in JSON, under their big-endian numbers.
var classes = [...]struct {
	bucket string
	room   int
}{changes: {"audit-changes", 20000}, attempts: {"audit-attempts", 5000}}

type auditLog struct {
	db    *store.DB
	log   *slog.Logger
	dirty chan struct{}

	mu      sync.Mutex
	entries [len(classes)][]Entry // oldest first; an element is never written twice
	latest  uint64

	saved uint64 // the latest entry in the store; run's own
}

func loadAudit(db *store.DB, log *slog.Logger) (*auditLog, error) {
	a := &auditLog{db: db, log: log, dirty: make(chan struct{}, 1)}
	for c := range classes {
		err := db.Load(classes[c].bucket, func(_, value []byte) error {
			var entry Entry
			err := json.Unmarshal(value, &entry)
			a.entries[c], a.latest = append(a.entries[c], entry), max(a.latest, entry.Number)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	a.saved = a.latest
	return a, nil
}

func (a *auditLog) record(entry Entry, c class) {
	a.mu.Lock()
	a.latest++
	entry.Number = a.latest
	all := append(a.entries[c], entry) //nolint:gocritic // It is assigned back, less the oldest.
	a.entries[c] = all[max(len(all)-classes[c].room, 0):]
	a.mu.Unlock()
	a.wake()

	level := slog.LevelInfo
	if refused(entry.Status) {
		level = slog.LevelWarn
	}
	attrs := []slog.Attr{
		slog.Uint64("entry", entry.Number), slog.String("who", entry.Who), slog.String("from", entry.From),
		slog.String("method", entry.Method), slog.String("path", entry.Path), slog.Int("status", entry.Status),
	}
	if entry.Revision != 0 {
		attrs = append(attrs, slog.Uint64("revision", entry.Revision))
	}
	if entry.Detail != "" {
		attrs = append(attrs, slog.String("detail", entry.Detail))
	}
	a.log.LogAttrs(context.Background(), level, "audit", attrs...)
}

func refused(status int) bool {
	return status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusTooManyRequests
}

func (a *auditLog) wake() {
	select {
	case a.dirty <- struct{}{}:
	default:
	}
}

func (a *auditLog) snapshot() (entries [len(classes)][]Entry, latest uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.entries, a.latest
}

// split parts entries into those below a number and the rest.
func split(entries []Entry, number uint64) (below, rest []Entry) {
	i, _ := slices.BinarySearchFunc(entries, number, func(e Entry, n uint64) int { return cmp.Compare(e.Number, n) })
	return entries[:i], entries[i:]
}

// Audit returns up to limit entries, newest first, from below the number before
// unless that is zero. It also reports whether there are older ones.
func (g *Gate) Audit(before uint64, limit int) (page []Entry, more bool) {
	all, latest := g.audit.snapshot()
	page = []Entry{}
	for _, entries := range all {
		older, _ := split(entries, cmp.Or(before, latest+1))
		page = append(page, older[max(len(older)-limit-1, 0):]...)
	}
	slices.SortFunc(page, func(a, b Entry) int { return cmp.Compare(b.Number, a.Number) })
	return page[:min(len(page), limit)], len(page) > limit
}

// Run stores the audit log as it grows, and once more when ctx ends.
func (g *Gate) Run(ctx context.Context) {
	a, failing := g.audit, false
	for last := false; !last; {
		select {
		case <-a.dirty:
			select {
			case <-time.After(saveDelay):
			case <-ctx.Done():
			}
		case <-ctx.Done():
		}
		last = ctx.Err() != nil
		err := a.save()
		if err != nil {
			a.wake()
			if !failing {
				a.log.Error("the audit log cannot be stored; it stays in memory until it can", "reason", err)
			}
		}
		failing = err != nil
	}
}

func (a *auditLog) save() error {
	all, latest := a.snapshot()
	if latest == a.saved {
		return nil
	}
	err := a.db.Update(func(tx *bbolt.Tx) error {
		for c, entries := range all {
			if err := a.saveClass(tx, classes[c].bucket, entries); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		a.saved = latest
	}
	return err
}

func (a *auditLog) saveClass(tx *bbolt.Tx, name string, entries []Entry) error {
	_, fresh := split(entries, a.saved+1)
	if len(fresh) == 0 {
		return nil
	}
	bucket, err := tx.CreateBucketIfNotExists([]byte(name))
	if err != nil {
		return err
	}
	bucket.FillPercent = 1 // Keys only grow.
	var expired [][]byte
	cursor := bucket.Cursor()
	for key, _ := cursor.First(); key != nil && binary.BigEndian.Uint64(key) < entries[0].Number; key, _ = cursor.Next() {
		expired = append(expired, key)
	}
	for _, key := range expired {
		if err := bucket.Delete(key); err != nil {
			return err
		}
	}
	for _, entry := range fresh {
		value, err := json.Marshal(entry)
		if err != nil {
			return err
		}
		if err := bucket.Put(binary.BigEndian.AppendUint64(nil, entry.Number), value); err != nil {
			return err
		}
	}
	return nil
}
