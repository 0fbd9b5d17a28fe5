package ospf

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// paths is what the calculation knows before it reads the summaries of networks
// and the externals. While it holds, each prefix can be calculated alone.
type paths struct {
	intra   routeTable
	exits   map[wire.AreaID]borders
	asbrs   map[wire.ID]route        // through the areas that carry type 5 LSAs
	ranges  map[netip.Prefix]bool    // the active ones of this router's areas
	reached map[wire.ID]bool         // the routers that any path leads to
	options map[wire.ID]wire.Options // of the boundary routers
	// The summaries of heeded areas give routes, and those of crossed ones shorten them.
	heeded, crossed []*area
}

// scheduleSPF asks for a full calculation.
func (in *instance) scheduleSPF() {
	in.outdated = true
	in.startSPFTimer()
}

func (in *instance) startSPFTimer() {
	if !in.spfTimer.Running() {
		in.spfTimer.Reset(in.Backoff.spf().Delay(in.spfStreak, time.Since(in.spfLast)))
	}
}

// recalculate asks for what a changed LSA needs (RFC 2328 §16.5, §16.6). Old may be nil.
func (in *instance) recalculate(l, old *lsa) {
	switch key := l.Key(); {
	case key.Router == in.id && key.Type != wire.LSNetwork && key.Type != wire.LSPrefixes:
		// Of this router's own LSAs, the calculation reads only those of networks.
	case key.Type == wire.LSLink:
		in.redescribe()
		in.scheduleSPF()
	case !key.Type.OfPrefix():
		in.scheduleSPF()
	default:
		if in.dirty == nil {
			in.dirty = map[netip.Prefix]struct{}{}
		}
		for _, instance := range []*lsa{l, cmp.Or(old, l)} {
			if prefix, _, ok := instance.destination(); ok {
				in.dirty[prefix] = struct{}{}
			}
		}
		in.startSPFTimer()
	}
}

// calculate brings the routing table up to date (RFC 2328 §16) and acts on what changed.
func (in *instance) calculate() {
	if in.withholdsRoutes() {
		return
	}
	in.spfStreak = in.Backoff.spf().Ran(in.spfStreak, time.Since(in.spfLast))
	in.spfRuns++
	started, dirty, full := time.Now(), in.dirty, in.outdated
	in.dirty, in.outdated = nil, false
	if full {
		in.calculateAll(slices.Collect(maps.Keys(dirty)))
	} else {
		in.partialRuns++
		in.calculateSome(dirty)
	}
	in.spfLast = time.Now()
	took := in.spfLast.Sub(started)
	in.spfTime += took
	in.spfShortest, in.spfLongest, in.spfLatest = min(cmp.Or(in.spfShortest, took), took), max(in.spfLongest, took), took
	in.debugSPF(took)
}

// calculateAll takes the prefixes whose LSAs have changed, on which a translation
// may depend even if the route does not.
func (in *instance) calculateAll(changed []netip.Prefix) {
	began := time.Now()
	lap := func(phase *time.Duration) { *phase, began = time.Since(began), time.Now() }
	reached := in.paths.reached
	in.paths = in.findPaths()
	in.noteLost(reached)
	lap(&in.spfPhases.paths)
	old := in.routes
	in.routes = in.allRoutes()
	lap(&in.spfPhases.routes)
	defer lap(&in.spfPhases.offering)
	// New routes go first, so that traffic has somewhere to go when the old ones leave.
	for prefix, r := range in.routes {
		if before, known := old[prefix]; in.reoffer || !known || !before.equal(r) {
			in.debugRoute("route set", prefix, r)
			in.offer(prefix)
			changed = append(changed, prefix)
		}
	}
	in.reoffer = false
	for prefix, r := range old {
		if _, kept := in.routes[prefix]; !kept {
			in.debugRoute("route removed", prefix, r)
			in.offer(prefix)
			changed = append(changed, prefix)
		}
	}
	newRules := false
	for _, a := range in.areas {
		a.spfRuns++
		transit := in.paths.exits[a.id].virtual
		newRules = a.electTranslator() || transit != a.transit || newRules
		a.transit = transit
	}
	if newRules {
		in.advertiseAll()
	} else {
		in.advertise(changed)
	}
	in.advertiseASBRs()
	in.reviewWithheld()
}

func (in *instance) findPaths() paths {
	p := paths{
		intra: routeTable{}, exits: map[wire.AreaID]borders{}, asbrs: map[wire.ID]route{}, ranges: map[netip.Prefix]bool{}, reached: map[wire.ID]bool{},
		options: map[wire.ID]wire.Options{},
	}
	for _, a := range in.areas {
		b := a.intraAreaRoutes(p)
		p.exits[a.id] = b
		if a.heeded() {
			p.heeded = append(p.heeded, a)
			a.summarisedASBRs(b, func(l *lsa, r route) {
				keepBest(b.asbrs, l.Boundary(), r)
				if !p.reached[l.Boundary()] {
					p.options[l.Boundary()] |= l.Header().Options
				}
			})
		}
		// RFC 2328 §16.3. The ends of a virtual link may forward through this
		// router, which must not send their packets back along the backbone.
		if a.id != wire.Backbone && (b.virtual || a.offersShortcut() && !b.noShortcut) {
			p.crossed = append(p.crossed, a)
			backbone := p.exits[wire.Backbone].asbrs
			a.summarisedASBRs(b, func(l *lsa, through route) {
				if r, known := backbone[l.Boundary()]; known {
					backbone[l.Boundary()] = r.shorten(through)
				}
			})
		}
	}
	for _, a := range in.areas {
		if in.abr {
			a.noteActiveRanges(p)
		}
		if a.stub {
			continue
		}
		// RFC 2328 §16.4, step 3. Of equal paths, that in the highest area comes last.
		for id, r := range p.exits[a.id].asbrs {
			p.reached[id] = true
			old, known := p.asbrs[id]
			order := trueFirst(in.nearby(r), in.nearby(old))
			if !known || order < 0 || order == 0 && r.cost <= old.cost {
				p.asbrs[id] = r
			}
		}
	}
	return p
}

