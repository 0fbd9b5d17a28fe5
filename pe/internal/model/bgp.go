package model

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/config"
)

func (v *VRF) validateBGP(p config.Problems, base *Base) {
	v.Validate(p)
	switch {
	case base.BGP == nil && (v.RD != nil || v.NeedsRD()):
		p.At("rd").Addf("a VPN needs BGP; add bgp with its as, at the top level")
	case base.BGP == nil && v.BGP != nil:
		p.At("bgp").Addf("this needs the provider's AS; add bgp with its as, at the top level")
	case v.BGP != nil:
		for address, ce := range v.BGP.Neighbors {
			at := p.At("bgp", "neighbors", address.String())
			if v.validateCEAddress(at, address, ce.Interface); ce.RemoteAS == base.AS() {
				at.At("remote-as").Addf("%d is the provider's AS, and a session with a CE is external; give the customer's", ce.RemoteAS)
			}
		}
	}
}

func (v *VRF) validateCEAddress(p config.Problems, address netip.Addr, circuit string) {
	if _, known := v.Interfaces[circuit]; circuit != "" && !known {
		p.At("interface").Addf("%q is not among the VRF's interfaces; add it there, or name another", circuit)
	}
	for name, link := range v.Interfaces {
		for _, own := range link.Addresses {
			if own.Addr() == address && (circuit == "" || circuit == name) {
				p.Addf("%s is this router's own address on %s; give the CE's", address, name)
			}
		}
	}
}
