package vrf

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Validate reports what is wrong within the table of a VRF, or the global one.
// What it shares with others is in its Claims.
func (c Config) Validate(p config.Problems, vrf string) {
	if vrf != nsm.Global {
		p.DeviceName(vrf)
		if vrf == loopback || vrf == trunkVRF {
			p.Addf("%q is a reserved name; choose another", vrf)
		}
	}
	holders := map[netip.Addr]string{}
	for _, name := range slices.Sorted(maps.Keys(c.Interfaces)) {
		at := p.At("interfaces", name)
		at.DeviceName(name)
		switch {
		case name == trunkVRF:
			at.Addf("%q is a reserved name; choose another", name)
		case name == loopback && vrf != nsm.Global:
			at.Addf("lo belongs to the global table; use another interface")
		}
		c.Interfaces[name].validateVLAN(name, at)
		c.Interfaces[name].validateAddresses(name, holders, at)
	}
	for prefix, route := range c.StaticRoutes {
		route.validate(prefix, c, holders, p.At("static-routes", prefix.String()))
	}
}

// Claims lists the devices and VLANs that a table takes. Linux has one name
// space for ports, sub-interfaces and VRFs.
func (c Config) Claims(vrf string) (claims []config.Claim) {
	owner := "the provider"
	if vrf != nsm.Global {
		owner = "VRF " + vrf
		claims = append(claims, config.Claim{Thing: config.Link(vrf), What: "the name " + vrf, Holder: owner})
	}
	for _, name := range slices.Sorted(maps.Keys(c.Interfaces)) {
		i, at := c.Interfaces[name], []string{"interfaces", name}
		if i.Parent == "" {
			// Its VLANs stay free.
			claims = append(claims, config.Claim{Thing: config.Link(name, 0), At: at, What: name, Holder: "the port " + name + " of " + owner, MTU: int(i.MTU)})
			continue
		}
		holder := "the sub-interface " + name + " of " + owner
		claims = append(claims,
			config.Claim{Thing: config.Link(name), At: at, What: name, Holder: holder},
			config.Claim{
				Thing: config.Link(i.Parent, i.VLAN), At: []string{"interfaces", name, "vlan"},
				What: fmt.Sprintf("VLAN %d on %s", i.VLAN, i.Parent), Holder: holder, MTU: int(i.MTU),
			})
	}
	return claims
}

func (c InterfaceConfig) validateVLAN(name string, p config.Problems) {
	switch {
	case c.Parent == "" && c.VLAN == 0:
	case c.Parent == "":
		p.At("parent").Addf("VLAN %d needs a port; add parent", c.VLAN)
	case c.VLAN == 0:
		p.At("vlan").Addf("a sub-interface of %s needs a tag; add vlan", c.Parent)
	case name == loopback:
		p.At("parent").Addf("lo cannot be a sub-interface; remove parent and vlan")
	case c.Parent == name || c.Parent == trunkVRF || c.Parent == loopback:
		p.At("parent").Addf("%s is not a port; name one that carries tagged frames", c.Parent)
	default:
		p.At("parent").DeviceName(c.Parent)
	}
}

func (c InterfaceConfig) validateAddresses(name string, holders map[netip.Addr]string, p config.Problems) {
	for i, address := range c.Addresses {
		at, addr := p.At("addresses").Index(i), address.Addr()
		at.Unicast(addr)
		switch {
		case addr.Is4() && !isHost(address):
			at.Addf("%s is not a host's address in its subnet; use one such as 10.1.1.1/24", address)
		case isLinkLocal(addr) && address.Masked() != linkLocal:
			at.Addf("%s is not within %s; use one such as fe80::1/64", address, linkLocal)
		case isLinkLocal(addr) && name == loopback:
			at.Addf("lo has no neighbors; use a global address such as 2001:db8::1/128")
		case addr.Is6() && addr.IsGlobalUnicast() && !isHost6(address):
			at.Addf("%s is not a host's address in its subnet; use one such as 2001:db8::1/64", address)
		}
		if other, taken := holders[onLink(addr, name)]; taken {
			at.Addf("%s is already on %s; choose another", addr, other)
		}
		holders[onLink(addr, name)] = name
	}
	if c.MTU != 0 && c.MTU < minimumMTU6 && slices.ContainsFunc(c.Addresses, func(a netip.Prefix) bool { return a.Addr().Is6() }) {
		p.At("mtu").Addf("IPv6 needs at least %d; raise this, or remove the IPv6 addresses", minimumMTU6)
	}
}

