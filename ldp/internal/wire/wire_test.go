package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/selvedge-pe/selvedge/internal/mpls"
)

var (
	ip     = netip.MustParseAddr
	sender = ID{LSR: ip("10.0.0.1")}
)

func prefixes(texts ...string) (fecs []FEC) {
	for _, text := range texts {
		fecs = append(fecs, Prefix{netip.MustParsePrefix(text)})
	}
	return fecs
}

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// framed puts a type and a length before a value, all in hexadecimal.
func framed(kind string, value ...string) string {
	joined := strings.Join(value, "")
	return fmt.Sprintf("%s%04x%s", kind, len(unhex(joined)), joined)
}

func message(kind string, tlvs ...string) string {
	return framed(kind, "00000001", strings.Join(tlvs, ""))
}

func pduOf(messages ...string) []byte {
	return unhex(framed("0001", "0a000001 0000", strings.Join(messages, "")))
}

func encode(m Message) []byte {
	packer := Packer{Sender: sender}
	packer.Add(m)
	return packer.Take()
}

func wantDecoded(t *testing.T, raw []byte, m Message) {
	t.Helper()
	got, fault := Decode(raw, DefaultMaxPDU)
	if want := (PDU{sender, []Envelope{{Type: m.Type(), ID: 1, Body: m}}}); fault != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%x: got %+v, %v; want %+v", raw, got, fault, want)
	}
}

func wantRoundTrip(t *testing.T, m Message) {
	t.Helper()
	wantDecoded(t, encode(m), m)
}

var (
	hostFEC = framed("0100", "02 0001 20 0a000002")
	label16 = framed("0200", "00000010")

	endOfLIB      = framed("0300", "0000002f 00000000 0000")
	sessionParams = framed("0500", "0001 00b4 0000 0000 0a000001 0000")
	proposal      = Initialization{Version: 1, KeepAliveTime: 180, Receiver: sender}
)

