package ospf

import (
	"cmp"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// primaryDomain is the domain ID that the instance's routes carry (RFC 4577 §4.2.4).
func (in *instance) primaryDomain() vpn.DomainID {
	if len(in.DomainIDs) == 0 {
		return vpn.DomainID{}
	}
	return in.DomainIDs[0]
}

// downBit is for every LSA of type 3, 5 or 7 that the instance originates (RFC 4576 §4).
func (in *instance) downBit() wire.Options {
	if in.pe {
		return wire.OptionDN
	}
	return 0
}

// fromVPN says why a PE must keep an LSA out of its calculation (RFC 4577
// §4.2.6), or returns "". DN counts only in types 3, 5 and 7 (RFC 4576 §4).
func (in *instance) fromVPN(l wire.LSA) string {
	if !in.pe {
		return ""
	}
	h := l.Header()
	if h.Type.OfPrefix() && h.Options&wire.OptionDN != 0 {
		return "it has the DN bit, so a PE sent it"
	}
	if (h.Type == wire.LSExternal || h.Type == wire.LSNSSA) && in.tag != 0 {
		if external, _ := l.External(); external.Tag == in.tag {
			return "it has the VPN route tag, so a PE sent it"
		}
	}
	return ""
}

// exportVPN turns a BGP route into a summary or an external (RFC 4577 §4.2.8).
func (in *instance) exportVPN(r nsm.Route) (export, bool) {
	e := external{metric: r.Metric, type2: !r.OSPF.Type1Metric, tag: in.tag}
	if r.NoMetric {
		e.metric = cmp.Or(in.DefaultMetric, 1)
	}
	x, accepted := judge(in.VPNPolicy, r, e)
	sameDomain := in.primaryDomain().Same(r.OSPF.Domain) || slices.ContainsFunc(in.DomainIDs, r.OSPF.Domain.Same)
	x.summary = sameDomain && r.OSPF.Type.Internal()
	return x, accepted
}
