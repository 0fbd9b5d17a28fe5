package ldp

import (
	"fmt"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func TestRoutersOnALANFindEachOtherAtOnce(t *testing.T) {
	simulate(t, func(n *network) {
		a, b, c := n.router(1), n.router(2), n.router(3)
		lan := n.link(a, b, c)
		n.run(0)
		same(n.t, "adjacencies", rowsOf(b, b.module.Discovery), []DiscoveryRow{
			{Interface: "e0", Family: "ipv4", State: "up", Neighbor: a.id(), Source: a.at(lan), HoldTime: 15e9, Sync: "converged"},
			{Interface: "e0", Family: "ipv4", State: "up", Neighbor: c.id(), Source: c.at(lan), HoldTime: 15e9, Sync: "converged"},
		})
		n.run(time.Hour)
		capabilities := []string{"dynamic", "typed-wildcard", "unrecognized-notification"}
		same(n.t, "sessions", rowsOf(b, b.module.Neighbors), []NeighborRow{
			{
				RouterID: a.id(), TransportAddress: a.id(), State: "Operational", Uptime: 3600e9, Adjacencies: []string{"e0"}, Active: true,
				KeepaliveTime: 180e9, Addresses: []netip.Addr{a.id(), a.at(lan)}, Labels: 1, EndOfLIB: true, GracefulRestart: true,
				Families: []string{"ipv4"}, Advertisement: "unsolicited", Retention: "liberal", Capabilities: capabilities, Advertised: 1,
			},
			{
				RouterID: c.id(), TransportAddress: c.id(), State: "Operational", Uptime: 3600e9, Adjacencies: []string{"e0"},
				KeepaliveTime: 180e9, Addresses: []netip.Addr{c.id(), c.at(lan)}, Labels: 1, EndOfLIB: true, GracefulRestart: true,
				Families: []string{"ipv4"}, Advertisement: "unsolicited", Retention: "liberal", Capabilities: capabilities, Advertised: 1,
			},
		})
		equal(n.t, "connections by the lowest", len(a.takeDials()), 0)
	})
}

// RFC 5036 §3.5.2, §2.5.5.
func TestLowerHoldTimeSetsThePaceAndTheExpiry(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		keys, linkKeys string
		targeted       bool
		proposed       uint16
		hold, interval time.Duration
	}{
		"theirs":            {proposed: 6, hold: 6 * s, interval: 2 * s},
		"ours":              {proposed: 60, hold: 15 * s, interval: 5 * s},
		"infinite":          {proposed: 0xffff, hold: 15 * s, interval: 5 * s},
		"zero":              {keys: "hello-hold-time: 90s", hold: 15 * s, interval: 5 * s},
		"our interval":      {keys: "hello-interval: 1s", proposed: 9, hold: 9 * s, interval: s},
		"the link's":        {keys: "hello-interval: 1s", linkKeys: "hello-hold-time: 7s, hello-interval: 3s", hold: 7 * s, interval: 3 * s},
		"zero, targeted":    {keys: "targeted: {peers: [10.0.0.9], hello-hold-time: 90s}", targeted: true, hold: 45 * s, interval: 15 * s},
		"targeted interval": {keys: "targeted: {peers: [10.0.0.9], hello-interval: 4s}", targeted: true, proposed: 30, hold: 30 * s, interval: 4 * s},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.router(5)
				var link *segment
				if !c.targeted {
					link = n.link(r)
					r.links[link] = c.linkKeys
				}
				p := r.peer(higher, link)
				r.keys, p.hello.HoldTime = c.keys, c.proposed
				p.open()
				equal(n.t, "hold time", rowsOf(r, r.module.Discovery)[0].HoldTime.Std(), c.hold)
				r.takeHellos()
				n.run(time.Minute)
				equal(n.t, "hellos in a minute", len(r.takeHellos()), int(time.Minute/c.interval))

				p.silent = true
				n.run(c.hold - time.Millisecond)
				p.want()
				n.run(time.Millisecond)
				p.wantEnd(wire.HoldTimerExpired)
				r.wantStranger(p.node)
				contains(n.t, rowsOf(r, r.module.Discovery)[0].Reason, "no hello is heard")
			})
		})
	}
}

