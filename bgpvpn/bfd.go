package bgpvpn

import (
	"cmp"
	"net/netip"

	"github.com/selvedge-pe/selvedge/bgpvpn/internal/speaker"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A liveness is a neighbor's BFD session.
type liveness struct {
	key    nsm.BFDKey
	config nsm.BFDConfig
	cancel func() // nil without a session
	state  nsm.BFDState
	// forwardingLost says that it has failed with the C bit set, since BGP was last established.
	forwardingLost bool
}

func (l *liveness) stop() {
	if l.cancel != nil {
		l.cancel()
	}
	*l = liveness{}
}

// watchNeighbors asks for the BFD sessions that the configuration and the links call for.
func (e *engine) watchNeighbors() {
	links := e.bus.Table(nsm.Global).Interfaces.Snapshot()
	for _, n := range e.neighbors {
		config := e.config.neighbors[n.address]
		if config.BFD == nil || config.Shutdown {
			n.bfd.stop()
			continue
		}
		key, old := bfdKey(n.address, e.config.session(config).Source, links), n.bfd
		// A link that goes down must not take the session along before it has failed.
		if old.key.Interface != "" && key.Interface == "" && !links[old.key.Interface].Up && links[old.key.Interface].Name != "" {
			key = old.key
		}
		e.watchLiveness(n, key, *config.BFD)
	}
}

func (e *engine) watchLiveness(n *neighbor, key nsm.BFDKey, config nsm.BFDConfig) {
	old := n.bfd
	if key == old.key && config == old.config {
		return
	}
	n.bfd = liveness{key: key, config: config}
	n.bfd.cancel = e.bus.BFD.Watch(e.loop, key, nsm.BFDWish{Client: "bgp", Config: config}, func(state nsm.BFDState, failed bool) {
		e.bfdChanged(n, state, failed)
	})
	old.stop()
}

// RFC 5882 §10.2: single-hop if the neighbor is adjacent.
func bfdKey(neighbor, source netip.Addr, links map[string]nsm.Interface) nsm.BFDKey {
	var on string
	for name, link := range links {
		for _, address := range link.Addresses {
			if !link.Loopback && address.Contains(neighbor) {
				on = min(cmp.Or(on, name), name)
			}
		}
	}
	if on != "" {
		return nsm.BFDKey{Interface: on, Peer: neighbor}
	}
	return nsm.BFDKey{Local: source, Peer: neighbor}
}

func (e *engine) bfdChanged(n *neighbor, state nsm.BFDState, failed bool) {
	n.bfd.state = state
	n.bfd.forwardingLost = !state.Up && (n.bfd.forwardingLost || failed && state.Independent)
	if !failed {
		return
	}
	reason := "BFD has failed: " + cmp.Or(state.Reason, "the path was down for a moment")
	if n.session.State == speaker.Established {
		e.reset(n, reason)
	}
	// RFC 5882 §4.3: without the C bit, the neighbor's restart is itself enough to end BFD.
	if state.Independent || n.loss == 0 {
		e.giveUp(n, reason)
	}
}

func (l *liveness) describe() string {
	switch {
	case l.cancel == nil:
		return ""
	case l.state.Up:
		return "up"
	case l.state.AdminDown:
		return "off"
	default:
		return "down"
	}
}
