package wire

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/capture"
)

// payloads returns a capture's LDP datagrams, and one direction of each of its
// connections as a whole.
func payloads(t *testing.T, file string) (all [][]byte) {
	type flow struct{ from, to netip.AddrPort }
	type stream struct {
		index int
		next  uint32
	}
	streams := map[flow]*stream{}
	for _, packet := range capture.Read(t, file) {
		switch segment := gopacket.NewPacket(packet.Payload, packet.Protocol, gopacket.Default).TransportLayer().(type) {
		case *layers.UDP:
			if segment.DstPort == Port {
				all = append(all, segment.Payload)
			}
		case *layers.TCP:
			if segment.SrcPort != Port && segment.DstPort != Port || len(segment.Payload) == 0 {
				continue
			}
			key := flow{netip.AddrPortFrom(packet.Src, uint16(segment.SrcPort)), netip.AddrPortFrom(packet.Dst, uint16(segment.DstPort))}
			s := streams[key]
			if s == nil {
				s = &stream{len(all), segment.Seq}
				streams[key], all = s, append(all, nil)
			}
			repeated := int(int32(s.next - segment.Seq))
			if repeated < 0 {
				t.Fatalf("frame %d follows a gap", packet.Frame)
			}
			fresh := segment.Payload[min(repeated, len(segment.Payload)):]
			all[s.index], s.next = append(all[s.index], fresh...), s.next+uint32(len(fresh))
		}
	}
	return all
}

func capturedMessages(t *testing.T, file string) (messages []Envelope) {
	for _, payload := range payloads(t, file) {
		for stream := bytes.NewReader(payload); ; {
			raw, err := ReadPDU(stream)
			if errors.Is(err, io.EOF) && stream.Len() == 0 {
				break
			} else if err != nil {
				t.Fatal(err)
			}
			pdu, fault := Decode(raw, DefaultMaxPDU)
			if fault != nil {
				t.Fatal(fault)
			}
			messages = append(messages, pdu.Messages...)
		}
	}
	return messages
}

func TestOtherVendorsMessagesDecode(t *testing.T) {
	seen, pseudowires := map[MessageType]int{}, 0
	for _, file := range slices.Concat(capture.Files(t, "ldp"), capture.Files(t, "eompls")) {
		t.Run(filepath.Base(file), func(t *testing.T) {
			messages := capturedMessages(t, file)
			for _, m := range messages {
				if m.Fault != nil {
					t.Errorf("%s %d: %v", m.Type, m.ID, m.Fault)
					continue
				}
				seen[m.Type]++
				wantRoundTrip(t, m.Body)
				if label, ok := m.Body.(LabelMessage); ok {
					if _, ok := label.FECs[0].(PWid); ok {
						pseudowires++
					}
				}
			}
			t.Logf("%d messages", len(messages))
		})
	}
	for _, kind := range []MessageType{
		TypeNotification, TypeHello, TypeInitialization, TypeKeepAlive, TypeAddress, TypeLabelMapping, TypeLabelWithdraw, TypeLabelRelease,
	} {
		if seen[kind] == 0 {
			t.Errorf("no %s was found", kind)
		}
	}
	if pseudowires == 0 {
		t.Error("no pseudowire's label was found")
	}
}
