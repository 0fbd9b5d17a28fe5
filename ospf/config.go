package ospf

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/keychain"
	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf/internal/ipsec"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// Config is the configuration of one instance.
type Config struct {
	Version       uint8  `json:"version,omitzero" minimum:"2" maximum:"3" doc:"2 for OSPFv2, which is the default, or 3 for OSPFv3 (RFC 5340)."`
	AddressFamily string `json:"address-family,omitzero" enum:"ipv4,ipv6" doc:"What the instance routes. The default is ipv4 in version 2, and ipv6 in version 3, which can do either (RFC 5838)."`

	RouterID     netip.Addr                 `json:"router-id,omitzero" doc:"The instance's router ID. The default is the router's own."`
	Areas        map[wire.AreaID]AreaConfig `json:"areas" required:"true" doc:"Areas by ID, written 0.0.0.1 or 1."`
	Redistribute RedistributeConfig         `json:"redistribute,omitzero" doc:"Other routes to announce as externals."`
	FastReroute  *linkstate.RerouteConfig   `json:"fast-reroute,omitempty" doc:"Compute a loop-free backup for each route (RFC 5286)."`
	Backoff      BackoffConfig              `json:"backoff" doc:"The pace of route calculations and of new LSAs."`

	Shutdown     bool           `json:"shutdown,omitzero" doc:"Leave the network, but keep the configuration and the counters."`
	ABRType      string         `json:"abr-type,omitzero" enum:"standard,cisco,ibm,shortcut" doc:"When the router is a border router, and whose summaries it heeds (RFC 3509). The default is standard."`
	RFC1583      bool           `json:"rfc1583-compatibility,omitzero" doc:"Choose among externals by cost alone. Set it alike on every router."`
	Distance     DistanceConfig `json:"distance,omitzero" doc:"The administrative distances of the instance's routes."`
	ImportPolicy policy.Ref     `json:"import-policy,omitzero" match:"route-type,metric,tag,next-hop" set:"distance" doc:"Which calculated routes enter the routing table. LSAs are not affected."`

	DefaultPassive     bool                      `json:"default-passive,omitzero" doc:"Make every interface passive, except those with active."`
	ReferenceBandwidth uint32                    `json:"reference-bandwidth,omitzero" minimum:"1" maximum:"4294967" doc:"In Mbit/s. An interface without a cost then costs this divided by its speed, if that is known."`
	KeyChains          map[string]keychain.Chain `json:"key-chains,omitempty" doc:"Keys with algorithms and lifetimes, by the name that authentication uses."`
	Opaque             *bool                     `json:"opaque,omitempty" doc:"Whether opaque LSAs are stored and flooded (RFC 5250). The default is true."`
	RouterInformation  string                    `json:"router-information,omitzero" enum:"link,area,as" doc:"Announce the router's capabilities, this far (RFC 7770)."`
	FloodReduction     bool                      `json:"flood-reduction,omitzero" doc:"Flood LSAs with DoNotAge, and no refreshes of this router's own (RFC 4136), except on links that say otherwise."`
	RefreshInterval    config.Duration           `json:"refresh-interval,omitzero" minimum:"10s" maximum:"1800s" doc:"The age at which the router renews its LSAs. The default is 30m."`
	MaxExchanges       uint16                    `json:"max-exchanges,omitzero" minimum:"1" doc:"The most neighbours that exchange databases with the instance at once. The default is no limit."`
	ExternalOverflow   *OverflowConfig           `json:"external-overflow,omitempty" doc:"A bound on the type 5 LSAs in the database (RFC 1765). Set it alike on every router."`
	LogAdjacency       string                    `json:"log-adjacency-changes,omitzero" enum:"none,full,detail" doc:"Which changes of a neighbour's state are logged. The default is full: those to and from Full."`

	DefaultOriginate  *DefaultRouteConfig                  `json:"default-originate,omitempty" doc:"Announce a default route as an external."`
	ExternalSummaries map[netip.Prefix]ExternalRangeConfig `json:"external-summaries,omitempty" doc:"Prefixes that are announced in place of the redistributed externals within them."`
	ExportLimit       *ExportLimitConfig                   `json:"export-limit,omitempty" doc:"A bound on the routes that are redistributed, a PE's VPN routes among them."`
	TracePath         uint8                                `json:"trace-path,omitzero" minimum:"1" maximum:"31" doc:"The number of this instance's domain. Tags then record the domains that a route has left, and it enters none of them again."`

	GracefulRestart RestartConfig       `json:"graceful-restart" doc:"Restarting, and helping neighbours to restart, without a change of routes (RFC 3623)."`
	LDPSync         *LDPSyncConfig      `json:"ldp-sync,omitempty" doc:"In the global table: keep traffic off a link until LDP has converged on it (RFC 5443)."`
	Overload        *OverloadConfig     `json:"overload,omitempty" doc:"Drain the router: be the last resort for all that passes through it (RFC 6987)."`
	OverloadOnBoot  *BootOverloadConfig `json:"overload-on-boot,omitempty" doc:"Be overloaded for a while after a start without preserved forwarding."`
	LSALimit        LSALimitConfig      `json:"lsa-limit" doc:"A bound on the LSAs of other routers."`

	VRFLite       bool           `json:"vrf-lite,omitzero" doc:"In a VRF: behave as a plain router, not a PE. The DN bit and the VPN route tag are neither set nor checked."`
	DomainIDs     []vpn.DomainID `json:"domain-ids,omitempty" doc:"On a PE: the OSPF domain, as type:value in hex. The first is the primary; none means NULL."`
	RouteTag      *uint32        `json:"route-tag,omitempty" doc:"On a PE: the VPN route tag; 0 turns it off. The default is 0xD0000000 plus the AS, so a 4-byte AS needs this key."`
	DefaultMetric uint32         `json:"default-metric,omitzero" minimum:"1" maximum:"16777214" doc:"On a PE: the metric of a VPN route that has no MED. The default is 1."`
	VPNPolicy     policy.Ref     `json:"vpn-policy,omitzero" match:"route-type,metric,communities" set:"metric,metric-type" doc:"On a PE: which VPN routes are announced to the CEs, and with what metric."`
	ShamEndpoint  netip.Addr     `json:"sham-endpoint,omitzero" doc:"On a PE: the local end of the sham links. The daemon creates this address and exports it in BGP only."`
	ShamLinkCost  uint16         `json:"sham-link-cost,omitzero" minimum:"1" doc:"On a PE: the cost of a sham link that sets none. The default is 1."`
}

