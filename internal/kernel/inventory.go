package kernel

import (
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

func (l *link) hasAddress(prefix netip.Prefix) bool {
	return slices.ContainsFunc(l.addresses, func(a rtnl.Address) bool { return a.Prefix == prefix })
}

func (l *link) hasOurAddress() bool {
	return slices.ContainsFunc(l.addresses, func(a rtnl.Address) bool { return a.Ours })
}

// An inventory is the kernel's links at one moment.
type inventory struct {
	byName  map[string]*link
	byIndex map[int]*link
	tables  map[uint32]bool
}

func readInventory(handle *netlink.Handle) (inventory, error) {
	links, err := handle.LinkList()
	for attempt := 1; errors.Is(err, netlink.ErrDumpInterrupted) && attempt < rtnl.DumpAttempts; attempt++ {
		links, err = handle.LinkList()
	}
	if err != nil {
		return inventory{}, err
	}
	found := inventory{byName: map[string]*link{}, byIndex: map[int]*link{}, tables: map[uint32]bool{}}
	for _, l := range links {
		found.add(l)
	}
	addresses, err := rtnl.Addresses()
	for _, address := range addresses {
		if l := found.byIndex[address.Link]; l != nil {
			l.addresses = append(l.addresses, address)
		}
	}
	return found, err
}

func (v inventory) add(attributes netlink.Link) *link {
	l := &link{Link: attributes}
	v.byName[l.Attrs().Name], v.byIndex[l.index()], v.tables[l.table()] = l, l, true
	return l
}

// vrfOf returns the VRF device that a link is in, if any.
func (v inventory) vrfOf(l *link) *link {
	if master := v.byIndex[l.Attrs().MasterIndex]; master != nil && master.isVRF() {
		return master
	}
	return nil
}

// freeTable chooses a six-digit routing table for a new VRF. It follows from
// the name, so a VRF does not inherit what another left in a table just freed.
func (v inventory) freeTable(name string) uint32 {
	const first, count = 100_000, 900_000
	for n := crc32.ChecksumIEEE([]byte(name)); ; n++ {
		if table := first + n%count; !v.tables[table] {
			return table
		}
	}
}