// The bytes follow the diagrams of RFC 5036 §3.4 and §3.5, and RFC 8077 §6.1.
var examples = []struct {
	body  Message
	bytes string
}{
	{KeepAlive{}, message("0201")},
	{EndOfLIB{}, message("0001", endOfLIB, framed("0100", "05 02 02 0001"))},
	{EndOfLIB{PWType: PWAny}, message("0001", endOfLIB, framed("0100", "05 80 02 7fff"))},
	{
		Initialization{Version: 1, KeepAliveTime: 180, Receiver: sender, Restart: Restart{true, 120e9, 1e6}, UnrecognizedNotification: true},
		message("0200", sessionParams, framed("8503", "0001 0000 0001d4c0 00000001"), framed("8603", "80")),
	},
	{EndOfLIB{IPv6: true}, message("0001", endOfLIB, framed("0100", "05 02 02 0002"))},
	{Hello{GTSM: true}, message("0100", framed("0400", "0000 2000"))},
	{
		Hello{Transport6: ip("2001:db8::1"), Preference: Some[uint32](6)},
		message("0100", framed("0400", "0000 0000"), framed("0403", "20010db8 00000000 00000000 00000001"), framed("8701", "60000000")),
	},
	{
		Initialization{Version: 1, KeepAliveTime: 180, Receiver: sender, TypedWildcard: true, DynamicCapability: true},
		message("0200", sessionParams, framed("8506", "80"), framed("850b", "80")),
	},
	{Capability{Announced, Withdrawn, "\x07\x77\x00\x01\x80"}, message("0202", framed("850b", "80"), framed("8603", "00"), framed("0777", "80"))},
	{
		Notification{Status: UnsupportedCapability, Returned: "\x07\x77\x00\x01\x80"},
		message("0001", framed("0300", "0000002e 00000000 0000"), framed("8304", framed("0777", "80"))),
	},
	{LabelMessage{Kind: TypeLabelRequest, FECs: []FEC{AllPrefixes{IPv6: true}}}, message("0401", framed("0100", "05 02 02 0002"))},
	{
		LabelMessage{Kind: TypeLabelRequest, FECs: []FEC{Host{ip("10.0.0.2")}}, Trace: Trace{Counted: true, Hops: 2}.Through(ip("10.0.0.7"))},
		message("0401", framed("0100", "03 0001 04 0a000002"), framed("0103", "02"), framed("0104", "0a000007")),
	},
	{Hello{HoldTime: 15}, message("0100", framed("0400", "000f 0000"))},
	{
		Hello{HoldTime: 45, Targeted: true, Request: true, Transport: ip("10.0.0.9"), ConfigSequence: Some[uint32](7)},
		message("0100", framed("0400", "002d c000"), framed("0401", "0a000009"), framed("0402", "00000007")),
	},
	{Hello{Targeted: true}, message("0100", framed("0400", "0000 8000"))},
	{
		Initialization{Version: 1, KeepAliveTime: 180, OnDemand: true, MaxPDU: 1500, Receiver: ID{ip("10.0.0.2"), 3}},
		message("0200", framed("0500", "0001 00b4 80 00 05dc 0a000002 0003")),
	},
	{
		Initialization{Version: 1, LoopDetection: true, PathVectorLimit: 32, Receiver: sender},
		message("0200", framed("0500", "0001 0000 40 20 0000 0a000001 0000")),
	},
	{Notification{Status: Shutdown, Fatal: true}, message("0001", framed("0300", "8000000a 00000000 0000"))},
	{
		Notification{Status: LabelRequestAborted, AboutID: 9, AboutType: TypeLabelAbort, RequestID: Some[uint32](8)},
		message("0001", framed("0300", "00000015 00000009 0404"), framed("0600", "00000008")),
	},
	{Addresses{List: []netip.Addr{ip("10.0.0.1"), ip("10.1.0.1")}}, message("0300", framed("0101", "0001 0a000001 0a010001"))},
	{Addresses{Withdraw: true, List: []netip.Addr{ip("2001:db8::1")}}, message("0301", framed("0101", "0002 20010db8 00000000 00000000 00000001"))},
	{
		LabelMessage{Kind: TypeLabelMapping, FECs: prefixes("0.0.0.0/0", "10.128.0.0/9", "2001:db8::/32"), Label: Some(mpls.MaxLabel), RequestID: Some[uint32](5)},
		message("0400", framed("0100", "02 0001 00", "02 0001 09 0a80", "02 0002 20 20010db8"), framed("0200", "000fffff"), framed("0600", "00000005")),
	},
	{
		LabelMessage{Kind: TypeLabelMapping, FECs: prefixes("10.0.0.2/32"), Label: Some(mpls.ExplicitNull)},
		message("0400", hostFEC, framed("0200", "00000000")),
	},
	{LabelMessage{Kind: TypeLabelRequest, FECs: prefixes("10.0.0.2/32")}, message("0401", hostFEC)},
	{LabelMessage{Kind: TypeLabelWithdraw, FECs: []FEC{Wildcard{}}}, message("0402", framed("0100", "01"))},
	{LabelMessage{Kind: TypeLabelRelease, FECs: []FEC{PWid{PWType: 4, Group: 2}}}, message("0403", framed("0100", "80 0004 00 00000002"))},
	{LabelMessage{Kind: TypeLabelAbort, FECs: prefixes("10.0.0.2/32"), RequestID: Some[uint32](5)}, message("0404", hostFEC, framed("0600", "00000005"))},
	{
		LabelMessage{
			Kind: TypeLabelMapping, Label: Some[mpls.Label](16),
			FECs: []FEC{PWid{ControlWord: true, PWType: 5, ID: Some[uint32](100), Parameters: "\x01\x04\x05\xdc"}},
		},
		message("0400", framed("0100", "80 8005 08 00000000 00000064 010405dc"), label16),
	},
}

func TestMessagesHaveTheBytesOfTheRFC(t *testing.T) {
	for _, e := range examples {
		if got, want := encode(e.body), pduOf(e.bytes); !bytes.Equal(got, want) {
			t.Errorf("%+v:\n got %x\nwant %x", e.body, got, want)
		}
		wantDecoded(t, pduOf(e.bytes), e.body)
	}
}

func TestWhatMayBeIgnoredIs(t *testing.T) {
	mapping := LabelMessage{Kind: TypeLabelMapping, FECs: prefixes("10.0.0.2/32"), Label: Some[mpls.Label](16)}
	for name, c := range map[string]struct {
		bytes string
		want  Message
	}{
		"an unknown TLV with the U bit":      {message("0400", hostFEC, framed("bf00", "ff"), label16), mapping},
		"the U bit on what is known":         {message("8400", hostFEC, framed("c200", "00000010")), mapping},
		"elements beside a typed wildcard":   {message("0402", framed("0100", "02 0001 00", "05 02 02 0001", "77")), LabelMessage{Kind: TypeLabelWithdraw, FECs: []FEC{AllPrefixes{}}}},
		"what only Initialization may have":  {message("0202", framed("8506", "80"), framed("0503", "0001 0000 00000001 00000001"), framed("8777")), Capability{}},
		"a status":                           {message("0400", hostFEC, label16, framed("0300", "00000000 00000000 0000")), mapping},
		"a second label":                     {message("0400", hostFEC, label16, framed("0200", "00000011")), mapping},
		"reserved flags":                     {message("0100", framed("0400", "000f 1fff")), Hello{HoldTime: 15}},
		"bits beyond a prefix":               {message("0401", framed("0100", "02 0001 09 0aff")), LabelMessage{Kind: TypeLabelRequest, FECs: prefixes("10.128.0.0/9")}},
		"End-of-LIB's typed wildcard":        {message("0001", framed("0300", "4000002f 00000000 0000"), framed("0100", "05 02 02 0001")), EndOfLIB{}},
		"End-of-LIB for family 3":            {message("0001", endOfLIB, framed("0100", "05 02 02 0003")), Notification{Status: StatusEndOfLIB}},
		"End-of-LIB for FEC 129":             {message("0001", endOfLIB, framed("0100", "05 81 02 7fff")), Notification{Status: StatusEndOfLIB}},
		"End-of-LIB cut short":               {message("0001", endOfLIB, framed("0100", "05 02 02 00")), Notification{Status: StatusEndOfLIB}},
		"End-of-LIB without a PW type":       {message("0001", endOfLIB, framed("0100", "05 80 00")), EndOfLIB{PWType: PWAny}},
		"fault tolerance without the L flag": {message("0200", sessionParams, framed("8503", "000c 0000 00000001 00000001")), proposal},
	} {
		t.Run(name, func(t *testing.T) { wantDecoded(t, pduOf(c.bytes), c.want) })
	}
}