// AreaConfig is the configuration of one area.
type AreaConfig struct {
	Type          string                           `json:"type" default:"normal" enum:"normal,stub,nssa" doc:"A stub area gets a default route in place of externals. So does an NSSA, which may have externals of its own (RFC 3101)."`
	DefaultCost   *uint32                          `json:"default-cost,omitempty" maximum:"16777214" doc:"The cost of the default route that a border router sends into a stub area or NSSA. The default is 1."`
	NoFastReroute bool                             `json:"no-fast-reroute,omitzero" doc:"Compute no backups for the routes that leave by this area."`
	Interfaces    map[string]InterfaceConfig       `json:"interfaces,omitempty" doc:"The area's interfaces by name."`
	Networks      map[netip.Prefix]InterfaceConfig `json:"networks,omitempty" doc:"More interfaces: those that no area names, by a prefix that holds one of their configured addresses."`
	ShamLinks     map[netip.Addr]LinkConfig        `json:"sham-links,omitempty" doc:"On a PE: sham links by the far PE's endpoint address."`

	VirtualLinks   map[netip.Addr]LinkConfig  `json:"virtual-links,omitempty" doc:"Links of the backbone that cross this area, by the far router's ID."`
	MultiArea      map[string]MultiAreaConfig `json:"multi-area,omitempty" doc:"Interfaces of other areas that are links of this one too (RFC 5185), by name."`
	Authentication AuthConfig                 `json:"authentication,omitzero" doc:"For the area's links that have none of their own. That of area 0 serves virtual links."`

	NoSummary    bool                         `json:"no-summary,omitzero" doc:"Send a stub area or NSSA no summaries but the default route."`
	NSSA         NSSAConfig                   `json:"nssa,omitzero" doc:"With type nssa: translation and the default route."`
	Ranges       map[netip.Prefix]RangeConfig `json:"ranges,omitempty" doc:"Prefixes that other areas get in place of this area's networks within them."`
	ImportPolicy policy.Ref                   `json:"import-policy,omitzero" match:"metric" doc:"Which summaries this router sends into the area."`
	ExportPolicy policy.Ref                   `json:"export-policy,omitzero" match:"metric" doc:"Which of the area's routes this router summarises to other areas."`
	Shortcut     string                       `json:"shortcut,omitzero" enum:"default,enable,disable" doc:"With abr-type shortcut: enable lets traffic between other areas cross this one where that costs less. By default it does only while the backbone is lost."`
}

