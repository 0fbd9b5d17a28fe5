package pseudowire

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

var transportTask = nsm.Task{Stage: nsm.Transport}

// crash replaces a PE with one that has only its labels and its data plane, and
// knows nothing yet of its circuit, its tunnels or its peers.
func (n *network) crash(i int, text string) *pe {
	old, p := n.pes[i], n.newPE(i)
	left := newFakePlane(nil)
	left.ends, left.joined, left.ids = maps.Clone(old.plane.ends), maps.Clone(old.plane.joined), maps.Clone(old.plane.ids)
	left.memos, left.lastID = maps.Clone(old.plane.memos), old.plane.lastID
	p.plane, p.unheard, n.pes[i] = left, true, p
	p.bus.Labels.Restore(old.bus.Labels.Held.Snapshot())
	p.heardBefore = old.bus.Wires.Signals.Snapshot()
	old.stop()

	p.bus.Wires.Offers.Watch(n.ldp, func(nsm.Batch[nsm.WireKey, nsm.WireOffer]) { n.signal() })
	p.bus.Restart.Open()
	p.bus.Restart.Begin(transportTask, "")
	p.apply(text)
	p.bus.Restart.Seal()
	p.start()
	synctest.Wait()
	return p
}

func (p *pe) regainTransport(to ...int) {
	p.circuit(true)
	for _, i := range to {
		p.reach(p.net.pes[i], true)
	}
	p.bus.Restart.Finish(transportTask)
	p.net.pass(time.Second)
}

func (p *pe) regainSessions() {
	p.unheard = false
	p.net.ldp.Post(p.net.signal)
	p.net.pass(time.Second)
}

func (p *pe) expectHold(held bool) {
	p.net.Helper()
	if p.plane.Aside() != held || p.bus.Restart.Awaited(restartTask) != held {
		p.net.Fatalf("the plane is aside: %t; awaited: %v", p.plane.Aside(), p.bus.Restart.Pending.Snapshot())
	}
}

// restartsUnnoticed fails if a PE says anything new, flushes an address, or ends
// with other ends joined than before.
func (n *network) restartsUnnoticed(i int) {
	n.Helper()
	old := n.pes[i]
	said, joined := old.bus.Wires.Offers.Snapshot(), maps.Clone(old.plane.joined)
	for _, p := range n.pes {
		p.plane.changes = nil
	}
	p := n.crash(i, old.text)
	defer p.bus.Wires.Offers.Watch(n.ldp, func(batch nsm.Batch[nsm.WireKey, nsm.WireOffer]) {
		for _, change := range batch.Changes {
			want := said[change.Key]
			if want.Flushes = 0; change.Value != want && !change.Value.Withheld {
				n.Errorf("it offers %+v to %s, in place of %+v", change.Value, change.Key, want)
			}
		}
	})()
	n.pass(time.Minute)
	p.regainTransport(slices.Collect(maps.Keys(n.pes))...)
	p.expectHold(true)
	p.regainSessions()
	p.expectHold(false)
	if !maps.Equal(p.plane.joined, joined) {
		n.Errorf("it joins %v, in place of %v", p.plane.joined, joined)
	}
	n.pass(time.Hour)
	afterwards := p.plane.changes[slices.Index(p.plane.changes, "take over")+1:]
	if len(afterwards) > 0 || strings.Contains(strings.Join(p.plane.changes, ""), "flush") {
		n.Errorf("its data plane got %q", p.plane.changes)
	}
	for _, other := range n.pes {
		if other != p {
			other.changed()
		}
	}
}

func TestRestartKeepsTheChosenWire(t *testing.T) {
	for name, move := range map[string]func(*network){
		"by hand": func(n *network) {
			if err := n.pes[1].SwitchPseudowire(n.Context(), "w"); err != nil {
				n.Fatal(err)
			}
		},
		"by a fault": func(n *network) { n.pes[2].circuit(false); n.pes[2].circuit(true) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, dualHomed(""), func(n *network) {
				move(n)
				n.pass(time.Second)
				for _, i := range []int{1, 2, 3, 1} {
					n.restartsUnnoticed(i)
					n.pes[1].expect("10.0.0.2:1 standby", "10.0.0.3:1 up")
				}
			})
		})
	}
}

