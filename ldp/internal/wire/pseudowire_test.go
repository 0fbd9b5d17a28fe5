package wire

import (
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/capture"
	"github.com/selvedge-pe/selvedge/internal/mpls"
)

var (
	pw100    = PWid{ControlWord: true, PWType: PWRaw, Group: 2, ID: Some[uint32](100)}
	pw100FEC = framed("0100", "80 8005 04 00000002 00000064")
)

func TestPseudowireMessagesHaveTheirBytes(t *testing.T) {
	trail := framed("896d", "0104 00000003") + framed("896d", "0304 0a000002")
	for text, m := range map[string]Message{
		message("0001", framed("0300", "00000028 00000000 0000"), framed("896a", "00000021"), pw100FEC): PWNotification{pw100, 0x21},
		message("0301", framed("0101", "0001"), pw100FEC, framed("8404")):                               MACWithdrawal{FEC: pw100},
		message("0301", framed("0101", "0001"), pw100FEC, framed("8404", "616263646566")):               MACWithdrawal{pw100, "abcdef"},
		message("0402", pw100FEC, framed("8300", "00000025 00000009 0400")): LabelMessage{
			Kind: TypeLabelWithdraw, FECs: []FEC{pw100}, Status: Notification{Status: WrongCBit, AboutID: 9, AboutType: TypeLabelMapping},
		},
		message("0400", pw100FEC, label16, framed("896a", "00000000"), trail): LabelMessage{
			Kind: TypeLabelMapping, FECs: []FEC{pw100}, Label: Some[mpls.Label](16), PWStatus: Some[uint32](0), Trail: string(unhex(trail)),
		},
	} {
		if got := encode(m); !slices.Equal(got, pduOf(text)) {
			t.Errorf("%+v: got %x, want %x", m, got, pduOf(text))
		}
		wantDecoded(t, pduOf(text), m)
	}
	wantDecoded(t, pduOf(message("0301", pw100FEC, framed("8404"))), MACWithdrawal{FEC: pw100})
}

func TestBadPseudowireMessagesAreFaults(t *testing.T) {
	status := framed("0300", "00000028 00000000 0000")
	for text, want := range map[string]Status{
		message("0001", status, pw100FEC):                            MissingMessageParameters,
		message("0001", status, framed("896a", "00000001")):          MissingMessageParameters,
		message("0001", status, framed("896a", "00000001"), hostFEC): UnknownFEC,
		message("0001", status, framed("896a", "01"), pw100FEC):      MalformedTLVValue,
		message("0301", pw100FEC):                                    MissingMessageParameters,
		message("0301", framed("8404")):                              MissingMessageParameters,
		message("0301", pw100FEC, framed("8404", "0102")):            MalformedTLVValue,
	} {
		pdu, _ := Decode(pduOf(text), DefaultMaxPDU)
		if got := pdu.Messages[0].Fault; got == nil || got.Status != want {
			t.Errorf("%s: got %v, want %s", text, got, want)
		}
	}
}

// The values are those that tshark shows.
func TestCapturedPseudowiresHaveTheirValues(t *testing.T) {
	found := 0
	for _, file := range slices.Concat(capture.Files(t, "ldp"), capture.Files(t, "eompls")) {
		for _, envelope := range capturedMessages(t, file) {
			m, ok := envelope.Body.(LabelMessage)
			if !ok {
				continue
			}
			if pw, ok := m.FECs[0].(PWid); ok {
				found++
				if pw.Bare() != (PWid{ControlWord: true, PWType: PWRaw, ID: Some[uint32](10)}) || m.Kind != TypeLabelMapping ||
					DecodeParameters(pw.Parameters) != (Parameters{MTU: 1500, Channels: 3, Checks: 2}) || m.Label.Value != 16 || m.PWStatus.Present {
					t.Errorf("%s: got %+v", file, m)
				}
			}
		}
	}
	if found != 2 {
		t.Errorf("found %d mappings, want 2", found)
	}
}