// minimumMTU6 is that of RFC 8200 §5.
const minimumMTU6 = 1280

var linkLocal = netip.MustParsePrefix("fe80::/64")

func isLinkLocal(addr netip.Addr) bool {
	return addr.Is6() && !addr.Is4In6() && addr.IsLinkLocalUnicast()
}

// onLink tells a link-local address from the same one on another link.
func onLink(addr netip.Addr, link string) netip.Addr {
	if isLinkLocal(addr) {
		return addr.WithZone(link)
	}
	return addr
}

// isHost6 rules out the anycast address of a subnet's routers, which a /127 does
// not have (RFC 6164).
func isHost6(address netip.Prefix) bool {
	return address.Bits() >= 127 || address.Bits() > 0 && address != address.Masked()
}

// isHost rules out a subnet's own address and its broadcast address, which a
// /31 does not have (RFC 3021).
func isHost(address netip.Prefix) bool {
	hostBits := ^uint32(0) >> address.Bits()
	host := binary.BigEndian.Uint32(address.Addr().AsSlice()) & hostBits
	return address.Bits() >= 31 || address.Bits() > 0 && host != 0 && host != hostBits
}

func (r StaticRoute) validate(prefix netip.Prefix, table Config, holders map[netip.Addr]string, p config.Problems) {
	switch {
	case prefix.Addr().Is4In6():
		p.Addf("%s is an IPv4 prefix in IPv6 form; write one such as 10.1.1.0/24", prefix)
	case prefix.Addr().Is6() && (prefix.Addr().IsMulticast() || prefix.Addr().IsLinkLocalUnicast()):
		p.Addf("%s is link-local or multicast, and so not routed; write a prefix such as 2001:db8:1::/48", prefix)
	case prefix != prefix.Masked():
		p.Addf("%s has host bits set; write %s, or a longer prefix length", prefix, prefix.Masked())
	}
	switch forwards := len(r.NextHops) > 0 || r.Interface != ""; {
	case forwards && r.Discard:
		p.At("discard").Addf("a route cannot both discard and forward; remove this or its next hops and interface")
	case !forwards && !r.Discard:
		p.Addf("this route leads nowhere; add next-hops, interface or discard: true")
	}
	if r.BFD != nil && len(r.NextHops) == 0 {
		p.At("bfd").Addf("BFD needs a router to talk to; add next-hops, or remove this")
	}
	if _, ok := table.Interfaces[r.Interface]; r.Interface != "" && !ok {
		p.At("interface").Addf("%s is not in this table; add it under interfaces, beside static-routes", r.Interface)
	}
	for i, hop := range r.NextHops {
		at := p.At("next-hops").Index(i)
		at.Unicast(hop)
		switch name, own := holders[onLink(hop, r.Interface)]; {
		case hop.Is4() != prefix.Addr().Is4():
			at.Addf("%s is not in the family of %s; name the next router's %s address", hop, prefix, familyOf(prefix.Addr()))
		case own:
			at.Addf("%s is this router's own address on %s; name the next router's", hop, name)
		case isLinkLocal(hop) && r.Interface == "":
			at.Addf("%s is link-local, and could be on any link; add interface", hop)
		}
	}
}

func familyOf(addr netip.Addr) string {
	if addr.Is4() {
		return "IPv4"
	}
	return "IPv6"
}
