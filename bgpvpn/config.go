package bgpvpn

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

const (
	// RFC 6793 §9: stands in for a 4-byte AS number, and is nobody's own.
	asTrans = 23456
	// Linux's TCP_MD5SIG_MAXKEYLEN.
	maxPasswordLength = 80
	// All of a route's targets must fit in one UPDATE of 4096 bytes.
	maxExportTargets = 256
)

// Config is the bgp section of the configuration.
type Config struct {
	AS        uint32                        `json:"as" required:"true" minimum:"1" maximum:"4294967294" doc:"The provider's autonomous system number."`
	Neighbors map[netip.Addr]NeighborConfig `json:"neighbors,omitempty" doc:"Other PEs and route reflectors, by address. With none, routes still pass between this router's VRFs."`

	GracefulRestart RestartConfig `json:"graceful-restart" doc:"Keeping routes in use while this router or a neighbor restarts (RFC 4724)."`
}

// RestartConfig is for graceful restart, in both roles.
type RestartConfig struct {
	Enabled      bool            `json:"enabled" default:"true" doc:"Ask neighbors to keep this router's routes while it restarts, and keep theirs. A change resets the sessions."`
	RestartTime  config.Duration `json:"restart-time" default:"120s" minimum:"1s" maximum:"4095s" doc:"How long neighbors should wait for this router to return. A change resets the sessions."`
	StaleTime    config.Duration `json:"stale-time" default:"360s" minimum:"1s" maximum:"3600s" doc:"The longest that a neighbor's stale routes are kept, counted from the end of its session."`
	DeferralTime config.Duration `json:"deferral-time" default:"120s" minimum:"1s" maximum:"3600s" doc:"The longest that this router waits for its neighbors' routes after a restart."`
}

// NeighborConfig describes one internal BGP session.
type NeighborConfig struct {
	RemoteAS             uint32          `json:"remote-as,omitempty" minimum:"1" maximum:"4294967294" doc:"The neighbor's AS number. Sessions are internal, so it must be this router's own, which is the default."`
	Families             []string        `json:"families" default:"vpnv4" enum:"vpnv4" doc:"The address families to exchange."`
	SourceAddress        netip.Addr      `json:"source-address,omitzero" doc:"This end of the session; by default the router ID. The next hop of exported routes is always the router ID."`
	Password             config.Secret   `json:"password,omitempty" doc:"The TCP MD5 key, of up to 80 bytes. Unsigned segments from the neighbor are then refused."`
	HoldTime             config.Duration `json:"hold-time" default:"90s" minimum:"3s" maximum:"65535s" doc:"The hold time to propose. The session uses the lower of the two proposals, and sends keepalives at a third of it."`
	Passive              bool            `json:"passive,omitempty" doc:"Wait for the neighbor to connect, and never connect to it."`
	RouteReflectorClient bool            `json:"route-reflector-client,omitempty" doc:"Reflect routes to and from this neighbor. The cluster ID is the router ID."`
	Shutdown             bool            `json:"shutdown,omitempty" doc:"Keep the session down."`
	BFD                  *nsm.BFDConfig  `json:"bfd,omitempty" doc:"End the session when BFD fails. It is single-hop if the neighbor is on a connected network, and otherwise multi-hop between the session's addresses."`
	MaxRoutes            uint32          `json:"max-routes,omitempty" minimum:"1" doc:"End the session if the neighbor sends more routes, imported or not. It stays down until it is cleared or the limit changes. The default is no limit."`
	MaxRoutesWarning     uint8           `json:"max-routes-warning,omitempty" minimum:"1" maximum:"100" doc:"The percentage of max-routes at which to warn; 80 by default."`
}

// Validate reports what the tags cannot express.
func (c *Config) Validate(p config.Problems, routerID netip.Addr) {
	if c.AS == asTrans {
		p.At("as").Addf("%d is reserved as a stand-in for 4-byte AS numbers; use the real number", c.AS)
	}
	p.At("graceful-restart", "restart-time").WholeSeconds(c.GracefulRestart.RestartTime)
	for address, n := range c.Neighbors {
		at := p.At("neighbors", address.String())
		at.UnicastIPv4(address)
		if address == routerID || address == n.SourceAddress {
			at.Addf("%s is this router's own address; give the neighbor's", address)
		}
		if n.RemoteAS != 0 && n.RemoteAS != c.AS {
			at.At("remote-as").Addf("%d is another AS, and only internal BGP is supported; use %d", n.RemoteAS, c.AS)
		}
		if len(n.Families) == 0 {
			at.At("families").Addf("the list is empty; write [vpnv4] or remove the key")
		}
		if n.SourceAddress.IsValid() {
			at.At("source-address").UnicastIPv4(n.SourceAddress)
		}
		if len(n.Password) > maxPasswordLength {
			at.At("password").Addf("the password has %d bytes; TCP MD5 takes at most %d", len(n.Password), maxPasswordLength)
		}
		if n.MaxRoutesWarning != 0 && n.MaxRoutes == 0 {
			at.At("max-routes-warning").Addf("it is a percentage of max-routes; set that too")
		}
		at.At("hold-time").WholeSeconds(n.HoldTime)
	}
}

// VRFConfig is a VRF's part in the VPN.
type VRFConfig struct {
	RD            *vpn.RouteDistinguisher `json:"rd,omitempty" doc:"The route distinguisher, as AS:NUMBER or ADDRESS:NUMBER. A VRF with route targets and no rd gets one, ROUTER-ID:NUMBER, and keeps it. A VRF with neither is outside every VPN."`
	ImportTargets []vpn.RouteTarget       `json:"import-targets,omitempty" doc:"The VRF takes the VPN routes that carry any of these route targets."`
	ExportTargets []vpn.RouteTarget       `json:"export-targets,omitempty" doc:"The route targets, up to 256, on the VRF's connected, static and OSPF routes. With none, nothing is exported."`
}

// Validate reports what the tags cannot express. That RDs are unique, and that
// BGP is configured, is for the caller to check.
func (c *VRFConfig) Validate(p config.Problems) {
	if c.RD != nil && *c.RD == (vpn.RouteDistinguisher{}) {
		p.At("rd").Addf("0:0 marks BGP next hops and cannot be a VRF's; use one such as 65000:1")
	}
	if len(c.ExportTargets) > maxExportTargets {
		p.At("export-targets").Addf("%d targets do not fit in an UPDATE; use at most %d", len(c.ExportTargets), maxExportTargets)
	}
}
