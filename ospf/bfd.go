package ospf

import (
	"cmp"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// sessionLinger keeps a failed session after its neighbour has gone. Ending it at
// once would tell the peer AdminDown, which hides the failure.
const sessionLinger = 5 * time.Second

// A session is a neighbour's watch of BFD (RFC 5882).
type session struct {
	config nsm.BFDConfig
	state  nsm.BFDState
	cancel func()
	// silenced is the next hop that forwarding was told to avoid, if any.
	silenced nsm.Adjacency
}

// reviewSession asks for BFD while the neighbour is two-way.
func (n *neighbor) reviewSession() {
	in, old, wanted := n.iface.in, n.session, n.iface.config.BFD
	switch {
	case wanted == nil || n.state < neighborTwoWay:
		n.session = nil
	case old != nil && old.config == *wanted:
		return
	default:
		s := &session{config: *wanted, state: nsm.BFDState{Reason: "the session is starting"}}
		key := nsm.BFDKey{VRF: in.key.VRF, Interface: n.iface.name, Peer: n.address}
		s.cancel = in.module.bus.BFD.Watch(in.loop, key, nsm.BFDWish{Client: "ospf " + in.key.Name, Config: *wanted}, func(state nsm.BFDState, failed bool) {
			if n.session == s {
				n.sessionChanged(state, failed)
			}
			if state.Up {
				in.endSilence(s)
			}
		})
		n.session, in.sessions[s] = s, struct{}{}
	}
	if old != nil {
		in.endSession(old)
	}
}

func (in *instance) endSession(s *session) {
	s.cancel()
	in.endSilence(s)
	delete(in.sessions, s)
}

// silence has forwarding avoid the IPv4 next hop of an OSPFv3 neighbour. The BFD
// module does that only for the addresses that its sessions run to.
func (n *neighbor) silence() {
	i, bfd := n.iface, &n.iface.in.module.bus.BFD
	hop := nsm.Adjacency{Interface: i.device, Gateway: n.gateway()}
	_, watched := bfd.Wishes.Get(nsm.BFDKey{VRF: i.in.key.VRF, Interface: hop.Interface, Peer: hop.Gateway})
	if hop.Gateway.IsValid() && !watched {
		n.session.silenced = hop
		bfd.Silent.Set(hop, struct{}{})
	}
}

func (in *instance) endSilence(s *session) {
	if s.silenced.Gateway.IsValid() {
		in.module.bus.BFD.Silent.Delete(s.silenced)
		s.silenced = nsm.Adjacency{}
	}
}

func (n *neighbor) sessionChanged(state nsm.BFDState, failed bool) {
	i, s := n.iface, n.session
	s.state = state
	// RFC 5882 §4.3.2: a session that runs in the neighbour's control plane ends with that.
	if !failed || n.helping() && !state.Independent {
		n.reviewAdjacency()
		return
	}
	i.counters.BFDFailures++
	if r := i.in.recovery; r != nil {
		r.lost[i] = true
	}
	n.silence()
	n.session = nil
	i.in.loop.NewTimer(func() { i.in.endSession(s) }).Reset(sessionLinger)
	n.setState(neighborDown, "BFD: "+cmp.Or(state.Reason, "the path failed"))
}

// awaitsSession reports whether a new adjacency is blocked (RFC 5882 §4.1).
func (n *neighbor) awaitsSession() bool {
	return n.iface.config.RemainDown && n.session != nil && !n.session.state.Up && !n.session.state.AdminDown
}

func (n *neighbor) sessionState() string {
	switch {
	case n.session == nil:
		return ""
	case n.session.state.Up:
		return "up"
	case n.session.state.AdminDown:
		return "admin-down"
	}
	return "down"
}
