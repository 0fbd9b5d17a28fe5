package ospf

import (
	"net/netip"
	"strconv"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/keychain"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (c Config) validateLinks(p config.Problems) {
	for name, chain := range c.KeyChains {
		at := p.At("key-chains", name)
		at.Name(name)
		chain.Validate(at, c.maxKeyID())
		for id, key := range chain.Keys {
			if limit := len(wire.MD5Key{}); key.Algorithm == keychain.MD5 && len(key.Secret) > limit {
				at.At("keys", strconv.Itoa(int(id)), "secret").Addf("the MD5 key has %d bytes; use at most %d", len(key.Secret), limit)
			}
		}
	}
	checkAuth := func(at config.Problems, auth AuthConfig) {
		c.validateAuthVersion(at.At("authentication"), auth)
		if _, known := c.KeyChains[auth.KeyChain]; auth.KeyChain != "" && !known {
			at.At("authentication", "key-chain").Addf("there is no key chain %q; add it to the instance's key-chains", auth.KeyChain)
		}
	}
	checkLink := func(at config.Problems, link LinkConfig) {
		checkAuth(at, link.Authentication)
		c.validateLinkVersion(at, link)
	}
	for id, area := range c.Areas {
		at := p.At("areas", id.String())
		area.Authentication.validate(at.At("authentication"))
		checkAuth(at, area.Authentication)
		for at, link := range area.links(at) {
			checkLink(at, link.LinkConfig)
		}
		for remote, link := range area.ShamLinks {
			checkLink(at.At("sham-links", remote.String()), link)
		}
		for peer, link := range area.VirtualLinks {
			at := at.At("virtual-links", peer.String())
			checkLink(at, link)
			c.validateVirtualLink(at, id, peer, link)
		}
		for name, link := range area.MultiArea {
			c.validateMultiArea(at.At("multi-area", name), id, name, link)
		}
	}
}

func (c Config) validateVirtualLink(p config.Problems, transit wire.AreaID, peer netip.Addr, link LinkConfig) {
	link.validate(p)
	switch {
	case transit == wire.Backbone:
		p.Addf("a virtual link cannot cross the backbone; put it under the area that it crosses")
	case c.Areas[transit].stubby():
		p.Addf("a virtual link cannot cross a stub area or an NSSA; remove it or the area's type")
	case wire.IDOf(peer) == 0 || peer == c.RouterID:
		p.Addf("%s is not the ID of another router; name the far end", peer)
	}
	if link.Cost != 0 {
		p.At("cost").Addf("a virtual link costs what its path does; remove the key")
	}
	if link.ReceiveRate != 0 && c.protocol() == wire.V2 {
		p.At("receive-rate").Addf("its packets count against the interface that they arrive by; set the key there")
	}
}

func (c Config) validateMultiArea(p config.Problems, id wire.AreaID, name string, link MultiAreaConfig) {
	switch primary, home, found := c.primary(name); {
	case !found || home == id:
		p.Addf("%s is not an interface of another area of this instance; add it to one", name)
	case primary.Passive:
		p.Addf("%s is passive, and so has no adjacencies; remove one of the two", name)
	case primary.Network == pointToPoint && len(link.Neighbors) > 0:
		p.At("neighbors").Addf("a point-to-point link finds its neighbor by itself; remove the key")
	case primary.Network != pointToPoint && len(link.Neighbors) == 0:
		p.Addf("%s is not point-to-point; add neighbors", name)
	case id == wire.Backbone && len(c.Areas[home].VirtualLinks) > 0: // RFC 5185 §2.3
		p.Addf("its packets could not be told from those of the virtual links across area %s; keep one kind", home)
	}
	for n, address := range link.Neighbors {
		c.validateNeighbor(p.At("neighbors").Index(n), address)
	}
}

// validatePassive returns the interface as default-passive leaves it.
func (c Config) validatePassive(p config.Problems, link InterfaceConfig) InterfaceConfig {
	switch {
	case link.Active && link.Passive:
		p.At("active").Addf("the interface is passive too; remove one of the two")
	case link.Active && !c.DefaultPassive:
		p.At("active").Addf("without default-passive every interface is active; remove the key")
	}
	link.Passive = link.Passive || c.DefaultPassive && !link.Active
	if link.Passive && len(link.Neighbors) > 0 {
		p.At("neighbors").Addf("a passive interface has no neighbours; remove this key or make it active")
	}
	return link
}

func (c InterfaceConfig) validateNetwork(p config.Problems) {
	if c.AdvertiseSubnet != nil && c.Network != pointToPoint {
		p.At("advertise-subnet").Addf("only a point-to-point link has the choice; remove the key or change network")
	}
	if len(c.Neighbors) > 0 && !c.unicast() && !c.multipoint() {
		p.At("neighbors").Addf("a %s network finds its neighbors by itself; remove the key or change network", c.Network)
		return
	}
	if len(c.Neighbors) > maxNeighbors {
		p.At("neighbors").Addf("there are %d; an interface takes at most %d", len(c.Neighbors), maxNeighbors)
	}
	c.validatePoll(p, c.PollInterval)
	for address, n := range c.Neighbors {
		at := p.At("neighbors", address.String())
		c.validatePoll(at, n.PollInterval)
		switch {
		case n.Priority != nil && c.multipoint():
			at.At("priority").Addf("a point-to-multipoint network has no election; remove the key")
		case n.Cost != 0 && !c.multipoint():
			at.At("cost").Addf("only on a point-to-multipoint network do neighbors differ in cost; remove the key")
		case n.Cost == 0 && c.Network == multipoint:
			at.Addf("multicast finds this neighbor anyway; give it a cost, or set network: %s", multipointUnicast)
		}
	}
}

func (c InterfaceConfig) validatePoll(p config.Problems, poll config.Duration) {
	switch at := p.At("poll-interval"); {
	case poll == 0:
	case !c.unicast():
		at.Addf("only a network without broadcast polls its neighbors; remove the key")
	case poll < c.HelloInterval:
		at.Addf("%s is shorter than hello-interval, %s; make it longer", poll, c.HelloInterval)
	}
}

func (c Config) validateOpaque(p config.Problems) {
	switch {
	case c.opaque() || c.protocol() != wire.V2:
	case c.RouterInformation != "":
		p.At("router-information").Addf("it is an opaque LSA; remove this key or opaque")
	case c.GracefulRestart.Enabled || c.GracefulRestart.Helper.Policy != "never":
		p.At("opaque").Addf("graceful restart needs opaque LSAs; set graceful-restart: {enabled: false, helper: {policy: never}}")
	}
	if c.RouterInformation == "as" && c.allStub() {
		p.At("router-information").Addf("no area carries LSAs of that scope; use area")
	}
	if c.ExternalOverflow != nil && c.allStub() {
		p.At("external-overflow").Addf("no area carries type 5 LSAs; remove the key")
	}
}
