package transport

import (
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
)

// loopback is an address that no other run of this test has.
func loopback(host byte) netip.Addr {
	return netip.AddrFrom4([4]byte{127, byte(1 + os.Getpid()>>8%250), byte(os.Getpid()), host})
}

func mustOpen(t *testing.T, k *Kernel, path Path) Socket {
	t.Helper()
	s, err := k.Open(path, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func exchange(t *testing.T, from, to Socket) {
	t.Helper()
	if err := from.Send([]byte("hello")); err != nil {
		t.Fatal(err)
	}
	buffer := make([]byte, 16)
	to.Wait()
	if size, ttl, ok := to.Receive(buffer); string(buffer[:size]) != "hello" || ttl != 255 || !ok || from.Port() < firstPort {
		t.Fatalf("received %q with TTL %d from port %d", buffer[:size], ttl, from.Port())
	}
}

func TestFloodFillsOnlyItsOwnSessionsQueue(t *testing.T) {
	k, us, friend, foe := NewKernel(), loopback(1), loopback(2), loopback(3)
	flooded, quiet := mustOpen(t, k, Path{Local: us, Peer: foe}), mustOpen(t, k, Path{Local: us, Peer: friend})
	for _, source := range []netip.Addr{foe, loopback(4)} {
		conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, 0)))
		if err != nil {
			t.Fatal(err)
		}
		for range 2000 {
			if _, err := conn.WriteToUDPAddrPort([]byte("noise"), netip.AddrPortFrom(us, singleHopPort)); err != nil {
				t.Fatal(err)
			}
		}
		conn.Close()
	}
	exchange(t, mustOpen(t, k, Path{Local: friend, Peer: us}), quiet)
	if _, ttl, ok := flooded.Receive(make([]byte, 16)); !ok || ttl == 255 || flooded.Port() == quiet.Port() {
		t.Fatalf("the flooded socket gives %t, with TTL %d", ok, ttl)
	}
	if quiet.Close(); quiet.Wait() {
		t.Fatal("a closed socket has a packet")
	}
}

func TestIPv6(t *testing.T) {
	self := netip.IPv6Loopback()
	if probe, err := net.ListenPacket("udp6", "[::1]:0"); err != nil {
		t.Skip("this machine has no IPv6 loopback: ", err)
	} else {
		probe.Close()
	}
	s := mustOpen(t, NewKernel(), Path{Local: self, Peer: self, MultiHop: true})
	exchange(t, s, s)
}

func TestForeignLocalAddressIsNamed(t *testing.T) {
	_, err := NewKernel().Open(Path{Local: netip.MustParseAddr("203.0.113.77"), Peer: loopback(1), MultiHop: true}, 0)
	if err == nil || !strings.Contains(err.Error(), "203.0.113.77 is not an address of this router") {
		t.Fatal(err)
	}
}
