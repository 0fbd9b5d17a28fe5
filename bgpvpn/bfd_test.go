package bgpvpn

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const withBFD = "bgp: {as: 65000, neighbors: {10.0.0.2: {bfd: {}}}}\n"

func (r *rig) bfd(state nsm.BFDState, failed bool) {
	r.bus.BFD.Report(nsm.BFDKey{Local: ownID, Peer: pe2}, state, failed)
	r.wait(0)
}

func TestBFDSessionFollowsTheLinksAndTheConfiguration(t *testing.T) {
	simulate(t, withBFD, func(r *rig) {
		expect := func(want ...string) {
			r.Helper()
			r.wait(0)
			var got []string
			for key, wishes := range r.bus.BFD.Wishes.Snapshot() {
				for _, wish := range wishes {
					got = append(got, fmt.Sprintf("%s%s %s", key.Interface, must(key.Local.MarshalText()), wish.Config.Interval))
				}
			}
			r.expect(got, want...)
		}
		sessions, links := changes(r, &r.speaker().desired.Neighbors), &r.bus.Table(nsm.Global).Interfaces
		addresses := []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")}
		links.Set("lo", nsm.Interface{Name: "lo", Up: true, Loopback: true, Addresses: addresses})
		expect("10.0.0.1 300ms")
		links.Set("eth0", nsm.Interface{Name: "eth0", Up: true, Addresses: addresses})
		expect("eth0 300ms")
		links.Set("eth0", nsm.Interface{Name: "eth0"})
		expect("eth0 300ms")
		links.Delete("eth0")
		r.apply("bgp: {as: 65000, neighbors: {10.0.0.2: {bfd: {interval: 1s}}}}")
		expect("10.0.0.1 1s")
		r.apply(onlyPE2)
		expect()
		r.apply(withBFD)
		r.expect(sessions())
		r.apply(noNeighbors)
		expect()
		r.apply(withBFD)
		r.stop()
		expect()
	})
}

func TestOnlyABFDFailureResetsTheSession(t *testing.T) {
	simulate(t, withBFD+acme, func(r *rig) {
		r.learnTwo()
		resets := changes(r, &r.speaker().desired.Resets)
		for _, step := range []struct {
			state nsm.BFDState
			shown string
		}{{nsm.BFDState{Reason: "never heard"}, "down"}, {nsm.BFDState{Up: true}, "up"}, {nsm.BFDState{AdminDown: true, Independent: true}, "off"}, {nsm.BFDState{Up: true}, "up"}} {
			r.bfd(step.state, false)
			r.expect(resets())
			r.expect([]string{must(r.module.Neighbors(r.Context()))[0].BFD}, step.shown)
		}
		r.bfd(nsm.BFDState{Reason: "silence"}, true)
		reason, _ := r.speaker().desired.Resets.Get(pe2)
		r.expect(append(resets(), reason), "10.0.0.2", "BFD has failed: silence")
	})
}

// BFD may fail after the TCP connection does, or before that is reported.
func TestBFDFailureEndsHelpOnlyWithTheCBit(t *testing.T) {
	for _, independent := range []bool{true, false} {
		for _, bfdFirst := range []bool{true, false} {
			t.Run(fmt.Sprintf("C bit %t, BFD first %t", independent, bfdFirst), func(t *testing.T) {
				simulate(t, withBFD+acme, func(r *rig) {
					r.learnTwo()
					r.bfd(nsm.BFDState{Up: true, Independent: independent}, false)
					if !bfdFirst {
						r.lose(pe2, 1)
					}
					if r.bfd(nsm.BFDState{Independent: independent}, true); bfdFirst {
						r.lose(pe2, 1)
					}
					if !independent {
						r.expect(r.imported(), "acme"+viaPE2, "acme"+fartherViaPE2)
						return
					}
					r.expect(r.imported())
					r.expectFlushed(pe2, 1)
				})
			})
		}
	}
}

func TestRestartDoesNotWaitForANeighborThatBFDHasLost(t *testing.T) {
	simulate(t, withBFD+acme, func(r *rig) {
		r.learnTwo()
		r.crashSpeaker()
		r.bfd(nsm.BFDState{}, true)
		r.expectRestart(speaker.Announcing, "")
		r.expect(r.imported())
	})
}
