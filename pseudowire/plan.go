package pseudowire

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A ServiceKey names a pseudowire or a VPLS.
type ServiceKey struct {
	VPLS bool
	Name string
}

func (k ServiceKey) String() string {
	if k.VPLS {
		return "VPLS " + k.Name
	}
	return "pseudowire " + k.Name
}

func (k ServiceKey) compare(other ServiceKey) int {
	switch {
	case k.VPLS == other.VPLS:
		return cmp.Compare(k.Name, other.Name)
	case k.VPLS:
		return 1
	}
	return -1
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
	service ServiceKey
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
	// at is its place in its service, and peerAt that of each peer.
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

func (l LineConfig) plans(name string) []plan {
	p := plan{
		shape: shape{service: ServiceKey{Name: name}, kind: line, circuit: l.CircuitConfig},
		wire:  l.WireConfig, redundancy: l.RedundancyConfig, standby: l.Standby,
	}
	if len(l.Segments) > 0 {
		p.kind = switched
		return []plan{p.withPeers("segments", 0, l.Segments...)}
	}
	return []plan{p.withPeers("peers", 0, l.Peers...)}
}

func (v VPLSConfig) plans(name string) (plans []plan) {
	member := func(k kind, at ...string) plan {
		return plan{shape: shape{service: ServiceKey{true, name}, kind: k}, wire: v.WireConfig, at: at}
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
