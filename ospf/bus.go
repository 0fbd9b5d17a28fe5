package ospf

import (
	"maps"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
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
	if !in.redistributes() {
		return
	}
	prefixes := make([]netip.Prefix, 0, len(batch.Changes))
	for _, change := range batch.Changes {
		if in.routable(change.Key) {
			prefixes = append(prefixes, change.Key)
		}
		if in.endpoints[change.Key] {
			in.refreshShamLinks()
		}
	}
	in.advertise(prefixes)
}

// offer tells the RIB what the instance has for a prefix. Attached networks are
// among its routes, which is how their OSPF attributes reach BGP.
func (in *instance) offer(prefix netip.Prefix) {
	r, routed := in.routes[prefix]
	if routed && (r.internal() || !in.discards[prefix]) {
		if offered, accepted := in.ribRoute(prefix, r); accepted {
			in.rib.Set(offered)
			return
		}
	}
	if in.discards[prefix] {
		in.rib.Set(nsm.Route{Prefix: prefix, NextHops: []nsm.NextHop{{Kind: nsm.Discard}}, Distance: discardDistance})
	} else {
		in.rib.Delete(prefix)
	}
}

// ribRoute reports whether the import policy accepts the route.
func (in *instance) ribRoute(prefix netip.Prefix, r route) (nsm.Route, bool) {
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
	if r.nssa != 0 {
		attributes.Type = vpn.NSSA
	}
	offered := nsm.Route{Prefix: prefix, NextHops: r.hops, Metric: metric, Tag: r.tag, OSPF: attributes, Distance: in.distanceOf(r)}
	accepted := true
	if !in.ImportPolicy.IsZero() {
		var judged policy.Route
		judged, accepted = in.ImportPolicy.Apply(policy.RouteOf(offered))
		offered.Distance = judged.Distance
	}
	offered.NextHops = in.forwarding(prefix, r)
	return offered, accepted
}