// LinkConfig is what interfaces, sham links and virtual links have in common.
type LinkConfig struct {
	Cost               uint16          `json:"cost,omitzero" minimum:"1" doc:"The cost of sending here. The default is 10, but 0 on a loopback and sham-link-cost on a sham link."`
	HelloInterval      config.Duration `json:"hello-interval" default:"10s" minimum:"1s" maximum:"65535s" doc:"The time between hellos. Neighbours must agree."`
	DeadInterval       config.Duration `json:"dead-interval,omitzero" minimum:"2s" maximum:"262140s" doc:"The silence after which a neighbour is down. Neighbours must agree. The default is four hello intervals."`
	RetransmitInterval config.Duration `json:"retransmit-interval" default:"5s" minimum:"1s" maximum:"1800s" doc:"The wait before what is unanswered is sent again."`
	TransmitDelay      config.Duration `json:"transmit-delay" default:"1s" minimum:"1s" maximum:"900s" doc:"What crossing the link adds to the age of an LSA."`
	ReceiveRate        uint32          `json:"receive-rate,omitzero" minimum:"100" maximum:"1000000" doc:"The most packets that are read in a second. The default is 2000 in a VRF and 20000 outside."`
	Authentication     AuthConfig      `json:"authentication,omitzero" doc:"A password, MD5 keys, a key chain or IPsec. The default is the area's, or none."`
	InstanceID         uint8           `json:"instance-id,omitzero" doc:"Tells apart the instances that share a link (RFC 6549). Neighbours must agree. OSPFv3 takes 0 to 31 for IPv6, and 64 to 95 for IPv4, where the default is 64."`
	DemandCircuit      *bool           `json:"demand-circuit,omitempty" doc:"Send no refreshes and, if the neighbour agrees, no hellos once it is Full (RFC 1793). The default is true on a virtual link, and on a point-to-point link whose neighbour asks for it."`
	FloodReduction     *bool           `json:"flood-reduction,omitempty" doc:"Send LSAs with DoNotAge, and no refreshes of this router's own (RFC 4136). The default is the instance's."`
}

// InterfaceConfig is the configuration of one interface.
type InterfaceConfig struct {
	LinkConfig
	Network   string `json:"network" default:"broadcast" enum:"broadcast,point-to-point,non-broadcast,point-to-multipoint,point-to-multipoint-non-broadcast" doc:"The network type. Neighbours must agree."`
	Passive   bool   `json:"passive,omitzero" doc:"Announce the interface's networks, but send and hear nothing on it."`
	Priority  uint8  `json:"priority" default:"1" doc:"On a broadcast network the highest becomes designated router; 0 never does."`
	MTU       uint16 `json:"mtu,omitzero" minimum:"576" doc:"The MTU that OSPF signals and compares, where the link's own is raised to make room for labels."`
	MTUIgnore bool   `json:"mtu-ignore,omitzero" doc:"Accept a neighbour that signals a larger MTU."`

	Active       bool                          `json:"active,omitzero" doc:"With default-passive: meet neighbours here all the same."`
	Shutdown     bool                          `json:"shutdown,omitzero" doc:"Keep OSPF down on the interface, and its networks unannounced."`
	FilterLSAs   bool                          `json:"filter-lsas,omitzero" doc:"Neither flood nor describe LSAs here. The neighbours must get them another way, or do without."`
	Neighbors    map[netip.Addr]NeighborConfig `json:"neighbors,omitempty" doc:"On a non-broadcast or point-to-multipoint network: the neighbours by address."`
	PollInterval config.Duration               `json:"poll-interval,omitzero" minimum:"1s" maximum:"65535s" doc:"Without broadcast: the time between hellos to a neighbour that is down. The default is 60s, or hello-interval if that is longer."`

	AdvertiseSubnet    *bool `json:"advertise-subnet,omitempty" doc:"On a point-to-point link: false announces its addresses in place of its networks."`
	LinkLSASuppression bool  `json:"link-lsa-suppression,omitzero" doc:"In OSPFv3 for IPv6: issue no link-LSA, on a network without a designated router."`

	BFD        *nsm.BFDConfig `json:"bfd,omitempty" doc:"Watch each neighbour with BFD, and drop it when the session fails."`
	RemainDown bool           `json:"remain-down-on-failure,omitzero" doc:"With bfd: form no adjacency while the session is down."`
	LDPSync    *bool          `json:"ldp-sync,omitempty" doc:"Whether this interface waits for LDP. The default is true if the instance has ldp-sync."`

	FastReroute *linkstate.LinkRerouteConfig `json:"fast-reroute,omitempty" doc:"The part that this interface has in the choice of backups."`
}

