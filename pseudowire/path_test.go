package pseudowire

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func TestReroutingChangesOnlyThePath(t *testing.T) {
	simulate(t, dualHomed(""), func(n *network) {
		p, peer := n.pes[1], n.pes[2].address
		primary := nsm.NextHop{Interface: "main", Gateway: peer}
		backup := nsm.NextHop{Interface: "core", Gateway: netip.MustParseAddr("10.0.0.9"), Labels: mpls.NewStack(70, 71), Backup: true}
		link := func(up bool) { p.bus.Links.Set("main", nsm.Interface{Name: "main", Index: 3, Up: up}) }
		tunnel := func(hops ...nsm.NextHop) {
			p.bus.Tunnels.Set(nsm.Tunnel{Endpoint: peer, Protocol: nsm.LDP, NextHops: hops})
		}
		adjacency := func(hop nsm.NextHop) nsm.Adjacency {
			return nsm.Adjacency{Interface: hop.Interface, Gateway: hop.Gateway}
		}
		said := p.bus.Wires.Offers.Snapshot()
		p.plane.changes = nil
		ranks := func(state string, want ...string) {
			n.Helper()
			synctest.Wait()
			var got []string
			for _, hop := range p.plane.hops[p.plane.ids["path 10.0.0.2"]] {
				got = append(got, fmt.Sprintf("link %d, %d labels: %d", hop.Link, hop.Labels.Len(), hop.Rank))
			}
			rows, _ := p.Pseudowires(n.Context())
			totals, _ := p.Totals(n.Context())
			if !slices.Equal(got, want) || rows[1].Backup != state || (totals.Rerouted == 1) != (state == backupInUse) {
				n.Errorf("got %q, %q and %+v; want %q and %q", got, rows[1].Backup, totals, want, state)
			}
			if p.changed(); !maps.Equal(p.bus.Wires.Offers.Snapshot(), said) {
				n.Error("the peers were told of it")
			}
		}
		link(true)
		tunnel(primary, backup)
		ranks("ready", "link 3, 0 labels: 0", "link 1, 2 labels: 1")
		link(false)
		ranks("in-use", "link 1, 2 labels: 1")
		link(true)
		p.bus.BFD.Silent.Set(adjacency(primary), struct{}{})
		ranks("in-use", "link 3, 0 labels: 2", "link 1, 2 labels: 1")
		p.bus.BFD.Silent.Set(adjacency(backup), struct{}{})
		ranks("", "link 3, 0 labels: 2", "link 1, 2 labels: 3")
		p.bus.BFD.Silent.Delete(adjacency(backup))
		tunnel(backup)
		ranks("in-use", "link 1, 2 labels: 1")
	})
}

func TestBFDFailureMovesAPair(t *testing.T) {
	simulate(t, dualHomed("bfd: {interval: 50ms}"), func(n *network) {
		p := n.pes[1]
		report := func(state nsm.BFDState, failed bool) {
			p.bus.BFD.Report(nsm.BFDKey{Local: p.address, Peer: n.pes[2].address}, state, failed)
			n.pass(time.Second)
		}
		for _, harmless := range []nsm.BFDState{{Reason: "nothing heard yet"}, {Up: true}, {AdminDown: true}, {Reason: "down after that"}, {Up: true}} {
			report(harmless, false)
			p.expect("10.0.0.2:1 up", "10.0.0.3:1 standby")
		}
		report(nsm.BFDState{Reason: "no packet"}, true)
		p.expect("10.0.0.2:1 down: BFD to 10.0.0.2 is down: no packet", "10.0.0.3:1 up")
		n.pes[2].expect("10.0.0.1:1 down: 10.0.0.1 signals core transmit fault")

		p.apply(wireTo(redundant, "bfd: {interval: 60ms}"))
		p.expect("10.0.0.2:1 down: BFD", "10.0.0.3:1 up")
		for _, mended := range []nsm.BFDState{{Up: true}, {AdminDown: true}} {
			report(mended, false)
			p.expect("10.0.0.2:1 standby", "10.0.0.3:1 up")
			report(nsm.BFDState{Reason: "no packet"}, true)
		}
		p.apply(wireTo(redundant, ""))
		if p.expect("10.0.0.2:1 standby", "10.0.0.3:1 up"); p.bus.BFD.Wishes.Len() > 0 {
			n.Errorf("it still wishes for %v", p.bus.BFD.Wishes.Snapshot())
		}
	})
}

func TestWiresToOnePeerShareBFDIfTheyAskForIt(t *testing.T) {
	var near, far string
	for i, keys := range []string{"bfd: {}", "bfd: {}", ""} {
		near += fmt.Sprintf("w%d: {interface: ac0, vlan: %[1]d, peers: [{address: 10.0.0.2, pw-id: %[1]d}], %s},", i+1, keys)
		far += fmt.Sprintf("w%d: {interface: ac0, vlan: %[1]d, peers: [{address: 10.0.0.1, pw-id: %[1]d}]},", i+1)
	}
	simulate(t, map[int]string{1: "pseudowires: {" + near + "}", 2: "pseudowires: {" + far + "}"}, func(n *network) {
		p := n.pes[1]
		onlySessionFrom := func(local netip.Addr) nsm.BFDKey {
			n.Helper()
			synctest.Wait()
			key := nsm.BFDKey{Local: local, Peer: n.pes[2].address}
			if wishes := p.bus.BFD.Wishes.Snapshot(); len(wishes) != 1 || len(wishes[key]) != 1 {
				n.Fatalf("it wishes for %v", wishes)
			}
			return key
		}
		p.bus.BFD.Report(onlySessionFrom(p.address), nsm.BFDState{Reason: "no packet"}, true)
		synctest.Wait()
		p.expect("10.0.0.2:1 down: BFD", "10.0.0.2:2 down: BFD", "10.0.0.2:3 up")

		renumbered := netip.MustParseAddr("10.0.1.1")
		p.Apply(renumbered, nil, nil)
		onlySessionFrom(renumbered)
		p.expect("10.0.0.2:1 up", "10.0.0.2:2 up", "10.0.0.2:3 up")
		if p.stop(); p.bus.BFD.Wishes.Len() > 0 {
			n.Error("the session outlives the module")
		}
	})
}

// The session has failed before the crash or in the downtime, so the new run sees no fall.
func TestBFDFailureOutlastsARestart(t *testing.T) {
	simulate(t, dualHomed("bfd: {}"), func(n *network) {
		p := n.crash(1, n.pes[1].text)
		report := func(state nsm.BFDState) {
			p.bus.BFD.Report(nsm.BFDKey{Local: p.address, Peer: n.pes[2].address}, state, false)
			n.pass(time.Second)
		}
		report(nsm.BFDState{Fallen: true, Reason: "no packet"})
		p.regainSessions()
		p.regainTransport(2, 3)
		n.pass(time.Minute)
		p.expect("10.0.0.2:1 down: BFD", "10.0.0.3:1 up")
		report(nsm.BFDState{Fallen: true, AdminDown: true})
		report(nsm.BFDState{Fallen: true, Reason: "down after that"})
		p.expect("10.0.0.2:1 standby", "10.0.0.3:1 up")
	})
}
