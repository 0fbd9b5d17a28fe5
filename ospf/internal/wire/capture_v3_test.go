package wire

import (
	"bytes"
	"net/netip"
	"path/filepath"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/selvedge-pe/selvedge/internal/capture"
)

// ospfv3In returns the OSPF packet of an Ethernet or Frame Relay frame, from under AH too.
func ospfv3In(frame []byte, link layers.LinkType) (src, dst netip.Addr, payload []byte) {
	header := map[layers.LinkType]int{layers.LinkTypeEthernet: 14, layers.LinkTypeFRelay: 4}[link]
	ip := frame[header:]
	next, payload := ip[6], ip[40:][:be.Uint16(ip[4:])]
	if next == byte(layers.IPProtocolAH) {
		payload = payload[4*(int(payload[1])+2):]
	}
	return netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:])), payload
}

func TestOtherRoutersV3PacketsDecodeAndEncodeAlike(t *testing.T) {
	packets, trailers, lsas := 0, 0, map[LSType]int{}
	for _, file := range capture.Files(t, "ospfv3") {
		frames, link := capture.Frames(t, file)
		for n, frame := range frames {
			src, dst, b := ospfv3In(frame, link)
			p, err := Decode3(b, src, dst)
			if err != nil {
				t.Fatalf("%s, frame %d: %v", filepath.Base(file), n+1, err)
			}
			packets++
			again := p.Encode3(src, dst, sampleKey)
			// The digest is left out for want of the key, and the checksum that it makes idle.
			if p.Trailer != nil {
				trailers++
				b, again = p.Trailer.signed, again[:len(p.Trailer.signed)]
				be.PutUint16(b[checksumOffset:], 0)
			}
			if !bytes.Equal(again, b) {
				t.Errorf("%s, frame %d:\n got %x\nwant %x", filepath.Base(file), n+1, again, b)
			}
			update, _ := p.Body.(Update)
			for _, l := range update.LSAs {
				lsas[l.LSA.Key().Type]++
				if again := reencode(t, l.LSA); !bytes.Equal(again.Bytes, l.LSA.Bytes) {
					t.Errorf("%s, frame %d: %s\n got %x\nwant %x", filepath.Base(file), n+1, l.LSA.Key(), again.Bytes, l.LSA.Bytes)
				}
			}
		}
	}
	if t.Logf("%d packets, %d with a trailer; LSAs: %v", packets, trailers, lsas); len(lsas) == 0 {
		t.Error("no LSA")
	}
}
