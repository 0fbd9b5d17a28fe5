package ospf

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// shamMTU leaves room for labels on a core whose MTU was never raised.
const shamMTU = 1400

// shamName cannot be the name of a Linux device.
func shamName(remote netip.Addr) string { return "sham:" + remote.String() }

func (i *iface) sham() bool { return i.config.remote.IsValid() }

func (a *area) shamSettings(remote netip.Addr, c LinkConfig) interfaceSettings {
	c.Cost = cmp.Or(c.Cost, a.in.ShamLinkCost, 1)
	return interfaceSettings{
		InterfaceConfig: InterfaceConfig{LinkConfig: c, Network: pointToPoint, MTUIgnore: true},
		auth:            a.in.authenticator(c.Authentication, a.id), remote: remote,
	}
}

func (in *instance) refreshShamLinks() {
	for i := range in.interfaces() {
		if i.sham() {
			i.refresh()
		}
	}
}

// findShamLink puts a sham link on the VRF device, which is where a label
// delivers its packets.
func (i *iface) findShamLink() (link, string) {
	vrf, local, remote := i.in.key.VRF, hostRoute(i.in.ShamEndpoint), hostRoute(i.config.remote)
	device, _ := i.in.table.Interfaces.Get(vrf)
	// RFC 4577 §4.2.7.1: without a BGP route the far end is unreachable.
	route, routed := i.in.table.RIB.Selected.Get(remote)
	switch {
	case !device.Up:
		return link{}, fmt.Sprintf("VRF %s is down: %s", vrf, cmp.Or(device.Reason, "the kernel has not reported it yet"))
	case !slices.Contains(device.AddressesLike(local.Addr()), local):
		return link{}, fmt.Sprintf("the VRF device does not have the endpoint %s yet", local)
	case !routed && i.presumesRoute():
	case !routed:
		return link{}, fmt.Sprintf("there is no BGP route to %s", remote)
	case route.Source == nsm.CESource:
		return link{}, fmt.Sprintf("the route to %s is from a customer, and only a VPN route will do", remote)
	case route.Source.Protocol != nsm.BGP:
		return link{}, fmt.Sprintf("the route to %s is %s, and only a BGP route will do", remote, route.Source.Protocol)
	}
	return link{attachment: attachment{device: vrf, index: device.Index, address: local}, linkMTU: shamMTU}, ""
}

// hiddenPrefixes returns the sham endpoints, which OSPF must not advertise (RFC
// 4577 §4.2.7.1), and whatever else is on the VRF device.
func (in *instance) hiddenPrefixes() map[netip.Prefix]bool {
	hidden := map[netip.Prefix]bool{}
	maps.Copy(hidden, in.endpoints)
	device, _ := in.table.Interfaces.Get(in.key.VRF)
	for _, address := range slices.Concat(device.Addresses, device.Addresses6) {
		hidden[address.Masked()] = true
	}
	return hidden
}
