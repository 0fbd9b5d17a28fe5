package ldp

import (
	"testing"
	"time"
)

func TestLinkWithoutHellosUsesATargetedSessionsLabels(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(2)
		a, b, link := r[0], r[1], n.segments[0]
		n.run(0)
		a.keys, b.links[link] = "multicast-hellos: false", "multicast-hellos: false"
		n.run(0)
		a.takeHellos()
		n.run(settle)
		equal(n.t, "hellos", len(a.takeHellos()), 0)
		equal(n.t, "state", a.on(link).State, "off")
		a.wantPath(b.loopback())
		contains(n.t, a.sync(link), "no LDP neighbor has an address on the link")

		a.keys, b.keys = a.keys+", targeted: {peers: [10.0.0.2]}", "targeted: {accept: true}"
		n.run(settle)
		a.wantPath(b.loopback(), b.over(link))
		b.wantPath(a.loopback(), a.over(link))
		equal(n.t, "sync", a.sync(link), "")
		link.carrier(false)
		a.wantPath(b.loopback())
	})
}

func TestKeepaliveTimeIsTheNeighborsOrItsLinksLowest(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(1), n.router(2)
		one, two := n.link(a, b), n.link(a, b)
		a.links[one], a.links[two] = "keepalive-time: 40s", "keepalive-time: 30s"
		n.run(0)
		for keys, want := range map[string]time.Duration{"keepalive-time: 20s": 30 * time.Second, "neighbors: {10.0.0.2: {keepalive-time: 50s}}": 50 * time.Second} {
			a.keys = keys
			n.run(0)
			b.stop()
			b.start()
			n.run(settle)
			equal(n.t, keys, b.neighbor(a.node).KeepaliveTime.Std(), want)
		}
	})
}
