package bfd

import (
	"errors"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/keeper"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

func TestLastClientSwitchesTheSessionOff(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		if pass(time.Minute); m.keepersStarted() != 0 {
			t.Fatal("a keeper runs without a wish")
		}
		first, second, p := m.watch("ospf", onCore, fast), m.watch("ldp", onCore, fast), m.peer(corePath).bringUp()
		first.cancel()
		second.expect(0, "")
		before := len(p.history())
		second.cancel()
		pass(time.Minute)
		sent := p.history()[before:]
		for _, d := range sent {
			if got := p.decode(d); got.State != wire.AdminDown || got.Diagnostic != wire.AdministrativelyDown {
				t.Fatalf("sent %+v", got)
			}
		}
		if len(sent) < 5 || sent[2].at.Sub(sent[0].at) > 50*ms || p.isOpen() || len(m.rows()) > 0 || m.silent() {
			t.Fatalf("after %d packets, open is %t and the table has %v", len(sent), p.isOpen(), m.rows())
		}
	})
}

func TestClientsThatLeaveAtAFailureDoNotHideItFromThePeer(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		c, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
		pass(150 * ms)
		c.cancel()
		if pass(4 * time.Second); p.last().State != wire.Down {
			t.Fatalf("sent %+v", p.last())
		}
		if pass(time.Second); p.last().State != wire.AdminDown {
			t.Fatalf("sent %+v", p.last())
		}
	})
}

func TestStopSwitchesEverySessionOff(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		c, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
		m.stop()
		if pass(ms); p.last().State != wire.AdminDown || p.isOpen() {
			t.Fatalf("sent %+v, and open is %t", p.last(), p.isOpen())
		}
		c.expect(0, "")
	})
}

func TestSilenceLastsTenSecondsOrUntilUp(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		silentWhenTold := make(chan bool, 2)
		cancel := m.bus.BFD.Watch(m.clients, onCore, nsm.BFDWish{Config: fast}, func(_ nsm.BFDState, failed bool) {
			if failed {
				silentWhenTold <- m.silent()
			}
		})
		pass(ms)
		p := m.peer(corePath).bringUp()
		if pass(2 * time.Second); !<-silentWhenTold {
			t.Fatal("the client was told first")
		}
		if p.bringUp(); m.silent() {
			t.Fatal("silent although up")
		}
		pass(150 * ms)
		cancel()
		if pass(10*time.Second - 1); !m.silent() {
			t.Fatal("the silence ended with the client")
		}
		if pass(1); m.silent() {
			t.Fatal("the silence does not end")
		}
	})
}

func TestSessionFollowsItsInterface(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		links := &m.bus.Table(nsm.Global).Interfaces
		c, old := m.watch("static", onCore, fast), m.peer(corePath).bringUp()
		links.Set("core0", nsm.Interface{Name: "core0", Index: 2, Reason: "no carrier"})
		pass(ms)
		c.expect(1, "core0 is down: no carrier")
		links.Delete("core0")
		pass(2 * time.Second)
		c.expect(1, "core0 is not set up")

		m.refuse(errors.New("cannot open a socket"))
		links.Set("core0", link("core0", 9))
		pass(2 * time.Second)
		c.expect(1, "cannot open a socket")
		m.refuse(nil)
		pass(time.Second)
		m.peer(transport.Path{Device: 9, Local: ours, Peer: theirs}).bringUp()
		if c.expect(1, ""); old.isOpen() {
			t.Fatal("the old device's socket is open")
		}
	})
}

func TestVRFsWithTheSameAddressesHaveTheirOwnSessions(t *testing.T) {
	simulate(t, func(_ *testing.T, m *machine) {
		acme := m.watch("bgp", nsm.BFDKey{VRF: "acme", Local: ours, Peer: theirs}, fast)
		globex := m.watch("bgp", nsm.BFDKey{VRF: "globex", Local: ours, Peer: theirs}, fast)
		acme.expect(0, "acme is not set up")
		m.bus.Table("acme").Interfaces.Set("acme", link("acme", 11))
		m.bus.Table("globex").Interfaces.Set("globex", link("globex", 12))
		pass(ms)
		m.peer(transport.Path{Device: 11, Local: ours, Peer: theirs, MultiHop: true}).bringUp()
		acme.expect(0, "")
		globex.expect(0, "does not answer")
		m.bus.Tables.Delete("acme")
		pass(ms)
		acme.expect(1, "acme is not set up")
	})
}

