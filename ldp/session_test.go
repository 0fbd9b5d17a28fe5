package ldp

import (
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

func inBothRoles(t *testing.T, name string, body func(n *network, r *router, p *peer)) {
	for role, number := range map[string]byte{"active": lower, "passive": higher} {
		t.Run(name+", "+role, func(t *testing.T) {
			simulate(t, func(n *network) {
				r, p := n.pair(number)
				body(n, r, p)
			})
		})
	}
}

// RFC 5036 §2.5.4, and §3.5.5.1: addresses come before labels.
func TestInitialization(t *testing.T) {
	inBothRoles(t, "step by step", func(n *network, r *router, p *peer) {
		n.run(0)
		p.connect()
		ours := wire.Initialization{Version: 1, KeepAliveTime: 180, Receiver: wire.ID{LSR: p.id()}}
		ours.Restart, ours.UnrecognizedNotification = wire.Restart{Present: true, Reconnect: 2 * time.Minute}, true
		ours.TypedWildcard, ours.DynamicCapability = true, true
		if p.number == lower {
			equal(n.t, "state", r.neighbor(p.node).State, "OpenSent")
		} else {
			equal(n.t, "state", r.neighbor(p.node).State, "Initialized")
			p.want()
		}
		theirs := p.proposal()
		theirs.OnDemand, theirs.LoopDetection = true, true // §3.5.3: neither is a ground for rejection
		p.send(theirs)
		got := p.heard()
		same(n.t, "proposal", got.messages, []wire.Message{ours})
		equal(n.t, "keepalives", got.keepalives, 1)
		equal(n.t, "state", r.neighbor(p.node).State+": "+r.neighbor(p.node).Reason, "OpenRec: initializing")
		p.send(wire.KeepAlive{})
		p.want(wire.Addresses{List: []netip.Addr{r.id(), r.at(p.link)}}, mapping(r.loopback(), mpls.ImplicitNull))
		r.wantUp(p.node)
	})
}

// RFC 5036 §2.5.3.
func TestInitializationIsRejected(t *testing.T) {
	propose := func(change func(*wire.Initialization)) func(*peer) {
		return func(p *peer) {
			proposal := p.proposal()
			change(&proposal)
			p.send(proposal)
		}
	}
	raw := func(message string) func(*peer) {
		return func(p *peer) { p.write(unhex(framed("0001", fmt.Sprintf("%x0000", p.id().AsSlice()), message))) }
	}
	for want, c := range map[string]struct {
		act    func(*peer)
		status wire.Status
	}{
		"it proposes version 2":      {propose(func(m *wire.Initialization) { m.Version = 2 }), wire.BadProtocolVersion},
		"it proposes zero":           {propose(func(m *wire.Initialization) { m.KeepAliveTime = 0 }), wire.RejectedKeepAliveTime},
		"a session with 10.0.0.5:1":  {propose(func(m *wire.Initialization) { m.Receiver.Space = 1 }), wire.RejectedNoHello},
		"KeepAlive came in state":    {func(p *peer) { p.send(wire.KeepAlive{}) }, wire.Shutdown},
		"Initialization came in":     {func(p *peer) { p.send(p.proposal(), p.proposal()) }, wire.Shutdown},
		"Label Mapping came in":      {func(p *peer) { p.send(p.proposal(), mapping(p.loopback(), 16)) }, wire.Shutdown},
		"Address came in":            {func(p *peer) { p.send(p.proposal(), wire.Addresses{}) }, wire.Shutdown},
		"message 0x0777 came in":     {raw(rawMessage("8777")), wire.Shutdown},
		"Missing Message Parameters": {raw(rawMessage("0200")), wire.Shutdown},
		"neighbor sent Unknown TLV":  {func(p *peer) { p.send(wire.Notification{Status: wire.UnknownTLV}) }, wire.Shutdown},
		"neighbor sent Shutdown":     {func(p *peer) { p.send(wire.Notification{Status: wire.Shutdown, Fatal: true}) }, wire.Shutdown},
		"did not finish":             {func(p *peer) { p.net.run(initializationTime) }, wire.KeepAliveTimerExpired},
	} {
		inBothRoles(t, want, func(n *network, r *router, p *peer) {
			n.run(0)
			p.connect()
			c.act(p)
			p.wantEnd(c.status)
			contains(n.t, r.neighbor(p.node).Reason, want)
			r.takeDials()
			n.run(15*time.Second - time.Millisecond)
			equal(n.t, "connections during the back-off", len(r.takeDials()), 0)
			n.run(time.Millisecond)
			p.open()
		})
	}
}

func TestInitializationFromAnotherRouterIsRejected(t *testing.T) {
	simulate(t, func(n *network) {
		_, p := n.pair(higher)
		n.run(0)
		p.connect()
		p.packer.Sender.LSR = ip("10.0.0.8")
		p.send(p.proposal())
		p.wantEnd(wire.RejectedNoHello)
	})
}

// RFC 5036 §2.5.3, §3.5.2.1. The neighbor numbers its configuration apart on each link.
func TestBackoffGrowsUntilAConfigurationChanges(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(lower)
		twin := r.peer(2, n.link(r))
		twin.packer.Sender, twin.hello.Transport = p.packer.Sender, p.id()
		p.hello.ConfigSequence, twin.hello.ConfigSequence = wire.Some[uint32](1), wire.Some[uint32](7)
		n.run(0)
		reject := func() {
			n.t.Helper()
			p.connect()
			p.send(wire.Notification{Status: wire.RejectedAdvertisementMode, Fatal: true})
			r.takeDials()
		}
		for _, seconds := range []int{15, 30, 60, 120, 120} {
			reject()
			r.route(p.loopback())
			r.route(p.loopback(), p.over(p.link))
			n.run(time.Duration(seconds)*time.Second - time.Millisecond)
			equal(n.t, "early connections", len(r.takeDials()), 0)
			contains(n.t, r.neighbor(p.node).Reason, "the neighbor sent Session Rejected/Parameters Advertisement Mode")
			n.run(time.Millisecond)
		}
		reject()
		p.hello.ConfigSequence.Value++
		n.run(0)
		reject()
		r.keys = "keepalive-time: 60s"
		p.open()

		// A session that was up is tried again soon.
		p.lively = false
		p.hangUp()
		equal(n.t, "reason", r.neighbor(p.node).Reason, "the neighbor closed the connection")
		n.run(retryDelay)
		p.open()
		equal(n.t, "drops", r.neighbor(p.node).Drops, 1)
	})
}

