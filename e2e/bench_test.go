package e2e

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// manyWires is a pseudowire on each of the first VLANs of ac0. In peers, ID
// stands for the VLAN.
func manyWires(count int, peers string) string {
	var text strings.Builder
	text.WriteString("pseudowires:\n")
	for id := 1; id <= count; id++ {
		fmt.Fprintf(&text, "  w%[1]d: {interface: ac0, vlan: %[1]d, %s}\n", id, strings.ReplaceAll(peers, "ID", fmt.Sprint(id)))
	}
	return text.String()
}

func wiresUp(pe *lab.Node, peer, count int) lab.Condition {
	return func() error {
		rows, err := pe.Rows("pseudowires", lab.Row{"peer": fmt.Sprintf("10.0.0.%d", peer), "state": "up"})
		if err == nil && len(rows) != count {
			return fmt.Errorf("%s: %d of %d wires to PE %d are up", pe.Name, len(rows), count, peer)
		}
		return err
	}
}

func quietHost(int) lab.Spec { return lab.Host("echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6") }

// The far CE's port to the primary PE goes down. The time is until the slowest
// of up to 50 probed wires, evenly spread, delivers a frame by the secondary.
// Each is probed every 2 ms.
func BenchmarkFailover(b *testing.B) {
	for _, count := range []int{1, 1000} {
		b.Run(fmt.Sprintf("wires=%d", count), func(b *testing.B) {
			net := lab.Start(b, fullMesh(3).topology(func(n int) string {
				if n == 1 {
					return manyWires(count, "revertive: true, peers: [{address: 10.0.0.2, pw-id: ID}, {address: 10.0.0.3, pw-id: ID, role: secondary}]")
				}
				return manyWires(count, "peers: [{address: 10.0.0.1, pw-id: ID}]")
			}, quietHost))
			var probes [][]byte
			for vlan := count; vlan > 0; vlan -= max(1, count/50) {
				probes = append(probes, rawFrame(fmt.Sprintf("%s 8100 %04x 88b5 %04[2]x", someHosts, vlan), "probe", 64))
			}
			var times []time.Duration
			for b.Loop() {
				net.Node("h2").Run(b, "ip link set eth0 up")
				lab.Wait(b, wiresUp(net.Node("pe1"), 2, count), wiresUp(net.Node("pe2"), 1, count), wiresUp(net.Node("pe3"), 1, 0),
					net.Node("pe1").LacksRow("pseudowires", lab.Row{"state": "down"}))
				times = append(times, failover(b, net, probes))
			}
			slices.Sort(times)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(times[len(times)-1].Seconds()*1000, "worst-ms")
		})
	}
}

func failover(b *testing.B, net *lab.Network, probes [][]byte) time.Duration {
	// Linux reports a loss of carrier late if it has reported another in the last second.
	time.Sleep(2 * time.Second)
	secondary := net.Node("h3").Capture(b, "eth0")
	var prober sync.WaitGroup
	prober.Go(func() {
		if err := net.Node("h1").Repeat("eth0", probes, 2*time.Millisecond, 750); err != nil {
			b.Error(err)
		}
	})
	var failed time.Time
	err := net.Node("h2").Do(func() error {
		failed = time.Now()
		return netlink.LinkSetDown(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "eth0"}})
	})
	prober.Wait()
	frames, captureErr := secondary.Frames()
	var last time.Time
	seen := map[uint16]bool{}
	for _, frame := range frames {
		if vlan := binary.BigEndian.Uint16(frame.Data()[14:]); !seen[vlan] {
			seen[vlan], last = true, frame.Metadata().Timestamp
		}
	}
	if err != nil || captureErr != nil || len(seen) != len(probes) {
		b.Fatalf("%d of %d wires came back (%v, %v)", len(seen), len(probes), err, captureErr)
	}
	return last.Sub(failed)
}

// The time is from the reload of two running PEs until both show every wire up.
func BenchmarkBringUp4000(b *testing.B) {
	const count, mesh = 4000, fullMesh(2)
	net := lab.Start(b, mesh.topology(func(int) string { return "" }, quietHost))
	pe1, pe2 := net.Node("pe1"), net.Node("pe2")
	far := net.Node("h2").Capture(b, "eth0")
	for b.Loop() {
		b.StopTimer()
		pe1.Reload(b, mesh.config(1, ""))
		pe2.Reload(b, mesh.config(2, ""))
		lab.Wait(b, pe1.LacksRow("pseudowires", nil), pe2.LacksRow("pseudowires", nil), pe1.HasRow("ldp neighbors", lab.Row{"state": "Operational"}))
		b.StartTimer()
		pe1.Reload(b, mesh.config(1, manyWires(count, "peers: [{address: 10.0.0.2, pw-id: ID}]")))
		pe2.Reload(b, mesh.config(2, manyWires(count, "peers: [{address: 10.0.0.1, pw-id: ID}]")))
		lab.Wait(b, wiresUp(pe1, 2, count), wiresUp(pe2, 1, count))
	}
	var probes [][]byte
	for vlan := 1; vlan <= count; vlan++ {
		probes = append(probes, rawFrame(fmt.Sprintf("%s 8100 %04x 88b5", someHosts, vlan), "probe", 64))
	}
	lab.Check(b, func() error { return net.Node("h1").Repeat("eth0", probes, time.Millisecond, 1) })
	lab.Wait(b, func() error {
		if frames, err := far.Frames(); err != nil || len(frames) != count {
			return fmt.Errorf("%d of %d wires passed a frame (%w)", len(frames), count, err)
		}
		return nil
	})
}
