package vrf

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Validate reports what is wrong in the tables, which are by VRF name with the
// global one under "", and between them. At gives each table's place.
func Validate(tables map[string]Config, at func(vrf string) config.Problems) {
	v := validator{tables: tables, owners: map[string]string{}, tags: map[tag]string{}}
	names := slices.Sorted(maps.Keys(tables))
	for _, vrf := range names {
		v.claimNames(vrf, at(vrf))
	}
	for _, vrf := range names {
		c, p := tables[vrf], at(vrf)
		holders := map[netip.Addr]string{}
		for _, name := range slices.Sorted(maps.Keys(c.Interfaces)) {
			v.subInterface(name, c.Interfaces[name], p.At("interfaces", name))
			c.Interfaces[name].validateAddresses(name, holders, p.At("interfaces", name, "addresses"))
		}
		for prefix, route := range c.StaticRoutes {
			route.validate(prefix, c, holders, p.At("static-routes", prefix.String()))
		}
	}
}

type validator struct {
	tables map[string]Config
	owners map[string]string // the VRF of each interface
	tags   map[tag]string    // the sub-interface that has each
}

type tag struct {
	parent string
	vlan   uint16
}

// claimNames checks that each name is one device's: Linux has one name space
// for ports, VLANs and VRFs.
func (v validator) claimNames(vrf string, p config.Problems) {
	if vrf != nsm.Global {
		p.DeviceName(vrf)
		if vrf == loopback || vrf == trunkVRF {
			p.Addf("%q is a reserved name; choose another", vrf)
		}
	}
	for name := range v.tables[vrf].Interfaces {
		at := p.At("interfaces", name)
		at.DeviceName(name)
		switch owner, taken := v.owners[name]; {
		case v.isVRF(name):
			at.Addf("%s is the name of a VRF, which is a device too; rename one", name)
		case name == loopback && vrf != nsm.Global:
			at.Addf("lo belongs to the global table; use another interface")
		case taken && owner == nsm.Global:
			at.Addf("%s is already a provider interface; keep it in one place", name)
		case taken:
			at.Addf("%s is already in VRF %s; keep it in one", name, owner)
		default:
			v.owners[name] = vrf
		}
	}
}

func (v validator) isVRF(name string) bool {
	_, configured := v.tables[name]
	return name == trunkVRF || configured && name != nsm.Global
}

func (v validator) subInterface(name string, c InterfaceConfig, p config.Problems) {
	switch {
	case c.Parent == "" && c.VLAN == 0:
		return
	case c.Parent == "":
		p.At("parent").Addf("VLAN %d needs a port; add parent", c.VLAN)
		return
	case c.VLAN == 0:
		p.At("vlan").Addf("a sub-interface of %s needs a tag; add vlan", c.Parent)
		return
	}
	p.At("parent").DeviceName(c.Parent)
	switch parent := v.tables[v.owners[c.Parent]].Interfaces[c.Parent]; {
	case name == loopback:
		p.At("parent").Addf("lo cannot be a sub-interface; remove parent and vlan")
	case v.isVRF(c.Parent) || c.Parent == loopback || parent.Parent != "":
		p.At("parent").Addf("%s is not a port; name one that carries tagged frames", c.Parent)
	case parent.MTU != 0 && parent.MTU < c.MTU:
		p.At("mtu").Addf("%d is more than the MTU of %s, %d; lower it or raise that", c.MTU, c.Parent, parent.MTU)
	}
	if other, taken := v.tags[tag{c.Parent, c.VLAN}]; taken {
		p.At("vlan").Addf("VLAN %d on %s is already used by %s; choose another", c.VLAN, c.Parent, other)
	}
	v.tags[tag{c.Parent, c.VLAN}] = name
}

func (c InterfaceConfig) validateAddresses(name string, holders map[netip.Addr]string, p config.Problems) {
	for i, address := range c.Addresses {
		at := p.Index(i)
		at.UnicastIPv4(address.Addr())
		if address.Addr().Is4() && !isHost(address) {
			at.Addf("%s is not a host's address in its subnet; use one such as 10.1.1.1/24", address)
		}
		if other, taken := holders[address.Addr()]; taken {
			at.Addf("%s is already on %s; choose another", address.Addr(), other)
		}
		holders[address.Addr()] = name
	}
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
	case !prefix.Addr().Is4():
		p.Addf("%s is not an IPv4 prefix; write one such as 10.1.1.0/24", prefix)
	case prefix != prefix.Masked():
		p.Addf("%s has host bits set; write %s, or a longer prefix length", prefix, prefix.Masked())
	}
	switch forwards := len(r.NextHops) > 0 || r.Interface != ""; {
	case forwards && r.Discard:
		p.At("discard").Addf("a route cannot both discard and forward; remove this or its next hops and interface")
	case !forwards && !r.Discard:
		p.Addf("this route leads nowhere; add next-hops, interface or discard: true")
	}
	if _, ok := table.Interfaces[r.Interface]; r.Interface != "" && !ok {
		p.At("interface").Addf("%s is not in this table; add it under interfaces, beside static-routes", r.Interface)
	}
	for i, hop := range r.NextHops {
		at := p.At("next-hops").Index(i)
		at.UnicastIPv4(hop)
		if name, own := holders[hop]; own {
			at.Addf("%s is this router's own address on %s; name the next router's", hop, name)
		}
	}
}
