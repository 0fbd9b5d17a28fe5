package oam

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/internal/capture"
	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

// A trial is a request from router 1 about router 4, in parts that a test can change.
type trial struct {
	echo.Message
	packet echo.Packet
	extra  []byte
}

func request(changes ...func(*trial)) echo.Packet {
	t := trial{
		Message: echo.Message{Header: echo.Header{Flags: echo.ValidateFEC, Type: echo.Request, Mode: echo.ByUDP, Handle: 9, Sequence: 8, Sent: 7}},
		packet:  echo.Packet{From: netip.MustParseAddrPort("10.0.0.1:5000"), To: netip.MustParseAddrPort("127.0.0.1:3503"), TTL: 1, Alert: true},
	}
	t.FECs = []echo.FEC{ldp(4)}
	for _, change := range changes {
		change(&t)
	}
	t.packet.Payload = append(t.Marshal(), t.extra...)
	return t.packet
}

func ldp(n int) echo.FEC { return echo.PrefixFEC{Prefix: host(n)} }

// under takes labels and TTLs in turn.
func under(stack ...int) func(*trial) {
	return func(t *trial) {
		for pair := range slices.Chunk(stack, 2) {
			t.packet.Stack = append(t.packet.Stack, echo.Entry{Label: mpls.Label(pair[0]), TTL: uint8(pair[1])})
		}
	}
}

func about(fecs ...echo.FEC) func(*trial) { return func(t *trial) { t.FECs = fecs } }

func inChannel(t *trial) { t.packet.Channel = true }

func mapped(router, link string, labels ...mpls.Label) func(*trial) {
	return func(t *trial) {
		d := echo.Downstream{MTU: 1500, Place: echo.Place{Router: ip(router)}}
		d.Interface, _ = netip.ParseAddr(link)
		for _, label := range labels {
			d.Labels = append(d.Labels, echo.Binding{Label: label})
		}
		t.Downstreams = append(t.Downstreams, d)
	}
}

// ask returns the reply that a router sends by IP, or zero values.
func (r *node) ask(link int, packet echo.Packet) (reply echo.Message, sent echo.Packet) {
	r.w.Helper()
	r.change(func() { r.w.routed = nil; r.arrive(link, packet) })
	synctest.Wait()
	if len(r.w.routed) == 0 {
		return reply, sent
	}
	reply, err := echo.Parse(r.w.routed[0].Payload)
	if err != nil || len(r.w.routed) > 1 {
		r.w.Fatalf("%d replies, %v", len(r.w.routed), err)
	}
	return reply, r.w.routed[0]
}

// codes checks each request's code and subcode, which start its name. Silence is 0/0.
func (r *node) codes(link int, cases map[string]echo.Packet) {
	r.w.Helper()
	for name, packet := range cases {
		reply, _ := r.ask(link, packet)
		if got := fmt.Sprintf("%d/%d ", reply.Code, reply.Subcode); !strings.HasPrefix(name, got) {
			r.w.Errorf("%s: got %s(%s)", name, got, r.row(link).LastDiscard)
		}
	}
}

