package ldp

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A family is a version of IP.
type family uint8

const (
	ipv4 family = iota
	ipv6
)

var families = [...]family{ipv4, ipv6}

type familySet [len(families)]bool

func familyIf(isIPv6 bool) family {
	if isIPv6 {
		return ipv6
	}
	return ipv4
}

func familyOf(address netip.Addr) family { return familyIf(address.Is6()) }

func (f family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

// key is its name in the configuration and in tables.
func (f family) key() string { return [...]string{"ipv4", "ipv6"}[f] }

func (f family) version() uint32 { return [...]uint32{4, 6}[f] }

func (f family) explicitNull() mpls.Label {
	return [...]mpls.Label{mpls.ExplicitNull, mpls.ExplicitNullIPv6}[f]
}

func (f family) allRouters() netip.Addr {
	return [...]netip.Addr{transport.AllRouters, transport.AllRouters6}[f]
}

func (f family) wildcard() []wire.FEC { return []wire.FEC{wire.AllPrefixes{IPv6: f == ipv6}} }

// fitForSessions is RFC 7552 §5.2 and §6.1, where IPv4 may be link-local too.
func fitForSessions(a netip.Addr) bool {
	return a.IsGlobalUnicast() && !a.Is4In6() && a.Zone() == "" || a.Is4() && a.IsLinkLocalUnicast()
}

// fitForLabels is RFC 7552 §7.2.
func fitForLabels(prefix netip.Prefix) bool {
	a := prefix.Addr()
	return a.Is4() || !a.Is4In6() && !a.IsLinkLocalUnicast() && !a.IsMulticast() && !a.IsLoopback()
}