func TestTargetedHellosAreAnsweredOnlyIfAccepted(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(1), n.router(2)
		a.keys, b.keys = "targeted: {peers: [10.0.0.2]}", "targeted: {peers: [10.0.0.3]}"
		n.run(settle)
		b.wantStranger(a.node)
		contains(n.t, rowsOf(b, b.module.Discovery)[0].Reason, "from 10.0.0.1: it is not under targeted.peers")

		b.keys = "targeted: {accept: true}"
		n.run(settle)
		a.wantUndisturbed(b.node)
		a.takeHellos()
		b.takeHellos()
		n.run(settle)
		asking, answering := a.takeHellos()[0], b.takeHellos()[0]
		equal(n.t, "asking", asking.Targeted && asking.Request && asking.to == b.id(), true)
		equal(n.t, "answering", answering.Targeted && !answering.Request && answering.to == a.id(), true)

		// Two routers that only answer must not keep each other going.
		a.keys = "targeted: {accept: true}"
		n.run(settle)
		equal(n.t, "targets", len(rowsOf(a, a.module.Discovery))+len(rowsOf(b, b.module.Discovery)), 0)

		a.keys = "targeted: {peers: [10.0.0.2]}"
		n.run(0)
		a.wantUp(b.node)
		b.keys = ""
		n.run(0)
		b.wantStranger(a.node)
		contains(n.t, a.neighbor(b.node).Reason, "the neighbor sent Shutdown")
	})
}

func TestSessionLastsAsLongAsAnyAdjacency(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(1), n.router(2)
		a.keys, b.keys = "targeted: {peers: [10.0.0.2]}", "targeted: {accept: true}"
		one, two := n.link(a, b), n.link(a, b)
		n.routeAll()
		n.run(settle)
		same(n.t, "adjacencies", a.neighbor(b.node).Adjacencies, []string{"e0", "e1", "targeted 10.0.0.2"})

		one.carrier(false)
		contains(n.t, a.on(one).Reason, "the interface is down: no carrier")
		a.wantPath(b.loopback(), b.over(two))
		two.loseHellos(true)
		n.run(10 * time.Minute)
		a.wantPath(b.loopback())
		equal(n.t, "labels kept", a.neighbor(b.node).Labels, 1)

		one.carrier(true)
		a.wantPath(b.loopback(), b.over(one))
		a.wantUndisturbed(b.node)
	})
}

func TestUnacceptableHelloIsCountedAndExplained(t *testing.T) {
	for want, change := range map[string]func(*peer){
		"this router's own ID":                    func(p *peer) { p.packer.Sender.LSR = p.router.id() },
		"10.0.0.9:1 is not a platform-wide":       func(p *peer) { p.packer.Sender.Space = 1 },
		"10.0.0.5 cannot be its transport":        func(p *peer) { p.hello.Transport = p.router.id() },
		"127.0.0.1 cannot be its transport":       func(p *peer) { p.hello.Transport = ip("127.0.0.1") },
		"224.0.0.2 cannot be its transport":       func(p *peer) { p.hello.Transport = transport.AllRouters },
		"a targeted hello was sent to the group":  func(p *peer) { p.hello.Targeted = true },
		"10.0.0.8 is already that of 10.0.0.8":    func(p *peer) { p.hello.Transport = ip("10.0.0.8") },
		"10.0.0.9 here and 10.0.0.8 elsewhere":    func(p *peer) { p.packer.Sender.LSR = ip("10.0.0.8") },
		"no password under neighbors, and requir": func(p *peer) { p.router.keys = "require-password: true" },
	} {
		t.Run(want, func(t *testing.T) {
			simulate(t, func(n *network) {
				r := n.router(5)
				r.peer(8, n.link(r))
				p := r.peer(higher, n.link(r))
				change(p)
				n.run(0)
				row := r.on(p.link)
				contains(n.t, row.Reason, want)
				equal(n.t, "state and counters", fmt.Sprint(row.State, row.Rejected, row.Malformed), "down1 0")
				p.silent = true
				n.run(2 * dropMemory)
				contains(n.t, r.on(p.link).Reason, "no hello is heard")
			})
		})
	}
}

func TestRefusedTargetedHelloLeavesNothingBehind(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.router(5)
		r.keys = "targeted: {accept: true}"
		r.peer(6, nil).hello.Targeted = false
		r.peer(7, nil).hello.Request = false
		r.peer(8, nil).packer.Sender.Space = 1
		n.run(settle)
		equal(n.t, "targets and hellos", len(rowsOf(r, r.module.Discovery))+len(r.takeHellos()), 0)
	})
}

