package ospf

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// linkPatience is how long a link may be down after a restart before it counts as lost.
const linkPatience = time.Second

// preRestart is what this router's LSAs said in an area before it restarted, as
// its neighbours have handed them back.
type preRestart struct {
	router   *wire.RouterLSA
	networks map[vertex][]wire.ID // the routers on each that it was DR of
}

// remember is given each of this router's own LSAs that a neighbour sends.
func (a *area) remember(l wire.LSA) {
	if a.in.recovery == nil || l.Header().Age.Seconds() == wire.MaxAge {
		return
	}
	switch key := l.Key(); key.Type {
	case wire.LSRouter:
		router, _ := l.Router()
		a.before.router = &router
		a.in.redescribe()
	case wire.LSNetwork:
		if !a.in.v3() && !a.in.hasAddress(key.ID.Addr()) {
			return
		}
		if a.before.networks == nil {
			a.before.networks = map[vertex][]wire.ID{}
		}
		network, _ := l.Network()
		a.before.networks[a.in.vertexOf(key)] = network.Routers
	case wire.LSSummary, wire.LSNSSA, wire.LSExternal:
		if prefix, ok := l.Destination(); ok && a.in.v3() {
			map[wire.LSType]*prefixLSAs{wire.LSSummary: a.summaries, wire.LSNSSA: a.externals, wire.LSExternal: a.in.externals}[key.Type].adopt(prefix, key.ID)
		}
	}
}

// forgetRestart drops the pre-restart LSAs once neither the recovery nor LDP sync needs them.
func (in *instance) forgetRestart() {
	if in.recovery == nil && (in.key.VRF != nsm.Global || in.module.bus.Restart.Passed(nsm.Transport)) {
		for _, a := range in.areas {
			a.before, a.summaries.former, a.externals.former = preRestart{}, nil, nil
		}
		in.externals.former = nil
	}
	in.redescribe()
}

// unnumbered is true of the link data of sham links (RFC 2328 §12.4.1.1).
func unnumbered(l wire.RouterLink) bool { return l.Type == wire.LinkPointToPoint && l.Data>>24 == 0 }

// formerLinks finds the interface's adjacencies in the pre-restart router-LSA.
func (i *iface) formerLinks() (links []wire.RouterLink) {
	if before := i.area.before.router; before != nil {
		for _, l := range before.Links {
			if i.wasLink(l) {
				links = append(links, l)
			}
		}
	}
	return links
}

func (i *iface) formerLink() (wire.RouterLink, bool) {
	if links := i.formerLinks(); len(links) > 0 {
		return links[0], true
	}
	return wire.RouterLink{}, false
}

func (i *iface) wasLink(l wire.RouterLink) bool {
	switch data := l.Data.Addr(); {
	case i.in.v3():
		return l.Data == i.interfaceID()
	case i.sham():
		return i.area.shamOf(l) == i
	case i.virtual() || l.Type == wire.LinkVirtual:
		return l.Type == wire.LinkVirtual && l.ID == i.config.peer
	case i.config.secondary:
		return l.Type == wire.LinkPointToPoint && (data == i.config.partner || !i.config.partner.IsValid() && i.address.Contains(data))
	default:
		return l.Type != wire.LinkStub && data == i.address.Addr()
	}
}

// shamOf returns the sham link that a pre-restart link stands for, or nil. In
// OSPFv2 the links' numbers depend on the order in which they were configured, so
// until the far PE is heard the answer is a guess.
func (a *area) shamOf(l wire.RouterLink) (guess *iface) {
	for _, i := range a.interfaces {
		switch {
		case !i.sham() || l.Type != wire.LinkPointToPoint:
		case a.in.v3():
			if i.wasLink(l) {
				return i
			}
		case !unnumbered(l):
		case len(i.neighbors) > 0:
			if i.neighbors[0].id == l.ID {
				return i
			}
		case !i.idle() && (guess == nil || i.shamIndex == l.Data):
			guess = i
		}
	}
	return guess
}

// presumedLinks are the pre-restart sham links that are not adjacent yet. A
// calculation without them would give BGP the routes over a backdoor.
func (a *area) presumedLinks() (links []ownLink) {
	if a.in.recovery == nil || a.before.router == nil {
		return nil
	}
	for _, l := range a.before.router.Links {
		if i := a.shamOf(l); i != nil && !slices.ContainsFunc(i.neighbors, (*neighbor).adjacent) {
			links = append(links, ownLink{kind: l.Type, id: l.ID, peer: l.Peer, data: l.Data, cost: l.Cost, hop: nsm.NextHop{Kind: nsm.Sham, Gateway: i.config.remote}})
		}
	}
	return links
}

// presumesRoute reports whether a sham link may run on the kernel's inherited route.
// Its grace-LSA cannot wait for BGP, which may take longer than the dead interval.
func (i *iface) presumesRoute() bool {
	return i.in.recovery != nil && !i.idle() && !i.in.module.bus.Restart.PassedIn(i.in.key.VRF, nsm.VPNRoutes)
}

// A finding says how far adjacencies are from what they were (RFC 3623 §2.2).
type finding struct {
	waitsFor string // one that may yet come back
	broken   string // why the restart cannot be graceful
}

