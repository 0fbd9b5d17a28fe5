package e2e

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// BenchmarkOneMoreOrder times one more pseudowire and one more VRF on a PE with 10
// services, and then on the same PE with 1,000 VRFs and 4,000 pseudowires. The far PE
// has the pseudowires too. A time is the median from the request until its answer,
// without and with ?wait=, and a ratio is the second time over the first.
//
// On a kernel without VRFs none comes up, so it then also runs in a guest.
func BenchmarkOneMoreOrder(b *testing.B) {
	noVRFs := lab.NeedsGuest(lab.Topology{MPLS: true})
	b.Run("here", func(b *testing.B) { compareOrders(b, noVRFs == "") })
	if noVRFs == "" {
		return
	}
	b.Run("guest", func(b *testing.B) { benchInGuest(b, noVRFs, "^BenchmarkOneMoreOrder$") })
}

// benchInGuest runs the benchmarks that match in a guest, in place of b.
func benchInGuest(b *testing.B, reason, pattern string) {
	args := []string{"-test.run=^$", "-test.bench=" + pattern, "-test.benchtime=" + flag.Lookup("test.benchtime").Value.String()}
	fmt.Println("in a guest, as", reason)
	if status, err := lab.InGuest(b.Context(), args, nil, os.Stdout); err != nil || status != 0 {
		b.Fatalf("the guest ended with %d (%v)", status, err)
	}
	b.SkipNow() // It has printed its own figures, and must not be run again.
}

// The VLAN of the pseudowire and of the VRF that are ordered.
const orderedVLAN = 4090

// presentServices is the configuration of PE n, where only the first has the VRFs.
func presentServices(n, vrfs, lines int) string {
	var text strings.Builder
	text.WriteString(vpnEdge(n))
	for vlan := 1; vlan <= vrfs && n == 1; vlan++ {
		fmt.Fprintf(&text, "  v%d: %s\n", vlan, vrfOrder(n, "ce0", vlan))
	}
	text.WriteString(manyWires(lines, fmt.Sprintf("peers: [{address: 10.0.0.%d, pw-id: ID}]", 3-n)))
	if n == 2 {
		fmt.Fprintf(&text, "  ordered: %s\n", lineOrder(n, "ac0", orderedVLAN))
	}
	return text.String()
}

func compareOrders(b *testing.B, hasVRFs bool) {
	net := lab.Start(b, lab.Topology{
		Nodes: lab.Nodes{"h1": quietHost(1), "pe1": lab.Selvedge(vpnEdge(1)), "pe2": lab.Selvedge(vpnEdge(2)), "h2": quietHost(2)},
		Links: []lab.Link{
			lab.Wire("h1:eth0", "pe1:ac0"), lab.Wire("h1:eth1", "pe1:ce0"), lab.Wire("pe1:core0", "pe2:core0"), lab.Wire("pe2:ac0", "h2:eth0"),
		},
	})
	pe1 := net.Node("pe1")
	lab.Wait(b, pe1.HasRow("bgp neighbors", lab.Row{"state": "Established"}))
	type kind struct{ name, path, query, body string }
	kinds := []kind{
		{"pw-answered", "pseudowires/ordered", "", lineOrder(1, "ac0", orderedVLAN)},
		{"pw-up", "pseudowires/ordered", "?wait=30s", lineOrder(1, "ac0", orderedVLAN)},
		{"vrf-answered", "vrfs/ordered", "", vrfOrder(1, "ce0", orderedVLAN)},
	}
	if hasVRFs {
		kinds = append(kinds, kind{"vrf-up", "vrfs/ordered", "?wait=30s", vrfOrder(1, "ce0", orderedVLAN)})
	}
	few := map[string]time.Duration{}
	for _, size := range []struct{ vrfs, lines int }{{2, 8}, {1000, 4000}} {
		for n := 1; n <= 2; n++ {
			net.Node(fmt.Sprintf("pe%d", n)).Reload(b, presentServices(n, size.vrfs, size.lines))
		}
		lab.Wait(b, servicesAre(pe1, lab.Row{"kind": "vrfs"}, size.vrfs), servicesAre(pe1, lab.Row{"kind": "pseudowires", "state": "up"}, size.lines))
		if hasVRFs {
			lab.Wait(b, servicesAre(pe1, lab.Row{"kind": "vrfs", "state": "up"}, size.vrfs))
		}
		b.Run(fmt.Sprintf("present=%d", size.vrfs+size.lines), func(b *testing.B) {
			times := map[string][]time.Duration{}
			for b.Loop() {
				for _, k := range slices.Repeat(kinds, 3) {
					began := time.Now()
					outcome := order(b, pe1, "PUT "+k.path+k.query, k.body)
					times[k.name] = append(times[k.name], time.Since(began))
					if k.query != "" && outcome.State != "up" {
						b.Fatalf("%s is %s: %s", k.path, outcome.State, outcome.Reason)
					}
					order(b, pe1, "DELETE "+k.path+"?wait=30s", "")
				}
			}
			b.ReportMetric(0, "ns/op")
			for name, all := range times {
				slices.Sort(all)
				median := all[len(all)/2]
				b.ReportMetric(median.Seconds()*1000, name+"-ms")
				if size.lines < 10 {
					few[name] = median
				} else if few[name] != 0 {
					b.ReportMetric(median.Seconds()/few[name].Seconds(), name+"-ratio")
				}
			}
		})
	}
}

func servicesAre(pe *lab.Node, pattern lab.Row, count int) lab.Condition {
	return func() error {
		rows, err := pe.Rows("services", pattern)
		if err == nil && len(rows) != count {
			return fmt.Errorf("%s: %d of %d services are like %v", pe.Name, len(rows), count, pattern)
		}
		return err
	}
}
