package pseudowire

import (
	"cmp"
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A wire is one pseudowire to one peer.
type wire struct {
	PeerConfig
	connection *connection
	id         dataplane.ID
	path       *path
	label      mpls.Label
	vigil      vigilKey
	// was is the previous run's memo.
	was dataplane.Memo

	signal nsm.WireSignal
	// unfit says why this end cannot use what the peer has signalled.
	unfit string
	// soundSince and readySince are when it last lost all faults, and when the
	// peer last stopped standing by too. They are zero while that is not so.
	soundSince, readySince time.Time
	// flushesSent counts our MAC withdrawals, and flushesDone the peer's.
	flushesSent, flushesDone uint64
}

func (w *wire) owner() string { return "pw " + w.key().String() }

func (c *connection) addWire(peer PeerConfig) *wire {
	e := c.e
	p := e.pathTo(peer.Address)
	w := &wire{PeerConfig: peer, connection: c, path: p, label: mpls.Label(peer.InLabel)}
	w.id, w.was = e.plane.Claim(peer.name())
	// A wire that only moves between connections goes on counting.
	offer, _ := e.bus.Wires.Offers.Get(w.key())
	signal, _ := e.bus.Wires.Signals.Get(w.key())
	w.flushesSent, w.flushesDone = offer.Flushes, signal.Flushes
	e.wires[w.key()], p.wires[w] = w, true
	return w
}

// retire gives back what a removed wire held, unless a successor has it.
func (w *wire) retire() {
	e := w.connection.e
	if successor := e.wires[w.key()]; successor == nil || successor.static() {
		e.bus.Wires.Offers.Delete(w.key())
		e.bus.Labels.Release(w.owner())
	}
	w.keepVigil(vigilKey{})
	e.dropIfUnused(w.path)
}

// other is the second wire of the connection, which must have two.
func (w *wire) other() *wire {
	if wires := w.connection.wires; wires[0] != w {
		return wires[0]
	}
	return w.connection.wires[1]
}

// configured is the signal of a peer that is set up just as this end is.
func (c WireConfig) configured() nsm.WireSignal {
	return nsm.WireSignal{
		Tagged: c.Type == taggedType, MTU: cmp.Or(c.SignalledMTU, c.MTU),
		ControlWord: c.ControlWord, SendFlowLabel: c.FlowLabel, ReceiveFlowLabel: c.FlowLabel,
	}
}

func (w *wire) listen() {
	if w.static() {
		w.signal = w.connection.wire.configured()
		w.signal.Label = mpls.Label(w.OutLabel)
		return
	}
	var known bool
	if w.signal, known = w.connection.e.bus.Wires.Signals.Get(w.key()); !known {
		w.signal.Reason = "waiting for LDP"
	}
}

// local is what this end stands for: its configuration or, at a switching PE,
// the other segment's peer (RFC 6073 §7.2).
func (w *wire) local() nsm.WireSignal {
	if w.connection.kind == switched {
		return w.other().signal
	}
	return w.connection.wire.configured()
}

func typeName(tagged bool) string {
	if tagged {
		return taggedType
	}
	return "raw"
}

// install checks the peer's parameters (RFC 8077 §6.4) and sets the wire's end.
func (w *wire) install() {
	c, local, remote := w.connection, w.local(), w.signal
	var err error
	if w.label == 0 {
		w.label, err = c.e.bus.Labels.Acquire(w.owner())
	}
	switch {
	case err != nil:
		w.unfit = c.e.failed(err)
	case remote.Reason != "" || local.Reason != "":
		w.unfit = ""
	case remote.Tagged != local.Tagged:
		w.unfit = fmt.Sprintf("type mismatch: local %s, %s signals %s", typeName(local.Tagged), w.Address, typeName(remote.Tagged))
	case remote.MTU != local.MTU && remote.MTU != 0 && local.MTU != 0 && !c.wire.MTUIgnore && c.kind != switched:
		w.unfit = fmt.Sprintf("MTU mismatch: local %d, %s signals %d", local.MTU, w.Address, remote.MTU)
	default:
		end := dataplane.End{Connection: c.id, MTU: int(c.wire.MTU), Wire: dataplane.Wire{
			In: w.label, Out: remote.Label, Path: w.path.id, Tagged: local.Tagged, VLAN: cmp.Or(c.circuit.InnerVLAN, c.circuit.VLAN),
			ControlWord: remote.ControlWord, SendFlowLabel: remote.SendFlowLabel, ReceiveFlowLabel: remote.ReceiveFlowLabel,
		}}
		if c.kind == switched { // Any tag is the far ends' business.
			end.Wire.Tagged, end.MTU = false, max(end.MTU, int(local.MTU), int(remote.MTU))+tagSize
		}
		w.unfit = c.e.failed(c.e.plane.SetEnd(w.id, end))
	}
	stamp(&w.soundSince, w.fitness() >= peerStandsBy)
	stamp(&w.readySince, w.fitness() == forwarding)
}

func stamp(since *time.Time, holds bool) {
	if !holds {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = time.Now()
	}
}

func (w *wire) pathFault() string { return cmp.Or(w.path.fault, w.silence()) }

// fault says why the wire cannot forward, whoever stands by.
func (w *wire) fault() string {
	if fault := cmp.Or(w.signal.Reason, w.pathFault(), w.unfit); fault != "" {
		return fault
	}
	if faults := w.signal.Status.Faults(); faults != 0 {
		return fmt.Sprintf("%s signals %s", w.Address, faults)
	}
	return ""
}

func (w *wire) status() nsm.WireStatus {
	c := w.connection
	if c.e.hold != nil {
		return w.heldStatus()
	}
	status := c.status()
	if w.unfit != "" {
		status |= nsm.NotForwarding
	}
	if w.pathFault() != "" {
		status |= nsm.CoreTransmitFault
	}
	if c.standsBy(w) {
		status |= nsm.Standby
	}
	if c.kind == switched { // RFC 6073 §10
		if status |= w.other().signal.Status; w.other().pathFault() != "" {
			status |= nsm.CoreReceiveFault
		}
		if w.other().unfit != "" {
			status |= nsm.NotForwarding
		}
	}
	return status
}

// vccv is the checks that can be sent to this end (RFC 5085 §5.3). A switching PE
// answers none, and offers those that it can pass on (RFC 6073 §9.5).
func (w *wire) vccv() nsm.VCCV {
	c, local := w.connection, w.local()
	switch {
	case c.kind != switched && c.wire.ControlWord:
		return nsm.VCCV{Channels: nsm.VCCVControlWord | nsm.VCCVTTLExpiry, Checks: nsm.VCCVLSPPing}
	case c.kind != switched:
		return nsm.VCCV{Channels: nsm.VCCVTTLExpiry, Checks: nsm.VCCVLSPPing}
	case c.wire.ControlWord && local.ControlWord && local.VCCV.Channels&nsm.VCCVControlWord != 0:
		return nsm.VCCV{Channels: nsm.VCCVControlWord, Checks: local.VCCV.Checks}
	}
	return nsm.VCCV{}
}

// speak hands LDP what the peer should know.
func (w *wire) speak() {
	if w.static() {
		return
	}
	c, local := w.connection, w.local()
	offer := nsm.WireOffer{Withheld: true, ControlWord: c.wire.ControlWord, FlowLabel: c.wire.FlowLabel, Flushes: w.flushesSent}
	if local.Reason == "" && w.label != 0 {
		offer.Withheld, offer.Label, offer.Group = false, w.label, w.Group
		offer.Tagged, offer.MTU, offer.Status = local.Tagged, cmp.Or(local.MTU, c.wire.MTU), w.status()
		if offer.VCCV = w.vccv(); c.kind == switched {
			offer.From, offer.Trail = w.other().key(), local.Trail
		}
	}
	if old, ok := c.e.bus.Wires.Offers.Get(w.key()); !ok || old != offer {
		w.debugOffer(offer)
		c.e.bus.Wires.Offers.Set(w.key(), offer)
	}
}

func (w *wire) isIn(ends [2]dataplane.ID) bool { return ends[0] == w.id || ends[1] == w.id }

func (w *wire) joined() bool { return w.isIn(w.connection.joined) }
