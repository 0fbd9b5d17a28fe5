package ldp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

const (
	// helloWait is how long a connection waits for the hello that it overtook.
	helloWait  = 5 * time.Second
	maxWaiting = 64
)

// The door is where sessions come in when this router has the passive role.
type door struct {
	listener transport.Listener // nil while closed
	fault    string             // why it could not be opened
	retry    *loop.Timer
	waiting  map[netip.Addr]visitor
}

// A visitor is a connection from an address that no hello has named yet.
type visitor struct {
	transport.Arrival
	patience *loop.Timer
}

func (e *engine) openDoor() {
	if e.door.listener != nil {
		return
	}
	listener, err := e.network.Listen(e.address)
	if err != nil {
		e.door.fault = fmt.Sprintf("cannot listen on TCP port %d: %v", wire.Port, err)
		return
	}
	e.door.listener, e.door.fault, e.door.waiting = listener, "", map[netip.Addr]visitor{}
	for _, n := range e.neighbors {
		n.demandKey(n.key)
	}
	e.workers.Go(func() {
		for {
			arrival, err := listener.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				e.log.Warn("cannot accept a connection", "reason", err)
				time.Sleep(time.Second) // Most likely no file descriptor is free.
			default:
				e.handOver(arrival, func() bool { return e.door.listener == listener && e.admit(arrival) })
			}
		}
	})
}

// handOver offers a stream to the loop, and closes it unless the loop takes it.
func (e *engine) handOver(stream transport.Stream, take func() bool) {
	if taken, _ := loop.Ask(context.Background(), e.loop, take); !taken {
		_ = stream.Close() // Nothing was written to it.
	}
}

func (e *engine) admit(arrival transport.Arrival) (taken bool) {
	if n := e.neighborAt(arrival.From); n != nil && n.heard() {
		return n.accept(arrival)
	}
	e.door.dismiss(arrival.From)
	if len(e.door.waiting) >= maxWaiting {
		return false
	}
	patience := e.loop.NewTimer(func() {
		delete(e.door.waiting, arrival.From)
		e.log.Warn("connection refused", "from", arrival.From, "reason", "no hello names this transport address")
		packer := wire.Packer{Sender: e.id}
		packer.Add(wire.Notification{Status: wire.RejectedNoHello, Fatal: true}) // §2.5.3
		outlet := e.newOutlet(arrival)
		outlet.write(packer.Take())
		outlet.close()
	})
	patience.Reset(helloWait)
	e.door.waiting[arrival.From] = visitor{arrival, patience}
	return true
}

// call takes the connection that is waiting from an address, if one is.
func (d *door) call(address netip.Addr) (transport.Arrival, bool) {
	v, ok := d.waiting[address]
	if ok {
		v.patience.Stop()
		delete(d.waiting, address)
	}
	return v.Arrival, ok
}

func (d *door) dismiss(address netip.Addr) {
	if arrival, ok := d.call(address); ok {
		_ = arrival.Close() // Nothing was written to it.
	}
}

func (d *door) close() {
	for address := range d.waiting {
		d.dismiss(address)
	}
	if d.listener != nil {
		_ = d.listener.Close() // It holds no data.
	}
	d.retry.Stop()
	d.listener, d.fault = nil, ""
}
