package ospf

import (
	"regexp"
	"testing"
	"time"
)

func TestHelperPoliciesOnAPlannedRestart(t *testing.T) {
	for policy, want := range map[string]string{"planned": "helping", "restart": "helping", "upgrade": "refused"} {
		simulateAll(t, func(n *network) {
			a, b, _, _, _ := n.chain()
			a.keys = "graceful-restart: {helper: {policy: " + policy + "}}"
			n.run(settle)
			b.announce()
			contains(n.t, policy, a.neighbor(b).GracefulRestart, want)
			a.keys = "graceful-restart: {helper: {policy: never}}"
			n.run(time.Second)
			equal(n.t, "helped under a new policy", a.instance().Helping, 0)
		})
	}
}

// RFC 3623 §3.2.
func TestHelpEnds(t *testing.T) {
	for _, c := range []struct {
		name, keys string
		change     bool
		after      time.Duration
		want       string
	}{
		{"with a change", "", true, time.Second, " of 10.0.0.1 changed"},
		{"with the period, refreshes aside", "", false, 1750 * time.Second, "its grace period ended"},
		{"with the period, if lenient", "strict-lsa-checking: false", true, 1750 * time.Second, "its grace period ended"},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				a, b, gone, ab, _ := n.chain()
				b.keys, gone.keys = "graceful-restart: {helper: {"+c.keys+"}}", "graceful-restart: {period: 1800s}"
				n.run(settle)
				gone.announce()
				gone.kill()
				n.run(settle)
				if c.change {
					a.setLoopback(a.loopback(), "192.0.2.1/32")
				}
				if c.after > settle {
					n.run(c.after - 20*time.Second)
				}
				a.wantRoute(gone.loopback(), "intra-area 20", via(ab, b))
				n.run(min(c.after, 20*time.Second))
				a.wantNoRoute(gone.loopback())
				equal(n.t, "logged", regexp.MustCompile("abandoned: .*"+c.want).MatchString(n.log.String()), true)
			})
		})
	}
}

// RFC 3623 §3.1, item 2.
func TestNoHelpAfterAMissedChange(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, _, bc := n.chain()
		c.kill()
		a.setLoopback(a.loopback(), "192.0.2.1/32")
		n.run(3 * time.Second)
		c.revive()
		n.run(settle)
		contains(n.t, "help", b.neighbor(c).GracefulRestart, "refused: it had not acknowledged")
		c.wantRoute("192.0.2.1/32", "intra-area 20", via(bc, b))
	})
}
