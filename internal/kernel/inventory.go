package kernel

import (
	"cmp"
	"errors"
	"hash/crc32"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
)

// ownAlias marks the devices that we created, and so may delete.
const ownAlias = "selvedge"

// A link is one of the kernel's, with its addresses.
type link struct {
	netlink.Link
	addresses []rtnl.Address
}

func (l *link) index() int    { return l.Attrs().Index }
func (l *link) created() bool { return l.Attrs().Alias == ownAlias }
func (l *link) adminUp() bool { return l.Attrs().RawFlags&unix.IFF_UP != 0 }
func (l *link) loopback() bool {
	return l.Attrs().RawFlags&unix.IFF_LOOPBACK != 0 || l.Type() == "dummy" || l.isVRF()
}
func (l *link) isVRF() bool { return l.table() != 0 }

func (l *link) hasCarrier() bool {
	const running = unix.IFF_RUNNING | unix.IFF_LOWER_UP
	return l.Attrs().RawFlags&running == running
}

// table is a VRF device's routing table, and zero for any other link.
func (l *link) table() uint32 {
	if vrf, ok := l.Link.(*netlink.Vrf); ok {
		return vrf.Table
	}
	return 0
}

func (l *link) vlan() (tag uint16, isVLAN bool) {
	if vlan, ok := l.Link.(*netlink.Vlan); ok {
		return uint16(vlan.VlanId), true
	}
	return 0, false
}

func (l *link) hasAddress(prefix netip.Prefix) bool {
	return slices.ContainsFunc(l.addresses, func(a rtnl.Address) bool { return a.Prefix == prefix })
}

func (l *link) hasOurAddress() bool {
	return slices.ContainsFunc(l.addresses, func(a rtnl.Address) bool { return a.Ours })
}

// An inventory is the kernel's links as last read.
type inventory struct {
	byName  map[string]*link
	byIndex map[int]*link
	members index[int, *link] // by their master's index
	tables  index[uint32, *link]
}

func newInventory() inventory {
	return inventory{map[string]*link{}, map[int]*link{}, index[int, *link]{}, index[uint32, *link]{}}
}

func (p *linker) readAll() error {
	links, err := p.handle.LinkList()
	for attempt := 1; errors.Is(err, netlink.ErrDumpInterrupted) && attempt < rtnl.DumpAttempts; attempt++ {
		links, err = p.handle.LinkList()
	}
	if err != nil {
		return err
	}
	addresses, err := p.conn.Addresses(0)
	if err != nil {
		return err
	}
	p.have = newInventory()
	for _, l := range links {
		p.have.add(l)
	}
	for _, address := range addresses {
		if l := p.have.byIndex[address.Link]; l != nil {
			l.addresses = append(l.addresses, address)
		}
	}
	return nil
}

// readIndex reads one link again, and adds the names that it had and has.
func (p *linker) readIndex(index int, names set[string]) error {
	old := p.have.byIndex[index]
	found, err := p.handle.LinkByIndex(index)
	if err = p.replace(old, found, err); err != nil {
		return err
	}
	for _, l := range []*link{old, p.have.byIndex[index]} {
		if l != nil {
			names.add(l.Attrs().Name)
		}
	}
	return nil
}

func (p *linker) readName(name string) error {
	found, err := p.handle.LinkByName(name)
	return p.replace(p.have.byName[name], found, err)
}

// replace takes the outcome of asking for a link.
func (p *linker) replace(old *link, found netlink.Link, err error) error {
	var addresses []rtnl.Address
	if err == nil {
		addresses, err = p.conn.Addresses(found.Attrs().Index)
	}
	if err != nil && !errors.As(err, new(netlink.LinkNotFoundError)) && !errors.Is(err, unix.ENODEV) {
		return err
	}
	if p.have.remove(old); err == nil {
		p.have.add(found).addresses = addresses
	}
	return nil
}

func (v inventory) add(attributes netlink.Link) *link {
	l := &link{Link: attributes}
	v.remove(v.byName[l.Attrs().Name])
	v.remove(v.byIndex[l.index()])
	v.byName[l.Attrs().Name], v.byIndex[l.index()] = l, l
	if master := l.Attrs().MasterIndex; master != 0 {
		v.members.add(master, l)
	}
	if l.isVRF() {
		v.tables.add(l.table(), l)
	}
	return l
}

// remove forgets a link, which may be nil.
func (v inventory) remove(l *link) {
	if l == nil {
		return
	}
	delete(v.byName, l.Attrs().Name)
	delete(v.byIndex, l.index())
	v.members.remove(l.Attrs().MasterIndex, l)
	v.tables.remove(l.table(), l)
}

func (v inventory) hasOurVRF() bool {
	for _, vrfs := range v.tables {
		for l := range vrfs {
			if l.created() {
				return true
			}
		}
	}
	return false
}

// vrfOf returns the VRF device that a link is in, if any.
func (v inventory) vrfOf(l *link) *link {
	if master := v.byIndex[l.Attrs().MasterIndex]; master != nil && master.isVRF() {
		return master
	}
	return nil
}

// tableOf returns the routing table that a link is in.
func (v inventory) tableOf(l *link) uint32 {
	return cmp.Or(cmp.Or(v.vrfOf(l), l).table(), unix.RT_TABLE_MAIN)
}

// freeTable chooses a six-digit routing table for a new VRF. It follows from
// the name, so a VRF does not inherit what another left in a table just freed.
func (v inventory) freeTable(name string) uint32 {
	const first, count = 100_000, 900_000
	for n := crc32.ChecksumIEEE([]byte(name)); ; n++ {
		if table := first + n%count; v.tables[table] == nil {
			return table
		}
	}
}
