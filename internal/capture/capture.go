// Package capture reads captures of other vendors' routers for codec tests.
//
// The captures are not part of the project. SELVEDGE_CAPTURES names a folder
// with one sub-folder per protocol; the default is shared/captures beside the
// checkout. Tests skip, saying so, when it is absent.
package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// A Packet is the innermost IPv4 packet of a frame.
type Packet struct {
	Frame    int // counted from 1, as Wireshark does
	Src, Dst netip.Addr
	Protocol layers.IPProtocol
	Payload  []byte // what follows the IP header
}

// Files lists the captures in a protocol's folder, such as "ospfv2".
func Files(t testing.TB, folder string) []string {
	t.Helper()
	root := os.Getenv("SELVEDGE_CAPTURES")
	if root == "" {
		_, here, _, _ := runtime.Caller(0)
		root = filepath.Join(filepath.Dir(here), "../../../shared/captures")
	}
	files, err := filepath.Glob(filepath.Join(root, folder, "*.pcap*"))
	if err != nil {
		t.Fatal(err)
	}
	if len(files) == 0 {
		t.Skipf("no captures in %s; set SELVEDGE_CAPTURES", filepath.Join(root, folder))
	}
	return files
}

// Read returns the IPv4 packets of a pcap or pcapng file, from under any link
// header, VLAN tags, labels and GRE.
func Read(t testing.TB, file string) []Packet {
	t.Helper()
	frames, link := Frames(t, file)
	var packets []Packet
	for i, frame := range frames {
		if ip := innermost(frame, link); ip != nil {
			src, _ := netip.AddrFromSlice(ip.SrcIP)
			dst, _ := netip.AddrFromSlice(ip.DstIP)
			packets = append(packets, Packet{i + 1, src, dst, ip.Protocol, ip.Payload})
		}
	}
	return packets
}

// Frames returns the whole frames of a pcap or pcapng file, and their kind.
func Frames(t testing.TB, file string) ([][]byte, layers.LinkType) {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	var source interface {
		gopacket.PacketDataSource
		LinkType() layers.LinkType
	}
	if source, err = pcapgo.NewReader(bytes.NewReader(data)); err != nil {
		source, err = pcapgo.NewNgReader(bytes.NewReader(data), pcapgo.DefaultNgReaderOptions)
	}
	if err != nil {
		t.Fatalf("%s: %v", file, err)
	}
	var frames [][]byte
	for n := 1; ; n++ {
		frame, _, err := source.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return frames, source.LinkType()
		} else if err != nil {
			t.Fatalf("%s: frame %d: %v", file, n, err)
		}
		frames = append(frames, frame)
	}
}

func innermost(frame []byte, link layers.LinkType) (ip *layers.IPv4) {
	var first gopacket.Decoder = link
	if link == layers.LinkTypeC_HDLC || link == layers.LinkTypeFRelay {
		// Both have two bytes of address and then an EtherType, or on Frame
		// Relay the RFC 2427 identifier of IP.
		const frameRelayIP = 0x03cc
		if len(frame) < 4 {
			return nil
		}
		kind := layers.EthernetType(binary.BigEndian.Uint16(frame[2:]))
		if kind == frameRelayIP {
			kind = layers.EthernetTypeIPv4
		}
		first, frame = kind, frame[4:]
	}
	for _, layer := range gopacket.NewPacket(frame, first, gopacket.Default).Layers() {
		if found, ok := layer.(*layers.IPv4); ok {
			ip = found
		}
	}
	return ip
}
