package ospf

import (
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/ipsec"
	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// A port signs and sends an interface's packets, and repeats its hello on a
// timer of its own. It is all that the loop shares with another goroutine.
type port struct {
	router   wire.ID
	area     wire.AreaID
	sequence *authSequence
	log      *slog.Logger
	// jitter is the part of the interval by which the first repeat of a hello is early.
	// It keeps links that came up together from sending together.
	jitter float64

	mu         sync.Mutex
	conn       rawip.Conn // nil while closed
	local      netip.Addr
	opened     time.Time
	instance   uint8
	auth       authenticator
	expiry     string // the latest notice of an expired key
	hello      wire.Hello
	audience   []recipient
	called     map[netip.Addr]time.Time // when each had its latest hello
	helloTimer *time.Timer
	listeners  []listener
	preface    wire.LSA // a grace-LSA
	prefaced   time.Time

	sent, failed uint64
	sentByType   packetCounts
	err          error // of the latest packet
}

// A recipient is an address that gets hellos.
type recipient struct {
	address netip.Addr
	// poll, unless it is zero, is the slower pace for a neighbour that is down.
	poll time.Duration
	// quiet is set on a demand circuit, which gets only the hellos that have news.
	quiet bool
}

// helloRetry is the wait after a hello that could not be sent. The kernel may
// get the route to a sham link's far end a moment after the RIB.
const helloRetry = 500 * time.Millisecond

func (p *port) open(conn rawip.Conn, local netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conn, p.local, p.opened, p.called = conn, local, time.Now(), map[netip.Addr]time.Time{}
}

func (p *port) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.conn != nil {
		p.conn.Close()
	}
	if p.helloTimer != nil {
		p.helloTimer.Stop()
	}
	p.conn, p.helloTimer, p.err, p.preface = nil, nil, nil, wire.LSA{}
}

// uses reports whether conn is the open socket, and not an earlier one.
func (p *port) uses(conn rawip.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.conn == conn
}

func (p *port) configure(instance uint8, auth authenticator) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.instance, p.auth = instance, auth
}

func (p *port) rekey(keys *ipsec.Config) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.conn.Rekey(keys)
}

// announce sets the hello to repeat. It is sent now if it is new, or on demand.
func (p *port) announce(hello wire.Hello, audience []recipient, now bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now || !reflect.DeepEqual(hello, p.hello) || !slices.Equal(audience, p.audience) {
		p.hello, p.audience = hello, audience
		p.sendHello(false)
	}
}

// prefaceHellos has a grace-LSA sent before each hello, or with the zero LSA no longer.
// Nothing else would repeat it to a router that is not adjacent.
func (p *port) prefaceHellos(grace wire.LSA) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.preface, p.prefaced = grace, time.Now()
}

// due reports whether a recipient gets a hello that only repeats the last. A
// neighbour is polled once a dead interval of attempts has failed (RFC 2328 §9.5.1).
func (p *port) due(r recipient) bool {
	attempting := time.Since(p.opened) < time.Duration(p.hello.DeadInterval)*time.Second
	return !r.quiet && (attempting || time.Since(p.called[r.address]) >= r.poll)
}

func (p *port) sendHello(repeat bool) {
	if p.conn == nil {
		return
	}
	if notice := p.auth.expiry(); notice != p.expiry {
		if p.expiry = notice; notice != "" {
			p.log.Warn("the last key has expired", "reason", notice)
		}
	}
	next := time.Duration(p.hello.HelloInterval) * time.Second
	if !repeat {
		next -= time.Duration(p.jitter * float64(next))
	}
	for _, r := range p.audience {
		if repeat && !p.due(r) {
			continue
		}
		if p.preface.Valid() {
			age := wire.Age(1 + time.Since(p.prefaced)/time.Second)
			p.write(wire.Update{LSAs: []wire.Aged{{LSA: p.preface, Age: age}}}, r.address)
		}
		if p.write(p.hello, r.address); p.err != nil && len(p.audience) == 1 {
			next = helloRetry
		} else if r.poll > 0 {
			p.called[r.address] = time.Now()
		}
	}
	if p.helloTimer != nil {
		p.helloTimer.Reset(next)
		return
	}
	p.helloTimer = time.AfterFunc(next, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.sendHello(true)
	})
}

func (p *port) send(body wire.Body, to ...netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, address := range to {
		if p.conn != nil {
			p.write(body, address)
		}
	}
}

// write runs under the lock, so that sequence numbers leave in their order.
func (p *port) write(body wire.Body, to netip.Addr) {
	encoded, err := p.auth.seal(wire.Packet{Router: p.router, Area: p.area, Instance: p.instance, Body: body}, p.sequence, p.local, to)
	if err == nil {
		err = p.conn.Write(encoded, to)
	}
	if p.err = err; err != nil {
		p.failed++
	} else {
		p.sent++
		p.sentByType[body.Type()]++
	}
	p.debugSent(body, to)
}

func (p *port) status() (sent, failed uint64, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sent, p.failed, p.err
}
