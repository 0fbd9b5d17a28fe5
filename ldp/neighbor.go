package ldp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"syscall"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

const (
	connectTimeout = 10 * time.Second
	retryDelay     = 3 * time.Second
	// These take their places while either router is restarting. A kernel does not
	// answer a signed SYN until the new process has given it the key.
	eagerTimeout = 2 * time.Second
	eagerDelay   = 500 * time.Millisecond
	// RFC 5036 §2.5.3: the back-off after a rejected initialization.
	firstBackoff = 15 * time.Second
	maxBackoff   = 2 * time.Minute
)

// A neighbor is a router that hellos are heard from. It lasts as long as its
// adjacencies, and makes one session after another.
type neighbor struct {
	e           *engine
	id          netip.Addr
	address     netip.Addr // its transport address
	adjacencies map[*adjacency]bool
	key         string // for TCP MD5

	session    *session // nil between sessions
	cancelDial context.CancelFunc
	retry      *loop.Timer
	backoff    time.Duration
	// barred is until when it may have no session, for breaking RFC 7552 §6.1.1.
	barred time.Time
	// misled means that the next connection may be made on a G flag that we have taken back.
	misled bool

	help *help // nil unless it is restarting
	// exchanged means that it has given all its labels, in this session or before its restart.
	exchanged bool

	// trouble is why the last session, or the last attempt at one, failed.
	trouble                  string
	drops, malformed, excess uint64
}

func (e *engine) neighbor(id, address netip.Addr) *neighbor {
	n := e.neighbors[id]
	if n != nil {
		return n
	}
	n = &neighbor{e: e, id: id, address: address, adjacencies: map[*adjacency]bool{}}
	n.retry = e.loop.NewTimer(n.connect)
	e.neighbors[id] = n
	n.demandKey(string(e.config.Neighbors[id].Password))
	return n
}

// welcome gets a session going with a router whose hello has just been heard.
func (n *neighbor) welcome() {
	if arrival, ok := n.side().door.call(n.address); ok && !n.accept(arrival) {
		_ = arrival.Close() // Nothing was written to it.
	}
	n.hurry()
}

// heard is false while only its restart keeps the adjacencies. A new session needs a new hello.
func (n *neighbor) heard() bool {
	for a := range n.adjacencies {
		if !a.stale && a.carries() {
			return true
		}
	}
	return false
}

func (e *engine) neighborAt(address netip.Addr) *neighbor {
	if n := e.neighbors[address]; n != nil && n.address == address {
		return n // as is usual
	}
	for _, n := range e.neighbors {
		if n.address == address {
			return n
		}
	}
	return nil
}

func (e *engine) configureNeighbors(before *Config) {
	for _, n := range e.neighbors {
		if e.lacksPassword(n.id) {
			n.dropAdjacencies(wire.Shutdown, "it has no password, and require-password is set")
			continue
		}
		if key := string(e.config.Neighbors[n.id].Password); key != n.key {
			n.clear("its password changed")
			n.demandKey(key)
		}
		if before.GracefulRestart.Enabled != e.config.GracefulRestart.Enabled {
			n.clear("graceful restart was turned on or off")
		}
		if s, wish := n.session, n.onAllLinks(e.config.onDemandOn); s != nil && wish != n.onAllLinks(before.onDemandOn) && wish != s.onDemand {
			n.clear("its advertisement mode changed")
		}
		if n.operational() {
			n.session.configure(before)
		}
		n.hurry()
	}
}

// configure brings an operational session in line with new filters.
func (s *session) configure(before *Config) {
	now := s.e.config
	if !now.ExportPolicy.Equal(before.ExportPolicy) {
		s.tellAll()
	}
	// No route would make us ask for the labels that are of use between areas.
	if now.InterArea != nil && (!reflect.DeepEqual(now.InterArea, before.InterArea) || !now.ImportPolicy.Equal(before.ImportPolicy) || now.HostRoutesOnly != before.HostRoutesOnly) {
		s.askForAll()
	}
}

func (n *neighbor) side() *side { return &n.e.sides[familyOf(n.address)] }

// RFC 5036 §2.5.2: the higher transport address connects.
func (n *neighbor) active() bool { return n.address.Less(n.side().address) }

// demandKey may fail, and then accept refuses the unsigned connections.
func (n *neighbor) demandKey(key string) {
	n.key = key
	if listener := n.side().door.listener; listener != nil {
		if err := listener.SetKey(n.address, key); err != nil {
			n.note(err.Error())
		}
	}
}

// reconfigured ends a back-off (§3.5.2.1). The neighbor may also have restarted,
// and then a write makes its kernel reset the old connection.
func (n *neighbor) reconfigured() {
	if n.operational() {
		n.session.send(wire.KeepAlive{})
	}
	n.welcome()
}

// idle means that the next attempt to connect is ours to make, and yet to start.
func (n *neighbor) idle() bool { return n.active() && n.session == nil && n.cancelDial == nil }

