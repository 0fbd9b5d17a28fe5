package pseudowire

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A serviceKey names a pseudowire or a VPLS.
type serviceKey struct {
	vpls bool
	name string
}

func (k serviceKey) String() string {
	if k.vpls {
		return "VPLS " + k.name
	}
	return "pseudowire " + k.name
}

// A kind says what a connection's wires are to their service.
type kind string

const (
	line     kind = "wire"
	switched kind = "segment"
	access   kind = "circuit" // of a VPLS; it has no wires
	mesh     kind = "mesh"
	spoke    kind = "spoke"
	uplink   kind = "uplink"
)

// A shape is what cannot change in a connection without making it anew.
type shape struct {
	service serviceKey
	kind    kind
	circuit CircuitConfig
	peers   [2]PeerConfig // zero where there is none
}

// A plan is one connection as configured.
type plan struct {
	shape
	wire       WireConfig
	redundancy RedundancyConfig
	standby    bool
	// at is its place in the configuration, and peerAt that of each peer.
	at     []string
	peerAt func(i int) []string
}

func (c PeerConfig) key() nsm.WireKey { return nsm.WireKey{Peer: c.Address, ID: c.ID} }

// withPeers takes the first two of a list, giving them the service's PW ID if they have none.
func (p plan) withPeers(list string, id uint32, peers ...PeerConfig) plan {
	for i, peer := range peers[:min(len(peers), len(p.peers))] {
		peer.ID = cmp.Or(peer.ID, id)
		p.peers[i] = peer
	}
	p.peerAt = func(i int) []string {
		if list == "" {
			return p.at
		}
		return slices.Concat(p.at, []string{list, strconv.Itoa(i)})
	}
	return p
}

// plans breaks the services into connections, in a fixed order.
func (c Config) plans() (plans []plan) {
	for _, name := range slices.Sorted(maps.Keys(c.Pseudowires)) {
		l := c.Pseudowires[name]
		p := plan{
			shape: shape{service: serviceKey{name: name}, kind: line, circuit: l.CircuitConfig},
			wire:  l.WireConfig, redundancy: l.RedundancyConfig, standby: l.Standby, at: []string{"pseudowires", name},
		}
		if len(l.Segments) > 0 {
			p.kind = switched
			plans = append(plans, p.withPeers("segments", 0, l.Segments...))
		} else {
			plans = append(plans, p.withPeers("peers", 0, l.Peers...))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.VPLS)) {
		plans = append(plans, c.VPLS[name].plans(name)...)
	}
	return plans
}

func (v VPLSConfig) plans(name string) (plans []plan) {
	member := func(k kind, at ...string) plan {
		return plan{shape: shape{service: serviceKey{true, name}, kind: k}, wire: v.WireConfig, at: append([]string{"vpls", name}, at...)}
	}
	for i, circuit := range v.Circuits {
		p := member(access, "circuits", strconv.Itoa(i))
		p.circuit = circuit
		plans = append(plans, p)
	}
	for i, address := range v.Mesh {
		plans = append(plans, member(mesh, "mesh", strconv.Itoa(i)).withPeers("", v.ID, PeerConfig{Address: address, Role: primaryRole}))
	}
	for i, peer := range v.Spokes {
		plans = append(plans, member(spoke, "spokes", strconv.Itoa(i)).withPeers("", v.ID, peer))
	}
	if v.Uplink != nil {
		p := member(uplink, "uplink").withPeers("peers", v.ID, v.Uplink.Peers...)
		p.redundancy = *v.Uplink
		plans = append(plans, p)
	}
	return plans
}
