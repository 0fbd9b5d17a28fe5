package dataplane

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/capture"
	"github.com/selvedge-pe/selvedge/internal/lab"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

// crosses sends a frame from ac0 into the wire with the label in, and back.
func (b *bench) crosses(in mpls.Label, onCircuit []byte, onWire ...[]byte) {
	b.t.Helper()
	b.ac0.send(onCircuit)
	b.core.expect(outbound(bottom(in+1000), slices.Concat(onWire...)))
	b.core.send(inbound(bottom(in), slices.Concat(onWire...)))
	b.ac0.expect(onCircuit)
}

func TestAPortIsTransparent(t *testing.T) {
	onBench(t, func(b *bench) {
		b.join(10, b.circuit("ac0", 0, 0), wire(100))
		var want Counters
		for _, f := range [][]byte{
			frame(), frame(dot1q(0xa005)), frame(dot1q(0)), frame(dot1ad(7), dot1q(8)), frame(dot1q(1), dot1q(2), dot1q(3)),
			ethernet(bob, alice, payload(1500)),
			ethernet(bob, alice, dot1ad(7), dot1q(8), payload(1500)),
			ethernet(MAC{1, 0x80, 0xc2, 0, 0, 0}, alice, be16(38), []byte{0x42, 0x42, 3}, make([]byte, 43)), // STP
			ethernet(MAC{1, 0x80, 0xc2, 0, 0, 2}, alice, be16(0x8809), payload(108)),                        // LACP
			ethernet(MAC{1, 0x80, 0xc2, 0, 0, 14}, alice, be16(0x88cc), payload(50)),                        // LLDP
			inbound(bottom(100), frame()),                                                                   // the customer's own MPLS
		} {
			b.crosses(100, f, f)
			want.InPackets++
			want.InBytes += uint64(len(f))
		}
		want.OutPackets, want.OutBytes, want.Drops = want.InPackets, want.InBytes, drops{}
		for _, end := range []ID{11, 12} {
			if got, err := b.Counters(end); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("end %d counted %+v, not %+v (%v)", end, got, want, err)
			}
		}

		notice := ethernet(MAC{1, 0x80, 0xc2, 0, 0, 0}, alice, be16(7), []byte{0x42, 0x42, 3, 0, 0, 0, 0x80})
		b.core.send(inbound(bottom(100), notice))
		b.ac0.expect(append(notice, make([]byte, 13)...))
	})
}

func TestTheMostExactCircuitTakesAFrame(t *testing.T) {
	onBench(t, func(b *bench) {
		provider := b.circuit("ac0", 6, 9)
		provider.Circuit.Dot1AD = true
		b.join(10, b.circuit("ac0", 0, 0), wire(100))
		b.join(20, b.circuit("ac0", 5, 0), wire(200))
		b.join(30, b.circuit("ac0", 5, 9), wire(300))
		b.join(40, provider, wire(400))
		b.crosses(100, frame(dot1q(4)), frame(dot1q(4)))
		b.crosses(100, frame(dot1q(6), dot1q(8)), frame(dot1q(6), dot1q(8)))
		b.crosses(200, frame(dot1q(5)), frame())
		b.crosses(200, frame(dot1q(5), dot1q(8)), frame(dot1q(8)))
		b.crosses(300, frame(dot1q(5), dot1q(9)), frame())
		b.crosses(300, frame(dot1q(5), dot1q(9), dot1ad(3)), frame(dot1ad(3)))
		b.crosses(400, frame(dot1ad(6), dot1q(9)), frame())
		b.ac0.send(frame(dot1ad(5), dot1ad(9)))
		b.core.expect(outbound(bottom(1300), frame()))

		must(t, b.RemoveEnd(31))
		b.crosses(200, frame(dot1q(5), dot1q(9)), frame(dot1q(9)))
	})
}

