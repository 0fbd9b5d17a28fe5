package dataplane

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// streaming sends frames without a pause while something is done, and returns how
// many it sent. It waits whenever too many are on their way, so that only the
// plane can lose one.
func streaming(t *testing.T, from, to *tap, frame []byte, do func()) (sent uint64) {
	t.Helper()
	const window = 16
	var done atomic.Bool
	outcome := make(chan error, 1)
	go func() {
		var arrived uint64
		buffer, deadline := make([]byte, 2048), time.Now().Add(lab.Patience())
		for !done.Load() || arrived < sent {
			if !done.Load() && sent < arrived+window {
				if _, err := unix.Write(from.socket, frame); err != nil {
					outcome <- err
					return
				}
				sent++
			}
			if n, _ := unix.Read(to.socket, buffer); n >= len(frame)/2 && buffer[n-1] == frame[len(frame)-1] {
				arrived++
			} else if time.Now().After(deadline) {
				break
			}
		}
		if arrived != sent || sent == 0 {
			outcome <- fmt.Errorf("%d of %d frames arrived", arrived, sent)
		}
		close(outcome)
	}()
	func() {
		defer done.Store(true)
		do()
	}()
	must(t, <-outcome)
	return sent
}

var benchPorts = map[string]Port{"ac0": Access | Silent, "ac1": Access, "core0": Core, "core1": Core}

func (b *bench) reopen() {
	b.t.Helper()
	b.router = open(b.t, b.node)
	if !b.Aside() {
		b.t.Fatal("the plane is not aside")
	}
	b.setPorts(benchPorts)
	b.setPath(benchPath, b.hop("core0", "10.0.0.2"))
}

func TestTakeOverLosesNoFrameAddressOrCount(t *testing.T) {
	onBench(t, func(b *bench) {
		b.addBridge(Bridge{Ageing: time.Hour, Limit: 9})
		b.join(50, End{BridgePort: BridgePort{Bridge: benchBridge}}, wire(300))
		b.core.send(inbound(bottom(100), ethernet(everyone, bob, payload(46))))
		b.ac0.expect(ethernet(everyone, bob, payload(46)))
		b.ac1.expect(ethernet(everyone, bob, dot1q(7), payload(46)))
		b.core.expect(outbound(bottom(1300), ethernet(everyone, bob, payload(46))))
		id, _ := b.Claim("a thing")
		b.Note(id, 7)

		sent := streaming(t, b.ac0, b.core, frame(), func() {
			for round := range 4 {
				b.crash()
				b.reopen()
				if other, _ := b.Claim("another"); other == id {
					t.Errorf("ID %d was given twice", id)
				}
				if again, memo := b.Claim("a thing"); again != id || memo != 7 {
					t.Errorf("got ID %d and memo %d", again, memo)
				}
				b.addBridge(Bridge{Ageing: time.Hour, Limit: 9})
				if round > 0 { // The first dies while it is aside.
					must(t, b.TakeOver())
				} else {
					b.Note(id, 8)
				}
			}
		})
		b.ac1.expectNothing() // None was flooded.
		b.learned(map[MAC]ID{alice: 11, bob: 31})
		if counted, err := b.Counters(32); err != nil || counted.OutPackets != sent {
			t.Errorf("of %d frames it counted %+v (%v)", sent, counted, err)
		}
		if _, err := b.Counters(52); !errors.Is(err, ebpf.ErrKeyNotExist) {
			t.Errorf("the counters of an end that is gone: %v", err)
		}
		lab.Check(t, b.node.Sh("ip -o link").Lacks("sl2-p51"))
		must(t, b.Connect(30, 0, 0))
		b.ac0.send(frame())
		b.dropped(31, drops{"inactive": 1})
	})
}

// The other release has one instruction's worth of forwarding, maps of our names
// with other layouts, and the ledger byte for byte as it is promised.
func TestTakeOverFromOtherProgramsAndLayouts(t *testing.T) {
	onBench(t, func(b *bench) {
		must(t, b.Close())
		b.Plane = nil
		relay, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, Instructions: asm.Instructions{
			asm.Mov.Imm(asm.R1, int32(b.link("ac1").Index)), asm.Mov.Imm(asm.R2, 0), asm.FnRedirect.Call(), asm.Return(),
		}})
		must(t, err)
		name := sha256.Sum256([]byte("a thing"))
		for table, value := range map[string][]byte{
			"sl2_ledger": binary.NativeEndian.AppendUint32(name[:16], 7), "counters": {1, 2, 3}, "ends": {4},
		} {
			m, err := ebpf.NewMap(&ebpf.MapSpec{Name: table, Type: ebpf.Hash, KeySize: 4, ValueSize: uint32(len(value)), MaxEntries: 1})
			must(t, err)
			must(t, errors.Join(m.Put(uint32(11), value), relay.BindMap(m), m.Close()))
		}
		k, err := openKernel()
		must(t, err)
		must(t, errors.Join(k.keepFilters(b.link("ac0").Index, program{fd: relay.FD(), id: 1}, program{}, new(bool)), relay.Close()))
		k.close()
		b.node.Run(t, "tc qdisc add dev ac1 clsact") // as on any port of a plane; adding it stops the link for a moment

		streaming(t, b.ac0, b.ac1, frame(), func() {
			b.reopen()
			if id, memo := b.Claim("a thing"); id != 11 || memo != 7 {
				t.Errorf("got ID %d and memo %d", id, memo)
			}
			b.join(10, b.circuit("ac0", 0, 0), b.circuit("ac1", 0, 0))
			must(t, b.TakeOver())
		})
		b.ac1.send(frame())
		b.ac0.expect(frame())
		must(t, b.Close())
		b.Plane = nil
		lab.Check(t, b.node.Sh("tc qdisc show dev ac0").Lacks("clsact"))
	})
}
