package ospf

import (
	"maps"
	"math"
	"net/netip"
	"slices"
	"strconv"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// Validate reports what is wrong across the keys of an instance, which is in a
// VRF or not, on a router whose BGP AS is as (zero without BGP). Whether its
// interfaces exist, and are its alone, is for the caller to check.
func (c Config) Validate(p config.Problems, inVRF bool, as uint32) {
	if c.RouterID.IsValid() && wire.IDOf(c.RouterID) == 0 {
		p.At("router-id").Addf("%s is not a router ID; write one such as 10.0.0.1", c.RouterID)
	}
	c.validateVersion(p)
	c.Backoff.validate(p.At("backoff"))
	c.GracefulRestart.validate(p.At("graceful-restart"))
	c.validateAreas(p.At("areas"))
	c.validateLinks(p)
	c.validateBorders(p)
	c.validateOpaque(p)
	c.validateLDPSync(p, inVRF)
	c.validateReroute(p, inVRF)
	c.validateRedistribution(p, inVRF)
	switch {
	case !inVRF:
		if c.VRFLite {
			p.At("vrf-lite").Addf("this instance is not in a VRF; remove the key")
		}
		c.refusePEKeys(p, "this instance is not in a VRF; remove the key or move the instance under vrfs")
	case c.VRFLite:
		c.refusePEKeys(p, "a vrf-lite instance is not a PE; remove this key or vrf-lite")
	default:
		c.validatePE(p, as)
	}
}

func (c Config) refusePEKeys(p config.Problems, why string) {
	for key, set := range map[string]bool{
		"domain-ids":     len(c.DomainIDs) > 0,
		"vpn-policy":     !c.VPNPolicy.IsZero(),
		"route-tag":      c.RouteTag != nil,
		"default-metric": c.DefaultMetric != 0,
		"sham-endpoint":  c.ShamEndpoint.IsValid(),
		"sham-link-cost": c.ShamLinkCost != 0,
	} {
		if set {
			p.At(key).Addf("%s", why)
		}
	}
	for id, area := range c.Areas {
		if len(area.ShamLinks) > 0 {
			p.At("areas", id.String(), "sham-links").Addf("%s", why)
		}
	}
}

func (c Config) validatePE(p config.Problems, as uint32) {
	if as > math.MaxUint16 && c.RouteTag == nil && c.protocol() == wire.V2 {
		p.At("route-tag").Addf("AS %d does not fit the automatic VPN route tag; set one that the customer does not use, alike on every PE", as)
	}
	if c.ABRType != "" && c.ABRType != standardABR {
		p.At("abr-type").Addf("a PE is always a border router, with the VPN as its backbone; remove the key")
	}
	for i, id := range c.DomainIDs {
		switch at := p.At("domain-ids").Index(i); {
		case id.IsNull() && len(c.DomainIDs) > 1: // RFC 4577 §4.2.4
			at.Addf("%s is the NULL domain ID, which cannot be one of several; remove it", id)
		case slices.ContainsFunc(c.DomainIDs[:i], id.Same):
			at.Addf("%s is the same domain as an earlier ID; remove one", id)
		}
	}
	if c.ShamEndpoint.IsValid() {
		c.validateEndpoint(p.At("sham-endpoint"), c.ShamEndpoint)
	}
	seen := map[netip.Addr]wire.AreaID{}
	for _, id := range slices.Sorted(maps.Keys(c.Areas)) {
		for remote, link := range c.Areas[id].ShamLinks {
			at := p.At("areas", id.String(), "sham-links", remote.String())
			c.validateEndpoint(at, remote)
			link.validate(at)
			switch other, repeated := seen[remote]; {
			case !c.ShamEndpoint.IsValid():
				at.Addf("a sham link needs a local end; add sham-endpoint to the instance")
			case remote == c.ShamEndpoint:
				at.Addf("%s is this PE's own sham-endpoint; name the far PE's", remote)
			case repeated: // RFC 4577 §4.2.7.2
				at.Addf("area %s already has a sham link to %s; remove one", other, remote)
			}
			seen[remote] = id
		}
	}
}

func (c Config) validateAreas(p config.Problems) {
	if len(c.Areas) == 0 {
		p.Addf("there is no area; add one, such as 0.0.0.0")
	}
	c.validateMembership(p)
	for _, id := range slices.Sorted(maps.Keys(c.Areas)) {
		area, at := c.Areas[id], p.At(id.String())
		area.validateRoutes(at, id, c)
		for at, iface := range area.links(at) {
			iface.validate(at)
			iface.validateNetwork(at)
			c.validateInterfaceVersion(at, iface)
			iface = c.validatePassive(at, iface)
			iface.validateBFD(at)
		}
	}
}

func (c Config) validateLDPSync(p config.Problems, inVRF bool) {
	const noLDP = "LDP does not run in a VRF; remove the key"
	if inVRF && c.LDPSync != nil {
		p.At("ldp-sync").Addf(noLDP)
	}
	for id, area := range c.Areas {
		for at, iface := range area.links(p.At("areas", id.String())) {
			switch at := at.At("ldp-sync"); {
			case iface.LDPSync == nil:
			case inVRF:
				at.Addf(noLDP)
			case (iface.Passive || c.DefaultPassive && !iface.Active) && *iface.LDPSync:
				at.Addf("a passive interface has no neighbours to wait for; remove this key or passive")
			}
		}
	}
}

func (c InterfaceConfig) validateBFD(p config.Problems) {
	if c.BFD != nil && c.Passive {
		p.At("bfd").Addf("a passive interface has no neighbours to watch; remove this key or passive")
	}
	if c.BFD == nil && c.RemainDown {
		p.At("remain-down-on-failure").Addf("there is no session to wait for; add bfd or remove the key")
	}
}

func (c LinkConfig) validate(p config.Problems) {
	p.At("hello-interval").WholeSeconds(c.HelloInterval)
	p.At("dead-interval").WholeSeconds(c.DeadInterval)
	p.At("transmit-delay").WholeSeconds(c.TransmitDelay)
	if c.dead() <= c.HelloInterval.Std() {
		p.At("dead-interval").Addf("%s would end before the next hello; make it longer than hello-interval, %s", c.DeadInterval, c.HelloInterval)
	}
	c.Authentication.validate(p.At("authentication"))
}

func (c AuthConfig) validate(p config.Problems) {
	switch plain := c.Password != "" || len(c.MD5Keys) > 0; {
	case c.None && (plain || c.KeyChain != "" || c.IPsec != nil):
		p.At("none").Addf("keys are given too; keep one or the other")
	case c.IPsec != nil && (plain || c.KeyChain != ""):
		p.At("ipsec").Addf("other keys are given too; keep one kind")
	case c.IPsec != nil:
		c.IPsec.Validate(p.At("ipsec"))
	case c.KeyChain != "" && plain:
		p.At("key-chain").Addf("a password or MD5 keys are given too; keep one kind")
	case c.Password != "" && len(c.MD5Keys) > 0:
		p.Addf("both a password and MD5 keys are given; keep one kind")
	case !c.given() && p.Given():
		p.Addf("this would authenticate nothing; add password, md5-keys, key-chain or ipsec, or remove the key")
	}
	if limit := len(wire.Password{}); len(c.Password) > limit {
		p.At("password").Addf("the password has %d bytes; use at most %d", len(c.Password), limit)
	}
	for id, key := range c.MD5Keys {
		if limit := len(wire.MD5Key{}); len(key) > limit {
			p.At("md5-keys", strconv.Itoa(int(id))).Addf("the key has %d bytes; use at most %d", len(key), limit)
		}
	}
	switch {
	case c.SendKey == nil && len(c.MD5Keys) > 1:
		p.At("send-key").Addf("there are %d MD5 keys; name the one to sign with", len(c.MD5Keys))
	case c.SendKey != nil && c.MD5Keys[*c.SendKey] == "":
		p.At("send-key").Addf("there is no MD5 key %d; name one of md5-keys", *c.SendKey)
	}
}

func (c RestartConfig) validate(p config.Problems) {
	p.At("period").WholeSeconds(c.Period)
	if c.PlannedOnly && !c.Enabled {
		p.At("planned-only").Addf("graceful restart is off; remove this key or enabled")
	}
	for n, id := range c.Helper.Deny {
		if wire.IDOf(id) == 0 {
			p.At("helper", "deny").Index(n).Addf("%s is not a router ID; write one such as 10.0.0.1", id)
		}
	}
}

func (c BackoffConfig) validate(p config.Problems) {
	if c.SPFHold > c.SPFMax {
		p.At("spf-hold").Addf("%s is longer than spf-max, %s; lower it or raise that", c.SPFHold, c.SPFMax)
	}
	if c.LSAHold > c.LSAMax {
		p.At("lsa-hold").Addf("%s is longer than lsa-max, %s; lower it or raise that", c.LSAHold, c.LSAMax)
	}
}
