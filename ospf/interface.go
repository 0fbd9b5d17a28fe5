package ospf

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// An interfaceState is one of RFC 2328 §9.1, or Passive.
type interfaceState uint8

const (
	interfaceDown interfaceState = iota
	interfaceLoopback
	interfacePassive
	interfaceWaiting
	interfacePointToPoint
	interfaceDROther
	interfaceBackup
	interfaceDR
)

func (s interfaceState) String() string {
	return [...]string{"Down", "Loopback", "Passive", "Waiting", "Point-to-point", "DR Other", "Backup", "DR"}[s]
}

type interfaceSettings struct {
	InterfaceConfig
	remote netip.Addr // the far end of a sham link
}

// An attachment is what cannot change under a running interface.
type attachment struct {
	device   string
	index    int
	address  netip.Prefix
	loopback bool
}

// A link is what the bus says of an interface that can be up.
type link struct {
	attachment
	addresses []netip.Prefix // those to announce; address is the first
	linkMTU   int
}

// An iface is an interface or a sham link.
type iface struct {
	in     *instance
	area   *area
	name   string
	config interfaceSettings
	link
	shamIndex wire.ID
	port      *port
	db        *database // of the LSAs that stay on the link
	sync      labelSync
	pace      pace
	backlog   atomic.Int32 // packets read, and waiting for the loop

	state      interfaceState
	downReason string
	dr, bdr    wire.ID     // interface addresses
	neighbors  []*neighbor // by router ID

	floods []*lsa           // yet to be sent
	acks   []wire.LSAHeader // delayed

	waitTimer, electionTimer, floodTimer, ackTimer, reopenTimer, idleTimer *loop.Timer

	counters Counters
	lastDrop drop
}

// reopenInterval is the wait after a socket could not be opened.
const reopenInterval = time.Second

func newInterface(a *area, name string) *iface {
	i := &iface{in: a.in, area: a, name: name, pace: newPace()}
	i.port = &port{router: a.in.id, area: a.id, sequence: a.in.module.sequence, log: a.in.log.With("interface", name)}
	i.waitTimer = a.in.loop.NewTimer(i.elect)
	i.electionTimer = a.in.loop.NewTimer(i.elect)
	i.floodTimer = a.in.loop.NewTimer(i.sendFloods)
	i.ackTimer = a.in.loop.NewTimer(i.sendDelayedAcks)
	i.reopenTimer = a.in.loop.NewTimer(i.refresh)
	i.idleTimer = a.in.loop.NewTimer(i.noteIdle)
	i.sync.timer = a.in.loop.NewTimer(a.in.redescribe)
	i.reviewIdle()
	i.db = newDatabase(a.in, a)
	i.db.link = i
	return i
}

func (i *iface) configure(s interfaceSettings) {
	old := i.config
	i.config = s
	if i.sham() && i.shamIndex == 0 {
		i.in.shamLinks++
		i.shamIndex = i.in.shamLinks
	}
	i.port.authenticateWith(s.Authentication)
	i.configurePace()
	i.refresh()
	if i.state < interfaceWaiting {
		return
	}
	i.reviewHelp()
	for _, n := range i.neighbors {
		n.reviewSession()
		n.reviewAdjacency()
	}
	if s.Priority != old.Priority {
		i.neighborChange()
	}
	if s.dead() != old.dead() {
		for _, n := range i.neighbors {
			n.heard()
		}
	}
	i.announce(false)
}

func (i *iface) close() {
	i.withdrawGrace()
	i.drainFloods()
	i.down("it is no longer configured")
	i.forgetIdle()
}

// refresh follows the link: InterfaceUp, InterfaceDown and LoopInd of RFC 2328 §9.2.
func (i *iface) refresh() {
	find := i.findLink
	if i.sham() {
		find = i.findShamLink
	}
	found, reason := find()
	if reason == "" && !found.loopback && !i.config.Passive {
		reason = i.in.whyShut()
	}
	if i.in.Shutdown {
		reason = shutDown
	}
	if reason != "" {
		i.down(reason)
	} else if found.attachment != i.attachment {
		i.down("its address or device has changed")
	}
	i.link = found
	if reason == "" && i.state == interfaceDown {
		i.up()
	}
	i.in.redescribe()
}

