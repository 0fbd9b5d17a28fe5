package webui

import (
	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

type vrfState struct {
	own router.VRFRow
	vpn bgpvpn.VRFRow // zero outside every VPN
	err error

	traffic    meter
	trafficErr error

	circuits, instances, links, neighbors, shamLinks grid
	customers, statics                               grid
	chain                                            chain
}

func vrfSummary(v *visit, key model.Key) (page, error) {
	return v.servicePage(key, func(router.ServiceRow) templ.Component {
		own := pairs("vrf", key.Name)
		s := vrfState{
			circuits: v.peek("interfaces", pairs("vrf", key.Name, "where", "role=circuit"),
				"interface", "state", "addresses", "duplicate-addresses=Taken by another node", "parent=Port", "vlan", "mtu", "reason"),
			customers: v.peek("bgp ce-neighbors", own, "address", "state", "remote-as=AS", "interface=Circuit", "uptime=For", "received", "sent", "bfd", "reason"),
			instances: v.peek("ospf instances", own, "instance", "state", "router-id", "areas", "domain-id", "full-neighbors", "routes", "reason"),
			links:     v.peek("ospf interfaces", own, "interface", "state", "area", "network", "cost", "authentication", "reason"),
			neighbors: v.peek("ospf neighbors", own, "router-id", "state", "interface", "address", "area", "state-seconds=For", "reason"),
			shamLinks: v.peek("ospf sham-links", own, "remote=Far endpoint", "state", "local=Local endpoint", "area", "cost", "neighbor", "reason"),
			chain:     v.explain(key, ""),
		}
		// The routing table may be long, so it is read only for static routes that are there.
		config, err := get[struct {
			StaticRoutes map[string]struct{} `json:"static-routes"`
		}](v, "/"+key.String(), nil)
		if s.statics.err = err; len(config.StaticRoutes) > 0 {
			s.statics = v.peek("routes", pairs("vrf", key.Name, "where", "protocol=static"), "prefix", "next-hops=Next hop", "distance", "tag", "installed", "reason")
		}
		rows, err := state[router.VRFRow](v, "vrfs", own)
		if s.own, s.err = first(rows), err; err == nil {
			vpns, err := state[bgpvpn.VRFRow](v, "bgp vrfs", own)
			s.vpn, s.err = first(vpns), err
		}
		traffic, err := state[router.TrafficRow](v, "traffic", pairs("where", "kind="+string(key.Kind), "where", "name="+key.Name))
		s.traffic, s.trafficErr = meter{first(traffic).InBytes, first(traffic).OutBytes, s.own.Circuits}, err
		return vrfView(s)
	})
}

// A lookup is the way to one destination.
type lookup struct {
	typed  string
	chain  chain
	routes grid
}

func vrfRoutes(v *visit, key model.Key) (page, error) {
	return v.servicePage(key, func(router.ServiceRow) templ.Component {
		l := lookup{typed: form.Trim(v.param("to"))}
		if l.typed == "" {
			return vrfRoutesView(key, l, v.routes(key.Name))
		}
		if l.chain = v.explain(key, l.typed); l.chain.Prefix.IsValid() {
			l.routes = v.peek("routes", pairs("vrf", key.Name, "where", "prefix="+l.chain.Prefix.String()), routeFields...).with("protocol", "", routeOrigin)
		}
		return lookupView(key, l)
	})
}
