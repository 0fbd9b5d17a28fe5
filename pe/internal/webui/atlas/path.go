package atlas

import (
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
)

const (
	// MaxListed bounds the paths that are spelled out.
	MaxListed = 8
	// MaxCounted is where the count of paths stops. It grows exponentially in a grid.
	MaxCounted = 1_000_000
)

// Paths are all the shortest paths to one destination. The zero value has none.
type Paths struct {
	Scope Scope
	// Cost includes what the last router adds for the address.
	Cost uint64
	// Count is their number, up to MaxCounted.
	Count int
	// Listed spells out the first MaxListed, taking the first hops in turn.
	Listed [][]Hop
	// First has each distinct first hop, however many.
	First []Hop

	links map[*Link]bool
	nodes map[Node]bool
}

// A Hop leads from one router to the next.
type Hop struct {
	// Link is the first router's own, to the next or to a network that they share.
	*Link
	Next Node
	// Gateway is the next router's address on that network. It is unset on a point-to-point link.
	Gateway netip.Addr
	// Parallel is set if another hop of the paths joins the same two routers.
	Parallel bool
}

// Takes reports whether the hop is the one that a routing table writes so.
func (h Hop) Takes(device string, gateway netip.Addr) bool {
	return h.Local && h.Interface == device && (!h.Head.IsNetwork() || h.Gateway == gateway)
}

// Has reports whether a node is on any of the paths.
func (p Paths) Has(n Node) bool { return p.nodes[n] }

func (p *Paths) mark(l *Link) {
	if p.links == nil {
		p.links, p.nodes = map[*Link]bool{}, map[Node]bool{}
	}
	p.links[l], p.nodes[l.Tail], p.nodes[l.Head] = true, true, true
}

// PathsTo finds the shortest paths to the routers that advertise an address or,
// if none does, to the router of that name. Of databases that tie, the first counts.
func (a *Atlas) PathsTo(address string) Paths {
	var best *search
	for _, scope := range a.Scopes {
		if s := a.search(scope, address); len(s.goals) > 0 && (best == nil || s.paths.Cost < best.paths.Cost) {
			best = s
		}
	}
	if best == nil || best.goals[a.Self] {
		return Paths{}
	}
	best.paths.Count = best.explore(a.Self)
	best.list()
	return best.paths
}

// Leaving marks only first hops, those that taken accepts, for a destination that no database has.
func (a *Atlas) Leaving(taken func(Hop) bool) (p Paths) {
	for _, l := range a.Links {
		if !l.Local || !l.Usable() {
			continue
		}
		for _, last := range a.across(l) {
			if hop := a.hop(l, last); hop.Next != a.Self && taken(hop) {
				p.First = append(p.First, hop)
				p.mark(l)
				p.mark(last)
			}
		}
	}
	return p
}

// across returns the links that end a hop which begins with l.
func (a *Atlas) across(l *Link) (last []*Link) {
	if !l.Head.IsNetwork() {
		return []*Link{l}
	}
	for _, next := range a.Links {
		if next.Tail == l.Head && next.scope() == l.scope() && next.Usable() {
			last = append(last, next)
		}
	}
	return last
}

func (a *Atlas) hop(first, last *Link) Hop {
	hop := Hop{Link: first, Next: last.Head}
	if first != last {
		if at := slices.IndexFunc(a.Links, func(l *Link) bool { return l.Tail == hop.Next && l.Head == first.Head && l.scope() == first.scope() }); at >= 0 {
			hop.Gateway = a.Links[at].Address
		}
	}
	return hop
}

// A search looks for the paths within one database.
type search struct {
	*Atlas
	paths    Paths
	out      map[Node][]*Link
	distance map[Node]uint64
	goals    map[Node]bool
	onward   map[Node][]*Link // the links of out that are on a path
	counts   map[Node]int     // of the paths from a node to the goals
}

