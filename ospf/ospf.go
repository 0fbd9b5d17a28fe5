package ospf

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"sync"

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
	sequence authSequence

	mu      sync.Mutex
	ctx     context.Context // Run's, while it runs
	runners map[InstanceKey]*runner
}

// New returns a module without instances.
func New(bus *nsm.Bus, log *slog.Logger) *Module {
	return &Module{bus: bus, log: log, open: rawip.Open, runners: map[InstanceKey]*runner{}}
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
	defer m.mu.Unlock()
	m.ctx = nil
	for _, r := range m.runners {
		r.stop()
	}
}

// settings is all that configuration tells an instance.
type settings struct {
	Config
	id    wire.ID
	tag   uint32 // the VPN route tag; zero if there is none
	pe    bool   // the rules of RFC 4577 apply
	table *nsm.Table
	// endpoints has the ends of every sham link in the VRF, whatever its instance.
	endpoints map[netip.Prefix]bool
}

// Apply makes the running instances those given, which must be valid and must
// not be changed afterwards. It disturbs only what differs, and may be called
// before Run. The router ID serves instances that have none of their own.
func (m *Module) Apply(routerID netip.Addr, as uint32, instances map[InstanceKey]Config) {
	endpoints := shamEndpoints(instances)
	m.mu.Lock()
	defer m.mu.Unlock()
	wanted := map[InstanceKey]settings{}
	for key, c := range instances {
		s := settings{
			Config: c, id: wire.IDOf(cmp.Or(c.RouterID, routerID)), pe: key.VRF != nsm.Global && !c.VRFLite,
			table: m.bus.Table(key.VRF), endpoints: endpoints[key.VRF],
		}
		if s.pe {
			s.tag = c.routeTag(as)
		}
		wanted[key] = s
	}
	for key, r := range m.runners {
		if s, keep := wanted[key]; !keep || !r.update(s) {
			r.stop()
			delete(m.runners, key)
		}
	}
	for key, s := range wanted {
		if m.runners[key] != nil {
			continue
		}
		m.runners[key] = &runner{module: m, key: key, settings: s}
		if m.ctx != nil {
			m.runners[key].start(m.ctx)
		}
	}
}

func shamEndpoints(instances map[InstanceKey]Config) map[string]map[netip.Prefix]bool {
	byVRF := map[string]map[netip.Prefix]bool{}
	for key, c := range instances {
		if !c.ShamEndpoint.IsValid() {
			continue
		}
		if byVRF[key.VRF] == nil {
			byVRF[key.VRF] = map[netip.Prefix]bool{}
		}
		byVRF[key.VRF][hostRoute(c.ShamEndpoint)] = true
		for _, area := range c.Areas {
			for remote := range area.ShamLinks {
				byVRF[key.VRF][hostRoute(remote)] = true
			}
		}
	}
	return byVRF
}

func hostRoute(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// A runner keeps one instance running, making it anew after a panic.
type runner struct {
	module *Module
	key    InstanceKey
	cancel context.CancelFunc // guarded by the module's lock
	ended  sync.WaitGroup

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
	r.ended.Go(func() {
		defer rib.Clear()
		loop.Supervise(ctx, log, func(ctx context.Context) error {
			// The routes of an instance that failed forward until the next has its own.
			defer rib.MarkStale()
			r.mu.Lock()
			in := newInstance(r.module, r.key, r.settings, rib, log)
			r.current = in
			r.starts++
			r.mu.Unlock()
			in.run(ctx)
			return nil
		})
	})
}

func (r *runner) stop() {
	if r.cancel != nil {
		r.cancel()
	}
	r.ended.Wait()
}

// update hands the instance new settings, unless they make it another router.
func (r *runner) update(s settings) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.id != r.settings.id || s.table != r.settings.table {
		return false
	}
	r.settings = s
	if in := r.current; in != nil {
		in.loop.Post(func() { in.configure(s) })
	}
	return true
}
