package pseudowire

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// wireTo is a pseudowire on ac0, with more keys.
func wireTo(peers, more string) string {
	return fmt.Sprintf("pseudowires: {w: {interface: ac0, peers: [%s], %s}}", peers, more)
}

const (
	toPE1     = "{address: 10.0.0.1, pw-id: 1}"
	toPE2     = "{address: 10.0.0.2, pw-id: 1}"
	redundant = toPE2 + ", {address: 10.0.0.3, pw-id: 1, role: secondary}"
)

func dualHomed(more string) map[int]string {
	return map[int]string{1: wireTo(redundant, more), 2: wireTo(toPE1, ""), 3: wireTo(toPE1, "")}
}

func TestSecondaryTakesOverInOneUpdateAndStays(t *testing.T) {
	for want, fault := range map[string]func(n *network, present bool){
		"10.0.0.2 signals circuit receive fault, circuit transmit fault": func(n *network, present bool) { n.pes[2].circuit(!present) },
		"10.0.0.2 signals core transmit fault":                           func(n *network, present bool) { n.pes[2].reach(n.pes[1], !present) },
		"no label path to 10.0.0.2":                                      func(n *network, present bool) { n.pes[1].reach(n.pes[2], !present) },
		"no mapping": func(n *network, present bool) {
			n.pes[2].apply(map[bool]string{true: "{}", false: wireTo(toPE1, "")}[present])
		},
	} {
		simulate(t, dualHomed(""), func(n *network) {
			n.pass(time.Minute)
			n.pes[1].expect("10.0.0.2:1 up", "10.0.0.3:1 standby: the other wire is the chosen one")
			n.pes[3].expect("10.0.0.1:1 standby: 10.0.0.1 signals standby")
			n.pes[1].plane.changes = nil

			fault(n, true)
			n.pes[1].expect("10.0.0.2:1 down: "+want, "10.0.0.3:1 up")
			n.pes[1].changed("connect pe3")
			n.pes[3].expect("10.0.0.1:1 up")

			fault(n, false)
			n.pass(time.Hour)
			n.pes[1].expect("10.0.0.2:1 standby", "10.0.0.3:1 up")
			n.pes[2].expect("10.0.0.1:1 standby")
		})
	}
}

func TestRevertiveReturnsOnceThePrimaryHasBeenSoundForTheDelay(t *testing.T) {
	simulate(t, dualHomed("revertive: true, revert-delay: 30s"), func(n *network) {
		for range 2 {
			n.pes[2].circuit(false)
			n.pes[2].circuit(true)
			n.pass(29 * time.Second)
			n.pes[1].expect("10.0.0.2:1 standby: returning to it in 1s", "10.0.0.3:1 up")
		}
		n.pass(time.Second)
		n.pes[1].expect("10.0.0.2:1 up", "10.0.0.3:1 standby")
	})
}

func TestNewServiceWaitsAMinuteForItsPrimary(t *testing.T) {
	for delay, want := range map[time.Duration]string{50 * time.Second: "10.0.0.2:1 up", 70 * time.Second: "10.0.0.2:1 standby"} {
		configs := dualHomed("")
		configs[2] = "{}"
		simulate(t, configs, func(n *network) {
			n.pass(delay)
			n.pes[1].expect("10.0.0.2:1 down", "10.0.0.3:1 up")
			n.pes[2].apply(wireTo(toPE1, ""))
			n.pes[1].expect(want, "10.0.0.3:1")
		})
	}
}

func TestManualSwitchover(t *testing.T) {
	simulate(t, dualHomed(""), func(n *network) {
		refused := func(p *pe, want string) {
			t.Helper()
			if err := p.SwitchPseudowire(n.Context(), "w"); !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), want) {
				n.Errorf("got %v, want %q", err, want)
			}
		}
		refused(n.pes[2], "has no secondary")
		n.pes[3].circuit(false)
		refused(n.pes[1], "the wire to 10.0.0.3 is not ready: 10.0.0.3 signals circuit")
		n.pes[3].circuit(true)
		if err := n.pes[1].SwitchPseudowire(n.Context(), "w"); err != nil {
			n.Fatal(err)
		}
		n.pass(time.Hour)
		n.pes[1].expect("10.0.0.2:1 standby", "10.0.0.3:1 up")
		n.pes[1].apply(wireTo(redundant, "revertive: true"))
		n.pes[1].expect("10.0.0.2:1 up", "10.0.0.3:1 standby")
		refused(n.pes[1], "is revertive")
	})
}

// pairTo is a primary and a secondary to one PE.
func pairTo(peer, primary, secondary int, more string) string {
	return wireTo(fmt.Sprintf("{address: 10.0.0.%[1]d, pw-id: %d}, {address: 10.0.0.%[1]d, pw-id: %[3]d, role: secondary}", peer, primary, secondary), more)
}

