package access

import (
	"io"
	"net"
	"net/netip"
	"testing"
)

// arrivals is a listener at which connections wait.
type arrivals struct {
	net.Listener
	waiting []*arrival
}

func (a *arrivals) Accept() (net.Conn, error) {
	if len(a.waiting) == 0 {
		return nil, io.EOF
	}
	next := a.waiting[0]
	a.waiting = a.waiting[1:]
	return next, nil
}

type arrival struct {
	net.Conn
	host   byte
	closed bool
}

func (a *arrival) Close() error { a.closed = true; return nil }

func (a *arrival) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, a.host}), 4000))
}

func TestOneAddressCannotTakeEveryConnection(t *testing.T) {
	port := &arrivals{}
	listener := Capped(port)
	var open []net.Conn
	admitted := func(host byte, tries int) (count int) {
		for range tries {
			next := &arrival{host: host}
			port.waiting = append(port.waiting, next)
			if conn, err := listener.Accept(); err == nil {
				open, count = append(open, conn), count+1
			} else if !next.closed {
				t.Fatal("a refused connection is left open")
			}
		}
		return count
	}
	if got := admitted(0, maxConnections); got != maxAddressConnections {
		t.Errorf("one address has %d connections", got)
	}
	for host := range byte(100) {
		admitted(host, 20)
	}
	if len(open) != maxConnections {
		t.Errorf("%d connections are open", len(open))
	}
	open[0].Close()
	open[0].Close()
	if got := admitted(0, 5); got != 1 {
		t.Errorf("closing one made room for %d", got)
	}
}
