package ospf

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// Fifty routers on wires and LANs lose a tenth of their packets and reorder the
// rest, while links fail, noticed or not, and routers crash. Then the faults
// stop, some links stay down, and the loss goes on.
func TestFiftyRoutersConvergeUnderLossAndFlaps(t *testing.T) {
	for at, protocol := range []wire.Protocol{wire.V2, wire.V2, wire.V3} {
		t.Run(fmt.Sprint("seed ", at), func(t *testing.T) {
			simulateOn(t, protocol, func(n *network) {
				seed := uint64(at)
				n.seed = seed
				random := rand.New(rand.NewPCG(seed, 0))
				ring, chords := n.randomTopology(random, 50)
				links := slices.Concat(ring, chords)
				for _, s := range links {
					s.degrade(0.1, 5*time.Millisecond)
				}
				n.run(settle)
				for range 40 {
					switch s := links[random.IntN(len(links))]; random.IntN(8) {
					case 0:
						s.ends[0].router.crash()
						s.ends[0].router.start()
					case 1, 2:
						s.filter(everything)
					default:
						s.carrier(!s.ends[0].device.Up)
					}
					n.run(time.Duration(random.Int64N(int64(6 * time.Second))))
				}
				for _, s := range links {
					s.filter(nil)
					s.carrier(s.ends[0].device.Up || slices.Contains(ring, s))
				}
				n.run(5 * time.Minute)

				n.wantSynchronised(n.routers...)
				distances := map[*router]map[*router]int{}
				for _, r := range n.routers {
					distances[r] = naiveDistances(r)
				}
				for _, r := range n.routers {
					got, want := r.routes(), naiveRoutes(r, distances)
					equal(n.t, fmt.Sprint(r, ": routes"), len(got), len(want))
					for prefix := range want {
						equal(n.t, fmt.Sprint(r, ": route to ", prefix), got[prefix], want[prefix])
					}
				}
			})
		})
	}
}

// randomTopology has few different costs, so that many paths tie. Its dead
// interval is ten hellos, or loss alone would keep ending adjacencies.
func (n *network) randomTopology(random *rand.Rand, size int) (ring, chords []*segment) {
	for range size {
		n.router()
	}
	link := func(keys string, members ...int) *segment {
		s := n.segment()
		for _, i := range members {
			s.join(n.routers[i], 0, fmt.Sprintf("%shello-interval: 4s, dead-interval: 40s, cost: %d", keys, 1+random.IntN(3)))
		}
		return s
	}
	for i := range size {
		ring = append(ring, link(p2p, i, (i+1)%size))
	}
	for range size / 3 {
		chords = append(chords, link(p2p, random.Perm(size)[:2]...))
	}
	for range size / 10 {
		chords = append(chords, link("", random.Perm(size)[:4]...))
	}
	return ring, chords
}

func (e *end) cost() int { return int(e.keys[len(e.keys)-1] - '0') }

// steps calls f for each way from r to a neighbour.
func (r *router) steps(f func(out *end, to *router)) {
	for _, out := range r.ends {
		for _, far := range out.segment.ends {
			if out.device.Up && far != out {
				f(out, far.router)
			}
		}
	}
}

// naiveDistances is Dijkstra's algorithm on the simulated links, not on LSAs.
func naiveDistances(root *router) map[*router]int {
	settled, reached := map[*router]int{}, map[*router]int{root: 0}
	for len(reached) > 0 {
		r := slices.MinFunc(slices.Collect(maps.Keys(reached)), func(a, b *router) int { return reached[a] - reached[b] })
		settled[r] = reached[r]
		delete(reached, r)
		r.steps(func(out *end, to *router) {
			_, done := settled[to]
			if old, seen := reached[to]; !done && (!seen || settled[r]+out.cost() < old) {
				reached[to] = settled[r] + out.cost()
			}
		})
	}
	return settled
}

// naiveRoutes takes as next hop each neighbour through which a network is no further.
func naiveRoutes(root *router, distances map[*router]map[*router]int) map[string]string {
	owners := map[string]map[*router]int{}
	attached := map[string]string{root.loopback(): "intra-area 0 [dev lo]"}
	for _, r := range root.net.routers {
		owners[r.loopback()] = map[*router]int{r: 0}
	}
	for _, s := range root.net.segments[1:] {
		if !s.ends[0].device.Up {
			continue
		}
		owners[s.prefix()] = map[*router]int{}
		for _, e := range s.ends {
			if owners[s.prefix()][e.router] = e.cost(); e.router == root {
				attached[s.prefix()] = fmt.Sprintf("intra-area %d [dev %s]", e.cost(), s.name())
			}
		}
	}
	routes := map[string]string{}
	for prefix := range owners {
		from := func(r *router) int {
			best := math.MaxInt
			for owner, cost := range owners[prefix] {
				best = min(best, distances[r][owner]+cost)
			}
			return best
		}
		var hops [][2]string
		root.steps(func(out *end, to *router) {
			if out.cost()+from(to) == from(root) {
				hops = append(hops, [2]string{fmt.Sprintf("%s %03d", out.device.Name, to.number), via(out.segment, to)})
			}
		})
		slices.SortFunc(hops, func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
		var sorted []string
		for _, hop := range hops {
			sorted = append(sorted, hop[1])
		}
		routes[prefix] = fmt.Sprint("intra-area ", from(root), " ", sorted)
	}
	maps.Copy(routes, attached)
	return routes
}
