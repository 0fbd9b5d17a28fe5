package nsm

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"sync"
)

// A RIB keeps every source's routes for one table and selects one per prefix:
// by distance, then protocol, then metric.
type RIB struct {
	// Selected is the outcome. Only the RIB writes it.
	Selected Topic[netip.Prefix, Route]

	mu         sync.Mutex
	candidates map[netip.Prefix][]Route // best first
	allowance  allowance
}

// A Client writes one source's routes.
type Client struct {
	rib    *RIB
	source Source
}

// Client returns the writer for a source. Clients for one source are alike, so
// a restarted instance finds what its predecessor left.
func (r *RIB) Client(source Source) Client { return Client{r, source} }

// Set offers a route in place of the source's earlier one for the prefix.
// Watchers hear of it only if it changes what is selected.
func (c Client) Set(route Route) {
	route.Source = c.source
	c.rib.mu.Lock()
	defer c.rib.mu.Unlock()
	routes := slices.DeleteFunc(c.rib.candidates[route.Prefix], c.owns)
	at, _ := slices.BinarySearchFunc(routes, route, compareRoutes)
	c.rib.store(route.Prefix, slices.Insert(routes, at, route))
}

// Delete withdraws the source's route to a prefix, if it has one.
func (c Client) Delete(prefix netip.Prefix) {
	c.rib.mu.Lock()
	defer c.rib.mu.Unlock()
	c.rib.store(prefix, slices.DeleteFunc(c.rib.candidates[prefix], c.owns))
}

// Clear withdraws all the source's routes.
func (c Client) Clear() { c.deleteWhere(c.owns) }

// MarkStale marks all the source's routes. They go on forwarding until Set
// refreshes them or Sweep withdraws them.
func (c Client) MarkStale() {
	c.rib.mu.Lock()
	defer c.rib.mu.Unlock()
	for prefix, routes := range c.rib.candidates {
		if i := slices.IndexFunc(routes, c.owns); i >= 0 {
			routes[i].Stale = true
			c.rib.store(prefix, routes)
		}
	}
}

// Sweep withdraws the source's routes that are still stale.
func (c Client) Sweep() {
	c.deleteWhere(func(r Route) bool { return r.Stale && c.owns(r) })
}

func (c Client) owns(r Route) bool { return r.Source == c.source }

func (c Client) deleteWhere(gone func(Route) bool) {
	c.rib.mu.Lock()
	defer c.rib.mu.Unlock()
	for prefix, routes := range c.rib.candidates {
		if slices.ContainsFunc(routes, gone) {
			c.rib.store(prefix, slices.DeleteFunc(routes, gone))
		}
	}
}

func compareRoutes(a, b Route) int {
	return cmp.Or(
		cmp.Compare(a.Distance, b.Distance),
		cmp.Compare(a.Source.Protocol, b.Source.Protocol),
		cmp.Compare(a.Metric, b.Metric),
		cmp.Compare(a.Source.Instance, b.Source.Instance),
	)
}

func (r *RIB) store(prefix netip.Prefix, routes []Route) {
	if r.candidates == nil {
		r.candidates = map[netip.Prefix][]Route{}
	}
	if len(routes) == 0 {
		delete(r.candidates, prefix)
	} else {
		r.candidates[prefix] = routes
	}
	r.choose(prefix)
	r.review()
}

func (r *RIB) choose(prefix netip.Prefix) {
	delete(r.allowance.refused, prefix)
	best, ok := selectRoute(r.candidates[prefix])
	if !ok {
		r.Selected.Delete(prefix)
	} else if old, had := r.Selected.Get(prefix); (had || r.admits(best)) && !old.Equal(best) {
		r.Selected.Set(prefix, best)
	}
}

func selectRoute(routes []Route) (Route, bool) {
	for _, route := range routes {
		switch {
		case route.overSham():
			// RFC 4577 §4.2.7.4: forward by the corresponding BGP route.
			at := slices.IndexFunc(routes, func(r Route) bool { return r.Source == VPNSource })
			if at < 0 {
				continue
			}
			route.NextHops, route.ShamEnd = routes[at].NextHops, route.NextHops[0].Gateway
		case route.Source.Protocol == Connected:
			// A PE-CE network is part of the customer's OSPF domain, and far
			// sites should see it so.
			if ospf, ok := firstOf(routes, OSPF); ok && ospf.attached() {
				route.OSPF, route.Metric = ospf.OSPF, ospf.Metric
			}
		}
		return route, true
	}
	return Route{}, false
}

func firstOf(routes []Route, protocol Protocol) (Route, bool) {
	for _, route := range routes {
		if route.Source.Protocol == protocol {
			return route, true
		}
	}
	return Route{}, false
}

func (r Route) overSham() bool { return len(r.NextHops) > 0 && r.NextHops[0].Kind == Sham }

func (r Route) attached() bool {
	return slices.ContainsFunc(r.NextHops, func(h NextHop) bool { return h.Kind == Direct && !h.Gateway.IsValid() })
}

// A Candidate is a route that some source offers, and its fate.
type Candidate struct {
	Route
	Selected bool
	// Reason says why it is not selected.
	Reason string
}

// Candidates lists every route by prefix, the best first.
func (r *RIB) Candidates() []Candidate {
	all := slices.Collect(r.All())
	SortByPrefix(all, func(c *Candidate) netip.Prefix { return c.Prefix })
	return all
}

// All yields each prefix's routes, the best first, and the prefixes in no order.
// It keeps no source waiting for long, so the table may change meanwhile, and a
// prefix that is withdrawn and offered again may come twice.
func (r *RIB) All() iter.Seq[Candidate] {
	const atOnce = 64
	return func(yield func(Candidate) bool) {
		var found []Candidate
		r.mu.Lock()
		for _, routes := range r.candidates {
			if found = r.appendCandidates(found, routes); len(found) < atOnce {
				continue
			}
			r.mu.Unlock()
			if !yieldAll(yield, found) {
				return
			}
			found = found[:0]
			r.mu.Lock()
		}
		r.mu.Unlock()
		yieldAll(yield, found)
	}
}

func yieldAll(yield func(Candidate) bool, all []Candidate) bool {
	return !slices.ContainsFunc(all, func(c Candidate) bool { return !yield(c) })
}

// Covering is All for the prefixes that cover one.
func (r *RIB) Covering(to netip.Prefix) (found []Candidate) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, prefix := range Covering(to) {
		found = r.appendCandidates(found, r.candidates[prefix])
	}
	return found
}

// Contested lists, in no order, the prefixes that several sources offer a route to.
func (r *RIB) Contested() (prefixes []netip.Prefix) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for prefix, routes := range r.candidates {
		if len(routes) > 1 {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}

func (r *RIB) appendCandidates(all []Candidate, routes []Route) []Candidate {
	best, _ := selectRoute(routes)
	_, refused := r.allowance.refused[best.Prefix]
	passed := false
	for _, route := range routes {
		switch {
		case refused:
			all = append(all, Candidate{Route: route, Reason: fmt.Sprintf("the VRF's route limit of %d is reached", r.allowance.Max)})
		case route.Source == best.Source:
			all, passed = append(all, Candidate{Route: best, Selected: true}), true
		case passed:
			all = append(all, Candidate{Route: route, Reason: "the " + best.Source.Noun() + " route is preferred"})
		default:
			all = append(all, Candidate{Route: route, Reason: "over a sham link, with no BGP route to forward by"})
		}
	}
	return all
}
