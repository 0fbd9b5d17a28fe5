package oam

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

const (
	far      = "prefix: 10.0.0.4"
	atB      = "transit 10.0.0.2 8 10.1.2.3 label 300 mtu 1500"
	atC      = "transit 10.0.0.3 8 10.1.3.4 label implicit-null mtu 1500"
	atEgress = "reached 10.0.0.4 3"
)

func TestPingAndTraceAlongAPath(t *testing.T) {
	simulate(t, func(w *world) {
		a, b, c, d := w.chain()
		start := time.Now()
		expect(w, a.PingLSP, far+", count: 2, interval: 3s", true, "2 of 2 probes reached the target, in 1.00/1.00/1.00 ms", atEgress, atEgress)
		if p := w.sent[0]; time.Since(start) != 3001*time.Millisecond || !p.Alert || p.TTL != 1 || !p.To.Addr().IsLoopback() || !slices.Equal(p.Stack, []echo.Entry{{Label: 200, TTL: 255}}) {
			t.Errorf("it took %v, and sent %+v", time.Since(start), p)
		}
		expect(w, a.TraceLSP, far, true, "the target answers at hop 3", atB, atC, atEgress)
		expect(w, a.TraceLSP, far+", max-hops: 1", false, "beyond hop 1", atB)
		expect(w, c.PingLSP, far+", count: 1", true, "", atEgress)

		subnet := netip.MustParsePrefix("10.9.0.0/16")
		d.bus.Bindings.Set(subnet, mpls.ImplicitNull)
		c.follow(subnet, 309, 3)
		b.follow(subnet, 209, 2)
		expect(w, b.PingLSP, "prefix: 10.9.0.0/16, count: 1", true, "", atEgress)
		refused(w, d.PingLSP, "prefix: 10.9.0.0/16", "this router is its egress")
	})
}

func TestPingOptionsShapeThePacket(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, d := w.chain()
		expect(w, a.PingLSP, far+", count: 1, size: 1496, pad-reply: true, reply-mode: router-alert, source: 10.1.1.1", true, "", atEgress)
		if sent, back := w.sent[0], w.routed[0]; len(sent.Marshal()) != 1500 || len(back.Payload) < 1400 || !back.Alert || back.To.Addr() != ip("10.1.1.1") {
			t.Errorf("%d bytes went, and %+v came back", len(sent.Marshal()), back)
		}
		expect(w, a.PingLSP, far+", count: 1, size: 1500", false, "it has 1504 bytes, and eth1 takes 1500", "fault")
		expect(w, a.PingLSP, far+", count: 2, reply-mode: none", true, "2 probes were sent", "sent", "sent")
		if row := d.row(3); row.Requests != 3 || row.Replies != 1 || row.Discarded != 0 {
			t.Errorf("the egress has %+v", row)
		}
	})
}

func TestTraceFindsABrokenLabel(t *testing.T) {
	simulate(t, func(w *world) {
		a, b, c, _ := w.chain()
		c.change(func() { delete(c.kernel, 300) })
		expect(w, a.PingLSP, far+", count: 1", false, "0 of 1 probes reached the target; via 10.1.1.2 dev eth1 label 200, no reply within 2s", "timeout")
		expect(w, a.TraceLSP, far, false, "breaks at hop 2, where 10.0.0.3 answers: no label entry", atB, "fault 10.0.0.3 11")

		// The label of another prefix goes the same way, so only the check of the FEC shows it.
		c.follow(host(4), 300, 3)
		c.change(func() { c.kernel[301], b.kernel[200][0].Labels = c.kernel[300], mpls.NewStack(301) })
		const swapped = "transit 10.0.0.2 8 10.1.2.3 label 301 mtu 1500"
		expect(w, a.TraceLSP, far, false, "wrong label", swapped, "fault 10.0.0.3 10 10.1.3.4 label implicit-null mtu 1500")
		expect(w, a.TraceLSP, far+", validate: false", true, "", swapped, atC, atEgress)

		b.change(func() { b.kernel[200][0].Labels, b.kernel[200][0].Gateway = mpls.NewStack(300), ip("10.1.2.9") })
		expect(w, a.TraceLSP, far, false, "(it came in at 10.1.2.3 label 300)", "transit 10.0.0.2 8 10.1.2.9 label 300 mtu 1500", "fault 10.0.0.3 5")
	})
}

func TestTraceGoesPastSilentRouters(t *testing.T) {
	simulate(t, func(w *world) {
		a, b, _, d := w.chain()
		b.configure("responder: false")
		expect(w, a.TraceLSP, far, true, "at hop 3", "timeout", atC, atEgress)
		if after, _ := echo.Parse(w.sent[1].Payload); after.Flags != 0 || after.Downstreams[0].Router != echo.AllRouters {
			t.Errorf("after silence it sends %+v", after)
		}
		d.configure("responder: false")
		expect(w, a.TraceLSP, far, false, "nothing answers after 10.0.0.3 at hop 2, up to hop 8", append([]string{"timeout", atC}, slices.Repeat([]string{"timeout"}, silentHops)...)...)
	})
}

