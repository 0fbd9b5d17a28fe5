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

// A side is the sockets of one family that are not tied to a link.
type side struct {
	address  netip.Addr // the transport address; zero while the family is off
	door     door
	targeted port // shared by the targeted channels
}

func (s *side) close() {
	s.door.close()
	s.targeted.close()
}

// local is our transport address in another's family.
func (e *engine) local(remote netip.Addr) netip.Addr { return e.sides[familyOf(remote)].address }

// The door is where sessions come in when this router has the passive role.
type door struct {
	listener transport.Listener // nil while closed
	fault    string             // why it could not be opened
	waiting  map[netip.Addr]visitor
}

// A visitor is a connection from an address that no hello has named yet.
type visitor struct {
	transport.Arrival
	patience *loop.Timer
}

func (e *engine) openDoor(s *side) {
	if s.door.listener != nil {
		return
	}
	listener, err := e.network.Listen(s.address)
	if err != nil {
		s.door.fault = fmt.Sprintf("cannot listen on TCP port %d: %v", wire.Port, err)
		return
	}
	s.door.listener, s.door.fault, s.door.waiting = listener, "", map[netip.Addr]visitor{}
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
				e.handOver(arrival, func() bool { return s.door.listener == listener && e.admit(&s.door, arrival) })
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

func (e *engine) admit(d *door, arrival transport.Arrival) (taken bool) {
	if n := e.neighborAt(arrival.From); n != nil && n.heard() {
		return n.accept(arrival)
	}
	d.dismiss(arrival.From)
	if len(d.waiting) >= maxWaiting {
		return false
	}
	patience := e.loop.NewTimer(func() {
		delete(d.waiting, arrival.From)
		e.log.Warn("connection refused", "from", arrival.From, "reason", "no hello names this transport address")
		packer := wire.Packer{Sender: e.id}
		packer.Add(wire.Notification{Status: wire.RejectedNoHello, Fatal: true}) // §2.5.3
		outlet := e.newOutlet(arrival)
		outlet.write(packer.Take())
		outlet.close()
	})
	patience.Reset(helloWait)
	d.waiting[arrival.From] = visitor{arrival, patience}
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
	d.listener, d.fault = nil, ""
}
