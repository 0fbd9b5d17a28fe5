package linkstate

import (
	"cmp"
	"math"
	"slices"
)

// unreachable is beyond any cost, and can still be added to.
const unreachable = math.MaxUint64 / 4

// Rules are what the choice of alternates depends on, beside the graph.
type Rules[ID comparable] struct {
	*RerouteConfig
	// Link has the settings of one of the root's links, by its position.
	Link func(int) LinkRerouteConfig
	// MaxCost is that of a link which is costed out.
	MaxCost uint32
	// Compare orders routers, to break the last tie.
	Compare func(a, b ID) int
	// Addressable reports whether a tunnel can end at a router.
	Addressable func(ID) bool
}

// An Alternate is the way to a vertex when its shortest path fails at the first hop.
type Alternate[ID comparable] struct {
	// Reason says why there is none.
	Reason string
	Hop    Hop[ID]
	// Remote is set if packets must be tunnelled to Through.
	Remote  bool
	Through ID
	// Cost is that of the whole path or, if it is remote, of the tunnel.
	Cost uint64
	// These say what it avoids of the shortest path: the root's link, the next
	// router, and the network between the two if there is one.
	Interface, Node, Segment bool

	preference int
}

// A Protector finds loop-free alternates (RFC 5286) and remote ones (RFC 7490).
// It runs one calculation for each neighbor, and a few for each link with remote repair.
type Protector[ID comparable] struct {
	Rules[ID]
	tree      *Tree[ID]
	links     []Link[ID] // the root's
	neighbors []Hop[ID]
	from, to  map[ID]*Tree[ID]
	reversed  *Graph[ID]
	repairs   map[int]Alternate[ID] // by link
}

// Protect prepares for finding alternates to the tree's paths.
func (t *Tree[ID]) Protect(rules Rules[ID]) *Protector[ID] {
	g := t.graph
	p := &Protector[ID]{
		Rules: rules, tree: t, links: g.linksOf(t.root),
		from: map[ID]*Tree[ID]{t.root: t}, to: map[ID]*Tree[ID]{}, repairs: map[int]Alternate[ID]{},
	}
	// RFC 5286 §3.5: no link that is costed out, in either direction.
	returns := func(router, to ID) bool {
		return !g.isShunned(router) && slices.ContainsFunc(g.linksOf(router), func(back Link[ID]) bool { return back.To == to && back.Cost < rules.MaxCost })
	}
	for n, link := range p.links {
		switch {
		case link.Cost >= rules.MaxCost || !returns(link.To, t.root):
		case !g.isNetwork(link.To):
			p.neighbors = append(p.neighbors, Hop[ID]{n, link.To})
		default:
			for _, onward := range g.linksOf(link.To) {
				if onward.To != t.root && returns(onward.To, link.To) {
					p.neighbors = append(p.neighbors, Hop[ID]{n, onward.To})
				}
			}
		}
	}
	return p
}

func (p *Protector[ID]) distance(from, to ID) uint64 {
	if p.from[from] == nil {
		p.from[from] = p.tree.graph.ShortestPaths(from)
	}
	return p.from[from].cost(to)
}

// distanceTo is distance, at the price of one calculation for each destination.
func (p *Protector[ID]) distanceTo(from, to ID) uint64 {
	if p.reversed == nil {
		p.reversed = p.tree.graph.reverse()
	}
	if p.to[to] == nil {
		p.to[to] = p.reversed.ShortestPaths(to)
	}
	return p.to[to].cost(from)
}

// avoids reports whether no shortest path from one vertex to another passes a third.
func (p *Protector[ID]) avoids(from, to, third ID) bool {
	return p.distance(from, to) < p.distance(from, third)+p.distance(third, to)
}

// Alternate chooses the backup for a vertex whose only first hop is primary.
func (p *Protector[ID]) Alternate(to ID, primary Hop[ID]) Alternate[ID] {
	best := Alternate[ID]{Reason: "there is no other neighbor, or its link is costed out"}
	own, link := p.Link(primary.Link), p.links[primary.Link]
	policy, barred := p.Policies[own.Policy], false
	for _, hop := range p.neighbors {
		if hop == primary {
			continue
		}
		a := Alternate[ID]{Hop: hop, Cost: uint64(p.links[hop.Link].Cost) + p.distance(hop.Via, to), Interface: hop.Link != primary.Link}
		a.Node = p.avoids(hop.Via, to, primary.Via)
		a.Segment = a.Interface && (!p.tree.graph.isNetwork(link.To) || p.links[hop.Link].To != link.To && p.avoids(hop.Via, to, link.To))
		var admitted bool
		switch a.preference, admitted = policy.admits(own, p.Link(hop.Link)); {
		case !p.avoids(hop.Via, to, p.tree.root) || !a.Interface && !a.Node: // RFC 5286 §3.1
			if best.Reason != "" {
				best.Reason = "every other neighbor would send the packets back, or the same way"
			}
		case !admitted:
			barred = true
		case best.Reason != "" || p.compare(a, best, policy) < 0:
			best = a
		}
	}
	if best.Reason == "" {
		return best
	}
	if barred {
		best.Reason = "the loop-free neighbors are on excluded interfaces, or ruled out by the policy"
	}
	if p.Remote == nil {
		return best
	}
	repair := p.repair(primary)
	if repair.Reason != "" {
		repair.Reason = best.Reason + "; " + repair.Reason
	}
	return repair
}

