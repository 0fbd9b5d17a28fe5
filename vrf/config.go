package vrf

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Config is what a VRF and the global table have in common.
type Config struct {
	Interfaces   map[string]InterfaceConfig   `json:"interfaces,omitempty" doc:"Ports and VLAN sub-interfaces by their Linux names. A port need not exist yet."`
	StaticRoutes map[netip.Prefix]StaticRoute `json:"static-routes,omitempty" doc:"Static routes by prefix."`
	KernelRoutes *KernelRoutesConfig          `json:"kernel-routes,omitempty" doc:"Take the routes that others put in this table in Linux, so that protocols can announce them. Only those that discard, or lead over the table's interfaces, count."`
}

// KernelRoutesConfig is how a table takes others' routes. It never writes or removes them.
type KernelRoutesConfig struct {
	Distance uint8 `json:"distance,omitzero" minimum:"1" doc:"The administrative distance. By default they lose only to connected networks."`
}

// InterfaceConfig describes a port or a VLAN sub-interface.
type InterfaceConfig struct {
	Addresses []netip.Prefix `json:"addresses,omitempty" doc:"IPv4 and IPv6 addresses with their prefix lengths. Protocols speak from the first of a family. A link-local one, such as fe80::1/64, is used in place of the one that Linux makes."`
	MTU       uint16         `json:"mtu,omitzero" minimum:"576" doc:"The largest packet, labels included. A core link needs 8 bytes more than the customers' packets. The default leaves a port's own, and gives a new sub-interface its parent's mtu or else 1500."`
	Parent    string         `json:"parent,omitzero" doc:"For a VLAN sub-interface, which the daemon creates: its port."`
	VLAN      uint16         `json:"vlan,omitzero" minimum:"1" maximum:"4094" doc:"For a VLAN sub-interface: its 802.1Q tag."`
}

// A StaticRoute is used while one of its next hops is on a link that is up.
type StaticRoute struct {
	NextHops  []netip.Addr   `json:"next-hops,omitempty" doc:"Routers on connected networks, in the prefix's family. Flows are shared among them. A link-local one needs interface."`
	Interface string         `json:"interface,omitzero" doc:"The interface to send from. Without next-hops, the destinations are on that link."`
	Discard   bool           `json:"discard,omitzero" doc:"Drop the packets, as for an aggregate."`
	Distance  uint8          `json:"distance" default:"1" minimum:"1" doc:"The administrative distance. The lowest wins; OSPF has 110 and BGP 200."`
	Tag       uint32         `json:"tag,omitzero" doc:"A number for policies to match, which OSPF announces with the route."`
	BFD       *nsm.BFDConfig `json:"bfd,omitempty" doc:"Use each next hop only while its BFD session is up, or the neighbor has switched that off."`
}