var malformedMessages = map[string]struct {
	bytes string
	want  Status
}{
	"a capability twice":       {message("0200", sessionParams, framed("8603", "80"), framed("8603", "80")), MalformedTLVValue},
	"a short FT session":       {message("0200", sessionParams, framed("8503", "0001")), MalformedTLVValue},
	"unknown type":             {message("0777"), UnknownMessageType},
	"longer than its PDU":      {"0201 0005 00000001", BadMessageLength},
	"too short for an ID":      {"0201 0003 000000 00", BadMessageLength},
	"TLV longer than message":  {message("0400", hostFEC, "0200 0005 00000010"), BadTLVLength},
	"half a TLV header":        {message("0201", "0200"), BadTLVLength},
	"unknown TLV":              {message("0400", hostFEC, label16, framed("3f00")), UnknownTLV},
	"mapping without label":    {message("0400", hostFEC), MissingMessageParameters},
	"withdrawal without FEC":   {message("0402", label16), MissingMessageParameters},
	"abort without request":    {message("0404", hostFEC), MissingMessageParameters},
	"empty hello":              {message("0100"), MissingMessageParameters},
	"empty initialization":     {message("0200"), MissingMessageParameters},
	"empty notification":       {message("0001"), MissingMessageParameters},
	"empty address message":    {message("0300"), MissingMessageParameters},
	"short status":             {message("0001", framed("0300", "0000000a")), MalformedTLVValue},
	"short session parameters": {message("0200", framed("0500", "0001")), MalformedTLVValue},
	"short transport address":  {message("0100", framed("0400", "000f 0000"), framed("0401", "0a")), MalformedTLVValue},
	"empty label":              {message("0400", hostFEC, framed("0200")), MalformedTLVValue},
	"label of 21 bits":         {message("0400", hostFEC, framed("0200", "00100000")), MalformedTLVValue},
	"empty FEC":                {message("0402", framed("0100")), MalformedTLVValue},
	"prefix without length":    {message("0402", framed("0100", "02 0001")), MalformedTLVValue},
	"prefix cut short":         {message("0402", framed("0100", "02 0001 18 0a00")), MalformedTLVValue},
	"prefix of 33 bits":        {message("0402", framed("0100", "02 0001 21 0a00000000")), MalformedTLVValue},
	"wildcard with a prefix":   {message("0402", framed("0100", "01", "02 0001 00")), MalformedTLVValue},
	"PWid cut short":           {message("0402", framed("0100", "80 0005 04 00000000 00")), MalformedTLVValue},
	"PWid with half an ID":     {message("0402", framed("0100", "80 0005 02 00000000 0000")), MalformedTLVValue},
	"list without family":      {message("0300", framed("0101", "00")), MalformedTLVValue},
	"half an address":          {message("0300", framed("0101", "0001 0a00")), MalformedTLVValue},
	"mapping of a wildcard":    {message("0400", framed("0100", "01"), label16), UnknownFEC},
	"typed wildcard of hosts":  {message("0402", framed("0100", "05 03 02 0001")), UnknownFEC},
	"typed wildcard mapped":    {message("0400", framed("0100", "05 02 02 0001"), label16), UnknownFEC},
	"typed wildcard cut short": {message("0402", framed("0100", "05 02 02 00")), MalformedTLVValue},
	"host cut short":           {message("0402", framed("0100", "03 0001 04 0a00")), MalformedTLVValue},
	"half a path vector":       {message("0401", hostFEC, framed("0104", "0a00")), MalformedTLVValue},
	"prefix of family 3":       {message("0402", framed("0100", "02 0003 00")), UnsupportedAddressFamily},
	"address of family 3":      {message("0300", framed("0101", "0003")), UnsupportedAddressFamily},
}

