package ldp

import (
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func backup(hop nsm.NextHop) nsm.NextHop {
	hop.Backup = true
	return hop
}

// protected has a route to far by main, with a backup by spare. Both have given labels.
func (n *network) protected() (r *router, main, spare *peer) {
	r, main = n.pair(higher)
	spare = r.peer(8, n.link(r))
	r.route(far, main.over(main.link), backup(spare.over(spare.link)))
	main.open()
	spare.open()
	spare.send(mapping(far, 200))
	r.wantPath(far)
	main.send(mapping(far, 100))
	r.wantPath(far, under(100, main.over(main.link)), under(200, backup(spare.over(spare.link))))
	spare.want(mapping(far, r.label(far)))
	return r, main, spare
}

func TestPathLivesOnItsBackupForAWhile(t *testing.T) {
	for name, fail := range map[string]func(*peer){"link": func(p *peer) { p.link.carrier(false) }, "session": (*peer).crash} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r, main, spare := n.protected()
				row := r.binding(far)
				same(n.t, "the backup's row", []any{row.Neighbor, row.InUse, row.Backup}, []any{spare.id(), false, true})
				fail(main)
				n.run(backupTime / 2)
				spare.send(mapping(far, 200))
				n.run(backupTime/2 - time.Millisecond)
				r.wantPath(far, under(200, backup(spare.over(spare.link))))
				equal(n.t, "in use", r.binding(far).InUse, true)
				equal(n.t, "withdrawn", r.binding(far).LocalLabel == "", false)
				spare.heard()
				n.run(time.Millisecond)
				spare.want(withdrawal(far, r.label(far)))
				spare.send(mapping(far, 200))
				r.wantPath(far)
			})
		})
	}
}

func TestIGPTakesOverFromTheBackupWithoutAWord(t *testing.T) {
	simulate(t, func(n *network) {
		r, main, spare := n.protected()
		main.crash()
		n.run(time.Second)
		r.route(far, spare.over(spare.link))
		n.run(settle)
		r.wantPath(far, under(200, spare.over(spare.link)))
		spare.want()
	})
}

// The break is then further on, where the backup may lead too.
func TestBackupDoesNotStandInForAWithdrawnLabel(t *testing.T) {
	simulate(t, func(n *network) {
		r, main, _ := n.protected()
		main.send(withdrawal(far, 100))
		r.wantPath(far)
	})
}

func TestBackupWithoutALabelIsExplained(t *testing.T) {
	simulate(t, func(n *network) {
		r, main, spare := n.protected()
		spare.send(withdrawal(far, 200))
		r.wantPath(far, under(100, main.over(main.link)))
		equal(n.t, "reason", r.binding(far).Reason, "the backup has no label: 10.0.0.8, the next hop, has given no label")

		// Its own path may well lead through us, and that is no loop.
		spare.heard()
		answer := mapping(far, r.label(far))
		answer.RequestID = wire.Some(spare.send(request(far)))
		spare.want(answer)
	})
}

// In a ring of six, router 1 reaches 3 through 2, or else through 6 and 5 to 4.
func TestRemoteLFA(t *testing.T) {
	simulate(t, func(n *network) {
		all := n.chain(6)
		r, next, target, remote, spare := all[0], all[1], all[2], all[3], all[5]
		side := n.link(spare, r)
		n.routeAll()
		n.run(0)
		to, main, tunnel := target.loopback(), next.over(n.segments[0]), backup(spare.over(side))
		tunnel.Repair = remote.id()
		r.route(to, main, tunnel)
		r.route(next.loopback(), main, tunnel)
		primary := under(next.label(to), main)
		r.wantPath(to, primary)
		contains(n.t, r.binding(to).Reason, "10.0.0.4, the remote LFA, does not answer; it must accept targeted hellos")
		outer, _ := r.bus.Repairs.Get(tunnel)
		equal(n.t, "repair", outer, mpls.NewStack(spare.label(remote.loopback())))

		remote.keys = "targeted: {accept: true}"
		n.run(settle)
		repaired := backup(spare.over(side))
		repaired.Labels = mpls.NewStack(spare.label(remote.loopback()), remote.label(to))
		r.wantPath(to, primary, repaired)
		equal(n.t, "reason", r.binding(to).Reason, "")

		spare.route(remote.loopback())
		r.wantPath(to, primary)
		equal(n.t, "repairs", r.bus.Repairs.Len(), 0)
		contains(n.t, r.binding(to).Reason, "no label path to 10.0.0.4, the remote LFA: 10.0.0.6, the next hop, has given no label")
		spare.route(remote.loopback(), all[4].over(n.segments[4]))
		repaired.Labels = mpls.NewStack(spare.label(remote.loopback()), remote.label(to))
		r.wantPath(to, primary, repaired)

		// The session lasts while any route wants it, and a little longer.
		r.route(next.loopback(), main)
		n.run(settle)
		equal(n.t, "repairs", r.bus.Repairs.Len(), 1)
		r.route(to, main)
		n.run(repairLinger - time.Second)
		equal(n.t, "repairs", r.bus.Repairs.Len(), 0)
		r.route(to, main, tunnel)
		n.run(settle)
		r.wantUndisturbed(remote.node)

		n.segments[0].carrier(false)
		r.wantPath(to, repaired)
		r.route(to)
		n.run(repairLinger)
		r.wantStranger(remote.node)
		equal(n.t, "channel", r.target(remote.node), DiscoveryRow{})
	})
}

func TestRestartWaitsALittleForItsRemoteLFA(t *testing.T) {
	for _, wait := range []time.Duration{2 * time.Second, longQuietTime} {
		simulate(t, func(n *network) {
			all := n.chain(3)
			r, remote, main := all[0], all[2], all[1].over(n.segments[0])
			tunnel := backup(main)
			tunnel.Repair, remote.keys = remote.id(), "targeted: {accept: true}"
			r.route(all[1].loopback(), main, tunnel)
			n.run(settle)
			r.crash()
			remote.stop()
			r.recover()
			n.run(settle / 2)
			r.regainRoutes()
			n.run(wait - time.Second)
			equal(n.t, "awaited", r.awaited(), "the labels of 10.0.0.3, a remote LFA")
			if wait < longQuietTime {
				remote.start()
				n.run(0)
			}
			r.keys = "sync-delay: 1s" // A new configuration sends hellos.
			n.run(time.Second)
			equal(n.t, "awaited", r.awaited(), "")
		})
	}
}
