package bfd

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// RFC 5880 §6.2: each state, with each that the peer can send.
func TestStateMachine(t *testing.T) {
	const admin, down, initial, up = wire.AdminDown, wire.Down, wire.Init, wire.Up
	wayTo := map[wire.State]wire.State{down: admin, initial: down, up: initial}
	for from, next := range map[wire.State][4]wire.State{
		down:    {admin: down, down: initial, initial: up, up: down},
		initial: {admin: down, down: initial, initial: up, up: up},
		up:      {admin: down, down: down, initial: up, up: up},
	} {
		for heard, want := range next {
			heard := wire.State(heard)
			t.Run(fmt.Sprint(from, " hears ", heard), func(t *testing.T) {
				simulate(t, func(t *testing.T, m *machine) {
					c, p := m.watch("ospf", onCore, fast), m.peer(corePath)
					p.say(wayTo[from])
					p.say(heard)
					if got := p.last(); got.State != want || got.Yours != 77 || !got.Independent {
						t.Fatalf("sent %+v, want %s", got, want)
					}
					switch {
					case want == up:
						c.expect(0, "")
					case from == up && heard == down:
						c.expect(1, "the neighbor has declared the session down")
					case c.expect(0, "the neighbor").AdminDown != (heard == admin):
						t.Fatal("the client is wrong about AdminDown")
					}
					if m.silent() != (from == up && heard == down) {
						t.Fatalf("silent is %t", m.silent())
					}
				})
			})
		}
	}
}

func TestPacketsAreSlowUntilUpAndAlwaysJittered(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		c, p := m.watch("ospf", onCore, fast), m.peer(corePath)
		pass(time.Minute)
		c.expect(0, "does not answer")
		expectGaps(t, p.history(), 750*ms, time.Second)
		if got := p.last(); got.MinTx != time.Second || got.MinRx != 50*ms || got.Yours != 0 {
			t.Fatalf("sent %+v", got)
		}
		expectGaps(t, p.bringUp().chat(3*time.Second), 37500*time.Microsecond, 50*ms)

		p.MinRx = 200 * ms // The slower side sets the rate.
		expectGaps(t, p.chat(10 * time.Second)[1:], 150*ms, 200*ms)
		m.watch("bgp", onCore, timers(50*ms, 1))
		expectGaps(t, p.chat(10 * time.Second)[1:], 150*ms, 180*ms)
	})
}

func TestDetectionTimeIsThePeersMultiplierTimesTheSlowerInterval(t *testing.T) {
	for _, c := range []struct{ theirs, want time.Duration }{{20 * ms, 250 * ms}, {80 * ms, 400 * ms}} {
		simulate(t, func(t *testing.T, m *machine) {
			w, p := m.watch("ospf", onCore, fast), m.peer(corePath)
			p.MinTx, p.Multiplier = c.theirs, 5
			p.bringUp()
			pass(c.want - 1)
			w.expect(0, "")
			pass(1)
			w.expect(1, "no packet came for "+c.want.String())
			if got := p.last(); got.State != wire.Down || got.Diagnostic != wire.DetectionExpired || got.Yours != 0 || got.MinTx != time.Second {
				t.Fatalf("sent %+v", got)
			}
		})
	}
}

func TestSlowerSendingWaitsForTheFinal(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		first, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
		second := m.watch("bgp", onCore, timers(400*ms, 3))
		p.chat(time.Second)
		if got := p.last(); got.Poll || got.MinTx != 50*ms {
			t.Fatalf("the slower wish has won: %+v", got)
		}
		first.cancel()
		expectGaps(t, p.chat(2*time.Second), 37*ms, 50*ms)
		if got := p.last(); !got.Poll || got.MinTx != 400*ms || got.MinRx != 400*ms {
			t.Fatalf("sent %+v", got)
		}
		p.say(wire.Up, final)
		expectGaps(t, p.chat(20*time.Second), 300*ms, 400*ms)
		if second.expect(0, ""); p.last().Poll {
			t.Fatal("the poll goes on")
		}
	})
}

func TestShorterDetectionWaitsForTheFinal(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		c, p := m.watch("bgp", onCore, timers(400*ms, 3)), m.peer(corePath).bringUp()
		m.watch("ospf", onCore, fast)
		pass(time.Second)
		c.expect(0, "")

		// A further change waits for this poll to end, and for a packet after that.
		m.watch("ldp", onCore, timers(10*ms, 3))
		if p.say(wire.Up, final); p.last().MinRx != 50*ms {
			t.Fatalf("two polls overlap: %+v", p.last())
		}
		if p.say(wire.Up); p.last().MinRx != 10*ms || !p.last().Poll {
			t.Fatalf("no second poll: %+v", p.last())
		}
		pass(150 * ms)
		c.expect(1, "no packet came for 150ms")
	})
}

func TestPollIsAnsweredAtOnceAndNeverWithAPoll(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		m.watch("ospf", onCore, fast)
		p := m.peer(corePath)
		if p.say(wire.Init); !p.last().Poll {
			t.Fatal("the faster rate is not announced with a poll")
		}
		if p.say(wire.Up, poll); !p.last().Final || p.last().Poll {
			t.Fatalf("sent %+v", p.last())
		}
	})
}

