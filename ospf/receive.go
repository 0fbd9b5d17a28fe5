package ospf

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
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

// receive hands a datagram to the link that it is for. Each of the links and
// instances on an interface has a socket of its own, and hears the others' too.
func (i *iface) receive(d rawip.Datagram) {
	if i.virtual() && !i.in.v3() || i.sham() && d.Src != i.config.remote || d.Dst == i.in.proto.Framing().AllDRouters && !i.designated() {
		return
	}
	packet, err := i.in.proto.Decode(d.Payload, d.Src, d.Dst)
	if err != nil && !i.config.secondary && !i.virtual() {
		i.counters.Received++
		i.drop(&i.counters.Malformed, d.Src, fmt.Errorf("malformed: %w", err))
	} else if owner := i.owner(d.Src, packet); err == nil && owner != nil {
		owner.receivePacket(d, packet)
	}
}

// owner returns the link that takes a packet from this one's socket, or nil if another socket serves it.
func (i *iface) owner(src netip.Addr, packet wire.Packet) *iface {
	c, here := i.config, packet.Area == i.area.id
	for _, link := range i.area.virtualLinks() {
		if link.leadsTo(packet) {
			if link.state == interfaceDown || i.in.v3() {
				return nil
			}
			return link
		}
	}
	switch {
	case i.virtual() && !i.leadsTo(packet):
		return nil
	case i.in.v3() && packet.Instance/wire.InstancesPerFamily != c.InstanceID/wire.InstancesPerFamily:
		return nil // Another family on the link is no mistake.
	case c.secondary && (!here || packet.Instance != c.InstanceID || c.partner.IsValid() && src != c.partner):
		return nil
	case !here && slices.ContainsFunc(i.sharing(), func(other *iface) bool { return other.area.id == packet.Area }):
		return nil
	case packet.Instance != c.InstanceID:
		for _, sibling := range i.in.siblings {
			if _, _, shared := sibling.primary(c.port); shared && sibling.protocol() == i.in.proto && sibling.InstanceID(c.port) == packet.Instance {
				return nil
			}
		}
	}
	return i
}

// receivePacket follows RFC 2328 §8.2.
func (i *iface) receivePacket(d rawip.Datagram, packet wire.Packet) {
	i.counters.Received++
	i.receivedByType[packet.Body.Type()]++
	i.debugReceived(d.Src, packet)
	if err := i.admit(d, packet); err != nil {
		i.drop(&i.counters.Rejected, d.Src, err)
		return
	}
	n := i.sender(d.Src, packet.Router)
	if err := i.config.auth.verify(packet, d.Src, n); err != nil {
		i.drop(&i.counters.AuthFailures, d.Src, err)
		return
	}
	if hello, ok := packet.Body.(wire.Hello); ok {
		var err error
		if n, err = i.receiveHello(n, d.Src, packet.Router, hello); err != nil {
			i.drop(&i.counters.Rejected, d.Src, err)
			return
		}
	}
	if n == nil || n.id != packet.Router {
		i.events["dropped-no-neighbor"]++
		return
	}
	n.replay.note(packet)
	if n.state >= neighborExchange && (i.single() || !d.Dst.IsMulticast()) {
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
	case packet.Instance != i.config.InstanceID:
		return wire.Faultf("instance-id", "instance ID mismatch: local %d, received %d", i.config.InstanceID, packet.Instance)
	case packet.Area == wire.Backbone && i.area.id != wire.Backbone && !d.Dst.IsMulticast():
		return wire.Faultf("virtual-link", "area mismatch: local %s, received the backbone, and no virtual link leads to %s", i.area.id, packet.Router)
	case !i.addressed(d.Dst):
		return wire.Faultf("destination", "it is addressed to %s", d.Dst)
	case packet.Area != i.area.id:
		return wire.Faultf("area", "area mismatch: local %s, received %s", i.area.id, packet.Area)
	case !d.Src.IsGlobalUnicast() && !d.Src.IsLinkLocalUnicast():
		return wire.Faultf("source", "that is not the address of a router")
	case i.in.v3() && !i.routed() && !d.Src.IsLinkLocalUnicast(): // RFC 5340 §2.5
		return wire.Faultf("source", "the sender's address is not link-local")
	case !i.in.v3() && !i.single() && !i.address.Contains(d.Src):
		return wire.Faultf("source", "the sender is not in %s", i.address.Masked())
	case packet.Router == i.in.id:
		return wire.Faultf("router-id", "the sender has this router's ID, %s", i.in.id)
	case d.Src == i.address.Addr():
		return wire.Faultf("source", "the sender has this interface's address")
	case packet.Router == 0:
		return wire.Faultf("router-id", "the sender has no router ID")
	}
	return nil
}

func (i *iface) addressed(to netip.Addr) bool {
	if i.virtual() {
		return i.in.hasAddress(to)
	}
	f := i.in.proto.Framing()
	return to == i.address.Addr() || !i.sham() && (to == f.AllSPFRouters || to == f.AllDRouters)
}

// sender finds a neighbour by address or, in OSPFv3 and on a point-to-point link, by router ID.
func (i *iface) sender(src netip.Addr, id wire.ID) *neighbor {
	for _, n := range i.neighbors {
		if n.address == src || (i.single() || i.in.v3()) && n.id == id {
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
	event := "dropped-other"
	if fault := new(wire.Fault); errors.As(why, &fault) {
		event = "dropped-" + fault.Cause
		i.events[event]++
	}
	if n := i.sender(src, 0); n != nil {
		n.errors[event]++
	}
	i.lastDrop.reason, i.lastDrop.at = fmt.Sprintf("dropped from %s: %v", src, why), time.Now()
	if time.Since(i.lastDrop.logged) >= dropLogInterval {
		i.lastDrop.logged = time.Now()
		i.in.log.Warn("dropped", "interface", i.name, "address", src, "reason", why.Error())
	} else if debugging(i.port.log) {
		i.port.log.Debug("dropped", "address", src, "reason", why.Error())
	}
}