func TestFailureToConnectIsExplainedAndARouteEndsTheWait(t *testing.T) {
	simulate(t, func(n *network) {
		a, b := n.router(1), n.router(2)
		a.keys = "transport-address: 9.0.0.1"
		s := n.link(a, b)
		for err, want := range map[error]string{
			syscall.ENETUNREACH:   "there is no route to it",
			syscall.EADDRNOTAVAIL: "no interface has the transport address 10.0.0.2",
			syscall.ECONNREFUSED:  "it refuses the connection",
			syscall.EMFILE:        "too many open files",
		} {
			b.locked(func() { b.dialErr = err })
			n.run(retryDelay)
			equal(n.t, "reason", b.neighbor(a.node).Reason, "cannot connect to 9.0.0.1: "+want)
		}
		contains(n.t, a.neighbor(b.node).Reason, "waiting for it to connect")
		b.locked(func() { b.dialErr = nil })
		b.route(prefix("9.0.0.1/32"), a.over(s))
		b.wantUp(a.node)
	})
}

func TestConnectionMayOvertakeItsHello(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		p.silent = true
		n.run(0)
		p.connect()
		n.run(helloWait)
		p.wantEnd(wire.RejectedNoHello)

		p.connect()
		p.send(p.proposal(), wire.KeepAlive{})
		n.run(helloWait - time.Millisecond)
		p.want()
		p.silent = false
		n.run(settle)
		r.wantUndisturbed(p.node)
	})
}

func TestWaitingConnectionsAreBounded(t *testing.T) {
	simulate(t, func(n *network) {
		r := n.router(5)
		n.run(0)
		for i := range byte(maxWaiting + 1) {
			p := r.peer(100+i, nil)
			p.connect()
			equal(n.t, fmt.Sprint("connection ", i, " ended"), p.heard().ended, i == maxWaiting)
		}
	})
}

