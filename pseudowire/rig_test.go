package pseudowire

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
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

// A fakePlane remembers what it is told. The test reads it when all is quiet.
type fakePlane struct {
	dataplane.Plane
	ends    map[dataplane.ID]dataplane.End
	joined  map[dataplane.ID][2]dataplane.ID
	paths   nsm.Topic[dataplane.ID, string]
	peers   map[dataplane.ID]netip.Addr // by path
	ports   map[int]dataplane.Port
	changes []string
	closed  bool
	// refused is a label for which no end can be set.
	refused mpls.Label
}

func (f *fakePlane) name(id dataplane.ID) string {
	switch end := f.ends[id]; {
	case end.Wire.In != 0:
		return "pe" + f.peers[end.Wire.Path].String()[7:]
	case end.Circuit.Link != 0:
		return "circuit"
	case end.BridgePort.Bridge != 0:
		return "port to " + f.name(f.joined[end.Connection][1])
	}
	return "nothing"
}

func (f *fakePlane) SetKernelLabel(mpls.Label, bool) error          { return nil }
func (f *fakePlane) SetBridge(dataplane.ID, dataplane.Bridge) error { return nil }
func (f *fakePlane) RemoveBridge(dataplane.ID) error                { return nil }
func (f *fakePlane) Paths() *nsm.Topic[dataplane.ID, string]        { return &f.paths }
func (f *fakePlane) RemoveEnd(id dataplane.ID) error                { delete(f.ends, id); return nil }
func (f *fakePlane) Close() error                                   { f.closed = true; return nil }

func (f *fakePlane) SetPorts(ports map[int]dataplane.Port) map[int]error {
	f.ports = ports
	return nil
}

func (f *fakePlane) Counters(dataplane.ID) (dataplane.Counters, error) {
	return dataplane.Counters{}, nil
}

func (f *fakePlane) SetEnd(id dataplane.ID, end dataplane.End) error {
	if f.refused != 0 && end.Wire.In == f.refused {
		return errors.New("no room")
	}
	for other, has := range f.ends {
		if a, b := has.Circuit, end.Circuit; other != id && a.Link != 0 && a.Link == b.Link && a.Outer == b.Outer && a.Inner == b.Inner {
			return errors.New("the circuit belongs to another end")
		}
	}
	if f.ends[id] != end {
		f.ends[id], f.changes = end, append(f.changes, "set")
	}
	return nil
}

func (f *fakePlane) Connect(id, a, b dataplane.ID) error {
	f.joined[id], f.changes = [2]dataplane.ID{a, b}, append(f.changes, "connect "+f.name(b))
	return nil
}

func (f *fakePlane) SetPath(id dataplane.ID, hops []dataplane.Hop) error {
	if _, known := f.paths.Get(id); len(hops) == 0 {
		f.paths.Delete(id)
	} else if f.peers[id] = hops[0].Gateway; !known {
		f.paths.Set(id, "")
	}
	return nil
}

func (f *fakePlane) Flush(port dataplane.ID) error {
	f.changes = append(f.changes, "flush "+f.name(port))
	return nil
}

func (f *fakePlane) Forget(_ dataplane.ID, addresses []dataplane.MAC) error {
	f.changes = append(f.changes, fmt.Sprintf("forget %x", addresses))
	return nil
}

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
}

func simulate(t *testing.T, configs map[int]string, body func(*network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := &network{T: t, pes: map[int]*pe{}, ldp: loop.New()}
		for i := range configs {
			n.pes[i] = n.newPE(i)
			defer n.pes[i].stop()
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
		p.plane = &fakePlane{ends: map[dataplane.ID]dataplane.End{}, joined: map[dataplane.ID][2]dataplane.ID{}, peers: map[dataplane.ID]netip.Addr{}}
		return p.plane, nil
	}, func() error { return nil })
	p.bus.Links.Set("core", nsm.Interface{Name: "core", Index: 1, Up: true})
	p.circuit(true)
	ctx, cancel := context.WithCancel(n.Context())
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx) })
	p.stop = func() { cancel(); running.Wait(); synctest.Wait() }
	return p
}

func (n *network) signal() {
	for _, p := range n.pes {
		for key, ours := range p.bus.Wires.Offers.Snapshot() {
			signal := nsm.WireSignal{Reason: "no mapping"}
			if peer := n.pes[int(key.Peer.As4()[3])]; peer != nil {
				if theirs, ok := peer.bus.Wires.Offers.Get(nsm.WireKey{Peer: p.address, ID: key.ID}); ok && !theirs.Withheld {
					signal = nsm.WireSignal{
						Label: theirs.Label, Tagged: theirs.Tagged, MTU: theirs.MTU, ControlWord: theirs.ControlWord && ours.ControlWord,
						HasStatus: true, Status: theirs.Status, Flushes: theirs.Flushes,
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
	if p.Err() == nil {
		c.Validate(p, Surroundings{
			RouterID: netip.MustParseAddr("10.0.0.99"), HasLDP: true, NotPorts: map[string]string{"acme": "a VRF"},
			Taken: map[Tag]string{{"routed", 0}: "VRF acme", {"trunk", 7}: "VRF globex"},
		})
	}
	return c, p.Err()
}

func (p *pe) apply(text string) {
	p.net.Helper()
	c, err := decode(text)
	if err != nil {
		p.net.Fatal(err)
	}
	p.Apply(p.address, c)
	synctest.Wait()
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
		if p.forwards(mpls.Label(row.InLabel)) != (row.State == stateUp) {
			p.net.Errorf("%s: the data plane disagrees that %s is %s", p.address, row.End, row.State)
		}
	}
	if slices.Sort(got); !slices.EqualFunc(got, want, strings.HasPrefix) {
		p.net.Fatalf("%s: got:\n%s\nwant:\n%s", p.address, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func (p *pe) forwards(in mpls.Label) bool {
	for id, end := range p.plane.ends {
		if ends := p.plane.joined[end.Connection]; end.Wire.In == in && (ends[0] == id || ends[1] == id) {
			return true
		}
	}
	return false
}

// changed checks what the data plane was told since the last call, in any order.
func (p *pe) changed(want ...string) {
	p.net.Helper()
	if slices.Sort(p.plane.changes); !slices.Equal(p.plane.changes, want) {
		p.net.Errorf("%s: the data plane got %q, want %q", p.address, p.plane.changes, want)
	}
	p.plane.changes = nil
}
