package kernel

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/safchain/ethtool"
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
	driftDelay = 200 * time.Millisecond
	firstRetry = 250 * time.Millisecond
	lastRetry  = time.Minute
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

	linksTimer, flushTimer, auditTimer, patrolTimer, restartTimer, foreignTimer *loop.Timer

	helpers    sync.WaitGroup
	retryDelay time.Duration
	troubled   bool // something failed since the last audit

	patrol  *patrol // nil between patrols
	legacy  *legacy // nil unless the router is restarting
	foreign foreignState

	linker *linker
	links  map[string]Link
	tables map[string]*table
	labels map[mpls.Label]*labelRoute
	groups map[hopSet]*group
	paths  map[rtnl.Path]*path

	groupUsers dependents[*group]
	labelUsers dependents[*labelRoute]

	takenNexthopIDs set[uint32]
	lastNexthopID   uint32

	// backlogged has the tables whose routes came in a full batch, so that more may wait.
	backlogged set[*table]

	dirtyLinks  dirtyLinks
	dirtyGroups set[*group]
	dirtyRoutes set[*route]
	dirtyLabels set[*labelRoute]
}

// New makes the kernel a router. Run must follow, to release what New opens.
func New(bus *nsm.Bus, log *slog.Logger) (*Reconciler, error) {
	r := &Reconciler{
		bus: bus, log: log, loop: loop.New(), retryDelay: firstRetry,
		linker: newLinker(bus.Platform), links: map[string]Link{}, dirtyLinks: newDirtyLinks(),
		groupUsers: newDependents[*group](), labelUsers: newDependents[*labelRoute](),
		tables: map[string]*table{}, labels: map[mpls.Label]*labelRoute{},
		groups: map[hopSet]*group{}, paths: map[rtnl.Path]*path{}, takenNexthopIDs: set[uint32]{},
		backlogged: set[*table]{}, dirtyGroups: set[*group]{}, dirtyRoutes: set[*route]{}, dirtyLabels: set[*labelRoute]{},
	}
	r.linksTimer = r.loop.NewTimer(func() { r.reconcileLinks(false); r.flush() })
	r.flushTimer = r.loop.NewTimer(r.flush)
	r.auditTimer = r.loop.NewTimer(r.audit)
	r.patrolTimer = r.loop.NewTimer(r.goOnPatrol)
	r.restartTimer = r.loop.NewTimer(r.advance)
	r.foreignTimer = r.loop.NewTimer(r.readForeign)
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
	if r.linker.ethtool, err = ethtool.NewEthtool(); err != nil {
		return err
	}
	r.linker.handle, r.linker.conn = r.handle, r.conn
	// No link has index 0, so this only tests our rights.
	if err := r.conn.Do(rtnl.DeleteAddress(0, netip.PrefixFrom(netip.IPv4Unspecified(), 0)))[0]; err != nil {
		return err
	}
	if err := routerSysctls.apply(); err != nil {
		return err
	}
	return r.inherit()
}

func (r *Reconciler) close() {
	if r.monitor != nil {
		r.monitor.Close()
	}
	if r.linker.ethtool != nil {
		r.linker.ethtool.Close()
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
	defer r.helpers.Wait()
	defer r.close()
	r.helpers.Go(r.listen)

	defer r.bus.Devices.WatchWhole(r.loop, r.devicesChanged)()
	r.bus.Devices.CatchUp(r.loop)
	r.audit()
	defer r.bus.Tables.Watch(r.loop, r.tablesChanged)()
	defer r.bus.KernelRoutes.Watch(r.loop, r.takersChanged)()
	defer r.bus.Tunnels.Selected.Watch(r.loop, r.tunnelsChanged)()
	defer r.bus.LabelRoutes.Watch(r.loop, r.labelsChanged)()
	defer r.bus.BFD.Silent.Watch(r.loop, r.silenceChanged)()
	defer r.bus.Repairs.Watch(r.loop, r.repairsChanged)()
	defer r.bus.Restart.Pending.Watch(r.loop, func(nsm.Batch[nsm.Task, string]) { r.restartTimer.Within(settleTime) })()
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
				change = rtnl.Change{Lost: true}
			}
		}
		r.loop.Send(func() { r.hear(change) })
	}
}

func (r *Reconciler) hear(change rtnl.Change) {
	dirty := &r.dirtyLinks
	dirty.indexes.addAll(slices.Values(change.Links))
	dirty.rules, dirty.deleted = dirty.rules || change.Router, append(dirty.deleted, change.Deleted...)
	if len(change.Links)+len(change.Deleted) > 0 || change.Router {
		r.linksTimer.Within(settleTime)
	}
	if change.Foreign || change.Forwarding {
		r.foreignChanged(driftDelay)
	}
	if change.Lost {
		r.auditTimer.Within(settleTime)
	} else if change.Forwarding || r.legacy != nil && len(change.Links) > 0 { // A link takes inherited routes along.
		r.auditTimer.Within(driftDelay)
	}
}

// flush writes what is dirty: nexthops before the routes that use them, and
// their removal after. What moves traffic to a backup comes first.
func (r *Reconciler) flush() {
	groups := r.dirtyGroups.take()
	former := r.writeGroups(groups)
	r.writeLabels(r.dirtyLabels.take())
	r.writeRoutes(r.dirtyRoutes.take())
	r.dropUnused(groups, former)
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
		r.retryDelay = min(2*r.retryDelay, lastRetry)
	} else {
		r.retryDelay = firstRetry
	}
	r.troubled, r.patrol = false, nil
	r.auditTimer.Stop()
	r.patrolTimer.Reset(patrolPeriod)

	r.reconcileLinks(true)
	found := r.readBack()
	if r.legacy != nil {
		r.review(found)
		found = strays{}
	}
	r.flush()
	r.sweep(found)
}

// failed reports an error, if there is one, and has the work tried again.
func (r *Reconciler) failed(err error) {
	if err != nil {
		r.bus.KernelErrors.Add(1)
		r.log.Warn("will try again", "reason", err)
		r.retry()
	}
}

func (r *Reconciler) retry() {
	r.troubled = true
	r.auditTimer.Within(r.retryDelay)
}
