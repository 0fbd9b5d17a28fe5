package oam

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// Each is a perfect request, but for the labels that it is under.
func TestCustomersPacketsAreNeverTakenForRequests(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, d := w.chain()
		d.bus.LabelRoutes.Set(500, nsm.LabelRoute{NextHops: []nsm.NextHop{{Kind: nsm.Lookup, VRF: "acme"}}})
		d.change(func() {
			d.kernel[400] = []rtnl.Path{{Link: 9, Gateway: ip("10.1.9.9")}}
			d.kernel[501] = []rtnl.Path{{Link: vrfIndex}}
		})
		signal(a, d, 7, 700, 600, nsm.WireSignal{VCCV: bothChannels})
		signal(a, d, 8, 701, 601, nsm.WireSignal{VCCV: bothChannels, ControlWord: true})
		cases := map[string]echo.Packet{
			"0/0 in a VPN":                           request(under(500, 64)),
			"0/0 in a VPN, expiring":                 request(under(500, 1)),
			"0/0 in a VPN, malformed":                request(under(500, 1), about()),
			"0/0 in a VPN under null":                request(under(0, 1, 500, 1)),
			"0/0 in another PE's VPN, expiring here": request(under(400, 1, 500, 1)),
			"0/0 in another PE's wire":               request(under(400, 1, 601, 255), inChannel),
			"0/0 in another PE's wire, with flows":   request(under(400, 1, 601, 255, 16, 1), inChannel),
			"0/0 passing through":                    request(under(400, 2)),
			"0/0 a frame that starts like IP":        request(under(600, 255)),
			"0/0 the same with a flow label":         request(under(600, 255, 16, 1)),
			"0/0 a frame that starts like a channel": request(under(600, 255), inChannel),
		}
		d.codes(3, cases)
		if row := d.row(3); row != (ResponderRow{Interface: "eth3", State: "up"}) {
			t.Errorf("some passed the filter: %+v", row)
		}

		// The verdict holds without the filter, and for a label that only the kernel has.
		_ = d.taps[3].Filter([]bpf.Instruction{pass})
		cases["0/0 a VPN's label from before a restart"] = request(under(501, 1))
		d.codes(3, cases)
		if row := d.row(3); row.Requests != 0 || row.Discarded != uint64(len(cases)) {
			t.Errorf("the row is %+v", row)
		}
	})
}

func TestFilterWantsEveryMarkOfARequest(t *testing.T) {
	filter, sound := requestFilter(nil), request().Marshal()
	if !passes(filter, sound, false, nil) || !passes(filter, request(func(t *trial) { t.packet.Alert = false }).Marshal(), false, nil) {
		t.Fatal("a request is refused")
	}
	for fact, value := range map[bpf.Extension]uint32{bpf.ExtVLANTagPresent: 1, bpf.ExtType: unix.PACKET_OTHERHOST, bpf.ExtProto: unix.ETH_P_ARP} {
		if passes(filter, sound, false, map[bpf.Extension]uint32{fact: value}) {
			t.Errorf("it passes with %d as fact %d", value, fact)
		}
	}
	for mark, at := range map[string]int{"version": 0, "fragment": 6, "protocol": 9, "address": 16, "port": 27} {
		data := slices.Clone(sound)
		if data[at] ^= 0x20; passes(filter, data, false, nil) {
			t.Errorf("it passes with another %s", mark)
		}
	}
}

func TestFilterKnowsScatteredLabels(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, count := range []int{1, maxSpans - 1, 20 * maxSpans} {
		var labels []mpls.Label
		for range count {
			labels = append(labels, 16+mpls.Label(random.IntN(3*count)))
		}
		spans := spansOf(labels)
		filter := requestFilter(map[labelSet][]span{notVPN: outside(spans), channelLabels: spans})
		if _, err := bpf.Assemble(filter); err != nil || len(filter) > 1000 {
			t.Fatalf("%d instructions, %v", len(filter), err)
		}
		for range 300 {
			label := 16 + random.IntN(3*count+2)
			listed, exact := slices.Contains(labels, mpls.Label(label)), count < maxSpans
			for wanted, packet := range map[bool]echo.Packet{listed: request(under(label, 255), inChannel), !listed: request(under(label, 1))} {
				if got := passes(filter, packet.Marshal(), true, nil); got != wanted && (exact || wanted) {
					t.Fatalf("of %d labels, %+v passes: %v", count, packet.Stack, got)
				}
			}
		}
	}
}

func TestFloodIsLimitedOnItsOwnLink(t *testing.T) {
	simulate(t, func(w *world) {
		_, b, _, _ := w.chain()
		b.configure("rate-limit: 10")
		b.change(func() {
			for range 500 {
				b.arrive(1, request())
			}
		})
		time.Sleep(90 * time.Millisecond)
		if row := b.row(1); row.Replies != 10 || row.Limited != 490 {
			t.Errorf("the row is %+v", row)
		}
		b.codes(2, map[string]echo.Packet{"3/1 on the other link": request(about(ldp(2)))})
		time.Sleep(time.Second)
		b.codes(1, map[string]echo.Packet{"3/1 afterwards": request(about(ldp(2)))})
	})
}

func TestResponderFollowsItsKeysAndLinks(t *testing.T) {
	simulate(t, func(w *world) {
		_, _, _, d := w.chain()
		check := func(answers bool, text string) {
			t.Helper()
			settle()
			reply, _ := d.ask(3, request())
			if row := d.row(3); (reply.Code == echo.Egress) != answers || !strings.Contains(row.Reason+row.LastDiscard, text) {
				t.Errorf("got code %d and %+v, want %v and %q", reply.Code, row, answers, text)
			}
		}
		d.configure("responder: false")
		check(false, "oam.responder is false")
		d.change(func() { d.deaf = errors.New("no memory") })
		d.configure("sources: [10.0.0.0/24]")
		check(false, "cannot listen: no memory")
		d.change(func() { d.deaf = nil })
		time.Sleep(retryDelay)
		check(true, "")
		d.configure("sources: [10.0.1.0/24]")
		check(false, "10.0.0.1 is not in oam.sources")
		d.Apply(host(4).Addr(), netip.Addr{}, nil)
		check(true, "")
		d.bus.Links.Set("eth3", nsm.Interface{Index: 3, Reason: "no carrier"})
		check(false, "the link is down: no carrier")
		for _, role := range []nsm.Role{nsm.Circuit, nsm.Trunk} {
			d.attach(nsm.Device{Name: "eth3"}, nsm.Interface{Index: 3})
			check(true, "")
			d.attach(nsm.Device{Name: "eth3", Role: role}, nsm.Interface{Index: 3})
			check(false, "")
			if rows, _ := d.Responder(t.Context()); len(rows) != 0 {
				t.Errorf("a customer's link has a row: %v", rows)
			}
		}
	})
}
