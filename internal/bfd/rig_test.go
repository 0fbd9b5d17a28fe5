package bfd

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/keeper"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const ms = time.Millisecond

var (
	ours, theirs = netip.MustParseAddr("10.1.1.1"), netip.MustParseAddr("10.1.1.2")
	onCore       = nsm.BFDKey{Interface: "core0", Peer: theirs}
	corePath     = transport.Path{Device: 2, Local: ours, Peer: theirs}
	fast         = timers(50*ms, 3)
)

func timers(interval time.Duration, multiplier uint8) nsm.BFDConfig {
	return nsm.BFDConfig{Interval: config.Duration(interval), Multiplier: multiplier}
}

func link(name string, index int) nsm.Interface {
	return nsm.Interface{Name: name, Index: index, Up: true, Addresses: []netip.Prefix{netip.MustParsePrefix("10.9.9.1/24"), netip.PrefixFrom(ours, 24)}}
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// A machine runs one daemon after another, and their keepers as goroutines.
type machine struct {
	t *testing.T
	*medium
	bus     *nsm.Bus
	module  *Module
	clients *loop.Loop
	stop    func()

	mu       sync.Mutex
	current  *process
	orphan   *process
	started  int
	unusable error
}

type process struct {
	engine    *engine.Engine
	cable     net.Conn
	kill      context.CancelFunc
	bequeath  chan struct{}
	abandoned bool
}

// simulate starts a daemon with the interface core0.
func simulate(t *testing.T, test func(*testing.T, *machine)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		m := &machine{t: t, medium: &medium{lines: map[transport.Path]*line{}}, clients: loop.New()}
		go m.clients.Run(t.Context())
		m.boot(func(bus *nsm.Bus) { bus.Table(nsm.Global).Interfaces.Set("core0", link("core0", 2)) })
		defer func() {
			m.stop()
			pass(keeper.Outlives + time.Second)
		}()
		test(t, m)
	})
}

func (m *machine) boot(prepare func(*nsm.Bus)) {
	m.bus = nsm.New(nsm.Platform{})
	prepare(m.bus)
	m.module = newModule(m.bus, slog.New(slog.DiscardHandler), m)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { m.module.Run(ctx) })
	m.stop = func() { cancel(); running.Wait() }
	synctest.Wait()
}

// crash ends the daemon without a word to its keeper.
func (m *machine) crash() {
	m.mu.Lock()
	m.current.abandoned = true
	m.current.cable.Close()
	m.mu.Unlock()
	synctest.Wait()
	m.stop()
}

func (m *machine) killKeeper(next error) {
	m.mu.Lock()
	m.unusable = next
	m.current.kill()
	m.current.cable.Close()
	m.mu.Unlock()
	synctest.Wait()
}

func (m *machine) Orphans() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.orphan != nil
}

func (m *machine) setOrphan(p *process) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.orphan = p
}

func (m *machine) Run(ctx context.Context, charge keeper.Charge) error {
	m.mu.Lock()
	if err := m.unusable; err != nil {
		m.mu.Unlock()
		return err
	}
	near, far := net.Pipe()
	life, kill := context.WithCancel(context.Background())
	p, old := &process{engine: engine.New(m.medium), cable: near, kill: kill, bequeath: make(chan struct{})}, m.orphan
	m.current = p
	m.started++
	m.mu.Unlock()

	go p.engine.Run(life)
	for more := old != nil; more; {
		_ = loop.Do(life, old.engine.Loop, func() {
			key, status, socket, ok := old.engine.Release()
			if more = ok; ok {
				p.engine.Loop.Post(func() { p.engine.Adopt(key, status, socket) })
			}
		})
	}
	if old != nil {
		close(old.bequeath)
	}
	go func() {
		defer kill()
		keeper.Keep(context.Background(), far, p.engine, func(ctx context.Context) {
			m.mu.Lock()
			abandoned := p.abandoned
			m.mu.Unlock()
			if !abandoned {
				return
			}
			m.setOrphan(p)
			defer m.setOrphan(nil)
			select {
			case <-ctx.Done():
			case <-p.bequeath:
			}
		})
	}()
	keeper.Direct(ctx, near, charge)
	return errors.New("the keeper ended")
}

