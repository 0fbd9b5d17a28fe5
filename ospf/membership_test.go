package ospf

import (
	"fmt"
	"maps"
	"net/netip"
	"testing"
)

func TestNetworksTakeInInterfacesByTheirLongestPrefix(t *testing.T) {
	c, err := parse(`areas: {
		0: {networks: {0.0.0.0/0: {cost: 3}}, interfaces: {named: {cost: 4}}},
		1: {networks: {10.1.0.0/16: {cost: 5, network: point-to-point}}}}`, false, providerAS)
	equal(t, "error", err, nil)
	addresses := map[string][]netip.Prefix{"bare": nil}
	for name, address := range map[string]string{"named": "10.1.1.1/24", "near": "10.1.2.1/8", "far": "10.2.0.1/24", "six": "2001:db8::1/64"} {
		addresses[name] = []netip.Prefix{netip.MustParsePrefix(address)}
	}
	resolved, got := c.WithNetworks(maps.All(addresses)), map[string]string{}
	for name := range resolved.Interfaces() {
		link, area, _ := resolved.primary(name)
		got[name] = fmt.Sprint(area, " ", link.Cost, " ", link.Network, " ", link.HelloInterval)
	}
	equal(t, "interfaces", fmt.Sprint(got), "map[far:0.0.0.0 3 broadcast 10s named:0.0.0.0 4 broadcast 10s near:0.0.0.1 5 point-to-point 10s]")
	equal(t, "those of the original", len(c.Interfaces()), 1)

	for text, want := range map[string]string{
		"0: {networks: {10.0.0.0/8: {}}}, 1: {networks: {10.0.0.0/8: {}}}": "10.0.0.0/8 is already in area 0.0.0.0",
		"0: {networks: {10.0.0.1/8: {}}}":                                  "write 10.0.0.0/8",
		"0: {networks: {10.0.0.0/8: {passive: true, bfd: {}}}}":            "no neighbours to watch",
		"0: {networks: {10.0.0.0/8: {authentication: {key-chain: c}}}}":    "there is no key chain",
		"0: {networks: {10.0.0.0/8: {advertise-subnet: false}}}":           "only a point-to-point link",
	} {
		_, err := parse("areas: {"+text+"}", false, providerAS)
		contains(t, text, fmt.Sprint(err), want)
	}
}
