package dataplane

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	maxHops   = len(bpfPath{}.Hops)
	maxLabels = len(bpfHop{}.Labels)
	// gatewayGrace is how long an address is used after Linux has lost it, so
	// that a flush of the neighbour table does not interrupt the wires.
	gatewayGrace = 3 * time.Second
)

type path struct {
	hops []Hop
	// written is false while the map is behind the hops or their gateways.
	written bool
}

type gatewayKey struct {
	link    int
	address netip.Addr
}

type gateway struct {
	mac   MAC       // zero if unknown
	lost  time.Time // when Linux was first seen not to have it
	paths map[ID]*path
}

func (h Hop) gateway() gatewayKey { return gatewayKey{h.Link, h.Gateway.Unmap().WithZone("")} }

func (h Hop) check() error {
	switch {
	case h.Link <= 0 || h.MTU <= 0 || !h.Gateway.IsValid():
		return errors.New("a hop needs a link, an MTU and a gateway")
	case h.Labels.Len() > maxLabels:
		return fmt.Errorf("the path by %s has %d labels, and a pseudowire can go under %d", h.Gateway, h.Labels.Len(), maxLabels)
	}
	return nil
}

func (p *plane) Paths() *nsm.Topic[ID, string] { return &p.pathFaults }

func (p *plane) SetPath(id ID, hops []Hop) error {
	errs := []error{id.check()}
	for _, hop := range hops {
		errs = append(errs, hop.check())
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	old := p.paths[id]
	if old != nil && old.written && slices.Equal(old.hops, hops) {
		return nil
	}
	if old != nil {
		for _, hop := range old.hops {
			delete(p.gateways[hop.gateway()].paths, id)
		}
		defer p.releaseGateways(old.hops)
	}
	if len(hops) == 0 {
		delete(p.paths, id)
		p.pathFaults.Delete(id)
		return remove(p.objects.Paths, id)
	}
	next := &path{hops: slices.Clone(hops)}
	p.paths[id] = next
	for _, hop := range hops {
		key := hop.gateway()
		if p.gateways[key] == nil {
			p.gateways[key] = &gateway{paths: map[ID]*path{}}
			p.followGateway(key, true)
		}
		p.gateways[key].paths[id] = next
	}
	return p.writePath(id, next)
}

func (p *plane) releaseGateways(hops []Hop) {
	for _, hop := range hops {
		if g := p.gateways[hop.gateway()]; g != nil && len(g.paths) == 0 {
			delete(p.gateways, hop.gateway())
		}
	}
}

// writePath gives the programs the best of those hops whose gateways are known.
func (p *plane) writePath(id ID, path *path) error {
	var value bpfPath
	best := math.MaxInt
	for _, hop := range path.hops {
		if p.gateways[hop.gateway()].mac != (MAC{}) {
			best = min(best, hop.Rank)
		}
	}
	for _, hop := range path.hops {
		mac := p.gateways[hop.gateway()].mac
		if mac == (MAC{}) || hop.Rank != best || int(value.Count) == maxHops {
			continue
		}
		h := &value.Hops[value.Count]
		h.Link, h.Mtu, h.Gateway, h.Source = uint32(hop.Link), uint32(hop.MTU), mac, hop.Source
		for _, label := range hop.Labels.Labels() {
			h.Labels[h.Depth] = uint32(label)
			h.Depth++
		}
		value.Count++
	}
	err := p.objects.Paths.Put(id, value)
	path.written = err == nil
	fault := ""
	if err != nil {
		fault = fmt.Sprintf("cannot install the path: %v", err)
	} else if value.Count == 0 {
		fault = fmt.Sprintf("the next hop %s has not given its MAC address", path.hops[0].Gateway)
	}
	if old, ok := p.pathFaults.Get(id); !ok || old != fault {
		p.pathFaults.Set(id, fault)
	}
	return err
}

// followGateway reads a gateway's address from Linux and updates its paths. Our
// frames bypass the neighbour table, so with use it also tells Linux that the
// entry is wanted, which has it resolved or confirmed.
func (p *plane) followGateway(key gatewayKey, use bool) {
	g := p.gateways[key]
	entry, err := p.kernel.neighbour(key)
	if err != nil {
		p.log.Warn("cannot read a next hop's MAC address", "address", key.address, "reason", err)
		return
	}
	const valid = netlink.NUD_REACHABLE | netlink.NUD_STALE | netlink.NUD_DELAY | netlink.NUD_PROBE | netlink.NUD_PERMANENT | netlink.NUD_NOARP
	mac := g.mac
	switch {
	case entry.State&valid != 0 && len(entry.HardwareAddr) == len(mac):
		mac, g.lost = MAC(entry.HardwareAddr), time.Time{}
	case g.lost.IsZero():
		g.lost = time.Now()
	case time.Since(g.lost) >= gatewayGrace:
		mac = MAC{}
	}
	// Using a permanent or a managed entry would make it an ordinary one.
	const settled = netlink.NUD_REACHABLE | netlink.NUD_PERMANENT | netlink.NUD_NOARP
	if use && entry.State&settled == 0 && entry.FlagsExt&netlink.NTF_EXT_MANAGED == 0 {
		err := p.kernel.NeighSet(&netlink.Neigh{LinkIndex: key.link, IP: key.address.AsSlice(), Flags: netlink.NTF_USE})
		if except(err, unix.ENODEV) != nil {
			p.log.Warn("cannot ask for a next hop's MAC address", "address", key.address, "reason", err)
		}
	}
	changed := mac != g.mac
	g.mac = mac
	for id, path := range g.paths {
		if changed || !path.written {
			_ = p.writePath(id, path) // It publishes its fault, and is tried again.
		}
	}
}

// neighbour returns an entry of the neighbour table, or a zero one.
func (k *kernel) neighbour(key gatewayKey) (*netlink.Neigh, error) {
	address := key.address.AsSlice()
	answers, err := k.ask(unix.RTM_GETNEIGH, 0,
		&netlink.Ndmsg{Family: uint8(nl.GetIPFamily(address)), Index: uint32(key.link)},
		nl.NewRtAttr(netlink.NDA_DST, address))
	if len(answers) == 0 {
		return &netlink.Neigh{}, except(err, unix.ENOENT, unix.ENODEV)
	}
	return netlink.NeighDeserialize(answers[0])
}
