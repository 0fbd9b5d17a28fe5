package pseudowire

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// Surroundings is what the rest of the configuration means to a service.
type Surroundings struct {
	RouterID netip.Addr
	HasLDP   bool
}

// Validate reports what the tags cannot express. What the service shares with
// others is in its Claims.
func (l LineConfig) Validate(p config.Problems, around Surroundings) {
	l.validate(p)
	validateWires(l.plans(""), p, around)
}

// Validate is as [LineConfig.Validate].
func (v VPLSConfig) Validate(p config.Problems, around Surroundings) {
	v.validate(p)
	validateWires(v.plans(""), p, around)
}

// Claims lists the circuit, wires and static labels that the service takes.
func (l LineConfig) Claims(name string) []config.Claim { return claimsOf(l.plans(name)) }

// Claims is as [LineConfig.Claims].
func (v VPLSConfig) Claims(name string) []config.Claim { return claimsOf(v.plans(name)) }

func (l LineConfig) validate(p config.Problems) {
	if l.Segments == nil {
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
				p.At(member.peerAt(i)...).Addf("%s is in the mesh too, so frames would loop; keep it in one place", peer.Address)
			}
		}
	}
}

func (c CircuitConfig) validate(p config.Problems) {
	switch {
	case c.Interface == "":
		p.At("interface").Addf("a circuit needs a port; add interface")
	case c.Interface == "lo" || c.Interface == "selvedge-trunk":
		p.At("interface").Addf("%s is not a port; name one", c.Interface)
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

func validateWires(plans []plan, p config.Problems, around Surroundings) {
	for _, plan := range plans {
		for i, peer := range plan.peers {
			if peer.Address.IsValid() {
				peer.validate(p.At(plan.peerAt(i)...), around)
			}
		}
	}
}

func (c PeerConfig) validate(p config.Problems, around Surroundings) {
	p.At("address").UnicastIPv4(c.Address)
	switch {
	case !around.HasLDP:
		p.Addf("a wire needs LDP for its label path; add ldp at the top level")
	case c.Address == around.RouterID:
		p.Addf("%s is this router; name the far PE", c.Address)
	case c.ID == 0:
		p.Addf("a wire needs a number; add pw-id")
	case c.static() != (c.OutLabel != 0):
		p.Addf("a static wire needs both in-label and out-label; add the other, or remove this one")
	case c.static() && c.Group != 0:
		p.Addf("a static wire signals no group; remove group")
	}
}

func claimsOf(plans []plan) (claims []config.Claim) {
	for _, plan := range plans {
		service := plan.service.String()
		if c := plan.circuit; c.Interface != "" {
			tags, key := slices.DeleteFunc([]uint16{c.VLAN, c.InnerVLAN}, func(tag uint16) bool { return tag == 0 }), "interface"
			if len(tags) > 0 {
				key = "vlan"
			}
			claims = append(claims, config.Claim{
				Thing: config.Link(c.Interface, tags...), At: slices.Concat(plan.at, []string{key}),
				What: c.String(), Holder: fmt.Sprintf("the circuit %s of %s", c, service),
			})
		}
		for i, peer := range plan.peers {
			if !peer.Address.IsValid() {
				continue
			}
			wire := fmt.Sprintf("PW ID %d to %s", peer.ID, peer.Address)
			claims = append(claims, config.Claim{Thing: []string{"wire", wire}, At: plan.peerAt(i), What: wire, Holder: service})
			if peer.static() {
				label := fmt.Sprintf("in-label %d", peer.InLabel)
				claims = append(claims, config.Claim{Thing: []string{"label", label}, At: plan.peerAt(i), What: label, Holder: service})
			}
		}
	}
	return claims
}
