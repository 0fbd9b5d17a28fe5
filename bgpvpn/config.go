package bgpvpn

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// RFC 6793 §9: stands in for a 4-byte AS number, and is nobody's own.
	asTrans = 23456
	// Linux's TCP_MD5SIG_MAXKEYLEN.
	maxPasswordLength = 80
)

var familiesByName = map[string]speaker.Families{"vpnv4": speaker.IPv4, "vpnv6": speaker.IPv6}

// Config is the bgp section of the configuration.
type Config struct {
	AS        uint32                        `json:"as" required:"true" minimum:"1" maximum:"4294967294" doc:"The provider's autonomous system number."`
	Neighbors map[netip.Addr]NeighborConfig `json:"neighbors,omitempty" doc:"Other PEs and route reflectors, by address. With none, routes still pass between this router's VRFs."`

	GracefulRestart RestartConfig `json:"graceful-restart" doc:"Keeping routes in use while this router or a neighbor restarts (RFC 4724). It holds for sessions with CEs too."`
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
	Families             []string        `json:"families" default:"vpnv4" enum:"vpnv4,vpnv6" doc:"The address families to exchange. IPv6 customers need vpnv6."`
	SourceAddress        netip.Addr      `json:"source-address,omitzero" doc:"This end of the session; by default the router ID. The next hop of exported routes is always the router ID."`
	Password             config.Secret   `json:"password,omitempty" doc:"The TCP MD5 key, of up to 80 bytes. Unsigned segments from the neighbor are then refused."`
	HoldTime             config.Duration `json:"hold-time" default:"90s" minimum:"3s" maximum:"65535s" doc:"The hold time to propose. The session uses the lower of the two proposals, and sends keepalives at a third of it."`
	Passive              bool            `json:"passive,omitempty" doc:"Wait for the neighbor to connect, and never connect to it."`
	RouteReflectorClient bool            `json:"route-reflector-client,omitempty" doc:"Reflect routes to and from this neighbor. The cluster ID is the router ID."`
	Shutdown             bool            `json:"shutdown,omitempty" doc:"Keep the session down."`
	BFD                  *nsm.BFDConfig  `json:"bfd,omitempty" doc:"End the session when BFD fails. It is single-hop if the neighbor is on a connected network, and otherwise multi-hop between the session's addresses."`
	MaxRoutes            uint32          `json:"max-routes,omitempty" minimum:"1" doc:"End the session if the neighbor sends more routes, imported or not. It stays down until it is cleared or the limit changes. The default is no limit."`
	MaxRoutesWarning     uint8           `json:"max-routes-warning,omitempty" minimum:"1" maximum:"100" doc:"The percentage of max-routes at which to warn; 80 by default."`

	RouteTargetConstraint bool `json:"route-target-constraint,omitempty" doc:"Ask the neighbor, usually a reflector, for only the routes that a VRF imports, and send it only those that it asks for (RFC 4684)."`
}

// Validate reports what the tags cannot express.
func (c *Config) Validate(p config.Problems, routerID netip.Addr) {
	validateAS(p.At("as"), c.AS)
	var reflects bool
	for _, n := range c.Neighbors {
		reflects = reflects || n.RouteReflectorClient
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
		if n.RouteTargetConstraint && reflects {
			at.At("route-target-constraint").Addf("this router is a reflector, and so needs every route; remove this, or its clients")
		}
		validateSession(at, n.Password, n.HoldTime, n.MaxRoutes, n.MaxRoutesWarning)
	}
}

func validateAS(p config.Problems, as uint32) {
	if as == asTrans {
		p.Addf("%d is reserved as a stand-in for 4-byte AS numbers; use the real number", as)
	}
}

// validateSession is for the keys that every neighbor has.
func validateSession(p config.Problems, password config.Secret, hold config.Duration, maxRoutes uint32, warning uint8) {
	if len(password) > maxPasswordLength {
		p.At("password").Addf("the password has %d bytes; TCP MD5 takes at most %d", len(password), maxPasswordLength)
	}
	if warning != 0 && maxRoutes == 0 {
		p.At("max-routes-warning").Addf("it is a percentage of max-routes; set that too")
	}
	p.At("hold-time").WholeSeconds(hold)
}

func (n NeighborConfig) families() (all speaker.Families) {
	for _, name := range n.Families {
		all |= familiesByName[name]
	}
	return all
}
