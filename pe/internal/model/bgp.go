package model

import "github.com/selvedge-pe/selvedge/internal/config"

func (v *VRF) validateBGP(p config.Problems, base *Base) {
	v.Validate(p)
	if base.BGP == nil && (v.RD != nil || v.NeedsRD()) {
		p.At("rd").Addf("a VPN needs BGP; add bgp with its as, at the top level")
	}
}