func (a *Atlas) search(scope Scope, address string) *search {
	s := &search{
		Atlas: a, paths: Paths{Scope: scope}, out: map[Node][]*Link{}, distance: map[Node]uint64{}, goals: map[Node]bool{},
		onward: map[Node][]*Link{}, counts: map[Node]int{},
	}
	var graph linkstate.Graph[Node]
	graph.Add(a.Self, linkstate.Router, nil)
	for _, l := range a.Links {
		if l.scope() != scope || !l.Usable() {
			continue
		}
		kind := linkstate.Router
		if l.Tail.IsNetwork() {
			kind = linkstate.Network
		}
		graph.Add(l.Tail, kind, []linkstate.Link[Node]{{To: l.Head, Cost: l.Cost}})
		s.out[l.Tail] = append(s.out[l.Tail], l)
	}
	for n, path := range graph.ShortestPaths(a.Self).All() {
		s.distance[n] = path.Cost
	}
	if len(a.advertised[address]) == 0 {
		s.aim(Node{linkstate.RouterEnd, address}, 0)
	}
	for _, l := range a.advertised[address] {
		if l.scope() == scope && l.Usable() {
			s.aim(l.Tail, l.Cost)
		}
	}
	return s
}

// aim makes a router a goal, unless the destination is cheaper through another.
func (s *search) aim(router Node, more uint32) {
	distance, reached := s.distance[router]
	cost := distance + uint64(more)
	if !reached || len(s.goals) > 0 && cost > s.paths.Cost {
		return
	}
	if cost < s.paths.Cost {
		clear(s.goals)
	}
	s.goals[router], s.paths.Cost = true, cost
}

// explore counts the shortest paths from a node to the goals, and marks their links.
func (s *search) explore(from Node) int {
	if count, seen := s.counts[from]; seen {
		return count
	}
	s.counts[from] = 0 // which ends a loop of links that cost nothing
	count := 0
	if s.goals[from] {
		count = 1
	}
	for _, l := range s.out[from] {
		if distance, reached := s.distance[l.Head]; !reached || distance != s.distance[from]+uint64(l.Cost) {
			continue
		}
		if further := s.explore(l.Head); further > 0 {
			count, s.onward[from] = min(count+further, MaxCounted), append(s.onward[from], l)
			s.paths.mark(l)
		}
	}
	s.counts[from] = count
	return count
}

func (s *search) hopsFrom(router Node) (hops []Hop) {
	for _, l := range s.onward[router] {
		if !l.Head.IsNetwork() {
			hops = append(hops, s.hop(l, l))
			continue
		}
		for _, last := range s.onward[l.Head] {
			hops = append(hops, s.hop(l, last))
		}
	}
	leading := map[Node]int{}
	for _, hop := range hops {
		leading[hop.Next]++
	}
	for i := range hops {
		hops[i].Parallel = leading[hops[i].Next] > 1
	}
	return hops
}

// list shares MaxListed out among the first hops, since only they differ in their labels.
func (s *search) list() {
	s.paths.First = s.hopsFrom(s.Self)
	shares := make([]int, len(s.paths.First))
	for round, left := 0, MaxListed; round < MaxListed; round++ {
		for i, first := range s.paths.First {
			if left > 0 && round < s.counts[first.Next] {
				shares[i]++
				left--
			}
		}
	}
	for i, first := range s.paths.First {
		s.follow([]Hop{first}, len(s.paths.Listed)+shares[i])
	}
}

// follow lists the paths that begin with some hops, until the list has a length.
func (s *search) follow(hops []Hop, until int) {
	last := hops[len(hops)-1].Next
	if len(s.paths.Listed) < until && s.goals[last] {
		s.paths.Listed = append(s.paths.Listed, slices.Clone(hops))
	}
	for _, hop := range s.hopsFrom(last) {
		if len(s.paths.Listed) < until {
			s.follow(append(hops, hop), until)
		}
	}
}
