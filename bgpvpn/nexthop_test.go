package bgpvpn

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// backups lists the RIBs' backup hops, and checks that the route table marks the same.
func (r *rig) backups() (lines []string) {
	r.Helper()
	for name, table := range r.bus.Tables.Snapshot() {
		for _, c := range table.RIB.Candidates() {
			if c.Source.Protocol == nsm.BGP && len(c.NextHops) > 1 {
				lines = append(lines, fmt.Sprintf("%s %s %s", name, c.Prefix, c.NextHops[1]))
			}
		}
	}
	var marked []string
	for _, row := range must(r.module.Routes(r.Context())) {
		if row.Backup {
			marked = append(marked, fmt.Sprintf("%s %s tunnel %s label %d (backup)", row.VRF, row.Prefix, row.NextHop, row.Label))
		}
	}
	r.expect(marked, lines...)
	return lines
}

func TestBackupIsNoPathThatMayLeadBackHere(t *testing.T) {
	const viaPE3 = "acme 192.168.2.0/24 tunnel 10.0.0.3 label 300 (backup)"
	as := func(kind vpn.RouteType, report speaker.Report) speaker.Report {
		report.Update.Attributes.Communities += speaker.Pack(vpn.OSPF{Type: kind}.Communities())
		return report
	}
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.tunnel(pe3, 20)
		r.report(as(vpn.External, announce(pe2, "2:1", 100, "9:1")), announce(pe2, "2:2", 200, "9:1"))
		r.expect(r.backups()) // the same PE
		r.report(as(vpn.External, announce(pe3, "3:1", 300, "9:1")))
		r.expect(r.backups(), viaPE3)
		r.report(as(vpn.IntraAreaRouter, announce(pe2, "2:1", 100, "9:1")))
		r.expect(r.backups())
		r.report(as(vpn.InterArea, announce(pe3, "3:1", 300, "9:1")))
		r.expect(r.backups(), viaPE3)

		r.offer("acme", nsm.OSPF, nsm.Route{Prefix: far, Distance: nsm.DistanceOSPF, NextHops: []nsm.NextHop{{Kind: nsm.Sham, Gateway: netip.MustParseAddr("172.31.0.2")}}})
		if route, _ := r.bus.Table("acme").RIB.Selected.Get(far); !route.ViaSham() || len(route.NextHops) != 1 {
			r.Errorf("got %+v", route)
		}
		r.retract("acme", nsm.OSPF, far)
		r.expect(r.backups(), viaPE3)
	})
}

// dualHomed is both PEs' routes to many prefixes, under two labels that take turns.
func dualHomed(count int) (reports []speaker.Report) {
	for i := range count {
		for _, pe := range []netip.Addr{pe2, pe3} {
			report := announceFor(netip.PrefixFrom(netip.AddrFrom4([4]byte{11, byte(i >> 16), byte(i >> 8), byte(i)}), 32), pe)
			if i%2 == 1 {
				report.Update.Label++
			}
			reports = append(reports, report)
		}
	}
	return reports
}

func TestManyPrefixesMoveInShortTurnsAndNoneIsWithdrawn(t *testing.T) {
	const count = 5 * decisionsPerTurn
	simulate(t, twoNeighbors+acme, func(r *rig) {
		r.tunnel(pe2, 10)
		r.tunnel(pe3, 20)
		r.report(dualHomed(count)...)
		selected, e := &r.bus.Table("acme").RIB.Selected, r.module.engine.Load()
		moved := func() (n int) {
			for _, route := range selected.Snapshot() {
				if route.NextHops[0].Gateway == pe3 {
					n++
				}
			}
			return n
		}
		shared := map[*nsm.NextHop]struct{}{}
		for _, route := range selected.Snapshot() {
			shared[&route.NextHops[0]] = struct{}{}
		}
		if len(shared) != 2 {
			r.Errorf("two sets of next hops take %d slices", len(shared))
		}

		// What is posted behind a change of tunnels runs after its first turn.
		type progress struct{ backlog, moved, routes int }
		after := func(change func()) progress {
			var p progress
			e.loop.Post(func() {
				change()
				e.loop.Post(func() { p = progress{len(e.backlog), moved(), selected.Len()} })
			})
			r.wait(0)
			return p
		}
		if got := after(func() { r.bus.Tunnels.Set(nsm.Tunnel{Endpoint: pe2, Protocol: nsm.LDP, Metric: 19}) }); got != (progress{0, 0, count}) {
			r.Errorf("a cost that passes no other: %+v", got)
		}
		if got := after(func() { r.bus.Tunnels.Delete(nsm.LDP, pe2) }); got != (progress{1, decisionsPerTurn, count}) || moved() != count {
			r.Errorf("a tunnel that goes: %+v, and %d moved in the end", got, moved())
		}
	})
}

// BenchmarkTunnelLoss has 100,000 dual-homed prefixes decided again, and compares the
// longest wait for the loop meanwhile with the whole.
func BenchmarkTunnelLoss(b *testing.B) {
	bus := nsm.New(nsm.Platform{})
	m := newModule(bus, slog.New(slog.DiscardHandler), nil, nil)
	e := m.engine.Load()
	m.ApplyVRFs(must(decode(acme)).VRFs)
	go m.Run(b.Context())
	for _, pe := range []netip.Addr{pe2, pe3} {
		bus.Tunnels.Set(nsm.Tunnel{Endpoint: pe, Protocol: nsm.LDP})
	}
	for reports := range slices.Chunk(dualHomed(100_000), 256) {
		must(loop.Ask(b.Context(), e.loop, func() bool { e.receive(reports); return true }))
	}
	var longest time.Duration
	settle := func() {
		for busy := true; busy; {
			start := time.Now()
			busy = must(loop.Ask(b.Context(), e.loop, func() bool { return len(e.backlog) > 0 }))
			longest = max(longest, time.Since(start))
		}
	}
	for b.Loop() {
		bus.Tunnels.Delete(nsm.LDP, pe2)
		settle()
		b.StopTimer()
		bus.Tunnels.Set(nsm.Tunnel{Endpoint: pe2, Protocol: nsm.LDP})
		settle()
		b.StartTimer()
	}
	b.ReportMetric(float64(longest)*float64(b.N)/float64(b.Elapsed()), "longest-wait/whole")
}
