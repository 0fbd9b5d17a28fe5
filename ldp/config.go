package ldp

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Config is the ldp section of the configuration.
type Config struct {
	TransportAddress netip.Addr `json:"transport-address,omitzero" doc:"Local address of sessions and of targeted hellos. The default is the router ID."`
	ExplicitNull     bool       `json:"explicit-null" doc:"Advertise explicit null for this router's own prefixes, so that the last hop keeps a label, in place of implicit null."`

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

const maxPasswordLength = 80 // Linux's TCP_MD5SIG_MAXKEYLEN

// Validate reports what the tags cannot express.
func (c *Config) Validate(p config.Problems, routerID netip.Addr) {
	if c.TransportAddress.IsValid() {
		p.At("transport-address").UnicastIPv4(c.TransportAddress)
	}
	p.At("keepalive-time").WholeSeconds(c.KeepaliveTime)
	validateHellos(p, c.HelloHoldTime, c.linkTimers(""))
	for name, link := range c.Interfaces {
		at := p.At("interfaces", name)
		at.DeviceName(name)
		if link.HelloHoldTime != 0 || link.HelloInterval != 0 {
			validateHellos(at, link.HelloHoldTime, c.linkTimers(name))
		}
	}
	validateHellos(p.At("targeted"), c.Targeted.HelloHoldTime, c.targetedTimers())
	if c.Targeted.BFD != nil && len(c.Targeted.Peers) == 0 {
		p.At("targeted", "bfd").Addf("it watches only the routers under peers, and there are none; name them, or remove it")
	}
	for i, address := range c.Targeted.Peers {
		at := p.At("targeted", "peers").Index(i)
		at.UnicastIPv4(address)
		if address == cmp.Or(c.TransportAddress, routerID) {
			at.Addf("%s is this router's own transport address; name another router", address)
		}
	}
	for id, neighbor := range c.Neighbors {
		at := p.At("neighbors", id.String())
		if !id.Is4() {
			at.Addf("%s is not an LSR ID; write the neighbor's router ID, such as 10.0.0.2", id)
		}
		at.At("keepalive-time").WholeSeconds(neighbor.KeepaliveTime)
		if n := len(neighbor.Password); n > maxPasswordLength {
			at.At("password").Addf("a password of %d bytes is too long for TCP MD5; use at most %d", n, maxPasswordLength)
		}
	}
}

func validateHellos(p config.Problems, givenHold config.Duration, timers helloTimers) {
	p.At("hello-hold-time").WholeSeconds(givenHold)
	if timers.interval >= timers.hold {
		p.At("hello-interval").Addf("hellos every %s cannot keep up a hold time of %s; use at most a third of it, or raise hello-hold-time",
			config.Duration(timers.interval), config.Duration(timers.hold))
	}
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

func (c *Config) keepaliveTime(lsr netip.Addr) time.Duration {
	return cmp.Or(c.Neighbors[lsr].KeepaliveTime, c.KeepaliveTime).Std()
}
