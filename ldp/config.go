package ldp

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/policy"
)

// Config is the ldp section of the configuration.
type Config struct {
	TransportAddress netip.Addr  `json:"transport-address,omitzero" doc:"Local address of sessions and of targeted hellos. The default is the router ID."`
	ExplicitNull     bool        `json:"explicit-null" doc:"Advertise explicit null for this router's own prefixes, so that the last hop keeps a label, in place of implicit null."`
	IPv6             *IPv6Config `json:"ipv6,omitempty" doc:"Find neighbors and exchange labels for IPv6 as well as for IPv4."`

	Control       string           `json:"control" default:"ordered" enum:"ordered,independent" doc:"ordered gives a prefix a label once its next hop has given one. independent does so at once, and a label then no longer stands for a whole path."`
	Advertisement string           `json:"advertisement" default:"unsolicited" enum:"unsolicited,on-demand" doc:"With on-demand, a neighbor that wants it too gets only the labels that it asks for. Changing it restarts the sessions concerned."`
	Retention     string           `json:"retention" default:"liberal" enum:"liberal,conservative" doc:"liberal keeps every label. conservative keeps those of next hops and backups, and asks for others when routes move."`
	RequestRetry  config.Duration  `json:"request-retry" default:"5s" minimum:"1s" maximum:"1h" doc:"How long to wait before asking for a label again, after a refusal or a loop."`
	LoopDetection *LoopConfig      `json:"loop-detection,omitempty" doc:"Send hop counts and path vectors, and use no label whose path loops."`
	InterArea     *InterAreaConfig `json:"inter-area,omitempty" doc:"Let a prefix that has no route of its own follow the longest route that covers it, such as an area's summary."`

	HostRoutesOnly bool       `json:"host-routes-only" doc:"Give labels only to /32 and /128 prefixes."`
	ExportPolicy   policy.Ref `json:"export-policy,omitzero" match:"neighbor" doc:"The policy that says which prefixes' labels are advertised, and to which LSR IDs. The default is all to all."`
	ImportPolicy   policy.Ref `json:"import-policy,omitzero" match:"neighbor" doc:"The policy that says which prefixes' labels are used, and from which LSR IDs. The default is all from all."`

	MulticastHellos bool `json:"multicast-hellos" default:"true" doc:"Send and hear hellos on the interfaces. Without them, labels from targeted sessions are used there."`
	GTSM            bool `json:"gtsm" doc:"Drop a link neighbor's session packets if they have crossed a router, where it agrees and the session has no cause to be multi-hop. Turning it on applies from the next session."`

	HelloHoldTime config.Duration `json:"hello-hold-time" default:"15s" minimum:"1s" maximum:"65534s" doc:"How long a link adjacency lasts without a hello. The lower of the two routers' values is used."`
	HelloInterval config.Duration `json:"hello-interval,omitzero" minimum:"100ms" maximum:"65533s" doc:"Time between link hellos. The default is a third of the hold time."`
	KeepaliveTime config.Duration `json:"keepalive-time" default:"180s" minimum:"1s" maximum:"65535s" doc:"How long a session lasts without a message. The lower of the two routers' values is used, and keepalives leave three times as often. A change applies from the next session."`

	RequirePassword bool   `json:"require-password" doc:"Ignore hellos from routers that have no password under neighbors."`
	MaxLabels       uint32 `json:"max-labels" default:"500000" minimum:"1" maximum:"100000000" doc:"How many labels for prefixes are kept from one neighbor. Beyond it, only those for prefixes that have a route are."`

	SyncDelay         config.Duration   `json:"sync-delay" default:"10s" minimum:"0s" maximum:"1h" doc:"How long after its session comes up a neighbor that sends no End-of-LIB is taken to have given all its labels. An IGP with ldp-sync avoids the link until then."`
	GracefulRestart   RestartConfig     `json:"graceful-restart" doc:"Keeping labels in use while this router or a neighbor restarts."`
	SessionProtection *ProtectionConfig `json:"session-protection,omitempty" doc:"Send targeted hellos to each neighbor on a link, so that its session and labels outlast the link. It must answer them."`

	Interfaces map[string]InterfaceConfig    `json:"interfaces,omitempty" doc:"Provider interfaces on which to find neighbors and to send labelled packets, by name."`
	Targeted   TargetedConfig                `json:"targeted" doc:"Discovery of routers that need not be on a shared link."`
	Neighbors  map[netip.Addr]NeighborConfig `json:"neighbors,omitempty" doc:"Settings for sessions with particular routers, by their LSR ID. An entry starts no discovery."`
}