func TestTraceFallsBackToTheDeprecatedMapping(t *testing.T) {
	simulate(t, func(w *world) {
		a, b, _, _ := w.chain()
		b.configure("responder: false")
		go func() { // An old router refuses the first request. The second is the real responder's.
			time.Sleep(time.Millisecond)
			b.configure("{}")
			asked, _ := echo.Parse(w.sent[0].Payload)
			reply := echo.Message{Header: asked.Header, Errored: []echo.TLV{{Type: 20}}}
			reply.Type, reply.Code = echo.Reply, echo.NotUnderstood
			_ = b.Route(ip("10.0.0.1"), echo.Packet{From: netip.MustParseAddrPort("10.0.0.2:3503"), To: w.sent[0].From, Payload: reply.Marshal()}.Marshal())
		}()
		expect(w, a.TraceLSP, far, true, "", atB, atC, atEgress)
		if second, _ := echo.Parse(w.sent[1].Payload); !second.Downstreams[0].Deprecated {
			t.Errorf("the second request is %+v", second)
		}
	})
}

func TestEveryEqualPathIsProbed(t *testing.T) {
	simulate(t, func(w *world) {
		a, b, c, _ := w.chain()
		w.join(4, a, b)
		w.join(5, b, c)
		a.follow(host(4), 100, 1, 4)
		b.follow(host(4), 200, 2, 5)
		settle()
		const fork = atB + ", 10.1.5.3 label 300 mtu 1500"
		expect(w, a.TraceLSP, far, true, "dev eth4 label 200, the target answers", fork, atC, atEgress, fork, atC, atEgress)
		vias := func(yaml string, want ...string) {
			t.Helper()
			var got []string
			for _, p := range expect(w, a.PingLSP, far+", count: 1"+yaml, true, "", slices.Repeat([]string{atEgress}, len(want))...).Probes {
				got = append(got, p.Via)
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s: got %q, want %q", yaml, got, want)
			}
		}
		const one, other = "via 10.1.1.2 dev eth1 label 200", "via 10.1.4.2 dev eth4 label 200"
		vias("", one, other)
		vias(", via: 10.1.4.2", other)

		tunnel, _ := a.bus.Tunnels.Signalled.Get(ip("10.0.0.4"))
		tunnel.NextHops = slices.Clone(tunnel.NextHops)
		tunnel.NextHops[1].Backup = true
		a.bus.Tunnels.Set(tunnel)
		vias("", one)
		vias(", via: eth4", other+" (backup)")
		a.bus.Links.Set("eth1", nsm.Interface{Reason: "no carrier"})
		vias("", other+" (backup)")
		refused(w, a.PingLSP, far+", via: eth1", "eth1 is down: no carrier")
	})
}

func TestRequestsThatCannotBeMetSayWhy(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, _ := w.chain()
		for yaml, reason := range map[string]string{
			"prefix: 10.0.0.9":         "the core has no route to exactly 10.0.0.9/32",
			"prefix: 10.0.0.0/8":       "LDP has no label for exactly that prefix",
			"prefix: 10.0.0.4/8":       "prefix: \"10.0.0.4/8\" is not an IPv4 address",
			"prefix: 'fd00::1'":        "is not an IPv4 address",
			far + ", via: eth9":        "the path goes via 10.1.1.2 dev eth1 label 200",
			far + ", size: 130":        "size: padding comes in fours; use 128 or 132",
			far + ", pad-reply: true":  "pad-reply: there is no padding",
			far + ", source: 10.0.0.2": "source: 10.0.0.2 is not on a link that is up in the global table",
			far + ", count: 151":       "count: without replies this would take 5m2s",
		} {
			refused(w, a.PingLSP, yaml, reason)
		}
		refused(w, a.TraceLSP, far+", timeout: 11s", "max-hops: without replies this would take 5m30s")
	})
}

func TestTestEndsWithItsContext(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, d := w.chain()
		d.configure("responder: false")
		request, p := config.Decode[LSPPing]("", []byte("{"+far+", timeout: 60s}"))
		test, err := a.PingLSP(request, p)
		if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(w.Context(), time.Second)
		defer cancel()
		start := time.Now()
		if report, err := test.Run(ctx, func(Probe) {}); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second || len(w.sent) != 1 {
			t.Errorf("got %+v, %v after %v", report, err, time.Since(start))
		}
	})
}