func TestMalformedMessageGetsItsStatus(t *testing.T) {
	for name, c := range malformedMessages {
		pdu, fault := Decode(pduOf(message("0201"), c.bytes), DefaultMaxPDU)
		if fault != nil || len(pdu.Messages) != 2 || pdu.Messages[0].Body != (KeepAlive{}) {
			t.Errorf("%s: got %+v, %v; want a KeepAlive and a fault", name, pdu, fault)
		} else if got := pdu.Messages[1]; got.Fault == nil || got.Fault.Status != c.want || got.Body != nil || got.Ignorable {
			t.Errorf("%s: got %+v, want %s", name, got, c.want)
		}
	}
}

func TestUnknownMessageDoesNotHideTheNext(t *testing.T) {
	pdu, _ := Decode(pduOf(message("8777", "ff"), message("0777", "ff"), message("0201")), DefaultMaxPDU)
	if m := pdu.Messages; len(m) != 3 || !m[0].Ignorable || m[1].Ignorable || m[2].Body != (KeepAlive{}) {
		t.Errorf("got %+v", m)
	}
}

func TestMalformedHeaderGetsItsStatus(t *testing.T) {
	good := pduOf(message("0201"))
	for name, c := range map[string]struct {
		raw  []byte
		want Status
	}{
		"nothing":        {nil, BadPDULength},
		"version 2":      {slices.Concat([]byte{0, 2}, good[2:]), BadProtocolVersion},
		"no message":     {pduOf(), BadPDULength},
		"cut short":      {good[:len(good)-1], BadPDULength},
		"trailing byte":  {slices.Concat(good, []byte{0}), BadPDULength},
		"over the limit": {pduOf(message("8777", strings.Repeat("00", 243))), BadPDULength},
	} {
		if _, fault := Decode(c.raw, 256); fault == nil || fault.Status != c.want {
			t.Errorf("%s: got %v, want %s", name, fault, c.want)
		}
	}
	if _, fault := Decode(pduOf(message("8777", strings.Repeat("00", 242))), 256); fault != nil {
		t.Errorf("at the limit: %v", fault)
	}
}

func TestStreamIsCutIntoPDUs(t *testing.T) {
	one := pduOf(message("0201"))
	stream := iotest.OneByteReader(bytes.NewReader(slices.Concat(one, one, one[:9])))
	for range 2 {
		if got, err := ReadPDU(stream); err != nil || !bytes.Equal(got, one) {
			t.Fatalf("got %x, %v", got, err)
		}
	}
	if _, err := ReadPDU(stream); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("half a PDU: got %v", err)
	}
	_, err := ReadPDU(bytes.NewReader(unhex("0001 1001")))
	if fault, ok := errors.AsType[*Fault](err); !ok || fault.Status != BadPDULength {
		t.Errorf("a length of 4097: got %v", err)
	}
}

func TestPackerFillsPDUsToItsLimit(t *testing.T) {
	packer := Packer{Sender: sender, Limit: 256}
	packer.Add(Addresses{List: slices.Repeat([]netip.Addr{sender.LSR}, MaxAddresses)})
	for range 31 {
		packer.Add(KeepAlive{})
	}
	var sizes []int
	var last uint32
	for stream := bytes.NewReader(packer.Take()); stream.Len() > 0; {
		raw, err := ReadPDU(stream)
		if err != nil {
			t.Fatal(err)
		}
		pdu, _ := Decode(raw, 256)
		for _, m := range pdu.Messages {
			if last++; m.ID != last {
				t.Errorf("message %d has ID %d", last, m.ID)
			}
		}
		sizes = append(sizes, len(raw))
	}
	if want := []int{256, 10 + 30*8, 10 + 8}; !slices.Equal(sizes, want) || last != 32 || packer.Take() != nil {
		t.Errorf("%d messages in PDUs of %v, want 32 in %v, once", last, sizes, want)
	}
}

// Nothing panics, and what is accepted means the same when it is sent again.
func FuzzDecode(f *testing.F) {
	for _, e := range examples {
		f.Add(unhex(e.bytes))
	}
	for _, c := range malformedMessages {
		f.Add(unhex(c.bytes))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		_, _ = Decode(b, DefaultMaxPDU)
		pdu, _ := Decode(pduOf(hex.EncodeToString(b[:min(len(b), DefaultMaxPDU)])), DefaultMaxPDU)
		for _, m := range pdu.Messages {
			if (m.Body == nil) == (m.Fault == nil) {
				t.Fatalf("%+v needs either a body or a fault", m)
			}
			if m.Body != nil {
				wantRoundTrip(t, m.Body)
			}
		}
	})
}
