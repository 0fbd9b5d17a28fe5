package bgpvpn

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/edge"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/bgpvpn/internal/wire"
)

// settled is the age from which a session cannot be one half of a collision.
const settled = 3 * time.Second

// A connection goes through the states of RFC 4271 §8.2.2 from OpenSent, and is Idle once closed.
type connection struct {
	*edge.Conn
	state speaker.State
	codec wire.Codec
	// open is the CE's, from OpenConfirm.
	open wire.Open
}

// close may be called on nil.
func (conn *connection) close(last *wire.Notification) {
	if conn != nil {
		conn.state = speaker.Idle
		conn.Close(last)
	}
}

func (c *customer) connections() []*connection {
	return slices.DeleteFunc([]*connection{c.established, c.dialled, c.accepted}, func(conn *connection) bool { return conn == nil })
}

// greet sends an OPEN on a new connection.
func (c *customer) greet(socket net.Conn) *connection {
	e, conn := c.vrf.e, &connection{state: speaker.OpenSent, codec: wire.Codec{IPv6: c.address.Is6()}}
	open := wire.Open{AS: c.terms.identity.AS, RouterID: c.terms.identity.RouterID, HoldTime: c.terms.holdTime}
	if c.terms.restartTime > 0 {
		// If only the connection broke, we have gone on forwarding as well.
		open.Restart = wire.Restart{Capable: true, Time: c.terms.restartTime, Restarted: e.recovering(), Forwarding: e.recovering() || c.loss != 0}
	}
	whileOpen := func(f func()) func() {
		return func() {
			if conn.state != speaker.Idle {
				f()
			}
		}
	}
	conn.Conn = edge.Start(&e.edges, socket, conn.codec, open, edge.Owner{
		Received: func(m wire.Message) { e.await(whileOpen(func() { c.receive(conn, m) })) },
		Ended:    func(err error) { e.await(whileOpen(func() { c.ended(conn, err) })) },
		Written:  func() { e.loop.Post(whileOpen(func() { c.written(conn) })) },
	})
	return conn
}

func (c *customer) receive(conn *connection, message wire.Message) {
	switch m := message.(type) {
	case wire.Notification:
		reason := "the neighbor sent a notification: " + m.Error()
		if m.IsCollision() && conn != c.established {
			reason = ""
		}
		c.end(conn, nil, reason, false)
		return
	case wire.Open:
		if conn.state == speaker.OpenSent {
			c.opened(conn, m)
			return
		}
	case wire.Keepalive:
		if conn.state == speaker.OpenConfirm {
			c.establish(conn)
		}
		if conn.state == speaker.Established {
			return
		}
	case wire.Update:
		if conn.state == speaker.Established {
			c.update(m)
			return
		}
	case wire.Refresh:
		if conn.state == speaker.Established {
			c.repeatAll()
			return
		}
	}
	c.refuse(conn, wire.OutOfTurn())
}

func (c *customer) opened(conn *connection, open wire.Open) {
	switch {
	case open.AS != c.terms.remoteAS:
		c.refuse(conn, wire.WrongAS(open.AS, c.terms.remoteAS))
		return
	case open.LacksFamily:
		c.refuse(conn, conn.codec.LacksFamily())
		return
	}
	if c.resolveCollision(conn, open.RouterID); conn.state == speaker.Idle {
		return
	}
	conn.state, conn.open, conn.codec.Narrow = speaker.OpenConfirm, open, open.Narrow
	conn.Confirm(min(open.HoldTime, c.terms.holdTime))
	c.showState()
}

// resolveCollision leaves one connection, if the one with this OPEN has a rival (RFC 4271 §6.8).
func (c *customer) resolveCollision(conn *connection, routerID netip.Addr) {
	var loser *connection
	switch {
	case c.established != nil && c.session.Restart.Time > 0 && time.Since(c.since) > settled:
		// RFC 4724 §4.2: the CE has restarted, and we have not noticed.
		c.end(c.established, nil, "the neighbor has opened a new connection", true)
		return
	case c.established != nil:
		loser = conn
	case c.dialled == nil || c.accepted == nil || max(c.dialled.state, c.accepted.state) < speaker.OpenConfirm:
		return
	// RFC 6286 §2.3: between equal router IDs, the AS numbers decide.
	case cmp.Or(c.terms.identity.RouterID.Compare(routerID), cmp.Compare(c.terms.identity.AS, c.terms.remoteAS)) > 0:
		loser = c.accepted
	default:
		loser = c.dialled
	}
	c.end(loser, wire.Cease(wire.Collision, ""), "", false)
}