// AuthConfig says how packets are authenticated.
type AuthConfig struct {
	Password config.Secret           `json:"password,omitzero" doc:"A password of up to 8 bytes, which is sent in the clear."`
	MD5Keys  map[uint8]config.Secret `json:"md5-keys,omitempty" doc:"Keys of up to 16 bytes by key ID. A packet signed with any of them is accepted."`
	SendKey  *uint8                  `json:"send-key,omitempty" doc:"The ID of the key to sign with. It is needed when there are several."`
	KeyChain string                  `json:"key-chain,omitzero" doc:"The name of one of the instance's key-chains, for HMAC-SHA (RFC 5709) or keys with lifetimes. In OSPFv3 it signs the authentication trailer (RFC 7166)."`
	IPsec    *ipsec.Config           `json:"ipsec,omitempty" doc:"In OSPFv3: keys with which the kernel protects the packets (RFC 4552)."`
	None     bool                    `json:"none,omitzero" doc:"Authenticate nothing here, whatever the area does."`
}

// NeighborConfig is a neighbour that multicast does not find, or that has a cost of its own.
type NeighborConfig struct {
	Priority     *uint8          `json:"priority,omitempty" doc:"On a non-broadcast network: its priority until it is heard. With 0, only the DR and its backup call it. The default is 1."`
	PollInterval config.Duration `json:"poll-interval,omitzero" minimum:"1s" maximum:"65535s" doc:"In place of the interface's poll-interval."`
	Cost         uint16          `json:"cost,omitzero" minimum:"1" doc:"On a point-to-multipoint network: the cost of sending to it. The default is the interface's."`
}

// MultiAreaConfig is an interface's part in a further area. Its timers and keys are the interface's.
type MultiAreaConfig struct {
	Neighbors []netip.Addr `json:"neighbors,omitempty" doc:"The addresses of the routers to be adjacent to. They are needed unless the network is point-to-point."`
	Cost      uint16       `json:"cost,omitzero" minimum:"1" doc:"The link's cost in this area. The default is the interface's."`
}

// OverflowConfig is the configuration of RFC 1765.
type OverflowConfig struct {
	Limit        uint32          `json:"limit" required:"true" minimum:"1" maximum:"2147483647" doc:"At this many type 5 LSAs, default routes aside, the router flushes its own and takes no more."`
	ExitInterval config.Duration `json:"exit-interval,omitzero" minimum:"1s" maximum:"86400s" doc:"The wait before it tries to announce its own again. By default it waits for clear ospf redistribution."`
}

// RedistributeConfig names the routes that become external LSAs.
type RedistributeConfig struct {
	Connected *ExternalConfig       `json:"connected,omitempty" doc:"The networks of interfaces outside this instance."`
	Static    *ExternalConfig       `json:"static,omitempty" doc:"Static routes."`
	Kernel    *ExternalConfig       `json:"kernel,omitempty" doc:"The routes of other programs, which the table's kernel-routes lets in."`
	BGP       *ExternalConfig       `json:"bgp,omitempty" doc:"In a VRF: the routes of BGP customers and, with vrf-lite, VPN routes. A PE announces those by itself."`
	OSPF      *OtherInstancesConfig `json:"ospf,omitempty" doc:"The routes of other instances in the same table."`
}

