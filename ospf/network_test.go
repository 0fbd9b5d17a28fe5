package ospf

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const (
	providerAS     = 65000
	vrfIndex       = 2
	firstPortIndex = 10

	p2p = "network: point-to-point, "
	// settle outlasts an election and every back-off.
	settle = time.Minute
)

// A network is real modules on simulated links, under a simulated clock.
type network struct {
	dialect
	t        *testing.T
	seed     uint64
	routers  []*router
	segments []*segment
	core     *segment // carries sham links, and OSPFv3's virtual links
	log      logBuffer
	panics   int // that the test has caused
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// simulate also fails on a goroutine that outlives its module, and on a panic
// that supervision would hide.
func simulate(t *testing.T, body func(n *network)) {
	t.Helper()
	simulateOn(t, wire.V2, body)
}

func simulateOn(t *testing.T, p wire.Protocol, body func(n *network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := &network{t: t, dialect: dialect{p}}
		n.core = n.segment()
		defer func() {
			for _, r := range n.routers {
				r.stop()
			}
			log := n.log.String()
			if got := strings.Count(log, "msg=panic"); got != n.panics {
				t.Errorf("%d panics, want %d", got, n.panics)
			}
			if t.Failed() {
				t.Logf("the log ends:\n%s", log[max(0, len(log)-40000):])
			}
		}()
		body(n)
	})
}

// run applies what the test has configured, and lets time pass.
func (n *network) run(d time.Duration) {
	n.t.Helper()
	for _, r := range n.routers {
		r.apply()
	}
	time.Sleep(d)
	synctest.Wait()
}

func (n *network) segment() *segment {
	s := &segment{net: n, number: len(n.segments), random: rand.New(rand.NewPCG(n.seed, uint64(len(n.segments))))}
	n.segments = append(n.segments, s)
	return s
}

// link joins routers by the next segment, counted from 1.
func (n *network) link(area int, keys string, routers ...*router) *segment {
	s := n.segment()
	for _, r := range routers {
		s.join(r, area, keys)
	}
	return s
}

// A router has one instance. Router n has the ID and loopback 10.0.0.n.
type router struct {
	net    *network
	number int
	vrf    string
	bus    *nsm.Bus
	table  *nsm.Table
	module *Module
	stop   func()

	keys     string         // of the instance, in YAML
	areaKeys map[int]string // likewise
	home     int            // the area of the loopback, which a VRF lacks
	ends     []*end
	policies string // prefix lists and policies, in YAML
	others   map[InstanceKey]Config
	applied  string

	unnumbered6 bool // its links have only link-local IPv6 addresses
}

// router adds the next router, counted from 1.
func (n *network) router() *router { return n.routerIn(nsm.Global) }

func (n *network) routerIn(vrf string) *router {
	r := &router{net: n, number: len(n.routers) + 1, vrf: vrf, bus: nsm.New(nsm.Platform{}), areaKeys: map[int]string{}}
	r.table = r.bus.Table(vrf)
	if vrf == nsm.Global {
		r.setLoopback(r.loopback())
	}
	n.routers = append(n.routers, r)
	r.start()
	return r
}

func (r *router) String() string { return fmt.Sprint("router ", r.number) }

func (r *router) id() wire.ID { return wire.ID(10<<24 | r.number) }

func (r *router) loopback() string { return r.id().String() + "/32" }

func (r *router) setLoopback(addresses ...string) {
	lo := nsm.Interface{Name: "lo", Index: 1, Up: true, Loopback: true, MTU: 65536}
	for _, address := range addresses {
		lo.Addresses = append(lo.Addresses, netip.MustParsePrefix(address))
	}
	r.publish(lo)
}

// publish gives the link IPv6 addresses to match its IPv4 ones.
func (r *router) publish(device nsm.Interface) {
	for _, address := range device.Addresses {
		if !r.unnumbered6 || device.Loopback {
			device.Addresses6 = append(device.Addresses6, in6(address))
		}
		device.LinkLocal = cmp.Or(device.LinkLocal, linkLocal(address.Addr()))
	}
	r.table.Interfaces.Set(device.Name, device)
}

func (r *router) key() InstanceKey { return InstanceKey{r.vrf, "test"} }

// start runs a new module, which remembers nothing of an earlier one.
func (r *router) start() {
	r.create()
	r.launch()
}

