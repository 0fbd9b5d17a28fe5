package ospf

import (
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

var defaultRoute = netip.PrefixFrom(netip.IPv4Unspecified(), 0)

// advertise brings the summaries and the external for one prefix up to date.
func (in *instance) advertise(prefix netip.Prefix) {
	imported := in.redistributed(prefix)
	r, routed := in.routes[prefix]
	summarised := in.abr && routed && r.internal() && r.cost < wire.Infinity && !in.hidden[prefix]
	summary := func(a *area, metric uint32) {
		a.summaries.set(prefix, a.options()|in.downBit(), wire.SummaryLSA{Mask: wire.MaskOf(prefix), Metric: metric})
	}
	for _, a := range in.areas {
		switch vpnRoute, fromVPN := imported.(wire.SummaryLSA); {
		case in.abr && a.stub && prefix == defaultRoute: // RFC 2328 §12.4.3.1
			summary(a, in.drained(a.defaultCost))
		case summarised && r.mayEnter(a):
			summary(a, r.cost)
		case fromVPN:
			summary(a, in.drained(vpnRoute.Metric))
		default:
			a.summaries.unset(prefix)
		}
	}
	if external, ok := imported.(wire.ExternalLSA); ok {
		external.Metric = in.drained(external.Metric)
		in.externals.set(prefix, wire.OptionE|in.downBit(), external)
	} else {
		in.externals.unset(prefix)
	}
}

// mayEnter is the split horizon of RFC 2328 §12.4.3.
func (r route) mayEnter(a *area) bool {
	if a.id == wire.Backbone {
		return r.area != a.id && r.kind == intraArea
	}
	return r.area != a.id && r.shortcut != a.id
}

// advertiseAll reconsiders every prefix, after a change to the rules.
func (in *instance) advertiseAll() {
	prefixes := map[netip.Prefix]bool{defaultRoute: true}
	note := func(more iter.Seq[netip.Prefix]) {
		for prefix := range more {
			prefixes[prefix] = true
		}
	}
	note(maps.Keys(in.routes))
	note(maps.Keys(in.externals.adverts))
	for _, a := range in.areas {
		note(maps.Keys(a.summaries.adverts))
	}
	if in.asbr() {
		note(maps.Keys(in.table.RIB.Selected.Snapshot()))
	}
	for prefix := range prefixes {
		in.advertise(prefix)
	}
}

// advertiseASBRs originates the type 4 summaries (RFC 2328 §12.4.3).
func (in *instance) advertiseASBRs(asbrs map[wire.ID]route) {
	for _, a := range in.areas {
		wanted := map[wire.ID]wire.SummaryLSA{}
		for id, r := range asbrs {
			if in.abr && !a.stub && r.mayEnter(a) && r.cost < wire.Infinity {
				wanted[id] = wire.SummaryLSA{Metric: r.cost}
			}
		}
		replaceOwn(a, wire.LSASBR, a.asbrs, wanted)
		a.asbrs = wanted
	}
}

// redistributed returns the summary or external that stands for the route which
// the RIB has selected from another protocol, or nil.
func (in *instance) redistributed(prefix netip.Prefix) wire.LSABody {
	if !in.asbr() || !routable(prefix) || in.hidden[prefix] {
		return nil
	}
	selected, _ := in.table.RIB.Selected.Get(prefix)
	if selected.OSPF.Type == vpn.ShamEndpoint { // RFC 4577 §4.2.7.1
		return nil
	}
	protocol := selected.Source.Protocol
	if selected.ViaSham() && selected.Source.Instance != in.key.Name {
		// RFC 4577 §4.2.8: a BGP route forwards it, and this instance has no other way to hear of it.
		protocol = nsm.BGP
	}
	var c *ExternalConfig
	switch protocol {
	case nsm.BGP:
		if in.pe {
			return in.vpnLSA(selected)
		}
		c = in.Redistribute.BGP
	case nsm.Static:
		c = in.Redistribute.Static
	case nsm.Connected:
		if !slices.ContainsFunc(selected.NextHops, in.neverExternal) {
			c = in.Redistribute.Connected
		}
	}
	if c == nil {
		return nil
	}
	return wire.ExternalLSA{Mask: wire.MaskOf(prefix), Type2: c.MetricType == 2, Metric: c.Metric, Tag: in.tag}
}

// neverExternal reports whether a connected network is on the VRF device, or on
// one of the instance's interfaces, for which the router-LSA speaks.
func (in *instance) neverExternal(hop nsm.NextHop) bool {
	for i := range in.interfaces() {
		if i.name == hop.Interface {
			return true
		}
	}
	return hop.Interface == in.key.VRF
}
