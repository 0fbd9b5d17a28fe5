package ospf

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An InstanceKey names an instance. VRF is empty in the global table.
type InstanceKey struct {
	VRF, Name string
}

// A Module runs all the OSPF instances of a router.
type Module struct {
	bus      *nsm.Bus
	log      *slog.Logger
	open     func(rawip.Binding) (rawip.Conn, error)
	sequence *authSequence
	// announced is when the previous run announced its restart, if it did.
	announced time.Time
	booted    time.Time

	mu      sync.Mutex
	ctx     context.Context // Run's, while it runs
	runners map[InstanceKey]*runner
	byVRF   map[string][]*runner // in the order of their names
	// leaving has the instances that were stopped and have yet to end.
	leaving map[*runner]bool
}

// New returns a module without instances.
func New(bus *nsm.Bus, log *slog.Logger) *Module {
	announced := time.Unix(int64(numberNote(&bus.Restart, plannedNote)), 0)
	bus.Restart.Notes.Delete(plannedNote)
	return &Module{
		bus: bus, log: log, open: rawip.Open, sequence: newAuthSequence(&bus.Restart), announced: announced, booted: time.Now(),
		runners: map[InstanceKey]*runner{}, byVRF: map[string][]*runner{}, leaving: map[*runner]bool{},
	}
}

// Run runs the instances until ctx ends. They then flush their LSAs, take leave
// of their neighbours and withdraw their routes.
func (m *Module) Run(ctx context.Context) {
	m.mu.Lock()
	m.ctx = ctx
	for _, r := range m.runners {
		r.start(ctx)
	}
	m.mu.Unlock()

	<-ctx.Done()

	m.mu.Lock()
	m.ctx = nil
	all := slices.AppendSeq(slices.Collect(maps.Keys(m.leaving)), maps.Values(m.runners))
	m.mu.Unlock()
	for _, r := range all {
		if r.ended != nil {
			<-r.ended
		}
	}
}

// settings is all that configuration tells an instance.
type settings struct {
	Config
	proto wire.Protocol
	id    wire.ID
	tag   uint32 // the VPN route tag; zero if there is none
	pe    bool   // the rules of RFC 4577 apply
	table *nsm.Table
	// endpoints has the ends of every sham link in the VRF, whatever its instance.
	endpoints map[netip.Prefix]bool
	// siblings has all the instances of the table, this one too.
	siblings map[string]Config
}

// Apply replaces the instances of some VRFs, by name, and leaves the other VRFs
// alone. They must be valid and must not be changed afterwards. It disturbs only
// what differs, waits for no instance, and may be called before Run. The router
// ID serves instances that have none of their own.
func (m *Module) Apply(routerID netip.Addr, as uint32, vrfs map[string]map[string]Config) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for vrf, instances := range vrfs {
		wanted, endpoints := map[string]settings{}, shamEndpoints(instances)
		for name, c := range instances {
			s := settings{
				Config: c.withBackbone(), proto: c.protocol(), id: wire.IDOf(cmp.Or(c.RouterID, routerID)), pe: vrf != nsm.Global && !c.VRFLite,
				table: m.bus.Table(vrf), endpoints: endpoints, siblings: instances,
			}
			if s.pe {
				s.tag = c.routeTag(as)
			}
			wanted[name] = s
		}
		m.replace(vrf, wanted)
	}
}

func (m *Module) replace(vrf string, wanted map[string]settings) {
	for _, r := range m.byVRF[vrf] {
		if s, keep := wanted[r.key.Name]; !keep || !r.update(s) {
			delete(m.runners, r.key)
			r.stop()
		}
	}
	delete(m.byVRF, vrf)
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		key := InstanceKey{vrf, name}
		if m.runners[key] == nil {
			m.runners[key] = &runner{module: m, key: key, settings: wanted[name]}
			m.runners[key].beginTasks()
			if m.ctx != nil {
				m.runners[key].start(m.ctx)
			}
		}
		m.byVRF[vrf] = append(m.byVRF[vrf], m.runners[key])
	}
}

// Settle returns when the instances that were removed have gone.
func (m *Module) Settle(ctx context.Context) error {
	m.mu.Lock()
	leaving := slices.Collect(maps.Keys(m.leaving))
	m.mu.Unlock()
	for _, r := range leaving {
		select {
		case <-r.ended:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (m *Module) runnersOf(vrf string) []*runner {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.byVRF[vrf]
}

func shamEndpoints(instances map[string]Config) map[netip.Prefix]bool {
	endpoints := map[netip.Prefix]bool{}
	for _, c := range instances {
		if !c.ShamEndpoint.IsValid() {
			continue
		}
		endpoints[hostRoute(c.ShamEndpoint)] = true
		for _, area := range c.Areas {
			for remote := range area.ShamLinks {
				endpoints[hostRoute(remote)] = true
			}
		}
	}
	return endpoints
}

func hostRoute(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// A runner keeps one instance running, making it anew after a panic.
type runner struct {
	module *Module
	key    InstanceKey
	// These are set at the start, under the module's lock.
	cancel context.CancelFunc
	ended  chan struct{}

	mu       sync.Mutex
	settings settings
	current  *instance // nil until the first start
	starts   int
}

func (r *runner) start(ctx context.Context) {
	ctx, r.cancel = context.WithCancel(ctx)
	log := r.module.log.With("instance", r.key.Name)
	if r.key.VRF != nsm.Global {
		log = log.With("vrf", r.key.VRF)
	}
	rib := r.settings.table.RIB.Client(nsm.Source{Protocol: nsm.OSPF, Instance: r.key.Name})
	r.ended = make(chan struct{})
	// An instance that is leaving the VRF may have the same routes and interfaces.
	var earlier []*runner
	for other := range r.module.leaving {
		if other.key.VRF == r.key.VRF {
			earlier = append(earlier, other)
		}
	}
	go func() {
		defer r.end()
		defer r.finishTasks()
		for _, other := range earlier {
			<-other.ended
		}
		defer rib.Clear()
		loop.Supervise(ctx, log, func(ctx context.Context) error {
			// The routes of an instance that failed forward until the next has its own.
			defer rib.MarkStale()
			defer r.finishTasks()
			r.mu.Lock()
			in := newInstance(r.module, r.key, r.settings, rib, log)
			in.beginRecovery(r.current)
			r.current = in
			r.starts++
			r.mu.Unlock()
			in.run(ctx)
			return nil
		})
	}()
}

// instance returns the one that runs, or ran last, or nil.
func (r *runner) instance() *instance {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.current
}

// stop needs the module's lock, and does not wait.
func (r *runner) stop() {
	if r.cancel == nil {
		r.finishTasks()
		return
	}
	r.cancel()
	select {
	case <-r.ended:
	default:
		r.module.leaving[r] = true
	}
}

func (r *runner) end() {
	r.module.mu.Lock()
	defer r.module.mu.Unlock()
	delete(r.module.leaving, r)
	close(r.ended)
}

// update hands the instance new settings, unless they make it another router.
func (r *runner) update(s settings) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.id != r.settings.id || s.proto != r.settings.proto || s.table != r.settings.table {
		return false
	}
	r.settings = s
	if in := r.current; in != nil {
		in.loop.Post(func() { in.configure(s) })
	}
	return true
}
