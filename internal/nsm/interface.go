package nsm

import (
	"net/netip"
	"slices"
)

// An Interface is a configured link as the kernel has it now.
type Interface struct {
	Name  string
	Index int // zero while absent; a new value means that it was made anew
	// Up means that the link is in its VRF, is set up and has carrier.
	Up bool
	// Reason says why it is not up.
	Reason string
	// Loopback is set on lo, dummy devices and VRF devices.
	Loopback bool
	MTU      int
	MAC      [6]byte
	// Speed is in Mbit/s, and zero if it is unknown.
	Speed uint32
	// Addresses has the IPv4 ones of global scope, with their prefix lengths: first
	// the configured ones in their order, then any that others added.
	Addresses []netip.Prefix
	// Addresses6 is the same for IPv6, without those that are still tentative.
	Addresses6 []netip.Prefix
	// LinkLocal is the IPv6 address to speak from on the link, once it has a usable one.
	// Like every gateway on the bus, it has no zone.
	LinkLocal netip.Addr
}

// AddressesLike returns Addresses or Addresses6, whichever are of an address's family.
func (i Interface) AddressesLike(addr netip.Addr) []netip.Prefix {
	if addr.Is6() {
		return i.Addresses6
	}
	return i.Addresses
}

// Equal reports whether nothing differs.
func (i Interface) Equal(other Interface) bool {
	return i.Name == other.Name && i.Index == other.Index && i.Up == other.Up && i.Reason == other.Reason &&
		i.Loopback == other.Loopback && i.MTU == other.MTU && i.MAC == other.MAC && i.Speed == other.Speed &&
		i.LinkLocal == other.LinkLocal && slices.Equal(i.Addresses, other.Addresses) && slices.Equal(i.Addresses6, other.Addresses6)
}

// A Role is what a link is for. It decides who may be heard on the link.
type Role uint8

// The roles of links.
const (
	// Provider links are in the global table and accept labelled packets.
	Provider Role = iota
	// VRFDevice is the Linux device that stands for a VRF.
	VRFDevice
	// Circuit links face a customer, in that customer's VRF.
	Circuit
	// Trunk ports are named only for their VLANs or Ethernet circuits, and accept no labels.
	// One that carries a circuit is in a VRF without routes.
	Trunk
)

// A Device is how one link should be set up. Ports are awaited; VRF devices and
// VLAN sub-interfaces are created.
type Device struct {
	Name      string
	Role      Role
	VRF       string // of a circuit; a VRF device's own name
	Parent    string // of a VLAN sub-interface
	VLAN      uint16
	MTU       int // zero leaves it alone
	Addresses []netip.Prefix
	// LeastMTU is what the port's VLANs and Ethernet circuits need.
	LeastMTU int
	// Ethernet is set on a port with Ethernet circuits.
	Ethernet bool
}

// Equal reports whether nothing differs.
func (d Device) Equal(other Device) bool {
	return d.Name == other.Name && d.Role == other.Role && d.VRF == other.VRF && d.Parent == other.Parent && d.VLAN == other.VLAN &&
		d.MTU == other.MTU && d.LeastMTU == other.LeastMTU && d.Ethernet == other.Ethernet && slices.Equal(d.Addresses, other.Addresses)
}
