package dataplane

import (
	"fmt"
	"maps"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

const benchBridge ID = 2

// addBridge makes a bridge of two circuits, and of the mesh wires 100 and 200.
// Its ports are 11, 21, 31 and 41.
func (b *bench) addBridge(settings Bridge) {
	b.t.Helper()
	must(b.t, b.SetBridge(benchBridge, settings))
	edge, mesh := End{BridgePort: BridgePort{Bridge: benchBridge}}, End{BridgePort: BridgePort{Bridge: benchBridge, Mesh: true}}
	b.join(10, edge, b.circuit("ac0", 0, 0))
	b.join(20, edge, b.circuit("ac1", 7, 0))
	b.join(30, mesh, wire(100))
	b.join(40, mesh, wire(200))
}

func (b *bench) learned(want map[MAC]ID) {
	b.t.Helper()
	lab.Wait(b.t, func() error {
		stations, err := b.Learned(benchBridge)
		got := map[MAC]ID{}
		for _, s := range stations {
			got[s.MAC] = s.Port
		}
		if err != nil || !maps.Equal(got, want) {
			return fmt.Errorf("learned %v, not %v (%w)", got, want, err)
		}
		return nil
	})
}

// floods sends a frame from ac0 and wants it at every other port.
func (b *bench) floods(to, from MAC, rest ...[]byte) {
	b.t.Helper()
	f := ethernet(to, from, rest...)
	b.ac0.send(f)
	b.ac1.expect(ethernet(to, from, dot1q(7), f[12:]))
	b.core.expect(outbound(bottom(1100), f), outbound(bottom(1200), f))
}

func TestABridgeLearnsFloodsAndSplitsTheHorizon(t *testing.T) {
	onBench(t, func(b *bench) {
		b.addBridge(Bridge{Ageing: time.Hour})
		data := payload(46)
		b.floods(bob, alice, data)
		b.floods(everyone, alice, dot1ad(1), dot1q(2), payload(1500)[:1498])
		b.floods(MAC{1, 0x80, 0xc2, 0, 0, 0}, alice, be16(38), make([]byte, 46))
		b.floods(MAC{1, 0x80, 0xc2, 0, 0, 14}, alice, be16(0x88cc), data)

		b.core.send(inbound(entry(100, 3, 1, 255), ethernet(everyone, bob, data)))
		b.ac0.expect(ethernet(everyone, bob, data))
		b.ac1.expect(ethernet(everyone, bob, dot1q(3<<13|7), data))
		b.core.send(inbound(bottom(200), ethernet(bob, charlie, data)))
		b.learned(map[MAC]ID{alice: 11, bob: 31, charlie: 41})
		b.ac0.send(frame())
		b.core.expect(outbound(bottom(1100), frame()))
		b.core.expectNothing()
		b.ac1.expectNothing()

		// A spoke is a wire outside the mesh.
		b.join(50, End{BridgePort: BridgePort{Bridge: benchBridge}}, wire(300))
		b.core.send(inbound(bottom(300), ethernet(bob, alice, data)))
		b.core.expect(outbound(bottom(1100), frame()))
		b.learned(map[MAC]ID{alice: 51, bob: 31, charlie: 41})

		if b.RemoveBridge(benchBridge) == nil {
			t.Error("a bridge was removed before its ports")
		}
		for _, port := range []ID{11, 21, 31, 41, 51} {
			must(t, b.RemoveEnd(port))
		}
		must(t, b.RemoveBridge(benchBridge))
		lab.Check(t, b.node.Sh("ip -o link").Lacks("sl2-b"), b.node.Sh("ip -o link").Lacks("sl2-p"))
	})
}

func TestABridgeForgets(t *testing.T) {
	onBench(t, func(b *bench) {
		b.addBridge(Bridge{Ageing: time.Hour})
		b.floods(everyone, alice, payload(46))
		b.core.send(inbound(bottom(100), ethernet(alice, bob, payload(46))))
		b.core.send(inbound(bottom(200), ethernet(alice, charlie, payload(46))))
		b.learned(map[MAC]ID{alice: 11, bob: 31, charlie: 41})
		must(t, b.Flush(31))
		b.learned(map[MAC]ID{alice: 11, charlie: 41})
		b.floods(bob, alice, payload(46))
		must(t, b.Forget(benchBridge, []MAC{bob, charlie}))
		b.learned(map[MAC]ID{alice: 11})
		must(t, b.SetBridge(benchBridge, Bridge{Ageing: 200 * time.Millisecond}))
		b.learned(nil)
	})
}

func TestABridgeKeepsToItsLimit(t *testing.T) {
	onBench(t, func(b *bench) {
		b.addBridge(Bridge{Ageing: time.Hour, Limit: 2})
		b.floods(everyone, alice, payload(46))
		b.floods(everyone, bob, payload(46))
		for i := range 50 {
			b.floods(everyone, MAC{4, 5: byte(i)}, payload(46))
		}
		b.learned(map[MAC]ID{alice: 11, bob: 11})
		b.floods(MAC{4, 5: 49}, alice, payload(46))

		must(t, b.Forget(benchBridge, []MAC{bob}))
		holds := func(count int) lab.Condition {
			return func() error {
				b.floods(everyone, charlie, payload(46))
				if stations, err := b.Learned(benchBridge); err != nil || len(stations) != count {
					return fmt.Errorf("learned %v, not %d addresses (%w)", stations, count, err)
				}
				return nil
			}
		}
		lab.Wait(t, holds(2))
		b.learned(map[MAC]ID{alice: 11, charlie: 11})
		must(t, b.SetBridge(benchBridge, Bridge{Ageing: time.Hour, Limit: 1}))
		lab.Check(t, holds(1))
		must(t, b.SetBridge(benchBridge, Bridge{Ageing: time.Hour}))
		b.floods(everyone, alice, payload(46))
		b.floods(everyone, bob, payload(46))
		lab.Check(t, holds(3))
	})
}

func TestTheHostNeitherHearsNorSpeaks(t *testing.T) {
	onBench(t, func(b *bench) {
		b.addBridge(Bridge{Ageing: time.Hour})
		// With its module loaded, br_netfilter would drop the bad IP header below.
		b.node.Run(t, "modprobe br_netfilter 2>/dev/null || true")
		b.floods(everyone, alice, be16(0x0800), make([]byte, 46))

		linux := listen(t, 0, 0x88b5)
		b.floods(everyone, alice, payload(46))
		b.ac0.send(ethernet(MAC{1, 0x80, 0xc2, 0, 0, 2}, alice, payload(46)))
		b.dropped(12, drops{"link-local": 1})
		for _, name := range []string{"sl2-b2", "sl2-p11"} {
			b.ac0.send(ethernet(MAC(b.link(name).HardwareAddr), alice, payload(46)))
		}
		b.ac1.send(frame(dot1q(0))) // It matches no circuit.
		linux.expect(frame())
		linux.expectNothing()

		must(t, os.WriteFile("/proc/sys/net/ipv6/conf/all/disable_ipv6", []byte("0"), 0))
		for _, name := range []string{"ac0", "sl2-b2", "sl2-p11", "sl2-e11", funnelIn, funnelOut} {
			// A frame that tc drops on its way out is an error to its sender.
			must(t, except(b.node.Send(name, ethernet(everyone, charlie, payload(46))), unix.ENOBUFS))
		}
		b.ac1.send(ethernet(everyone, bob, dot1q(7), payload(46)))
		b.ac0.expect(ethernet(everyone, bob, payload(46)))
		b.learned(map[MAC]ID{alice: 11, bob: 21})
	})
}