func TestEncapsulations(t *testing.T) {
	onBench(t, func(b *bench) {
		w := wire(100)
		w.Wire.ControlWord = true
		b.join(10, b.circuit("ac0", 5, 0), w)
		b.crosses(100, frame(dot1q(5)), controlWord, frame())
		for _, nulls := range [][]byte{upper(0), upper(2), slices.Concat(upper(0), upper(0))} {
			b.core.send(inbound(nulls, bottom(100), []byte{0, 0, 0x12, 0x34}, frame()))
			b.ac0.expect(frame(dot1q(5)))
		}

		w.Wire.Tagged, w.Wire.VLAN = true, 77
		b.join(10, b.circuit("ac0", 5, 0), w)
		b.crosses(100, frame(dot1q(5), dot1q(8)), controlWord, frame(dot1q(77), dot1q(8)))
		b.core.send(inbound(bottom(100), controlWord, frame(dot1q(3<<13|900))))
		b.ac0.expect(frame(dot1q(3<<13 | 5)))

		b.setPath(benchPath, b.hop("core0", "10.0.0.2", 500, mpls.ExplicitNull))
		b.ac0.send(frame(dot1q(5<<13 | 5)))
		b.core.expect(outbound(entry(500, 5, 0, 255), entry(0, 5, 0, 255), entry(1100, 5, 1, 255), controlWord, frame(dot1q(5<<13|77))))

		w = wire(100)
		w.Wire.ReceiveFlowLabel = true
		b.join(10, b.circuit("ac0", 5, 0), w)
		b.core.send(inbound(entry(100, 6, 0, 255), entry(4242, 0, 1, 1), frame()))
		b.ac0.expect(frame(dot1q(6<<13 | 5)))
	})
}

func udp(t *testing.T, port int, text string) []byte {
	buffer := gopacket.NewSerializeBuffer()
	must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
		&layers.IPv4{Version: 4, TTL: 9, Protocol: layers.IPProtocolUDP, SrcIP: []byte{192, 0, 2, 1}, DstIP: []byte{192, 0, 2, 2}},
		&layers.UDP{SrcPort: layers.UDPPort(port), DstPort: 9}, gopacket.Payload(text)))
	return append(be16(0x0800), buffer.Bytes()...)
}

func TestFlowsKeepTheirHopAndFlowLabel(t *testing.T) {
	onBench(t, func(b *bench) {
		w := wire(100)
		w.Wire.SendFlowLabel, w.Wire.ControlWord = true, true
		b.join(10, b.circuit("ac0", 0, 0), w)
		b.setPath(benchPath, b.hop("core0", "10.0.0.2", 500), b.hop("core1", "10.0.1.2", 501))
		send := func(f []byte) (*tap, mpls.Label) {
			b.ac0.send(f)
			by, got := next(b.core, b.side)
			flow := mpls.Label(binary.BigEndian.Uint32(got[22:]) >> 12)
			transport := map[*tap]mpls.Label{b.core: 500, b.side: 501}[by]
			if want := slices.Concat(upper(transport), upper(1100), entry(flow, 0, 1, 1), controlWord, f); flow < 16 || !bytes.Equal(got[14:], want) {
				t.Fatalf("%s received %x, not %x", by.name, got[14:], want)
			}
			return by, flow
		}
		for name, flow := range map[string]func(i int, text string) []byte{
			"UDP": func(i int, text string) []byte { return ethernet(bob, alice, udp(t, 1000+i, text)) },
			"UDP, QinQ": func(i int, text string) []byte {
				return ethernet(bob, alice, dot1ad(1), dot1q(2), udp(t, 1000+i, text))
			},
			"not IP": func(i int, text string) []byte { return ethernet(bob, MAC{2, 5: byte(i)}, payload(40+len(text))) },
		} {
			const flows = 64
			hops, labels := map[*tap]bool{}, map[mpls.Label]bool{}
			for i := range flows {
				hop, label := send(flow(i, "first"))
				if hopAgain, labelAgain := send(flow(i, "and another")); hopAgain != hop || labelAgain != label {
					t.Errorf("%s: flow %d moved", name, i)
				}
				hops[hop], labels[label] = true, true
			}
			if len(hops) != 2 || len(labels) < flows-4 {
				t.Errorf("%s: %d flows took %d hops and %d labels", name, flows, len(hops), len(labels))
			}
		}
	})
}

