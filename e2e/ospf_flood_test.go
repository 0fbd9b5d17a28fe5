package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/lab/bgppeer"
)

func peakMemoryMB(t *testing.T, n *lab.Node) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID()))
	found := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if found == nil {
		t.Fatalf("no peak memory in %q (%v)", status, err)
	}
	kB, _ := strconv.Atoi(string(found[1]))
	return kB >> 10
}

// floodOSPF sends some packets so many times, at most 50 times a second.
func floodOSPF(ctx context.Context, to string, burst [][]byte, times int) error {
	conn, err := new(net.Dialer).DialContext(ctx, "ip4:89", to)
	if err != nil {
		return err
	}
	defer conn.Close()
	ticker := time.NewTicker(20 * time.Millisecond)
	defer ticker.Stop()
	for range times {
		for _, packet := range burst {
			_, err := conn.Write(packet)
			// A raw socket does not block when its buffer is full of packets that the kernel has yet to deliver.
			for errors.Is(err, syscall.ENOBUFS) && ctx.Err() == nil {
				<-ticker.C
				_, err = conn.Write(packet)
			}
			if err != nil {
				return err
			}
		}
		<-ticker.C
	}
	return nil
}

// One customer sends too many LSAs, and then junk and well-formed hellos for longer
// than the dead interval. The core and the other customer notice nothing.
//
//	loud ──┬── pe ── p
//	quiet ─┘
func TestOneCustomerCannotFloodOSPF(t *testing.T) {
	t.Parallel()
	plain := func(id, address string, statics int) string {
		var routes []string
		for i := range statics {
			routes = append(routes, fmt.Sprintf("100.64.%d.%d/32: {discard: true}", i/256, i%256))
		}
		return fmt.Sprintf(`
router-id: %s
interfaces: {lo: {addresses: [%[1]s/32]}, eth0: {addresses: [%s]}}
static-routes: {%s}
ospf: {own: {redistribute: {static: {}}, areas: {0: {interfaces: {lo: {}, eth0: %s}}}}}`, id, address, commas(routes), pointToPoint)
	}
	lab.Run(t, lab.Topology{
		MPLS: true,
		Nodes: lab.Nodes{
			"pe": lab.Selvedge(`
router-id: 10.0.0.1
interfaces: {core0: {addresses: [10.1.1.1/30]}}
ospf: {core: {areas: {0: {interfaces: {core0: ` + pointToPoint + `}}}}}
vrfs:
  loud:
    interfaces: {ce0: {addresses: [192.168.1.1/24]}}
    ospf:
      site:
        lsa-limit: {max: 200, retry: 5s}
        areas: {0: {interfaces: {ce0: {network: point-to-point, hello-interval: 1s, dead-interval: 20s, receive-rate: 500}}}}
  quiet:
    interfaces: {ce1: {addresses: [192.168.1.1/24]}}
    ospf: {site: {areas: {0: {interfaces: {ce1: ` + pointToPoint + `}}}}}`),
			"p":     lab.Selvedge(plain("10.0.0.9", "10.1.1.2/30", 0)),
			"loud":  lab.Selvedge(plain("172.16.1.1", "192.168.1.2/24", 0)),
			"quiet": lab.Selvedge(plain("172.16.1.1", "192.168.1.2/24", 0)),
		},
		Links: []lab.Link{lab.Wire("pe:core0", "p:eth0"), lab.Wire("pe:ce0", "loud:eth0"), lab.Wire("pe:ce1", "quiet:eth0")},
	}, func(net *lab.Network) {
		pe, loud := net.Node("pe"), net.Node("loud")
		served := func(vrf string) lab.Condition {
			return pe.HasRow("ospf routes", lab.Row{"vrf": vrf, "prefix": "172.16.1.1/32"})
		}
		lab.Wait(t, served("loud"), served("quiet"), ospfFull(pe, "10.0.0.9"))

		loud.Reload(t, plain("172.16.1.1", "192.168.1.2/24", 600))
		lab.Wait(t, pe.HasRow("ospf instances", lab.Row{"vrf": "loud", "state": "down", "received-lsas": "0", "reason": "~more than 200 LSAs"}))
		loud.Reload(t, plain("172.16.1.1", "192.168.1.2/24", 170))
		lab.Wait(t, served("loud"), pe.HasRow("ospf instances", lab.Row{"vrf": "loud", "reason": "it has 171 of at most 200 LSAs"}))

		before := peakMemoryMB(t, pe)
		// It is in the CE's name and lists nobody, so each one is answered.
		hello := bgppeer.Hex("0201002c ac100101 00000000 4faa0000 0000000000000000 ffffff00 00010201 00000014 00000000 00000000")
		burst := append(slices.Repeat([][]byte{bytes.Repeat([]byte{2}, 1400)}, 99), hello)
		const bursts = 1200 // 170 MB in 24 s
		ctx, cancel := context.WithTimeout(t.Context(), lab.Patience())
		defer cancel()
		if err := loud.Do(func() error { return floodOSPF(ctx, "192.168.1.1", burst, bursts) }); err != nil {
			t.Fatal(err)
		}
		lab.Wait(t, served("loud"), pe.LacksRow("ospf interfaces", lab.Row{"interface": "ce0", "overruns": "0"}))
		row, grown := onlyRow(t, pe, "ospf interfaces", lab.Row{"interface": "ce0"}), peakMemoryMB(t, pe)-before
		t.Logf("of %d packets, %s overran and %s were malformed; peak memory grew by %d MB", bursts*len(burst), row["overruns"], row["malformed"], grown)
		if grown > 40 {
			t.Errorf("peak memory grew by %d MB", grown)
		}
		undropped := func(n *lab.Node, port string) lab.Condition {
			return n.HasRow("ospf interfaces", lab.Row{"interface": port, "full-neighbors": "1", "adjacency-drops": "0", "overruns": "0"})
		}
		lab.Check(t,
			pe.HasRow("ospf interfaces", lab.Row{"interface": "ce0", "rejected": "0"}), pe.Log().Has("its hello does not list this router"),
			undropped(pe, "core0"), undropped(pe, "ce1"), undropped(net.Node("p"), "eth0"), undropped(net.Node("quiet"), "eth0"), served("quiet"),
		)
	})
}
