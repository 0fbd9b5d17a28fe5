package vrf

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	loopback = "lo"
	// trunkVRF holds the ports that only carry customers' VLANs.
	trunkVRF = "selvedge-trunk"
)

// devices lists by name the links that the tables need.
func devices(tables map[string]Config, extras Extras) map[string]nsm.Device {
	// A packet under explicit null comes in again by lo, with its VPN label.
	all := map[string]nsm.Device{loopback: {Name: loopback, Role: nsm.Provider}}
	for vrf, c := range tables {
		role := nsm.Provider
		if vrf != nsm.Global {
			role = nsm.Circuit
			all[vrf] = vrfDevice(vrf, extras.ShamEndpoints[vrf])
		}
		for name, i := range c.Interfaces {
			all[name] = nsm.Device{Name: name, Role: role, VRF: vrf, Parent: i.Parent, VLAN: i.VLAN, MTU: int(i.MTU), Addresses: i.Addresses}
		}
	}
	for name, port := range trunks(all) {
		all[name] = port
		if port.VRF == trunkVRF {
			all[trunkVRF] = vrfDevice(trunkVRF, nil)
		}
	}
	for name, mtu := range extras.Ports {
		port, known := all[name]
		if !known {
			port = nsm.Device{Name: name, Role: nsm.Trunk}
		}
		port.FrameMTU = mtu
		all[name] = port
	}
	return all
}

func vrfDevice(name string, hosts []netip.Addr) nsm.Device {
	device := nsm.Device{Name: name, Role: nsm.VRFDevice, VRF: name}
	for _, host := range hosts {
		device.Addresses = append(device.Addresses, hostPrefix(host))
	}
	return device
}

func hostPrefix(host netip.Addr) netip.Prefix { return netip.PrefixFrom(host, host.BitLen()) }

// trunks describes the ports that are named only as parents. They are not the
// provider's interfaces, even if all their VLANs are.
func trunks(declared map[string]nsm.Device) map[string]nsm.Device {
	ports := map[string]nsm.Device{}
	for _, child := range declared {
		if _, isDeclared := declared[child.Parent]; isDeclared || child.Parent == "" {
			continue
		}
		port := ports[child.Parent]
		port.Name, port.Role = child.Parent, nsm.Trunk
		if child.Role == nsm.Circuit {
			port.VRF = trunkVRF
		}
		ports[child.Parent] = port
	}
	return ports
}

// publish replaces the devices on the bus. A circuit never names a VRF that is
// not there, in whatever state a reader finds the topic.
func publish(topic *nsm.Topic[string, nsm.Device], wanted map[string]nsm.Device) {
	for _, vrfs := range []bool{true, false} {
		for name, device := range wanted {
			if (device.Role == nsm.VRFDevice) == vrfs {
				topic.Set(name, device)
			}
		}
	}
	present := topic.Snapshot()
	for _, vrfs := range []bool{false, true} {
		for name, device := range present {
			if _, keep := wanted[name]; !keep && (device.Role == nsm.VRFDevice) == vrfs {
				topic.Delete(name)
			}
		}
	}
}
