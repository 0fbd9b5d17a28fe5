package pseudowire

import (
	"maps"
	"net/netip"
	"slices"
	"testing"
)

func TestWiresToAPEHaveTheLabelsOfBothEnds(t *testing.T) {
	const pair = "pseudowires: {a: {interface: ac0, peers: [{address: 10.0.0.2, pw-id: 1}, {address: 10.0.0.9, pw-id: 1, role: secondary}]}}"
	simulate(t, map[int]string{1: pair, 2: lineTo("10.0.0.1", "")}, func(n *network) {
		near, far, absent := n.pes[1], n.pes[2], netip.MustParseAddr("10.0.0.9")
		to := func(p *pe, peer netip.Addr) []WireLabels {
			wires, err := p.WiresTo(n.Context(), peer)
			if err != nil || len(wires) != 1 {
				n.Fatalf("wires to %s: %+v, %v", peer, wires, err)
			}
			return wires
		}
		back := to(far, near.address)[0]
		want := []WireLabels{{Service: "pseudowires/a", ID: 1, State: "up", InLabel: back.OutLabel, OutLabel: back.InLabel}}
		if got := to(near, far.address); !slices.Equal(got, want) || back.InLabel == 0 {
			n.Errorf("got %+v, want %+v", got, want)
		}
		if got := to(near, absent)[0]; got.State != "down" || got.OutLabel != 0 || got.Reason == "" {
			n.Errorf("to a PE that is not there: %+v", got)
		}
		if got, err := near.Peers(n.Context()); !maps.Equal(got, map[netip.Addr]int{far.address: 1, absent: 1}) {
			n.Errorf("peers: %v, %v", got, err)
		}
	})
}