func (c *customer) establish(conn *connection) {
	for _, other := range c.connections() {
		if other != conn {
			other.close(wire.Cease(wire.Collision, ""))
		}
	}
	c.stopDialling()
	c.retry.Stop()
	conn.state, c.established, c.dialled, c.accepted = speaker.Established, conn, nil, nil
	session := speaker.Session{State: speaker.Established, RouterID: conn.open.RouterID, HoldTime: min(conn.open.HoldTime, c.terms.holdTime)}
	if offer := conn.open.Restart; c.terms.restartTime > 0 {
		session.Restart = speaker.Restart{Capable: offer.Capable, Time: offer.Time, Restarted: offer.Restarted}
		if offer.Forwarding {
			session.Restart.Forwarding = c.families
		}
	}
	c.setSession(session)
	c.startAnnouncing()
}

// ended follows the end of a connection's reader.
func (c *customer) ended(conn *connection, err error) {
	var fault wire.Notification
	switch {
	case errors.As(err, &fault):
		c.trouble(speaker.Malformed, "a message cannot be read: "+fault.Detail)
		c.refuse(conn, &fault)
	case errors.Is(err, edge.ErrSilent):
		c.end(conn, wire.Silence(), err.Error(), false)
	case errors.Is(err, edge.ErrClosed) && conn != c.established:
		c.end(conn, nil, "the neighbor closed the connection without a reason; check that it is configured for "+c.circuit.own.Addr().String(), false)
	default:
		c.end(conn, nil, err.Error(), errors.Is(err, edge.ErrClosed))
	}
}

func (c *customer) refuse(conn *connection, why *wire.Notification) {
	c.end(conn, why, "sent a notification: "+why.Error(), false)
}

// hangUp ends the established session.
func (c *customer) hangUp(last *wire.Notification, reason string) {
	c.end(c.established, last, reason, false)
}

// end closes a connection, with a notification unless that is nil. If it was the established
// one, its routes go, or stay as stale if the CE may be restarting.
func (c *customer) end(conn *connection, last *wire.Notification, reason string, mayRestart bool) {
	e := c.vrf.e
	conn.close(last)
	// The end of a spare connection is no news.
	if reason != "" && (conn == c.established || len(c.connections()) == 1) {
		c.trouble(speaker.Ended, reason)
	}
	switch conn {
	case c.dialled:
		c.dialled = nil
	case c.accepted:
		c.accepted = nil
	case c.established:
		c.established = nil
		c.stopAnnouncing()
		c.retry.Reset(jittered(firstPause))
		if mayRestart && c.session.Restart.Time > 0 {
			e.help(c.neighbor, 1)
			break
		}
		e.dropStale(c.neighbor, reason)
		for nlri := range c.paths {
			c.replace(nlri, nil)
		}
	}
	c.showState()
}

// disconnect leaves nothing of the session, and expects nothing of it.
func (c *customer) disconnect(last *wire.Notification, reason string) {
	if c.established != nil {
		c.hangUp(last, reason)
	}
	for _, conn := range c.connections() {
		c.end(conn, last, "", false)
	}
	c.stopDialling()
	c.retry.Stop()
	c.vrf.e.giveUp(c.neighbor, reason)
}

// showState makes the session's state that of the furthest connection.
func (c *customer) showState() {
	state := speaker.Idle
	if c.whyIdle() == "" {
		state = speaker.Active
	}
	for _, conn := range c.connections() {
		state = max(state, conn.state)
	}
	if state != c.session.State {
		c.setSession(speaker.Session{State: state})
	}
}

func (c *customer) setSession(session speaker.Session) {
	e := c.vrf.e
	e.debugReport(c.neighbor, speaker.Report{Session: &session})
	e.setSession(c.neighbor, session)
	e.reviewAfter(c.neighbor)
}

func (c *customer) trouble(kind speaker.TroubleKind, text string) {
	trouble := speaker.Trouble{Kind: kind, Text: text}
	c.vrf.e.debugReport(c.neighbor, speaker.Report{Trouble: &trouble})
	c.vrf.e.noteTrouble(c.neighbor, trouble)
}
