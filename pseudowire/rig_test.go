package pseudowire

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A network is real engines, each with a label path to every other, and a
// stand-in for LDP that hands each offer to its peer.
type network struct {
	*testing.T
	pes map[int]*pe
	ldp *loop.Loop
}

// PE n has the address 10.0.0.n, and the port ac0.
type pe struct {
	*Module
	net     *network
	address netip.Addr
	plane   *fakePlane
	stop    func()
	applied Config
	text    string
	// unheard is set while its LDP has no session after a restart. Its peers keep what it last said.
	unheard bool
	// heardBefore is what its previous run was told. No MAC withdrawal is sent twice.
	heardBefore map[nsm.WireKey]nsm.WireSignal
}

func simulate(t *testing.T, configs map[int]string, body func(*network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := &network{T: t, pes: map[int]*pe{}, ldp: loop.New()}
		for i := range configs {
			n.pes[i] = n.newPE(i)
			n.pes[i].circuit(true)
			n.pes[i].start()
			defer func() { n.pes[i].stop() }()
		}
		for _, p := range n.pes {
			p.bus.Wires.Offers.Watch(n.ldp, func(nsm.Batch[nsm.WireKey, nsm.WireOffer]) { n.signal() })
			for _, other := range n.pes {
				p.reach(other, true)
			}
		}
		go n.ldp.Run(t.Context())
		for i, text := range configs {
			n.pes[i].apply(text)
		}
		body(n)
	})
}

func (n *network) newPE(i int) *pe {
	p := &pe{net: n, address: netip.AddrFrom4([4]byte{10, 0, 0, byte(i)})}
	p.Module = newModule(nsm.New(nsm.Platform{}), slog.New(slog.DiscardHandler), func(*slog.Logger) (dataplane.Plane, error) {
		p.plane = newFakePlane(p.plane)
		return p.plane, nil
	}, func() error { return nil })
	p.bus.Links.Set("core", nsm.Interface{Name: "core", Index: 1, Up: true})
	return p
}

func (p *pe) start() {
	ctx, cancel := context.WithCancel(p.net.Context())
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx) })
	p.stop = func() { cancel(); running.Wait(); synctest.Wait() }
}

func (n *network) signal() {
	for _, p := range n.pes {
		for key, ours := range p.bus.Wires.Offers.Snapshot() {
			signal := nsm.WireSignal{Reason: "no mapping"}
			if peer := n.pes[int(key.Peer.As4()[3])]; peer != nil && !p.unheard {
				theirs, ok := peer.bus.Wires.Offers.Get(nsm.WireKey{Peer: p.address, ID: key.ID})
				if peer.unheard || (!ok || theirs.Withheld) && peer.bus.Restart.Awaited(restartTask) {
					continue
				}
				if ok && !theirs.Withheld {
					signal = nsm.WireSignal{
						Label: theirs.Label, Tagged: theirs.Tagged, MTU: theirs.MTU, ControlWord: theirs.ControlWord && ours.ControlWord,
						HasStatus: true, VCCV: theirs.VCCV, Status: theirs.Status, Flushes: theirs.Flushes - p.heardBefore[key].Flushes,
					}
				}
			}
			if old, _ := p.bus.Wires.Signals.Get(key); old != signal {
				p.bus.Wires.Signals.Set(key, signal)
			}
		}
	}
}

func (n *network) pass(d time.Duration) {
	for _, p := range n.pes {
		p.engine.Load().loop.Post(func() {}) // orders the test's reads before what timers write
	}
	time.Sleep(d)
	synctest.Wait()
}

func decode(text string) (Config, error) {
	c, p := config.Decode[Config]("", []byte(text))
	if p.Err() != nil {
		return c, p.Err()
	}
	around := Surroundings{RouterID: netip.MustParseAddr("10.0.0.99"), HasLDP: true}
	var claims config.Register
	claims.Add(config.Claim{Thing: config.Link("acme"), Holder: "VRF acme"},
		config.Claim{Thing: config.Link("routed", 0), Holder: "VRF acme"}, config.Claim{Thing: config.Link("trunk", 7), Holder: "VRF globex"})
	for name, l := range c.Pseudowires {
		l.Validate(p.At("pseudowires", name), around)
		claims.Enter(l.Claims(name), p.At("pseudowires", name))
	}
	for name, v := range c.VPLS {
		v.Validate(p.At("vpls", name), around)
		claims.Enter(v.Claims(name), p.At("vpls", name))
	}
	return c, p.Err()
}

func (p *pe) apply(text string) {
	p.net.Helper()
	c, err := decode(text)
	if err != nil {
		p.net.Fatal(err)
	}
	p.Apply(p.address, difference(p.applied.Pseudowires, c.Pseudowires), difference(p.applied.VPLS, c.VPLS))
	p.applied, p.text = c, text
	synctest.Wait()
}

func difference[C any](old, next map[string]C) map[string]*C {
	change := map[string]*C{}
	for name := range old {
		change[name] = nil
	}
	for name, c := range next {
		if change[name] = &c; reflect.DeepEqual(old[name], c) {
			delete(change, name)
		}
	}
	return change
}

func (p *pe) circuit(up bool) {
	link := nsm.Interface{Name: "ac0", Index: 2, Up: up}
	if !up {
		link.Reason = "no carrier"
	}
	p.bus.Links.Set("ac0", link)
	synctest.Wait()
}

func (p *pe) reach(other *pe, reachable bool) {
	if p.bus.Tunnels.Delete(nsm.LDP, other.address); reachable {
		p.bus.Tunnels.Set(nsm.Tunnel{Endpoint: other.address, Protocol: nsm.LDP, NextHops: []nsm.NextHop{{Interface: "core", Gateway: other.address}}})
	}
	synctest.Wait()
}

// expect compares the wires, each as "END STATE: REASON", with the start of each
// wanted line. Every wire that is up must be joined in the data plane, and no other.
func (p *pe) expect(want ...string) {
	p.net.Helper()
	lines, _ := p.Pseudowires(p.net.Context())
	lans, _ := p.VPLS(p.net.Context())
	var got []string
	for _, row := range append(lines, lans...) {
		if !row.Peer.IsValid() {
			continue
		}
		got = append(got, fmt.Sprintf("%s %s: %s", row.End, row.State, row.Reason))
		if p.plane.forwards(mpls.Label(row.InLabel)) != (row.State == stateUp) {
			p.net.Errorf("%s: the data plane disagrees that %s is %s", p.address, row.End, row.State)
		}
	}
	if slices.Sort(got); !slices.EqualFunc(got, want, strings.HasPrefix) {
		p.net.Fatalf("%s: got:\n%s\nwant:\n%s", p.address, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// changed checks what the data plane was told since the last call, in any order.
func (p *pe) changed(want ...string) {
	p.net.Helper()
	if slices.Sort(p.plane.changes); !slices.Equal(p.plane.changes, want) {
		p.net.Errorf("%s: the data plane got %q, want %q", p.address, p.plane.changes, want)
	}
	p.plane.changes = nil
}