func TestEgressVerdicts(t *testing.T) {
	simulate(t, func(w *world) {
		_, _, _, d := w.chain()
		d.bus.Bindings.Set(host(1), 401)
		d.codes(3, map[string]echo.Packet{
			"3/1 after penultimate hop popping":    request(),
			"3/1 under explicit null":              request(under(0, 250)),
			"3/1 a generic prefix":                 request(about(echo.PrefixFEC{Prefix: host(4), Generic: true})),
			"3/1 null with its Nil FEC":            request(under(0, 1), about(ldp(4), echo.NilFEC{})),
			"3/1 a hidden FEC is not checked":      request(about(echo.NilFEC{}, ldp(9))),
			"3/1 the mapping names the router ID":  request(mapped("10.0.0.4", "10.1.3.4", mpls.ImplicitNull)),
			"3/1 the mapping is unnumbered":        request(mapped("10.0.0.4", "")),
			"3/1 the mapping is for all routers":   request(mapped("224.0.0.2", "", 77)),
			"3/1 the T flag without a label":       request(func(t *trial) { t.Flags |= echo.OnlyIfExpired }),
			"3/1 an optional TLV":                  request(func(t *trial) { t.extra = []byte{0x80, 1, 0, 0} }),
			"4/1 an unknown prefix":                request(about(ldp(9))),
			"4/2 an unknown outer prefix":          request(about(ldp(9), ldp(4))),
			"10/1 popped before its egress":        request(about(ldp(1))),
			"10/1 a Nil FEC without its label":     request(about(ldp(4), echo.NilFEC{})),
			"5/0 the mapping names another router": request(mapped("10.0.0.9", "10.1.3.4")),
			"5/0 the mapping names another link":   request(mapped("10.0.0.4", "10.1.9.4")),
			"5/0 the mapping has a label":          request(mapped("10.0.0.4", "10.1.3.4", 400)),
			"1/0 no FEC":                           request(about()),
			"1/0 two mappings":                     request(mapped("224.0.0.2", ""), mapped("224.0.0.2", "")),
			"1/0 a TLV cut short":                  request(func(t *trial) { t.extra = []byte{0, 3, 0, 9, 1} }),
			"2/0 a mandatory TLV":                  request(func(t *trial) { t.extra = []byte{0, 99, 0, 0} }),
			"2/0 a FEC of segment routing":         request(about(echo.ForeignFEC{Type: 34})),
			"0/0 the T flag with TTL to spare":     request(under(0, 2), func(t *trial) { t.Flags |= echo.OnlyIfExpired }),
			"0/0 a reply":                          request(func(t *trial) { t.Type = echo.Reply }),
			"0/0 no reply is wanted":               request(func(t *trial) { t.Mode = echo.NoReply }),
			"0/0 a control channel that is absent": request(func(t *trial) { t.Mode = echo.ByControlChannel }),
			"0/0 from a multicast address":         request(func(t *trial) { t.packet.From = netip.MustParseAddrPort("224.0.0.5:9") }),
			"0/0 from loopback":                    request(func(t *trial) { t.packet.From = netip.MustParseAddrPort("127.0.0.1:9") }),
		})
		d.bus.Bindings.Set(host(4), mpls.ExplicitNull)
		d.codes(3, map[string]echo.Packet{"3/1 the null that was asked for": request(under(0, 9)), "10/1 without it": request()})
		d.bus.LabelSync.Update([]nsm.Change[string, string]{{Key: "eth3", Deleted: true}, {Key: "eth9"}})
		d.codes(3, map[string]echo.Packet{"12/1 on a link without LDP": request(under(0, 9))})
	})
}

func TestTransitVerdictsAreTheKernels(t *testing.T) {
	simulate(t, func(w *world) {
		_, b, _, _ := w.chain()
		b.bus.Bindings.Set(host(5), 205)
		b.change(func() {
			b.kernel[201] = nil
			b.kernel[202] = []rtnl.Path{{Link: 77, Gateway: ip("10.9.9.9")}}
			b.kernel[203] = []rtnl.Path{{Link: loopbackIndex, Labels: mpls.NewStack(200, 55)}}
			b.kernel[204] = []rtnl.Path{{Link: loopbackIndex}}
		})
		here := mapped("10.1.1.2", "10.1.1.2", 200)
		b.codes(1, map[string]echo.Packet{
			"8/1 without a mapping":               request(under(200, 1), about(ldp(9))),
			"8/1 with one":                        request(under(200, 1), here),
			"8/2 over explicit null":              request(under(200, 1, 0, 1), about(ldp(4), echo.NilFEC{}), mapped("10.0.0.2", "10.1.1.2", 200, 0)),
			"8/1 not checked without V":           request(under(200, 1), here, about(ldp(9)), func(t *trial) { t.Flags = 0 }),
			"8/1 nor for all routers":             request(under(200, 1), mapped("224.0.0.2", ""), about(ldp(9))),
			"6/1 the neighbor was unknown":        request(under(200, 1), mapped("127.0.0.1", "", 200)),
			"4/1 an unknown prefix":               request(under(200, 1), here, about(ldp(9))),
			"4/2 an implicit null below":          request(under(200, 1), mapped("10.0.0.2", "10.1.1.2", 200, 3), about(ldp(9), ldp(4))),
			"10/1 another prefix's label":         request(under(200, 1), here, about(ldp(5))),
			"10/1 a label for our own prefix":     request(under(200, 1), here, about(ldp(2))),
			"5/1 another label than was promised": request(under(200, 1), mapped("10.1.1.2", "10.1.1.2", 299)),
			"11/1 only the bus has the label":     request(under(205, 1), about(ldp(5))),
			"9/1 all its paths are dead":          request(under(201, 1)),
			"9/1 it leaves the provider's links":  request(under(202, 1)),
			"3/1 it is popped here":               request(under(204, 1), about(echo.NilFEC{})),
		})

		next := echo.Downstream{MTU: 1500, Place: echo.Place{Router: ip("10.1.2.3"), Interface: ip("10.1.2.3")}, Labels: []echo.Binding{{Label: 300, Protocol: echo.LDP}}}
		old, looped := next, next
		old.Deprecated, looped.Labels = true, []echo.Binding{{Label: 300}, {Label: 55}}
		for want, packet := range map[*echo.Downstream]echo.Packet{
			&next:   request(under(200, 1), here),
			&old:    request(under(200, 1), here, func(t *trial) { t.Downstreams[0].Deprecated = true }),
			&looped: request(under(203, 1), mapped("224.0.0.2", "")),
		} {
			if reply, _ := b.ask(1, packet); !reflect.DeepEqual(reply.Downstreams, []echo.Downstream{*want}) || reply.Arrival != nil {
				t.Errorf("got %+v, want %+v", reply, *want)
			}
		}
		reply, _ := b.ask(1, request(under(200, 1), here, func(t *trial) { t.Downstreams[0].WantsArrival = true }))
		if want := (&echo.Arrival{Place: echo.Place{Router: ip("10.0.0.2"), Interface: ip("10.1.1.2")}, Stack: []echo.Entry{{Label: 200, TTL: 1}}}); !reflect.DeepEqual(reply.Arrival, want) {
			t.Errorf("the I flag gives %+v", reply.Arrival)
		}
	})
}