// RFC 5036 §3.5.1.2.1.
func TestMalformedHelloIsCountedAndDropped(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.silent = true
		n.run(0)
		r.takeHellos()
		params := framed("0400", "000f 0000")
		for i, c := range []struct{ bytes, want string }{
			{"00", "Bad PDU Length"},
			{"0002" + rawPDU(rawMessage("0100", params))[4:], "Bad Protocol Version"},
			{rawPDU(rawMessage("0100")), "Missing Message Parameters"},
			{rawPDU(rawMessage("0100", params, framed("0777"))), "Unknown TLV"},
			{rawPDU(rawMessage("0201")), "KeepAlive belongs in a session"},
		} {
			p.datagram(unhex(c.bytes))
			contains(n.t, r.on(p.link).Reason, "from 10.1.0.9: "+c.want)
			equal(n.t, "malformed", r.on(p.link).Malformed, uint64(i+1))
		}
		equal(n.t, "answers", len(r.takeHellos()), 0)

		// RFC 5036 §2.5.2: without a transport address, the source is one.
		p.datagram(unhex(rawPDU(rawMessage("8777"), rawMessage("0100", params, framed("8777")))))
		equal(n.t, "transport address", r.neighbor(p.node).TransportAddress, p.at(p.link))
		equal(n.t, "malformed", r.on(p.link).Malformed, 5)
	})
}

func TestNeighborsAreBounded(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.open()
		for i := range maxNeighbors {
			forged := netip.AddrFrom4([4]byte{11, 0, byte(i >> 8), byte(i)})
			packer := wire.Packer{Sender: wire.ID{LSR: forged}}
			packer.Add(wire.Hello{Transport: forged})
			p.datagram(packer.Take())
		}
		equal(n.t, "neighbors", len(rowsOf(r, r.module.Neighbors)), maxNeighbors)
		equal(n.t, "rejected", r.on(p.link).Rejected, 1)
		n.run(settle)
		equal(n.t, "neighbors later", len(rowsOf(r, r.module.Neighbors)), 1)
		r.wantUndisturbed(p.node)
	})
}

func TestDiscoveryFollowsTheInterface(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(1), n.router(2)
		s := n.link(a, b)
		n.run(0)
		a.table.Interfaces.Delete("e0")
		contains(n.t, a.on(s).Reason, "it is not set up yet")
		a.wantStranger(b.node)

		set := func(index int, addresses ...netip.Prefix) {
			a.table.Interfaces.Set("e0", nsm.Interface{Name: "e0", Index: index, Up: true, Addresses: addresses, Addresses6: []netip.Prefix{prefix("2001:db8::1/64")}})
			n.run(settle)
		}
		set(s.index())
		contains(n.t, a.on(s).Reason, "no IPv4 address")
		set(s.index(), prefix("10.1.0.1/24"))
		same(n.t, "addresses", b.neighbor(a.node).Addresses, []netip.Addr{a.id(), ip("10.1.0.1")})
		set(s.index(), prefix("10.1.0.77/24"))
		equal(n.t, "source", b.on(s).Source, ip("10.1.0.77"))
		same(n.t, "addresses", b.neighbor(a.node).Addresses, []netip.Addr{a.id(), ip("10.1.0.77")})
		set(99, prefix("10.1.0.77/24")) // made anew, and wired elsewhere
		n.run(reconnectTime)
		b.wantStranger(a.node)
	})
}

func TestFailingSocketsAreExplainedAndTriedAgain(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		far := r.peer(8, nil)
		r.keys = "targeted: {peers: [10.0.0.8]}"
		r.locked(func() { r.openErr = syscall.EADDRINUSE })
		n.run(settle)
		contains(n.t, r.on(p.link).Reason, "cannot open UDP port 646: address already in use")
		contains(n.t, r.target(far.node).Reason, "cannot open UDP port 646")

		// The link's socket opens with its interface; the others wait for their timer.
		r.locked(func() { r.openErr, r.sendErr = nil, syscall.ENETUNREACH })
		far.silent = true
		p.link.carrier(true)
		n.run(0)
		contains(n.t, r.neighbor(p.node).Reason, "cannot listen on TCP port 646")
		n.run(settle)
		contains(n.t, r.target(far.node).Reason, "cannot send hellos: network is unreachable")

		r.locked(func() { r.sendErr = nil })
		far.silent = false
		p.open()
		far.open()
	})
}