// The values of keys that are not their defaults.
const (
	independent  = "independent"
	onDemand     = "on-demand"
	conservative = "conservative"
)

// IPv6Config makes the router dual-stack (RFC 7552).
type IPv6Config struct {
	TransportAddress    netip.Addr `json:"transport-address" required:"true" doc:"Local address of IPv6 sessions and targeted hellos. Changing it restarts those sessions."`
	TransportPreference string     `json:"transport-preference" default:"ipv6" enum:"ipv4,ipv6" doc:"What carries the session with a dual-stack neighbor, which must prefer the same."`
}

// LoopConfig is loop detection (RFC 5036 §2.8).
type LoopConfig struct {
	MaxHopCount   uint8 `json:"max-hop-count" default:"64" minimum:"1" maximum:"254" doc:"A path of more hops is taken for a loop."`
	MaxPathVector uint8 `json:"max-path-vector" default:"64" doc:"A path vector of more routers is taken for a loop. 0 sends path vectors only where the hop count is unknown, and lets max-hop-count limit them."`
}

// routers is the limit on a path vector.
func (c *LoopConfig) routers() int { return int(cmp.Or(c.MaxPathVector, c.MaxHopCount)) }

// InterAreaConfig is longest-match label mapping (RFC 5283).
type InterAreaConfig struct {
	Policy   policy.Ref     `json:"policy,omitzero" doc:"The policy that says which prefixes may. The default is all."`
	Requests []netip.Prefix `json:"requests,omitempty" doc:"Prefixes without a route of their own whose labels to ask for on demand, such as the far PEs' loopbacks. Pseudowires' peers need no entry."`
}

// RestartConfig is graceful restart (RFC 3478), in both roles.
type RestartConfig struct {
	Enabled       bool            `json:"enabled" default:"true" doc:"Ask neighbors to keep our labels through a restart, and keep theirs. Changing it restarts every session."`
	ReconnectTime config.Duration `json:"reconnect-time" default:"120s" minimum:"1s" maximum:"1h" doc:"How long labels stay in use without a session. The lower of the two routers' values is used."`
	RecoveryTime  config.Duration `json:"recovery-time" default:"120s" minimum:"1s" maximum:"1h" doc:"How long the restarted router then has to advertise them again. The lower of the two routers' values is used."`
}

// ProtectionConfig is session protection.
type ProtectionConfig struct {
	Duration config.Duration `json:"duration,omitzero" minimum:"1s" maximum:"720h" doc:"How long to keep a session after its last link has gone. The default is for as long as the neighbor can be reached."`
}

// InterfaceConfig is link discovery on one interface.
type InterfaceConfig struct {
	HelloHoldTime config.Duration `json:"hello-hold-time,omitzero" minimum:"1s" maximum:"65534s" doc:"Replaces ldp.hello-hold-time on this interface."`
	HelloInterval config.Duration `json:"hello-interval,omitzero" minimum:"100ms" maximum:"65533s" doc:"Replaces ldp.hello-interval on this interface."`
	BFD           *nsm.BFDConfig  `json:"bfd,omitempty" doc:"Watch each neighbor on this link with BFD, and drop its adjacency when that fails."`

	KeepaliveTime   config.Duration `json:"keepalive-time,omitzero" minimum:"1s" maximum:"65535s" doc:"Replaces ldp.keepalive-time for the neighbors on this interface. The lowest of a neighbor's links counts."`
	Advertisement   string          `json:"advertisement,omitempty" enum:"unsolicited,on-demand" doc:"Replaces ldp.advertisement for the neighbors on this interface. on-demand takes all of a neighbor's links."`
	Retention       string          `json:"retention,omitempty" enum:"liberal,conservative" doc:"Replaces ldp.retention for the neighbors on this interface. conservative takes all of a neighbor's links."`
	MulticastHellos *bool           `json:"multicast-hellos,omitempty" doc:"Replaces ldp.multicast-hellos on this interface."`
	GTSM            *bool           `json:"gtsm,omitempty" doc:"Replaces ldp.gtsm on this interface."`
	AddressFamilies []string        `json:"address-families,omitempty" enum:"ipv4,ipv6" doc:"The families that LDP runs for on this interface. The default is IPv4 and, with ldp.ipv6, IPv6."`
}

