package ospf

import (
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A database holds the LSAs of one flooding scope: a link, an area, or the whole AS.
type database struct {
	in      *instance
	area    *area  // nil for the AS
	link    *iface // nil unless it is a link's
	lsas    map[wire.Key]*lsa
	flushed map[wire.Key]*lsa // those at MaxAge, which wait to be purged
	origins map[wire.Key]*origin
	prefixIndex
	agelessness
}

// An lsa is one instance of an LSA in a database.
type lsa struct {
	wire.LSA
	born      time.Time // when its age was zero
	installed time.Time
	sent      time.Time   // last, in any update
	returned  time.Time   // last, to a neighbour that sent an older one
	expiry    *loop.Timer // nil if flushed or issued here
	unacked   int32       // the retransmission lists that it is on
	source    source
	news      bool // it is a change of topology, or follows one that is still unacknowledged
	ageless   bool // it came with DoNotAge
	flushed   bool // it has reached MaxAge
	replaced  bool // it is no longer in the database
}

// A source is the way that an LSA came into the database.
type source uint8

const (
	issued source = iota
	requested
	flooded
)

func newDatabase(in *instance, a *area) *database {
	return &database{
		in: in, area: a, lsas: map[wire.Key]*lsa{}, flushed: map[wire.Key]*lsa{}, origins: map[wire.Key]*origin{},
		agelessness: agelessness{indicators: map[wire.ID]bool{}},
	}
}

func seconds(age wire.Age) time.Duration { return time.Duration(age) * time.Second }

func (l *lsa) age() wire.Age {
	if l.ageless {
		return wire.Age(l.installed.Sub(l.born) / time.Second)
	}
	return wire.Age(min(time.Since(l.born), seconds(wire.MaxAge)) / time.Second)
}

func (l *lsa) header() wire.LSAHeader {
	h := l.Header()
	h.Age = l.age()
	return h
}

func (i *iface) find(key wire.Key) *lsa {
	if db := i.scope(key.Type); db != nil {
		return db.lsas[key]
	}
	return nil
}

func (a *area) noPlaceFor(key wire.Key) error {
	return fmt.Errorf("area %s has no place for the %s", a.id, key)
}

// install makes an instance the database's (RFC 2328 §13.2) and floods it. It
// reports whether that sent it back out of the interface of from, which may be nil.
func (db *database) install(content wire.LSA, age wire.Age, by source, from *neighbor) (floodedBack bool) {
	now, key := time.Now(), content.Key()
	l := &lsa{LSA: content, born: now.Add(-seconds(age.Seconds())), installed: now, source: by, flushed: age.Seconds() == wire.MaxAge}
	l.ageless = age&wire.DoNotAge != 0 && !l.flushed && key.Router != db.in.id
	old := db.lsas[key]
	if old != nil {
		db.remove(old)
	}
	db.lsas[key] = l
	db.count(l, 1)
	db.index(l)
	switch {
	case l.flushed:
		db.flushed[key] = l
		db.in.schedulePurge()
	case by != issued:
		l.expiry = db.in.loop.NewTimer(func() { db.expire(l) })
		if l.ageless {
			age = 0
		}
		l.expiry.Reset(seconds(wire.MaxAge - age.Seconds()))
		db.in.countLSA(key.Type, "received")
	}
	wasLive := old != nil && !old.flushed
	changed := wasLive == l.flushed || wasLive && !old.SameContent(content)
	db.debugInstalled(l, from, changed)
	switch {
	case key.IsGrace() && key.Router != db.in.id:
		db.link.graceChanged(l)
	case !key.Type.Routed():
	case changed:
		l.news = true
		db.topologyChanged(key, from)
		db.in.recalculate(l, old)
	case old != nil:
		l.news = old.news && old.unacked > 0
	}
	return db.flood(l, old, from)
}

func (db *database) count(l *lsa, sign int) {
	db.in.charge(l, sign)
	db.in.countExternal(l, sign)
	db.countAgeless(l, sign)
}

func (db *database) remove(l *lsa) {
	key := l.Key()
	delete(db.lsas, key)
	delete(db.flushed, key)
	l.replaced = true
	db.count(l, -1)
	db.unindex(l)
	if l.expiry != nil {
		l.expiry.Stop()
	}
}

// flush floods an LSA at MaxAge (RFC 2328 §14).
func (db *database) flush(l *lsa) {
	if !l.flushed {
		db.install(l.LSA, wire.MaxAge, issued, nil)
	}
}

// purgeDelay lets one pass over the flushed LSAs serve many acknowledgments.
const purgeDelay = 100 * time.Millisecond

func (in *instance) schedulePurge() { in.purgeTimer.Within(purgeDelay) }

// purge removes the flushed LSAs that no neighbour needs (RFC 2328 §14).
func (in *instance) purge() {
	if in.exchanging > 0 {
		return
	}
	for _, db := range in.databases() {
		for key, l := range db.flushed {
			if l.unacked > 0 {
				continue
			}
			db.remove(l)
			if o := db.origins[key]; o != nil && o.content.Valid() {
				o.review()
			}
		}
	}
}

// forgetForeign drops other routers' LSAs, when nobody is left to keep them fresh.
func (db *database) forgetForeign() {
	for key, l := range db.lsas {
		if key.Router != db.in.id {
			db.remove(l)
		}
	}
}

// close empties a database and stops its timers.
func (db *database) close() {
	for _, l := range db.lsas {
		db.remove(l)
	}
	for _, o := range db.origins {
		o.timer.Stop()
		o.setStray(0)
	}
	clear(db.origins)
}