func TestPeerCanStopOurPeriodicPackets(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		c, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
		expectSending := func(want bool, when string) {
			t.Helper()
			if p.say(wire.Up); len(p.chat(time.Second)) > 1 != want {
				t.Fatalf("%s, sending should be %t", when, want)
			}
		}
		p.Demand = true
		expectSending(false, "in demand mode")
		m.watch("bgp", onCore, timers(20*ms, 3))
		expectSending(true, "while polling")
		p.say(wire.Up, final)
		expectSending(false, "after the poll")
		p.Demand = false
		expectSending(true, "out of demand mode")
		p.MinRx = 0
		expectSending(false, "with no receive interval")

		pass(time.Second)
		c.expect(1, "no packet came")
		before := len(p.history())
		if pass(3 * time.Second); len(p.history()) == before {
			t.Fatal("a peer that has gone still holds us back")
		}
	})
}

func TestDiscardedPacketsKeepNothingUp(t *testing.T) {
	for reason, spoil := range map[string]func(*peer){
		"its TTL is 254":               func(p *peer) { p.ttl = 254 },
		"its multiplier is zero":       func(p *peer) { p.Multiplier = 0 },
		"its authentication is simple": func(p *peer) { p.key = wire.Key{Method: wire.Simple, Secret: "x"} },
	} {
		simulate(t, func(t *testing.T, m *machine) {
			c, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
			pass(time.Second / 10)
			p.say(wire.Down, func(packet *wire.Packet) { packet.Yours++ })
			c.expect(0, "")
			spoil(p)
			p.say(wire.Up)
			pass(2 * time.Second)
			c.expect(1, reason)
			if row := m.rows()[0]; row.Discarded != 2 || row.Received != 3 {
				t.Fatalf("%+v", row)
			}
		})
	}
}

func TestMultiHopTakesAnyTTLAndSilencesNobody(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		c := m.watch("bgp", nsm.BFDKey{Local: ours, Peer: theirs}, fast)
		p := m.peer(transport.Path{Local: ours, Peer: theirs, MultiHop: true})
		p.ttl, p.Independent = 60, true
		if p.bringUp(); !c.expect(0, "").Independent {
			t.Fatal("the C bit is lost")
		}
		pass(150 * ms)
		if c.expect(1, "no packet came"); m.bus.BFD.Silent.Len() > 0 {
			t.Fatal("a multi-hop peer is no adjacency")
		}
	})
}

func TestWaitingPacketsAreReadBeforeATimeout(t *testing.T) {
	simulate(t, func(_ *testing.T, m *machine) {
		c, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
		for range 100 {
			p.deliver([]byte("noise"), 255, false)
		}
		p.deliver(p.Encode(p.key), 255, false)
		pass(299 * ms)
		c.expect(0, "")
	})
}

func TestFloodIsReadAtABoundedRateAndHarmsNoOtherSession(t *testing.T) {
	simulate(t, func(t *testing.T, m *machine) {
		m.bus.Table("acme").Interfaces.Set("ce0", link("ce0", 3))
		m.watch("static", nsm.BFDKey{VRF: "acme", Interface: "ce0", Peer: theirs}, fast)
		customer := m.line(transport.Path{Device: 3, Local: ours, Peer: theirs})
		c, p := m.watch("ospf", onCore, fast), m.peer(corePath).bringUp()
		go func() {
			for range 1000 {
				for range 50 {
					customer.deliver([]byte("noise"), 255, true)
				}
				time.Sleep(ms)
			}
		}()
		expectGaps(t, p.chat(3*time.Second), 37*ms, 50*ms)
		c.expect(0, "")
		if read := m.rows()[1].Discarded; read < 1000 || read > 2500 {
			t.Fatalf("%d of 50,000 packets were read", read)
		}
	})
}

func TestPeerCannotFlapASessionAtWill(t *testing.T) {
	simulate(t, func(_ *testing.T, m *machine) {
		c, p := m.watch("ospf", onCore, fast), m.peer(corePath)
		for range 300 {
			p.say(wire.Init)
			p.say(wire.Down)
			pass(10 * ms)
		}
		c.expect(3, "the neighbor")
	})
}

func TestSessionRunsOverIPv6(t *testing.T) {
	simulate(t, func(_ *testing.T, m *machine) {
		peer := netip.MustParseAddr("fe80::2")
		c := m.watch("ospf", nsm.BFDKey{Interface: "core0", Peer: peer}, fast)
		c.expect(0, "core0 has no usable IPv6 address")
		core0 := link("core0", 2)
		core0.LinkLocal, core0.Addresses6 = netip.MustParseAddr("fe80::1"), []netip.Prefix{netip.MustParsePrefix("2001:db8::1/64")}
		m.bus.Table(nsm.Global).Interfaces.Set("core0", core0)
		pass(10 * ms)
		m.peer(transport.Path{Device: 2, Local: core0.LinkLocal, Peer: peer}).bringUp()
		c.expect(0, "")
	})
}