func (r *router) create() {
	r.module = New(r.bus, slog.New(slog.NewTextHandler(&r.net.log, nil)).With("router", r.number))
	r.module.open, r.applied = r.open, ""
}

func (r *router) launch() {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.module.Run(ctx) })
	r.stop = func() { cancel(); running.Wait() }
}

// crash stops the router without a word to its neighbours.
func (r *router) crash() {
	for _, e := range r.ends {
		e.segment.filter(func(f frame) bool { return f.Router == r.id() })
	}
	r.stop()
	for _, e := range r.ends {
		e.segment.filter(nil)
	}
}

func (r *router) open(b rawip.Binding) (rawip.Conn, error) {
	if b.Index < firstPortIndex {
		return r.net.core.open(r, b), nil
	}
	return r.net.segments[b.Index-firstPortIndex].open(r, b), nil
}

func (r *router) yaml() string {
	interfaces := map[int]string{}
	if r.vrf == nsm.Global {
		interfaces[r.home] = "lo: {}, "
	}
	for _, e := range r.ends {
		interfaces[e.area] += fmt.Sprintf("%s: {%s}, ", e.device.Name, e.keys)
	}
	var areas string
	for area := range 10 {
		if list, used := interfaces[area]; used {
			areas += fmt.Sprintf("%d: {interfaces: {%s}, %s}, ", area, list, r.areaKeys[area])
		}
	}
	return fmt.Sprintf("{areas: {%s}, %s}", areas, r.keys)
}

func (r *router) apply() {
	r.net.t.Helper()
	text := r.yaml()
	if text+r.policies == r.applied {
		return
	}
	r.applied = text + r.policies
	instances := map[string]map[string]Config{r.vrf: {r.key().Name: r.bind(r.net.parse(text, r.vrf != nsm.Global))}}
	for key, c := range r.others {
		if instances[key.VRF] == nil {
			instances[key.VRF] = map[string]Config{}
		}
		instances[key.VRF][key.Name] = c
	}
	r.module.Apply(r.id().Addr(), providerAS, instances)
}

func (r *router) bind(c Config) Config {
	r.net.t.Helper()
	definitions, problems := config.Decode[policy.Definitions]("policies.yaml", []byte("{policies: {"+r.net.addresses(r.policies)+"}}"))
	if policy.Check(c, policy.Scope{definitions}, problems); problems.Err() != nil {
		r.net.t.Fatal(problems.Err())
	}
	return policy.Bind(c, policy.Scope{definitions})
}

func parse(text string, inVRF bool, as uint32) (Config, error) {
	c, problems := config.Decode[Config]("test.yaml", []byte(text))
	if problems.Err() == nil {
		c.Validate(problems, inVRF, as)
	}
	return c, problems.Err()
}

func (n *network) parse(text string, inVRF bool) Config {
	n.t.Helper()
	c, err := parse(n.instance(text), inVRF, providerAS)
	if err != nil {
		n.t.Fatalf("%s: %v", text, err)
	}
	return c
}

// onLoop runs f on the loop of the router's instance, without waiting for it.
func (r *router) onLoop(f func()) {
	runner := r.module.runners[r.key()]
	runner.mu.Lock()
	defer runner.mu.Unlock()
	runner.current.loop.Post(f)
}

func (r *router) statics() nsm.Client { return r.table.RIB.Client(nsm.Source{Protocol: nsm.Static}) }

func (r *router) addStatic(prefixes ...string) {
	for _, prefix := range prefixes {
		r.statics().Set(nsm.Route{
			Prefix: r.net.prefix(prefix), Distance: nsm.DistanceStatic, NextHops: []nsm.NextHop{{Kind: nsm.Discard}},
		})
	}
}

func (r *router) addStaticOfOtherFamily() {
	prefix := netip.MustParsePrefix("2001:db8::/32")
	if r.net.Protocol == wire.V3 {
		prefix = netip.MustParsePrefix(outside)
	}
	r.statics().Set(nsm.Route{Prefix: prefix, Distance: nsm.DistanceStatic, NextHops: []nsm.NextHop{{Kind: nsm.Discard}}})
}

func (r *router) deleteStatic(prefix string) { r.statics().Delete(r.net.prefix(prefix)) }

func (r *router) addConnected(prefix, device string) {
	r.table.RIB.Client(nsm.Source{Protocol: nsm.Connected}).Set(nsm.Route{
		Prefix: r.net.prefix(prefix), NextHops: []nsm.NextHop{{Interface: device}},
	})
}