// TargetedConfig is extended discovery (RFC 5036 §2.4.2).
type TargetedConfig struct {
	Peers         []netip.Addr    `json:"peers,omitempty" doc:"Transport addresses of the routers to send targeted hellos to."`
	Accept        bool            `json:"accept" doc:"Answer targeted hellos from any router that asks, and not only from those in peers."`
	HelloHoldTime config.Duration `json:"hello-hold-time" default:"45s" minimum:"1s" maximum:"65534s" doc:"How long a targeted adjacency lasts without a hello. The lower of the two routers' values is used."`
	HelloInterval config.Duration `json:"hello-interval,omitzero" minimum:"100ms" maximum:"65533s" doc:"Time between targeted hellos. The default is a third of the hold time."`
	BFD           *nsm.BFDConfig  `json:"bfd,omitempty" doc:"Watch each of peers with multi-hop BFD, and drop its adjacency when that fails."`
}

// NeighborConfig is the session with one router.
type NeighborConfig struct {
	Password      config.Secret   `json:"password,omitempty" doc:"TCP MD5 key of up to 80 bytes. Changing it restarts the session."`
	KeepaliveTime config.Duration `json:"keepalive-time,omitzero" minimum:"1s" maximum:"65535s" doc:"Replaces ldp.keepalive-time for this neighbor."`
}

type helloTimers struct{ hold, interval time.Duration }

func newHelloTimers(hold, interval config.Duration) helloTimers {
	return helloTimers{hold.Std(), cmp.Or(interval, hold/3).Std()}
}

func (c *Config) linkTimers(name string) helloTimers {
	link := c.Interfaces[name]
	return newHelloTimers(cmp.Or(link.HelloHoldTime, c.HelloHoldTime), cmp.Or(link.HelloInterval, c.HelloInterval))
}

func (c *Config) targetedTimers() helloTimers {
	return newHelloTimers(c.Targeted.HelloHoldTime, c.Targeted.HelloInterval)
}

func (c *Config) keepaliveTime(lsr netip.Addr, links []string) time.Duration {
	var times []config.Duration
	for _, link := range links {
		times = append(times, cmp.Or(c.Neighbors[lsr].KeepaliveTime, c.Interfaces[link].KeepaliveTime, c.KeepaliveTime))
	}
	return slices.Min(times).Std()
}

func (c *Config) runs(link string, f family) bool {
	settings, listed := c.Interfaces[link]
	return listed && c.speaks(f) && (len(settings.AddressFamilies) == 0 || slices.Contains(settings.AddressFamilies, f.key()))
}

func (c *Config) speaks(f family) bool { return f == ipv4 || c.IPv6 != nil }

func (c *Config) greetsOn(link string) bool {
	return *cmp.Or(c.Interfaces[link].MulticastHellos, &c.MulticastHellos)
}

func (c *Config) guards(link string) bool { return *cmp.Or(c.Interfaces[link].GTSM, &c.GTSM) }

// The empty name, which is no link's, gets the router's setting from these.

func (c *Config) onDemandOn(link string) bool {
	return cmp.Or(c.Interfaces[link].Advertisement, c.Advertisement) == onDemand
}

func (c *Config) conservativeOn(link string) bool {
	return cmp.Or(c.Interfaces[link].Retention, c.Retention) == conservative
}
