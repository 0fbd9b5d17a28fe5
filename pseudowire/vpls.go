package pseudowire

import (
	"slices"

	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A bridge is the switch of one VPLS. Each of its connections is on one port.
type bridge struct {
	e       *engine
	id      dataplane.ID
	members map[*connection]bool
	fault   string
}

func (e *engine) configureBridge(key ServiceKey) {
	b := e.bridges[key]
	switch wanted, kept := e.wanted[key]; {
	case kept && key.VPLS:
		if b == nil {
			b = &bridge{e: e, id: e.claim("bridge " + key.Name), members: map[*connection]bool{}}
			e.bridges[key] = b
		}
		b.fault = e.failed(e.plane.SetBridge(b.id, wanted.bridge))
	case b != nil:
		e.failed(e.plane.RemoveBridge(b.id))
		e.plane.Release(b.id)
		delete(e.bridges, key)
	}
}

// rejoined follows a change in what a port leads to.
func (b *bridge) rejoined(c *connection, before [2]dataplane.ID) {
	if before[0] != 0 {
		b.e.failed(b.e.plane.Flush(c.portID))
	}
	// RFC 4762 §10.2.2: the mesh believes that this switch's hosts are behind its other PE.
	if c.kind == uplink && len(c.wires) > 1 {
		for _, w := range c.wires {
			if w.joined() {
				w.flushesSent++
			}
		}
	}
}

// obeyFlushes acts on the peer's MAC withdrawals (RFC 4762 §6.2.2).
func (w *wire) obeyFlushes() {
	c, done := w.connection, w.flushesDone
	w.flushesDone = w.signal.Flushes
	if c.bridge == nil || w.flushesDone <= done {
		return
	}
	// Of several withdrawals only the last one's list is known.
	listed := w.flushesDone == done+1 && w.signal.MACs != ""
	if listed {
		var addresses []dataplane.MAC
		for address := range slices.Chunk([]byte(w.signal.MACs), len(dataplane.MAC{})) {
			addresses = append(addresses, dataplane.MAC(address))
		}
		c.e.failed(c.e.plane.Forget(c.bridge.id, addresses))
	}
	for other := range c.bridge.members {
		if other != c && !listed {
			c.e.failed(c.e.plane.Flush(other.portID))
		}
		// Like a frame, it goes from a spoke into the mesh and no further.
		if c.kind == spoke && other.kind == mesh {
			other.wires[0].flushesSent++
			other.wires[0].speak()
		}
	}
}
