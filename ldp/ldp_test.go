package ldp

import (
	"fmt"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func TestReconfigurationDisturbsOnlyWhatDiffers(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		down.send(mapping(far, 100))
		down.heard()
		sequence := r.takeHellos()[0].ConfigSequence.Value
		n.run(0)
		equal(n.t, "hellos after the same configuration", len(r.takeHellos()), 0)

		r.keys = "hello-hold-time: 9s, keepalive-time: 30s, targeted: {peers: [10.0.0.77]}, " + password(3, "sesame")
		n.run(0)
		equal(n.t, "sequence", r.takeHellos()[0].ConfigSequence.Value, sequence+1)
		equal(n.t, "hold time", r.on(down.link).HoldTime.Std(), 9*time.Second)
		equal(n.t, "keepalive time", r.neighbor(down.node).KeepaliveTime.Std(), 180*time.Second)

		delete(r.links, up.link)
		n.run(settle)
		up.wantEnd(wire.Shutdown)
		equal(n.t, "the link", r.on(up.link), DiscoveryRow{})
		down.want()
		r.wantPath(far, under(100, down.over(down.link)))
	})
}

func TestNewTransportAddressSwapsTheRoles(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(1), n.router(2)
		one, two := n.link(a, b), n.link(a, b)
		n.routeAll()
		n.run(settle)
		a.keys = "transport-address: 10.0.0.3"
		n.run(settle)
		equal(n.t, "active", a.neighbor(b.node).Active, true)
		equal(n.t, "address", b.neighbor(a.node).TransportAddress, ip("10.0.0.3"))
		b.wantPath(a.loopback(), a.over(one), a.over(two))
	})
}

func TestTurningOffLeavesNothing(t *testing.T) {
	simulate(t, func(n *network) {
		up, r, down := n.transit()
		down.send(mapping(far, 100))
		r.off = true
		n.run(0)
		up.wantEnd(wire.Shutdown)
		r.takeHellos()
		n.run(settle)
		equal(n.t, "hellos", len(r.takeHellos()), 0)
		equal(n.t, "on the bus", r.bus.Labels.Held.Len()+r.bus.LabelRoutes.Len()+r.bus.Tunnels.Selected.Len(), 0)
		equal(n.t, "more on the bus", r.bus.Bindings.Len()+r.bus.LabelSync.Len()+r.bus.Restart.Notes.Len(), 0)
		equal(n.t, "rows", len(rowsOf(r, r.module.Discovery))+len(rowsOf(r, r.module.Neighbors))+len(rowsOf(r, r.module.Bindings)), 0)
		r.off = false
		down.open()
	})
}

func TestPanicRestartsTheEngineWithItsLabels(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		n.run(0)
		to := r[2].loopback()
		before := under(r[1].label(to), r[1].over(n.segments[0]))
		n.panics++
		r[1].module.engine.Load().loop.Post(func() { panic("a bug") })
		r[0].wantPath(to)
		r[1].wantPath(to)
		equal(n.t, "bindings", r[1].bus.Bindings.Len(), 0)
		equal(n.t, "sync", r[1].sync(n.segments[0]), "LDP is stopping")
		time.Sleep(settle) // not run, which would configure it again
		bound, _ := r[1].bus.Bindings.Get(to)
		equal(n.t, "binding", bound, r[1].label(to))
		equal(n.t, "sync", r[1].sync(n.segments[0]), "")
		r[0].wantPath(to, before)
	})
}

func TestWrongConfigurationIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"transport-address: 224.0.0.2":                                "transport-address: 224.0.0.2 is not an IPv4 unicast address",
		`transport-address: "2001:db8::1"`:                            "is not an IPv4 unicast address",
		"keepalive-time: 1500ms":                                      "keepalive-time: 1.5s cannot be signalled",
		"keepalive-time: 65536s":                                      "65536s",
		"hello-hold-time: 65535s":                                     "65535s",
		"hello-hold-time: 1500ms":                                     "hello-hold-time: 1.5s cannot be signalled",
		"hello-interval: 15s":                                         "hello-interval: hellos every 15s cannot keep up a hold time of 15s",
		"hello-interval: 5s, interfaces: {e0: {hello-hold-time: 5s}}": "interfaces.e0.hello-interval: hellos every 5s",
		"interfaces: {sixteen-letters-x: {}}":                         "too long for a Linux device",
		"targeted: {hello-interval: 45s}":                             "targeted.hello-interval: hellos every 45s",
		"targeted: {peers: [10.0.0.2, 127.0.0.1]}":                    "targeted.peers.1: 127.0.0.1 is not",
		"transport-address: 10.0.0.1, targeted: {peers: [10.0.0.1]}":  "this router's own transport address",
		`neighbors: {"2001:db8::1": {}}`:                              "is not an LSR ID",
		"neighbors: {10.0.0.2: {keepalive-time: 1500ms}}":             "neighbors.10.0.0.2.keepalive-time: 1.5s",
		fmt.Sprintf(`neighbors: {10.0.0.2: {password: "%081d"}}`, 0):  "a password of 81 bytes is too long",
		"targeted: {bfd: {}}":                                         "targeted.bfd: it watches only the routers under peers",
		"graceful-restart: {recovery-time: 0s}":                       "graceful-restart.recovery-time",
		"max-labels: 0":                                               "max-labels",
		"control: loose":                                              "ordered",
		"gtsm: true, session-protection: {}":                          "gtsm: session-protection keeps every session",
		"session-protection: {}, interfaces: {e0: {gtsm: true}}":      "interfaces.e0.gtsm: session-protection keeps",
		"interfaces: {e0: {multicast-hellos: false, bfd: {}}}":        "interfaces.e0.bfd: it applies to the neighbors heard on e0",
		"interfaces: {e0: {keepalive-time: 1500ms}}":                  "interfaces.e0.keepalive-time: 1.5s",
		"interfaces: {e0: {address-families: [ipv6]}}":                "add ldp.ipv6",
		"interfaces: {e0: {address-families: [ipx]}}":                 "ipx",
		"ipv6: {}":                                                              "transport-address",
		`ipv6: {transport-address: "fe80::1"}`:                                  "fe80::1 is not a global IPv6 unicast address",
		`ipv6: {transport-address: "::ffff:10.0.0.1"}`:                          "ipv6.transport-address",
		`targeted: {peers: ["2001:db8::2"]}`:                                    "is an IPv6 address; add ldp.ipv6",
		"inter-area: {requests: [10.0.0.2/32]}":                                 "labels are asked for only on demand",
		`advertisement: on-demand, inter-area: {requests: ["2001:db8::2/128"]}`: "is an IPv6 prefix; add ldp.ipv6",
		"advertisement: on-demand, host-routes-only: true, inter-area: {requests: [10.0.0.0/24]}": "is not a host",
		"loop-detection: {max-path-vector: 256}":                                                  "max-path-vector",
		"request-retry: 0s":                                                                       "request-retry",
		"advertisement: both":                                                                     "on-demand",
		"interfaces: {e0: {retention: some}}":                                                     "conservative",
		"inter-area: {policy: missing}":                                                           "missing",
		`ipv6: {transport-address: "2001:db8::1", transport-preference: either}`:                  "transport-preference",
		`ipv6: {transport-address: "2001:db8::1"}, targeted: {peers: ["fe80::2"]}`:                "fe80::2 is not a global",
		"loop-detection: {max-hop-count: 255}":                                                    "max-hop-count",
		"import-policy: by-tag":                                                                   "tag",
		"export-policy: missing":                                                                  "missing",
		"independent-control: true":                                                               "independent-control",
	} {
		_, err := parse("{" + text + "}")
		contains(t, fmt.Sprint(err), "test.yaml:1: ")
		contains(t, fmt.Sprint(err), want)
	}
}
