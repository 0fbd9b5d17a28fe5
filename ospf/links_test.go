package ospf

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// hubAndSpokes has router 1 call routers 2 and 3, which cannot hear each other.
func hubAndSpokes(n *network, kind string) (hub *router, cloud *segment) {
	hub = n.router()
	cloud = n.link(0, "priority: 0, network: "+kind, hub, n.router(), n.router())
	cloud.at(hub).keys = "neighbors: {10.1.1.2: {}, 10.1.1.3: {}}, network: " + kind
	cloud.filter(func(f frame) bool {
		return f.to.IsMulticast() || f.Router != hub.id() && f.to != n.source(cloud.at(hub).address())
	})
	return hub, cloud
}

func (r *router) statistic(link, counter string) uint64 {
	return rowOf(r, r.module.Statistics, func(row StatisticRow) bool { return row.Interface == link && row.Counter == counter }).Value
}

func TestNonBroadcastNetworkElectsByUnicastAndPollsTheDead(t *testing.T) {
	simulateAll(t, func(n *network) {
		hub, cloud := hubAndSpokes(n, nonBroadcast)
		a, b := n.routers[1], n.routers[2]
		n.run(settle)
		equal(n.t, "state", hub.on(cloud).State, "DR")
		a.wantRoute(b.loopback(), "intra-area 10", via(cloud, b))
		n.wantSynchronised(hub, a, b)
		b.stop()
		n.run(settle)
		contains(n.t, "reason", hub.on(cloud).Reason, "no hello from 10.1.1.3")
		cloud.forget()
		n.run(10 * time.Minute)
		hellos := map[string]int{}
		for _, f := range cloud.sent(hub, wire.TypeHello) {
			hellos[in4(f.to.String())]++
		}
		equal(n.t, "hellos", fmt.Sprint(hellos), "map[10.1.1.2:60 10.1.1.3:10]")
		b.start()
		n.run(2 * settle)
		n.wantFull(hub, b)
	})
}

func TestPointToMultipointRoutesSpokesThroughTheHub(t *testing.T) {
	simulateAll(t, func(n *network) {
		hub, cloud := hubAndSpokes(n, multipointUnicast)
		a, b := n.routers[1], n.routers[2]
		n.run(settle)
		a.wantRoute(b.loopback(), "intra-area 20", via(cloud, hub))
		cloud.at(hub).keys = "neighbors: {10.1.1.2: {}, 10.1.1.3: {cost: 3}}, network: " + multipointUnicast
		n.run(settle)
		a.wantRoute("10.1.1.3/32", "intra-area 13", via(cloud, hub))
		equal(n.t, "drops and retransmissions", hub.on(cloud).Drops+hub.on(cloud).Retransmits, 0)
	})
}

func TestPointToMultipointFindsNeighborsByMulticast(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		cloud := n.link(0, "network: point-to-multipoint", a, b, c)
		n.run(10 * time.Second)
		a.wantRoute(c.loopback(), "intra-area 10", via(cloud, c))
		n.wantFull(b, c)
		equal(n.t, "LSAs", a.instance().LSAs, 3)
	})
}

// sharedLink has a link of the backbone serve area 1 too, which c is in.
func sharedLink(n *network, keys string) (a, c *router, link *segment) {
	a, b, link := pair(n, keys)
	c = n.router()
	n.link(1, p2p, b, c)
	a.home, c.home = 1, 1
	a.areaKeys[1], b.areaKeys[1] = "multi-area: {e1: {cost: 4}}", "multi-area: {e1: {}}"
	if keys != p2p {
		a.areaKeys[1], b.areaKeys[1] = "multi-area: {e1: {cost: 4, neighbors: [10.1.1.2]}}", "multi-area: {e1: {neighbors: [10.1.1.1]}}"
	}
	return a, c, link
}

func TestMultiAreaAdjacencyMakesOneLinkServeTwoAreas(t *testing.T) {
	for _, keys := range []string{p2p, "authentication: {password: secret}"} {
		simulateAll(t, func(n *network) {
			a, c, link := sharedLink(n, keys)
			b := n.routers[1]
			n.run(settle)
			a.wantRoute(c.loopback(), "intra-area 14", via(link, b))
			c.wantRoute(link.prefix(), "inter-area 20", via(n.segments[2], b)) // It stays the backbone's network.
			equal(n.t, "rejected", a.on(link).Rejected, 0)
			link.filter(func(f frame) bool { return f.Area == wire.Backbone })
			n.run(settle)
			a.wantNoRoute(c.loopback())
			contains(n.t, "reason", rowsOf(a, a.module.Interfaces)[1].Reason, "in that interface's own area")
		})
	}
}

