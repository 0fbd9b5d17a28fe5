package ldp

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// What one neighbor can make us hold, beside max-labels. A label that a route or
// an offer needs is always kept, so that a flood breaks no path.
const (
	maxAddresses = 1 << 14
	// maxIdleWires is for mappings that no offer asks for, and maxIdleBytes for the
	// parameters and trails of all.
	maxIdleWires = 1 << 16
	maxIdleBytes = 16 << 20
	// maxRequests is for those that wait for an answer.
	maxRequests = 1 << 16
	// maxAnswered is the addresses from which its targeted hellos are answered.
	maxAnswered = 8
	// keptRouters is of a path vector, unless loop detection allows more.
	keptRouters = 64
)

// kept cuts a path vector to one router more than is allowed.
func (e *engine) kept(trace wire.Trace) wire.Trace {
	allowed := keptRouters
	if limits := e.config.LoopDetection; limits != nil {
		allowed = max(allowed, limits.routers())
	}
	return trace.Cut(allowed + 1)
}

func (s *session) hasRoomFor(prefix netip.Prefix) bool {
	held := len(s.labels)
	if s.help != nil {
		held += len(s.help.labels)
	}
	if f := s.e.fecs[prefix]; held < int(s.e.config.MaxLabels) || f != nil && (!s.e.covered[f] || s.asks[prefix] != nil) {
		return true
	}
	_, known := s.binding(prefix)
	return known
}

func (m *wireMapping) size() int { return len(m.trail) + len(m.fec.Parameters) }

func (s *session) hasRoomForWire(id uint32) bool {
	if s.offer(id) != nil {
		return true
	}
	idle := len(s.wires)
	if s.target != nil {
		idle -= len(s.target.offers)
	}
	return (idle < maxIdleWires || s.wires[id] != nil) && s.wireBytes < maxIdleBytes
}

// turnDown releases a mapping that there is no room for.
func (s *session) turnDown(id uint32, element wire.FEC, mapping wire.LabelMessage) {
	s.overflow("labels")
	s.send(wire.LabelMessage{
		Kind: wire.TypeLabelRelease, FECs: []wire.FEC{element}, Label: mapping.Label,
		Status: wire.Notification{Status: wire.NoLabelResources, AboutID: id, AboutType: mapping.Kind},
	})
}

func (s *session) overflow(what string) {
	if !s.overflowed {
		s.e.log.Warn("limit reached", "neighbor", s.id, "reason", "it sends more "+what+" than are kept", "address", s.address)
	}
	s.overflowed = true
	s.excess++
	s.e.totalExcess++
}

// answered counts the targets that have a channel only because the neighbor asks.
func (n *neighbor) answered() (count int) {
	for a := range n.adjacencies {
		if !a.channel.configured() {
			count++
		}
	}
	return count
}