func TestRestartKeepsTheLaterOfTwoActiveWires(t *testing.T) {
	for _, later := range []int{2, 3} {
		configs := dualHomed("")
		configs[1] = wireTo(toPE2+", {address: 10.0.0.3, pw-id: 1}", "")
		simulate(t, configs, func(n *network) {
			n.pes[later].circuit(false)
			n.pass(time.Second)
			n.pes[later].circuit(true)
			n.restartsUnnoticed(1)
		})
	}
}

func TestRestartOfASwitchingPEIsNotNoticed(t *testing.T) {
	const segments = "pseudowires: {w: {segments: [" + toPE1 + ", {address: 10.0.0.3, pw-id: 1}]}}"
	simulate(t, map[int]string{1: wireTo(toPE2, ""), 2: segments, 3: wireTo(toPE2, "")}, func(n *network) {
		n.restartsUnnoticed(2)
		n.pes[2].expect("10.0.0.1:1 up", "10.0.0.3:1 up")
	})
}

func TestRestartFlushesNoAddress(t *testing.T) {
	lan := func(keys string) string { return "vpls: {v: {pw-id: 1, circuits: [{interface: ac0}], " + keys + "}}" }
	simulate(t, map[int]string{
		1: lan("uplink: {peers: [{address: 10.0.0.2}, {address: 10.0.0.3, role: secondary}]}"),
		2: lan("mesh: [10.0.0.3], spokes: [{address: 10.0.0.1}]"),
		3: lan("mesh: [10.0.0.2], spokes: [{address: 10.0.0.1}]"),
	}, func(n *network) {
		n.restartsUnnoticed(1)
		n.restartsUnnoticed(2)
	})
}

func TestHoldShowsWhatForwardsAndSignalsWhatIsCertain(t *testing.T) {
	simulate(t, dualHomed(""), func(n *network) {
		p := n.crash(1, n.pes[1].text)
		p.expect("10.0.0.2:1 up", "10.0.0.3:1 down: no mapping")
		if rows, _ := p.Pseudowires(n.Context()); slices.ContainsFunc(rows, func(row EndRow) bool { return !row.Stale }) {
			n.Errorf("got %+v", rows)
		}
		if err := p.SwitchPseudowire(n.Context(), "w"); !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), restarting) {
			n.Errorf("a switchover: %v", err)
		}
		p.regainSessions()
		n.pes[2].expect("10.0.0.1:1 up")
		p.circuit(false)
		n.pes[2].expect("10.0.0.1:1 down: 10.0.0.1 signals circuit receive fault")
		p.expectHold(true)
	})
}

func TestHoldDoesNotWaitForAPeerThatIsGone(t *testing.T) {
	simulate(t, dualHomed(""), func(n *network) {
		p := n.crash(1, n.pes[1].text)
		p.regainSessions()
		p.regainTransport(3)
		p.expectHold(false)
		p.expect("10.0.0.2:1 down: no label path", "10.0.0.3:1 up")
	})
}

func TestHoldEndsWithoutAWireThatIsNotSignalledAgain(t *testing.T) {
	simulate(t, dualHomed(""), func(n *network) {
		p := n.crash(1, n.pes[1].text)
		n.pes[2].apply("{}")
		p.regainSessions()
		p.regainTransport(2, 3)
		n.pass(resignalTime - 2*time.Second)
		p.expectHold(true)
		if awaited, _ := p.bus.Restart.Pending.Get(restartTask); awaited != "1 of 2 wires, such as 10.0.0.2:1: no mapping" {
			n.Errorf("it waits for %q", awaited)
		}
		n.pass(2 * time.Second)
		p.expectHold(false)
		p.expect("10.0.0.2:1 down: no mapping", "10.0.0.3:1 up")
	})
}

func TestWireThatIsNewInAHoldIsNotSaidToForward(t *testing.T) {
	simulate(t, map[int]string{1: wireTo(toPE2, ""), 2: wireTo(toPE1, ""), 3: wireTo(toPE1, "")}, func(n *network) {
		p := n.crash(1, wireTo("{address: 10.0.0.3, pw-id: 1}", ""))
		p.regainSessions()
		n.pes[3].expect("10.0.0.1:1 down: 10.0.0.1 signals not forwarding")
		p.regainTransport(2, 3)
		n.pes[3].expect("10.0.0.1:1 up")
	})
}

func TestRestartWithoutServicesHoldsNothing(t *testing.T) {
	simulate(t, map[int]string{1: wireTo(toPE2, "")}, func(n *network) {
		if p := n.crash(1, "{}"); p.bus.Restart.Awaited(restartTask) {
			n.Error("the restart waits for wires")
		}
	})
}
