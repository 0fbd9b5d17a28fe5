package kernel

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// settleTime gathers the several notifications of one event.
	settleTime = 2 * time.Millisecond
	// driftDelay bounds how often somebody else's changes cause an audit.
	driftDelay  = 200 * time.Millisecond
	firstRetry  = 250 * time.Millisecond
	auditPeriod = time.Minute
	// adoptionTime is how long a previous run's routes wait to be wanted again.
	adoptionTime = 15 * time.Second
)

// A Reconciler keeps the kernel as the bus wants it.
type Reconciler struct {
	bus     *nsm.Bus
	log     *slog.Logger
	loop    *loop.Loop
	claim   net.Listener
	handle  *netlink.Handle
	conn    *rtnl.Conn
	monitor *rtnl.Monitor

	linksTimer, flushTimer, auditTimer, adoptionTimer *loop.Timer
	retryDelay                                        time.Duration
	troubled                                          bool // something failed since the last audit

	links  map[string]Link
	placed map[string]placement
	tables map[string]*table
	labels map[mpls.Label]*labelRoute
	groups map[hopSet]*group
	paths  map[rtnl.Path]*path

	takenNexthopIDs set[uint32]
	lastNexthopID   uint32

	dirtyGroups set[*group]
	dirtyRoutes set[*route]
	dirtyLabels set[*labelRoute]
}

// New makes the kernel a router. Run must follow, to release what New opens.
func New(bus *nsm.Bus, log *slog.Logger) (*Reconciler, error) {
	r := &Reconciler{
		bus: bus, log: log, loop: loop.New(), retryDelay: firstRetry,
		placed: map[string]placement{}, tables: map[string]*table{}, labels: map[mpls.Label]*labelRoute{},
		groups: map[hopSet]*group{}, paths: map[rtnl.Path]*path{}, takenNexthopIDs: set[uint32]{},
		dirtyGroups: set[*group]{}, dirtyRoutes: set[*route]{}, dirtyLabels: set[*labelRoute]{},
	}
	r.linksTimer = r.loop.NewTimer(func() { r.reconcileLinks(); r.flush() })
	r.flushTimer = r.loop.NewTimer(r.flush)
	r.auditTimer = r.loop.NewTimer(r.audit)
	r.adoptionTimer = r.loop.NewTimer(r.audit)
	if err := r.open(); err != nil {
		r.close()
		if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES) || errors.Is(err, unix.EROFS) {
			err = fmt.Errorf("%w; run as root, with /proc/sys writable", err)
		}
		return nil, fmt.Errorf("cannot configure the kernel: %w", err)
	}
	return r, nil
}

func (r *Reconciler) open() (err error) {
	// Two reconcilers would sweep each other's routes away. An abstract socket
	// belongs to the network namespace, and ends with the process.
	if r.claim, err = net.Listen("unix", "@selvedge"); errors.Is(err, unix.EADDRINUSE) {
		return errors.New("another daemon runs in this network namespace; stop it first")
	} else if err != nil {
		return err
	}
	if r.handle, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return err
	}
	if r.conn, err = rtnl.Dial(); err != nil {
		return err
	}
	if r.monitor, err = r.conn.Monitor(); err != nil {
		return err
	}
	// No link has index 0, so this only tests our rights.
	if err := r.conn.Do(rtnl.DeleteAddress(0, netip.PrefixFrom(netip.IPv4Unspecified(), 0)))[0]; err != nil {
		return err
	}
	return routerSysctls.apply()
}

func (r *Reconciler) close() {
	if r.monitor != nil {
		r.monitor.Close()
	}
	if r.conn != nil {
		r.conn.Close()
	}
	if r.handle != nil {
		r.handle.Close()
	}
	if r.claim != nil {
		r.claim.Close()
	}
}

// Run reconciles until ctx ends, and then removes our routes and label routes.
// Devices, addresses and rules stay, and with them the customers' isolation.
// The bus must have its devices by now, for any others of ours are removed.
func (r *Reconciler) Run(ctx context.Context) {
	var listener sync.WaitGroup
	defer listener.Wait()
	defer r.close()
	listener.Go(r.listen)

	r.adoptionTimer.Reset(adoptionTime)
	r.audit()
	defer r.bus.Devices.Watch(r.loop, func(nsm.Batch[string, nsm.Device]) { r.linksTimer.Within(settleTime) })()
	defer r.bus.Tables.Watch(r.loop, r.tablesChanged)()
	defer r.bus.Tunnels.Selected.Watch(r.loop, r.tunnelsChanged)()
	defer r.bus.LabelRoutes.Watch(r.loop, r.labelsChanged)()
	r.loop.Run(ctx)

	for _, t := range r.tables {
		t.unwatch()
	}
	clear(r.tables)
	clear(r.labels)
	clear(r.groups)
	clear(r.paths)
	r.sweep(r.readBack())
}

func (r *Reconciler) listen() {
	for {
		change, err := r.monitor.Next()
		if err != nil {
			select {
			case <-r.loop.Done():
				return
			case <-time.After(time.Second):
				r.log.Warn("cannot hear the kernel's notifications", "reason", err)
				change = rtnl.Change{Forwarding: true}
			}
		}
		r.loop.Send(func() {
			if change.Links {
				r.linksTimer.Within(settleTime)
			}
			if change.Forwarding {
				r.auditTimer.Within(driftDelay)
			}
		})
	}
}

// flush writes what is dirty: nexthops before the routes that use them, and
// their removal after.
func (r *Reconciler) flush() {
	groups := r.dirtyGroups.take()
	former := r.writeGroups(groups)
	r.writeRoutes(r.dirtyRoutes.take())
	r.dropUnused(groups, former)
	r.writeLabels(r.dirtyLabels.take())
}

// strays are objects in the kernel that have our mark and that nothing wants.
type strays struct {
	nexthops map[uint32]rtnl.Nexthop
	routes   []rtnl.Route
	labels   []mpls.Label
}

func (r *Reconciler) readBack() strays {
	return strays{r.readNexthops(), r.readRoutes(), r.readLabels()}
}

func (r *Reconciler) sweep(found strays) {
	var changes batch
	for _, label := range found.labels {
		changes.add(rtnl.DeleteLabelRoute(label), nil)
	}
	for _, route := range found.routes {
		changes.add(rtnl.DeleteRoute(route), nil)
	}
	for id := range found.nexthops {
		changes.add(rtnl.DeleteNexthop(id), nil)
	}
	r.commit(&changes)
}

// audit compares everything with the kernel, and mends what differs.
func (r *Reconciler) audit() {
	if r.troubled {
		r.retryDelay = min(2*r.retryDelay, auditPeriod)
	} else {
		r.retryDelay = firstRetry
	}
	r.troubled = false
	r.auditTimer.Reset(auditPeriod)

	r.reconcileLinks()
	found := r.readBack()
	r.flush()
	if !r.adoptionTimer.Running() {
		r.sweep(found)
	}
}

// failed reports an error, if there is one, and has the work tried again.
func (r *Reconciler) failed(err error) {
	if err != nil {
		r.log.Warn("will try again", "reason", err)
		r.retry()
	}
}

func (r *Reconciler) retry() {
	r.troubled = true
	r.auditTimer.Within(r.retryDelay)
}
