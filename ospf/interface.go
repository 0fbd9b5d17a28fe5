package ospf

import (
	"cmp"
	"fmt"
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
	auth   authenticator
	port   string     // the interface's name in the kernel; empty for a sham or virtual link
	remote netip.Addr // the far end of a sham link

	// A virtual link leads across a transit area to a peer.
	transit wire.AreaID
	peer    wire.ID
	// A secondary link is a multi-area adjacency, with a partner unless the network is point-to-point.
	secondary bool
	partner   netip.Addr
}

// An attachment is what cannot change under a running interface.
type attachment struct {
	device   string
	index    int
	address  netip.Prefix // that it speaks from
	loopback bool
}

// A link is what the bus says of an interface that can be up.
type link struct {
	attachment
	addresses []netip.Prefix // those to announce; in OSPFv2, address is the first
	linkMTU   int
	speed     uint32 // in Mbit/s, or zero
}

// An iface is an interface, a sham link, a virtual link or a multi-area adjacency.
type iface struct {
	in     *instance
	area   *area
	name   string
	config interfaceSettings
	link
	shamIndex wire.ID
	path      virtualPath
	port      *port
	db        *database // of the LSAs that stay on the link
	sync      labelSync
	pace      pace
	backlog   atomic.Int32 // packets read, and waiting for the loop

	state      interfaceState
	downReason string
	dr, bdr    wire.ID     // as the election names them
	neighbors  []*neighbor // by router ID

	floods []*lsa           // yet to be sent
	acks   []wire.LSAHeader // delayed

	waitTimer, electionTimer, floodTimer, ackTimer, reopenTimer, idleTimer *loop.Timer

	counters       Counters
	receivedByType packetCounts
	events         map[string]uint64
	lastDrop       drop
}

// reopenInterval is the wait after a socket could not be opened.
const reopenInterval = time.Second

