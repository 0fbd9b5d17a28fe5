package model

import (
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/pseudowire"
)

func (c *Base) validate(p config.Problems, _ string, _ *Base) {
	if c.Hostname != "" || p.At("hostname").Given() {
		p.At("hostname").Name(c.Hostname)
	}
	p.At("router-id").UnicastIPv4(c.RouterID)
	c.validateTable(p, nsm.Global, c)
	c.Definitions.Validate(p, policy.Definitions{})
	policy.Check(c, policy.Scope{c.Definitions}, p)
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
	v.validateBGP(p, base)
	v.validateShamLinks(p)
	v.Definitions.Validate(p, base.Definitions)
	policy.Check(v, policy.Scope{v.Definitions, base.Definitions}, p)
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
	r.Config.Validate(p, table)
	r.validateOSPF(p, table, base)
}