func TestInstanceIDsKeepInstancesApartOnOneLink(t *testing.T) {
	simulateEach(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		link := n.link(0, p2p, a, b, c)
		link.at(c).keys = p2p + "instance-id: 7"
		a.others = map[InstanceKey]Config{{Name: "second"}: n.parse("areas: {0: {interfaces: {e1: {"+link.at(c).keys+"}}}}", false)}
		n.run(settle)
		n.wantFull(a, b)
		n.wantFull(a, c)
		equal(n.t, "instance", a.neighbor(c).Instance, "second")
		b.wantNoRoute(c.loopback())
		equal(n.t, "rejected", a.on(link).Rejected, 0)
		contains(n.t, "reason", b.on(link).Reason, "instance ID mismatch: local 0, received 7")
		equal(n.t, "counted", b.statistic("e1", "dropped-instance-id"), b.on(link).Rejected)
	}, wire.V2, wire.V3)
}

func TestInterfaceKnobsApplyLive(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		c := n.router()
		quiet := n.link(0, p2p, a, c)
		link.at(a).device.Speed = 1000
		link.at(a).publish()
		n.run(settle)
		equal(n.t, "cost without a reference", a.on(link).Cost, 10)
		a.keys, link.at(a).keys = "reference-bandwidth: 40000, default-passive: true", p2p+"active: true"
		n.run(settle)
		a.wantRoute(b.loopback(), "intra-area 40", via(link, b))
		b.wantRoute(quiet.prefix(), "intra-area 20", via(link, a))
		a.wantNeighbor(c, "")
		equal(n.t, "drops", a.on(link).Drops, 0)
		quiet.at(a).keys = p2p + "shutdown: true"
		n.run(settle)
		b.wantNoRoute(quiet.prefix())
		equal(n.t, "reason", a.on(quiet).Reason, "it is shut down")
	})
}

func TestFilteredInterfaceGetsNoLSAsUntilTheFilterGoes(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		link.at(a).keys = p2p + "filter-lsas: true"
		n.run(settle)
		a.wantRoute(b.loopback(), "intra-area 10", via(link, b))
		b.wantNoLSA(a, "router", a.id().String())
		link.at(a).keys = p2p
		n.run(settle)
		n.wantSynchronised(a, b)
	})
}

func TestRouterInformationAndTheOpaqueSwitch(t *testing.T) {
	for scope, reach := range map[string]int{"link": 1, "area": 2, "as": 3} {
		simulate(t, func(n *network) {
			a, b, _ := pair(n, p2p)
			c, d := n.router(), n.router()
			n.link(0, p2p, b, c)
			n.link(1, p2p, c, d)
			a.keys, d.home = "router-information: "+scope, 1
			n.run(settle)
			for distance, r := range n.routers {
				equal(n.t, fmt.Sprint(scope, " at ", r), r.lsa(a, "opaque-"+scope, "4.0.0.0").Type != "", distance <= reach)
			}
			equal(n.t, "capabilities", fmt.Sprint(b.lsa(a, "opaque-"+scope, "4.0.0.0").Capabilities),
				"[graceful-restart restart-helper stub-router point-to-point-over-lan]")
			b.keys = "opaque: false, graceful-restart: {enabled: false, helper: {policy: never}}"
			n.run(settle)
			n.wantFull(a, b)
			b.wantNoLSA(a, "opaque-"+scope, "4.0.0.0")
			b.keys = ""
			n.run(settle)
			equal(n.t, "on again", b.lsa(a, "opaque-"+scope, "4.0.0.0").Type, "opaque-"+scope)
		})
	}
}

// The simulated clock starts at 2000-01-01T00:00:00Z.
func TestKeyChainRollsOverWithoutLossAndKeepsItsLastKey(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, link := pair(n, p2p)
		keys := []string{}
		for id, algorithm := range []string{"md5", "hmac-sha-1", "hmac-sha-256", "hmac-sha-384", "hmac-sha-512"} {
			keys = append(keys, fmt.Sprintf(`%d: {secret: key%[1]d, algorithm: %s, send-start: "2000-01-01T0%[1]d:00:00Z",
				send-end: "2000-01-01T0%[3]d:00:00Z", accept-end: "2000-01-01T0%[3]d:01:00Z"}`, id, algorithm, id+1))
		}
		for _, r := range n.routers {
			r.keys, r.areaKeys[0] = "key-chains: {c: {keys: {"+strings.Join(keys, ", ")+"}}}, ", "authentication: {key-chain: c}"
		}
		a.keys += "redistribute: {static: {}}"
		for k := range 200 {
			a.addStatic(fmt.Sprintf("172.16.%d.0/24", k))
		}
		n.run(150 * time.Minute)
		equal(n.t, "algorithm", a.on(link).Auth, "hmac-sha-256")
		n.run(4*time.Hour + time.Minute)
		n.wantSynchronised(a, b)
		equal(n.t, "losses", a.on(link).AuthFailures+a.on(link).Drops, 0)
		contains(n.t, "reason", a.on(link).Reason, "key 4 of chain c expired")
		contains(n.t, "log", n.log.String(), "the last key has expired")

		b.keys = "key-chains: {c: {keys: {4: {secret: wrong, algorithm: hmac-sha-512}}}}"
		n.run(settle)
		contains(n.t, "reason", a.on(link).Reason, "does not match HMAC-SHA-512 key 4")
		b.keys = "key-chains: {c: {keys: {1: {secret: key1, algorithm: hmac-sha-1}}}}"
		n.run(settle)
		contains(n.t, "reason", a.on(link).Reason, "key 1 expired at")
		link.at(a).keys, link.at(b).keys = p2p+"authentication: {none: true}", p2p+"authentication: {none: true}"
		n.run(settle)
		n.wantFull(a, b)
	})
}

