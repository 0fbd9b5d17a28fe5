package ospf

import (
	"math"
	"net/netip"
	"strconv"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/keychain"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// validateVersion refuses what the instance's version or family does not have.
func (c Config) validateVersion(p config.Problems) {
	if c.protocol() == wire.V2 {
		if c.AddressFamily == "ipv6" {
			p.At("address-family").Addf("OSPFv2 routes only IPv4; add version: 3")
		}
		return
	}
	for key, set := range map[string]bool{"rfc1583-compatibility": c.RFC1583, "opaque": c.Opaque != nil, "route-tag": c.RouteTag != nil} {
		if set {
			p.At(key).Addf("OSPFv3 has no such thing; remove the key")
		}
	}
	if c.ABRType == shortcutABR {
		p.At("abr-type").Addf("OSPFv3 has no shortcuts; use standard, cisco or ibm")
	}
	if reroute := c.FastReroute; reroute != nil {
		if c.RoutesIPv6() && reroute.Remote != nil {
			p.At("fast-reroute", "remote").Addf("its tunnels carry only IPv4; remove the key")
		}
		for n, prefix := range reroute.ExcludePrefixes {
			if prefix.Addr().Is6() != c.RoutesIPv6() {
				p.At("fast-reroute", "exclude-prefixes").Index(n).Addf("%s holds no %s route; remove it", prefix, c.protocol().Family())
			}
		}
	}
	for name, chain := range c.KeyChains {
		for id, key := range chain.Keys {
			if key.Algorithm == keychain.MD5 {
				p.At("key-chains", name, "keys", strconv.Itoa(int(id)), "algorithm").Addf("OSPFv3's trailer has no MD5; use hmac-sha-256")
			}
		}
	}
	for id, area := range c.Areas {
		if len(area.VirtualLinks) > 0 && !c.RoutesIPv6() { // RFC 5838 §2.8
			p.At("areas", id.String(), "virtual-links").Addf("their packets need IPv6 routes, which an instance for IPv4 does not have; use multi-area")
		}
	}
}

func (c Config) maxKeyID() uint16 {
	if c.protocol() == wire.V2 {
		return math.MaxUint8
	}
	return math.MaxUint16
}

// validateLinkVersion is for a link of any kind.
func (c Config) validateLinkVersion(p config.Problems, link LinkConfig) {
	if c.protocol() == wire.V2 {
		return
	}
	if link.dead() > math.MaxUint16*time.Second {
		p.At("dead-interval").Addf("OSPFv3 has no room for %s; set at most 65535s", config.Duration(link.dead()))
	}
	if first := c.firstInstanceID(); link.InstanceID != 0 && link.InstanceID-first >= wire.InstancesPerFamily {
		p.At("instance-id").Addf("%d does not stand for %s unicast; use %d to %d", link.InstanceID, c.protocol().Family(), first, first+wire.InstancesPerFamily-1)
	}
}

func (c Config) validateAuthVersion(p config.Problems, auth AuthConfig) {
	switch v2 := c.protocol() == wire.V2; {
	case v2 && auth.IPsec != nil:
		p.At("ipsec").Addf("only OSPFv3 is protected by IPsec; use key-chain")
	case !v2 && (auth.Password != "" || len(auth.MD5Keys) > 0):
		p.Addf("OSPFv3 has neither passwords nor MD5; use key-chain or ipsec")
	}
}

func (c Config) validateInterfaceVersion(p config.Problems, link InterfaceConfig) {
	if least := c.protocol().Framing().MinMTU; link.MTU != 0 && int(link.MTU) < least {
		p.At("mtu").Addf("%d is too little for IPv6; use at least %d", link.MTU, least)
	}
	switch at := p.At("link-lsa-suppression"); {
	case !link.LinkLSASuppression:
	case c.protocol() == wire.V2:
		at.Addf("only OSPFv3 has link-LSAs; remove the key")
	case !c.RoutesIPv6():
		at.Addf("the neighbors learn the IPv4 next hop from that LSA; remove the key")
	case link.elects():
		at.Addf("the designated router needs that LSA; remove the key or change network")
	}
	for address := range link.Neighbors {
		c.validateNeighbor(p.At("neighbors", address.String()), address)
	}
}

// validateNeighbor takes the address that another router on a link speaks from.
func (c Config) validateNeighbor(p config.Problems, address netip.Addr) {
	if c.protocol() == wire.V2 {
		p.UnicastIPv4(address)
	} else if !address.Is6() || address.Is4In6() || !address.IsLinkLocalUnicast() || address.Zone() != "" {
		p.Addf("%s is not a link-local IPv6 address, which OSPFv3 speaks from; use one such as fe80::2", address)
	}
}

// validateEndpoint takes an end of a sham link.
func (c Config) validateEndpoint(p config.Problems, address netip.Addr) {
	switch {
	case c.protocol() == wire.V2:
		p.UnicastIPv4(address)
	case address.Is4(): // RFC 6565 §5
		p.Addf("%s is not an IPv6 address, which OSPFv3 speaks from; use one such as 2001:db8::1", address)
	default:
		p.GlobalUnicast(address)
	}
}
