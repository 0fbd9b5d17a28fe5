package wire

import (
	"bytes"
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/capture"
)

const protocolOSPF = 89

func TestOtherRoutersPacketsDecodeAndEncodeAlike(t *testing.T) {
	packets, lsas := 0, map[LSType]int{}
	for _, file := range capture.Files(t, "ospfv2") {
		t.Run(filepath.Base(file), func(t *testing.T) {
			before := packets
			for _, ip := range capture.Read(t, file) {
				if ip.Protocol != protocolOSPF {
					continue
				}
				packets++
				p := decodeCaptured(t, file, ip)
				update, _ := p.Body.(Update)
				for _, l := range update.LSAs {
					lsas[l.LSA.Key().Type]++
					if again := reencode(t, l.LSA); !bytes.Equal(again.Bytes, l.LSA.Bytes) {
						t.Errorf("frame %d: %s\n got %x\nwant %x", ip.Frame, l.LSA.Key(), again.Bytes, l.LSA.Bytes)
					}
				}
			}
			if packets == before {
				t.Error("no OSPF packet")
			}
		})
	}
	t.Logf("%d packets; LSAs: %v", packets, lsas)
}

func decodeCaptured(t *testing.T, file string, ip capture.Packet) Packet {
	b := ip.Payload
	p, err := Decode(b)
	// These were captured with wrong packet checksums around sound LSAs.
	if strings.HasPrefix(filepath.Base(file), "td-ospf-sr") {
		if !errors.Is(err, ErrChecksum) {
			t.Errorf("frame %d: got %v, want a bad checksum", ip.Frame, err)
		}
		be.PutUint16(b[checksumOffset:], 0)
		be.PutUint16(b[checksumOffset:], packetChecksum(b[:be.Uint16(b[2:])]))
		p, err = Decode(b)
	}
	if err != nil {
		t.Fatalf("frame %d: %v", ip.Frame, err)
	}
	// The digest is left out, for want of the key.
	length := be.Uint16(b[2:])
	if again := p.Encode(MD5Key{}); !bytes.Equal(again[:length], b[:length]) {
		t.Errorf("frame %d:\n got %x\nwant %x", ip.Frame, again, b[:length])
	}
	return p
}

// reencode builds an LSA anew from its parsed parts, length and checksum included.
func reencode(t *testing.T, l LSA) LSA {
	t.Helper()
	h := l.Header()
	// One captured grace-LSA has the reserved sequence number, which Check refuses.
	if err := l.Check(); err != nil && h.Sequence >= InitialSequence {
		t.Error(err)
	}
	body, err := l.Body()
	if err != nil {
		t.Fatal(err)
	}
	h.Checksum, h.Length = 0, 0
	return l.Protocol.NewLSA(h, body)
}
