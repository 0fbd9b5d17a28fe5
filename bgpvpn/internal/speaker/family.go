package speaker

import (
	"net/netip"
	"strings"

	api "github.com/osrg/gobgp/v3/api"
)

// Families is a set of address families: of VPN routes in the core, and of plain ones towards a CE.
type Families uint8

// The families.
const (
	IPv4 Families = 1 << iota
	IPv6
	AllFamilies = IPv4 | IPv6
)

// FamilyOf is the family of an address.
func FamilyOf(address netip.Addr) Families {
	if address.Is4() {
		return IPv4
	}
	return IPv6
}

// Covers reports whether a prefix is of one of the families.
func (f Families) Covers(prefix netip.Prefix) bool { return f&FamilyOf(prefix.Addr()) != 0 }

// String names them as families of VPN routes.
func (f Families) String() string {
	var names []string
	if f&IPv4 != 0 {
		names = append(names, "VPNv4")
	}
	if f&IPv6 != 0 {
		names = append(names, "VPNv6")
	}
	return strings.Join(names, " or ")
}

var vpnFamilies = map[Families]*api.Family{
	IPv4: {Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_MPLS_VPN},
	IPv6: {Afi: api.Family_AFI_IP6, Safi: api.Family_SAFI_MPLS_VPN},
}

func (n NLRI) family() *api.Family { return vpnFamilies[FamilyOf(n.Prefix.Addr())] }

// vpnFamily is empty for a family that is not a VPN's.
func vpnFamily(of *api.Family) Families {
	for f, known := range vpnFamilies {
		if of.GetAfi() == known.GetAfi() && of.GetSafi() == known.GetSafi() {
			return f
		}
	}
	return 0
}