func TestSecondConnectionDoesNotDisplaceASession(t *testing.T) {
	inBothRoles(t, "refused", func(n *network, r *router, p *peer) {
		p.open()
		second := &peer{node: p.node, router: r}
		second.dial("")
		defer second.hangUp()
		equal(n.t, "the second ended", second.heard().ended, true)
		r.wantUndisturbed(p.node)
	})
}

// Only a write makes the kernel of a restarted neighbor reset the old connection.
func TestRestartedNeighborIsProbed(t *testing.T) {
	inBothRoles(t, "by its hello", func(n *network, _ *router, p *peer) {
		p.hello.ConfigSequence = wire.Some[uint32](1)
		p.open()
		p.hello.ConfigSequence.Value++
		n.run(0)
		equal(n.t, "keepalives", p.heard().keepalives, 1)
	})
}

// RFC 5036 §2.5.6, §3.5.3.
func TestLowerKeepaliveTimeSetsThePaceAndTheExpiry(t *testing.T) {
	for keys, agreed := range map[string]time.Duration{
		"keepalive-time: 600s": 180 * time.Second,
		"keepalive-time: 30s":  30 * time.Second,
		"keepalive-time: 30s, neighbors: {10.0.0.1: {keepalive-time: 3s}, 10.0.0.9: {keepalive-time: 3s}}": 3 * time.Second,
	} {
		inBothRoles(t, agreed.String(), func(n *network, r *router, p *peer) {
			r.keys = keys
			p.open()
			n.run(3 * agreed)
			equal(n.t, "keepalives", p.heard().keepalives, 9)
			p.lively = false
			n.run(agreed - time.Millisecond)
			p.send(mapping(p.loopback(), 16)) // Any message will do.
			n.run(agreed - time.Millisecond)
			p.want()
			n.run(time.Millisecond)
			p.wantEnd(wire.KeepAliveTimerExpired)
			contains(n.t, r.neighbor(p.node).Reason, "no message for "+agreed.String())
		})
	}
}

func TestLowerPDULimitBindsBothEnds(t *testing.T) {
	inBothRoles(t, "256", func(n *network, r *router, p *peer) {
		var hosts []netip.Prefix
		for i := range byte(200) {
			hosts = append(hosts, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 9, 0, i}), 32))
		}
		r.setLoopback(hosts...)
		n.run(0)
		p.connect()
		proposal := p.proposal()
		proposal.MaxPDU = 256
		p.send(proposal, wire.KeepAlive{})
		got := p.heard()
		equal(n.t, "largest PDU", got.largest, 256)
		equal(n.t, "a proposal, address lists and labels", len(got.messages), 1+4+200)
		p.send(wire.LabelMessage{
			Kind: wire.TypeLabelRelease, FECs: []wire.FEC{wire.PWid{ID: wire.Some[uint32](1), Parameters: strings.Repeat("x", 240)}},
		})
		p.wantEnd(wire.BadPDULength)
	})
}

// Each withdrawal is answered by a release of the same size.
func TestPeerThatNeverReadsHoldsUpNobodyAndIsDropped(t *testing.T) {
	simulate(t, func(n *network) {
		r, p := n.pair(higher)
		other := n.router(6)
		n.link(r, other)
		r.keys = "keepalive-time: 3s"
		p.open()
		p.locked(func() { p.tape.deaf = true })
		n.run(settle)
		r.setLoopback(r.loopback(), prefix("10.9.0.1/32"))
		equal(n.t, "the other's label", other.binding(prefix("10.9.0.1/32")).RemoteLabel, "implicit-null")

		// Its release is as big: only a first element would lose its parameters.
		big := wire.LabelMessage{Kind: wire.TypeLabelWithdraw, FECs: []wire.FEC{wire.PWid{}}}
		for range 15 {
			big.FECs = append(big.FECs, wire.PWid{ID: wire.Some[uint32](1), Parameters: strings.Repeat("x", 250)})
		}
		for range 256 {
			p.packer.Add(big)
		}
		burst := p.packer.Take()
		for range maxBacklog/len(burst) + 2 {
			p.write(burst)
		}
		contains(n.t, r.neighbor(p.node).Reason, "the neighbor has stopped reading")
		n.run(farewellTime)
		n.locked(func() { equal(n.t, "open ends, of which one is the peer's", n.streams, 3) })
		r.wantUndisturbed(other.node)
	})
}
