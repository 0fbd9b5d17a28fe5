package order

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pseudowire"
	"github.com/selvedge-pe/selvedge/vrf"
)

// ownerLabel marks a service with the name of the order that made it.
const ownerLabel = "selvedge-order"

// services are the bodies of a router's services.
type services map[model.Key]json.RawMessage

// part derives what a router should have, given every router's ID.
func (o *Order) part(router string, ids map[string]netip.Addr) (part services, err error) {
	part = services{}
	notes := model.Notes{Description: o.Description, Labels: map[string]string{ownerLabel: o.Name}}
	maps.Copy(notes.Labels, o.Labels)
	switch v := o.L2VPN; {
	case v == nil:
		for name, body := range o.vrfs(router) {
			body.Notes = notes
			if part[model.Key{Kind: model.KindVRF, Name: name}], err = json.Marshal(body); err != nil {
				return nil, err
			}
		}
	case !slices.Contains(v.routers(), router):
	case v.isLine():
		part[model.Key{Kind: model.KindPseudowire, Name: o.Name}], err = json.Marshal(model.Pseudowire{Notes: notes, LineConfig: v.line(router, ids)})
	default:
		part[model.Key{Kind: model.KindVPLS, Name: o.Name}], err = json.Marshal(vplsBody{Notes: notes, VPLSConfig: v.bridge(router, ids)})
	}
	return part, err
}

// The model's own types would write a zero where a router has a default, and a
// placeholder for a password. These write only what the order says.
type (
	vplsBody struct {
		model.Notes
		pseudowire.VPLSConfig
		MACAgeing struct{} `json:"mac-ageing,omitzero"`
		MACLimit  struct{} `json:"mac-limit,omitzero"`
	}
	vrfBody struct {
		model.Notes
		Imports      []vpn.RouteTarget              `json:"import-targets"`
		Exports      []vpn.RouteTarget              `json:"export-targets"`
		Interfaces   map[string]vrf.InterfaceConfig `json:"interfaces"`
		StaticRoutes map[netip.Prefix]routeBody     `json:"static-routes,omitempty"`
		OSPF         map[string]ospfBody            `json:"ospf,omitempty"`
	}
	routeBody struct {
		NextHops []netip.Addr `json:"next-hops"`
	}
	ospfBody struct {
		Areas        map[Area]areaBody   `json:"areas"`
		Redistribute map[string]struct{} `json:"redistribute,omitempty"`
	}
	areaBody struct {
		Interfaces map[string]linkBody `json:"interfaces"`
	}
	linkBody struct {
		ospf.InterfaceConfig
		Authentication keysBody `json:"authentication,omitzero"`
	}
	keysBody struct {
		Password string           `json:"password,omitempty"`
		MD5Keys  map[uint8]string `json:"md5-keys,omitempty"`
		SendKey  *uint8           `json:"send-key,omitempty"`
	}
)

// vrfOf names a site's VRF. Each spoke has its own, or two on one router would reach each other.
func (o *Order) vrfOf(site string) string {
	if o.L3VPN.Topology == hubAndSpoke && !o.L3VPN.Sites[site].Hub {
		return o.Name + "-" + site
	}
	return o.Name
}

func (o *Order) vrfs(router string) map[string]vrfBody {
	members := map[string][]RoutedSite{}
	for _, name := range sorted(o.L3VPN.Sites) {
		if site := o.L3VPN.Sites[name]; site.Router == router {
			members[o.vrfOf(name)] = append(members[o.vrfOf(name)], site)
		}
	}
	bodies := map[string]vrfBody{}
	for name, sites := range members {
		body := vrfBody{Interfaces: map[string]vrf.InterfaceConfig{}, StaticRoutes: map[netip.Prefix]routeBody{}, OSPF: instances(sites)}
		body.Imports, body.Exports = o.L3VPN.targets(sites[0].Hub)
		for _, site := range sites {
			link := vrf.InterfaceConfig{Addresses: []netip.Prefix{site.Address}, MTU: site.MTU}
			if site.VLAN != 0 {
				link.Parent, link.VLAN = site.Port, site.VLAN
			}
			body.Interfaces[site.link()] = link
			for prefix, hop := range site.StaticRoutes {
				body.StaticRoutes[prefix] = routeBody{append(body.StaticRoutes[prefix].NextHops, hop)}
			}
		}
		bodies[name] = body
	}
	return bodies
}

