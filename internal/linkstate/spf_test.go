package linkstate

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

// Vertices below firstNetwork are routers. The root is 0.
const firstNetwork, vertexCount = 6, 9

// randomLinks makes parallel links, links that only one end advertises, links
// to a vertex that does not exist, and many ties.
func randomLinks(random *rand.Rand) [vertexCount][]Link[int] {
	var links [vertexCount][]Link[int]
	for range random.IntN(18) {
		from, to := random.IntN(firstNetwork), random.IntN(vertexCount+1)
		if random.IntN(8) > 0 {
			links[from] = append(links[from], Link[int]{to, 1 + random.Uint32N(3)})
		}
		switch {
		case to == vertexCount || random.IntN(8) == 0:
		case to >= firstNetwork:
			links[to] = append(links[to], Link[int]{from, 0})
		default:
			links[to] = append(links[to], Link[int]{from, 1 + random.Uint32N(3)})
		}
	}
	return links
}

type naivePath struct {
	cost uint64
	hops map[Hop[int]]bool
}

// everyPath walks each loop-free path from the root, and keeps the cheapest.
func everyPath(links [vertexCount][]Link[int], shunned int) map[int]naivePath {
	best := map[int]naivePath{0: {}}
	var walk func(path []int, cost uint64, first Hop[int])
	walk = func(path []int, cost uint64, first Hop[int]) {
		from := path[len(path)-1]
		if from == shunned && from != 0 {
			return
		}
		for n, l := range links[from] {
			if l.To == vertexCount || slices.Contains(path, l.To) ||
				!slices.ContainsFunc(links[l.To], func(back Link[int]) bool { return back.To == from }) {
				continue
			}
			hop, total := first, cost+uint64(l.Cost)
			if from == 0 {
				hop = Hop[int]{n, l.To}
			} else if hop.Via >= firstNetwork {
				hop.Via = l.To
			}
			if old, known := best[l.To]; !known || total < old.cost {
				best[l.To] = naivePath{total, map[Hop[int]]bool{}}
			}
			if total == best[l.To].cost {
				best[l.To].hops[hop] = true
			}
			walk(append(path, l.To), total, hop)
		}
	}
	walk([]int{0}, 0, Hop[int]{})
	return best
}

func TestShortestPathsAgreeWithTryingEveryPath(t *testing.T) {
	ties := 0
	for seed := range uint64(4000) {
		random := rand.New(rand.NewPCG(seed, 0))
		links := randomLinks(random)
		var g Graph[int]
		for _, id := range random.Perm(vertexCount) {
			kind, cut := Router, random.IntN(len(links[id])+1)
			if id >= firstNetwork {
				kind = Network
			}
			g.Add(id, kind, links[id][:cut])
			g.Add(id, kind, links[id][cut:])
		}
		shunned := random.IntN(firstNetwork)
		g.Shun(shunned)
		got, want := maps.Collect(g.ShortestPaths(0).All()), everyPath(links, shunned)
		if len(got) != len(want) {
			t.Fatalf("seed %d: reached %v, want %v", seed, got, want)
		}
		for id, path := range got {
			hops := map[Hop[int]]bool{}
			for _, hop := range path.Hops {
				hops[hop] = true
			}
			if path.Cost != want[id].cost || len(hops) != len(path.Hops) || !maps.Equal(hops, want[id].hops) {
				t.Fatalf("seed %d: to %d: got %v, want %v", seed, id, path, want[id])
			}
			if len(hops) > 1 {
				ties++
			}
		}
	}
	if ties < 500 {
		t.Errorf("only %d vertices had equal-cost paths", ties)
	}
}

func TestUnknownRootReachesNothing(t *testing.T) {
	var g Graph[int]
	g.Add(1, Router, nil)
	for id := range g.ShortestPaths(0).All() {
		t.Errorf("reached %d", id)
	}
}

func TestOnlyTheEarliestOfTooManyHopsAreKept(t *testing.T) {
	var g Graph[int]
	g.Add(0, Router, slices.Repeat([]Link[int]{{1, 1}}, 2*MaxHops))
	g.Add(1, Router, []Link[int]{{0, 1}})
	hops := maps.Collect(g.ShortestPaths(0).All())[1].Hops
	if len(hops) != MaxHops || hops[MaxHops-1].Link != MaxHops-1 {
		t.Errorf("got %v, want the first %d links", hops, MaxHops)
	}
}
