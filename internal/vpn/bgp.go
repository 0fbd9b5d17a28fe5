package vpn

import "net/netip"

// BGP is what a route of a VRF keeps of its BGP attributes, besides the MED and the communities.
type BGP struct {
	ASPath  ASPath
	Carried Carried
	// CE is the neighbor that the route came from, unless it came from the VPN.
	CE        netip.Addr
	Site      SiteOfOrigin
	LocalPref uint32
	Origin    uint8
}

// Carried is the attributes that pass from site to site and decide nothing on the way.
type Carried struct {
	// Large is the large communities as they are sent, in 12 bytes each (RFC 8092).
	Large string
	// Aggregator is a 4-byte AS number and an IPv4 address, or empty.
	Aggregator      string
	AtomicAggregate bool
}

const subtypeRouteOrigin = 0x03

// A SiteOfOrigin is a route origin extended community (RFC 4360 §5). It names the
// site that a route came from (RFC 4364 §7). The zero value names none.
type SiteOfOrigin Community

// SiteOfOrigin returns the community as a site of origin, if it is one.
func (c Community) SiteOfOrigin() (SiteOfOrigin, bool) {
	return SiteOfOrigin(c), c[0] <= formatAS4 && c[1] == subtypeRouteOrigin
}

// IsZero reports whether no site is named.
func (s SiteOfOrigin) IsZero() bool { return s == SiteOfOrigin{} }

func (s SiteOfOrigin) String() string { return RouteTarget(s).String() }

// MarshalText implements encoding.TextMarshaler.
func (s SiteOfOrigin) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads the same forms as [ParseRouteDistinguisher].
func (s *SiteOfOrigin) UnmarshalText(text []byte) error {
	target, err := ParseRouteTarget(string(text))
	target[1] = subtypeRouteOrigin
	*s = SiteOfOrigin(target)
	return err
}
