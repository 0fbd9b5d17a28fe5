package ospf

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func TestPointToPointConvergesWithinASecond(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p+"cost: 7", a, b)
		n.run(time.Second)
		n.wantFull(a, b)
		a.wantRoute(b.loopback(), "intra-area 7", via(link, b))
		a.wantRoute(link.prefix(), "intra-area 7", "dev e1")
		equal(n.t, "links", fmt.Sprintf("%q", b.routerLSA(a).Links),
			`["point-to-point 10.0.0.2 10.1.1.1 cost 7" "stub 10.1.1.0 255.255.255.0 cost 7" "stub 10.0.0.1 255.255.255.255 cost 0"]`)
		n.run(settle)
		n.wantSynchronised(a, b)
		for kind := wire.TypeHello; kind <= wire.TypeAck; kind++ {
			for _, f := range link.sent(a, kind) {
				equal(n.t, "destination of a "+kind.String(), f.to, wire.AllSPFRouters)
			}
		}
	})
}

func TestSilentNeighborGoesDownAfterTheDeadInterval(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		n.link(0, p2p+"hello-interval: 1s, dead-interval: 7s", a, b)
		n.run(settle)
		b.crash()
		n.run(5900 * time.Millisecond)
		a.wantNeighbor(b, "Full")
		n.run(1200 * time.Millisecond)
		a.wantNeighbor(b, "")
		a.wantNoRoute(b.loopback())
	})
}

func TestOneWayLinkCarriesNoRoutes(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p, a, b)
		n.run(settle)
		link.filter(func(f frame) bool { return f.Router == a.id() })
		n.run(settle)
		a.wantNeighbor(b, "Init")
		equal(n.t, "reason", a.neighbor(b).Reason, "its hellos do not list this router")
		a.wantNoRoute(b.loopback())
		b.wantNoRoute(a.loopback())
	})
}

func TestDisagreementIsNamed(t *testing.T) {
	for reason, spoil := range map[string]func(e *end){
		"hello interval mismatch: local 10s, received 5s": func(e *end) { e.keys = "hello-interval: 5s, dead-interval: 40s" },
		"dead interval mismatch: local 40s, received 30s": func(e *end) { e.keys = "dead-interval: 30s" },
		"area mismatch: local 0.0.0.1, received 0.0.0.2":  func(e *end) { e.area = 2 },
		"area type mismatch":                              func(e *end) { e.router.areaKeys[1] = "type: stub" },
		"the sender has this router's ID, 10.0.0.1":       func(e *end) { e.router.keys = "router-id: 10.0.0.1" },
		"network mask mismatch: local 255.255.255.0":      func(e *end) { e.readdress("10.1.1.2/25") },
		"the sender is not in 10.1.1.0/24":                func(e *end) { e.readdress("10.9.9.2/24") },
		"the sender has this interface's address":         func(e *end) { e.readdress("10.1.1.1/24") },
	} {
		t.Run(reason, func(t *testing.T) {
			simulate(t, func(n *network) {
				a, b := n.router(), n.router()
				link := n.link(1, "", a, b)
				spoil(link.at(b))
				n.run(settle)
				row := a.on(link)
				equal(n.t, "neighbours", row.Neighbors, 0)
				equal(n.t, "rejected", row.Rejected, row.Received)
				contains(n.t, "reason", row.Reason, reason)
				contains(n.t, "log", n.log.String(), reason)
			})
		})
	}
}

func (e *end) readdress(addresses ...string) {
	e.device.Addresses = nil
	for _, address := range addresses {
		e.device.Addresses = append(e.device.Addresses, netip.MustParsePrefix(address))
	}
	e.publish()
}

func TestPointToPointTakesOneNeighbor(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p, a, b)
		n.run(settle)
		link.join(n.router(), 0, p2p)
		n.run(settle)
		n.wantFull(a, b)
		contains(n.t, "reason", a.on(link).Reason, "already has the neighbour 10.0.0.2")
	})
}

