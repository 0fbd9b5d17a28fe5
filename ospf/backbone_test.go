package ospf

import (
	"context"
	"net/netip"
	"sync"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

const customerVRF = "acme"

// pe adds a router whose instance is in a VRF. PE n has the endpoint 172.31.0.n.
func (n *network) pe() *router {
	r := n.routerIn(customerVRF)
	r.publish(nsm.Interface{
		Name: customerVRF, Index: vrfIndex, Up: true, Loopback: true, MTU: 65536, Addresses: []netip.Prefix{hostRoute(r.endpoint())},
	})
	r.addConnected(hostRoute(r.endpoint()).String(), customerVRF)
	if n.Protocol == wire.V3IPv4 {
		r.addConnected(hostRoute(global(r.endpoint())).String(), customerVRF)
	}
	return r
}

func (r *router) endpoint() netip.Addr { return netip.AddrFrom4([4]byte{172, 31, 0, byte(r.number)}) }

// attach joins a CE to a PE, whose RIB gets the connected route.
func (n *network) attach(area int, pe, ce *router) *segment {
	s := n.link(area, p2p, pe, ce)
	pe.addConnected(s.prefix(), s.name())
	ce.home = area
	return s
}

func (r *router) bgp() nsm.Client { return r.table.RIB.Client(nsm.Source{Protocol: nsm.BGP}) }

// importRoute gives a PE a VPN route from a PE that is not simulated.
func (r *router) importRoute(prefix string, route nsm.Route) {
	route.Prefix, route.Distance = r.net.prefix(prefix), nsm.DistanceIBGP
	route.NextHops = []nsm.NextHop{{Kind: nsm.Tunnelled, Gateway: netip.MustParseAddr("10.0.0.99")}}
	r.bgp().Set(route)
}

// A backbone stands in for BGP: each PE imports, of the routes that the others
// have selected from their own sites, that with the lowest MED.
type backbone struct {
	pes  []*router
	loop *loop.Loop
	down bool
	held bool
}

func (n *network) backbone(pes ...*router) *backbone {
	b := &backbone{pes: pes, loop: loop.New()}
	for _, pe := range pes {
		n.t.Cleanup(pe.table.RIB.Selected.Watch(b.loop, func(batch nsm.Batch[netip.Prefix, nsm.Route]) {
			for _, change := range batch.Changes {
				b.distribute(change.Key)
			}
		}))
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { b.loop.Run(ctx) })
	n.t.Cleanup(func() { cancel(); running.Wait() })
	return b
}

func (b *backbone) distribute(prefix netip.Prefix) {
	if b.held {
		return
	}
	for _, to := range b.pes {
		var best nsm.Route
		for _, from := range b.pes {
			r, exported := from.table.RIB.Selected.Get(prefix)
			if b.down || from == to || !exported || r.Source.Protocol == nsm.BGP || r.ViaSham() || best.Prefix.IsValid() && r.Metric+1 >= best.Metric {
				continue
			}
			best = nsm.Route{
				Prefix: prefix, Distance: nsm.DistanceIBGP, Metric: r.Metric + 1, OSPF: vpn.DecodeOSPF(r.OSPF.Communities()),
				NextHops: []nsm.NextHop{{Kind: nsm.Tunnelled, Gateway: from.id().Addr()}},
			}
		}
		if best.Prefix.IsValid() {
			to.bgp().Set(best)
		} else {
			to.bgp().Delete(prefix)
		}
	}
}

func (b *backbone) setDown(down bool) { b.change(func() { b.down = down }) }

// hold keeps every PE's imports as they are, as BGP does while one restarts.
func (b *backbone) hold(held bool) { b.change(func() { b.held = held }) }

func (b *backbone) change(set func()) {
	_ = loop.Do(context.Background(), b.loop, func() {
		set()
		for _, pe := range b.pes {
			for prefix := range pe.table.RIB.Selected.Snapshot() {
				b.distribute(prefix)
			}
		}
	})
}
