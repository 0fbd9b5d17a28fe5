package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A linker makes the kernel's links match the devices on the bus, some at a time.
type linker struct {
	handle   *netlink.Handle
	conn     *rtnl.Conn
	ethtool  *ethtool.Ethtool
	platform nsm.Platform

	want map[string]nsm.Device
	// byVRF and byParent have the names of the wanted devices.
	byVRF, byParent index[string, string]
	vrfs            set[string]
	// ipv6 is set once the router has an IPv6 address or route.
	ipv6 bool

	have inventory
	// A link is set up when it is first placed, so one that an operator then
	// takes down stays down.
	placed map[string]placement
	// faults says why a device could not be set up.
	faults map[string]error
}

const ethernetMTU = 1500

// A lack is a fault that trying again will not mend.
type lack string

const noSuchLink lack = "the kernel has no such interface"

func (l lack) Error() string { return string(l) }

func newLinker(platform nsm.Platform) *linker {
	return &linker{
		platform: platform, want: map[string]nsm.Device{}, byVRF: index[string, string]{}, byParent: index[string, string]{},
		vrfs: set[string]{}, have: newInventory(), placed: map[string]placement{}, faults: map[string]error{},
	}
}

func (p *linker) wish(change nsm.Change[string, nsm.Device]) {
	name, old := change.Key, p.want[change.Key]
	p.byVRF.remove(old.VRF, name)
	p.byParent.remove(old.Parent, name)
	delete(p.vrfs, name)
	delete(p.want, name)
	if change.Deleted {
		return
	}
	device := change.Value
	p.want[name] = device
	p.byVRF.add(device.VRF, name)
	if device.Parent != "" {
		p.byParent.add(device.Parent, name)
	}
	if device.Role == nsm.VRFDevice {
		p.vrfs.add(name)
	}
}

// addDependents adds a VRF's members and a port's VLANs, and theirs in turn.
func (p *linker) addDependents(name string, names set[string]) {
	for member := range p.byVRF[name] {
		if names.add(member); member != name {
			p.addDependents(member, names)
		}
	}
	for vlan := range p.byParent[name] {
		names.add(vlan)
	}
}

// run sets up or gives back the named links. Its error is about those that are not wanted.
func (p *linker) run(names set[string], rulesToo bool) error {
	var devices []nsm.Device
	var failures []error
	for name := range names {
		if device, wanted := p.want[name]; wanted {
			devices = append(devices, device)
		}
		l := p.have.byName[name]
		_, isVRF := p.vrfs[name]
		rulesToo = rulesToo || isVRF || l != nil && l.isVRF()
		delete(p.faults, name)
		failures = append(failures, p.releaseIfUnwanted(name))
	}
	var isolation error
	if rulesToo {
		isolation = p.orderRules()
	}

	// VRFs come before their circuits, and ports before their VLANs.
	slices.SortFunc(devices, func(a, b nsm.Device) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Name, b.Name))
	})
	for _, device := range devices {
		if device.Role == nsm.VRFDevice && isolation != nil {
			p.faults[device.Name] = isolation
		} else if err := p.setUp(device); err != nil {
			p.faults[device.Name] = err
		}
	}
	// A port brings its VLANs up with it, so all are placed before any is raised.
	for _, device := range devices {
		if p.faults[device.Name] == nil {
			p.faults[device.Name] = p.raise(device)
		}
	}
	return errors.Join(append(failures, isolation)...)
}

// orderRules isolates the VRFs while there are any.
func (p *linker) orderRules() error {
	if p.platform.NoVRF != "" {
		return nil
	}
	plan := rtnl.IsolateVRFs
	if len(p.vrfs) == 0 && !p.have.hasOurVRF() {
		plan = rtnl.ReleaseVRFs
	}
	changes, err := plan()
	if err == nil {
		err = cmp.Or(p.conn.Do(changes...)...)
	}
	if err != nil {
		return fmt.Errorf("cannot set the routing rules that isolate VRFs: %w", err)
	}
	return nil
}

func rank(device nsm.Device) int {
	switch {
	case device.Role == nsm.VRFDevice:
		return 0
	case device.Parent == "":
		return 1
	default:
		return 2
	}
}

func (p *linker) releaseIfUnwanted(name string) (err error) {
	l := p.have.byName[name]
	device, wanted := p.want[name]
	_, placed := p.placed[name]
	switch {
	case l == nil:
	case l.created() && (!wanted || !p.isKind(l, device)):
		err = p.delete(l)
	case !wanted && (placed || l.hasOurAddress() || l.hasMemo()):
		err = p.release(l)
	}
	if err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("cannot release %s: %w", name, err)
	}
	if !wanted || p.have.byName[name] == nil {
		delete(p.placed, name)
	}
	return nil
}

// isKind reports whether a link is the VRF or VLAN that the device describes.
func (p *linker) isKind(l *link, device nsm.Device) bool {
	if device.Parent == "" {
		return l.isVRF() == (device.Role == nsm.VRFDevice) && (l.isVRF() || !l.created())
	}
	vlan, isVLAN := l.Link.(*netlink.Vlan)
	parent := p.have.byName[device.Parent]
	return isVLAN && parent != nil && vlan.VlanId == int(device.VLAN) && vlan.ParentIndex == parent.index()
}

