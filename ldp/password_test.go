package ldp

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func password(lsr int, key string) string {
	if key == "" {
		return ""
	}
	return fmt.Sprintf("neighbors: {10.0.0.%d: {password: %s}}", lsr, key)
}

// RFC 5036 §2.9.
func TestSessionNeedsEqualPasswords(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		for _, keys := range [][2]string{{"sesame", "sesame"}, {"sesame", "barley"}, {"barley", "barley"}, {"barley", ""}, {"", ""}, {"", "sesame"}} {
			r[0].keys, r[1].keys = password(2, keys[0]), password(1, keys[1])
			n.run(settle)
			passive, active := r[0].neighbor(r[1].node), r[1].neighbor(r[0].node)
			equal(n.t, fmt.Sprint(keys, " signed"), [2]bool{passive.MD5, active.MD5}, [2]bool{keys[0] != "", keys[1] != ""})
			if keys[0] == keys[1] {
				r[0].wantUp(r[1].node)
				continue
			}
			contains(n.t, passive.Reason, "that the passwords match")
			contains(n.t, active.Reason, "that the passwords match")
		}
		r[1].wantUndisturbed(r[2].node)
		equal(n.t, "a password in the log", strings.Contains(n.logged(), "sesame"), false)
	})
}

// The listener learns which address needs the key only from the hello.
func TestUnsignedConnectionGainsNothingByComingFirst(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys, p.silent = password(higher, "sesame"), true
		n.run(0)
		p.dial("")
		p.send(p.proposal())
		p.silent = false
		n.run(0)
		got := p.heard()
		equal(n.t, "hung up without a word", got.ended && len(got.messages) == 0, true)
		contains(n.t, r.neighbor(p.node).Reason, "it connected without the password")

		p.dial("sesame")
		p.send(p.proposal())
		equal(n.t, "state", r.neighbor(p.node).State, "OpenRec")

		// The key goes with the neighbor.
		p.silent = true
		n.run(settle)
		n.locked(func() { equal(n.t, "key", n.listeners[r.id()].keys[p.id()], "") })
	})
}

func TestListenerThatRefusesTheKeyLetsNobodyIn(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		r.keys = password(higher, "sesame")
		r.locked(func() { r.keyErr = errors.New("no TCP MD5 here") })
		n.run(0)
		contains(n.t, r.neighbor(p.node).Reason, "no TCP MD5 here")
		p.dial("")
		equal(n.t, "hung up", p.heard().ended, true)
	})
}

// RFC 5036 §2.9.2.
func TestRequirePasswordDropsOnlyThoseWithout(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.chain(3)
		r[0].keys, r[1].keys = password(2, "sesame"), password(1, "sesame")+", targeted: {accept: true}"
		r[2].keys = "targeted: {peers: [10.0.0.2]}"
		n.run(settle)
		r[1].wantUp(r[2].node)
		r[1].keys += ", require-password: true"
		n.run(0)
		r[1].wantStranger(r[2].node)
		n.run(settle)
		r[1].wantStranger(r[2].node)
		equal(n.t, "target", r[1].target(r[2].node), DiscoveryRow{})
		r[1].wantUndisturbed(r[0].node)
	})
}
