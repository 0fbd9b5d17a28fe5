package ospf

import (
	"maps"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// agelessness is what a database knows about DoNotAge (RFC 1793 §2.5).
type agelessness struct {
	ageless int // the LSAs that do not age
	legacy  int // the LSAs of routers that do not know DoNotAge
	// indicators has the border routers which say that there are such routers elsewhere.
	indicators map[wire.ID]bool
}

func (i *iface) demand() bool {
	return valueOr(i.config.DemandCircuit, i.virtual() || i.single() && len(i.neighbors) > 0 && i.neighbors[0].demand.followed)
}

// A demandOffer is what a neighbour's hellos say of the DC bit.
type demandOffer struct {
	made bool // it would do without hellos
	// followed makes the link a demand circuit here too, unless that is configured
	// either way (RFC 1793 §3.2.1).
	followed bool
	// Until doubted, an offer may only echo this router's own.
	doubted time.Time
}

func (n *neighbor) noteOffer(made bool) {
	if n.demand.followed && !made {
		n.doubtOffers()
	}
	n.demand.made, n.demand.followed = made, made && time.Now().After(n.demand.doubted)
}

// doubtOffers keeps two routers that only follow from following each other.
func (n *neighbor) doubtOffers() {
	n.demand.followed, n.demand.doubted = false, time.Now().Add(n.iface.config.dead())
}

func (i *iface) packetOptions() wire.Options {
	if i.demand() && !i.elects() {
		return i.area.packetOptions() | wire.OptionDC
	}
	return i.area.packetOptions()
}

// presumedAlive reports whether both ends have agreed to do without hellos (RFC 1793 §3.2.2).
func (n *neighbor) presumedAlive() bool {
	return n.demand.made && n.iface.packetOptions()&wire.OptionDC != 0 && n.state >= neighborLoading
}

func (n *neighbor) quiet() bool { return n.presumedAlive() && n.state == neighborFull }

// reviewDemand follows whatever may start or stop the hellos.
func (n *neighbor) reviewDemand() {
	if !n.presumedAlive() && !n.helping() && !n.inactivityTimer.Running() {
		n.heard()
	}
	n.iface.announce(false)
}

// spares reports whether an LSA leaves by the interface with DoNotAge, so that it
// needs no refreshing (RFC 1793 §3.3, RFC 4136 §2). A grace-LSA must age.
func (i *iface) spares(key wire.Key) bool {
	return (i.demand() || valueOr(i.config.FloodReduction, i.in.FloodReduction)) && i.area.permitsAgeless() && !key.IsGrace() && !i.hasStranger()
}

// hasStranger reports whether a neighbour has yet to show by its router-LSA that it
// knows DoNotAge. One that does not would take the LSAs for flushed (RFC 1793 §2.5).
func (i *iface) hasStranger() bool {
	return slices.ContainsFunc(i.neighbors, func(n *neighbor) bool {
		return n.state >= neighborExchange && i.area.db.lsas[i.in.routerKey(n.id)] == nil
	})
}

// noteSent remembers whether the neighbour is getting an LSA in a form that will last.
func (n *neighbor) noteSent(l *lsa) {
	if l.flushed || !n.iface.spares(l.Key()) {
		delete(n.lasting, l.Key())
		return
	}
	if n.lasting == nil {
		n.lasting = map[wire.Key]bool{}
	}
	n.lasting[l.Key()] = true
}

func (a *area) permitsAgeless() bool {
	return a.db.legacy == 0 && len(a.db.indicators) == 0 && (a.stub || a.in.external.legacy == 0)
}

// countAgeless is called with 1 for an LSA that is installed, and -1 for one that is removed.
func (db *database) countAgeless(l *lsa, sign int) {
	h := l.Header()
	if l.ageless {
		db.ageless += sign
		db.in.agelessTimer.Within(0)
	}
	switch {
	case l.flushed || h.Options&wire.OptionDC != 0 || db.link != nil || !l.HasOptions():
		return
	case h.Type != wire.LSASBR || l.Boundary() != h.Router:
		if h.Router != db.in.id {
			db.legacy += sign
		}
	case sign > 0:
		db.indicators[h.Router] = true
	default:
		delete(db.indicators, h.Router)
	}
	if db.legacy <= 1 {
		db.in.agelessTimer.Within(0)
	}
}

// reviewAgeless follows RFC 1793 §2.5.
func (in *instance) reviewAgeless() {
	for _, a := range in.areas {
		if a.needsIndication() {
			a.db.originate(wire.LSASBR, in.id, a.options()&^wire.OptionDC, wire.SummaryLSA{Router: in.id, Metric: wire.Infinity})
		} else {
			a.db.withdraw(wire.LSASBR, in.id)
		}
		if a.permitsAgeless() {
			continue
		}
		a.db.flushAgeless()
		if !a.stub {
			in.external.flushAgeless()
		}
		for _, i := range a.interfaces {
			i.db.flushAgeless()
			for _, n := range i.neighbors {
				n.lasting = nil
			}
		}
	}
}

func (db *database) flushAgeless() {
	if db.ageless == 0 {
		return
	}
	for _, l := range db.lsas {
		if l.ageless {
			db.flush(l)
		}
	}
}

// needsIndication follows RFC 1793 §2.5.1.
func (a *area) needsIndication() bool {
	indicated := func(of *area, by func(wire.ID) bool) bool {
		return slices.ContainsFunc(slices.Collect(maps.Keys(of.db.indicators)), by)
	}
	if !a.in.abr || a.stub || a.db.legacy > 0 || indicated(a, func(id wire.ID) bool { return id > a.in.id }) {
		return false
	}
	return slices.ContainsFunc(a.in.areas, func(other *area) bool {
		return other != a && !other.stub &&
			(other.db.legacy > 0 || other.id == wire.Backbone && indicated(other, func(id wire.ID) bool { return id != a.in.id }))
	})
}

// expire flushes an LSA at the end of its life. One that does not age lives until
// its router has been out of reach for MaxAge (RFC 1793 §2.3).
func (db *database) expire(l *lsa) {
	router, left := l.Key().Router, seconds(wire.MaxAge)
	if !db.in.paths.reached[router] {
		left -= time.Since(db.in.lost[router])
	}
	if l.ageless && left > 0 {
		l.expiry.Reset(left)
		return
	}
	db.in.countLSA(l.Key().Type, "aged-out")
	db.flush(l)
}

// noteLost is given the routers that the previous calculation reached.
func (in *instance) noteLost(before map[wire.ID]bool) {
	maps.DeleteFunc(in.lost, func(_ wire.ID, at time.Time) bool { return time.Since(at) > seconds(wire.MaxAge) })
	if !slices.ContainsFunc(in.databases(), func(db *database) bool { return db.ageless > 0 }) {
		return
	}
	for id := range before {
		if !in.paths.reached[id] {
			in.lost[id] = time.Now()
		}
	}
}
