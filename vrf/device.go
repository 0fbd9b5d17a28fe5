package vrf

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	loopback = "lo"
	// trunkVRF holds the ports that only carry customers' VLANs and Ethernet circuits.
	trunkVRF = "selvedge-trunk"
)

// A layout works out the devices from what tables and services ask for, a change at a time.
type layout struct {
	hasVRFs bool // the kernel has
	// declared has the devices that the tables name, and owned their names by table.
	declared map[string]nsm.Device
	owned    map[string][]string
	// circuits has each Ethernet service's ports, with the MTUs that it needs.
	circuits map[string]map[string]int
	loads    map[string]*load
	trunks   map[string]bool // the ports in trunkVRF
	touched  map[string]bool
}

// A load is what a port carries.
type load struct {
	providerVLANs, customerVLANs, services int
	// mtus counts the VLANs and services by the MTU that they need.
	mtus map[int]int
}

func newLayout(platform nsm.Platform) *layout {
	return &layout{
		hasVRFs: platform.NoVRF == "", declared: map[string]nsm.Device{}, owned: map[string][]string{},
		circuits: map[string]map[string]int{}, loads: map[string]*load{}, trunks: map[string]bool{}, touched: map[string]bool{loopback: true},
	}
}

// change returns the devices that may differ afterwards. Everything old goes
// first, as a name may move from one table to another.
func (y *layout) change(c Change) (changes []nsm.Change[string, nsm.Device]) {
	for vrf := range c.Tables {
		for _, name := range y.owned[vrf] {
			y.count(y.declared[name], -1)
			delete(y.declared, name)
		}
		delete(y.owned, vrf)
	}
	for vrf, t := range c.Tables {
		for _, device := range t.devices(vrf) {
			y.declared[device.Name], y.owned[vrf] = device, append(y.owned[vrf], device.Name)
			y.count(device, +1)
		}
	}
	for service, ports := range c.Ports {
		for port, mtu := range y.circuits[service] {
			y.carry(port, mtu, -1).services--
		}
		for port, mtu := range ports {
			y.carry(port, mtu, +1).services++
		}
		if y.circuits[service] = ports; len(ports) == 0 {
			delete(y.circuits, service)
		}
	}
	for name := range y.touched {
		if l := y.loads[name]; l != nil && len(l.mtus) == 0 {
			delete(y.loads, name)
		}
		device, wanted := y.device(name)
		if delete(y.trunks, name); device.VRF == trunkVRF {
			y.trunks[name] = true
		}
		changes = append(changes, nsm.Change[string, nsm.Device]{Key: name, Value: device, Deleted: !wanted})
	}
	y.touched = map[string]bool{}
	return append(changes, nsm.Change[string, nsm.Device]{Key: trunkVRF, Value: vrfDevice(trunkVRF, nil), Deleted: len(y.trunks) == 0})
}

func (t *Table) devices(vrf string) (all []nsm.Device) {
	if t == nil {
		return nil
	}
	role := nsm.Provider
	if vrf != nsm.Global {
		role, all = nsm.Circuit, append(all, vrfDevice(vrf, t.ShamEndpoints))
	}
	for name, i := range t.Interfaces {
		all = append(all, nsm.Device{Name: name, Role: role, VRF: vrf, Parent: i.Parent, VLAN: i.VLAN, MTU: int(i.MTU), Addresses: i.Addresses})
	}
	return all
}

// count notes that a declared device comes (+1) or goes (-1).
func (y *layout) count(device nsm.Device, by int) {
	y.touched[device.Name] = true
	switch {
	case device.Parent == "":
	case device.Role == nsm.Circuit:
		y.carry(device.Parent, device.MTU, by).customerVLANs += by
	default:
		y.carry(device.Parent, device.MTU, by).providerVLANs += by
	}
}

func (y *layout) carry(port string, mtu, by int) *load {
	l := y.loads[port]
	if l == nil {
		l = &load{mtus: map[int]int{}}
		y.loads[port] = l
	}
	if l.mtus[mtu] += by; l.mtus[mtu] == 0 {
		delete(l.mtus, mtu)
	}
	y.touched[port] = true
	return l
}

func (y *layout) device(name string) (device nsm.Device, wanted bool) {
	device, wanted = y.declared[name]
	if !wanted && name == loopback {
		// A packet under explicit null comes in again by lo, with its VPN label.
		device, wanted = nsm.Device{Name: loopback, Role: nsm.Provider}, true
	}
	l := y.loads[name]
	if l == nil {
		return device, wanted
	}
	if !wanted {
		// It is not the provider's interface, even if all its VLANs are.
		if device = (nsm.Device{Name: name, Role: nsm.Trunk}); y.isolates(l) {
			device.VRF = trunkVRF
		}
	}
	device.Ethernet = l.services > 0
	for mtu := range l.mtus {
		device.LeastMTU = max(device.LeastMTU, mtu)
	}
	return device, true
}

// isolates says whether a port that no table names belongs in trunkVRF. To move
// it interrupts all that it carries, so one with Ethernet circuits is there before
// a customer's VLAN comes, and stays out if the kernel has no VRFs.
func (y *layout) isolates(l *load) bool {
	if l.services > 0 && !y.hasVRFs {
		return false
	}
	return l.customerVLANs > 0 || l.providerVLANs == 0
}

func vrfDevice(name string, hosts []netip.Addr) nsm.Device {
	device := nsm.Device{Name: name, Role: nsm.VRFDevice, VRF: name}
	for _, host := range hosts {
		device.Addresses = append(device.Addresses, hostPrefix(host))
	}
	return device
}

func hostPrefix(host netip.Addr) netip.Prefix { return netip.PrefixFrom(host, host.BitLen()) }