func (f *finding) add(other finding) {
	f.waitsFor, f.broken = cmp.Or(f.waitsFor, other.waitsFor), cmp.Or(f.broken, other.broken)
}

func (r *recovery) survey() (circuits, sham finding) {
	for i := range r.in.interfaces() {
		if i.sham() {
			sham.add(r.surveyInterface(i))
		} else {
			circuits.add(r.surveyInterface(i))
		}
	}
	return circuits, sham
}

func (r *recovery) surveyInterface(i *iface) (f finding) {
	waited := time.Since(r.started)
	patient := waited < i.config.dead() && !r.lost[i]
	if patient && !i.routed() && i.awaitsReport() {
		return finding{waitsFor: "the kernel's report of " + i.name}
	}
	former := i.formerLinks()
	listed := len(former) > 0
	switch {
	case !i.speaks() || !listed && i.config.Shutdown || !listed && i.idle():
	case i.state == interfaceDown && (waited < linkPatience || i.virtual() && patient || i.sham() && patient && i.presumesRoute()):
		f.waitsFor = i.name + " to come up"
	case i.state == interfaceDown:
		f.broken = i.name + " is down"
	case listed:
		for _, l := range former {
			f.add(i.surveyFormer(l, patient))
		}
	case i.area.before.router != nil:
	case i.fullNeighbors() > 0:
		f.broken = fmt.Sprintf("the neighbor on %s did not have this router's LSA", i.name)
		if !slices.ContainsFunc(i.neighbors, (*neighbor).back) {
			f.waitsFor = "the LSA of the neighbor on " + i.name
		}
	case patient || len(i.neighbors) > 0:
		f.waitsFor = "a neighbor on " + i.name
	default:
		f.broken = "no neighbor was heard on " + i.name
	}
	return f
}

// awaitsReport reports whether the kernel has not told of the link, or has told of
// a usable one and that is still on its way to this instance.
func (i *iface) awaitsReport() bool {
	_, reported := i.in.table.Interfaces.Get(i.config.port)
	_, whyDown := i.findLink()
	return !reported || i.state == interfaceDown && whyDown == "" && i.in.whyShut() == "" && !i.in.Shutdown
}

func (i *iface) surveyFormer(former wire.RouterLink, patient bool) (f finding) {
	expect := func(name wire.ID, is func(*neighbor) bool) {
		at := slices.IndexFunc(i.neighbors, is)
		switch {
		case at < 0 && !patient:
			f.add(finding{broken: fmt.Sprintf("%s was not heard on %s", name, i.name)})
		case at < 0 || !i.neighbors[at].back():
			f.add(finding{waitsFor: fmt.Sprintf("%s on %s", name, i.name)})
		}
	}
	routers := []wire.ID{former.ID}
	if former.Type == wire.LinkTransit {
		routers = i.area.before.networks[farEnd(former)]
		if routers == nil {
			// If another router is DR by now, it is that one which must be adjacent.
			expect(former.ID, (*neighbor).isDR)
		}
	}
	for _, id := range routers {
		if id == i.in.id {
			continue
		}
		// On a LAN that has elected others meanwhile, no adjacency may be due.
		if former.Type != wire.LinkTransit || i.state != interfaceDROther {
			expect(id, func(n *neighbor) bool { return n.id == id })
		} else {
			expect(former.ID, (*neighbor).isDR)
		}
		if i.area.db.lsas[i.in.routerKey(id)] != nil && !i.linksBack(id, former.ID) {
			f.add(finding{broken: fmt.Sprintf("%s no longer lists its link on %s", id, i.name)})
		}
	}
	if former.Type == wire.LinkTransit && i.transit() && (i.dr != former.ID || !i.onNetwork()) {
		f.add(finding{broken: fmt.Sprintf("the network on %s has a new DR, or no longer lists this router", i.name)})
	}
	return f
}

// back reports whether routes can lead through the neighbour. It has been Full for
// a moment, because it may be a step behind in the exchange.
func (n *neighbor) back() bool {
	i := n.iface
	return n.state == neighborFull && time.Since(n.since) >= reviewInterval && i.linksBack(n.id, i.dr) && (!i.elects() || i.onNetwork())
}

// linksBack reports whether a router's LSA has a link to this router or, on a LAN, to that of a DR.
func (i *iface) linksBack(id, dr wire.ID) bool {
	leadsHere := func(link wire.RouterLink) bool {
		if i.elects() {
			return link.Type == wire.LinkTransit && link.ID == dr
		}
		return (link.Type == wire.LinkPointToPoint || link.Type == wire.LinkVirtual) && link.ID == i.in.id
	}
	has := func(l *lsa) bool {
		if l == nil || l.flushed {
			return false
		}
		router, _ := l.Router()
		return slices.ContainsFunc(router.Links, leadsHere)
	}
	if found := has(i.area.db.lsas[i.in.routerKey(id)]); found || !i.in.v3() {
		return found
	}
	for key, l := range i.area.db.lsas {
		if key.Type == wire.LSRouter && key.Router == id && has(l) {
			return true
		}
	}
	return false
}

// onNetwork reports whether the DR's network-LSA lists this router.
func (i *iface) onNetwork() bool {
	l := i.area.db.lsas[i.networkKey()]
	if l == nil || l.flushed {
		return false
	}
	network, _ := l.Network()
	return slices.Contains(network.Routers, i.in.id)
}
