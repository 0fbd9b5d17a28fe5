package bgpvpn

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// All of a route's targets must fit in one UPDATE of 4096 bytes.
const maxExportTargets = 256

// VRFConfig is a VRF's part in the VPN, and its sessions with CEs.
type VRFConfig struct {
	RD            *vpn.RouteDistinguisher `json:"rd,omitempty" doc:"The route distinguisher, as AS:NUMBER or ADDRESS:NUMBER. A VRF with route targets and no rd gets one, ROUTER-ID:NUMBER, and keeps it. A VRF with neither is outside every VPN."`
	ImportTargets []vpn.RouteTarget       `json:"import-targets,omitempty" doc:"The VRF takes the VPN routes that carry any of these route targets."`
	ExportTargets []vpn.RouteTarget       `json:"export-targets,omitempty" doc:"The route targets, up to 256, on the VRF's connected, static and OSPF routes, and those from its CEs' BGP. With none, nothing is exported."`
	ImportPolicy  policy.Ref              `json:"import-policy,omitzero" match:"route-type,metric,next-hop,neighbor,communities,route-targets,as-path" set:"metric,distance,local-preference,communities" doc:"Filters and changes the VPN routes that have one of the import targets, before the best is chosen."`
	ExportPolicy  policy.Ref              `json:"export-policy,omitzero" match:"protocol,route-type,metric,tag,next-hop,communities,as-path" set:"metric,local-preference,communities,route-targets" doc:"Filters and changes the routes that go into the VPN. The metric is the MED that would be sent."`
	BGP           *VRFBGPConfig           `json:"bgp,omitempty" doc:"External BGP to CEs, and how the VRF uses BGP's routes."`
}

// VRFBGPConfig is the bgp section of a VRF.
type VRFBGPConfig struct {
	Neighbors   map[netip.Addr]CEConfig `json:"neighbors,omitempty" doc:"CEs by their addresses on the VRF's circuits. A session carries the routes of its address's family."`
	MaxPaths    uint8                   `json:"max-paths" default:"1" minimum:"1" maximum:"32" doc:"How many equally good paths to a prefix share its traffic: to several PEs, or to several CEs."`
	CEDistance  uint8                   `json:"ce-distance" default:"20" minimum:"1" doc:"The administrative distance of routes from CEs."`
	VPNDistance uint8                   `json:"vpn-distance" default:"200" minimum:"1" doc:"The administrative distance of imported routes."`
	AllowOwnAS  uint8                   `json:"allow-own-as,omitzero" minimum:"1" maximum:"10" doc:"Import VPN routes whose path has the provider's AS up to this many times, as a spoke must if its hub's CE speaks BGP."`
}