func (v *L3VPN) targets(hub bool) (imports, exports []vpn.RouteTarget) {
	own := []vpn.RouteTarget{v.RouteTarget}
	switch {
	case v.Topology != hubAndSpoke:
		return own, own
	case hub:
		return []vpn.RouteTarget{v.RouteTarget, *v.SpokeTarget}, own
	}
	return own, []vpn.RouteTarget{*v.SpokeTarget}
}

func (s RoutedSite) link() string {
	if s.VLAN == 0 {
		return s.Port
	}
	return cmp.Or(s.Interface, fmt.Sprintf("%s.%d", s.Port, s.VLAN))
}

// instances gives one OSPF instance to the sites of a VRF, if any of them speaks it.
func instances(sites []RoutedSite) map[string]ospfBody {
	instance := ospfBody{Areas: map[Area]areaBody{}, Redistribute: map[string]struct{}{}}
	for _, site := range sites {
		// A PE announces VPN routes by itself, but not the other sites in the same VRF.
		if len(site.StaticRoutes) > 0 {
			instance.Redistribute["static"] = struct{}{}
		}
		if site.OSPF == nil {
			instance.Redistribute["connected"] = struct{}{}
			continue
		}
		if instance.Areas[site.OSPF.Area].Interfaces == nil {
			instance.Areas[site.OSPF.Area] = areaBody{map[string]linkBody{}}
		}
		instance.Areas[site.OSPF.Area].Interfaces[site.link()] = linkBody{site.OSPF.InterfaceConfig, reveal(site.OSPF.Authentication)}
	}
	if len(instance.Areas) == 0 {
		return nil
	}
	return map[string]ospfBody{"sites": instance}
}

func reveal(auth ospf.AuthConfig) keysBody {
	keys := keysBody{Password: string(auth.Password), SendKey: auth.SendKey}
	if len(auth.MD5Keys) > 0 {
		keys.MD5Keys = map[uint8]string{}
	}
	for id, key := range auth.MD5Keys {
		keys.MD5Keys[id] = string(key)
	}
	return keys
}

// routers lists those that have a site.
func (v *L2VPN) routers() (names []string) {
	for _, site := range v.Sites {
		names = append(names, site.Router)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// backup returns the backup site, and whether there is one.
func (v *L2VPN) backup() (BridgedSite, bool) {
	for _, site := range v.Sites {
		if site.BackupFor != "" {
			return site, true
		}
	}
	return BridgedSite{}, false
}

// isLine reports whether pseudowires will do. Two sites on one router need a bridge.
func (v *L2VPN) isLine() bool {
	_, redundant := v.backup()
	return redundant || len(v.Sites) == 2 && len(v.routers()) == 2
}

func (s BridgedSite) circuit() pseudowire.CircuitConfig {
	return pseudowire.CircuitConfig{Interface: s.Port, VLAN: s.VLAN, InnerVLAN: s.InnerVLAN, Dot1AD: s.Dot1AD}
}

func (v *L2VPN) line(router string, ids map[string]netip.Addr) pseudowire.LineConfig {
	line := pseudowire.LineConfig{WireConfig: v.WireConfig}
	backup, redundant := v.backup()
	// A site and its backup are one end of the line.
	protected := func(router string) bool {
		return redundant && (router == backup.Router || router == v.Sites[backup.BackupFor].Router)
	}
	wire := func(to, role string) {
		line.Peers = append(line.Peers, pseudowire.PeerConfig{Address: ids[to], ID: v.ID, Role: role})
	}
	for _, site := range v.Sites {
		switch {
		case site.Router == router:
			line.CircuitConfig = site.circuit()
		case site.BackupFor == "" && (!protected(router) || !protected(site.Router)):
			wire(site.Router, "primary")
		}
	}
	if redundant && !protected(router) {
		wire(backup.Router, "secondary")
		line.Revertive, line.RevertDelay = v.Revertive, v.RevertDelay
	}
	return line
}

func (v *L2VPN) bridge(router string, ids map[string]netip.Addr) pseudowire.VPLSConfig {
	bridge := pseudowire.VPLSConfig{ID: v.ID, WireConfig: v.WireConfig}
	for _, name := range sorted(v.Sites) {
		if site := v.Sites[name]; site.Router == router {
			bridge.Circuits = append(bridge.Circuits, site.circuit())
		}
	}
	for _, other := range v.routers() {
		if other != router {
			bridge.Mesh = append(bridge.Mesh, ids[other])
		}
	}
	return bridge
}
