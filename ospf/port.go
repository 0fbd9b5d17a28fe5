package ospf

import (
	"log/slog"
	"net/netip"
	"reflect"
	"sync"
	"time"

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

	mu         sync.Mutex
	conn       rawip.Conn // nil while closed
	auth       wire.Auth
	key        wire.MD5Key
	hello      wire.Hello
	helloTo    netip.Addr
	helloTimer *time.Timer
	listeners  []listener
	preface    wire.LSA // a grace-LSA
	prefaced   time.Time

	sent, failed uint64
	err          error // of the latest packet
}

// helloRetry is the wait after a hello that could not be sent. The kernel may
// get the route to a sham link's far end a moment after the RIB.
const helloRetry = 500 * time.Millisecond

func (p *port) open(conn rawip.Conn, helloTo netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conn, p.helloTo = conn, helloTo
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
	p.conn, p.helloTimer, p.err, p.preface = nil, nil, nil, nil
}

// uses reports whether conn is the open socket, and not an earlier one.
func (p *port) uses(conn rawip.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.conn == conn
}

func (p *port) authenticateWith(c AuthConfig) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.auth, p.key = c.signer()
}

// announce sets the hello to repeat. It is sent now if it is new, or on demand.
func (p *port) announce(hello wire.Hello, now bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now || !reflect.DeepEqual(hello, p.hello) {
		p.hello = hello
		p.sendHello()
	}
}

// prefaceHellos has a grace-LSA sent before each hello, or with nil no longer.
// Nothing else would repeat it to a router that is not adjacent.
func (p *port) prefaceHellos(grace wire.LSA) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.preface, p.prefaced = grace, time.Now()
}

func (p *port) sendHello() {
	if p.conn == nil {
		return
	}
	if p.preface != nil {
		age := wire.Age(1 + time.Since(p.prefaced)/time.Second)
		p.write(wire.Update{LSAs: []wire.Aged{{LSA: p.preface, Age: age}}}, p.helloTo)
	}
	next := time.Duration(p.hello.HelloInterval) * time.Second
	if p.write(p.hello, p.helloTo); p.err != nil {
		next = helloRetry
	}
	if p.helloTimer != nil {
		p.helloTimer.Reset(next)
		return
	}
	p.helloTimer = time.AfterFunc(next, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.sendHello()
	})
}

func (p *port) send(body wire.Body, to netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.conn != nil {
		p.write(body, to)
	}
}

// write runs under the lock, so that sequence numbers leave in their order.
func (p *port) write(body wire.Body, to netip.Addr) {
	packet := wire.Packet{Router: p.router, Area: p.area, Auth: p.auth, Body: body}
	if p.auth.Type == wire.AuthMD5 {
		packet.Auth.Sequence = p.sequence.next()
	}
	if p.err = p.conn.Write(packet.Encode(p.key), to); p.err != nil {
		p.failed++
	} else {
		p.sent++
	}
	p.debugSent(body, to)
}

func (p *port) status() (sent, failed uint64, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sent, p.failed, p.err
}
