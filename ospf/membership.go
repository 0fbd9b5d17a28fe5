package ospf

import (
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// WithNetworks returns the configuration with the interfaces that its areas'
// networks take in, given the table's interfaces and their addresses. The longest
// prefix decides, and an interface that an area names stays there.
func (c Config) WithNetworks(addresses iter.Seq2[string, []netip.Prefix]) Config {
	if !c.anyArea(func(a AreaConfig) bool { return len(a.Networks) > 0 }) {
		return c
	}
	areas := maps.Clone(c.Areas)
	for id, area := range areas {
		area.Interfaces = maps.Collect(maps.All(area.Interfaces))
		areas[id] = area
	}
	for name, own := range addresses {
		if _, _, named := c.primary(name); named {
			continue
		}
		if id, network := c.networkOf(own); network.IsValid() {
			areas[id].Interfaces[name] = areas[id].Networks[network]
		}
	}
	c.Areas = areas
	return c
}

func (c Config) networkOf(addresses []netip.Prefix) (home wire.AreaID, longest netip.Prefix) {
	for _, address := range addresses {
		for id, area := range c.Areas {
			for network := range area.Networks {
				if network.Contains(address.Addr()) && network.Bits() > longest.Bits() {
					home, longest = id, network
				}
			}
		}
	}
	return home, longest
}

// links yields the keys of an area's interfaces and networks, each with its place below the area's.
func (c AreaConfig) links(area config.Problems) iter.Seq2[config.Problems, InterfaceConfig] {
	return func(yield func(config.Problems, InterfaceConfig) bool) {
		for name, link := range c.Interfaces {
			if !yield(area.At("interfaces", name), link) {
				return
			}
		}
		for network, link := range c.Networks {
			if !yield(area.At("networks", network.String()), link) {
				return
			}
		}
	}
}

// validateMembership keeps each interface and network in one area.
func (c Config) validateMembership(p config.Problems) {
	homes := map[string]wire.AreaID{}
	claim := func(id wire.AreaID, key, name string) {
		if other, repeated := homes[name]; repeated {
			p.At(id.String(), key, name).Addf("%s is already in area %s; keep it in one", name, other)
		}
		homes[name] = id
	}
	for _, id := range slices.Sorted(maps.Keys(c.Areas)) {
		for name := range c.Areas[id].Interfaces {
			claim(id, "interfaces", name)
		}
		for network := range c.Areas[id].Networks {
			validateNetwork(p.At(id.String(), "networks", network.String()), c.protocol(), network)
			claim(id, "networks", network.String())
		}
	}
}