func TestReplyHasWhatWasAskedFor(t *testing.T) {
	simulate(t, func(w *world) {
		_, _, _, d := w.chain()
		reply, sent := d.ask(3, request(func(t *trial) { t.Pad = []byte{echo.DropPad, 5} }))
		want := echo.Header{Type: echo.Reply, Mode: echo.ByUDP, Code: echo.Egress, Subcode: 1, Handle: 9, Sequence: 8, Sent: 7, Received: echo.Stamp(time.Now())}
		if reply.Header != want || reply.Pad != nil || sent.Alert || sent.TTL != 255 || sent.From.String() != "10.0.0.4:3503" || sent.To.String() != "10.0.0.1:5000" {
			t.Errorf("got %+v in %+v", reply, sent)
		}
		reply, sent = d.ask(3, request(func(t *trial) {
			t.Mode, t.ReplyTOS, t.Pad = echo.ByUDPWithAlert, new(uint8(0x20)), []byte{echo.CopyPad, 5}
		}))
		if !sent.Alert || sent.TOS != 0x20 || !bytes.Equal(reply.Pad, []byte{echo.CopyPad, 5}) {
			t.Errorf("got %+v in %+v", reply, sent)
		}
		reply, _ = d.ask(3, request(func(t *trial) { t.extra = []byte{0x80, 1, 0, 0, 0, 99, 0, 1, 7, 0, 0, 0} }))
		if !reflect.DeepEqual(reply.Errored, []echo.TLV{{Type: 99, Value: []byte{7}}}) {
			t.Errorf("the errored TLVs are %v", reply.Errored)
		}
		if row := d.row(3); row.Requests != 3 || row.Replies != 3 || row.Faults != 1 || row.LastFault != "code 2 to 10.0.0.1 about 10.0.0.4/32: not understood" {
			t.Errorf("the row is %+v", row)
		}
	})
}

// The captures were made at the ingress, and have the real egress's replies.
func TestOtherRoutersRequestsAreAnswered(t *testing.T) {
	files := capture.Files(t, "lsp-ping")
	simulate(t, func(w *world) {
		_, b, _, d := w.chain()
		target := netip.MustParsePrefix("12.1.1.1/32")
		d.bus.Bindings.Set(target, mpls.ImplicitNull)
		b.follow(target, 100688, 2)
		answered := map[echo.Code]int{}
		for _, file := range files {
			frames, _ := capture.Frames(t, file)
			for i, frame := range frames {
				packet, err := echo.ParsePacket(frame[4:], true) // after PPP's header
				if err != nil || packet.To.Port() != echo.Port {
					continue
				}
				theirs, err := echo.ParsePacket(frames[i+1][4:], false)
				want, flaw := echo.Parse(theirs.Payload)
				if err := errors.Join(err, flaw); err != nil {
					t.Fatal(err)
				}
				packet.Stack[0].TTL = 1
				transit, _ := b.ask(1, packet)
				packet.Stack = nil
				reply, sent := d.ask(3, packet)
				wantInTransit := echo.Switched
				if want.Received, want.Subcode = reply.Received, 1; strings.Contains(file, "rsvp") {
					want.Code, wantInTransit = echo.NoMapping, echo.NoLabelEntry
				}
				if answered[reply.Code]++; !reflect.DeepEqual(reply, want) || sent.To != theirs.To || sent.TOS != theirs.TOS || transit.Code != wantInTransit {
					t.Errorf("%s, frame %d: got %+v and in transit %d, want %+v", file, i+1, reply, transit.Code, want)
				}
			}
		}
		if answered[echo.Egress] != 5 || answered[echo.NoMapping] != 5 {
			t.Errorf("the codes were %v", answered)
		}
	})
}
