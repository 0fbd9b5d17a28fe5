package ospf

import (
	"maps"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

func (in *instance) refreshInterfaces() {
	for i := range in.interfaces() {
		i.refresh()
	}
}

func (in *instance) linksChanged(nsm.Batch[string, nsm.Interface]) {
	in.refreshInterfaces()
	if hidden := in.hiddenPrefixes(); !maps.Equal(hidden, in.hidden) {
		in.hidden = hidden
		in.redescribe()
		in.advertiseAll()
		in.scheduleSPF()
	}
}

func (in *instance) selectedChanged(batch nsm.Batch[netip.Prefix, nsm.Route]) {
	if !in.asbr() {
		return
	}
	for _, change := range batch.Changes {
		in.advertise(change.Key)
		if in.endpoints[change.Key] {
			in.refreshShamLinks()
		}
	}
}

// offer hands the RIB one of the instance's routes. Attached networks are among
// them, which is how their OSPF attributes reach BGP.
func (in *instance) offer(prefix netip.Prefix, r route) {
	attributes := vpn.OSPF{Domain: in.primaryDomain(), Area: uint32(r.area), RouterID: uint32(in.id)}
	metric := r.cost
	switch r.kind {
	case intraArea:
		attributes.Type = vpn.IntraAreaRouter
		if r.transit {
			attributes.Type = vpn.IntraAreaNetwork
		}
	case interArea:
		attributes.Type = vpn.InterArea
	case external1:
		attributes.Type, attributes.Type1Metric = vpn.External, true
	case external2:
		attributes.Type, metric = vpn.External, r.type2Cost
		if in.pe {
			metric = in.drained(metric) // The other kinds have the raised cost of a link in them.
		}
	}
	in.rib.Set(nsm.Route{Prefix: prefix, NextHops: in.forwarding(prefix, r), Metric: metric, OSPF: attributes, Distance: nsm.DistanceOSPF})
}