func TestStitching(t *testing.T) {
	onBench(t, func(b *bench) {
		w := wire(200)
		w.Wire.ControlWord = true
		b.join(10, wire(100), w)
		b.core.send(inbound(entry(100, 4, 1, 9), frame(dot1ad(1), dot1q(2))))
		b.core.expect(outbound(entry(1200, 4, 1, 8), controlWord, frame(dot1ad(1), dot1q(2))))
		b.core.send(inbound(bottom(200), controlWord, frame()))
		b.core.expect(outbound(entry(1100, 0, 1, 254), frame()))
	})
}

func TestControlChannelEndsHereOrIsSwitched(t *testing.T) {
	onBench(t, func(b *bench) {
		with := func(in mpls.Label, change func(*Wire)) End {
			w := wire(in)
			w.Wire.ControlWord = true
			change(&w.Wire)
			return w
		}
		b.join(10, b.circuit("ac0", 0, 0), with(100, func(*Wire) {}))
		b.join(20, b.circuit("ac1", 0, 0), with(200, func(w *Wire) { w.Tagged = true }))
		b.join(30, wire(300), with(400, func(*Wire) {}))
		b.join(40, with(500, func(*Wire) {}), with(600, func(w *Wire) { w.SendFlowLabel = true }))
		channel, request := []byte{0x10, 0, 0, 0x21}, udp(t, 3503, "is anybody there?")[2:]
		for end, packets := range map[ID][][]byte{
			12: {
				inbound(bottom(100), channel, request), inbound(entry(100, 0, 1, 1), controlWord, frame()),
				inbound(upper(100), bottom(13), channel, request),
			},
			22: {inbound(bottom(200), channel, request)},
			31: {inbound(entry(300, 0, 1, 1), request)},
			32: {inbound(bottom(400), channel, request)},
			41: {inbound(entry(500, 0, 1, 1), channel, request)},
		} {
			for _, packet := range packets {
				b.core.send(packet)
			}
			lab.Wait(t, func() error {
				if c, err := b.Counters(end); err != nil || int(c.ControlPackets) != len(packets) || len(c.Drops) > 0 || c.InPackets > 0 {
					return fmt.Errorf("end %d counted %+v (%w)", end, c, err)
				}
				return nil
			})
		}
		b.core.send(inbound(entry(600, 0, 1, 2), channel, request))
		b.core.expect(outbound(entry(1500, 0, 1, 1), channel, request))
		b.core.send(inbound(bottom(500), channel, request))
		if _, got := next(b.core); !bytes.Equal(got[22:], slices.Concat(channel, request)) {
			t.Errorf("under a flow label it left as %x", got)
		}
		b.ac0.expectNothing()
		b.ac1.expectNothing()
	})
}

func TestOnlyTheJoinedEndsPassFrames(t *testing.T) {
	onBench(t, func(b *bench) {
		standby := wire(200)
		standby.Connection, standby.MTU = 10, 1500
		b.join(10, b.circuit("ac0", 0, 0), wire(100))
		must(t, b.SetEnd(13, standby))
		b.core.send(inbound(bottom(200), frame(dot1q(1))))
		b.dropped(13, drops{"inactive": 1})
		b.crosses(100, frame(), frame())

		must(t, b.Connect(10, 11, 13))
		b.core.send(inbound(bottom(100), frame(dot1q(2))))
		b.dropped(12, drops{"inactive": 1})
		b.crosses(200, frame(), frame())

		must(t, b.Connect(10, 0, 0))
		b.ac0.send(frame())
		b.dropped(11, drops{"inactive": 1})
		b.core.expectNothing()
	})
}