// One end has its MTU raised for labels. Each mend works without a restart.
func TestMTUMismatch(t *testing.T) {
	for name, mend := range map[string]func(small, large *end){
		"mtu-ignore": func(small, _ *end) { small.keys += "mtu-ignore: true" },
		"mtu":        func(_, large *end) { large.keys += "mtu: 1500" },
	} {
		for larger := range 2 {
			t.Run(fmt.Sprint(name, " with the larger on router ", larger+1), func(t *testing.T) {
				simulate(t, func(n *network) {
					link := n.link(0, p2p, n.router(), n.router())
					large, small := link.ends[larger], link.ends[1-larger]
					large.device.MTU = 1600
					large.publish()
					large.router.redistributeMany(300)
					link.filter(func(f frame) bool { return 20+len(f.Encode(wire.MD5Key{})) > 1500 })
					n.run(settle)
					small.router.wantNeighbor(large.router, "ExStart")
					reason := fmt.Sprintf("MTU mismatch: local 1500, %s signals 1600", large.router.id())
					equal(n.t, "reason", small.router.neighbor(large.router).Reason, reason)
					contains(n.t, "log", n.log.String(), reason)
					contains(n.t, "the other's reason", large.router.neighbor(small.router).Reason, "MTU mismatch: local 1600")

					mend(small, large)
					n.run(settle)
					n.wantFull(small.router, large.router)
					n.wantSynchronised(small.router, large.router)
				})
			})
		}
	}
}

func (r *router) redistributeMany(count int) {
	r.keys = "redistribute: {static: {}}"
	for i := range count {
		r.addStatic(fmt.Sprintf("%d.%d.%d.0/24", 100+r.number, i/256, i%256))
	}
}

// The loop is held up for longer than the dead interval. Its hellos still
// leave, and those that arrived meanwhile still count.
func TestBusyInstanceKeepsItsAdjacency(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		n.link(0, p2p+"hello-interval: 1s", a, b)
		n.run(settle)
		before := [2]uint64{a.neighbor(b).Changes, b.neighbor(a).Changes}
		a.onLoop(func() { time.Sleep(10 * time.Second) })
		n.run(settle)
		equal(n.t, "changes of state", [2]uint64{a.neighbor(b).Changes, b.neighbor(a).Changes}, before)
		equal(n.t, "seconds in Full", a.neighbor(b).Since >= 119, true)
	})
}

// Nothing in a hello names the network type, so the two become adjacent in vain.
func TestNetworkTypeMismatchIsNamed(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		n.link(0, "", a, b).at(a).keys = p2p
		n.run(settle)
		a.wantNoRoute(b.loopback())
		contains(n.t, "reason", a.neighbor(b).Reason, "network type mismatch")
	})
}

func TestNeighborsAreLimited(t *testing.T) {
	simulate(t, func(n *network) {
		a := n.router()
		lan := n.link(0, "", a)
		lan.at(a).readdress("10.1.0.1/16")
		n.run(time.Second)
		hello := wire.Hello{Mask: 0xffff0000, HelloInterval: 10, DeadInterval: 40, Options: wire.OptionE}
		for i := range wire.ID(maxNeighbors + 5) {
			id := 0x0a010100 + i
			lan.inject(a, id.Addr(), wire.Packet{Router: id, Body: hello}.Encode(wire.MD5Key{}))
		}
		n.run(time.Second)
		equal(n.t, "neighbours", a.on(lan).Neighbors, maxNeighbors)
		equal(n.t, "rejected", a.on(lan).Rejected, 5)
	})
}

// RFC 4222 §2.
func TestUpdatesStandInForLostHellos(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		ab.filter(func(f frame) bool { return f.Body.Type() == wire.TypeHello })
		a.flap(settle)
		n.wantFull(a, b)
		n.run(settle)
		b.wantNeighbor(a, "")
	})
}
