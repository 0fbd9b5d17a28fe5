package lab

import (
	"context"
	"fmt"
	"io"
	"net"
)

// ListenOnLoopback listens on a port of 127.0.0.1, or on any free one if that
// is 0 or cannot be had.
func ListenOnLoopback(port int) (net.Listener, error) {
	listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port))
	if err != nil && port != 0 {
		return ListenOnLoopback(0)
	}
	return listener, err
}

// URL is the address of the HTTPS server that is forwarded to from a listener.
func URL(listener net.Listener) string { return fmt.Sprintf("https://%s/", listener.Addr()) }

// Forward passes the listener's connections to a Selvedge node's HTTPS port,
// until it is closed. While the daemon is away they are closed at once.
func (n *Handle) Forward(listener net.Listener) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer near.Close()
			if far, err := n.Dial(context.Background()); err == nil {
				splice(near, far)
			}
		}()
	}
}

// Publish forwards a port of this machine's loopback to a Selvedge node's HTTPS
// port until t ends, and returns its URL.
func (n *Handle) Publish(t T) string {
	t.Helper()
	Wait(t, func() error {
		conn, err := n.Dial(context.Background())
		if err != nil {
			return err
		}
		return conn.Close()
	})
	listener, err := ListenOnLoopback(0)
	if err != nil {
		t.Fatalf("%s: %v", n.Name, err)
	}
	t.Cleanup(func() { listener.Close() })
	go n.Forward(listener)
	return URL(listener)
}

// splice copies both ways until either side ends, and then closes both. That
// suits HTTP, whose clients do not close one direction ahead of the other.
func splice(a, b io.ReadWriteCloser) {
	pass := func(to, from io.ReadWriteCloser) {
		_, _ = io.Copy(to, from) // Either side learns of a failure by the close.
		to.Close()
		from.Close()
	}
	go pass(a, b)
	pass(b, a)
}
