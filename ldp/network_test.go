package ldp

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
)

var (
	ip     = netip.MustParseAddr
	prefix = netip.MustParsePrefix
)

// settle outlasts a hold time and a first back-off.
const settle = time.Minute

// The defaults of graceful restart.
const reconnectTime, recoveryTime = 2 * time.Minute, 2 * time.Minute

// A network is real modules and scripted peers, under a simulated clock.
type network struct {
	medium
	t        *testing.T
	routers  []*router
	peers    []*peer
	segments []*segment
	log      strings.Builder
	panics   int // that the test has caused
}

func (n *network) Write(p []byte) (size int, err error) {
	n.locked(func() { size, err = n.log.Write(p) })
	return size, err
}

func (n *network) logged() (text string) {
	n.locked(func() { text = n.log.String() })
	return text
}

// simulate also fails on a goroutine, a socket or a path that outlives its
// module, and on a panic that supervision would hide.
func simulate(t *testing.T, body func(n *network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := &network{t: t, medium: medium{listeners: map[netip.Addr]*listener{}, lossy: map[int]bool{}}}
		defer func() {
			for _, r := range n.routers {
				r.stop()
				equal(t, "paths left", r.bus.LabelRoutes.Len()+r.bus.Tunnels.Selected.Len()+r.bus.Bindings.Len()+r.bus.Repairs.Len(), 0)
				equal(t, "BFD sessions left", r.bus.BFD.Wishes.Len(), 0)
			}
			for _, p := range n.peers {
				p.leave()
			}
			synctest.Wait()
			equal(t, "sockets left", len(n.sockets)+len(n.listeners)+n.streams, 0)
			log := n.logged()
			equal(t, "panics", strings.Count(log, "msg=panic"), n.panics)
			if t.Failed() {
				t.Logf("the log ends:\n%s", log[max(0, len(log)-2000):])
			}
		}()
		body(n)
	})
}

// run applies what the test has configured, and lets time pass. Scripted peers
// take a turn at the start and after each second.
func (n *network) run(d time.Duration) {
	n.t.Helper()
	for _, r := range n.routers {
		r.apply()
	}
	for {
		synctest.Wait()
		for _, p := range n.peers {
			p.tick()
		}
		synctest.Wait()
		if d == 0 {
			return
		}
		step := min(d, time.Second)
		time.Sleep(step)
		d -= step
	}
}

// A node is numbered. Node n has the ID and loopback 10.0.0.n, and the address
// 10.1.k.n on segment k, whose interface is called ek.
type node struct {
	host
	net    *network
	number byte
}

func (n *network) node(number byte) *node {
	return &node{host: host{medium: &n.medium}, net: n, number: number}
}

func (n *node) String() string           { return fmt.Sprint("router ", n.number) }
func (n *node) id() netip.Addr           { return netip.AddrFrom4([4]byte{10, 0, 0, n.number}) }
func (n *node) loopback() netip.Prefix   { return netip.PrefixFrom(n.id(), 32) }
func (n *node) at(s *segment) netip.Addr { return netip.AddrFrom4([4]byte{10, 1, s.number, n.number}) }
func (n *node) id6() netip.Addr          { return ip(fmt.Sprint("2001:db8::", n.number)) }
func (n *node) loopback6() netip.Prefix  { return hostPrefix(n.id6()) }
func (n *node) linkLocal() netip.Addr    { return ip(fmt.Sprint("fe80::", n.number)) }
func (n *node) over6(s *segment) nsm.NextHop {
	return nsm.NextHop{Interface: s.name(), Gateway: n.linkLocal()}
}

func (n *node) over(s *segment) nsm.NextHop {
	return nsm.NextHop{Interface: s.name(), Gateway: n.at(s)}
}

type segment struct {
	net     *network
	number  byte
	routers []*router
	up      bool
}

// link joins routers by the next segment, counted from 0, and turns LDP on there.
func (n *network) link(routers ...*router) *segment {
	s := &segment{net: n, number: byte(len(n.segments)), routers: routers}
	n.segments = append(n.segments, s)
	for _, r := range routers {
		r.links[s] = ""
	}
	s.carrier(true)
	return s
}

func (s *segment) name() string { return fmt.Sprint("e", s.number) }
func (s *segment) index() int   { return 10 + int(s.number) }

func (s *segment) carrier(up bool) {
	s.up = up
	for _, r := range s.routers {
		link := nsm.Interface{Name: s.name(), Index: s.index(), Up: up, Addresses: []netip.Prefix{netip.PrefixFrom(r.at(s), 24)}}
		link.LinkLocal = r.linkLocal()
		if !up {
			link.Reason = "no carrier"
		}
		r.table.Interfaces.Set(s.name(), link)
	}
}

