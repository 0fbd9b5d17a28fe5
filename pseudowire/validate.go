package pseudowire

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// Surroundings is what the rest of the configuration means to the services.
type Surroundings struct {
	RouterID netip.Addr
	HasLDP   bool
	// NotPorts says what each name is that cannot have circuits, such as "a VRF".
	NotPorts map[string]string
	// Taken names the owner of each VLAN, and with VLAN 0 of a port's untagged frames.
	Taken map[Tag]string
}

// A Tag is a VLAN on a port.
type Tag struct {
	Port string
	VLAN uint16
}

// Validate reports what the tags cannot express. P is the place of the two sections.
func (c Config) Validate(p config.Problems, around Surroundings) {
	for name, l := range c.Pseudowires {
		p.At("pseudowires", name).Name(name)
		l.validate(p.At("pseudowires", name))
	}
	for name, v := range c.VPLS {
		p.At("vpls", name).Name(name)
		v.validate(p.At("vpls", name))
	}
	r := register{around, map[string]map[[2]uint16]string{}, map[nsm.WireKey]serviceKey{}, map[uint32]serviceKey{}}
	for tag, owner := range around.Taken {
		r.hold(CircuitConfig{Interface: tag.Port, VLAN: tag.VLAN}, owner, true)
	}
	for _, plan := range c.plans() {
		if plan.circuit.Interface != "" {
			r.claimCircuit(plan.service, plan.circuit, p.At(plan.at...))
		}
		for i, peer := range plan.peers {
			if peer.Address.IsValid() {
				r.claimWire(plan.service, peer, p.At(plan.peerAt(i)...))
			}
		}
	}
}

func (l LineConfig) validate(p config.Problems) {
	if !p.At("segments").Given() {
		l.WireConfig.validate(p, anySignalled(l.Peers))
		l.CircuitConfig.validate(p)
		l.RedundancyConfig.validate(p)
		return
	}
	if len(l.Segments) != 2 {
		p.At("segments").Addf("frames are switched between two segments; list exactly two")
	}
	if l.MTUIgnore {
		p.At("mtu-ignore").Addf("a switching PE compares no MTUs; remove the key, and set it at the far ends")
	} else {
		l.WireConfig.validate(p, anySignalled(l.Segments))
	}
	refuseSecondaries(l.Segments, p.At("segments"), "a segment")
	for key, set := range map[string]bool{
		"interface": l.Interface != "", "vlan": l.VLAN != 0, "inner-vlan": l.InnerVLAN != 0, "dot1ad": l.Dot1AD,
		"peers": len(l.Peers) > 0, "revertive": l.Revertive, "revert-delay": l.RevertDelay != 0, "standby": l.Standby,
	} {
		if set {
			p.At(key).Addf("a pseudowire with segments only passes frames on; remove this key or segments")
		}
	}
	for key, set := range map[string]bool{"type": l.Type == taggedType, "mtu": l.MTU != 1500, "signalled-mtu": l.SignalledMTU != 0} {
		if set && !slices.ContainsFunc(l.Segments, PeerConfig.static) {
			p.At(key).Addf("this passes from one signalled segment to the other; remove the key")
		}
	}
}

func anySignalled(peers []PeerConfig) bool {
	return slices.ContainsFunc(peers, func(peer PeerConfig) bool { return !peer.static() })
}

func (c WireConfig) validate(p config.Problems, signalled bool) {
	for key, set := range map[string]bool{"signalled-mtu": c.SignalledMTU != 0, "mtu-ignore": c.MTUIgnore} {
		if set && !signalled {
			p.At(key).Addf("no wire of this service is signalled; remove the key")
		}
	}
}

func refuseSecondaries(peers []PeerConfig, p config.Problems, what string) {
	for i, peer := range peers {
		if peer.Role == secondaryRole {
			p.Index(i).At("role").Addf("%s is not one of a redundant pair; remove the key", what)
		}
	}
}

func (v VPLSConfig) validate(p config.Problems) {
	p.At("mac-ageing").WholeSeconds(v.MACAgeing)
	for i, circuit := range v.Circuits {
		circuit.validate(p.At("circuits").Index(i))
	}
	refuseSecondaries(v.Spokes, p.At("spokes"), "a spoke outside uplink")
	if v.Uplink != nil {
		v.Uplink.validate(p.At("uplink"))
	}
	v.WireConfig.validate(p, len(v.Mesh) > 0 || anySignalled(v.Spokes) || v.Uplink != nil && anySignalled(v.Uplink.Peers))
	if len(v.Circuits)+len(v.Mesh)+len(v.Spokes) == 0 {
		p.Addf("there is nothing to bridge; add circuits, mesh or spokes")
	}
	const maxPorts = 1023 // of a Linux bridge
	members := v.plans("")
	if len(members) > maxPorts {
		p.Addf("there are %d circuits and wires; use at most %d", len(members), maxPorts)
	}
	for _, member := range members {
		for i, peer := range member.peers {
			// With the service's own PW ID it is refused as a wire that is taken.
			if member.kind != mesh && peer.ID != v.ID && slices.Contains(v.Mesh, peer.Address) {
				p.At(member.peerAt(i)[2:]...).Addf("%s is in the mesh too, so frames would loop; keep it in one place", peer.Address)
			}
		}
	}
}