func TestClearingDatabasesOwnLSAsAndOneInterface(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, link := pair(n, p2p)
		other := n.link(0, p2p, a, n.router())
		n.run(settle)
		must := func(count int, err error) { equal(n.t, "cleared", fmt.Sprint(count, err), "1 <nil>") }
		must(a.module.ClearOwnLSAs(context.Background(), Selection{}))
		n.run(500 * time.Millisecond)
		b.wantNoRoute(a.loopback())
		n.run(settle)
		b.wantRoute(a.loopback(), "intra-area 10", via(link, a))
		must(a.module.ClearNeighbors(context.Background(), Selection{Interface: link.name()}))
		equal(n.t, "drops", fmt.Sprint(a.on(link).Drops, a.on(other).Drops), "1 0")
		n.run(settle)
		must(a.module.ClearDatabase(context.Background(), Selection{}))
		a.wantNoLSA(b, "router", b.id().String())
		n.run(settle)
		n.wantSynchronised(n.routers...)
		equal(n.t, "hellos", a.statistic("e1", "sent-hellos"), uint64(len(link.sent(a, wire.TypeHello))))
		must(a.module.ClearCounters(context.Background(), Selection{Interface: link.name()}))
		equal(n.t, "cleared", fmt.Sprint(a.statistic("e1", "sent-hellos"), a.statistic("e2", "sent-hellos") > 0), "0 true")
	})
}

// RFC 2328 §9.5.1.
func TestRouterThatCannotBeElectedIsCalledOnlyByTheDRAndAtItsOwnPace(t *testing.T) {
	simulate(t, func(n *network) {
		a := n.router()
		cloud := n.link(0, "network: non-broadcast, poll-interval: 30s, neighbors: {10.1.1.2: {}, 10.1.1.3: {priority: 0, poll-interval: 120s}}", a)
		hellos := func(d time.Duration) string {
			cloud.forget()
			n.run(d)
			count := map[string]int{}
			for _, f := range cloud.sent(a, wire.TypeHello) {
				count[f.to.String()]++
			}
			return fmt.Sprint(count)
		}
		equal(n.t, "while waiting", hellos(35*time.Second), "map[10.1.1.2:4]")
		n.run(settle)
		equal(n.t, "as DR", hellos(10*time.Minute), "map[10.1.1.2:20 10.1.1.3:5]")
	})
}

func TestPointToPointLinkAnnouncesItsAddressInPlaceOfItsSubnet(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, _, ab, bc := n.chain()
		for _, e := range bc.ends {
			e.keys += "advertise-subnet: false"
		}
		n.run(settle)
		a.wantNoRoute(bc.prefix())
		a.wantRoute("10.1.2.2/32", "intra-area 20", via(ab, b))
		a.wantRoute("10.1.2.3/32", "intra-area 30", via(ab, b))
	})
}

func TestLinksThatCameUpTogetherSendTheirHellosApart(t *testing.T) {
	simulate(t, func(n *network) {
		r, moments := n.router(), map[time.Time]bool{}
		for range 20 {
			n.link(0, p2p, r)
		}
		n.run(10 * time.Second)
		for _, s := range n.segments[1:] {
			hellos := s.sent(r, wire.TypeHello)
			gap := hellos[1].at.Sub(hellos[0].at)
			equal(n.t, fmt.Sprint("a gap of ", gap), gap >= 9*time.Second && gap <= 10*time.Second, true)
			moments[hellos[1].at] = true
		}
		equal(n.t, "spread", len(moments) > 10, true)
	})
}

func TestErrorsAreCountedForTheNeighborThatMadeThem(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c := n.router(), n.router(), n.router()
		lan := n.link(0, "", a, b, c)
		n.run(settle)
		_, err := a.module.ClearCounters(n.t.Context(), Selection{})
		equal(n.t, "error", err, nil)
		lan.say(a, b, wire.Hello{HelloInterval: 3})
		lan.say(a, b, wire.Request{Keys: []wire.Key{{Type: wire.LSRouter, ID: 99, Router: 99}}})
		n.run(latency)
		equal(n.t, "errors", fmt.Sprint(a.neighbor(b).Errors, a.neighbor(c).Errors), "[bad-requests 1 dropped-hello-interval 1] []")
	})
}
