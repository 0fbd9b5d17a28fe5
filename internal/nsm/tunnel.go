package nsm

import (
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
)

// A Tunnel is a label path from this router to another's host address.
type Tunnel struct {
	Endpoint netip.Addr
	Protocol Protocol
	// Metric is the IGP's cost to the endpoint.
	Metric uint32
	// NextHops are Direct, with no labels where the peer gave implicit null.
	NextHops []NextHop
}

// Tunnels is the table that VPN next hops resolve in.
type Tunnels struct {
	// Selected holds the tunnel to use for each endpoint. Only Tunnels writes
	// it. It stays empty on a kernel that cannot forward labelled packets.
	Selected Topic[netip.Addr, Tunnel]
	// Signalled has them on any kernel, for those who push the labels themselves.
	Signalled Topic[netip.Addr, Tunnel]
	// LongestMatch is set while LDP lets an endpoint follow a shorter route (RFC 5283).
	LongestMatch atomic.Bool

	platform Platform
	global   *RIB
}

func newTunnels(platform Platform, global *RIB) *Tunnels {
	return &Tunnels{platform: platform, global: global}
}

// Set offers a tunnel. Watchers hear of it only if something differs.
func (t *Tunnels) Set(tunnel Tunnel) {
	old, ok := t.Signalled.Get(tunnel.Endpoint)
	same := ok && old.Protocol == tunnel.Protocol && old.Metric == tunnel.Metric && slices.Equal(old.NextHops, tunnel.NextHops)
	if same {
		return
	}
	if t.Signalled.Set(tunnel.Endpoint, tunnel); t.platform.NoMPLS == "" {
		t.Selected.Set(tunnel.Endpoint, tunnel)
	}
}

// Delete withdraws a protocol's tunnel to an endpoint, if it has one.
func (t *Tunnels) Delete(protocol Protocol, endpoint netip.Addr) {
	if old, _ := t.Signalled.Get(endpoint); old.Protocol == protocol {
		t.Signalled.Delete(endpoint)
		t.Selected.Delete(endpoint)
	}
}

// WhyNot explains the lack of a tunnel to an endpoint.
func (t *Tunnels) WhyNot(endpoint netip.Addr) string {
	if t.platform.NoMPLS != "" {
		return fmt.Sprintf("no label path to %s: %s", endpoint, t.platform.NoMPLS)
	}
	return t.WhyNotSignalled(endpoint)
}

// WhyNotSignalled is WhyNot whatever the kernel.
func (t *Tunnels) WhyNotSignalled(endpoint netip.Addr) string {
	host := netip.PrefixFrom(endpoint, endpoint.BitLen())
	route, routed := t.global.Selected.Get(host)
	for bits := host.Bits() - 1; bits >= 0 && !routed && t.LongestMatch.Load(); bits-- {
		route, routed = t.global.Selected.Get(netip.PrefixFrom(endpoint, bits).Masked())
	}
	var cause string
	switch {
	case !routed && t.LongestMatch.Load():
		cause = fmt.Sprintf("no route in the core covers %s", host)
	case !routed || len(route.NextHops) == 0:
		cause = fmt.Sprintf("the core has no route to exactly %s", host)
	case route.Source.Protocol == Connected && route.Prefix == host:
		cause = "it is this router's own address"
	default:
		cause = fmt.Sprintf("no LDP label for %s from its next hop (%s)", host, route.NextHops[0])
	}
	return fmt.Sprintf("no label path to %s: %s", endpoint, cause)
}