func (n *neighbor) hurry() {
	n.backoff = 0
	if n.idle() {
		n.retry.Reset(0)
	}
}

func (n *neighbor) connect() {
	// The neighbor accepts only those whose hello it has heard.
	for a := range n.adjacencies {
		a.channel.greet()
	}
	if !n.heard() {
		return // It has fallen silent, or the greeting found the last link gone.
	}
	if left := time.Until(n.barred); left > 0 {
		n.retry.Reset(left)
		return
	}
	if n.misled { // The connection must not overtake the hello.
		n.misled = false
		n.retry.Reset(eagerDelay)
		return
	}
	var attempt context.Context
	attempt, n.cancelDial = context.WithCancel(context.Background())
	e, local, key, timeout := n.e, n.side().address, n.key, connectTimeout
	if n.eager() {
		timeout = eagerTimeout
	}
	e.workers.Go(func() {
		ctx, cancel := context.WithTimeout(attempt, timeout)
		defer cancel()
		stream, err := e.network.Dial(ctx, local, n.address, key)
		finish := func() bool { return attempt.Err() == nil && n.dialled(stream, err) }
		if err != nil {
			e.loop.Send(func() { finish() })
		} else {
			e.handOver(stream, finish)
		}
	})
}

func (n *neighbor) dialled(stream transport.Stream, err error) (taken bool) {
	n.stopDialling()
	if err != nil {
		n.note(fmt.Sprintf("cannot connect to %s: %s", n.address, n.explain(err)))
		n.retry.Reset(n.pause())
		return false
	}
	n.startSession(stream)
	return true
}

func (n *neighbor) explain(err error) string {
	errno, _ := errors.AsType[syscall.Errno](err)
	switch {
	case errno == syscall.ENETUNREACH:
		return "there is no route to it"
	case errno == syscall.EADDRNOTAVAIL:
		return fmt.Sprintf("no interface has the transport address %s", n.side().address)
	case errno == syscall.ECONNREFUSED:
		return "it refuses the connection"
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Sprintf("no answer; check that it has a route to %s, and that the passwords match", n.side().address)
	}
	return err.Error()
}

func (n *neighbor) stopDialling() {
	if n.cancelDial != nil {
		n.cancelDial()
		n.cancelDial = nil
	}
}

func (n *neighbor) accept(arrival transport.Arrival) (taken bool) {
	switch {
	case n.active(), time.Now().Before(n.barred):
		return false
	case n.misled:
		n.misled = false
		return false
	case n.operational() && n.key != "" && arrival.Key == n.key:
		// It has proved who it is, and its kernel has no key left to sign a reset with.
		n.session.close("it connected again", interrupted)
	case n.operational():
		// If the neighbor has restarted, its kernel now resets the old connection.
		n.session.send(wire.KeepAlive{})
		return false
	case arrival.Key != n.key:
		n.note("it connected without the password")
		return false
	}
	n.abort(wire.Shutdown, "it connected again")
	n.startSession(arrival.Stream)
	return true
}

func (n *neighbor) operational() bool { return n.session != nil && n.session.state == operational }

// sessionEnded schedules the next one.
func (n *neighbor) sessionEnded(reason string, rejected bool) {
	n.session = nil
	n.note(reason)
	switch {
	case !n.active():
	case rejected:
		n.backoff = min(max(2*n.backoff, firstBackoff), maxBackoff)
		n.retry.Reset(n.backoff)
	default:
		n.retry.Reset(n.pause())
	}
}

func (n *neighbor) eager() bool { return n.help != nil || n.e.restart != nil }

func (n *neighbor) pause() time.Duration {
	if n.eager() {
		return eagerDelay
	}
	return retryDelay
}

func (n *neighbor) note(trouble string) {
	if trouble != n.trouble {
		n.e.log.Warn("session down", "neighbor", n.id, "reason", trouble, "address", n.address)
	}
	n.trouble = trouble
	n.touchTargets()
}

// abort ends the session, or the attempt at one.
func (n *neighbor) abort(status wire.Status, reason string) {
	n.stopDialling()
	if n.session != nil {
		n.session.fail(wire.Notification{Status: status}, reason)
	}
}

// clear ends the session and whatever is kept of an earlier one.
func (n *neighbor) clear(reason string) {
	n.abort(wire.Shutdown, reason)
	n.abandon(reason)
}

func (n *neighbor) remove(status wire.Status, reason string) {
	n.abort(status, reason)
	n.abandon(reason)
	n.retry.Stop()
	n.demandKey("")
	delete(n.e.neighbors, n.id)
}

// end is for when the engine stops: it says goodbye, and decides nothing more.
func (n *neighbor) end(reason string) {
	n.stopDialling()
	n.retry.Stop()
	if n.help != nil {
		n.help.timer.Stop()
	}
	if n.session != nil {
		n.note(reason)
		n.session.send(wire.Notification{Status: wire.Shutdown, Fatal: true})
		n.session.hangUp()
	}
}
