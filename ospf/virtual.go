package ospf

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/linkstate"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// virtualDelay lets the kernel get the route to a virtual link's far end before the first hello.
const virtualDelay = 200 * time.Millisecond

// A virtualPath is a virtual link's way across its transit area (RFC 2328 §15).
// The zero value is none.
type virtualPath struct {
	hop     nsm.NextHop
	remote  netip.Addr
	cost    uint16
	whyNone string
}

func (i *iface) virtual() bool { return i.config.peer != 0 }

func (c Config) hasVirtualLinks() bool {
	return c.anyArea(func(a AreaConfig) bool { return len(a.VirtualLinks) > 0 })
}

// withBackbone adds the area that virtual links belong to, if it is not configured.
func (c Config) withBackbone() Config {
	if _, configured := c.Areas[wire.Backbone]; !configured && c.hasVirtualLinks() {
		c.Areas = maps.Clone(c.Areas)
		c.Areas[wire.Backbone] = AreaConfig{}
	}
	return c
}

func (c Config) addVirtualLinks(wanted map[string]interfaceSettings) {
	for transit, area := range c.Areas {
		for peer, link := range area.VirtualLinks {
			wanted[fmt.Sprintf("virtual:%s:%s", transit, peer)] = interfaceSettings{
				InterfaceConfig: InterfaceConfig{LinkConfig: link, Network: pointToPoint, MTUIgnore: true},
				auth:            c.authenticator(link.Authentication, wire.Backbone), transit: transit, peer: wire.IDOf(peer),
			}
		}
	}
}

// virtualLinks lists this router's that cross the area.
func (a *area) virtualLinks() (links []*iface) {
	if backbone := a.in.area(wire.Backbone); backbone != nil && len(a.config.VirtualLinks) > 0 {
		for _, i := range backbone.interfaces {
			if i.virtual() && i.config.transit == a.id {
				links = append(links, i)
			}
		}
	}
	return links
}

func (a *area) carriesVirtualLink() bool {
	return slices.ContainsFunc(a.virtualLinks(), (*iface).hasAdjacency)
}

// followVirtualLinks is given the area's shortest paths.
func (a *area) followVirtualLinks(t topology, tree *linkstate.Tree[vertex]) {
	links := a.virtualLinks()
	if len(links) == 0 {
		return
	}
	reached := maps.Collect(tree.All())
	for _, i := range links {
		if path := t.virtualPath(reached, i.config.peer); path != i.path {
			i.path = path
			if i.state == interfaceDown {
				i.reopenTimer.Within(virtualDelay)
			} else {
				i.reopenTimer.Within(0)
			}
		}
	}
}

// virtualPath takes for the far end the peer's address on its link to the nearest vertex.
func (t topology) virtualPath(reached map[vertex]linkstate.Path[vertex], peer wire.ID) virtualPath {
	path := reached[routerVertex(peer)]
	hops := t.nextHops(path)
	switch {
	case len(hops) == 0:
		return virtualPath{}
	case hops[0].Kind != nsm.Direct:
		return virtualPath{whyNone: "its path begins with a sham link"}
	case path.Cost > math.MaxUint16:
		return virtualPath{whyNone: fmt.Sprintf("its path costs %d, which is more than a link can", path.Cost)}
	}
	if t.proto == wire.V3 { // RFC 5340 §4.8.1
		for _, p := range t.prefixes[routerVertex(peer)] {
			if p.Options&wire.PrefixLA != 0 && p.IsSingleIP() && routable(t.proto, p.Prefix) {
				return virtualPath{hop: hops[0], remote: p.Addr(), cost: uint16(path.Cost)}
			}
		}
		return virtualPath{whyNone: "the far router announces no IPv6 address of its own in the area"}
	}
	found, nearest := virtualPath{whyNone: "the far router has no numbered link in the area"}, uint64(math.MaxUint64)
	for _, l := range t.routers[peer].Links {
		before, known := reached[farEnd(l)]
		if known && l.Type != wire.LinkStub && !unnumbered(l) && (before.Cost < nearest || l.Data.Addr() == hops[0].Gateway) {
			found, nearest = virtualPath{hop: hops[0], remote: l.Data.Addr(), cost: uint16(path.Cost)}, before.Cost
		}
	}
	return found
}

func (i *iface) leadsTo(sender wire.Packet) bool {
	return sender.Area == wire.Backbone && sender.Router == i.config.peer && sender.Instance == i.config.InstanceID
}

// virtualEndpoint picks the address of OSPFv3's virtual links across the area: the
// area's own if it has any, and a loopback's before another (RFC 5340 §4.7).
func (a *area) virtualEndpoint() (best netip.Addr) {
	if len(a.config.VirtualLinks) == 0 {
		return best
	}
	var chosen *iface
	for i := range a.in.interfaces() {
		if i.state != interfaceDown && len(i.addresses) > 0 && !a.in.hidden[i.addresses[0].Masked()] &&
			(chosen == nil || cmp.Or(trueFirst(i.area == a, chosen.area == a), trueFirst(i.loopback, chosen.loopback)) < 0) {
			chosen, best = i, i.addresses[0].Addr()
		}
	}
	return best
}

// reviewEndpoint has the virtual links across the area follow their address.
func (a *area) reviewEndpoint() {
	if now := a.virtualEndpoint(); now != a.endpoint {
		a.endpoint = now
		for _, i := range a.virtualLinks() {
			i.reopenTimer.Within(0)
		}
	}
}

// findVirtualLink puts a virtual link of OSPFv2 on the interface that its path begins
// with. Its socket only sends: packets arrive by any interface of the transit area.
// One of OSPFv3 may have IPsec keys of its own, and so listens to the whole table.
func (i *iface) findVirtualLink() (link, string) {
	switch transit := i.in.area(i.config.transit); {
	case transit == nil || !i.path.remote.IsValid():
	case i.in.v3() && !transit.endpoint.IsValid():
		return link{}, "none of the instance's interfaces has a global IPv6 address"
	case i.in.v3():
		vrf, _ := i.in.table.Interfaces.Get(i.in.key.VRF)
		return link{attachment: attachment{device: vrf.Name, index: vrf.Index, address: hostRoute(transit.endpoint)}}, ""
	default:
		for _, out := range transit.interfaces {
			if out.state != interfaceDown && out.device == i.path.hop.Interface {
				return link{attachment: out.attachment, linkMTU: min(out.linkMTU, shamMTU)}, ""
			}
		}
	}
	return link{}, cmp.Or(i.path.whyNone, fmt.Sprintf("no path in area %s leads to %s", i.config.transit, i.config.peer))
}

// findVirtualPaths serves a restart, during which no routes are calculated.
func (in *instance) findVirtualPaths() {
	for _, a := range in.areas {
		if len(a.config.VirtualLinks) > 0 {
			t, root := a.topology(), routerVertex(in.id)
			a.followVirtualLinks(t, t.graph(root).ShortestPaths(root))
		}
	}
}
