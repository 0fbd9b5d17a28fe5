package model

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

func (c *Base) validate(p config.Problems, _ string, _ *Base) {
	if c.Hostname != "" || p.At("hostname").Given() {
		p.At("hostname").Name(c.Hostname)
	}
	p.At("router-id").UnicastIPv4(c.RouterID)
	c.validateTable(p, nsm.Global, c)
	if c.LDP != nil {
		c.LDP.Validate(p.At("ldp"), c.RouterID)
		for name := range c.LDP.Interfaces {
			c.needInterface(nsm.Global, name, p.At("ldp", "interfaces", name))
		}
	}
	if c.OAM != nil {
		c.OAM.Validate(p.At("oam"))
	}
	if c.BGP != nil {
		c.BGP.Validate(p.At("bgp"), c.RouterID)
	}
}

func (c *Base) claims(string) []config.Claim { return c.Claims(nsm.Global) }

func (v *VRF) validate(p config.Problems, name string, base *Base) {
	if name == nsm.Global {
		p.Name(name)
		return
	}
	v.validateNotes(p)
	v.validateTable(p, name, base)
	v.Validate(p)
	if base.BGP == nil && (v.RD != nil || v.NeedsRD()) {
		p.At("rd").Addf("a VPN needs BGP; add bgp with its as, at the top level")
	}
	for name, instance := range v.OSPF {
		if instance.ShamEndpoint.IsValid() && len(v.ExportTargets) == 0 {
			p.At("ospf", name, "sham-endpoint").Addf("the far PE learns this address from BGP; give the VRF export-targets")
		}
	}
}

// NeedsRD reports whether the VRF is in a VPN and leaves its RD to the router.
func (v *VRF) NeedsRD() bool { return v.RD == nil && len(v.ImportTargets)+len(v.ExportTargets) > 0 }

func (v *VRF) claims(name string) []config.Claim {
	claims := v.Claims(name)
	if v.RD != nil {
		claims = append(claims, rdClaim(*v.RD, name))
	}
	return claims
}

func rdClaim(rd vpn.RouteDistinguisher, vrf string) config.Claim {
	return config.Claim{Thing: []string{"rd", string(rd[:])}, At: []string{"rd"}, What: rd.String(), Holder: "VRF " + vrf}
}

func (w *Pseudowire) validate(p config.Problems, name string, base *Base) {
	p.Name(name)
	w.validateNotes(p)
	w.Validate(p, base.surroundings())
}

func (w *Pseudowire) claims(name string) []config.Claim { return w.Claims(name) }

func (v *VPLS) validate(p config.Problems, name string, base *Base) {
	p.Name(name)
	v.validateNotes(p)
	v.Validate(p, base.surroundings())
}

func (v *VPLS) claims(name string) []config.Claim { return v.Claims(name) }

func (c *Base) surroundings() pseudowire.Surroundings {
	return pseudowire.Surroundings{RouterID: c.RouterID, HasLDP: c.LDP != nil}
}

const (
	maxDescription = 1024
	maxLabels      = 64
	maxLabelValue  = 256
)

func (n Notes) validateNotes(p config.Problems) {
	p.At("description").AtMost(maxDescription, n.Description)
	if len(n.Labels) > maxLabels {
		p.At("labels").Addf("there are %d labels; use at most %d", len(n.Labels), maxLabels)
	}
	for name, value := range n.Labels {
		p.At("labels", name).Name(name)
		p.At("labels", name).AtMost(maxLabelValue, value)
	}
}

// needInterface checks that a protocol names an interface of its own table.
func (r Routing) needInterface(table, name string, p config.Problems) {
	place := "interfaces"
	if table != nsm.Global {
		place = "vrfs." + table + ".interfaces"
	}
	if _, ok := r.Interfaces[name]; !ok {
		p.Addf("%s is not under %s; add it there, or remove it here", name, place)
	}
}

func (r Routing) validateTable(p config.Problems, table string, base *Base) {
	r.Validate(p, table)
	users := map[string]string{}     // the instance on each interface
	taken := map[netip.Addr]string{} // what has each address
	for name, link := range r.Interfaces {
		for _, address := range link.Addresses {
			taken[address.Addr()] = "the address of " + name
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.OSPF)) {
		instance, at := r.OSPF[name], p.At("ospf", name)
		at.Name(name)
		instance.Validate(at, table != nsm.Global, base.AS())
		for link, path := range instance.Interfaces() {
			r.needInterface(table, link, at.At(path...))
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
	}
}