// Both wires are between the same two PEs, and each PE chooses for itself.
func TestBothEndsAgreeOnOneWire(t *testing.T) {
	simulate(t, map[int]string{1: pairTo(2, 1, 2, ""), 2: pairTo(1, 1, 2, "")}, func(n *network) {
		for _, want := range [][2]string{{"standby", "up"}, {"up", "standby"}} {
			n.pass(5 * time.Second)
			if err := n.pes[1].SwitchPseudowire(n.Context(), "w"); err != nil {
				n.Fatal(err)
			}
			synctest.Wait()
			n.pes[1].expect("10.0.0.2:1 "+want[0], "10.0.0.2:2 "+want[1])
			n.pes[2].expect("10.0.0.1:1 "+want[0], "10.0.0.1:2 "+want[1])
		}
	})
	// Even if they disagree on which is the primary.
	simulate(t, map[int]string{1: pairTo(2, 1, 2, ""), 2: pairTo(1, 2, 1, "")}, func(n *network) {
		n.pass(2 * time.Minute)
		n.pes[1].plane.changes = nil
		n.pass(time.Hour)
		n.pes[1].changed()
		if !n.pes[1].plane.forwards(24000) && !n.pes[1].plane.forwards(24001) {
			n.Error("no wire forwards")
		}
	})
}

func TestRevertiveEndsWithOppositePrimariesComeToRest(t *testing.T) {
	simulate(t, map[int]string{1: pairTo(2, 1, 2, "revertive: true"), 2: pairTo(1, 2, 1, "revertive: true")}, func(n *network) {
		n.pass(time.Minute)
		n.pes[1].plane.changes = nil
		n.pass(time.Minute)
		n.pes[1].changed()
		if !n.pes[1].plane.forwards(24000) && !n.pes[1].plane.forwards(24001) {
			n.Error("no wire forwards")
		}
	})
}

// PE 2 has the wires as two services, and so never follows PE 1's choice.
func TestRevertiveYieldsToAPeerThatStaysOnTheSecondary(t *testing.T) {
	far := func(standby bool) string {
		return fmt.Sprintf(`pseudowires:
  a: {interface: ac0, vlan: 1, standby: %t, peers: [{address: 10.0.0.1, pw-id: 1}]}
  b: {interface: ac0, vlan: 2, peers: [{address: 10.0.0.1, pw-id: 2}]}`, standby)
	}
	simulate(t, map[int]string{1: pairTo(2, 1, 2, "revertive: true"), 2: far(true)}, func(n *network) {
		n.pass(10 * time.Second)
		n.pes[1].plane.changes = nil
		n.pass(time.Minute)
		n.pes[1].changed()
		n.pes[1].expect("10.0.0.2:1 standby: the other wire is the chosen one", "10.0.0.2:2 up")
		n.pes[2].apply(far(false))
		n.pes[1].expect("10.0.0.2:1 up", "10.0.0.2:2 standby")
	})
}

// One CE is on PEs 1 and 2, the other on PEs 3 and 4, with a wire from each to each.
func TestTwoPrimariesFollowTheActiveCircuits(t *testing.T) {
	side := func(pe int, standby bool) string {
		first := 3 - 2*((pe-1)/2)
		return wireTo(fmt.Sprintf("{address: 10.0.0.%d, pw-id: 1}, {address: 10.0.0.%d, pw-id: 1}", first, first+1), fmt.Sprint("standby: ", standby))
	}
	simulate(t, map[int]string{1: side(1, false), 2: side(2, true), 3: side(3, false), 4: side(4, true)}, func(n *network) {
		n.pes[1].expect("10.0.0.3:1 up", "10.0.0.4:1 standby: 10.0.0.4 signals standby")
		n.pes[2].expect("10.0.0.3:1 standby: the circuit is set to standby", "10.0.0.4:1 standby")
		n.pes[3].expect("10.0.0.1:1 up", "10.0.0.2:1 standby")

		n.pass(time.Second)
		n.pes[4].apply(side(4, false))
		n.pes[1].expect("10.0.0.3:1 standby", "10.0.0.4:1 up") // the later of two
		n.pes[4].circuit(false)
		n.pes[1].expect("10.0.0.3:1 up", "10.0.0.4:1 down")

		n.pes[1].apply(side(1, true))
		n.pes[3].expect("10.0.0.1:1 standby", "10.0.0.2:1 standby")
		n.pes[2].apply(side(2, false))
		n.pes[3].expect("10.0.0.1:1 standby", "10.0.0.2:1 up")
	})
}

// RFC 6870 §5.1.
func TestLowestPWIDWinsAmongActiveWires(t *testing.T) {
	both := func(peer int) string {
		return wireTo(fmt.Sprintf("{address: 10.0.0.%[1]d, pw-id: 9}, {address: 10.0.0.%[1]d, pw-id: 5}", peer), "")
	}
	simulate(t, map[int]string{1: both(2), 2: both(1)}, func(n *network) {
		n.pes[1].expect("10.0.0.2:5 up", "10.0.0.2:9 standby")
		n.pes[2].expect("10.0.0.1:5 up", "10.0.0.1:9 standby")
	})
}
