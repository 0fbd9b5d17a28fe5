package pseudowire

import (
	"strings"
	"testing"
)

func (p *pe) judges(key ServiceKey, want string) {
	p.net.Helper()
	verdicts, err := p.Verdicts(p.net.Context(), key)
	if err != nil {
		p.net.Fatal(err)
	}
	if got := verdicts[0].State + ": " + verdicts[0].Reason; !strings.HasPrefix(got, want) {
		p.net.Errorf("%s: got %q, want %q", p.address, got, want)
	}
}

func lineTo(peer, more string) string {
	return "pseudowires: {a: {interface: ac0, peers: [{address: " + peer + ", pw-id: 1}], " + more + "}}"
}

func TestPseudowireIsUpOnlyWhileItForwards(t *testing.T) {
	simulate(t, map[int]string{1: lineTo("10.0.0.2", ""), 2: lineTo("10.0.0.1", "")}, func(n *network) {
		near, far, a := n.pes[1], n.pes[2], ServiceKey{Name: "a"}
		near.judges(a, "up")
		near.judges(ServiceKey{VPLS: true, Name: "a"}, "down: it is not set up yet")
		far.apply(lineTo("10.0.0.1", "standby: true"))
		near.judges(a, "standby: 10.0.0.2 signals standby")
		far.judges(a, "standby: the circuit is set to standby")
		near.circuit(false)
		near.judges(a, "down: the circuit ac0 is down: no carrier")
		far.judges(a, "down: 10.0.0.1 signals circuit receive fault")
		near.circuit(true)
		far.apply(lineTo("10.0.0.1", "mtu: 1600"))
		near.judges(a, "down: MTU mismatch")
	})
}

func TestSwitchedPseudowireNeedsBothSegments(t *testing.T) {
	const middle = "pseudowires: {a: {segments: [{address: 10.0.0.1, pw-id: 1}, {address: 10.0.0.3, pw-id: 1}]}}"
	simulate(t, map[int]string{1: lineTo("10.0.0.2", ""), 2: middle, 3: lineTo("10.0.0.2", "")}, func(n *network) {
		n.pes[2].judges(ServiceKey{Name: "a"}, "up")
		n.pes[2].reach(n.pes[3], false)
		n.pes[2].judges(ServiceKey{Name: "a"}, "down: no label path to 10.0.0.3")
	})
}

func TestVPLSNeedsACircuitAndAWire(t *testing.T) {
	lan := func(mesh string) string {
		return "vpls: {a: {pw-id: 1, circuits: [{interface: ac0}], mesh: [" + mesh + "]}}"
	}
	simulate(t, map[int]string{1: lan("10.0.0.2, 10.0.0.3"), 2: lan("10.0.0.1")}, func(n *network) {
		near, a := n.pes[1], ServiceKey{VPLS: true, Name: "a"}
		near.judges(a, "up")
		near.circuit(false)
		near.judges(a, "down: no circuit is up; the circuit ac0 is down")
		near.circuit(true)
		n.pes[2].apply("{}")
		near.judges(a, "down: no wire is up")
		near.apply(lan(""))
		near.judges(a, "down: fewer than two of its ports forward")
	})
}
