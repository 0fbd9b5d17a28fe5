package pseudowire

import (
	"cmp"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A connection joins two ends of a service, when both are fit for it.
type connection struct {
	plan
	e  *engine
	id dataplane.ID

	// Each is zero where the kind of connection has none.
	circuitID, portID dataplane.ID
	bridge            *bridge
	wires             []*wire

	// link is the index of the port that the circuit was last set on.
	link int

	circuitFault, planeFault string
	// joined is the ends that the data plane passes frames between.
	joined [2]dataplane.ID
	// followed is what the bridge and the log know of that. Only in a hold does it differ.
	followed [2]dataplane.ID

	// chosen is the wire, of a primary and a secondary, that is signalled active.
	chosen            *wire
	chosenAt, created time.Time
	// settled is set once the primary has forwarded, or the operator has chosen.
	settled bool
	// yields counts the moves from a sound primary whose peer stood by.
	yields int
	timer  *loop.Timer
}

func (e *engine) addConnection(p plan) *connection {
	name := p.name()
	id, was := e.plane.Claim("connection " + name)
	c := &connection{plan: p, e: e, id: id, bridge: e.bridges[p.service], created: time.Now()}
	c.timer = e.loop.NewTimer(c.evaluate)
	if p.circuit.Interface != "" {
		c.circuitID, e.port(p.circuit.Interface).circuits[c] = e.claim("circuit "+name), true
	}
	if c.bridge != nil {
		c.portID, c.bridge.members[c] = e.claim("port "+name), true
	}
	for _, peer := range p.peers {
		if peer.Address.IsValid() {
			c.wires = append(c.wires, c.addWire(peer))
		}
	}
	c.recall(was)
	e.connections[p.shape] = c
	return c
}

func (c *connection) remove() {
	e := c.e
	c.timer.Stop()
	e.failed(e.plane.Connect(c.id, 0, 0))
	e.plane.Release(c.id)
	ends := []dataplane.ID{c.circuitID, c.portID}
	for _, w := range c.wires {
		ends = append(ends, w.id)
		delete(e.wires, w.key())
		delete(w.path.wires, w)
	}
	for _, id := range ends {
		if id != 0 {
			e.failed(e.plane.RemoveEnd(id))
			e.plane.Release(id)
		}
	}
	if c.bridge != nil {
		delete(c.bridge.members, c)
	}
	if c.circuitID != 0 {
		delete(e.port(c.circuit.Interface).circuits, c)
	}
	delete(e.connections, c.shape)
}

// evaluate brings the data plane, and then the peers, up to date.
func (c *connection) evaluate() {
	for _, w := range c.wires {
		w.listen()
	}
	c.installNearEnds()
	for _, w := range c.wires {
		w.install()
	}
	c.choose()
	if c.e.hold != nil {
		c.keepSeniority()
	}
	c.join(c.fitEnds())
	if c.e.hold == nil {
		c.followJoin()
	}
	for _, w := range c.wires {
		w.obeyFlushes()
		w.speak()
	}
	c.remember()
}

// circuitFailed tells the peers first, as only they can move the traffic. Nothing
// passes a dead circuit, so the rest can wait for a thousand others to do the same.
func (c *connection) circuitFailed() {
	const tidyDelay = 50 * time.Millisecond
	c.installNearEnds()
	for _, w := range c.wires {
		w.speak()
	}
	if c.bridge != nil { // Its addresses must go at once.
		c.evaluate()
	} else {
		c.timer.Within(tidyDelay)
	}
}

func (c *connection) installNearEnds() {
	e, end := c.e, dataplane.End{Connection: c.id, MTU: int(c.wire.MTU)}
	c.planeFault = ""
	if c.bridge != nil {
		port := end
		port.BridgePort = dataplane.BridgePort{Bridge: c.bridge.id, Mesh: c.kind == mesh}
		c.planeFault = cmp.Or(c.bridge.fault, e.failed(e.plane.SetEnd(c.portID, port)))
	}
	if c.circuitID == 0 {
		return
	}
	link, _ := e.bus.Links.Get(c.circuit.Interface)
	// The old port may live on under another name, as another service's circuit.
	if link.Index != c.link && e.failed(e.plane.RemoveEnd(c.circuitID)) == "" {
		c.link = link.Index
	}
	if c.circuitFault = e.linkFault(link); c.circuitFault == "" {
		end.Circuit = dataplane.Circuit{Link: link.Index, LinkMTU: link.MTU, Outer: c.circuit.VLAN, Inner: c.circuit.InnerVLAN, Dot1AD: c.circuit.Dot1AD}
		c.circuitFault = e.failed(e.plane.SetEnd(c.circuitID, end))
	}
}

// fitEnds returns the two ends that should be joined, or zeroes.
func (c *connection) fitEnds() (ends [2]dataplane.ID) {
	switch {
	case c.circuitFault != "" || c.planeFault != "":
	case c.kind == access:
		ends = [2]dataplane.ID{c.portID, c.circuitID}
	case c.kind == switched:
		if c.wires[0].fitness() == forwarding && c.wires[1].fitness() == forwarding {
			ends = [2]dataplane.ID{c.wires[0].id, c.wires[1].id}
		}
	default:
		if w := c.activeWire(); w != nil {
			ends = [2]dataplane.ID{cmp.Or(c.circuitID, c.portID), w.id}
		}
	}
	return ends
}

func (c *connection) join(ends [2]dataplane.ID) {
	if ends == c.joined {
		return
	}
	if fault := c.e.failed(c.e.plane.Connect(c.id, ends[0], ends[1])); fault != "" {
		c.planeFault = fault
		return
	}
	c.joined = ends
}

func (c *connection) followJoin() {
	before, ends := c.followed, c.joined
	if before == ends {
		return
	}
	c.followed = ends
	if c.bridge != nil {
		c.bridge.rejoined(c, before)
	}
	for _, w := range c.wires {
		c.settled = c.settled || w.Role == primaryRole && w.id == ends[1]
		if w.isIn(before) != w.joined() {
			c.e.journal.note(w)
		}
	}
}

// status is what the near end has to tell every peer.
func (c *connection) status() (status nsm.WireStatus) {
	if c.circuitFault != "" {
		status |= nsm.CircuitReceiveFault | nsm.CircuitTransmitFault
	}
	if c.planeFault != "" {
		status |= nsm.NotForwarding
	}
	return status
}