func (i *iface) findLink() (link, string) {
	device, known := i.in.table.Interfaces.Get(i.name)
	if !known {
		return link{}, "the kernel has not reported it yet"
	}
	if !device.Up {
		return link{}, cmp.Or(device.Reason, "the link is down")
	}
	addresses := slices.DeleteFunc(slices.Clone(device.Addresses), func(p netip.Prefix) bool { return !p.Addr().Is4() })
	if len(addresses) == 0 {
		return link{}, "it has no IPv4 address"
	}
	return link{attachment{i.name, device.Index, addresses[0], device.Loopback}, addresses, device.MTU}, ""
}

func (i *iface) up() {
	switch {
	case i.loopback:
		i.setState(interfaceLoopback, "it is a loopback")
		return
	case i.config.Passive:
		i.setState(interfacePassive, "the link is up")
		return
	}
	binding := rawip.Binding{Device: i.device, Index: i.index, Local: i.address.Addr()}
	if !i.sham() {
		binding.Groups = []netip.Addr{wire.AllSPFRouters, wire.AllDRouters}
	}
	conn, err := i.in.module.open(binding)
	if err != nil {
		i.down(err.Error())
		i.reopenTimer.Reset(reopenInterval)
		return
	}
	i.port.open(conn, i.allRouters())
	i.in.readers.Go(func() { i.read(conn) })
	i.askForGrace()
	switch {
	case !i.broadcast():
		i.setState(interfacePointToPoint, "the link is up")
	case i.config.Priority == 0:
		i.setState(interfaceDROther, "the link is up")
	default:
		i.setState(interfaceWaiting, "the link is up")
		i.waitTimer.Reset(i.config.dead())
	}
	i.announce(true)
}

func (i *iface) down(reason string) {
	i.downReason = reason
	if i.state >= interfaceWaiting {
		// A hello that lists nobody spares the neighbours their dead interval.
		farewell := i.hello()
		farewell.Priority, farewell.DR, farewell.BDR, farewell.Neighbors = 0, 0, 0, nil
		i.port.announce(farewell, true)
	}
	i.port.close()
	for _, n := range slices.Clone(i.neighbors) {
		n.setState(neighborDown, reason)
	}
	for _, t := range []*loop.Timer{i.waitTimer, i.electionTimer, i.floodTimer, i.ackTimer, i.reopenTimer} {
		t.Stop()
	}
	i.db.close()
	i.dr, i.bdr, i.floods, i.acks = 0, 0, nil, nil
	i.setState(interfaceDown, reason)
}

func (i *iface) setState(state interfaceState, reason string) {
	if state != i.state {
		i.in.log.Info("interface", "interface", i.name, "from", i.state.String(), "to", state.String(), "reason", reason)
		i.state = state
		i.in.redescribe()
	}
}

// speaks reports whether the interface is one that can have neighbours.
func (i *iface) speaks() bool { return !i.config.Passive && !i.loopback }

func (i *iface) broadcast() bool { return i.config.Network != pointToPoint }

func (i *iface) designated() bool { return i.state == interfaceDR || i.state == interfaceBackup }

func (i *iface) cost() uint16 {
	if i.loopback {
		return i.config.Cost
	}
	return cmp.Or(i.config.Cost, defaultCost)
}

func (i *iface) fullNeighbors() (count int) {
	for _, n := range i.neighbors {
		if n.state == neighborFull {
			count++
		}
	}
	return count
}

// mtu is what descriptions signal. A sham link has none, like a virtual link.
func (i *iface) mtu() uint16 {
	if i.sham() {
		return 0
	}
	return cmp.Or(i.config.MTU, uint16(min(i.linkMTU, math.MaxUint16)))
}

const (
	ipHeaderLen = 20
	minimumMTU  = 576
)

// room is how many bytes of body fit a packet that every neighbour can take.
func (i *iface) room() int {
	size := i.linkMTU
	if !i.sham() {
		size = min(size, int(i.mtu()))
	}
	for _, n := range i.neighbors {
		if n.mtu != 0 {
			size = min(size, int(n.mtu))
		}
	}
	return max(size, minimumMTU) - ipHeaderLen - wire.HeaderLen - wire.DigestLen
}

// allRouters is where packets for every neighbour go.
func (i *iface) allRouters() netip.Addr {
	if i.sham() {
		return i.config.remote
	}
	return wire.AllSPFRouters
}

// floodAddress is where updates and delayed acknowledgments go (RFC 2328 §13.3).
func (i *iface) floodAddress() netip.Addr {
	if i.broadcast() && !i.designated() {
		return wire.AllDRouters
	}
	return i.allRouters()
}