func (p *linker) delete(l *link) error {
	// A deleted VRF's links fall into the global table, so they go down first.
	for member := range p.have.members[l.index()] {
		if err := p.shut(member); err != nil && !errors.Is(err, unix.ENODEV) {
			return err
		}
	}
	if err := p.handle.LinkDel(l.Link); err != nil && !errors.Is(err, unix.ENODEV) {
		return err
	}
	p.have.remove(l)
	return nil
}

// release gives back a port as it was found, but one that faced a customer is left down.
func (p *linker) release(l *link) error {
	if l.facesCustomer() {
		if err := p.shut(l); err != nil {
			return err
		}
	}
	if p.have.vrfOf(l) != nil {
		if err := p.move(l, 0); err != nil {
			return err
		}
	}
	return cmp.Or(p.removeAddresses(l, nil), p.adjust(l, nil))
}

func (p *linker) setUp(device nsm.Device) error {
	if err := p.whyNotTake(device); err != nil {
		// It may have been the provider's until now, and accept labelled packets.
		if l := p.have.byName[device.Name]; device.Role == nsm.Circuit && (l.hasOurAddress() || l.hasMemo()) {
			return cmp.Or(p.release(l), err)
		}
		return err
	}
	l, err := p.find(device)
	if err != nil {
		return err
	}
	err = p.place(l, device)
	if err != nil && !errors.As(err, new(refusedMTU)) {
		// Up and outside its VRF, a customer's port would be in the global table.
		return cmp.Or(p.shut(l), p.removeAddresses(l, device.Addresses), err)
	}
	return cmp.Or(p.setAddresses(l, device.Addresses), p.restoreLinkLocal(l, device), err)
}

// find returns the device's link, which it creates if it is of a kind that we make.
func (p *linker) find(device nsm.Device) (*link, error) {
	l, parent := p.have.byName[device.Name], p.have.byName[device.Parent]
	attributes := netlink.NewLinkAttrs()
	attributes.Name = device.Name
	switch {
	case l != nil && p.isKind(l, device):
		return l, nil
	case l != nil:
		return nil, lack(fmt.Sprintf("another device (%s) has this name; remove it or choose another name", l.Type()))
	case device.Role == nsm.VRFDevice && p.platform.NoVRF != "":
		return nil, lack(p.platform.NoVRF)
	case device.Role == nsm.VRFDevice:
		return p.create(&netlink.Vrf{LinkAttrs: attributes, Table: p.have.freeTable(device.Name)})
	case device.Parent == "":
		return nil, noSuchLink
	case parent == nil:
		return nil, lack("the kernel has no interface " + device.Parent + ", its parent")
	}
	attributes.ParentIndex = parent.index()
	if p.want[device.Parent].MTU == 0 { // It must not inherit what another service needs.
		attributes.MTU = min(parent.Attrs().MTU, ethernetMTU)
	}
	l, err := p.create(&netlink.Vlan{LinkAttrs: attributes, VlanId: int(device.VLAN)})
	if errors.Is(err, unix.EOPNOTSUPP) {
		err = lack("this kernel lacks the module 8021q, or " + device.Parent + " cannot carry VLANs")
	}
	return l, err
}

func (p *linker) create(attributes netlink.Link) (*link, error) {
	if err := p.handle.LinkAdd(attributes); err != nil {
		return nil, fmt.Errorf("cannot create the device: %w", err)
	}
	if err := p.handle.LinkSetAlias(attributes, ownAlias); err != nil {
		return nil, fmt.Errorf("cannot mark the device: %w", err)
	}
	if err := p.readName(attributes.Attrs().Name); err != nil {
		return nil, err
	}
	if l := p.have.byName[attributes.Attrs().Name]; l != nil {
		return l, nil
	}
	return nil, errors.New("the device has just been removed")
}

// setAddresses adds before it removes: with a link's last address, Linux would
// delete the routes that others have over it.
func (p *linker) setAddresses(l *link, addresses []netip.Prefix) error {
	var lacking error
	for _, address := range addresses {
		if l.hasAddress(address) {
			continue
		}
		changes := []rtnl.Request{rtnl.AddAddress(l.index(), address)}
		if address.Addr().Is6() {
			if lacking = l.whyNoIPv6(); lacking != nil {
				continue
			}
			// A link has an IPv6 address once, whatever its prefix length.
			if i := slices.IndexFunc(l.addresses, func(a rtnl.Address) bool { return a.Prefix.Addr() == address.Addr() }); i >= 0 {
				changes = slices.Insert(changes, 0, rtnl.DeleteAddress(l.index(), l.addresses[i].Prefix))
			}
		}
		if err := cmp.Or(p.conn.Do(changes...)...); err != nil {
			return fmt.Errorf("cannot add address %s: %w", address, err)
		}
	}
	return cmp.Or(p.removeAddresses(l, addresses), lacking)
}

// removeAddresses removes those that we added and that are not to be kept.
func (p *linker) removeAddresses(l *link, keep []netip.Prefix) error {
	for _, address := range l.addresses {
		if !address.Ours || slices.Contains(keep, address.Prefix) {
			continue
		}
		changes := []rtnl.Request{rtnl.DeleteAddress(l.index(), address.Prefix)}
		if addr := address.Prefix.Addr(); addr.Is6() {
			changes = append(changes, rtnl.DeleteConnected(localRoute(p.have.tableOf(l), l.index(), addr)))
		}
		if err := cmp.Or(p.conn.Do(changes...)...); err != nil {
			return fmt.Errorf("cannot remove address %s: %w", address.Prefix, err)
		}
	}
	return nil
}