// CEConfig describes one external BGP session.
type CEConfig struct {
	RemoteAS         uint32           `json:"remote-as" required:"true" minimum:"1" maximum:"4294967294" doc:"The customer's AS number, which must not be the provider's."`
	Interface        string           `json:"interface,omitzero" doc:"The circuit of a CE whose address is an IPv6 link-local one."`
	Password         config.Secret    `json:"password,omitempty" doc:"The TCP MD5 key, of up to 80 bytes. Unsigned segments from the CE are then refused."`
	HoldTime         config.Duration  `json:"hold-time" default:"90s" minimum:"3s" maximum:"65535s" doc:"The hold time to propose. The session uses the lower of the two proposals, and sends keepalives at a third of it."`
	Passive          bool             `json:"passive,omitempty" doc:"Wait for the CE to connect, and never connect to it."`
	Shutdown         bool             `json:"shutdown,omitempty" doc:"Keep the session down."`
	BFD              *nsm.BFDConfig   `json:"bfd,omitempty" doc:"End the session when single-hop BFD fails."`
	MaxRoutes        uint32           `json:"max-routes,omitempty" minimum:"1" doc:"End the session if the CE sends more routes, accepted or not. It stays down until it is cleared or the limit changes. The default is no limit."`
	MaxRoutesWarning uint8            `json:"max-routes-warning,omitempty" minimum:"1" maximum:"100" doc:"The percentage of max-routes at which to warn; 80 by default."`
	ASOverride       bool             `json:"as-override,omitempty" doc:"Put the provider's AS in place of the CE's in the paths sent to it, so that sites can share an AS number."`
	AllowOwnAS       uint8            `json:"allow-own-as,omitzero" minimum:"1" maximum:"10" doc:"Accept routes whose path has the provider's AS up to this many times, as from the hub of a hub-and-spoke VPN."`
	SiteOfOrigin     vpn.SiteOfOrigin `json:"site-of-origin,omitzero" doc:"Marks the CE's routes, and keeps from it all routes with the same mark. Give every session with one site the same, as AS:NUMBER or ADDRESS:NUMBER."`
	DefaultOriginate bool             `json:"default-originate,omitempty" doc:"Send a default route, whether or not the VRF has one, and whatever the export policy says."`
	ImportPolicy     policy.Ref       `json:"import-policy,omitzero" match:"metric,next-hop,neighbor,communities,as-path" set:"metric,distance,local-preference,communities,as-path" doc:"Filters and changes the routes from the CE. prepend repeats the CE's AS."`
	ExportPolicy     policy.Ref       `json:"export-policy,omitzero" match:"protocol,route-type,metric,tag,neighbor,communities,as-path" set:"metric,communities,as-path" doc:"Filters and changes the routes sent to the CE. prepend repeats the provider's AS."`
}

// options has the defaults if the VRF has no bgp section.
func (c *VRFConfig) options() VRFBGPConfig {
	if c.BGP == nil {
		return VRFBGPConfig{MaxPaths: 1, CEDistance: nsm.DistanceEBGP, VPNDistance: nsm.DistanceIBGP}
	}
	return *c.BGP
}

// Validate reports what the tags cannot express. That RDs are unique, that BGP is
// configured, and that CEs fit its AS and the VRF's interfaces, is for the caller to check.
func (c *VRFConfig) Validate(p config.Problems) {
	if c.RD != nil && *c.RD == (vpn.RouteDistinguisher{}) {
		p.At("rd").Addf("0:0 marks BGP next hops and cannot be a VRF's; use one such as 65000:1")
	}
	if len(c.ExportTargets) > maxExportTargets {
		p.At("export-targets").Addf("%d targets do not fit in an UPDATE; use at most %d", len(c.ExportTargets), maxExportTargets)
	}
	if !c.ExportPolicy.IsZero() && len(c.ExportTargets) == 0 {
		p.At("export-policy").Addf("the VRF exports nothing; give it export-targets, or remove this")
	}
	const noImports = "the VRF imports nothing; give it import-targets, or remove this"
	if !c.ImportPolicy.IsZero() && len(c.ImportTargets) == 0 {
		p.At("import-policy").Addf(noImports)
	}
	if c.options().AllowOwnAS > 0 && len(c.ImportTargets) == 0 {
		p.At("bgp", "allow-own-as").Addf(noImports)
	}
	for address, ce := range c.options().Neighbors {
		ce.validate(p.At("bgp", "neighbors", address.String()), address)
	}
}

func isLinkLocal(address netip.Addr) bool {
	return address.Is6() && !address.Is4In6() && address.IsLinkLocalUnicast()
}

func (c CEConfig) validate(p config.Problems, address netip.Addr) {
	p.Unicast(address)
	switch linkLocal := isLinkLocal(address); {
	case linkLocal && c.Interface == "":
		p.Addf("%s may be on any link; name its circuit with the key interface", address)
	case !linkLocal && c.Interface != "":
		p.At("interface").Addf("the circuit of %s follows from its address; remove this", address)
	}
	validateAS(p.At("remote-as"), c.RemoteAS)
	validateSession(p, c.Password, c.HoldTime, c.MaxRoutes, c.MaxRoutesWarning)
}
