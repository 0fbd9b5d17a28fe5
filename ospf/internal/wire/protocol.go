package wire

import "net/netip"

// A Protocol is a version of OSPF with the family of the prefixes that it carries.
type Protocol uint8

// The protocols. V3IPv4 is that of RFC 5838.
const (
	V2 Protocol = iota
	V3
	V3IPv4
)

// The instance IDs of a family begin at a multiple of InstancesPerFamily (RFC 5838 §2.1).
const (
	InstancesPerFamily = 32
	FirstIPv4Instance  = 64
)

// The multicast groups of OSPFv2 (RFC 2328 §A.1) and OSPFv3 (RFC 5340 §A.1).
var (
	AllSPFRouters  = netip.MustParseAddr("224.0.0.5")
	AllDRouters    = netip.MustParseAddr("224.0.0.6")
	AllSPFRouters6 = netip.MustParseAddr("ff02::5")
	AllDRouters6   = netip.MustParseAddr("ff02::6")
)

// Framing is what a version's packets are sent to, and the room that they have.
type Framing struct {
	AllSPFRouters, AllDRouters netip.Addr
	// MinMTU is the size of a datagram that every link takes.
	MinMTU int
	// Headers is the size of IP's header and OSPF's.
	Headers        int
	DescriptionLen int
	// MaxLinks is how many links and networks a router is sure to fit in its LSAs.
	MaxLinks int
}

var (
	framing2 = Framing{AllSPFRouters, AllDRouters, 576, 20 + HeaderLen, DescriptionLen, MaxRouterLinks}
	framing3 = Framing{AllSPFRouters6, AllDRouters6, 1280, 40 + HeaderLen3, DescriptionLen3, MaxPrefixes}
)

// Framing returns that of the protocol's version, which must not be changed.
func (p Protocol) Framing() *Framing {
	if p == V2 {
		return &framing2
	}
	return &framing3
}

// Decode parses a packet of the protocol's version that went between two addresses.
func (p Protocol) Decode(b []byte, src, dst netip.Addr) (Packet, error) {
	if p == V2 {
		return Decode(b)
	}
	return Decode3(b, src, dst)
}

// DefaultRoute is that of the protocol's family.
func (p Protocol) DefaultRoute() netip.Prefix {
	if p == V3 {
		return netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	}
	return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
}

// Family names the addresses that the protocol routes.
func (p Protocol) Family() string {
	if p == V3 {
		return "IPv6"
	}
	return "IPv4"
}