func (c CircuitConfig) validate(p config.Problems) {
	switch {
	case c.Interface == "":
		p.At("interface").Addf("a circuit needs a port; add interface")
	case c.VLAN == 0 && (c.InnerVLAN != 0 || c.Dot1AD):
		p.At("vlan").Addf("inner-vlan and dot1ad need an outer tag; add vlan")
	default:
		p.At("interface").DeviceName(c.Interface)
	}
}

func (r RedundancyConfig) validate(p config.Problems) {
	isSecondary := func(peer PeerConfig) bool { return peer.Role == secondaryRole }
	switch {
	case len(r.Peers) == 0 || len(r.Peers) > 2:
		p.At("peers").Addf("there are %d peers; list one or two", len(r.Peers))
	case isSecondary(r.Peers[0]) && isSecondary(r.Peers[len(r.Peers)-1]):
		p.At("peers").Addf("there is no primary; remove role from one peer")
	case r.Revertive && !slices.ContainsFunc(r.Peers, isSecondary):
		p.At("revertive").Addf("there is no secondary to return from; remove the key, or give a peer role: secondary")
	case r.RevertDelay != 0 && !r.Revertive:
		p.At("revert-delay").Addf("this delays a return that never comes; remove it or set revertive: true")
	}
}

// A register gives each circuit, wire and static label one owner.
type register struct {
	Surroundings
	circuits map[string]map[[2]uint16]string // by port and tags
	wires    map[nsm.WireKey]serviceKey
	labels   map[uint32]serviceKey
}

// untagged stands for the frames of a port that is routed, but whose VLANs are free.
var untagged = [2]uint16{0, 1}

func (r register) hold(c CircuitConfig, owner string, routed bool) {
	tags := [2]uint16{c.VLAN, c.InnerVLAN}
	if routed && c.VLAN == 0 {
		tags = untagged
	}
	if r.circuits[c.Interface] == nil {
		r.circuits[c.Interface] = map[[2]uint16]string{}
	}
	r.circuits[c.Interface][tags] = owner
}

// rival finds the owner of frames that the circuit would take too.
func (r register) rival(c CircuitConfig) (owner string) {
	held := r.circuits[c.Interface]
	for _, tags := range [][2]uint16{{}, {c.VLAN, 0}, {c.VLAN, c.InnerVLAN}} {
		if held[tags] != "" {
			return held[tags]
		}
	}
	if c.InnerVLAN != 0 {
		return ""
	}
	for tags, other := range held {
		if (c.VLAN == 0 || c.VLAN == tags[0]) && other > owner {
			owner = other
		}
	}
	return owner
}

func (r register) claimCircuit(service serviceKey, c CircuitConfig, p config.Problems) {
	if what := r.NotPorts[c.Interface]; what != "" {
		p.At("interface").Addf("%s is %s; name a port, and give any tag as vlan", c.Interface, what)
	} else if owner := r.rival(c); owner != "" {
		p.At("interface").Addf("%s is taken, in whole or in part, by %s; choose another port or VLAN", c, owner)
	}
	r.hold(c, service.String(), false)
}

func (r register) claimWire(service serviceKey, peer PeerConfig, p config.Problems) {
	p.At("address").UnicastIPv4(peer.Address)
	owner, taken := r.wires[peer.key()]
	labelOwner, labelTaken := r.labels[peer.InLabel]
	var problem string
	switch {
	case !r.HasLDP:
		problem = "a wire needs LDP for its label path; add ldp at the top level"
	case peer.Address == r.RouterID:
		problem = fmt.Sprintf("%s is this router; name the far PE", peer.Address)
	case peer.ID == 0:
		problem = "a wire needs a number; add pw-id"
	case taken:
		problem = fmt.Sprintf("PW ID %d to %s is already used by %s; choose another", peer.ID, peer.Address, owner)
	case peer.static() != (peer.OutLabel != 0):
		problem = "a static wire needs both in-label and out-label; add the other, or remove this one"
	case peer.static() && peer.Group != 0:
		problem = "a static wire signals no group; remove group"
	case peer.static() && labelTaken:
		problem = fmt.Sprintf("in-label %d is already used by %s; choose another", peer.InLabel, labelOwner)
	}
	if problem != "" {
		p.Addf("%s", problem)
	}
	r.wires[peer.key()], r.labels[peer.InLabel] = service, service
}