func (s *segment) loseHellos(lose bool) { s.net.locked(func() { s.net.lossy[s.index()] = lose }) }

// A router runs a real module. The test is its IGP.
type router struct {
	*node
	bus        *nsm.Bus
	table      *nsm.Table
	module     *Module
	stop       func()
	lostRoutes []nsm.Route // in a crash

	off   bool
	keys  string              // in YAML
	links map[*segment]string // likewise
}

func (n *network) router(number byte) *router {
	r := &router{node: n.node(number), bus: nsm.New(nsm.Platform{}), links: map[*segment]string{}}
	r.table = r.bus.Table(nsm.Global)
	r.setLoopback(r.loopback())
	n.routers = append(n.routers, r)
	r.start()
	return r
}

// chain makes routers 1 to count, in a line, with routes to each other.
func (n *network) chain(count byte) []*router {
	for i := range count {
		if r := n.router(i + 1); i > 0 {
			n.link(n.routers[i-1], r)
		}
	}
	n.routeAll()
	return n.routers
}

// start runs a new module on the old bus.
func (r *router) start() {
	r.prepare()
	r.launch()
}

func (r *router) prepare() {
	r.module = newModule(r.bus, slog.New(slog.NewTextHandler(r.net, nil)).With("router", r.number), &r.host)
}

func (r *router) launch() {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.module.Run(ctx) })
	r.stop = func() { cancel(); running.Wait() }
}

// policies are those that a router's keys can name.
var policies = func() policy.Scope {
	definitions, problems := config.Decode[policy.Definitions]("policies.yaml", []byte(`policies:
  nothing: {}
  not-far: {default: accept, terms: [{match: {prefixes: [`+far.String()+`]}, action: reject}]}
  not-far-with-8: {default: accept, terms: [{match: {prefixes: [`+far.String()+`], neighbors: [10.0.0.8]}, action: reject}]}
  by-tag: {terms: [{match: {tags: [1]}}]}
`))
	if err := problems.Err(); err != nil {
		panic(err)
	}
	return policy.Scope{definitions}
}()

func parse(text string) (*Config, error) {
	c, problems := config.Decode[Config]("test.yaml", []byte(text))
	if problems.Err() == nil {
		c.Validate(problems, netip.Addr{})
		policy.Check(&c, policies, problems)
	}
	if problems.Err() != nil {
		return &c, problems.Err()
	}
	return policy.Bind(&c, policies), nil
}

func (r *router) apply() {
	r.net.t.Helper()
	var links string
	for s, keys := range r.links {
		links += fmt.Sprintf("%s: {%s}, ", s.name(), keys)
	}
	c, err := parse(fmt.Sprintf("{interfaces: {%s}, %s}", links, r.keys))
	if err != nil {
		r.net.t.Fatal(err)
	}
	if r.off {
		c = nil
	}
	r.module.Apply(r.id(), c)
}

func (r *router) setLoopback(addresses ...netip.Prefix) {
	r.table.Interfaces.Set("lo", nsm.Interface{Name: "lo", Index: 1, Up: true, Loopback: true, Addresses: addresses, Addresses6: []netip.Prefix{r.loopback6()}})
}

// route sets a route or, without hops, deletes it.
func (r *router) route(to netip.Prefix, hops ...nsm.NextHop) {
	if igp := r.table.RIB.Client(nsm.Source{Protocol: nsm.OSPF}); len(hops) == 0 {
		igp.Delete(to)
	} else {
		igp.Set(nsm.Route{Prefix: to, NextHops: hops, Metric: 10, Distance: nsm.DistanceOSPF})
	}
}

func (r *router) connected(to netip.Prefix, device string) {
	r.table.RIB.Client(nsm.Source{Protocol: nsm.Connected}).Set(nsm.Route{Prefix: to, NextHops: []nsm.NextHop{{Interface: device}}})
}

// routeAll gives each router every shortest path to each other's loopback.
func (n *network) routeAll() {
	for _, target := range n.routers {
		distance, hops := map[*router]int{target: 0}, map[*router][]nsm.NextHop{}
		for queue := []*router{target}; len(queue) > 0; queue = queue[1:] {
			near := queue[0]
			for _, s := range n.segments {
				if !s.up || !slices.Contains(s.routers, near) {
					continue
				}
				for _, far := range s.routers {
					if _, reached := distance[far]; !reached {
						distance[far], queue = distance[near]+1, append(queue, far)
					}
					if distance[far] == distance[near]+1 {
						hops[far] = append(hops[far], near.over(s))
					}
				}
			}
		}
		for _, r := range n.routers {
			r.route(target.loopback(), slices.SortedFunc(slices.Values(hops[r]), nsm.NextHop.Compare)...)
		}
	}
}
