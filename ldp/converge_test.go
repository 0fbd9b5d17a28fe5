package ldp

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Links fail, noticed or not, routers restart or crash, LDP goes off and on, and routes
// follow late. Whatever is broken when that stops stays broken.
func TestRandomNetworkEndsWithExactlyTheWholePaths(t *testing.T) {
	var whole, broken int
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			simulate(t, func(n *network) {
				random := rand.New(rand.NewPCG(seed, 0))
				n.chain(10)
				for range 8 {
					var members []*router
					for _, i := range random.Perm(len(n.routers))[:2+random.IntN(2)] {
						members = append(members, n.routers[i])
					}
					n.link(members...)
				}
				for range 3 {
					for range 15 {
						n.disturb(random)
						n.run(time.Duration(random.IntN(2) * random.IntN(int(10*time.Second))))
					}
					n.routeAll()
					n.run(settle + reconnectTime) // Silence is taken for a restart at first.
					w, b := n.wantExactPaths()
					whole, broken = whole+w, broken+b
				}
			})
		})
	}
	if whole == 0 || broken == 0 {
		t.Errorf("%d whole paths and %d broken ones prove too little", whole, broken)
	}
}

// The routers' modes differ, and change while the network is disturbed.
func TestRandomModesEndWithExactlyTheWholePaths(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			simulate(t, func(n *network) {
				random := rand.New(rand.NewPCG(seed, 1))
				n.chain(6)
				for range 4 {
					ends := random.Perm(len(n.routers))
					n.link(n.routers[ends[0]], n.routers[ends[1]])
				}
				reconfigure := func(r *router) {
					keys := []string{"advertisement: on-demand", "retention: conservative", "loop-detection: {}", "inter-area: {}", "gtsm: true", r.dual(family(seed % 2))}
					r.keys = strings.Join(slices.DeleteFunc(keys, func(string) bool { return random.IntN(3) == 0 }), ", ")
				}
				for _, r := range n.routers {
					reconfigure(r)
				}
				for range 3 {
					for range 10 {
						n.disturb(random)
						reconfigure(n.routers[random.IntN(len(n.routers))])
						n.run(time.Duration(random.IntN(2) * random.IntN(int(10*time.Second))))
					}
					n.routeAll()
					n.run(settle + reconnectTime)
					if whole, _ := n.wantExactPaths(); whole == 0 {
						n.t.Error("no path is whole, which proves nothing")
					}
				}
			})
		})
	}
}

func (n *network) disturb(random *rand.Rand) {
	s := n.segments[random.IntN(len(n.segments))]
	r := s.routers[random.IntN(len(s.routers))]
	mostly := random.IntN(4) > 0
	switch random.IntN(9) {
	case 0, 1:
		s.carrier(!s.up)
	case 2:
		s.loseHellos(!mostly)
	case 3:
		r.off = !mostly
	case 4:
		if r.links[s] = ""; !mostly {
			delete(r.links, s)
		}
	case 5:
		r.stop()
		r.start()
	case 6:
		r.keys = fmt.Sprintf("explicit-null: %t, targeted: {accept: true, peers: [10.0.0.%d]}", mostly, 1+random.IntN(len(n.routers)))
	case 7:
		n.routeAll()
	case 8:
		r.crash()
		r.recover()
		r.regainRoutes()
	}
}

// behind finds where a hop leads.
func (n *network) behind(hop nsm.NextHop) (*segment, *router) {
	address := hop.Gateway.As4()
	return n.segments[address[2]], n.routers[address[3]-1]
}

// wholeHops works out, from the test's own records, the hops that lead to the
// target with LDP on every link.
func (n *network) wholeHops(r, target *router) (hops []nsm.NextHop) {
	route, _ := r.table.RIB.Selected.Get(target.loopback())
	for _, hop := range route.NextHops {
		s, next := n.behind(hop)
		_, here := r.links[s]
		_, there := next.links[s]
		if here && there && !r.off && !next.off && !n.lossy[s.index()] && (next == target || len(n.wholeHops(next, target)) > 0) {
			hops = append(hops, hop)
		}
	}
	return hops
}

func (n *network) wantExactPaths() (whole, broken int) {
	for _, r := range n.routers {
		paths := 0
		for _, target := range n.routers {
			if r == target {
				continue
			}
			tunnel, _ := r.bus.Tunnels.Selected.Get(target.id())
			if n.follow(r, target, tunnel.NextHops, len(n.routers)); len(tunnel.NextHops) > 0 {
				paths++
			} else {
				broken++
			}
		}
		equal(n.t, fmt.Sprint(r, ": label routes"), r.bus.LabelRoutes.Len(), paths)
		equal(n.t, fmt.Sprint(r, ": tasks"), r.bus.Restart.Pending.Len(), 0)
		bindings := r.bus.Bindings.Snapshot()
		delete(bindings, r.loopback6())
		equal(n.t, fmt.Sprint(r, ": bindings"), len(bindings), map[bool]int{false: paths + 1}[r.off])
		whole += paths
	}
	return whole, broken
}

// follow takes a packet down every branch, by the label routes on its way.
func (n *network) follow(r, target *router, hops []nsm.NextHop, ttl int) {
	if ttl == 0 {
		n.t.Fatalf("the path to %s loops at %s", target, r)
	}
	bare := slices.Clone(hops)
	for i, hop := range hops {
		bare[i].Labels = mpls.Stack{}
		_, next := n.behind(hop)
		switch labels := hop.Labels.Labels(); {
		case next == target:
			equal(n.t, fmt.Sprint(r, ": last label to ", target), hop.Labels, mpls.NewStack(target.null()))
		case len(labels) != 1:
			n.t.Errorf("%s: the path to %s ends early: %s", r, target, hop)
		default:
			swap, _ := next.bus.LabelRoutes.Get(labels[0])
			n.follow(next, target, swap.NextHops, ttl-1)
		}
	}
	same(n.t, fmt.Sprint(r, ": hops to ", target), bare, n.wholeHops(r, target))
}

func (r *router) null() mpls.Label {
	if c, _ := parse("{" + r.keys + "}"); c.ExplicitNull {
		return mpls.ExplicitNull
	}
	return mpls.ImplicitNull
}
