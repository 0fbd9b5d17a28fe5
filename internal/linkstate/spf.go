// Package linkstate holds what link-state protocols have in common: the
// shortest-path calculation, the back-off that paces it, and the choice of
// backups. It knows no protocol; each one builds a Graph from its own database.
package linkstate

import (
	"cmp"
	"container/heap"
	"iter"
	"slices"
)

// Kind tells routers from the multi-access networks that join them.
type Kind uint8

const (
	// Network is a transit network or pseudonode. Its links to its routers cost nothing.
	Network Kind = iota
	// Router is a node that forwards.
	Router
)

// A Link leads from the vertex that advertises it to another.
type Link[ID comparable] struct {
	To   ID
	Cost uint32
}

// A Graph is a directed topology whose vertices are named by ID.
// The zero Graph is empty and ready to use.
type Graph[ID comparable] struct {
	vertices []vertex[ID]
	index    map[ID]int
	linked   map[[2]ID]struct{}
}

type vertex[ID comparable] struct {
	id    ID
	kind  Kind
	links []Link[ID]
	// shunned is set on a router that is reached, but forwards nothing.
	shunned bool
}

// Add puts a vertex and the links it advertises in the graph. Adding a vertex
// again appends to its links, for protocols that describe one in fragments.
func (g *Graph[ID]) Add(id ID, kind Kind, links []Link[ID]) {
	if g.index == nil {
		g.index = map[ID]int{}
		g.linked = map[[2]ID]struct{}{}
	}
	i, known := g.index[id]
	if !known {
		i = len(g.vertices)
		g.index[id] = i
		g.vertices = append(g.vertices, vertex[ID]{id: id, kind: kind})
	}
	g.vertices[i].links = append(g.vertices[i].links, links...)
	for _, l := range links {
		g.linked[[2]ID{id, l.To}] = struct{}{}
	}
}

// Shun lets no path lead through a vertex that was added, unless it starts there.
func (g *Graph[ID]) Shun(id ID) { g.vertices[g.index[id]].shunned = true }

// A Hop is the first step of a shortest path.
type Hop[ID comparable] struct {
	// Link is the position of the outgoing link among those of the root.
	Link int
	// Via is the first router on the path or, where the path ends at a
	// network attached to the root, that network.
	Via ID
}

// MaxHops bounds the equal-cost first hops of a path. Other routers decide how
// many paths tie, and each vertex beyond them would hold a copy of them all.
const MaxHops = 64

// A Path sums up all the shortest paths from the root to one vertex.
type Path[ID comparable] struct {
	Cost uint64
	// Hops is ordered by link, and is empty for the root. Paths share it: do not change it.
	Hops []Hop[ID]
}

// A Tree holds the shortest paths from one root.
type Tree[ID comparable] struct {
	graph *Graph[ID]
	root  ID
	paths []Path[ID]
	marks []mark
}

type mark uint8

const (
	unseen mark = iota
	candidate
	settled
)

// ShortestPaths runs Dijkstra's algorithm from root and keeps the equal-cost
// first hops: at most MaxHops, the earliest by link and then by when their
// routers were added. A link counts only if its far end advertises a link back.
func (g *Graph[ID]) ShortestPaths(root ID) *Tree[ID] {
	t := &Tree[ID]{graph: g, root: root, paths: make([]Path[ID], len(g.vertices)), marks: make([]mark, len(g.vertices))}
	start, known := g.index[root]
	if !known {
		return t
	}
	queue := &candidates{{vertex: start}}
	for queue.Len() > 0 {
		from := queue.pop().vertex
		if t.marks[from] == settled {
			continue // an entry that a shorter path overtook
		}
		t.marks[from] = settled
		v := g.vertices[from]
		if v.shunned && from != start {
			continue
		}
		for n, link := range v.links {
			if _, twoWay := g.linked[[2]ID{link.To, v.id}]; !twoWay {
				continue
			}
			to := g.index[link.To]
			cost := t.paths[from].Cost + uint64(link.Cost)
			if t.marks[to] == settled || t.marks[to] == candidate && cost > t.paths[to].Cost {
				continue
			}
			hops := t.paths[from].Hops
			switch {
			case from == start:
				hops = []Hop[ID]{{Link: n, Via: link.To}}
			case v.kind == Network:
				hops = across(hops, v.id, link.To)
			}
			if t.marks[to] == candidate && cost == t.paths[to].Cost {
				t.paths[to].Hops = g.union(t.paths[to].Hops, hops)
				continue
			}
			t.marks[to], t.paths[to] = candidate, Path[ID]{Cost: cost, Hops: hops}
			heap.Push(queue, entry{cost: cost, kind: g.vertices[to].kind, vertex: to})
		}
	}
	return t
}

// across continues paths over a network: those that end on it gain their first router.
func across[ID comparable](hops []Hop[ID], network, router ID) []Hop[ID] {
	hops = slices.Clone(hops)
	for i := range hops {
		if hops[i].Via == network {
			hops[i].Via = router
		}
	}
	return hops
}

func (g *Graph[ID]) union(a, b []Hop[ID]) []Hop[ID] {
	hops := slices.Concat(a, b)
	slices.SortFunc(hops, func(x, y Hop[ID]) int {
		return cmp.Or(cmp.Compare(x.Link, y.Link), cmp.Compare(g.index[x.Via], g.index[y.Via]))
	})
	hops = slices.Compact(hops)
	return hops[:min(len(hops), MaxHops)]
}

// All yields every vertex that the root reaches, itself included, in the order they were added.
func (t *Tree[ID]) All() iter.Seq2[ID, Path[ID]] {
	return func(yield func(ID, Path[ID]) bool) {
		for i, m := range t.marks {
			if m == settled && !yield(t.graph.vertices[i].id, t.paths[i]) {
				return
			}
		}
	}
}

type entry struct {
	cost   uint64
	kind   Kind
	vertex int
}

// candidates is a heap. At equal cost networks come first, or the routers
// behind them would be settled before all their paths are known.
type candidates []entry

func (c candidates) Len() int      { return len(c) }
func (c candidates) Swap(i, j int) { c[i], c[j] = c[j], c[i] }
func (c candidates) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(c[i].cost, c[j].cost), cmp.Compare(c[i].kind, c[j].kind)) < 0
}
func (c *candidates) Push(x any) { *c = append(*c, x.(entry)) }
func (c *candidates) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}
func (c *candidates) pop() entry { return heap.Pop(c).(entry) }