// nearby is the preference of RFC 2328 §16.4.1.
func (in *instance) nearby(r route) bool { return !in.RFC1583 && r.withinOrdinaryArea() }

func (in *instance) allRoutes() routeTable {
	table := make(routeTable, len(in.routes))
	maps.Copy(table, in.paths.intra)
	for prefix := range in.hidden {
		delete(table, prefix)
	}
	for _, a := range in.areas {
		for prefix := range a.db.byPrefix {
			in.setInternal(table, prefix)
		}
	}
	for _, db := range in.externalDatabases() {
		for prefix := range db.byPrefix {
			in.addExternal(table, prefix)
		}
	}
	return table
}

func (in *instance) externalDatabases() []*database {
	all := []*database{in.external}
	for _, a := range in.areas {
		if a.nssa {
			all = append(all, a.db)
		}
	}
	return all
}

// calculateSome takes only the prefixes whose LSAs have changed, and the externals
// whose forwarding addresses lie in them.
func (in *instance) calculateSome(dirty map[netip.Prefix]struct{}) {
	before, moved := routeTable{}, routeTable{}
	reset := func(prefix netip.Prefix) {
		old, had := in.routes[prefix]
		if had {
			before[prefix] = old
		}
		in.setInternal(in.routes, prefix)
		if _, has := in.routes[prefix]; has || had && old.internal() {
			moved[prefix] = route{}
		}
	}
	for prefix := range dirty {
		reset(prefix)
	}
	for _, prefix := range in.forwardedInto(moved) {
		if _, done := dirty[prefix]; !done {
			dirty[prefix] = struct{}{}
			reset(prefix)
		}
	}
	var removed []netip.Prefix
	for prefix := range dirty {
		in.addExternal(in.routes, prefix)
		old, had := before[prefix]
		if r, has := in.routes[prefix]; has && (!had || !old.equal(r)) {
			in.debugRoute("route set", prefix, r)
			in.offer(prefix)
		} else if had && !has {
			removed = append(removed, prefix)
		}
	}
	for _, prefix := range removed {
		in.debugRoute("route removed", prefix, before[prefix])
		in.offer(prefix)
	}
	in.advertise(slices.Collect(maps.Keys(dirty)))
}

// forwardedInto lists the externals whose forwarding address is in one of some networks.
func (in *instance) forwardedInto(networks routeTable) (prefixes []netip.Prefix) {
	if len(networks) == 0 {
		return nil
	}
	for _, db := range in.externalDatabases() {
		for l, address := range db.forwarded {
			if _, within := networks.lookup(address); within {
				prefix, _, _ := l.destination()
				prefixes = append(prefixes, prefix)
			}
		}
	}
	return prefixes
}

// beyond is the route that a summary gives, if its border router can be reached.
func (b borders) beyond(l *lsa) (route, bool) {
	r, reachable := b.abrs[l.Key().Router]
	summary, _ := l.Summary()
	r = r.plus(uint64(summary.Metric))
	r.kind = interArea
	return r, reachable && summary.Metric != wire.Infinity
}

// summarisedASBRs reports the route that each usable type 4 summary gives.
func (a *area) summarisedASBRs(b borders, found func(*lsa, route)) {
	for key, l := range a.db.lsas {
		if key.Type == wire.LSASBR && !l.flushed && l.Boundary() != a.in.id && !a.stub {
			if r, usable := b.beyond(l); usable {
				found(l, r)
			}
		}
	}
}

// summarised reports the route that each usable summary of a prefix gives.
func (a *area) summarised(prefix netip.Prefix, found func(route)) {
	for _, l := range a.db.byPrefix[prefix] {
		if l.Key().Type == wire.LSSummary && a.in.fromVPN(l.LSA) == "" {
			if r, usable := a.in.paths.exits[a.id].beyond(l); usable {
				found(r)
			}
		}
	}
}

// setInternal gives a prefix its intra-area or inter-area route, or none (RFC 2328 §16.2, §16.3).
func (in *instance) setInternal(table routeTable, prefix netip.Prefix) {
	delete(table, prefix)
	if in.hidden[prefix] {
		return
	}
	if r, known := in.paths.intra[prefix]; known {
		table[prefix] = r
	} else if !in.paths.ranges[prefix] { // §16.2, step 3
		for _, a := range in.paths.heeded {
			a.summarised(prefix, func(r route) { keepBest(table, prefix, r) })
		}
	}
	for _, a := range in.paths.crossed {
		a.summarised(prefix, func(through route) {
			if r, known := table[prefix]; known {
				table[prefix] = r.shorten(through)
			}
		})
	}
}
