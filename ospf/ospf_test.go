package ospf

import (
	"errors"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
)

func TestReconfigurationDisturbsOnlyWhatDiffers(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		changes := a.neighbor(b).Changes

		bc.at(b).keys += "cost: 33"
		n.run(settle)
		a.wantRoute(c.loopback(), "intra-area 43", via(ab, b))

		bc.at(b).area, bc.at(c).area, c.home = 1, 1, 1
		n.run(settle)
		a.wantRoute(c.loopback(), "inter-area 43", via(ab, b))

		bc.at(b).keys, bc.at(c).keys = "", "" // broadcast
		n.run(settle)
		a.wantRoute(c.loopback(), "inter-area 20", via(ab, b))
		equal(n.t, "state", b.on(bc).State, "Backup")

		for _, e := range ab.ends {
			e.keys += "hello-interval: 100s"
		}
		b.ends = b.ends[:1]
		n.run(time.Second)
		c.wantNoRoute(a.loopback())
		n.run(10 * settle)
		a.wantNoRoute(c.loopback())
		equal(n.t, "changes of the adjacency that stayed", a.neighbor(b).Changes, changes)
		equal(n.t, "seconds in Full", a.neighbor(b).Since >= 840, true)
	})
}

func TestNewRouterIDFlushesTheOld(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b, c, _, bc := n.chain()
		a.keys = "router-id: 9.9.9.9"
		n.run(settle)
		c.wantNoLSA(a, "router", a.id().String())
		c.wantRoute(a.loopback(), "intra-area 20", via(bc, b))
	})
}

func TestLeavingIsNoticedAtOnce(t *testing.T) {
	for name, leave := range map[string]func(*router){
		"shutdown":         func(r *router) { r.stop() },
		"instance removed": func(r *router) { r.module.Apply(r.id().Addr(), providerAS, map[string]map[string]Config{r.vrf: nil}) },
	} {
		t.Run(name, func(t *testing.T) {
			simulateAll(t, func(n *network) {
				a, _, c, _, _ := n.chain()
				a.redistributeMany(100)
				n.run(settle)
				leave(a)
				n.run(time.Second)
				c.wantNoRoute(a.loopback())
				equal(n.t, "LSAs left", c.instance().LSAs, 2)
				equal(n.t, "its route to the far end", a.selected(c.loopback()).Source, nsm.Source{})
			})
		})
	}
}

func TestInterfaceFollowsItsLink(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, _, ab, _ := n.chain()
		e := ab.at(a)
		for reason, spoil := range map[string]func(){
			"no carrier":             func() { e.device.Up, e.device.Reason = false, "no carrier"; e.publish() },
			"it has no IPv4 address": func() { e.device.Addresses = nil; e.publish() },
			"has not reported it":    func() { a.table.Interfaces.Delete(ab.name()) },
		} {
			healthy := e.device
			spoil()
			n.run(settle)
			equal(n.t, "state", a.on(ab).State, "Down")
			contains(n.t, "reason", a.on(ab).Reason, reason)
			a.wantNoRoute(b.loopback())
			e.device = healthy
			e.publish()
			n.run(settle)
			n.wantFull(a, b)
		}
		e.readdress("10.1.1.200/24")
		n.run(settle)
		b.wantRoute(a.loopback(), "intra-area 10", "via 10.1.1.200 dev e1")
	})
}

func TestSocketIsTriedAgain(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p, a, b)
		var allowed atomic.Bool
		a.module.open = func(b rawip.Binding) (rawip.Conn, error) {
			if !allowed.Load() {
				return nil, errors.New("too many open files")
			}
			return a.open(b)
		}
		n.run(settle)
		equal(n.t, "reason", a.on(link).Reason, "too many open files")
		allowed.Store(true)
		n.run(2 * time.Second)
		n.wantFull(a, b)
	})
}

// A failingConn cannot send, and its reads fail after five seconds.
type failingConn struct{ rawip.Conn }

func (failingConn) Write([]byte, netip.Addr) error { return errors.New("network is unreachable") }
func (failingConn) Close() error                   { return nil }

func (failingConn) Read() (rawip.Datagram, error) {
	time.Sleep(5 * time.Second)
	return rawip.Datagram{}, errors.New("no such device")
}

func TestFailedSocketIsReplaced(t *testing.T) {
	simulateAll(t, func(n *network) {
		a, b := n.router(), n.router()
		link := n.link(0, p2p, a, b)
		var opened atomic.Bool
		a.module.open = func(b rawip.Binding) (rawip.Conn, error) {
			if !opened.Swap(true) {
				return failingConn{}, nil
			}
			return a.open(b)
		}
		n.run(2 * time.Second)
		equal(n.t, "reason", a.on(link).Reason, "cannot send: network is unreachable")
		equal(n.t, "hellos tried", a.on(link).SendErrors, 5)
		n.run(3500 * time.Millisecond)
		equal(n.t, "reason", a.on(link).Reason, "the socket failed: no such device")
		n.run(time.Second)
		n.wantFull(a, b)
	})
}

// Two instances share a module. One panics: its routes keep forwarding until it
// has new ones or gives up on them, and the other never notices.
func TestPanicRestartsOnlyItsInstance(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c, ab, bc := n.chain()
		customer := n.router()
		circuit := n.link(0, p2p, customer, a)
		a.ends = a.ends[:1]
		a.bus.Table("acme").Interfaces.Set("e3", circuit.at(a).device)
		a.others = map[InstanceKey]Config{{"acme", "site"}: n.parse("areas: {0: {interfaces: {e3: {"+p2p+"}}}}", true)}
		a.applied = ""
		n.run(settle)

		n.panics = 1
		a.onLoop(func() { panic("on purpose") })
		bc.carrier(false)
		n.run(50 * time.Millisecond)
		contains(n.t, "reason", a.instance().Reason, "restarting")
		equal(n.t, "stale", a.selected(b.loopback()).Stale, true)
		equal(n.t, "stale until it has recovered", a.selected(c.loopback()).Stale, true)
		n.run(10 * time.Second)
		equal(n.t, "stale once learnt again", a.selected(b.loopback()).Stale, false)
		a.wantNoRoute(c.loopback())
		n.run(2 * settle)
		a.wantRoute(b.loopback(), "intra-area 10", via(ab, b))
		a.wantNoRoute(c.loopback())

		rows := rowsOf(a, a.module.Instances)
		equal(n.t, "restarts", [2]int{rows[0].Restarts, rows[1].Restarts}, [2]int{1, 0})
		equal(n.t, "the customer's seconds in Full", customer.neighbor(a).Since >= 190, true)
	})
}

func TestEachOfSixtyLinksHasItsOwnSocket(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(), n.router()
		for range 60 {
			n.link(0, p2p, a, b)
		}
		n.run(settle)
		equal(n.t, "adjacencies", a.instance().Neighbors, 60)
		equal(n.t, "next hops", len(a.selected(b.loopback()).NextHops), 60)
		for _, s := range n.segments[1:] {
			equal(n.t, "sockets on "+s.name(), len(s.sockets), 2)
		}
	})
}
