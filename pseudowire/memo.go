package pseudowire

import (
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// The data plane keeps an ID and a memo for the next run under each thing's name.
// That run may be of another release, so neither names nor bits may change.

// The bits of a memo. A wire's has the status that it signalled below them, and
// a connection's its yields.
const (
	memoKnown dataplane.Memo = 1 << (16 + iota)
	memoJoined
	memoSignalled
	memoChosen

	memoNumber = memoKnown - 1
)

func (s shape) name() string {
	name := fmt.Sprintf("%t %q %s %q %d %d", s.service.VPLS, s.service.Name, s.kind, s.circuit.Interface, s.circuit.VLAN, s.circuit.InnerVLAN)
	for _, peer := range s.peers {
		if peer.Address.IsValid() {
			name += " " + peer.name() + " " + peer.Role
		}
	}
	return name
}

func (c PeerConfig) name() string { return fmt.Sprintf("wire %s %d", c.Address, c.ID) }

func (e *engine) claim(name string) dataplane.ID {
	id, _ := e.plane.Claim(name)
	return id
}

func flag(bit dataplane.Memo, set bool) dataplane.Memo {
	if set {
		return bit
	}
	return 0
}

func (c *connection) remember() {
	c.e.plane.Note(c.id, memoKnown|flag(memoJoined, c.joined[0] != 0)|dataplane.Memo(c.yields)&memoNumber)
	for _, w := range c.wires {
		c.e.plane.Note(w.id, memoKnown|flag(memoJoined, w.joined())|flag(memoSignalled, w.signal.Reason == "")|
			flag(memoChosen, c.chosen == w)|dataplane.Memo(w.status())&memoNumber)
	}
}

// recall has a new connection go on from where the previous run's was.
func (c *connection) recall(was dataplane.Memo) {
	c.yields = int(was & memoNumber)
	ends := []dataplane.ID{c.portID, c.circuitID}
	for _, w := range c.wires {
		if was&memoKnown != 0 && w.was&memoChosen != 0 {
			c.chosen, c.settled = w, was&memoJoined != 0 || w.Role == secondaryRole
		}
		if w.was&memoJoined != 0 {
			ends = append(ends, w.id)
		}
	}
	if ends = slices.DeleteFunc(ends, func(id dataplane.ID) bool { return id == 0 }); was&memoJoined != 0 && len(ends) == len(c.followed) {
		c.followed = [2]dataplane.ID(ends)
	}
}

func (w *wire) statusBefore() nsm.WireStatus { return nsm.WireStatus(w.was & memoNumber) }