func TestBadFramesAreDroppedAndCounted(t *testing.T) {
	onBench(t, func(b *bench) {
		w := wire(100)
		w.Wire.ControlWord, w.Wire.ReceiveFlowLabel, w.Wire.Tagged = true, true, true
		b.join(10, b.circuit("ac0", 0, 0), w)
		stack, counted := slices.Concat(upper(100), bottom(999)), drops{}
		for reason, frames := range map[string][][]byte{
			"truncated": {
				inbound(upper(100)), inbound(stack), inbound(stack, controlWord, frame()[:13]),
				inbound(stack, controlWord, frame(dot1q(1))[:17]),
			},
			"bad-stack": {
				inbound(bottom(100), controlWord, frame(dot1q(1))),
				inbound(upper(100), upper(999), bottom(999), controlWord, frame(dot1q(1))),
				inbound(upper(100), bottom(7), controlWord, frame(dot1q(1))),
				inbound(stack, []byte{0x45, 0, 0, 0}, frame(dot1q(1))),
				inbound(stack, controlWord, frame()),
			},
			"oversized": {inbound(stack, controlWord, ethernet(bob, alice, dot1q(1), payload(1501)))},
		} {
			for _, f := range frames {
				b.core.send(f)
				counted[reason]++
				b.dropped(12, counted)
			}
		}
		b.ac0.send(ethernet(bob, alice, payload(1501)))
		b.ac0.send(ethernet(MAC{1, 0x80, 0xc2, 0, 0, 1}, alice, be16(0x8808), payload(44)))
		b.dropped(11, drops{"oversized": 1, "link-local": 1})

		narrow, small := b.hop("core0", "10.0.0.2"), b.circuit("ac1", 0, 0)
		narrow.MTU, small.Circuit.LinkMTU = 1000, 982
		b.setPath(benchPath, narrow)
		b.join(20, small, wire(200))
		tooBig, fits := ethernet(bob, alice, payload(983)), ethernet(bob, alice, payload(982))
		b.ac1.send(tooBig)
		b.ac1.send(fits)
		b.core.expect(outbound(bottom(1200), fits))
		b.core.send(inbound(bottom(200), tooBig))
		b.core.send(inbound(upper(200), bottom(999), fits))
		b.core.send(inbound(bottom(200), fits))
		b.ac1.expect(fits)
		must(t, b.SetPath(benchPath, nil))
		b.ac1.send(fits)
		b.dropped(21, drops{"oversized": 1})
		b.dropped(22, drops{"oversized": 1, "bad-stack": 1, "no-path": 1})
		b.ac0.expectNothing()
		b.core.expectNothing()
	})
}

func TestLabelsAreTakenOnlyFromTheCoreAndForUs(t *testing.T) {
	onBench(t, func(b *bench) {
		b.join(10, b.circuit("ac0", 0, 0), wire(100))
		labelled := slices.Concat(be16(0x8847), bottom(100), frame(dot1q(666)))
		b.ac1.send(ethernet(MAC(b.link("ac1").HardwareAddr), alice, labelled))
		b.core.send(ethernet(charlie, gatewayMAC, labelled))
		b.core.send(ethernet(everyone, gatewayMAC, labelled))
		b.core.send(ethernet(ourMAC, gatewayMAC, dot1q(3), labelled))
		b.crosses(100, frame(), frame())

		linux := listen(t, b.link("core0").Index, 0x8847)
		must(t, b.SetKernelLabel(300, true))
		for _, label := range []mpls.Label{0, 300, 301} {
			b.core.send(inbound(bottom(label), frame()))
			linux.expect(inbound(bottom(label), frame()))
		}
		b.dropped(0, drops{"unknown-label": 1})
		must(t, b.SetKernelLabel(300, false))
		must(t, b.RemoveEnd(12))
		for _, f := range [][]byte{inbound(bottom(300), frame()), inbound(bottom(100), frame()), inbound(upper(0), []byte{1})} {
			b.core.send(f)
		}
		b.dropped(0, drops{"unknown-label": 3, "truncated": 1})
		b.ac0.expectNothing()
	})
}

// The captures have the wire's label 16 under one transport label, and a control word.
func TestOtherVendorsFramesComeOut(t *testing.T) {
	files := capture.Files(t, "eompls")
	onBench(t, func(b *bench) {
		w := wire(16)
		w.Wire.ControlWord = true
		b.join(10, b.circuit("ac0", 0, 0), w)
		for _, file := range files {
			fed := 0
			frames, _ := capture.Frames(t, file)
			for _, f := range frames {
				if !bytes.Equal(f[12:14], be16(0x8847)) || f[16]&1 == 1 {
					continue
				}
				b.core.send(inbound(f[18:])) // as the penultimate hop leaves it
				b.ac0.expect(f[26:])
				b.ac0.send(f[26:])
				b.core.expect(outbound(bottom(1016), controlWord, f[26:]))
				fed++
			}
			if t.Logf("%s: %d frames", file, fed); fed == 0 {
				t.Errorf("%s has no pseudowire frames", file)
			}
		}
	})
}
