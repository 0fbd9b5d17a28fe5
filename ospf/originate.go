package ospf

import (
	"cmp"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	defaultRefresh = config.Duration(30 * time.Minute) // RFC 2328 appendix B
	// originMemory is how long the sequence number of a withdrawn LSA is kept.
	// Other routers may hold the flushed instance for minutes.
	originMemory = 10 * time.Minute
)

// An origin makes a database hold what this router wants one LSA to say.
type origin struct {
	db       *database
	key      wire.Key
	content  wire.LSA      // zero if the LSA is not wanted
	sequence wire.Sequence // the highest used so far
	streak   linkstate.Streak
	last     time.Time // of the latest instance or flush
	timer    *loop.Timer
	stray    int // the weight of what a neighbour sent, if the LSA is not wanted
}

func (db *database) origin(key wire.Key) *origin {
	o := db.origins[key]
	if o == nil {
		o = &origin{db: db, key: key, sequence: wire.InitialSequence - 1}
		o.timer = db.in.loop.NewTimer(o.act)
		db.origins[key] = o
	}
	return o
}

// originate says what an LSA should contain. Saying it again costs nothing.
func (db *database) originate(t wire.LSType, id wire.ID, options wire.Options, body wire.LSABody) {
	o := db.origin(wire.Key{Type: t, ID: id, Router: db.in.id})
	content := db.in.proto.NewLSA(wire.LSAHeader{Key: o.key, Options: options}, body)
	if !o.content.Valid() || !o.content.SameContent(content) {
		o.content = content
		o.setStray(0)
		o.review()
	}
}

func (db *database) withdraw(t wire.LSType, id wire.ID) {
	if o := db.origins[wire.Key{Type: t, ID: id, Router: db.in.id}]; o != nil && o.content.Valid() {
		o.content = wire.LSA{}
		o.review()
	}
}

// A statement is what one LSA should say.
type statement struct {
	options wire.Options
	body    wire.LSABody
}

// statements are this router's LSAs of one type, by link-state ID.
type statements map[wire.ID]statement

// replace originates one set of LSAs in place of another.
func (s *statements) replace(db *database, t wire.LSType, wanted statements) {
	for id := range *s {
		if _, kept := wanted[id]; !kept {
			db.withdraw(t, id)
		}
	}
	for id, l := range wanted {
		db.originate(t, id, l.options, l.body)
	}
	*s = wanted
}

// flushOwn flushes all of this router's LSAs, without back-off.
func (db *database) flushOwn() {
	for key := range db.origins {
		if l := db.lsas[key]; l != nil {
			db.flush(l)
		}
	}
}

// selfOriginated follows RFC 2328 §13.4.
func (in *instance) selfOriginated(key wire.Key) bool {
	return key.Router == in.id || key.Type == wire.LSNetwork && !in.v3() && in.hasAddress(key.ID.Addr())
}

// outbid answers an instance that came from the network. Its number is noted
// now, since a flushed one may be purged before back-off lets the origin act.
func (o *origin) outbid(l wire.LSA) {
	o.sequence = max(o.sequence, l.Header().Sequence)
	if !o.content.Valid() {
		o.setStray(weight(l))
	}
	o.review()
}

// review has the origin act as soon as back-off allows.
func (o *origin) review() {
	o.timer.Within(o.db.in.Backoff.lsa().Delay(o.streak, time.Since(o.last)))
}

func (o *origin) act() {
	if o.db.in.frozen(o.key.Type) {
		return
	}
	in, l := o.db.in, o.db.lsas[o.key]
	refreshTime := cmp.Or(in.RefreshInterval, defaultRefresh).Std()
	live := l != nil && !l.flushed
	if l != nil {
		o.sequence = max(o.sequence, l.Header().Sequence)
	}
	switch {
	case !o.content.Valid() && l == nil && time.Since(o.last) >= originMemory:
		o.setStray(0)
		delete(o.db.origins, o.key)
	case !o.content.Valid():
		if live {
			o.ran("flushed")
			o.db.flush(l)
		}
		o.timer.Reset(originMemory)
	case live && l.source == issued && l.SameContent(o.content) && time.Since(l.born) < refreshTime:
		o.timer.Reset(refreshTime - time.Since(l.born))
	case in.overflowing() && limited(o.content):
		// It is about to be withdrawn.
	case o.sequence == wire.MaxSequence && l != nil:
		// RFC 2328 §12.1.6: the numbers start again once this is purged.
		o.db.flush(l)
	default:
		if o.sequence == wire.MaxSequence {
			o.sequence = wire.InitialSequence
		} else {
			o.sequence++
		}
		if live && l.SameContent(o.content) {
			o.ran("refreshed")
		} else {
			o.ran("originated")
		}
		o.content = o.content.WithSequence(o.sequence)
		o.db.install(o.content, 0, issued, nil)
		o.timer.Reset(refreshTime)
	}
}

func (o *origin) ran(event string) {
	o.db.in.countLSA(o.key.Type, event)
	o.streak, o.last = o.db.in.Backoff.lsa().Ran(o.streak, time.Since(o.last)), time.Now()
}