// ExternalConfig is the metric of redistributed routes.
type ExternalConfig struct {
	Metric     uint32     `json:"metric" default:"20" maximum:"16777214" doc:"The external metric."`
	MetricType uint8      `json:"metric-type" default:"2" minimum:"1" maximum:"2" doc:"Type 1 adds the cost of reaching this router; type 2 does not."`
	Tag        *uint32    `json:"tag,omitempty" doc:"The route tag. The default is the route's own, or else on a PE the VPN route tag."`
	Policy     policy.Ref `json:"policy,omitzero" match:"protocol,route-type,metric,tag,next-hop,communities" set:"metric,metric-type,tag" doc:"Which routes are announced, and how. It sees the metric and tag that they would have without it."`
}

// BackoffConfig paces work while changes keep coming.
type BackoffConfig struct {
	SPFDelay   config.Duration  `json:"spf-delay" default:"50ms" maximum:"600s" doc:"The wait between a change and the route calculation."`
	SPFHold    config.Duration  `json:"spf-hold" default:"200ms" minimum:"1ms" maximum:"600s" doc:"The least gap between two calculations. It doubles with each further one."`
	SPFMax     config.Duration  `json:"spf-max" default:"5s" minimum:"1ms" maximum:"600s" doc:"The longest gap between calculations."`
	LSAHold    config.Duration  `json:"lsa-hold" default:"200ms" minimum:"1ms" maximum:"600s" doc:"The least gap between two instances of an LSA. It doubles with each further one."`
	LSAMax     config.Duration  `json:"lsa-max" default:"5s" minimum:"1ms" maximum:"600s" doc:"The longest gap between instances of an LSA."`
	LSADelay   config.Duration  `json:"lsa-delay,omitzero" maximum:"600s" doc:"The wait between a change and the LSA that tells of it. The default is none."`
	LSAArrival *config.Duration `json:"lsa-arrival,omitempty" maximum:"600s" doc:"The least gap between two instances of another router's LSA. One that comes sooner is held. The default is 100ms."`
}

// RestartConfig is the configuration of graceful restart.
type RestartConfig struct {
	Enabled     bool            `json:"enabled" default:"true" doc:"Ask the neighbours to go on routing through this router while it restarts."`
	PlannedOnly bool            `json:"planned-only,omitzero" doc:"Do not ask after a crash."`
	Period      config.Duration `json:"period" default:"120s" minimum:"1s" maximum:"1800s" doc:"The grace period to ask for, and the longest wait for the neighbours."`
	Helper      HelperConfig    `json:"helper" doc:"Whose restarts this router helps."`
}

// HelperConfig is the policy towards neighbours that restart.
type HelperConfig struct {
	Policy            string          `json:"policy" default:"always" enum:"always,planned,restart,upgrade,never" doc:"The reasons that are accepted. planned is a software restart or an upgrade."`
	MaxPeriod         config.Duration `json:"max-period" default:"1800s" minimum:"1s" maximum:"1800s" doc:"A neighbour that asks for a longer grace period is not helped."`
	Deny              []netip.Addr    `json:"deny,omitempty" doc:"The IDs of routers that are never helped."`
	StrictLSAChecking bool            `json:"strict-lsa-checking" default:"true" doc:"Stop helping when the topology changes, since the neighbour cannot follow it."`
}

// LDPSyncConfig is the configuration of LDP-IGP synchronisation.
type LDPSyncConfig struct {
	HoldDown config.Duration `json:"hold-down,omitzero" minimum:"1s" maximum:"65535s" doc:"The longest wait for LDP, after which the link has its own cost anyway. The default is no limit."`
}

// OverloadConfig is the configuration of a router that turns traffic away.
type OverloadConfig struct {
	IncludeStub bool `json:"include-stub,omitzero" doc:"Give the router's own networks and loopbacks the highest cost too."`
}

// BootOverloadConfig is the configuration of overload after a boot.
type BootOverloadConfig struct {
	OverloadConfig
	Duration config.Duration `json:"duration" default:"60s" minimum:"1s" maximum:"86400s" doc:"How long it lasts, from the daemon's start."`
}