var defaultRanking = []string{avoidInterface, avoidNode, avoidSegment}

// compare is negative if a is the better alternate.
func (p *Protector[ID]) compare(a, b Alternate[ID], policy ReroutePolicy) int {
	ranking := p.Ranking
	if len(ranking) == 0 {
		ranking = defaultRanking
	}
	for _, merit := range ranking {
		if has := a.has(merit); has == b.has(merit) || merit == avoidNode && policy.Protection == protectLink {
			continue
		} else if has {
			return -1
		}
		return 1
	}
	return cmp.Or(cmp.Compare(a.preference, b.preference), cmp.Compare(a.Cost, b.Cost), p.Compare(a.Hop.Via, b.Hop.Via))
}

func (a Alternate[ID]) has(merit string) bool {
	return merit == avoidInterface && a.Interface || merit == avoidNode && a.Node || merit == avoidSegment && a.Segment
}

// repair finds the tunnel that protects a link (RFC 7490 §5.2). The router at its
// far end stands in for every destination behind it.
func (p *Protector[ID]) repair(primary Hop[ID]) Alternate[ID] {
	best, known := p.repairs[primary.Link]
	if known {
		return best
	}
	if p.tree.graph.isNetwork(p.links[primary.Link].To) {
		return Alternate[ID]{Reason: "remote repair needs a point-to-point link"}
	}
	best.Reason = "no router with its ID on a loopback is within reach and past the link"
	root, far, own := p.tree.root, primary.Via, p.Link(primary.Link)
	for _, hop := range p.neighbors {
		preference, admitted := p.Policies[own.Policy].admits(own, p.Link(hop.Link))
		if !admitted || hop.Link == primary.Link {
			continue
		}
		for end := range p.tree.All() {
			a := Alternate[ID]{
				Hop: hop, Remote: true, Through: end, Cost: uint64(p.links[hop.Link].Cost) + p.distance(hop.Via, end),
				Interface: true, Segment: true, preference: preference,
			}
			inP := p.avoids(hop.Via, end, root)
			inQ := p.distanceTo(end, far) < p.distanceTo(end, root)+p.distance(root, far)
			if !inP || !inQ || p.Remote.MaxCost != 0 && a.Cost > uint64(p.Remote.MaxCost) || !p.canRelease(end) {
				continue
			}
			// RFC 7490 §5.2.2: the closest, and then the lowest ID.
			if best.Reason != "" || cmp.Or(cmp.Compare(a.preference, best.preference), cmp.Compare(a.Cost, best.Cost), p.Compare(end, best.Through)) < 0 {
				best = a
			}
		}
	}
	p.repairs[primary.Link] = best
	return best
}

// canRelease rules out networks, and routers that ask not to be used (RFC 7490 §5.4).
func (p *Protector[ID]) canRelease(end ID) bool {
	g := p.tree.graph
	return !g.isNetwork(end) && !g.isShunned(end) && p.Addressable(end) &&
		slices.ContainsFunc(g.linksOf(end), func(l Link[ID]) bool { return l.Cost < p.MaxCost })
}

func (t *Tree[ID]) cost(to ID) uint64 {
	if i, known := t.graph.index[to]; known && t.marks[i] == settled {
		return t.paths[i].Cost
	}
	return unreachable
}

func (g *Graph[ID]) linksOf(id ID) []Link[ID] {
	if i, known := g.index[id]; known {
		return g.vertices[i].links
	}
	return nil
}

func (g *Graph[ID]) isNetwork(id ID) bool { return g.vertices[g.index[id]].kind == Network }

func (g *Graph[ID]) isShunned(id ID) bool { return g.vertices[g.index[id]].shunned }

// reverse turns every link round, so that a tree has the costs towards its root.
func (g *Graph[ID]) reverse() *Graph[ID] {
	var reversed Graph[ID]
	for _, v := range g.vertices {
		if reversed.Add(v.id, v.kind, nil); v.shunned {
			reversed.Shun(v.id)
		}
	}
	for _, v := range g.vertices {
		for _, link := range v.links {
			if i, known := g.index[link.To]; known {
				reversed.Add(link.To, g.vertices[i].kind, []Link[ID]{{To: v.id, Cost: link.Cost}})
			}
		}
	}
	return &reversed
}
