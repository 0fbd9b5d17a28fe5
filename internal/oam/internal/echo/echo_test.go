package echo

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/capture"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

var ip = netip.MustParseAddr

func fromHex(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

const header = "0001 0001 01020000 0000002a 00000007 0000000100000002 0000000000000000 "

var wantedHeader = Header{Flags: ValidateFEC, Type: Request, Mode: ByUDP, Handle: 42, Sequence: 7, Sent: 1<<32 | 2}

// The bytes follow the figures of RFC 8029.
var layouts = map[string]Message{
	"0001 000c 0001 0005 0a000002 20000000": {FECs: []FEC{PrefixFEC{Prefix: netip.MustParsePrefix("10.0.0.2/32")}}},
	"0001 001c 000a 000e 0a000001 0a000002 00000064 0005 0000 0010 0004 00001000": {
		FECs: []FEC{WireFEC{ip("10.0.0.1"), ip("10.0.0.2"), 100, 5}, NilFEC{RouterAlert}},
	},
	"0001 0010 0009 000a 0a000002 00000064 0004 0000": {FECs: []FEC{WireFEC{Remote: ip("10.0.0.2"), ID: 100, Type: 4}}},
	"0014 001c 05dc 0102 0a000002 0a010102 0801 000c 0002 0008 00064003 00003100": {Downstreams: []Downstream{{
		MTU: 1500, WantsArrival: true, Place: Place{Router: ip("10.0.0.2"), Interface: ip("10.1.1.2")}, Code: Switched, Subcode: 1,
		Labels: []Binding{{100, LDP}, {mpls.ImplicitNull, UnknownProtocol}},
	}}},
	"0002 0014 05dc 0200 e0000002 00000009 00000000 00064103": {Downstreams: []Downstream{{
		Deprecated: true, MTU: 1500, Place: Place{Router: AllRouters, Index: 9}, Labels: []Binding{{100, LDP}},
	}}},
	"0007 0010 01000000 0a000002 0a010102 00064b01": {Arrival: &Arrival{Place{Router: ip("10.0.0.2"), Interface: ip("10.1.1.2")}, []Entry{{100, 5, 1}}}},
	"000a 0004 b8000000 0003 0002 02ff0000":         {ReplyTOS: new(uint8(0xb8)), Pad: []byte{CopyPad, 0xff}},
	"0009 0008 0063 0001 ab000000":                  {Errored: []TLV{{99, []byte{0xab}}}},
}

func TestLayouts(t *testing.T) {
	for text, want := range layouts {
		want.Header = wantedHeader
		data := fromHex(header + text)
		if got, err := Parse(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v, %v\nwant %+v", text, got, err, want)
		}
		if got := want.Marshal(); !bytes.Equal(got, data) {
			t.Errorf("got %x, want %x", got, data)
		}
	}
}

func TestWhatIsPassedOver(t *testing.T) {
	const optional, enterprise = "8001 0001 ab000000", "0005 0004 00000009"
	const multipath = "0014 0024 05dc 0100 0a010102 0a010102 0000 0014 0001 0008 02000400 7f000001 0002 0004 00064103"
	const oldMultipath = "0002 0018 05dc 0100 0a010102 0a010102 0200 0004 7f000001 00064103"
	m, err := Parse(fromHex(header + optional + enterprise + multipath + oldMultipath + "0001 000c 8001 0000 0022 0001 ab000000 0003 0001 01"))
	if err != nil || len(m.Downstreams) != 2 || len(m.FECs) != 0 || len(m.Pad) != 1 {
		t.Fatalf("got %+v, %v", m, err)
	}
	for _, d := range m.Downstreams {
		if !reflect.DeepEqual(d.Labels, []Binding{{100, LDP}}) {
			t.Errorf("the labels are %v", d.Labels)
		}
	}
	if want := []TLV{{tlvFECStack, fromHex("0022 0001 ab000000")}}; !reflect.DeepEqual(m.Unknown, want) {
		t.Errorf("the unknown are %v, want %v", m.Unknown, want)
	}
}

func TestMalformedMessagesKeepTheirHeader(t *testing.T) {
	const fec = "0001 000c 0001 0005 0a000002 20000000 "
	for _, text := range []string{
		"0001", "0001 0010 0001", "0001 0008 0001 0004 0a000002", "0001 000c 0001 0005 0a000002 21000000", fec + fec, "0003 0000", "000a 0001 00000000",
		"0014 0010 05dc 0900 0a000002 0a010102 00000000", "0014 0010 05dc 0100 0a000002 0a010102 00000004", "0002 0012 05dc 0100 0a000002 0a010102 00000000 00000000",
	} {
		if m, err := Parse(fromHex(header + text)); err == nil || m.Header != wantedHeader {
			t.Errorf("%s: got %+v, %v", text, m, err)
		}
	}
	if _, err := Parse(fromHex(header)[:31]); !errors.Is(err, ErrNoHeader) {
		t.Errorf("a short message gives %v", err)
	}
}

func TestDamagedPacketsAreRefusedOrStable(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for text := range layouts {
		sound := Packet{
			Stack: []Entry{{100, 1, 2}, {200, 0, 1}}, Channel: true, From: netip.MustParseAddrPort("10.0.0.1:5000"), To: netip.MustParseAddrPort("127.0.0.1:3503"),
			TOS: 4, TTL: 1, Alert: true, Payload: fromHex(header + text),
		}
		if got, err := ParsePacket(append(sound.Marshal(), 0, 0), true); err != nil || !reflect.DeepEqual(got, sound) {
			t.Fatalf("got %+v, %v", got, err)
		}
		for range 2000 {
			data := sound.Marshal()
			data[12+random.IntN(len(data)-12)] ^= 1 << random.IntN(8)
			if p, err := ParsePacket(data[:len(data)-random.IntN(2)*random.IntN(len(data))], true); err == nil && !bytes.Equal(p.Payload, sound.Payload) {
				t.Fatalf("%x passes", data)
			}
			data = fromHex(header + text)
			data[headerLength+random.IntN(len(data)-headerLength)] = byte(random.IntN(36))
			if m, err := Parse(data); err == nil {
				if again, err := Parse(m.Marshal()); err != nil || !bytes.Equal(again.Marshal(), m.Marshal()) {
					t.Fatalf("%x changes when it is written and read: %v", data, err)
				}
			}
		}
	}
}

func TestStamp(t *testing.T) {
	if got := Stamp(time.Date(1900, 1, 1, 0, 0, 3, 5e8, time.UTC)); got != 3<<32|1<<31 {
		t.Errorf("got %x", got)
	}
}

func TestOtherRoutersMessagesComeOutAsTheyWentIn(t *testing.T) {
	count := 0
	for _, file := range capture.Files(t, "lsp-ping") {
		for _, p := range capture.Read(t, file) {
			if p.Protocol != layers.IPProtocolUDP {
				continue
			}
			count++
			if m, err := Parse(p.Payload[udpHeader:]); err != nil || !bytes.Equal(m.Marshal(), p.Payload[udpHeader:]) {
				t.Errorf("%s, frame %d: got %+v, %v", file, p.Frame, m, err)
			}
		}
	}
	if count == 0 {
		t.Error("the captures have no UDP")
	}
}
