package dataplane

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A limiter keeps a bridge to its limit where the kernel cannot: it counts new
// addresses, forgets those too many, and stops the learning while there is no
// room.
type limiter struct {
	inKernel bool
	// known is the addresses at the last look, and recent those heard of since.
	known, recent []MAC
	// full is set while the ports do not learn.
	full bool
	// unsure asks for a look in the next round.
	unsure bool
}

// A station is a Station with the link that it is on.
type station struct {
	Station
	link int
}

func isLearned(entry *netlink.Neigh) bool {
	return entry.State&(netlink.NUD_PERMANENT|netlink.NUD_NOARP) == 0 && len(entry.HardwareAddr) == len(MAC{})
}

func (p *plane) stations(b *bridge) ([]station, error) {
	if b.link == 0 { // The kernel would list every bridge's.
		return nil, nil
	}
	answers, err := whole(func() ([][]byte, error) {
		return p.kernel.ask(unix.RTM_GETNEIGH, unix.NLM_F_DUMP, nl.NewIfInfomsg(unix.AF_BRIDGE),
			nl.NewRtAttr(unix.IFLA_MASTER, nl.Uint32Attr(uint32(b.link))))
	})
	if err != nil {
		return nil, fmt.Errorf("cannot list the bridge's addresses: %w", err)
	}
	var all []station
	for _, answer := range answers {
		entry, err := netlink.NeighDeserialize(answer)
		if err != nil {
			return nil, err
		}
		if port, ok := b.ports[entry.LinkIndex]; ok && isLearned(entry) {
			all = append(all, station{Station{MAC(entry.HardwareAddr), port, time.Duration(entry.Updated) * tick}, entry.LinkIndex})
		}
	}
	return all, nil
}

func (p *plane) forget(stations []station) error {
	for _, s := range stations {
		err := p.kernel.NeighDel(&netlink.Neigh{Family: unix.AF_BRIDGE, Flags: netlink.NTF_MASTER, LinkIndex: s.link, HardwareAddr: s.MAC[:]})
		if except(err, unix.ENOENT, unix.ENODEV) != nil {
			return fmt.Errorf("cannot remove an address from the bridge: %w", err)
		}
	}
	return nil
}

func (p *plane) Learned(id ID) ([]Station, error) {
	b := p.bridges[id]
	if b == nil {
		return nil, fmt.Errorf("there is no bridge %d", id)
	}
	stations, err := p.stations(b)
	learned := make([]Station, len(stations))
	for i, s := range stations {
		learned[i] = s.Station
	}
	return learned, err
}

func (p *plane) Forget(id ID, addresses []MAC) error {
	b := p.bridges[id]
	if b == nil {
		return nil
	}
	stations, err := p.stations(b)
	if err != nil {
		return err
	}
	return p.forget(slices.DeleteFunc(stations, func(s station) bool { return !slices.Contains(addresses, s.MAC) }))
}

func (p *plane) Flush(port ID) error {
	e := p.ends[port]
	if e == nil || e.pair.near == 0 {
		return nil
	}
	header := nl.NewIfInfomsg(unix.AF_BRIDGE)
	header.Index = int32(e.pair.near)
	info := nl.NewRtAttr(unix.IFLA_PROTINFO|unix.NLA_F_NESTED, nil)
	info.AddRtAttr(unix.IFLA_BRPORT_FLUSH, nil)
	if _, err := p.kernel.ask(unix.RTM_SETLINK, unix.NLM_F_ACK, header, info); err != nil {
		return fmt.Errorf("cannot flush a bridge port: %w", err)
	}
	return nil
}

func (p *plane) stationChanged(entry *netlink.Neigh, present bool) {
	for _, b := range p.bridges {
		if b.link != entry.MasterIndex || b.inKernel || b.tuned.Limit == 0 || !isLearned(entry) {
			continue
		}
		if b.full {
			b.unsure = true
		} else if present {
			if b.recent = append(b.recent, MAC(entry.HardwareAddr)); len(b.known)+len(b.recent) >= b.Limit {
				p.keepLimit(b)
			}
		}
	}
}

func (p *plane) keepLimit(b *bridge) {
	err := p.trim(b)
	if b.unsure = err != nil; b.unsure {
		p.log.Warn("cannot keep a bridge to its MAC limit", "reason", err)
	}
}

// trim forgets the addresses over the limit, sparing those that came first.
func (p *plane) trim(b *bridge) error {
	if b.Limit == 0 {
		return p.setFull(b, false)
	}
	stations, err := p.stations(b)
	if err != nil {
		return err
	}
	if full := !b.inKernel && len(stations) >= b.Limit; full != b.full {
		if err := p.setFull(b, full); err != nil {
			return err
		}
		if stations, err = p.stations(b); err != nil { // More may have come meanwhile.
			return err
		}
	}
	kept := min(len(stations), b.Limit)
	if kept < len(stations) {
		rank := b.arrivals()
		slices.SortStableFunc(stations, func(x, y station) int { return cmp.Compare(rank[x.MAC], rank[y.MAC]) })
	}
	b.known, b.recent = nil, nil
	if !b.inKernel {
		for _, s := range stations[:kept] {
			b.known = append(b.known, s.MAC)
		}
	}
	return p.forget(stations[kept:])
}

// arrivals ranks addresses: those known at the last look, then those heard of
// since, then those whose news has yet to be read.
func (l *limiter) arrivals() map[MAC]int {
	ranks, all := map[MAC]int{}, slices.Concat(l.known, l.recent)
	for i, mac := range slices.Backward(all) {
		ranks[mac] = i - len(all)
	}
	return ranks
}

func (p *plane) setFull(b *bridge, full bool) error {
	if b.full == full {
		return nil
	}
	var errs []error
	for link := range b.ports {
		errs = append(errs, except(p.kernel.LinkSetLearning(byIndex(link), !full), unix.ENODEV))
	}
	err := errors.Join(errs...)
	if err == nil {
		b.full = full
	}
	return err
}
