package model

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/pseudowire"
	"github.com/selvedge-pe/selvedge/vrf"
)

func (c *Config) validate(p config.Problems) {
	at := func(table string) config.Problems {
		if table == nsm.Global {
			return p
		}
		return p.At("vrfs", table)
	}
	if _, unnamed := c.VRFs[nsm.Global]; unnamed {
		p.At("vrfs", nsm.Global).Name(nsm.Global)
		return
	}
	if p.At("hostname").Given() {
		p.At("hostname").Name(c.Hostname)
	}
	p.At("router-id").UnicastIPv4(c.RouterID)
	vrf.Validate(c.Tables(), at)
	for table, r := range c.routing() {
		c.validateOSPF(table, r, at(table).At("ospf"))
	}
	if c.LDP != nil {
		c.LDP.Validate(p.At("ldp"), c.RouterID)
		for name := range c.LDP.Interfaces {
			c.needInterface(nsm.Global, name, p.At("ldp", "interfaces", name))
		}
	}
	if c.BGP != nil {
		c.BGP.Validate(p.At("bgp"), c.RouterID)
	}
	c.validateVPNs(p.At("vrfs"))
	services := c.L2VPN
	services.Validate(p, c.surroundings())
}

// surroundings tells the Ethernet services which links are routed.
func (c *Config) surroundings() pseudowire.Surroundings {
	around := pseudowire.Surroundings{
		RouterID: c.RouterID, HasLDP: c.LDP != nil, NotPorts: map[string]string{"lo": "the loopback"}, Taken: map[pseudowire.Tag]string{},
	}
	for table, r := range c.routing() {
		owner := "the provider's interface "
		if table != nsm.Global {
			owner, around.NotPorts[table] = "VRF "+table+", as ", "a VRF"
		}
		for name, link := range r.Interfaces {
			if link.Parent == "" {
				around.Taken[pseudowire.Tag{Port: name}] = owner + name
			} else {
				around.Taken[pseudowire.Tag{Port: link.Parent, VLAN: link.VLAN}], around.NotPorts[name] = owner+name, "a sub-interface"
			}
		}
	}
	return around
}

// needInterface checks that a protocol names an interface of its own table.
func (c *Config) needInterface(table, name string, p config.Problems) {
	declared, place := c.Interfaces, "interfaces"
	if table != nsm.Global {
		declared, place = c.VRFs[table].Interfaces, "vrfs."+table+".interfaces"
	}
	if _, ok := declared[name]; !ok {
		p.Addf("%s is not under %s; add it there, or remove it here", name, place)
	}
}

func (c *Config) validateOSPF(table string, r Routing, p config.Problems) {
	users := map[string]string{}     // the instance on each interface
	taken := map[netip.Addr]string{} // what has each address
	for name, link := range r.Interfaces {
		for _, address := range link.Addresses {
			taken[address.Addr()] = "the address of " + name
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.OSPF)) {
		instance, at := r.OSPF[name], p.At(name)
		at.Name(name)
		instance.Validate(at, table != nsm.Global, c.AS())
		for link, path := range instance.Interfaces() {
			c.needInterface(table, link, at.At(path...))
			if other, used := users[link]; used {
				at.At(path...).Addf("%s is already in instance %s; keep it in one", link, other)
			}
			users[link] = name
		}
		endpoint := instance.ShamEndpoint
		if !endpoint.IsValid() || table == nsm.Global {
			continue
		}
		// RFC 4577 §4.2.7.1: the address belongs to one instance, and BGP carries it.
		if holder, used := taken[endpoint]; used {
			at.At("sham-endpoint").Addf("%s is already %s; choose another", endpoint, holder)
		}
		taken[endpoint] = "the endpoint of instance " + name
		if len(c.VRFs[table].ExportTargets) == 0 {
			at.At("sham-endpoint").Addf("the far PE learns this address from BGP; give the VRF an rd and export-targets")
		}
	}
}

func (c *Config) validateVPNs(p config.Problems) {
	users := map[vpn.RouteDistinguisher]string{}
	for _, name := range slices.Sorted(maps.Keys(c.VRFs)) {
		v, at := c.VRFs[name].VRFConfig, p.At(name)
		v.Validate(at)
		if v.RD == nil {
			continue
		}
		if c.BGP == nil {
			at.At("rd").Addf("a VPN needs BGP; add bgp with its as, at the top level")
		}
		if other, used := users[*v.RD]; used {
			at.At("rd").Addf("%s is already used by VRF %s; choose another", v.RD, other)
		}
		users[*v.RD] = name
	}
}
