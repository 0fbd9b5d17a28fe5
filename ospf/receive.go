package ospf

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/rawip"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// read feeds the loop from a socket until that is closed.
func (i *iface) read(conn rawip.Conn) {
	var overruns uint32
	for {
		d, err := conn.Read()
		if errors.Is(err, os.ErrClosed) {
			return
		}
		lost := d.Overruns - overruns
		overruns = d.Overruns
		i.backlog.Add(1)
		running := i.in.loop.Send(func() {
			i.backlog.Add(-1)
			switch {
			case !i.port.uses(conn):
			case err != nil:
				i.down("the socket failed: " + err.Error())
				i.reopenTimer.Reset(reopenInterval)
			default:
				i.receive(d)
				i.overran(lost, d.Src)
			}
		})
		if !running || err != nil {
			return
		}
		i.pace.pause(len(d.Payload))
	}
}

var errOverrun = errors.New("packets arrive faster than receive-rate, or than the router can read them")

// overran counts packets that the kernel has dropped before one from src.
func (i *iface) overran(lost uint32, src netip.Addr) {
	if lost > 0 {
		i.counters.Overruns += uint64(lost - 1)
		i.drop(&i.counters.Overruns, src, errOverrun)
	}
}

// receive follows RFC 2328 §8.2.
func (i *iface) receive(d rawip.Datagram) {
	if i.sham() && d.Src != i.config.remote || d.Dst == wire.AllDRouters && !i.designated() {
		return // for another sham link, or another router
	}
	i.counters.Received++
	packet, err := wire.Decode(d.Payload)
	if err != nil {
		i.drop(&i.counters.Malformed, d.Src, fmt.Errorf("malformed: %w", err))
		return
	}
	i.debugReceived(d.Src, packet)
	if err := i.admit(d, packet); err != nil {
		i.drop(&i.counters.Rejected, d.Src, err)
		return
	}
	n := i.sender(d.Src, packet.Router)
	if err := i.config.Authentication.verify(packet.Auth, n); err != nil {
		i.drop(&i.counters.AuthFailures, d.Src, err)
		return
	}
	if hello, ok := packet.Body.(wire.Hello); ok {
		if n, err = i.receiveHello(n, d.Src, packet.Router, hello); err != nil {
			i.drop(&i.counters.Rejected, d.Src, err)
			return
		}
	}
	if n == nil || n.id != packet.Router {
		return
	}
	n.authSequence = packet.Auth.Sequence
	if n.state >= neighborExchange && (!i.broadcast() || !d.Dst.IsMulticast()) {
		n.heard() // RFC 4222 §2: its hellos may be stuck behind these
	}
	switch body := packet.Body.(type) {
	case wire.Description:
		n.receiveDescription(body)
	case wire.Request:
		n.receiveRequest(body)
	case wire.Update:
		n.receiveUpdate(body.LSAs)
	case wire.Ack:
		n.receiveAck(body)
	}
}

func (i *iface) admit(d rawip.Datagram, packet wire.Packet) error {
	switch {
	case i.sham() && d.Index != i.index:
		// RFC 4577 §4.2.7.3: it must have arrived under a label.
		return errors.New("it came in by a customer's port, not through the VPN")
	case d.Dst != i.address.Addr() && (i.sham() || d.Dst != wire.AllSPFRouters && d.Dst != wire.AllDRouters):
		return fmt.Errorf("it is addressed to %s", d.Dst)
	case packet.Area != i.area.id:
		return fmt.Errorf("area mismatch: local %s, received %s", i.area.id, packet.Area)
	case !d.Src.IsGlobalUnicast() && !d.Src.IsLinkLocalUnicast():
		return errors.New("that is not the address of a router")
	case i.broadcast() && !i.address.Contains(d.Src):
		return fmt.Errorf("the sender is not in %s", i.address.Masked())
	case packet.Router == i.in.id:
		return fmt.Errorf("the sender has this router's ID, %s", i.in.id)
	case d.Src == i.address.Addr():
		return errors.New("the sender has this interface's address")
	case packet.Router == 0:
		return errors.New("the sender has no router ID")
	}
	return nil
}

// sender finds a neighbour by address or, on a point-to-point link, by router ID.
func (i *iface) sender(src netip.Addr, id wire.ID) *neighbor {
	for _, n := range i.neighbors {
		if n.address == src || !i.broadcast() && n.id == id {
			return n
		}
	}
	return nil
}

// A drop is the latest thing that an interface refused.
type drop struct {
	reason     string
	at, logged time.Time
}

// dropLogInterval keeps a stream of bad packets from filling the log.
const dropLogInterval = 10 * time.Second

func (i *iface) drop(counter *uint64, src netip.Addr, why error) {
	*counter++
	i.lastDrop.reason, i.lastDrop.at = fmt.Sprintf("dropped from %s: %v", src, why), time.Now()
	if time.Since(i.lastDrop.logged) >= dropLogInterval {
		i.lastDrop.logged = time.Now()
		i.in.log.Warn("dropped", "interface", i.name, "address", src, "reason", why.Error())
	} else if debugging(i.port.log) {
		i.port.log.Debug("dropped", "address", src, "reason", why.Error())
	}
}
