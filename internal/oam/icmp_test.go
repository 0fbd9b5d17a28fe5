package oam

import (
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const site = "address: 172.16.2.1"

func icmpFrom(from string, kind icmp.Type, code int, body icmp.MessageBody) letter {
	data, _ := (&icmp.Message{Type: kind, Code: code, Body: body}).Marshal(nil)
	return letter{data: data, from: ip(from)}
}

func quote(message []byte) []byte {
	header, _ := (&ipv4.Header{Version: 4, Len: 20, TotalLen: 20 + len(message), Protocol: 1, Dst: ip("172.16.2.1").AsSlice()}).Marshal()
	return append(header, message[:8]...)
}

func echoed(message []byte) letter {
	request, _ := icmp.ParseMessage(1, message)
	return icmpFrom("172.16.2.1", ipv4.ICMPTypeEchoReply, 0, request.Body)
}

func TestTracerouteShowsQuotedLabels(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, _ := w.chain()
		var previous []byte
		a.icmp = func(message []byte, ttl uint8) []letter {
			defer func() { previous = message }()
			labels := &icmp.MPLSLabelStack{Class: 1, Type: 1, Labels: []icmp.MPLSLabel{{Label: 200, TTL: 1}, {Label: 500, S: true, TTL: 1}}}
			switch ttl {
			case 1:
				return []letter{icmpFrom("10.1.1.2", ipv4.ICMPTypeTimeExceeded, 0, &icmp.TimeExceeded{Data: quote(message), Extensions: []icmp.Extension{labels}})}
			case 2: // Late answers to the probe before are not this one's.
				return []letter{icmpFrom("10.1.1.2", ipv4.ICMPTypeTimeExceeded, 0, &icmp.TimeExceeded{Data: quote(previous)}), echoed(previous)}
			}
			return []letter{echoed(message)}
		}
		const first, last = "transit 10.1.1.2 0", "reached 172.16.2.1 0"
		report := expect(w, a.Traceroute, site+", count: 2", true, "the target answers at hop 3", first, first, "timeout", "timeout", last, last)
		if got := report.Probes[0].Labels; !slices.Equal(got, []uint32{200, 500}) {
			t.Errorf("the labels are %v", got)
		}
	})
}

func TestPingInAVRF(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, _ := w.chain()
		const inVRF = site + ", vrf: acme, count: 1"
		refused(w, a.Ping, inVRF, "VRF acme has no address to send from")
		a.attach(nsm.Device{Name: "ce0", Role: nsm.Circuit, VRF: "acme"}, nsm.Interface{Index: 9, Addresses: []netip.Prefix{netip.MustParsePrefix("192.168.1.1/24")}})
		refused(w, a.Ping, inVRF+", source: 10.0.0.1", "source: 10.0.0.1 is not on a link that is up in VRF acme")
		refused(w, a.Ping, "address: 192.0.2.1", "the global table has no route to 192.0.2.1")
		refused(w, a.Ping, "address: 224.0.0.1", "address: 224.0.0.1 is not an IPv4 unicast address")

		var size int
		a.icmp = func(message []byte, _ uint8) []letter {
			size = ipv4.HeaderLen + len(message)
			return []letter{echoed(message)}
		}
		if report := expect(w, a.Ping, inVRF+", size: 1000", true, "1 of 1", "reached 172.16.2.1 0"); report.Source != ip("192.168.1.1") || size != 1000 {
			t.Errorf("%d bytes went from %s", size, report.Source)
		}
		a.icmp = func(message []byte, _ uint8) []letter {
			tooBig := icmpFrom("192.168.2.1", ipv4.ICMPTypeDestinationUnreachable, fragmentationNeeded, &icmp.DstUnreach{Data: quote(message)})
			tooBig.data[6] = 5
			return []letter{tooBig}
		}
		expect(w, a.Ping, inVRF, false, "192.168.2.1 answers: too big: its next link takes 1280 bytes", "fault 192.168.2.1 0")
		a.icmp = func(message []byte, _ uint8) []letter {
			return []letter{icmpFrom("192.168.2.1", ipv4.ICMPTypeTimeExceeded, 0, &icmp.TimeExceeded{Data: quote(message)})}
		}
		expect(w, a.Ping, inVRF, false, "suggests a loop", "fault 192.168.2.1 0")
	})
}

func TestPingOfIPv6InAVRF(t *testing.T) {
	simulate(t, func(w *world) {
		a, _, _, _ := w.chain()
		const far, router = "2001:db8:2::1", "2001:db8:9::1"
		const inVRF = "address: " + far + ", vrf: acme, count: 1"
		circuit, link := nsm.Device{Name: "ce0", Role: nsm.Circuit, VRF: "acme"}, nsm.Interface{Index: 9, Addresses: []netip.Prefix{netip.MustParsePrefix("192.168.1.1/24")}}
		a.attach(circuit, link)
		refused(w, a.Ping, inVRF, "VRF acme has no global IPv6 address")
		link.Addresses6 = []netip.Prefix{netip.MustParsePrefix("2001:db8:1::1/64")}
		a.attach(circuit, link)
		refused(w, a.Ping, inVRF+", source: 192.168.1.1", "source: 192.168.1.1 is of another family")
		refused(w, a.Ping, inVRF+", size: 47", "size: the headers alone take 48 bytes")
		refused(w, a.Ping, "address: fe80::1", "is link-local")

		quote := func(next byte, payload ...[]byte) []byte {
			return slices.Concat([]byte{6 << 4, 0, 0, 0, 0, 0, next, 1}, make([]byte, 16), ip(far).AsSlice(), slices.Concat(payload...))
		}
		a.icmp = func(message []byte, _ uint8) []letter {
			return []letter{icmpFrom(router, ipv6.ICMPTypePacketTooBig, 0, &icmp.PacketTooBig{MTU: 1400, Data: quote(58, message)})}
		}
		expect(w, a.Ping, inVRF, false, "too big: its next link takes 1400 bytes", "fault "+router+" 0")
		a.icmp = func(message []byte, _ uint8) []letter {
			firstFragment := []byte{58, 0, 0, 1, 0, 0, 0, 7}
			return []letter{icmpFrom(router, ipv6.ICMPTypeDestinationUnreachable, 3, &icmp.DstUnreach{Data: quote(44, firstFragment, message)})}
		}
		expect(w, a.Ping, inVRF, false, "does not answer neighbor discovery", "fault "+router+" 0")
		a.icmp = func([]byte, uint8) []letter {
			return []letter{icmpFrom(router, ipv6.ICMPTypeTimeExceeded, 0, &icmp.TimeExceeded{Data: quote(44)})}
		}
		expect(w, a.Ping, inVRF, false, "no reply", "timeout")
	})
}
