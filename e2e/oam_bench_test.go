package e2e

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// A veth delivers a frame within the sender's system call, so that call's time includes the
// responder's filter. Two routers differ only in having one, and the best of many bursts counts.
func BenchmarkResponderFilter(b *testing.B) {
	const burst = 1000
	router := func(responder bool) lab.Spec {
		return lab.Selvedge(fmt.Sprintf("{router-id: 10.0.0.1, interfaces: {core0: {addresses: [10.1.1.1/30]}}, oam: {responder: %v}}", responder))
	}
	net := lab.Start(b, lab.Topology{
		Nodes: lab.Nodes{"source": lab.Host(), "on": router(true), "off": router(false)},
		Links: []lab.Link{lab.Wire("source:on", "on:core0"), lab.Wire("source:off", "off:core0")},
	})
	lab.Wait(b, net.Node("on").HasRow("oam", lab.Row{"state": "up"}), net.Node("off").HasRow("interfaces", lab.Row{"interface": "core0", "state": "up"}))
	best := map[string]time.Duration{"on": math.MaxInt64, "off": math.MaxInt64}
	for b.Loop() {
		for range 20 {
			for name := range best {
				took, err := net.Node("source").TimeBurst(name, frameTo(b, net.Node(name), "core0", "8847 05dc003f 05dc113f"+lspEchoRequest), burst)
				if err != nil {
					b.Fatal(err)
				}
				best[name] = min(best[name], took)
			}
		}
	}
	b.ReportMetric(float64(best["on"]-best["off"])/burst, "added-ns/packet")
	b.ReportMetric(float64(best["on"])/float64(best["off"]), "on/off")
}
