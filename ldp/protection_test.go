package ldp

import (
	"testing"
	"time"
)

func TestProtectedSessionKeepsItsLabelsWhileTheLinkIsDown(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(2)
		a, b, link := r[0], r[1], n.segments[0]
		a.keys = "session-protection: {}"
		n.run(0)
		contains(n.t, a.neighbor(b.node).Protection, "incomplete: it does not answer")
		b.keys = "session-protection: {}"
		n.run(0)
		equal(n.t, "protection", a.neighbor(b.node).Protection, "ready")

		link.carrier(false)
		n.run(time.Hour)
		equal(n.t, "protection", a.neighbor(b.node).Protection, "protecting")
		equal(n.t, "label", a.binding(b.loopback()).RemoteLabel, "implicit-null")
		a.wantPath(b.loopback())
		link.carrier(true)
		a.wantPath(b.loopback(), b.over(link))
		equal(n.t, "sync", a.sync(link), "")

		a.keys, b.keys = "", ""
		n.run(settle)
		same(n.t, "adjacencies", a.neighbor(b.node).Adjacencies, []string{"e0"})
		a.wantUndisturbed(b.node)
	})
}

func TestProtectionEndsAfterItsDuration(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(2)
		a, b, link := r[0], r[1], n.segments[0]
		a.keys, b.keys = "session-protection: {duration: 100s}", "targeted: {accept: true}"
		n.run(0)
		for range 2 {
			link.carrier(true)
			n.run(settle)
			link.carrier(false)
			n.run(99 * time.Second)
			equal(n.t, "protection", a.neighbor(b.node).Protection, "protecting for 1s more")
		}
		a.wantUndisturbed(b.node)
		n.run(time.Second)
		a.wantStranger(b.node)
		n.run(settle)
		b.wantStranger(a.node)
		equal(n.t, "channel", a.target(b.node), DiscoveryRow{})
	})
}

func TestOnlyASessionIsProtected(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys = "session-protection: {}"
		n.run(settle)
		equal(n.t, "channel before a session", r.target(p.node), DiscoveryRow{})
		p.open()
		equal(n.t, "channel", r.target(p.node).State, "down")
		p.link.carrier(false)
		equal(n.t, "channel without a neighbor", r.target(p.node), DiscoveryRow{})
	})
}
