package bgpvpn

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/edge"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/config"
)

// A CE is dialled after between one and two times these pauses.
const (
	firstPause = time.Second
	laterPause = 3 * time.Second
)

func jittered(pause time.Duration) time.Duration { return pause + rand.N(pause) }

// await has the loop run f for another goroutine. It is false if the loop has ended instead.
func (e *engine) await(f func()) bool {
	handled := make(chan struct{})
	e.loop.Send(func() { f(); close(handled) })
	select {
	case <-handled:
		return true
	case <-e.loop.Done():
		return false
	}
}

// dial runs on the retry timer for as long as a session could be up and is not.
func (c *customer) dial() {
	if c.established != nil || c.whyIdle() != "" {
		return
	}
	c.retry.Reset(jittered(laterPause))
	if l := c.listener(); l != nil && l.err != nil {
		c.vrf.listen()
	}
	// A connection that was accepted and says nothing must not keep us from making our own.
	if c.config.Passive || c.cancelDial != nil || c.dialled != nil || c.session.State == speaker.OpenConfirm {
		return
	}
	wanted, cancel := context.WithCancel(context.Background())
	c.cancelDial = cancel
	e, on, to, key := c.vrf.e, c.circuit, c.address, c.terms.password
	e.edges.Go(func() {
		ctx, done := context.WithTimeout(wanted, laterPause-time.Second/10)
		defer done()
		socket, err := e.network.Dial(ctx, on.index, on.own.Addr(), to, key)
		handled := e.await(func() {
			switch {
			case wanted.Err() != nil:
				closeIfMade(socket, err)
				return
			case err != nil:
				c.trouble(speaker.Unreachable, speaker.WhyNoConnection(err))
			default:
				c.dialled = c.greet(socket)
			}
			c.stopDialling()
			c.showState()
		})
		if !handled {
			closeIfMade(socket, err)
		}
	})
}

func closeIfMade(socket net.Conn, err error) {
	if err == nil {
		_ = socket.Close()
	}
}

func (c *customer) stopDialling() {
	if c.cancelDial != nil {
		c.cancelDial()
		c.cancelDial = nil
	}
}

// A listener serves the CEs of one family on one circuit.
type listener struct {
	socket net.Listener // nil with an error
	err    error
	keys   map[netip.Addr]config.Secret
}

type listenerKey struct {
	link int
	ipv6 bool
}

func (l *listener) close() {
	if l.socket != nil {
		_ = l.socket.Close()
	}
}

func (c *customer) listenerKey() listenerKey { return listenerKey{c.circuit.index, c.address.Is6()} }

func (c *customer) listener() *listener { return c.vrf.listeners[c.listenerKey()] }

// listen gives the circuits the listeners that their CEs need. One whose keys change is
// replaced, so that no connection which was let in under the old ones is accepted.
func (v *vrf) listen() {
	wanted := map[listenerKey]map[netip.Addr]config.Secret{}
	for _, c := range v.customers {
		if c.circuit.name == "" || c.config.Shutdown {
			continue
		}
		key := c.listenerKey()
		if wanted[key] == nil {
			wanted[key] = map[netip.Addr]config.Secret{}
		}
		if c.config.Password != "" {
			wanted[key][c.address] = c.config.Password
		}
	}
	for key, l := range v.listeners {
		if keys, kept := wanted[key]; kept && l.err == nil && maps.Equal(keys, l.keys) {
			delete(wanted, key)
		} else {
			l.close()
			delete(v.listeners, key)
		}
	}
	for key, keys := range wanted {
		if v.listeners == nil {
			v.listeners = map[listenerKey]*listener{}
		}
		l := &listener{keys: keys}
		v.listeners[key] = l
		if socket, err := v.e.network.Listen(key.link, key.ipv6, keys); err != nil {
			l.err = fmt.Errorf("cannot listen for it: %w", err)
		} else {
			l.socket = socket
			v.e.edges.Go(func() { v.serve(l) })
		}
	}
}

// serve runs beside the loop until the listener is closed.
func (v *vrf) serve(l *listener) {
	for {
		socket, err := l.socket.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(firstPause) // as for lack of descriptors
		case !v.e.await(func() { v.accept(l, socket) }):
			_ = socket.Close()
		}
	}
}

func (v *vrf) accept(l *listener, socket net.Conn) {
	c := v.customers[edge.Remote(socket)]
	if c == nil || c.listener() != l || c.whyIdle() != "" {
		_ = socket.Close()
		return
	}
	c.accepted.close(nil)
	c.accepted = c.greet(socket)
	c.showState()
}
