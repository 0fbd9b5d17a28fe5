package ldp

import (
	"fmt"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ldp/internal/wire"
)

// A bfdWatch is an adjacency's share in a BFD session (RFC 5882).
type bfdWatch struct {
	key    nsm.BFDKey
	config nsm.BFDConfig
	cancel func()
	state  nsm.BFDState
	// independent is the peer's C bit, as it was while the session was up.
	independent bool
}

func (a *adjacency) wantedBFD() (nsm.BFDKey, *nsm.BFDConfig) {
	c, e := a.channel, a.channel.e
	switch {
	case c.link != "":
		return nsm.BFDKey{Interface: c.link, Peer: a.source}, e.config.Interfaces[c.link].BFD
	case e.config.Targeted.BFD != nil && slices.Contains(e.config.Targeted.Peers, c.target):
		return nsm.BFDKey{Local: e.local(c.target), Peer: c.target}, e.config.Targeted.BFD
	}
	return nsm.BFDKey{}, nil
}

// followBFD has the watch match the configuration and the neighbor's address.
func (a *adjacency) followBFD() {
	key, config := a.wantedBFD()
	if config == nil {
		a.unwatchBFD()
		return
	}
	if a.bfd != nil && a.bfd.key == key && a.bfd.config == *config {
		return
	}
	e, w := a.channel.e, &bfdWatch{key: key, config: *config}
	w.cancel = e.bus.BFD.Watch(e.loop, key, nsm.BFDWish{Client: "ldp", Config: *config}, func(state nsm.BFDState, failed bool) {
		if w.state = state; state.Up {
			w.independent = state.Independent
		}
		// RFC 5882 §4.3.2: BFD that shares the fate of a restarting control plane
		// says nothing of forwarding.
		if failed && (a.neighbor.help == nil || w.independent || state.Independent) {
			a.fail(fmt.Sprintf("BFD has found the path to %s down", key.Peer))
		}
	})
	a.unwatchBFD()
	a.bfd = w
}

// fail drops an adjacency, and that of the other family on its link.
func (a *adjacency) fail(reason string) {
	for other := range a.neighbor.adjacencies {
		if other == a || a.channel.link != "" && other.channel.link == a.channel.link {
			other.drop(wire.Shutdown, reason)
			other.channel.endIfUnused()
		}
	}
}

func (a *adjacency) unwatchBFD() {
	if a.bfd != nil {
		a.bfd.cancel()
		a.bfd = nil
	}
}

func (a *adjacency) bfdState() string {
	switch {
	case a.bfd == nil:
		return ""
	case a.bfd.state.Up:
		return "up"
	}
	return "down: " + a.bfd.state.Reason
}