// expectUnbroken fails unless a peer saw one session, up and on time, with every sequence number.
func expectUnbroken(t *testing.T, p *peer, sent []datagram) {
	t.Helper()
	for i := 1; i < len(sent); i++ {
		a, b := p.decode(sent[i-1]), p.decode(sent[i])
		if b.State != wire.Up || b.Mine != a.Mine || b.Sequence != a.Sequence+1 || sent[i].port != sent[0].port || sent[i].at.Sub(sent[i-1].at) > 50*ms {
			t.Fatalf("%+v follows %+v after %s", b, a, sent[i].at.Sub(sent[i-1].at))
		}
	}
}

func TestSessionOutlivesACrashUntilItsClientsHaveHadTime(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		wish, key := signed(wire.MeticulousSHA1, "secret")
		m.watch("ospf", onCore, wish)
		p, unclaimed := m.peer(corePath), m.peer(transport.Path{Local: ours, Peer: theirs, MultiHop: true})
		p.key = key
		m.watch("bgp", nsm.BFDKey{Local: ours, Peer: theirs}, timers(time.Minute, 3))
		unclaimed.bringUp()
		start := len(p.bringUp().history())
		m.crash()
		p.chat(3 * time.Second)

		task := nsm.Task{Stage: nsm.VPNRoutes}
		m.boot(func(bus *nsm.Bus) {
			bus.Restart.Open()
			bus.Restart.Begin(task, "neighbors")
			bus.Restart.Seal()
		})
		c := m.watch("ospf", onCore, wish) // before the interface is known
		p.chat(time.Second)
		m.bus.Table(nsm.Global).Interfaces.Set("core0", link("core0", 2))
		p.chat(30 * time.Second)
		m.bus.Restart.Finish(task)
		if p.chat(claimTime - time.Second); unclaimed.last().State != wire.Up {
			t.Fatal("an inherited session has ended too soon")
		}
		if p.chat(2 * time.Second); unclaimed.last().State != wire.AdminDown {
			t.Fatal("a session that nobody wants goes on")
		}
		c.expect(0, "")
		expectUnbroken(t, p, p.history()[start:])
	})
}

func TestFailureWhileTheDaemonIsDownSilencesTheNeighbor(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		m.watch("ospf", onCore, fast)
		m.peer(corePath).bringUp()
		m.crash()
		pass(3 * time.Second)
		m.boot(func(*nsm.Bus) {})
		if state := m.watch("ospf", onCore, fast).expect(0, "no packet came"); !state.Fallen || !m.silent() {
			t.Fatalf("the neighbor is not avoided: %+v", state)
		}
	})
}

func TestOrphanedKeeperFallsSilent(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		m.watch("ospf", onCore, fast)
		p := m.peer(corePath).bringUp()
		m.crash()
		expectGaps(t, p.chat(keeper.Outlives-time.Second), 37*ms, 50*ms)
		p.chat(2 * time.Second)
		if len(p.chat(5*time.Second)) > 0 || p.last().State != wire.Up || p.isOpen() {
			t.Fatalf("the last packet is %+v, and open is %t", p.last(), p.isOpen())
		}
	})
}

func TestNextKeeperResumesADeadOnesSessions(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		wish, key := signed(wire.MeticulousMD5, "secret")
		wish.Interval *= 6
		c, p := m.watch("ospf", onCore, wish), m.peer(corePath)
		p.key = key
		p.bringUp().chat(5 * time.Second)
		before := p.last()
		m.killKeeper(nil)
		sent := p.chat(time.Second)
		if after := p.decode(sent[0]); after.State != wire.Up || after.Mine != before.Mine || after.Sequence-before.Sequence-1 >= 9 || sent[0].port != p.history()[0].port {
			t.Fatalf("%+v follows %+v", after, before)
		}
		c.expect(0, "")

		m.killKeeper(errors.New("the keeper cannot be started"))
		pass(maxOutage)
		c.expect(0, "the keeper cannot be started")
		if totals, _ := m.module.Totals(t.Context()); totals.KeeperRestarts < 2 {
			t.Fatalf("%+v", totals)
		}
	})
}