func newInterface(a *area, name string) *iface {
	i := &iface{in: a.in, area: a, name: name, pace: newPace(), events: map[string]uint64{}}
	i.port = &port{router: a.in.id, area: a.id, sequence: a.in.module.sequence, log: a.in.log.With("interface", name)}
	i.port.jitter = float64(digest(fmt.Append(nil, a.in.id, a.in.key, name))%100) / 1000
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
	i.port.configure(s.InstanceID, s.auth)
	i.configurePace()
	i.changeIPsec(old.auth.IPsec)
	i.refresh()
	if i.state < interfaceWaiting {
		return
	}
	i.reviewHelp()
	for _, n := range i.neighbors {
		n.reviewSession()
		n.reviewAdjacency()
		if valueOr(old.DemandCircuit, false) && s.DemandCircuit == nil {
			n.doubtOffers()
		}
		n.reviewDemand()
	}
	if old.FilterLSAs && !s.FilterLSAs {
		i.exchangeAgain("it has missed the LSAs that were filtered")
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
	i.db.flushOwn()
	i.drainFloods()
	i.down("it is no longer configured")
	i.forgetIdle()
}

// refresh follows the link: InterfaceUp, InterfaceDown and LoopInd of RFC 2328 §9.2.
func (i *iface) refresh() {
	find := i.findLink
	if i.sham() {
		find = i.findShamLink
	} else if i.virtual() {
		find = i.findVirtualLink
	}
	found, reason := find()
	if reason == "" && !found.loopback && !i.config.Passive {
		reason = i.in.whyShut()
	}
	if i.in.Shutdown {
		reason = shutDown
	}
	moved := found.attachment != i.attachment
	if reason != "" {
		i.down(reason)
	} else if moved && !i.virtual() {
		i.down("its address or device has changed")
	}
	switch i.link = found; {
	case reason != "":
	case i.state == interfaceDown:
		i.up()
	case i.virtual() && (!moved || i.open()): // Its adjacency outlives a change of path.
		i.announce(moved)
	}
	i.in.redescribe()
}

func (i *iface) findLink() (link, string) {
	if i.config.Shutdown {
		return link{}, "it is shut down"
	}
	device, known := i.in.table.Interfaces.Get(i.config.port)
	if !known {
		return link{}, "the kernel has not reported it yet"
	}
	if !device.Up {
		return link{}, cmp.Or(device.Reason, "the link is down")
	}
	found := link{attachment{device: i.config.port, index: device.Index, loopback: device.Loopback}, device.AddressesLike(i.in.proto.DefaultRoute().Addr()), device.MTU, device.Speed}
	switch linkLocal := i.in.v3() && !device.Loopback && !i.config.Passive; {
	case len(found.addresses) == 0 && (i.in.proto != wire.V3 || !linkLocal):
		return link{}, fmt.Sprintf("it has no %s address", i.in.proto.Family())
	case !linkLocal:
		found.address = found.addresses[0]
	case !device.LinkLocal.IsValid():
		return link{}, "it has no usable link-local IPv6 address"
	default:
		found.address = netip.PrefixFrom(device.LinkLocal, 64)
	}
	if i.config.secondary {
		found.addresses = nil // RFC 5185 §2.7
		return found, i.whyNoPrimary()
	}
	return found, ""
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
	if !i.open() {
		return
	}
	i.askForGrace()
	switch {
	case !i.elects():
		i.setState(interfacePointToPoint, "the link is up")
	case i.config.Priority == 0:
		i.setState(interfaceDROther, "the link is up")
	default:
		i.setState(interfaceWaiting, "the link is up")
		i.waitTimer.Reset(i.config.dead())
	}
	i.announce(true)
}

// open gives the interface a new socket, or takes it down.
func (i *iface) open() bool {
	i.port.close()
	binding := rawip.Binding{Device: i.device, Index: i.index, Local: i.address.Addr(), IPsec: i.config.auth.IPsec}
	if f := i.in.proto.Framing(); !i.routed() {
		binding.Groups = []netip.Addr{f.AllSPFRouters, f.AllDRouters}
	}
	conn, err := i.in.module.open(binding)
	if err != nil {
		i.down(err.Error())
		i.reopenTimer.Reset(reopenInterval)
		return false
	}
	i.port.open(conn, binding.Local)
	i.in.readers.Go(func() { i.read(conn) })
	return true
}

func (i *iface) down(reason string) {
	i.downReason = reason
	if i.state >= interfaceWaiting {
		// A hello that lists nobody spares the neighbours their dead interval.
		farewell := i.hello()
		farewell.Priority, farewell.DR, farewell.BDR, farewell.Neighbors = 0, 0, 0, nil
		i.port.announce(farewell, i.audience(), true)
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
		i.events["state-changes"]++
		i.in.redescribe()
	}
}

// speaks reports whether the interface is one that can have neighbours.
func (i *iface) speaks() bool { return !i.config.Passive && !i.loopback }

func (i *iface) designated() bool { return i.state == interfaceDR || i.state == interfaceBackup }

func (i *iface) cost() uint16 {
	switch reference := i.in.ReferenceBandwidth; {
	case i.virtual():
		return i.path.cost
	case i.loopback || i.config.Cost != 0:
		return i.config.Cost
	case reference != 0 && i.speed != 0:
		return uint16(min(max(reference/i.speed, 1), math.MaxUint16))
	}
	return defaultCost
}

func (i *iface) fullNeighbors() (count int) {
	for _, n := range i.neighbors {
		if n.state == neighborFull {
			count++
		}
	}
	return count
}

// mtu is what descriptions signal. A sham or virtual link has none.
func (i *iface) mtu() uint16 {
	if i.routed() {
		return 0
	}
	return cmp.Or(i.config.MTU, uint16(min(i.linkMTU, math.MaxUint16)))
}

// room is how many bytes of body fit a packet that every neighbour can take.
func (i *iface) room() int {
	size := i.linkMTU
	if !i.routed() {
		size = min(size, int(i.mtu()))
	}
	for _, n := range i.neighbors {
		if n.mtu != 0 {
			size = min(size, int(n.mtu))
		}
	}
	f := i.in.proto.Framing()
	return max(size, f.MinMTU) - f.Headers - i.config.auth.overhead()
}
