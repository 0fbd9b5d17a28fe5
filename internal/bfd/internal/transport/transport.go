// Package transport is what BFD needs of UDP, so that tests can run it in memory.
package transport

import "net/netip"

// A Path is where one session's packets go, and come from.
type Path struct {
	// Device is the index of a single-hop session's interface, or of a multi-hop
	// session's VRF. It is zero for a multi-hop session of the global table.
	Device int
	// Local may be absent on a single hop.
	Local, Peer netip.Addr
	MultiHop    bool
}

// A Network opens sockets.
type Network interface {
	// Open keeps to a source port if it is not zero, and free.
	Open(path Path, port uint16) (Socket, error)
}

// A Socket carries one session, and queues no other's packets.
type Socket interface {
	// Port is the source port of what it sends.
	Port() uint16
	// Send never waits.
	Send(packet []byte) error
	// Receive never waits, and reports false if nothing has come.
	Receive(buffer []byte) (size int, ttl uint8, ok bool)
	// Wait returns true when there is something to receive, and false once the
	// socket is closed. It alone may be called from a second goroutine.
	Wait() bool
	Close()
}
