package ldp

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/ldp/internal/transport"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// dropMemory is how long a dropped hello explains the lack of an adjacency.
const dropMemory = time.Minute

// A port is a socket for hellos, and what has gone wrong on it.
type port struct {
	socket transport.Hellos // nil while closed
	fault  string           // why it could not be opened

	malformed, rejected uint64
	lastDrop            string
	droppedAt           time.Time
}

// A helloFunc takes a hello in, or says why it does not.
type helloFunc func(from netip.Addr, sender wire.ID, hello wire.Hello) (refusal string)

// hear takes the outcome of opening a port's socket, and starts to read it.
func (e *engine) hear(p *port, socket transport.Hellos, err error, take helloFunc) {
	if err != nil {
		p.fault = fmt.Sprintf("cannot open UDP port %d: %v", wire.Port, err)
		return
	}
	p.socket, p.fault, take = socket, "", e.debugged(take)
	e.workers.Go(func() {
		buffer := make([]byte, 2*wire.DefaultMaxPDU)
		for {
			size, from, err := socket.Receive(buffer)
			if err != nil {
				return // Without IP_RECVERR, only closing makes an unconnected socket fail.
			}
			pdu, fault := wire.Decode(buffer[:size], wire.DefaultMaxPDU)
			e.loop.Send(func() {
				if p.socket == socket {
					p.receive(from, pdu, fault, take)
				}
			})
		}
	})
}

// RFC 5036 §3.5.1.2.1: what is malformed in discovery is discarded in silence.
func (p *port) receive(from netip.Addr, pdu wire.PDU, fault *wire.Fault, take helloFunc) {
	if fault != nil {
		p.drop(&p.malformed, from, fault.Error())
	}
	for _, message := range pdu.Messages {
		switch hello, isHello := message.Body.(wire.Hello); {
		case message.Ignorable:
		case message.Fault != nil:
			p.drop(&p.malformed, from, message.Fault.Error())
		case !isHello:
			p.drop(&p.malformed, from, message.Type.String()+" belongs in a session")
		default:
			if refusal := take(from, pdu.Sender, hello); refusal != "" {
				p.drop(&p.rejected, from, refusal)
			}
		}
	}
}

func (p *port) drop(counter *uint64, from netip.Addr, reason string) {
	*counter++
	p.lastDrop, p.droppedAt = fmt.Sprintf("dropped a packet from %s: %s", from, reason), time.Now()
}

func (p *port) recentDrop() string {
	if time.Since(p.droppedAt) > dropMemory {
		return ""
	}
	return p.lastDrop
}

func (p *port) close() {
	if p.socket != nil {
		_ = p.socket.Close() // Nothing is buffered that could be lost.
	}
	p.socket, p.fault = nil, ""
}