func (m *machine) keepersStarted() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.started
}

func (m *machine) rows() []SessionRow {
	m.t.Helper()
	rows, err := m.module.Sessions(m.t.Context())
	if err != nil {
		m.t.Fatal(err)
	}
	return rows
}

func (m *machine) silent() bool {
	_, silent := m.bus.BFD.Silent.Get(nsm.Adjacency{Interface: "core0", Gateway: theirs})
	return silent
}

type client struct {
	t      *testing.T
	cancel func()

	mu       sync.Mutex
	state    nsm.BFDState
	failures int
}

func (m *machine) watch(name string, key nsm.BFDKey, c nsm.BFDConfig) *client {
	w := &client{t: m.t}
	cancel := m.bus.BFD.Watch(m.clients, key, nsm.BFDWish{Client: name, Config: c}, func(state nsm.BFDState, failed bool) {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.state = state; failed {
			w.failures++
		}
	})
	w.cancel = func() { cancel(); synctest.Wait() }
	synctest.Wait()
	return w
}

// expect takes no reason to mean that the session is up.
func (c *client) expect(failures int, reason string) nsm.BFDState {
	c.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.state.Up != (reason == "") || !strings.Contains(c.state.Reason, reason) || c.failures != failures {
		c.t.Fatalf("the client has %+v after %d failures; want the reason %q after %d", c.state, c.failures, reason, failures)
	}
	return c.state
}

// A peer says only what a test tells it to.
type peer struct {
	t *testing.T
	*line
	wire.Packet
	key wire.Key
	ttl uint8
}

func (m *machine) peer(path transport.Path) *peer {
	return &peer{t: m.t, line: m.line(path), ttl: 255, Packet: wire.Packet{Mine: 77, Multiplier: 3, MinTx: 50 * ms, MinRx: 50 * ms}}
}

func (p *peer) decode(d datagram) wire.Packet {
	p.t.Helper()
	packet, err := wire.Decode(d.data)
	if err != nil {
		p.t.Fatal(err)
	}
	return packet
}

// last is the latest packet that the peer was sent.
func (p *peer) last() wire.Packet {
	p.t.Helper()
	all := p.history()
	if len(all) == 0 {
		p.t.Fatal("nothing was sent")
	}
	return p.decode(all[len(all)-1])
}

func (p *peer) say(state wire.State, changes ...func(*wire.Packet)) {
	p.t.Helper()
	p.State, p.Yours = state, p.last().Mine
	p.Sequence++
	packet := p.Packet
	for _, change := range changes {
		change(&packet)
	}
	p.deliver(packet.Encode(p.key), p.ttl, true)
	synctest.Wait()
}

func final(p *wire.Packet) { p.Final = true }
func poll(p *wire.Packet)  { p.Poll = true }

func (p *peer) bringUp() *peer {
	p.t.Helper()
	p.say(wire.Init)
	p.say(wire.Up, final)
	p.say(wire.Up)
	return p
}

// chat keeps the session up, answers no poll, and returns what was sent meanwhile.
func (p *peer) chat(period time.Duration) []datagram {
	before := len(p.history())
	for range period / p.MinTx {
		pass(p.MinTx)
		p.say(wire.Up)
	}
	return p.history()[before:]
}

// expectGaps fails unless the times between packets keep to a range, and make use of it.
func expectGaps(t *testing.T, sent []datagram, least, most time.Duration) {
	t.Helper()
	low, high := time.Hour, time.Duration(0)
	for i := 1; i < len(sent); i++ {
		gap := sent[i].at.Sub(sent[i-1].at)
		low, high = min(low, gap), max(high, gap)
	}
	if low < least || high > most || high-low < (most-least)/3 {
		t.Fatalf("%d packets came %s to %s apart, want %s to %s", len(sent), low, high, least, most)
	}
}
