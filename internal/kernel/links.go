package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A linkPass makes the kernel's links match the devices on the bus, once.
type linkPass struct {
	handle   *netlink.Handle
	conn     *rtnl.Conn
	platform nsm.Platform
	want     map[string]nsm.Device
	// placed outlives the pass. A link is set up when it is first placed, so
	// one that an operator then takes down stays down.
	placed map[string]placement

	have inventory
	// leastMTU is by port: Linux refuses a VLAN an MTU above its port's.
	leastMTU map[string]int
	// faults says why a device could not be set up.
	faults map[string]error
	// failures are those that belong to no wanted device.
	failures []error
}

const ethernetMTU = 1500

// A lack is a fault that trying again will not mend.
type lack string

func (l lack) Error() string { return string(l) }

// run leaves in p.have what the kernel has afterwards.
func (p *linkPass) run() (err error) {
	p.faults, p.leastMTU = map[string]error{}, map[string]int{}
	for _, device := range p.want {
		p.leastMTU[device.Parent] = max(p.leastMTU[device.Parent], device.MTU)
		p.leastMTU[device.Name] = max(p.leastMTU[device.Name], device.FrameMTU)
	}
	if p.have, err = readInventory(p.handle); err != nil {
		return err
	}
	p.releaseUnwanted()

	// VRFs come before their circuits, and ports before their VLANs.
	devices := slices.SortedFunc(maps.Values(p.want), func(a, b nsm.Device) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Name, b.Name))
	})
	var isolation error
	if len(devices) > 0 && devices[0].Role == nsm.VRFDevice && p.platform.NoVRF == "" {
		isolation = p.isolateVRFs()
	}
	for _, device := range devices {
		if device.Role == nsm.VRFDevice && isolation != nil {
			p.faults[device.Name] = fmt.Errorf("cannot set the routing rules that isolate VRFs: %w", isolation)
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
	p.have, err = readInventory(p.handle)
	return err
}

func (p *linkPass) isolateVRFs() error {
	changes, err := rtnl.IsolateVRFs()
	if err != nil {
		return err
	}
	return cmp.Or(p.conn.Do(changes...)...)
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

func (p *linkPass) releaseUnwanted() {
	for name, l := range p.have.byName {
		device, wanted := p.want[name]
		_, placed := p.placed[name]
		var err error
		switch {
		case l.created() && (!wanted || !p.isKind(l, device)):
			err = p.delete(l)
		case !wanted && (placed || l.hasOurAddress()):
			err = p.release(l)
		}
		if err != nil && !errors.Is(err, unix.ENODEV) {
			p.failures = append(p.failures, fmt.Errorf("cannot release %s: %w", name, err))
		} else if !wanted {
			delete(p.placed, name)
		}
	}
	maps.DeleteFunc(p.placed, func(name string, _ placement) bool { return p.have.byName[name] == nil })
}

// isKind reports whether a link is the VRF or VLAN that the device describes.
func (p *linkPass) isKind(l *link, device nsm.Device) bool {
	if device.Parent == "" {
		return l.isVRF() == (device.Role == nsm.VRFDevice) && (l.isVRF() || !l.created())
	}
	vlan, isVLAN := l.Link.(*netlink.Vlan)
	parent := p.have.byName[device.Parent]
	return isVLAN && parent != nil && vlan.VlanId == int(device.VLAN) && vlan.ParentIndex == parent.index()
}

func (p *linkPass) delete(l *link) error {
	// A deleted VRF's links fall into the global table, so they go down first.
	for _, member := range p.have.byName {
		if member.Attrs().MasterIndex == l.index() {
			if err := p.shut(member); err != nil && !errors.Is(err, unix.ENODEV) {
				return err
			}
		}
	}
	if err := p.handle.LinkDel(l.Link); err != nil {
		return err
	}
	delete(p.have.byName, l.Attrs().Name)
	return nil
}

// release gives back a port. One that faced a customer is left down.
func (p *linkPass) release(l *link) error {
	if p.placed[l.Attrs().Name].promiscuous {
		if err := cmp.Or(p.shut(l), p.handle.SetPromiscOff(l.Link)); err != nil {
			return err
		}
	}
	if p.have.vrfOf(l) != nil {
		if err := p.move(l, 0); err != nil {
			return err
		}
	}
	return cmp.Or(sysctls{mplsInput(l.Attrs().Name): "0"}.apply(), p.removeAddresses(l, nil))
}

func (p *linkPass) setUp(device nsm.Device) error {
	if err := p.whyNotTake(device); err != nil {
		return err
	}
	l, err := p.find(device)
	if err != nil {
		return err
	}
	if err := p.place(l, device); err != nil {
		// Up and outside its VRF, a customer's port would be in the global table.
		return cmp.Or(p.shut(l), p.removeAddresses(l, device.Addresses), err)
	}
	if err := p.setAddresses(l, device.Addresses); err != nil {
		return err
	}
	if mtu := cmp.Or(device.MTU, max(l.Attrs().MTU, p.leastMTU[device.Name])); mtu != l.Attrs().MTU {
		if err := p.handle.LinkSetMTU(l.Link, mtu); err != nil {
			return fmt.Errorf("the device refuses MTU %d: %w", mtu, err)
		}
	}
	return nil
}

// find returns the device's link, which it creates if it is of a kind that we make.
func (p *linkPass) find(device nsm.Device) (*link, error) {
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
		return nil, lack("the kernel has no such interface")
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

func (p *linkPass) create(attributes netlink.Link) (*link, error) {
	if err := p.handle.LinkAdd(attributes); err != nil {
		return nil, fmt.Errorf("cannot create the device: %w", err)
	}
	if err := p.handle.LinkSetAlias(attributes, ownAlias); err != nil {
		return nil, fmt.Errorf("cannot mark the device: %w", err)
	}
	return p.have.add(attributes), nil
}

// setAddresses adds before it removes: with a link's last address, Linux would
// delete the routes that others have over it.
func (p *linkPass) setAddresses(l *link, addresses []netip.Prefix) error {
	for _, address := range addresses {
		if l.hasAddress(address) {
			continue
		}
		if err := p.conn.Do(rtnl.AddAddress(l.index(), address))[0]; err != nil {
			return fmt.Errorf("cannot add address %s: %w", address, err)
		}
	}
	return p.removeAddresses(l, addresses)
}

// removeAddresses removes those that we added and that are not to be kept.
func (p *linkPass) removeAddresses(l *link, keep []netip.Prefix) error {
	for _, address := range l.addresses {
		if !address.Ours || slices.Contains(keep, address.Prefix) {
			continue
		}
		if err := p.conn.Do(rtnl.DeleteAddress(l.index(), address.Prefix))[0]; err != nil {
			return fmt.Errorf("cannot remove address %s: %w", address.Prefix, err)
		}
	}
	return nil
}
