package transport

import (
	"context"
	"io"
	"net"
	"net/netip"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
)

// The daemon may open its sockets before the machine has any address at all.
func TestTargetedHellosComeFromAnAddressThatAppearedLater(t *testing.T) {
	runtime.LockOSThread() // for good: the thread and its namespace end with the test
	if err := syscall.Unshare(syscall.CLONE_NEWNET); err != nil {
		t.Skipf("only root can make a network namespace: %v", err)
	}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	addresses := []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")}
	var sockets []Hellos
	for _, address := range addresses {
		socket, err := Kernel{}.TargetedHellos(address)
		must(err)
		defer socket.Close()
		sockets = append(sockets, socket)
	}
	lo, err := netlink.LinkByName("lo")
	must(err)
	must(netlink.LinkSetUp(lo))
	for _, address := range addresses {
		must(netlink.AddrAdd(lo, &netlink.Addr{IPNet: netlink.NewIPNet(address.AsSlice())}))
	}
	must(sockets[0].Send([]byte{1}, addresses[1]))
	must(sockets[1].(*udp).SetReadDeadline(time.Now().Add(time.Minute)))
	if _, from, err := sockets[1].Receive(make([]byte, 1)); from != addresses[0] {
		t.Errorf("a hello came from %s (%v), want %s", from, err, addresses[0])
	}
}

// A connection can be complete, with data, before a hello names its key.
func TestArrivalHasOnlyTheKeyThatItWasMadeWith(t *testing.T) {
	local := netip.MustParseAddr("127.0.0.1")
	socket, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0)))
	if err != nil {
		t.Fatal(err)
	}
	l := &listener{socket: socket, keys: map[netip.Addr]string{}}
	defer l.Close()
	dial := func(key string) net.Conn {
		dialer := net.Dialer{Timeout: time.Minute}
		if key != "" {
			dialer.Control = func(_, _ string, raw syscall.RawConn) error {
				return control(raw, func(fd int) error { return setKey(fd, local, key) })
			}
		}
		conn, err := dialer.DialContext(context.Background(), "tcp4", socket.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	accept := func(key string) Arrival {
		arrival, err := l.Accept()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { arrival.Close() })
		if arrival.Key != key || arrival.From != local {
			t.Errorf("a connection from %s has key %q, want %q", arrival.From, arrival.Key, key)
		}
		return arrival
	}

	dial("")
	if err := l.SetKey(local, "sesame"); err != nil {
		t.Fatal(err)
	}
	signed := dial("sesame")
	accept("")
	arrival := accept("sesame")
	if _, err := arrival.Write([]byte{1}); err != nil {
		t.Fatal(err)
	}
	if err := signed.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	if _, err := io.ReadFull(signed, make([]byte, 1)); err != nil {
		t.Errorf("the accepted connection no longer signs: %v", err)
	}

	if err := l.SetKey(local, ""); err != nil {
		t.Fatal(err)
	}
	dial("")
	accept("")
}