// LSALimitConfig bounds the LSAs that an instance takes from its neighbours.
type LSALimitConfig struct {
	Max     *uint32         `json:"max,omitempty" doc:"Beyond this many, the instance drops its neighbours and their LSAs. 0 is no limit. The default is 50000 in a VRF and 0 outside."`
	Warning uint8           `json:"warning" default:"80" minimum:"1" maximum:"100" doc:"The percentage of max at which to warn."`
	Retry   config.Duration `json:"retry" default:"60s" minimum:"1s" maximum:"86400s" doc:"The wait before it meets its neighbours again."`

	WarningOnly bool `json:"warning-only,omitzero" doc:"Warn, but keep the neighbours and take their LSAs beyond max too."`
}

// Interfaces maps the name of each of the instance's interfaces to its path
// below the instance, as config.Problems.At takes it.
func (c Config) Interfaces() map[string][]string {
	paths := map[string][]string{}
	for _, id := range slices.Sorted(maps.Keys(c.Areas)) {
		for name := range c.Areas[id].Interfaces {
			paths[name] = []string{"areas", id.String(), "interfaces", name}
		}
	}
	return paths
}

// InstanceID returns the instance-id of one of the instance's interfaces.
func (c Config) InstanceID(name string) uint8 {
	link, _, _ := c.primary(name)
	return cmp.Or(link.InstanceID, c.firstInstanceID())
}

// RoutesIPv6 reports whether the instance's routes are IPv6 ones.
func (c Config) RoutesIPv6() bool { return c.protocol() == wire.V3 }

// primary finds an interface in its own area.
func (c Config) primary(name string) (InterfaceConfig, wire.AreaID, bool) {
	for id, area := range c.Areas {
		if link, found := area.Interfaces[name]; found {
			link.Passive = link.Passive || c.DefaultPassive && !link.Active
			return link, id, true
		}
	}
	return InterfaceConfig{}, 0, false
}

func (c Config) opaque() bool { return valueOr(c.Opaque, c.protocol() == wire.V2) }

// elects reports whether the network has a designated router.
func (c InterfaceConfig) elects() bool { return c.Network == broadcast || c.Network == nonBroadcast }

func (c InterfaceConfig) multipoint() bool {
	return c.Network == multipoint || c.Network == multipointUnicast
}

// unicast reports whether the neighbours must be called one by one.
func (c InterfaceConfig) unicast() bool {
	return c.Network == nonBroadcast || c.Network == multipointUnicast
}

const (
	stubArea = "stub"
	nssaArea = "nssa"

	broadcast         = "broadcast"
	pointToPoint      = "point-to-point"
	nonBroadcast      = "non-broadcast"
	multipoint        = "point-to-multipoint"
	multipointUnicast = "point-to-multipoint-non-broadcast"

	defaultCost = 10
	// RFC 4577 §4.2.5.2: automatic, complete, path length 1.
	automaticTag = 0xD0000000
)

func (c Config) routeTag(as uint32) uint32 {
	if c.RouteTag != nil || c.protocol() != wire.V2 { // RFC 6565 §4.5
		return valueOr(c.RouteTag, 0)
	}
	return automaticTag | as
}

// stubby reports whether type 5 LSAs stay out of the area.
func (c AreaConfig) stubby() bool { return c.Type == stubArea || c.Type == nssaArea }

func (c Config) anyArea(is func(AreaConfig) bool) bool {
	for _, area := range c.Areas {
		if is(area) {
			return true
		}
	}
	return false
}

// allStub reports whether no area carries type 5 LSAs.
func (c Config) allStub() bool {
	return len(c.Areas) > 0 && !c.anyArea(func(a AreaConfig) bool { return !a.stubby() })
}

func (c Config) hasNSSA() bool {
	return c.anyArea(func(a AreaConfig) bool { return a.Type == nssaArea })
}

func (c LinkConfig) dead() time.Duration { return cmp.Or(c.DeadInterval, 4*c.HelloInterval).Std() }

func (c BackoffConfig) spf() linkstate.Backoff {
	return linkstate.Backoff{Initial: c.SPFDelay.Std(), Hold: c.SPFHold.Std(), Max: c.SPFMax.Std()}
}

func (c BackoffConfig) lsa() linkstate.Backoff {
	return linkstate.Backoff{Initial: c.LSADelay.Std(), Hold: c.LSAHold.Std(), Max: c.LSAMax.Std()}
}
