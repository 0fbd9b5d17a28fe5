package ldp

import (
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// RFC 5919 §4.
func TestEndOfLIBFollowsTheMappingsAndOnlyToThoseWhoKnowIt(t *testing.T) {
	for _, knows := range []bool{false, true} {
		inBothRoles(t, "capability", func(n *network, r *router, p *peer) {
			p.knowsEndOfLIB = knows
			want := []wire.Message{mapping(r.loopback(), mpls.ImplicitNull)}
			if knows {
				want = append(want, prefixEnd, wireEnd)
			}
			same(n.t, "after the proposal and the addresses", p.open()[2:], want)
			n.run(settle)
			p.want()
		})
	}
}

// Nokia and FRR have been seen to trade these.
func TestForeignEndOfLIBAndComplaintsAboutOursAreHarmless(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.knowsEndOfLIB = true
		p.open()
		for _, element := range []string{"05 02 02 0002", "05 81 02 7fff", "05 06 00", "05"} {
			p.write(unhex(rawPDU(rawMessage("0001", framed("0300", "0000002f 00000000 0000"), framed("0100", element), framed("bf00", "ff")))))
		}
		p.send(wire.Notification{Status: wire.UnknownFEC, AboutID: 5, AboutType: wire.TypeNotification})
		p.want()
		row := r.neighbor(p.node)
		same(n.t, "row", []any{row.Malformed, row.EndOfLIB, row.Advice}, []any{uint64(0), false, "Unknown FEC"})
		r.wantUndisturbed(p.node)
	})
}

// RFC 5443 §2.
func TestLinkConvergesByEndOfLIBOrElseByTime(t *testing.T) {
	for name, c := range map[string]struct {
		keys  string
		knows bool
		wait  time.Duration
	}{
		"End-of-LIB":          {"", true, 0},
		"the default delay":   {"", false, 10 * time.Second},
		"a configured delay":  {"sync-delay: 90s", false, 90 * time.Second},
		"one that never came": {"", true, 10 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r, p := n.pair(higher)
				r.keys, p.knowsEndOfLIB, p.silent = c.keys, c.knows, true
				n.run(0)
				equal(n.t, "sync", r.sync(p.link), "no LDP hello is heard")
				for range 2 {
					p.silent = false
					n.run(0)
					equal(n.t, "sync", r.sync(p.link), "the LDP session with 10.0.0.9 is down")
					p.open()
					n.run(max(c.wait-time.Millisecond, 0))
					equal(n.t, "sync", r.sync(p.link), "10.0.0.9 has yet to give all its labels")
					if n.run(time.Millisecond); c.wait == 0 {
						p.send(prefixEnd)
					}
					equal(n.t, "sync", r.sync(p.link), "")
					r.route(far, p.over(p.link)) // A prefix without a label changes nothing.
					n.run(settle)
					equal(n.t, "row", r.on(p.link).Sync, "converged")
					p.crash()
				}
			})
		})
	}
}

func TestLANConvergesWithItsLastNeighbor(t *testing.T) {
	simulate(t, func(n *network) {
		r, a := n.pair(higher)
		b := r.peer(8, a.link)
		a.open()
		a.send(prefixEnd)
		equal(n.t, "sync", r.sync(a.link), "the LDP session with 10.0.0.8 is down")
		b.open()
		b.send(prefixEnd)
		equal(n.t, "sync", r.sync(a.link), "")
		a.link.carrier(false)
		equal(n.t, "sync", r.sync(a.link), "the interface is down: no carrier")
		delete(r.links, a.link)
		n.run(0)
		equal(n.t, "sync", r.sync(a.link), "absent")
	})
}

func TestLinkThatHadNotConvergedStaysSoThroughARestart(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.open()
		r.crash()
		r.recover()
		equal(n.t, "sync", r.sync(p.link), "no LDP hello is heard")
	})
}

// RFC 5919 §4.1.
func TestMappingsThatKeepComingPutOffConvergenceForAWhile(t *testing.T) {
	for flow, wait := range map[time.Duration]time.Duration{20 * time.Second: 20*time.Second + quietTime, time.Hour: endOfLIBTime} {
		simulate(t, func(n *network) {
			r, p := n.pair(higher)
			p.knowsEndOfLIB = true
			p.open()
			for start := time.Now(); time.Since(start) < wait; n.run(time.Second) {
				if time.Since(start) <= flow {
					p.send(mapping(far, 100))
				}
				contains(n.t, r.sync(p.link), "has yet to give all")
			}
			equal(n.t, "sync", r.sync(p.link), "")
		})
	}
}

func TestLinkToARestartingStrangerWaitsForItsRecovery(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.knowsEndOfLIB, p.restart = true, recovering
		p.open()
		n.run(recovering.Recovery - time.Second)
		contains(n.t, r.sync(p.link), "has yet to give all")
		n.run(time.Second)
		equal(n.t, "sync", r.sync(p.link), "")
	})
}

// A targeted adjacency outlasts the link of a neighbor that reboots, and so do its labels.
func TestLinkThatReturnsWaitsForTheSessionOfANeighborThatIsAway(t *testing.T) {
	for restart, want := range map[wire.Restart]string{recovering: "", graceful: "10.0.0.9 has yet to give all its labels"} {
		simulate(t, func(n *network) {
			r, p, _ := n.helping(higher, "targeted: {peers: [10.0.0.9]}")
			targeted := r.peer(higher+1, nil)
			targeted.packer.Sender, targeted.hello.Transport = p.packer.Sender, p.id()
			targeted.socket.(*socket).local = p.id()
			n.run(settle)
			p.crash()
			p.link.carrier(false)
			n.run(time.Second)
			p.link.carrier(true)
			p.silent = false
			n.run(defaultLinkHold)
			equal(n.t, "step", r.neighbor(p.node).Restart, "reconnecting")
			equal(n.t, "sync", r.sync(p.link), "the LDP session with 10.0.0.9 is down")
			p.comeBack(restart)
			equal(n.t, "sync", r.sync(p.link), want)
		})
	}
}
