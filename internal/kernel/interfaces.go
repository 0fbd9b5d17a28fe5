package kernel

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/safchain/ethtool"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A Link is a configured device and its state.
type Link struct {
	Device nsm.Device
	State  nsm.Interface
	// Table is the routing table of a VRF device.
	Table uint32
	// Duplicates are its IPv6 addresses that another node on the link has, and so are not in use.
	Duplicates []netip.Addr

	footing footing
	// hasIPv6 is set on a VRF device on which IPv6 is not switched off.
	hasIPv6 bool
}

// A footing is what a VRF's members, or a port's VLANs, depend on.
type footing struct {
	index, master     int
	up, carrier, used bool
	fault             string
}

func (p *linker) describe(device nsm.Device) Link {
	described := Link{Device: device, footing: p.footingOf(device.Name), State: nsm.Interface{Name: device.Name, Reason: p.whyDown(device)}}
	state, l := &described.State, p.have.byName[device.Name]
	if l == nil || !p.isKind(l, device) {
		return described
	}
	if described.Table = l.table(); l.isVRF() {
		off, err := l.get(settingNoIPv6)
		described.hasIPv6 = err == nil && off == 0
	}
	state.Index, state.MTU, state.Loopback, state.Up = l.index(), l.Attrs().MTU, l.loopback(), state.Reason == ""
	copy(state.MAC[:], l.Attrs().HardwareAddr)
	if state.Up && !state.Loopback {
		state.Speed = p.speed(device.Name)
	}
	for _, address := range l.addressesInOrder(device.Addresses) {
		switch {
		case address.Duplicate:
			described.Duplicates = append(described.Duplicates, address.Prefix.Addr())
		case address.Tentative:
		case address.LinkLocal():
			state.LinkLocal = cmp.Or(state.LinkLocal, address.Prefix.Addr())
		case address.Prefix.Addr().Is6():
			state.Addresses6 = append(state.Addresses6, address.Prefix)
		default:
			state.Addresses = append(state.Addresses, address.Prefix)
		}
	}
	return described
}

// addressesInOrder puts the configured ones first.
func (l *link) addressesInOrder(configured []netip.Prefix) []rtnl.Address {
	rank := func(a rtnl.Address) uint { return uint(slices.Index(configured, a.Prefix)) } // The others' -1 wraps round.
	return slices.SortedStableFunc(slices.Values(l.addresses), func(a, b rtnl.Address) int { return cmp.Compare(rank(a), rank(b)) })
}

// speed is in Mbit/s, and zero if the driver does not say.
func (p *linker) speed(name string) uint32 {
	speed, err := p.ethtool.CmdGet(new(ethtool.EthtoolCmd), name)
	if err != nil || speed == math.MaxUint32 || speed == math.MaxUint16 {
		return 0
	}
	return speed
}

func (p *linker) whyDown(device nsm.Device) string {
	l, parent, vrf := p.have.byName[device.Name], p.have.byName[device.Parent], p.have.byName[device.VRF]
	switch {
	case p.faults[device.Name] != nil:
		return p.faults[device.Name].Error()
	case l == nil || p.placed[device.Name].index != l.index() || !p.isKind(l, device):
		return "the device has just been removed or replaced"
	case device.Role != nsm.VRFDevice && p.have.vrfOf(l) != vrf:
		return "the device has just been moved to another VRF"
	case parent != nil && !parent.adminUp():
		return takenDown(device.Parent)
	case !l.adminUp():
		return takenDown(device.Name)
	case vrf != nil && !vrf.adminUp():
		return takenDown(device.VRF)
	case !l.hasCarrier():
		return "no carrier"
	}
	return ""
}

// speaksIPv6 reports whether neighbors can reach the link by IPv6.
func (l Link) speaksIPv6() bool { return l.State.Up && l.State.LinkLocal.IsValid() }

func takenDown(name string) string {
	return fmt.Sprintf("%s was taken down; restore it with: ip link set dev %s up", name, name)
}

func (r *Reconciler) publishLink(l Link) {
	publish(&r.bus.Links, l.State)
	if table := r.tables[l.Device.VRF]; table != nil {
		publish(&table.Interfaces, l.State)
	}
}

// unlist takes a link out of the table that it was in.
func (r *Reconciler) unlist(l Link) {
	if table := r.tables[l.Device.VRF]; table != nil {
		table.Interfaces.Delete(l.Device.Name)
	}
}

func publish(topic *nsm.Topic[string, nsm.Interface], state nsm.Interface) {
	if old, ok := topic.Get(state.Name); !ok || !old.Equal(state) {
		topic.Set(state.Name, state)
	}
}
